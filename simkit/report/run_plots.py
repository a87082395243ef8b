"""Pictures of simulations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from simkit.model.scenario import ScenarioLike, as_scenario
from simkit.model.section import HOURS_PER_YEAR
from simkit.report import style
from simkit.report.run_tables import marked

if TYPE_CHECKING:
    from simkit.evaluation.compare import Comparison
    from simkit.evaluation.frontier import Frontier
    from simkit.evaluation.simulate import Simulation
    from simkit.evaluation.stress import StressTest
    from simkit.evaluation.sweep import Sweep


@style.styled
def sample_path(path: pd.DataFrame, ax: Axes | None = None, *, scenario: ScenarioLike = None) -> Axes:
    """Storage with its visits and replenishments, under a panel of discharge. `path` is from `simkit.sample_path`."""
    ax, scenario = style.axes(ax), as_scenario(scenario)
    capacity, days = scenario.channel.capacity, path["hours"].to_numpy() / 24
    # Each row is drawn twice, before and after its event, so that jumps and refills are vertical.
    stored, flow = (
        np.column_stack([path[a] - path[b], path[a]]).ravel()
        for a, b in (("storage", "added"), ("discharge", "jump"))
    )
    ax.fill_between(days.repeat(2), capacity * stored, color=style.COLOURS[4], alpha=0.6, linewidth=0.6)
    for event, marker, colour in (("observation", "|", "black"), ("replenishment", "v", style.COLOURS[1])):
        rows = path["event"] == event
        ax.plot(
            days[rows],
            capacity * path["storage"][rows],
            marker,
            color=colour,
            markersize=6,
            label=event,
            clip_on=False,
        )
    ax.set(
        xlabel="time (days)",
        xlim=(0, days[-1]),
        ylim=(0, 2.2 * capacity),
        yticks=capacity * np.array([0, 0.5, 1]),
    )
    ax.set_ylabel("store (m³)", y=0.23)
    ax.spines["left"].set_bounds(0, capacity)

    above = ax.inset_axes((0, 0.53, 1, 0.47), sharex=ax)
    above.plot(days.repeat(2), flow, linewidth=1)
    above.set(yscale="log", ylabel=style.DISCHARGE)
    above.set_ylim(bottom=max(above.get_ylim()[0], flow.max() / 1e4))
    above.tick_params(labelbottom=False)
    style.readable_log(above.yaxis, decades_beyond=60)
    style.mark_threshold(above, scenario, vertical=False)
    handles = ax.get_legend_handles_labels()[0] + above.get_legend_handles_labels()[0]
    ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        fontsize="small",
        columnspacing=1,
        handletextpad=0.4,
    )
    return ax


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


@style.styled
def regret_map(result: StressTest, ax: Axes | None = None) -> Axes:
    """What each policy loses against the best one, measure by measure."""
    ax, count = style.axes(ax), len(result.largest_regrets)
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


@style.styled
def frontier(result: Frontier, ax: Axes | None = None) -> Axes:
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


@style.styled
def sweep(result: Sweep, ax: Axes | None = None) -> Axes:
    """h_limit against the first varied key, with a line for each combination of the others."""
    ax, (key, *others) = style.axes(ax), result.varied
    frame = pd.DataFrame([{"h_limit": math.nan, **row} for row in result.rows]).sort_values(key)
    for values, rows in frame.groupby(others) if others else [((), frame)]:
        label = ", ".join(f"{name} = {value:g}" for name, value in zip(others, values, strict=True))
        (line,) = ax.plot(rows[key], rows["h_limit"], marker="o", markersize=4, label=label or "h_limit")
        if "objective" in rows:
            ax.errorbar(
                rows[key],
                rows["objective"],
                1.96 * rows["objective_se"],
                fmt="x",
                color=line.get_color(),
                label=None if others else "simulated",
            )
    section, field = key.split(".")
    meaning = type(getattr(as_scenario(None), section)).model_fields[field].description
    ax.set(xlabel=f"{key} ({meaning})", ylabel="objective (hours per hour)")
    ax.legend(fontsize="small")
    return ax
