"""What does inattention cost? The best plan on each clock, for each notice, and under a wrong transport law."""

from matplotlib.axes import Axes

import simkit
from studies.common import Study, start

NEUTRAL = simkit.Scenario().with_aversion(0)
CLOCKS = ("erlang", "calendar", "gauge")


def solved(study: Study, scenario: simkit.Scenario) -> simkit.Solution:
    return simkit.solve(scenario, cells=study.cells if study.small else None)


def main() -> None:
    study = start(__doc__)
    optima = {clock: solved(study, NEUTRAL.with_clock(clock)) for clock in CLOCKS}
    rules = ["periodic"] if study.small else ["tuned:threshold,calendar=1", "tuned:after-flood"]
    result = simkit.compare(NEUTRAL, optima | {rule: rule for rule in rules}, years=study.years / 2)
    frame = result.to_frame()[["policy", "cost", "cost_se", "description"]]
    frame.insert(1, "h_limit", [optima[name].h_limit if name in optima else None for name in frame["policy"]])
    frame.insert(4, "visits_a_year", [8766 * row.observations.mean for row in result.rows])
    study.table("inattention_clocks", frame)

    gauge = NEUTRAL.with_clock("gauge")
    notice = study.table(
        "inattention_notice",
        [
            {
                "notice_days": days,
                "h_limit": solved(study, gauge.updated({"clock.notice_days": days})).h_limit,
            }
            for days in ((0, 2) if study.small else (0, 1, 2, 3, 5, 7, 14))
        ],
    )

    measures = ["benchmark", "transport:factor=0.5", "transport:factor=2"]
    plans = {clock: optima[clock] for clock in ("calendar", "gauge")}
    wrong = simkit.stress(gauge, plans, measures, years=study.years / 5).to_frame()
    study.table("inattention_transport", wrong[["policy", "measure", "cost", "cost_se", "regret"]])

    def paint(ax: Axes) -> None:
        ax.plot(notice["notice_days"], notice["h_limit"], "o-", label="gauge")
        for clock, line in (("calendar", "--"), ("erlang", ":")):
            ax.axhline(optima[clock].h_limit, color="grey", linestyle=line, label=clock)
        ax.set(xlabel="notice (days)", ylabel="H (hours of depletion per hour)")
        ax.legend()

    study.figure("inattention", {"The price of inattention": paint})


if __name__ == "__main__":
    main()
