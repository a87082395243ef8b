"""Several policies on the same floods."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from simkit.display import style
from simkit.display.blocks import COST_UNITS, Block, Table, number
from simkit.display.results import NOT_IN_JSON, Result
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.estimates import Estimate
from simkit.running.measure_specs import MeasureLike, resolve_measure
from simkit.running.performance import (
    Performance,
    marked,
    performance,
    run_in_words,
    signed,
)
from simkit.running.policy_specs import Policies, resolve_policies
from simkit.running.runner import RunRecord, run_policies
from simkit.support.jit import Stopwatch
from simkit.support.units import DAYS_PER_YEAR, HOURS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN_POLICIES = ("optimal", "tuned:threshold", "tuned:periodic")
_MANY_PHASES = 40


@dataclass(frozen=True, repr=False)
class ComparisonRow(Performance):
    difference: Estimate
    """In objective, minus the first row, paired. The interval allows for all the pairs compared."""
    pairing_gain: float
    """How many times larger the standard error of `difference` would be from independent runs."""


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    rows: tuple[ComparisonRow, ...]
    indistinguishable: tuple[tuple[str, str], ...]
    """Pairs of policies whose paired interval holds zero."""
    measure: str
    run: RunRecord
    seconds: float
    solve_seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)

    def _blocks(self) -> list[Block]:
        robust = any(row.objective != row.cost for row in self.rows)
        costs = [
            [marked(row), str(row.cost), *[str(row.objective)] * robust, signed(row.difference)]
            for row in self.rows
        ]
        capacity = self.scenario.channel.capacity
        yearly = [
            [
                marked(row),
                number(row.depleted.mean * DAYS_PER_YEAR),
                number(row.observations.mean * HOURS_PER_YEAR),
                number(row.volume.mean * HOURS_PER_YEAR * capacity),
                f"{number(row.spell_mean_hours / 24, 2)} / {number(row.spell_p95_hours / 24, 2)}",
                f"{number(row.bad_year_cost)} / {number(row.bad_year_mean_beyond)}",
            ]
            for row in self.rows
        ]
        header = [
            "policy",
            "days empty\na year",
            "visits\na year",
            "m³\na year",
            "spell, days\nmean / p95",
            "bad year's cost\np95 / beyond",
        ]
        ties = "; ".join(f"{first} and {second}" for first, second in self.indistinguishable)
        blocks: list[Block] = [
            Table(
                [f"policy, under {self.measure}", "cost", *["objective"] * robust, "minus the first"], costs
            ),
            Table(header, yearly),
            Table(
                ["policy", "rule"], [[row.policy, row.description] for row in self.rows if row.description], 2
            ),
            f"Cannot be told apart: {ties}." if ties else "Every row can be told apart from every other.",
            f"{COST_UNITS} Differences are paired, and their intervals allow for all the pairs.",
        ]
        return [
            *blocks,
            *self.notes,
            run_in_words(self.run),
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.differences` on `ax`, or on a new figure."""
        return differences(self, ax)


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


@style.styled
def differences(result: Comparison, ax: Axes | None = None) -> Axes:
    """Each policy's paired difference from the first, with its interval."""
    ax, rows = style.axes(ax), result.rows
    for k, row in enumerate(rows):
        gap = row.difference
        ax.errorbar(
            gap.mean,
            k,
            xerr=gap.high - gap.mean,
            fmt="s" if row.calendar else "o",
            markersize=5,
            capsize=5,
            color=style.COLOURS[row.calendar],
        )
        ax.annotate(
            f"{'+' * (gap.mean > 0)}{gap}" if k else "",
            (gap.mean, k),
            (4, 6),
            textcoords="offset points",
            fontsize="small",
        )
    ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=0, alpha=0.5)
    low, high = ax.get_xlim()
    ax.set_xlim(low, high + 0.45 * (high - low))
    ax.set_yticks(range(len(rows)), [style.literal(marked(row), 28) for row in rows])
    ax.set(
        ylim=(len(rows) - 0.5, -0.6),
        xlabel="objective minus the first (hours per hour)"
        + "\n* fixed calendar" * any(row.calendar for row in rows),
    )
    return ax
