"""Policies under several flood models."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Unpack

from simkit.evaluation.compare import MAIN_POLICIES
from simkit.evaluation.effort import Effort, RunOptions
from simkit.evaluation.estimates import Estimate
from simkit.evaluation.measure_specs import MeasureLike, default_measures, resolve_measure
from simkit.evaluation.policy_specs import Policies, resolve_policies
from simkit.evaluation.runner import RunRecord, run_policies
from simkit.evaluation.simulate import Performance, performance
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.support.errors import InputError
from simkit.support.jit import Stopwatch
from simkit.support.results import NOT_IN_JSON, PlottableResult


@dataclass(frozen=True, repr=False)
class StressRow(Performance):
    regret: Estimate
    """The objective minus that of the best policy under this measure, paired."""


@dataclass(frozen=True)
class LargestRegret:
    policy: str
    measure: str
    regret: Estimate


@dataclass(frozen=True, repr=False)
class StressTest(PlottableResult):
    _view: ClassVar[str] = "stress"

    rows: tuple[StressRow, ...]
    """Measure by measure, with the policies in the order given."""
    largest_regrets: tuple[LargestRegret, ...]
    runs: tuple[RunRecord, ...]
    """One for each measure."""
    seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)


def stress(
    scenario: ScenarioLike = None,
    policies: Policies | None = None,
    measures: MeasureLike | Sequence[MeasureLike] | None = None,
    **options: Unpack[RunOptions],
) -> StressTest:
    """Run every policy under every measure, and find what each loses against the best for that measure."""
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    if measures is None:
        measures = default_measures(scenario)
    listed = measures if isinstance(measures, Sequence) and not isinstance(measures, str) else [measures]
    models = [resolve_measure(scenario, measure) for measure in listed]
    if not models:
        raise InputError("Give at least one measure.")
    contenders = resolve_policies(
        scenario, MAIN_POLICIES if policies is None else policies, effort.seed, effort.jobs
    )

    notes: list[str] = []
    rows, runs, count = [], [], len(contenders)
    for measure in models:
        outcome = run_policies(scenario, contenders, measure, effort)
        best = min(
            range(count), key=[outcome.estimate(k, "objective").mean for k in range(count)].__getitem__
        )
        for index, contender in enumerate(contenders):
            regret = outcome.difference(index, best, count * (count - 1) // 2)
            rows.append(StressRow(**performance(scenario, outcome, index, contender, measure), regret=regret))
        runs.append(outcome.run)
        notes += outcome.notes
    worst = (max(rows[index::count], key=lambda row: row.regret.mean) for index in range(count))
    largest = tuple(LargestRegret(row.policy, row.measure, row.regret) for row in worst)
    return StressTest(
        tuple(rows), largest, tuple(runs), stopwatch.seconds, tuple(dict.fromkeys(notes)), scenario
    )
