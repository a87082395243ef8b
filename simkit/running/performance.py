"""How one policy fares under one measure: the row that every simulating command shares."""

from dataclasses import dataclass
from typing import Any

from simkit.display.blocks import number
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario
from simkit.running.entrants import Contender
from simkit.running.estimates import Estimate
from simkit.running.runner import Outcome, RunRecord
from simkit.simulator.histograms import SPELLS, YEARS, summarise
from simkit.support.characters import for_console
from simkit.support.units import HOURS_PER_YEAR

ESTIMATED = (
    "objective",
    "cost",
    "depleted",
    "observations",
    "replenishments",
    "volume",
    "entropy",
    "discharge",
)


@dataclass(frozen=True, repr=False)
class Performance:
    """How one policy fares under one measure. Rates are per hour; volumes are fractions of capacity."""

    policy: str
    measure: str
    objective: Estimate
    """Under `worst-case`, cost minus entropy over ψ. Under any other measure, the cost."""
    cost: Estimate
    depleted: Estimate
    observations: Estimate
    replenishments: Estimate
    volume: Estimate
    entropy: Estimate
    discharge: Estimate
    """The mean flow, in m³/s."""
    plain_objective: Estimate
    """The objective from the same run without the control variate."""
    spell_mean_hours: float
    """Of depletion spells that ended; NaN if none did."""
    spell_p95_hours: float
    bad_year_cost: float
    """The 95th percentile of a year's cost rate; NaN if chains were shorter than a year."""
    bad_year_mean_beyond: float
    calendar: bool
    """A fixed calendar lies outside the class of clocks that the solver chooses from."""
    approximate: bool
    """The worst case is that of a many-phase approximation to the calendar."""
    entropy_reason: str | None
    """Why the entropy is infinite, if it is."""
    description: str

    def __repr__(self) -> str:
        return for_console(
            f"<{self.policy} under {self.measure}: objective {self.objective}, cost {self.cost}>"
        )


def performance(
    scenario: Scenario, outcome: Outcome, index: int, contender: Contender, measure: Measure
) -> dict[str, Any]:
    """The fields of `Performance`."""
    table = contender.table
    spells, years = (summarise(outcome.histograms[index, kind]) for kind in (SPELLS, YEARS))
    return {
        "policy": table.name,
        "measure": measure.name,
        **{name: outcome.estimate(index, name) for name in (*ESTIMATED, "plain_objective")},
        "spell_mean_hours": spells.mean,
        "spell_p95_hours": spells.p95,
        "bad_year_cost": years.p95 / HOURS_PER_YEAR,
        "bad_year_mean_beyond": years.mean_beyond / HOURS_PER_YEAR,
        "calendar": table.calendar,
        "approximate": table.calendar and measure.aversion(scenario) > 0,
        "entropy_reason": measure.infinite_because,
        "description": table.description,
    }


def marked(row: Performance) -> str:
    return row.policy + " *" * row.calendar


def signed(difference: Estimate) -> str:
    return f"{'+' * (difference.mean > 0)}{difference}"


def yearly_entropy(row: Performance) -> str:
    return number(row.entropy.mean * HOURS_PER_YEAR)


def run_in_words(run: RunRecord) -> str:
    method = "with the control variate" if run.control_variate else "plain"
    return (
        f"{number(run.years)} years in {run.chains} chains, seed {run.seed}, {method}. Jumps under "
        f"{run.cutoff:.2g} m³/s ({run.cutoff_share:.0e} of M₂) are replaced by their mean."
    )
