"""Sweeping the aversion ψ: how cost rises with the distortion allowed, and what robustness costs and saves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from simkit.display import style
from simkit.display.blocks import COST_UNITS, Block, Table
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.compare import MAIN_POLICIES
from simkit.model.distortions import benchmark, worst_case
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.estimates import Estimate
from simkit.running.performance import (
    Performance,
    marked,
    performance,
    signed,
    yearly_entropy,
)
from simkit.running.policy_specs import Policies, resolve_policies
from simkit.running.runner import run_policies
from simkit.support.errors import InputError, require_integer
from simkit.support.jit import Stopwatch
from simkit.support.units import HOURS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AVERSIONS = (0.0, 0.001, 0.0025, 0.005, 0.01)


@dataclass(frozen=True, repr=False)
class FrontierRow(Performance):
    aversion: float
    """The ψ of the worst case that the policy, held fixed, faces."""


@dataclass(frozen=True)
class PriceOfRobustness:
    """The policy that is optimal for `aversion`, against the one that trusts the benchmark."""

    aversion: float
    premium: Estimate
    """The extra cost if the benchmark is right."""
    saving: Estimate
    """The objective saved if it is not, each policy facing its own worst case at this ψ."""


@dataclass(frozen=True, repr=False)
class Frontier(Result):
    rows: tuple[FrontierRow, ...]
    prices: tuple[PriceOfRobustness, ...]
    seconds: float
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)

    def _blocks(self) -> list[Block]:
        rows = [
            [marked(row), f"{row.aversion:g}", yearly_entropy(row), str(row.cost), str(row.objective)]
            for row in self.rows
        ]
        prices = [[f"{row.aversion:g}", signed(row.premium), signed(row.saving)] for row in self.prices]
        header = ["policy robust at ψ", "loses if the benchmark is right", "saves in the worst case"]
        return [
            Table(["policy", "ψ", "entropy a year", "cost", "objective"], rows),
            Table(header, prices),
            COST_UNITS,
            *self.notes,
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.frontier` on `ax`, or on a new figure."""
        return plot_frontier(self, ax)


def frontier(
    scenario: ScenarioLike = None,
    policies: Policies | None = None,
    aversions: Sequence[float] = AVERSIONS,
    *,
    cells: int = 160,
    **options: Unpack[RunOptions],
) -> Frontier:
    """Each policy's cost against entropy as ψ grows, and the price of robustness on a grid of `cells`."""
    scenario, effort, stopwatch = as_scenario(scenario), Effort.of(options), Stopwatch()
    require_integer("cells", cells, 4)
    cases = sorted(map(scenario.with_aversion, set(aversions)), key=lambda case: case.uncertainty.aversion)
    if not cases:
        raise InputError("Give at least one aversion.")
    contenders = resolve_policies(
        scenario, MAIN_POLICIES if policies is None else policies, effort.seed, effort.jobs
    )
    (trusting,) = resolve_policies(scenario, f"optimal:aversion=0,cells={cells}")

    notes: list[str] = []
    worst, rows, prices = worst_case(scenario.river), [], []
    for case in cases:
        aversion = case.uncertainty.aversion
        outcome = run_policies(case, contenders, worst, effort)
        notes += outcome.notes
        for index, contender in enumerate(contenders):
            rows.append(FrontierRow(**performance(case, outcome, index, contender, worst), aversion=aversion))
        if aversion:
            pair = [trusting, *resolve_policies(case, f"optimal:cells={cells}")]
            trusted = run_policies(case, pair, benchmark(scenario.river), effort)
            premium = trusted.difference(1, 0)
            notes += trusted.notes
            prices.append(
                PriceOfRobustness(aversion, premium, run_policies(case, pair, worst, effort).difference(0, 1))
            )
    return Frontier(tuple(rows), tuple(prices), stopwatch.seconds, tuple(dict.fromkeys(notes)), scenario)


@style.styled
def plot_frontier(result: Frontier, ax: Axes | None = None) -> Axes:
    """Each policy's cost against the entropy of its worst case."""
    ax, count = style.axes(ax), len(result.rows) // len({row.aversion for row in result.rows})
    for k in range(count):
        rows = result.rows[k::count]
        entropy, cost = [row.entropy.mean * HOURS_PER_YEAR for row in rows], [row.cost.mean for row in rows]
        ax.plot(
            entropy,
            cost,
            marker=style.MARKERS[k % len(style.MARKERS)],
            markersize=5,
            label=style.literal(marked(rows[0])),
        )
        for row, point in zip(rows, zip(entropy, cost, strict=True), strict=True):
            ax.annotate(
                f"ψ = {row.aversion:g}" if k == 0 else "",
                point,
                (5, -11),
                textcoords="offset points",
                fontsize="small",
                color=style.GREY,
            )
    ax.margins(x=0.12, y=0.1)
    ax.set_xlim(left=ax.get_xlim()[0] / 4)
    ax.set(xlabel="entropy of the distortion (nats per year)", ylabel=style.COST)
    ax.legend(fontsize="small")
    return ax
