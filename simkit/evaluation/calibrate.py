"""From a gauge record to a scenario, with an account of how well it fits and how uncertain it is."""

from __future__ import annotations

import decimal
import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from simkit.display import style
from simkit.display.blocks import Block, Table, number
from simkit.display.results import NOT_IN_JSON, Result
from simkit.fitting.fitted_file import WARNING_LABEL, existing_scenario, new_text, update_file
from simkit.fitting.river_fit import METHODS, fit, observed_moments, resampled
from simkit.gauges.read import ReadOptions, RecordLike, gauge
from simkit.gauges.record import GaugeRecord
from simkit.gauges.regular import Regular, autocorrelation, regularise
from simkit.model.channel import Channel
from simkit.model.river import Moments, River
from simkit.model.scenario import Scenario, ScenarioDraft, ScenarioLike, as_draft, dotted
from simkit.model.stationary import exceedance, quantile, window_autocorrelation, window_moments
from simkit.running.effort import check_seed_and_jobs
from simkit.simulator.chains import BOOTSTRAP, generator
from simkit.solver.solve import SolverOptions, solve_with, usual_cells
from simkit.support import progress
from simkit.support.arrays import Array
from simkit.support.errors import SimkitError, require_choice, require_integer
from simkit.support.files import FilePath, write_text
from simkit.support.parallel import run_all, single_threaded_blas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_METHOD = "duration"
_PERCENTS, _LAG_DAYS = (90, 50, 20, 10, 5, 1), (1, 3, 10)
_ENOUGH_YEARS = 5
_SATURATION = "channel.saturation_discharge"
_NO_SATURATION = 1e12  # the largest value that a scenario takes


