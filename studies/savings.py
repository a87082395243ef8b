"""What does the optimum save over tuned rules, and how much comes from adapting the wait or the amount?

The four corners are: neither adapts (the tuned periodic rule); only the amount adapts (the solver, held to the
best single wait); only the wait adapts (a fixed fill level, with the wait found by policy iteration); both adapt.
"""

import numpy as np

import policies
import simkit
from studies.common import Study, start

NEUTRAL = simkit.Scenario().with_aversion(0)


def amount_only(study: Study) -> simkit.Solution:
    waits = ({"clock.min_phases": n, "clock.max_phases": n} for n in range(1, 11))
    best = min(waits, key=lambda wait: simkit.solve(NEUTRAL.updated(wait), cells=study.cells // 4).h)
    return simkit.solve(NEUTRAL.updated(best), cells=study.cells)


def wait_only(study: Study, fill: float) -> policies.DecisionTable:
    """Always fill to `fill`, and wait as long as is best from the state that this leaves."""
    cells = study.cells // 2
    edges = simkit.solve(NEUTRAL, cells=cells).table_on(0)
    waits = np.full(edges.wait.shape, 4)
    waits[-1, -1] = 10  # so that the potential covers every wait
    for _ in range(5):
        table = policies.DecisionTable(
            edges.discharge_edges, edges.storage_edges, 0 * edges.fill + fill, edges.add, waits
        )
        potential = simkit.validate(
            NEUTRAL, cells=cells, policy=table, years=1, plain=True
        ).solution.potential
        waits = 1 + potential[:, np.maximum(np.arange(cells + 1), round(fill * cells))].argmin(axis=2)
        waits[-1, -1] = 10
    return table


def main() -> None:
    study = start(__doc__)
    levels = (0.35,) if study.small else (0.2, 0.25, 0.3, 0.35, 0.4, 0.5)
    candidates = [wait_only(study, fill) for fill in levels]
    trial = simkit.compare(NEUTRAL, candidates, years=study.years / 4, seed=1).to_frame()
    lineup: dict[str, str | simkit.Solution | policies.DecisionTable] = {
        "both adapt (optimal)": simkit.solve(NEUTRAL, cells=study.cells),
        "amount adapts": amount_only(study),
        "wait adapts": candidates[trial["cost"].argmin()],
        "neither (tuned:periodic)": "periodic:fill=0.35" if study.small else "tuned:periodic",
        "tuned:threshold": "threshold" if study.small else "tuned:threshold",
    }
    result = simkit.compare(NEUTRAL, lineup, years=study.years)
    frame = result.to_frame()
    frame["percent_dearer"] = 100 * frame["difference"] / frame["cost"][0]
    frame["share_of_saving"] = 1 - frame["difference"] / frame["difference"][3]
    study.table("savings", frame[["policy", "cost", "cost_se", "percent_dearer", "share_of_saving"]])
    study.table("tuned_rules", frame[["policy", "description"]][3:])
    study.figure("savings", {"Cost over the optimum": result.plot})

    pair = [lineup["both adapt (optimal)"], "threshold:below=0.5,fill=1,max_discharge=20,phases=4"]
    gains = [
        {
            "plain": plain,
            "pairing_gain": simkit.compare(NEUTRAL, pair, years=2 * study.years, plain=plain)
            .rows[1]
            .pairing_gain,
        }
        for plain in (True, False)
    ]
    study.table("pairing", gains)


if __name__ == "__main__":
    main()
