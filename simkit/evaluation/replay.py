"""Policies run over a gauge record itself, beside what the model expects of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from simkit.display import style
from simkit.display.blocks import Block, Table, number
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.compare import MAIN_POLICIES
from simkit.gauges.read import RecordLike, gauge
from simkit.gauges.record import GaugeRecord
from simkit.gauges.regular import bridged, regularise
from simkit.model.distortions import benchmark
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.estimates import Estimate, estimate
from simkit.running.policy_specs import Policies, resolve_policies
from simkit.running.runner import priced, run_policies
from simkit.simulator.chains import REPLAY, generator, streams
from simkit.simulator.course import REPLAYED, build_course, replay_policy
from simkit.simulator.experiment import warmup_years
from simkit.simulator.paths import ModelGauge
from simkit.simulator.tables import Tables, pack
from simkit.support.arrays import Array
from simkit.support.errors import InputError, require_integer
from simkit.support.jit import Stopwatch
from simkit.support.parallel import run_all
from simkit.support.units import DAYS_PER_YEAR, HOURS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_BRIDGE_HOURS = 48.0
_CLOCKS_PER_MODEL_RECORD = 40


@dataclass(frozen=True)
class ReplayRow:
    policy: str
    cost: Estimate
    """Over the record, per hour. The interval covers the random observation clock only."""
    depleted: Estimate
    observations: Estimate
    replenishments: Estimate
    volume: Estimate
    predicted: Estimate
    """The model's long-run cost."""
    model_low: float
    """With `model_high`, the range of 90% of replays over model records of the same length and step."""
    model_high: float
    consistent: bool
    """Whether the replayed cost lies in that range."""
    description: str