@dataclass(frozen=True)
class Spread:
    """A fitted value, and the range that holds 90% of its bootstrap refits."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Result):
    river: River
    observed: dict[str, float]
    """Moments, the flows exceeded for a share of the time (`q10`), and autocorrelations (`acf_1d`)."""
    modelled: dict[str, float]
    method: str | None
    """None where a given river is only set against the record."""
    years: float
    """Of valid readings."""
    window_hours: float
    """The averaging that was allowed for; 0 for instantaneous readings."""
    h: float
    """The optimal objective on this river, with the scenario's channel and costs (80 cells, extrapolated)."""
    uncertainty: dict[str, Spread]
    """For each parameter and for `h`."""
    resamples: int
    warnings: tuple[str, ...]
    record: GaugeRecord
    scenario: Scenario = field(metadata=NOT_IN_JSON)
    _draft: ScenarioDraft | None = field(default=None, metadata=NOT_IN_JSON)
    """What the user gave to the fit."""

    def to_frame(self) -> pd.DataFrame:
        columns = {"observed": self.observed, "modelled": self.modelled}
        return pd.DataFrame(columns).rename_axis("statistic").reset_index()

    def to_toml(self) -> str:
        """The scenario file, saying which values were fitted and which are still to be set."""
        return new_text(self.scenario, self._account(), self._notes(self._draft))

    def save(self, path: FilePath) -> None:
        """Write the scenario file.

        A scenario that is there already gets the river, and the saturation discharge if it has none. It keeps
        everything else, comments included. Any other file is refused.
        """
        existing = existing_scenario(path)
        if existing is None:
            write_text(path, self.to_toml())
            return
        existing = replace(existing, settings=self._draft.settings if self._draft else {})
        changes = {**existing.settings, **_taken_from_record(existing, self.record), **_keys_of(self.river)}
        saved = dotted(existing.build(changes).model_dump())
        update_file(path, changes, self._account(), self._notes(existing))
        used = dotted(self.scenario.model_dump())
        if kept := [key for key, value in saved.items() if value != used.get(key)]:
            progress.say(f"Note: {path} keeps its own {', '.join(kept)}; the fit's cost is for other values.")

    def _account(self) -> str:
        record = self.record
        period = f"{record.source} ({record.first:%Y-%m-%d} to {record.last:%Y-%m-%d})"
        lines = [f"FITTED to {period} by the {self.method} method."] if self.method else []
        lines += [f"{WARNING_LABEL} {warning}" for warning in self.warnings]
        # A line break in a file's name would end the comment.
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)

    def _notes(self, draft: ScenarioDraft | None) -> dict[str, str]:
        """Where the values come from that neither the user nor the fit gave."""
        taken = {} if draft is None else _taken_from_record(draft, self.record)
        if not taken:
            return {}
        if taken[_SATURATION] == _rounded_up(self.record.max):
            return {_SATURATION: "the record's largest flow, rounded up"}
        return {_SATURATION: "a guess, since no flow in the record moves this sediment"}

    def _blocks(self) -> list[Block]:
        spreads = {
            key: f"{number(spread.low)} to {number(spread.high)}" for key, spread in self.uncertainty.items()
        }
        values = self.river.model_dump() | {"h": self.h}
        rows = [
            ["optimal objective" if key == "h" else key, number(value, 4), spreads.get(key, "–")]
            for key, value in values.items()
        ]
        fit = [
            [_statistic(key), number(value), number(self.modelled[key])]
            for key, value in self.observed.items()
        ]
        record = self.record
        allowance = f", as means over {self.window_hours:g} h" * bool(self.window_hours)
        source = f"{self.years:.3g} years of {record.source} ({record.column}, in {record.units}{allowance})"
        header = ["parameter", "value", *[f"90% of {self.resamples} resamples"] * bool(spreads)]
        return [
            f"Fitted to {source} by the {self.method} method."
            if self.method
            else f"The scenario's river against {source}.",
            Table(header, [row[: len(header)] for row in rows]),
            Table(["statistic", "observed", "modelled"], fit),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `simkit.plots.flow_duration` on `ax`, or on a new figure."""
        return flow_duration(self, ax)


def _keys_of(river: River) -> dict[str, Any]:
    return dotted({"river": river.model_dump()})


def _rounded_up(flow: float) -> float:
    """To two significant figures."""
    return float(decimal.Context(prec=2, rounding=decimal.ROUND_CEILING).create_decimal(str(flow)))


def _taken_from_record(draft: ScenarioDraft, record: GaugeRecord) -> dict[str, float]:
    """The saturation discharge, unless the user has set it: transport grows over all the flows ever seen."""
    if _SATURATION in draft.given:
        return {}
    threshold = draft.build({_SATURATION: _NO_SATURATION, **_keys_of(River())}).drain.threshold
    if record.max > threshold:
        return {_SATURATION: _rounded_up(record.max)}
    # The channel is probably not this river's, and a warning says so. The fit is still worth having.
    return {_SATURATION: max(Channel().saturation_discharge, _rounded_up(2 * threshold))}


def scenario_to_fit(scenario: ScenarioLike, record: GaugeRecord) -> Scenario:
    """What a fit starts from. Its river is the default, so that a faulty one does not bar its own repair."""
    draft = as_draft(scenario)
    return draft.build(_taken_from_record(draft, record) | _keys_of(River()))


def scenario_for_record(scenario: ScenarioLike, record: GaugeRecord) -> Scenario:
    """A scenario with a river of its own as it is; one with the default river, ready to be fitted."""
    draft = as_draft(scenario)
    has_own_river = any(draft.given.get(key, value) != value for key, value in _keys_of(River()).items())
    return draft.build() if has_own_river else scenario_to_fit(draft, record)


def calibrate(
    record: RecordLike,
    scenario: ScenarioLike = None,
    *,
    method: str = DEFAULT_METHOD,
    resamples: int = 40,
    seed: int = 0,
    jobs: int | None = None,
    **reading: Unpack[ReadOptions],
) -> Calibration:
    """Fit the river to a record. The channel, costs and clock come from `scenario`.

    Unless `scenario` sets `channel.saturation_discharge`, that is the largest flow of the record, rounded up.
    `resamples` block-bootstrap refits give the uncertainty; 0 skips them.
    """
    require_choice("method", method, METHODS)
    require_integer("resamples", resamples, 0)
    check_seed_and_jobs(seed, jobs)
    draft, record = as_draft(scenario), gauge(record, **reading)
    base, regular = scenario_to_fit(draft, record), regularise(record)
    with single_threaded_blas():
        best = fit(regular, method)
    river = River(**{key: float(f"{value:.6g}") for key, value in best.river})
    result = assess(record, base.model_copy(update={"river": river}))

    job = result.scenario, regular, method, best.shape, seed
    refits = run_all(_refit, job, range(resamples), jobs, "Resampling")
    values = river.model_dump() | {"h": result.h}
    spreads = pd.DataFrame(refits, columns=list(values), dtype=float).quantile([0.05, 0.95])
    uncertainty = {key: Spread(value, *spreads[key].tolist()) for key, value in values.items() if resamples}
    warnings = list(result.warnings)
    if best.at_bounds:
        warnings.append(
            f"The fit ended at a bound of {', '.join(best.at_bounds)}: the river lies at the edge of "
            "what this model can match, or beyond it."
        )
    if failed := sum(not refit or math.isnan(refit["h"]) for refit in refits):
        warnings.append(f"{failed} of {resamples} resamples gave no cost, so the ranges may be too narrow.")
    return replace(
        result,
        method=method,
        uncertainty=uncertainty,
        resamples=resamples,
        warnings=tuple(warnings),
        _draft=draft,
    )


def assess(record: GaugeRecord, scenario: Scenario) -> Calibration:
    """Set the scenario's own river against a record, without fitting."""
    regular, h = regularise(record), optimal_objective(scenario)
    with single_threaded_blas():
        observed, modelled = _observed(regular), _modelled(scenario.river, regular.window_hours)
    warnings = _fit_warnings(regular, observed, modelled) + _channel_warnings(scenario, regular, h)
    if record.negative:
        warnings.append(f"{record.negative:,} negative flows were counted as zero.")
    return Calibration(
        river=scenario.river,
        observed=observed,
        modelled=modelled,
        method=None,
        years=regular.years,
        window_hours=regular.window_hours,
        h=h,
        uncertainty={},
        resamples=0,
        warnings=tuple(warnings),
        record=record,
        scenario=scenario,
    )


def optimal_objective(scenario: Scenario) -> float:
    try:
        return solve_with(
            scenario, SolverOptions(cells=max(usual_cells(scenario) // 4, 32), max_sweeps=300)
        ).h_limit
    except SimkitError:  # the fit is still worth having, and the warnings say why there is no cost
        return math.nan


def _refit(job: tuple[Scenario, Regular, str, Array, int], number: int) -> dict[str, float]:
    scenario, regular, method, start, seed = job
    try:
        river = fit(resampled(regular, generator(seed, BOOTSTRAP, number)), method, start).river
    except SimkitError:
        return {}
    return river.model_dump() | {"h": optimal_objective(scenario.model_copy(update={"river": river}))}


def _statistics(moments: Array, flows: Array, correlations: Array) -> dict[str, float]:
    names = [
        *Moments._fields,
        *(f"q{percent}" for percent in _PERCENTS),
        *(f"acf_{days}d" for days in _LAG_DAYS),
    ]
    return dict(zip(names, np.concatenate([moments, flows, correlations]).tolist(), strict=True))


def _observed(regular: Regular) -> dict[str, float]:
    flows = np.percentile(regular.valid, 100 - np.array(_PERCENTS))
    correlations = np.interp(24.0 * np.array(_LAG_DAYS), *autocorrelation(regular), left=np.nan, right=np.nan)
    return _statistics(observed_moments(regular.valid), flows, correlations)


def _modelled(river: River, window: float) -> dict[str, float]:
    correlations = window_autocorrelation(river.correlation_rate, 24.0 * np.array(_LAG_DAYS), window)
    return _statistics(
        window_moments(river, window), quantile(river, np.array(_PERCENTS) / 100, window), correlations
    )


def _fit_warnings(regular: Regular, observed: dict[str, float], modelled: dict[str, float]) -> list[str]:
    warnings = []
    if regular.years < _ENOUGH_YEARS - 0.25:
        warnings.append(
            f"The record is short: {regular.years:.2g} years of readings. With fewer than "
            f"{_ENOUGH_YEARS}, a few floods decide the fit."
        )
    labels = {"mean": "the mean flow", "sd": "its standard deviation"}
    labels |= {f"q{percent}": f"the flow exceeded {percent}% of the time" for percent in _PERCENTS[1:]}
    off = [
        f"{words} is {modelled[key]:.3g} m³/s in the model and {observed[key]:.3g} in the record"
        for key, words in labels.items()
        if abs(modelled[key] - observed[key]) > 0.25 * max(observed[key], 0.2 * observed["mean"])
    ]
    if off:
        warnings.append(f"The fit is poor: {'; '.join(off)}.")
    if observed["acf_10d"] - modelled["acf_10d"] > 0.1:
        warnings.append(
            "Wet and dry spells last longer in the record than in the model, which has no seasons. "
            "Check the cost with replay."
        )
    return warnings


def _channel_warnings(scenario: Scenario, regular: Regular, h: float) -> list[str]:
    channel, warnings = scenario.channel, []
    threshold = scenario.drain.threshold
    seen = float((regular.valid > threshold).mean())
    expected = float(exceedance(scenario.river, threshold, regular.window_hours)[0])
    if not 0.002 < seen < 0.9:
        warnings.append(
            f"With this channel sediment moves above {threshold:.3g} m³/s, which is {seen:.1%} of the "
            "record. Check that the channel is yours."
        )
    elif not 2 / 3 < expected / seen < 3 / 2:
        warnings.append(
            f"Sediment moves (above {threshold:.3g} m³/s) {expected:.1%} of the time in the model and "
            f"{seen:.1%} in the record."
        )
    if (regular.valid > channel.saturation_discharge).mean() > 0.02:
        warnings.append(
            f"The record often exceeds channel.saturation_discharge ({channel.saturation_discharge:g} m³/s)."
        )
    if math.isnan(h):
        warnings.append("No cost could be computed with this channel; simkit solve gives the reason.")
    return warnings


def _statistic(key: str) -> str:
    if key.startswith("acf_"):
        return f"autocorrelation at {key[4:-1]} d"
    return (
        f"exceeded {key[1:]}% of the time, m³/s"
        if key[0] == "q"
        else key + ", m³/s" * (key in ("mean", "sd"))
    )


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
    style.mark_threshold(ax, result.scenario.drain.threshold, vertical=False)
    ax.legend(loc="lower left")
    return ax


@style.styled
def plot_autocorrelation(result: Calibration, ax: Axes | None = None) -> Axes:
    """How long the flow remembers, in the record and in the model."""
    ax, (lags, observed) = style.axes(ax), autocorrelation(regularise(result.record))
    modelled = window_autocorrelation(result.river.correlation_rate, lags, result.window_hours)
    for values, line, label in ((observed, "-", "record"), (modelled, "-.", "model")):
        ax.plot(np.append(0, lags) / 24, np.append(1, values), line, label=label)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set(xlabel="lag (days)", ylabel="autocorrelation of discharge (–)")
    ax.legend()
    return ax
