"""Policies under several flood models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from simkit.display import style
from simkit.display.blocks import COST_UNITS, Block, Table
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.compare import MAIN_POLICIES
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.estimates import Estimate
from simkit.running.measure_specs import MeasureLike, default_measures, resolve_measure
from simkit.running.performance import (
    Performance,
    performance,
    signed,
    yearly_entropy,
)
from simkit.running.policy_specs import Policies, resolve_policies
from simkit.running.runner import RunRecord, run_policies
from simkit.support.errors import InputError
from simkit.support.jit import Stopwatch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
class StressTest(Result):
    rows: tuple[StressRow, ...]
    """Measure by measure, with the policies in the order given."""
    largest_regrets: tuple[LargestRegret, ...]
    runs: tuple[RunRecord, ...]
    """One for each measure."""
    seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)

    def _blocks(self) -> list[Block]:
        count = len(self.largest_regrets)
        rows = [
            [
                row.measure * (k % count == 0),
                row.policy + " *" * row.approximate,
                str(row.cost),
                yearly_entropy(row),
                signed(row.regret),
            ]
            for k, row in enumerate(self.rows)
        ]
        largest = [
            [row.policy, row.measure if row.regret.mean else "none", signed(row.regret)]
            for row in self.largest_regrets
        ]
        return [
            Table(["measure", "policy", "cost", "entropy a year", "regret"], rows, 2),
            Table(["policy", "hurt most by", "largest regret"], largest, 2),
            f"{COST_UNITS} Regret is against the best policy listed. Under worst-case each policy meets its "
            "own, and regret is net of entropy.",
            *self.notes,
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.regret_map` on `ax`, or on a new figure."""
        return regret_map(self, ax)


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


@style.styled
def regret_map(result: StressTest, ax: Axes | None = None) -> Axes:
    """What each policy loses against the best one, measure by measure."""
    ax, count = style.axes(ax), len(result.largest_regrets)
    import seaborn as sns

    sns.heatmap(
        np.reshape([row.regret.mean for row in result.rows], (-1, count)),
        ax=ax,
        annot=True,
        fmt=".3f",
        cmap="Blues",
        vmin=0,
        linewidths=1,
        xticklabels=[style.literal(row.policy, 16) for row in result.rows[:count]],
        yticklabels=[style.literal(row.measure, 18) for row in result.rows[::count]],
        cbar_kws={"label": "regret (hours per hour)"},
    )
    ax.tick_params(length=0, labelrotation=0, labelsize="small")
    ax.tick_params(axis="x", labelrotation=90 * (count > 4))
    return ax