@dataclass(frozen=True, repr=False)
class Replay(Result):
    rows: tuple[ReplayRow, ...]
    years: float
    """Replayed."""
    bridged_hours: float
    """In gaps of up to two days, which are interpolated."""
    skipped_hours: float
    """In longer gaps, which are cut out."""
    clocks: int
    seconds: float
    notes: tuple[str, ...]
    record: GaugeRecord = field(compare=False)
    scenario: Scenario = field(metadata=NOT_IN_JSON)

    def _blocks(self) -> list[Block]:
        costs = [
            [
                row.policy,
                str(row.cost),
                f"{row.predicted.mean:.4f}",
                f"{row.model_low:.3f} to {row.model_high:.3f}",
                "yes" if row.consistent else "no",
            ]
            for row in self.rows
        ]
        capacity = self.scenario.channel.capacity
        yearly = [
            [
                row.policy,
                number(row.depleted.mean * DAYS_PER_YEAR),
                number(row.observations.mean * HOURS_PER_YEAR),
                number(row.volume.mean * HOURS_PER_YEAR * capacity),
            ]
            for row in self.rows
        ]
        outside = [row.policy for row in self.rows if not row.consistent]
        verdict = "The record is consistent with the model: every replayed cost lies in the model's range."
        if outside:
            verdict = (
                f"The replayed cost lies outside the model's range for: {', '.join(outside)}. Do not rely on "
                "the model's cost for this river; rank policies by their replayed cost."
            )
        return [
            Table(["policy", "replayed", "model", "90% of model records", "inside"], costs),
            Table(["policy, replayed", "days empty a year", "visits a year", "m³ a year"], yearly),
            verdict,
            f"{self.years:.3g} years of {self.record.source} under {self.clocks:,} observation clocks. "
            "Of its gaps, "
            f"{number(self.bridged_hours / 24)} days were interpolated and "
            f"{number(self.skipped_hours / 24)} cut out.",
            *self.notes,
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.replayed_costs` on `ax`, or on a new figure."""
        return replayed_costs(self, ax)


class _Replayer(NamedTuple):
    scenario: Scenario
    tables: Tables
    unit_hours: list[float]
    step_hours: float
    warmup_hours: float
    seed: int

    def rates(self, flows: Array, clocks: int, number: int) -> list[dict[str, Array]]:
        """For each policy, the cost and its parts under each clock."""
        course, results = build_course(self.scenario.channel, flows, np.full(len(flows), self.step_hours)), []
        for policy, unit in enumerate(self.unit_hours):
            random = generator(self.seed, REPLAY, number)
            rates = replay_policy(course, self.tables, policy, unit, self.warmup_hours, clocks, random)
            parts = dict(zip(REPLAYED, rates.T, strict=True))
            results.append(parts | {"cost": priced(self.scenario, parts)})
        return results


def replay(
    scenario: ScenarioLike = None,
    record: RecordLike | None = None,
    policies: Policies | None = None,
    *,
    clocks: int = 1000,
    model_records: int = 200,
    **options: Unpack[RunOptions],
) -> Replay:
    """Run policies over a record, averaging over `clocks` random observation clocks.

    The record is run as a loop, so the store at its start is what its end would leave. `options` apply to the
    model's own prediction. For a file that needs reading options, pass the result of `gauge`.
    """
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    require_integer("clocks", clocks, 2)
    require_integer("model_records", model_records, 2)
    if record is None:
        raise InputError("Give the record to replay: a path, a pandas Series or the result of gauge.")
    record = gauge(record)
    regular = regularise(record)
    flows, filled = bridged(regular, LONGEST_BRIDGE_HOURS)
    contenders = resolve_policies(
        scenario, MAIN_POLICIES if policies is None else policies, effort.seed, effort.jobs
    )
    tables, measure = [contender.table for contender in contenders], benchmark(scenario.river)
    units = [table.wait_unit_hours(scenario.clock.phase_hours) for table in tables]
    warmup = HOURS_PER_YEAR * (
        warmup_years(scenario, measure) if effort.warmup_years is None else effort.warmup_years
    )
    replayer = _Replayer(scenario, pack(tables), units, regular.step_hours, warmup, effort.seed)

    job = replayer, ModelGauge(scenario, regular.step_hours, regular.window_hours > 0), len(flows)
    spread = np.quantile(
        run_all(_model_costs, job, range(1, model_records + 1), effort.jobs, "Replaying"),
        [0.05, 0.95],
        axis=0,
    )
    prediction, rows = run_policies(scenario, contenders, measure, effort), []
    for index, (table, rates) in enumerate(zip(tables, replayer.rates(flows, clocks, 0), strict=True)):
        estimates, (low, high) = (
            {name: estimate(values) for name, values in rates.items()},
            spread[:, index].tolist(),
        )
        rows.append(
            ReplayRow(
                policy=table.name,
                **estimates,
                predicted=prediction.estimate(index, "cost"),
                model_low=low,
                model_high=high,
                consistent=low <= estimates["cost"].mean <= high,
                description=table.description,
            )
        )
    hours = len(flows) * regular.step_hours
    span = (record.last - record.first).total_seconds() / 3600
    skipped = max(math.floor(span / regular.step_hours) + 1 - len(flows), 0) * regular.step_hours
    notes = prediction.notes
    if regular.step_hours > 3:
        notes += (
            f"Flows are held for {regular.step_hours:g} hours each, which blunts short floods. The "
            "model's range is computed the same way; its long-run cost is not.",
        )
    return Replay(
        tuple(rows),
        hours / HOURS_PER_YEAR,
        filled * regular.step_hours,
        skipped,
        clocks,
        stopwatch.seconds,
        notes,
        record,
        scenario,
    )


def _model_costs(job: tuple[_Replayer, ModelGauge, int], number: int) -> list[float]:
    replayer, model_gauge, count = job
    flows = model_gauge.read(streams(replayer.seed, REPLAY, number), count)
    return [float(rates["cost"].mean()) for rates in replayer.rates(flows, _CLOCKS_PER_MODEL_RECORD, number)]


@style.styled
def replayed_costs(result: Replay, ax: Axes | None = None) -> Axes:
    """The replayed cost of each policy against what the model expects of a record this long."""
    ax, rows, places = style.axes(ax), result.rows, range(len(result.rows))
    ranges = [row.model_low for row in rows], [row.model_high for row in rows]
    ax.hlines(places, *ranges, linewidth=12, alpha=0.3, label="90% of model records")
    ax.plot(
        [row.predicted.mean for row in rows],
        places,
        "|",
        markersize=16,
        color=style.COLOURS[0],
        label="model, long run",
    )
    ax.plot([row.cost.mean for row in rows], places, "o", color=style.COLOURS[1], label="replayed")
    ax.set_yticks(places, [style.literal(row.policy, 26) for row in rows])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=style.COST)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize="small", columnspacing=1)
    return ax
