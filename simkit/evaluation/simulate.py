"""One policy under one measure."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Unpack

from simkit.evaluation.effort import Effort, RunOptions
from simkit.evaluation.estimates import Estimate
from simkit.evaluation.measure_specs import MeasureLike, resolve_measure
from simkit.evaluation.policy_specs import PolicyLike, resolve_policies
from simkit.evaluation.potentials import Contender
from simkit.evaluation.runner import Outcome, RunRecord, run_policies
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.model.section import HOURS_PER_YEAR
from simkit.simulator.histograms import SPELLS, YEARS, summarise
from simkit.support.arrays import Array
from simkit.support.jit import Stopwatch
from simkit.support.results import NOT_IN_JSON, PlottableResult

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
        return f"<{self.policy} under {self.measure}: objective {self.objective}, cost {self.cost}>"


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


@dataclass(frozen=True, repr=False)
class Simulation(PlottableResult, Performance):
    _view: ClassVar[str] = "simulation"

    run: RunRecord
    seconds: float
    """Simulating alone."""
    solve_seconds: float
    """Solving, tuning or tabulating beforehand."""
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)
    chain_objectives: Array = field(metadata=NOT_IN_JSON, compare=False)
    """The plain objective of each chain."""


def simulate(
    scenario: ScenarioLike = None,
    policy: PolicyLike = "optimal",
    measure: MeasureLike = "benchmark",
    **options: Unpack[RunOptions],
) -> Simulation:
    """Estimate a policy's long-run cost and its parts, with 95% intervals. `options` are `RunOptions`."""
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    floods = resolve_measure(scenario, measure)
    (contender,) = resolve_policies(scenario, [policy], effort.seed, effort.jobs)
    return simulation_of(
        scenario, contender, floods, run_policies(scenario, [contender], floods, effort), stopwatch
    )


def simulate_contender(
    scenario: Scenario, contender: Contender, measure: Measure, effort: Effort, stopwatch: Stopwatch
) -> Simulation:
    return simulation_of(
        scenario, contender, measure, run_policies(scenario, [contender], measure, effort), stopwatch
    )


def simulation_of(
    scenario: Scenario, contender: Contender, measure: Measure, outcome: Outcome, stopwatch: Stopwatch
) -> Simulation:
    return Simulation(
        **performance(scenario, outcome, 0, contender, measure),
        run=outcome.run,
        seconds=outcome.seconds,
        solve_seconds=max(stopwatch.seconds - outcome.seconds, 0.0),
        notes=outcome.notes,
        scenario=scenario,
        chain_objectives=outcome.samples[0]["plain_objective"],
    )
