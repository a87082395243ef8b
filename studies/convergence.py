"""Do the two schemes converge to the simulated value?"""

from matplotlib.axes import Axes

import simkit
from studies.common import start


def main() -> None:
    study = start(__doc__)
    simulated = simkit.validate(cells=study.cells, years=10 * study.years).objective
    rows = []
    for cells in (20, 40) if study.small else (20, 40, 80, 160, 320, 640):
        paper, graded = (simkit.solve(scheme=scheme, cells=cells) for scheme in ("paper", "graded"))
        rows.append(
            {
                "cells": cells,
                "paper": paper.h,
                "graded": graded.h,
                "graded_limit": graded.h_limit,
                "simulated": simulated.mean,
                "se": simulated.se,
            }
        )
    frame = study.table("convergence", rows)

    def errors(ax: Axes) -> None:
        for scheme, marker in (("paper", "s"), ("graded", "o")):
            ax.loglog(frame["cells"], (frame[scheme] - simulated.mean).abs(), marker=marker, label=scheme)
        ax.axhline(
            simulated.high - simulated.mean, color="grey", linestyle=":", label="simulation's 95% interval"
        )
        ax.set(xlabel="cells", ylabel="|h − simulated| (hours per hour)")
        ax.set_xticks(frame["cells"], frame["cells"])
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        ax.legend()

    study.figure("convergence", {"Error of each scheme": errors})


if __name__ == "__main__":
    main()
