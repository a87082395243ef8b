"""Figures 4 to 10: the potential, and the optimal wait and amount as o, ψ and the number of phases vary."""

from functools import partial

from matplotlib.axes import Axes

import simkit
from studies.common import start
from studies.paper_table8 import PRINTED, varied


def panel(solution: simkit.Solution, show: str, longest_days: float, ax: Axes) -> None:
    simkit.plots.policy_map(solution, ax, show=show)
    if show == "wait":  # one colour scale across a figure
        ax.collections[0].set_clim(0, longest_days)


def main() -> None:
    study = start(__doc__)
    solution = simkit.solve(cells=study.cells)
    study.figure(
        "figure_4",
        {
            "Potential": partial(simkit.plots.potential, solution),
            "Worst case": partial(simkit.plots.worst_distortion, solution),
        },
    )
    for first, (symbol, cases) in zip((5, 7, 9), PRINTED.items(), strict=True):
        values = list(cases)[: 1 if study.small else None]
        solutions = {
            f"{symbol} = {value:g}": simkit.solve(varied(symbol, value), cells=study.cells)
            for value in values
        }
        longest = max(s.phases.max() * s.scenario.clock.phase_hours / 24 for s in solutions.values())
        for number, show in enumerate(("wait", "replenishment"), first):
            panels = {title: partial(panel, solved, show, longest) for title, solved in solutions.items()}
            study.figure(f"figure_{number}", panels)


if __name__ == "__main__":
    main()
