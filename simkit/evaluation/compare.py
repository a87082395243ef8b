"""Several policies on the same floods."""

import itertools
import math
from dataclasses import dataclass, field
from typing import ClassVar, Unpack

from simkit.evaluation.effort import Effort, RunOptions
from simkit.evaluation.estimates import Estimate
from simkit.evaluation.measure_specs import MeasureLike, resolve_measure
from simkit.evaluation.policy_specs import Policies, resolve_policies
from simkit.evaluation.runner import RunRecord, run_policies
from simkit.evaluation.simulate import Performance, performance
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.support.jit import Stopwatch
from simkit.support.results import NOT_IN_JSON, PlottableResult

MAIN_POLICIES = ("optimal", "tuned:threshold", "tuned:periodic")
_MANY_PHASES = 40


@dataclass(frozen=True, repr=False)
class ComparisonRow(Performance):
    difference: Estimate
    """In objective, minus the first row, paired. The interval allows for all the pairs compared."""
    pairing_gain: float
    """How many times larger the standard error of `difference` would be from independent runs."""


@dataclass(frozen=True, repr=False)
class Comparison(PlottableResult):
    _view: ClassVar[str] = "comparison"

    rows: tuple[ComparisonRow, ...]
    indistinguishable: tuple[tuple[str, str], ...]
    """Pairs of policies whose paired interval holds zero."""
    measure: str
    run: RunRecord
    seconds: float
    solve_seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)


def default_lineup(scenario: Scenario) -> list[str]:
    """The optimum, the best simple rules, a monthly refill beside the many-phase optimum, and doing nothing."""
    many = [f"optimal:phases={_MANY_PHASES}"] if scenario.clock.max_phases < _MANY_PHASES else []
    return [*MAIN_POLICIES, "periodic:days=30,fill=1", *many, f"never:phases={scenario.clock.max_phases}"]


def compare(
    scenario: ScenarioLike = None,
    policies: Policies | None = None,
    measure: MeasureLike = "benchmark",
    **options: Unpack[RunOptions],
) -> Comparison:
    """Run policies on common random numbers, and report their paired differences from the first."""
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    floods = resolve_measure(scenario, measure)
    lineup = default_lineup(scenario) if policies is None else policies
    contenders = resolve_policies(scenario, lineup, effort.seed, effort.jobs)
    outcome = run_policies(scenario, contenders, floods, effort)

    pairs = list(itertools.combinations(range(len(contenders)), 2))
    rows = []
    for index, contender in enumerate(contenders):
        difference = outcome.difference(index, 0, len(pairs))
        unpaired = math.hypot(*(outcome.estimate(k, "objective").se for k in (0, index)))
        gain = unpaired / difference.se if difference.se else math.nan
        fields = performance(scenario, outcome, index, contender, floods)
        rows.append(ComparisonRow(**fields, difference=difference, pairing_gain=gain))
    gaps = {pair: outcome.difference(*pair, len(pairs)) for pair in pairs}
    ties = tuple((rows[a].policy, rows[b].policy) for (a, b), gap in gaps.items() if gap.low <= 0 <= gap.high)
    notes = outcome.notes
    if any(row.calendar for row in rows):
        notes += (
            "A fixed calendar (*) lies outside the solver's class of random waits, and may beat its optimum. "
            f"The policy optimal:phases={_MANY_PHASES} has nearly fixed waits.",
        )
    solving = max(stopwatch.seconds - outcome.seconds, 0.0)
    return Comparison(tuple(rows), ties, floods.name, outcome.run, outcome.seconds, solving, notes, scenario)
