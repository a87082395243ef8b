"""Pictures of a solution."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simkit.display import style
from simkit.model.stationary import quantile
from simkit.solver.solved import Solved
from simkit.support.arrays import Array
from simkit.support.errors import require_choice, require_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _flow_range(solution: Solved) -> tuple[float, float]:
    """The flows worth showing: from the lowest usual one to a rare flood."""
    river, threshold = solution.scenario.river, solution.scenario.channel.transport_law.threshold
    low, high = quantile(river, [0.99, 0.001])
    return max(low, min(threshold, high) / 30), min(max(high, 2 * threshold), solution.discharge[-1])


def _state_map(solution: Solved, values: Array, label: str, ax: Axes | None, **colours: object) -> Axes:
    """The empty store, where most decisions are taken, has a strip of its own below zero."""
    ax, capacity = style.axes(ax), solution.scenario.channel.capacity
    low, high = _flow_range(solution)
    flows = np.clip(np.concatenate([[0], solution.policy.discharge_edges, [np.inf]]), low, high)
    levels = capacity * np.concatenate([[-0.08], solution.policy.storage_edges, [1]])
    shown = np.ma.masked_where(np.broadcast_to(np.diff(flows) == 0, values.T.shape), values.T)
    mesh = ax.pcolormesh(flows, levels, shown, rasterized=True, **colours)  # type: ignore[arg-type]
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.axhline(0, color="white", linewidth=1.5)
    ax.set(xscale="log", xlim=(low, high), xlabel=style.DISCHARGE, ylabel="stored sediment (m³)")
    ticks = capacity * np.array([0.25, 0.5, 0.75, 1])
    ax.set_yticks(
        [-0.04 * capacity, *ticks],
        ["empty", *(f"{tick:,.4g}" if tick < 1e4 else f"{tick:,.0f}" for tick in ticks)],
    )
    style.readable_log(ax.xaxis)
    style.mark_threshold(
        ax, solution.scenario.channel.transport_law.threshold, vertical=True, colour=style.COLOURS[1]
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", frameon=True, fontsize="small", framealpha=0.9)
    return ax


@style.styled
def policy_map(solution: Solved, ax: Axes | None = None, *, show: str = "replenishment") -> Axes:
    """The optimal `replenishment` in m³, or the optimal `wait` in days, over discharge and storage."""
    from matplotlib import colormaps

    require_choice("map", show, ("replenishment", "wait"))
    scenario = solution.scenario
    if show == "replenishment":
        capacity, colours = scenario.channel.capacity, colormaps["viridis"].with_extremes(under="#e6e6e6")
        label = "sediment to add (m³; grey: none)"
        return _state_map(
            solution,
            capacity * solution.replenishment,
            label,
            ax,
            cmap=colours,
            vmin=1e-6 * capacity,
            vmax=capacity,
        )
    days = scenario.clock.phase_hours / 24
    limits = {"vmin": 0, "vmax": days * solution.phases.max()}
    return _state_map(solution, days * solution.phases, "mean wait to next visit (days)", ax, **limits)


@style.styled
def potential(solution: Solved, ax: Axes | None = None, *, phases_left: int = 1) -> Axes:
    """Φ over discharge and storage."""
    require_number("phases_left", phases_left, 1, solution.potential.shape[2])
    return _state_map(
        solution, solution.potential[:, :, phases_left - 1], f"potential Φ at l = {phases_left} (hours)", ax
    )


@style.styled
def worst_distortion(
    solution: Solved, ax: Axes | None = None, *, storage: float = 0.5, phases_left: int | None = None
) -> Axes:
    """How much more often nature makes each size of jump come, from a few discharges."""
    ax, scenario = style.axes(ax), solution.scenario
    phases_left = phases_left or int(np.median(solution.phases[0]))
    low, high = _flow_range(solution)
    threshold = float(np.clip(scenario.channel.transport_law.threshold, low, high))
    sizes = np.geomspace(threshold / 30, high, 200)
    for flow, line in zip((low, threshold, 2 * threshold), ("-", "--", ":"), strict=True):
        ax.plot(
            sizes,
            solution.worst_distortion(sizes, flow, storage, phases_left),
            line,
            label=f"from {flow:.3g} m³/s",
        )
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    ax.set(xscale="log", xlabel="size of jump (m³/s)", ylabel="worst-case φ* (× benchmark rate)")
    ax.ticklabel_format(axis="y", useOffset=False)
    style.readable_log(ax.xaxis)
    state = f"store {storage:.0%} full, {phases_left} phases left"
    ax.legend(
        title=state,
        title_fontsize="small",
        fontsize="small",
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        columnspacing=1,
    )
    return ax
