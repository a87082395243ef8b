"""Single runs, kept in full."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simkit.display import style
from simkit.model.scenario import ScenarioLike, as_scenario
from simkit.running.effort import Effort
from simkit.running.entrants import entrant
from simkit.running.measure_specs import MeasureLike, resolve_measure
from simkit.running.policy_specs import PolicyLike, resolve_policies
from simkit.simulator.chains import RECORDS, streams
from simkit.simulator.experiment import Experiment
from simkit.simulator.paths import ModelGauge, record_path
from simkit.support.arrays import require_memory
from simkit.support.errors import require_number
from simkit.support.units import HOURS_PER_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sample_path(
    scenario: ScenarioLike = None,
    policy: PolicyLike = "optimal",
    measure: MeasureLike = "benchmark",
    *,
    years: float = 1.0,
    step_hours: float = 1.0,
    seed: int = 0,
) -> pd.DataFrame:
    """One path, with a row for every event and every `step_hours`.

    Columns: `hours`, `discharge`, `storage` (both just after the event), `event` (step, jump, depletion,
    observation, or replenishment for an observation that adds), `added` and `jump`.
    """
    scenario = as_scenario(scenario)
    _check_length(years, step_hours, seed, bytes_per_row=400)
    floods = resolve_measure(scenario, measure)
    (contender,) = resolve_policies(scenario, [policy], seed)
    experiment = Experiment(scenario, floods, [entrant((scenario, floods, True), contender)])
    return pd.DataFrame(record_path(experiment, seed, years * HOURS_PER_YEAR, step_hours))


def simulated_record(
    scenario: ScenarioLike = None,
    *,
    years: float = 10.0,
    step_hours: float = 1.0,
    averaged: bool = False,
    seed: int = 0,
) -> pd.Series:
    """Discharge in m³/s as a gauge would record it from the year 2000: instantaneous, or `averaged` per step."""
    _check_length(years, step_hours, seed, bytes_per_row=64)
    count = math.ceil(years * HOURS_PER_YEAR / step_hours)
    flows = ModelGauge(as_scenario(scenario), step_hours, averaged).read(streams(seed, RECORDS, 0), count)
    step = pd.Timedelta(seconds=round(3600 * step_hours))
    record = pd.Series(
        flows, pd.date_range("2000-01-01", periods=count, freq=step, unit="s", name="time"), name="discharge"
    )
    record.attrs["averaged"] = averaged
    return record


def _check_length(years: float, step_hours: float, seed: int, bytes_per_row: int) -> None:
    Effort(years=years, seed=seed)
    require_number("step_hours", step_hours, 1 / 3600, 1e9)
    size = bytes_per_row * years * (HOURS_PER_YEAR / step_hours + 300)
    require_memory(size, f"A path of {years:,g} years", "Shorten it, or lengthen step_hours.")


@style.styled
def plot_sample_path(path: pd.DataFrame, ax: Axes | None = None, *, scenario: ScenarioLike = None) -> Axes:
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
    style.mark_threshold(above, scenario.channel.transport_law.threshold, vertical=False)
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
