"""One policy under one measure."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from simkit.display import style
from simkit.display.blocks import COST_UNITS, Block, Table, facts
from simkit.display.results import NOT_IN_JSON, Result
from simkit.model.distortions import Measure
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.running.effort import Effort, RunOptions
from simkit.running.entrants import Contender
from simkit.running.measure_specs import MeasureLike, resolve_measure
from simkit.running.performance import (
    Performance,
    performance,
    run_in_words,
)
from simkit.running.policy_specs import PolicyLike, resolve_policies
from simkit.running.runner import Outcome, RunRecord, run_policies
from simkit.support.arrays import Array
from simkit.support.jit import Stopwatch
from simkit.support.units import DAYS_PER_YEAR, HOURS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Simulation(Result, Performance):
    run: RunRecord
    seconds: float
    """Simulating alone."""
    solve_seconds: float
    """Solving, tuning or tabulating beforehand."""
    notes: tuple[str, ...]
    scenario: Scenario = field(metadata=NOT_IN_JSON)
    chain_objectives: Array = field(metadata=NOT_IN_JSON, compare=False)
    """The plain objective of each chain."""

    def _blocks(self) -> list[Block]:
        summary = facts(
            *objective_facts(self), ("cost", str(self.cost)), ("mean discharge, m³/s", str(self.discharge))
        )
        title = f"{self.policy} under {self.measure}. {self.description}"
        return [title, summary, parts_table(self), COST_UNITS, run_in_words(self.run), *self.notes]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.running_average` on `ax`, or on a new figure."""
        return running_average(self, ax)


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


def parts_table(result: Simulation) -> Table:
    costs, capacity = result.scenario.costs, result.scenario.channel.capacity
    parts = [
        ("days depleted", result.depleted, DAYS_PER_YEAR, 1.0),
        ("visits", result.observations, HOURS_PER_YEAR, costs.observation),
        ("replenishments", result.replenishments, HOURS_PER_YEAR, costs.replenishment_fixed),
        ("m³ added", result.volume, HOURS_PER_YEAR * capacity, costs.replenishment_full),
    ]
    rows = [
        [name, str(rate.scaled(yearly)), f"{rate.mean * price:.4f}"] for name, rate, yearly, price in parts
    ]
    if result.entropy.mean:
        yearly = "infinite" if result.entropy_reason else str(result.entropy.scaled(HOURS_PER_YEAR))
        penalty = result.objective.mean - result.cost.mean
        rows.append(["entropy", yearly, f"{penalty:.4f}" if penalty else "–"])
    return Table(["part", "per year", "in the objective"], rows)


def objective_facts(result: Simulation) -> list[tuple[str, str]]:
    plain = [("  without control variate", str(result.plain_objective))] * result.run.control_variate
    return [("simulated objective", str(result.objective)), *plain]


@style.styled
def running_average(result: Simulation, ax: Axes | None = None) -> Axes:
    """The plain average as years add up, closing in on the solver's value if `result` is a validation."""
    ax, values = style.axes(ax), result.chain_objectives
    count = np.arange(1, len(values) + 1)
    years, average = count * result.run.years / len(values), np.cumsum(values) / count
    half = 1.96 * values.std(ddof=1) / np.sqrt(count)
    ax.plot(years, average, label="plain running average, with 95% band")
    ax.fill_between(years, average - half, average + half, alpha=0.18, linewidth=0)
    if result.run.control_variate:
        objective = result.objective
        ax.errorbar(
            years[-1],
            objective.mean,
            objective.high - objective.mean,
            fmt="o",
            markersize=4,
            color="black",
            capsize=3,
            label="with the control variate",
        )
    for name, line, colour in (("h", ":", style.GREY), ("h_limit", "--", style.COLOURS[1])):
        if hasattr(result, name):
            ax.axhline(getattr(result, name), linestyle=line, color=colour, label=f"solver's {name}")
    ax.set(xlabel="simulated time (years)", ylabel="objective (hours per hour)")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")
    return ax
