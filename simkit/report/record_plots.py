"""Pictures of a gauge record, and of the model against it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from simkit.gauges.record import GaugeRecord, hours_of, local_steps
from simkit.gauges.regular import autocorrelation as observed_autocorrelation
from simkit.gauges.regular import regularise
from simkit.model.stationary import quantile, window_autocorrelation
from simkit.report import style

if TYPE_CHECKING:
    from simkit.evaluation.calibrate import Calibration
    from simkit.evaluation.replay import Replay


@style.styled
def hydrograph(record: GaugeRecord, ax: Axes | None = None) -> Axes:
    """The record, with its gaps left open."""
    ax, hours = style.axes(ax), hours_of(record.series)
    breaks = np.flatnonzero(np.diff(hours) > 1.5 * local_steps(hours)) + 1
    times = record.series.index.tz_localize(None).to_numpy()
    ax.plot(
        np.insert(times, breaks, times[breaks]),
        np.insert(record.series.to_numpy(), breaks, np.nan),
        linewidth=0.7,
    )
    if record.min > 0:
        ax.set_yscale("log")
        style.readable_log(ax.yaxis)
    else:
        ax.set_yscale("symlog", linthresh=float(f"{max(abs(record.mean), record.sd) / 10:.1g}"))
        ax.yaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(xlabel="date", ylabel=style.DISCHARGE)
    return ax


@style.styled
def flow_duration(result: Calibration, ax: Axes | None = None) -> Axes:
    """How often each flow is exceeded, in the record and in the model."""
    ax, flows = style.axes(ax), regularise(result.record).valid
    shares = 1 / (1 + np.geomspace(min(1000, len(flows) / 2), 1 / 99, 120))
    observed = np.quantile(flows, 1 - shares)
    ax.plot(100 * shares, observed, label="record")
    ax.plot(100 * shares, quantile(result.river, shares, result.window_hours), "-.", label="model")
    ax.set(xscale="log", yscale="log", xlabel="share of the time exceeded (%)", ylabel=style.DISCHARGE)
    ax.set_ylim(bottom=0.5 * observed[observed > 0].min())
    style.readable_log(ax.xaxis)
    style.readable_log(ax.yaxis)
    style.mark_threshold(ax, result.scenario, vertical=False)
    ax.legend(loc="lower left")
    return ax


@style.styled
def autocorrelation(result: Calibration, ax: Axes | None = None) -> Axes:
    """How long the flow remembers, in the record and in the model."""
    ax, (lags, observed) = style.axes(ax), observed_autocorrelation(regularise(result.record))
    modelled = window_autocorrelation(result.river.correlation_rate, lags, result.window_hours)
    for values, line, label in ((observed, "-", "record"), (modelled, "-.", "model")):
        ax.plot(np.append(0, lags) / 24, np.append(1, values), line, label=label)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set(xlabel="lag (days)", ylabel="autocorrelation of discharge (–)")
    ax.legend()
    return ax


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
