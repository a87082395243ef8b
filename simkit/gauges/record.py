"""A discharge record, with an account of how it was read."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import ndimage

from simkit.gauges.numbers import find_sentinels
from simkit.gauges.rows import Readings
from simkit.gauges.vocabulary import UNITS
from simkit.support.arrays import Array
from simkit.support.errors import InputError
from simkit.support.results import NOT_IN_JSON, PlottableResult


@dataclass(frozen=True, repr=False, eq=False)
class GaugeRecord(PlottableResult):
    """The valid readings in m³/s, in order of time, with nothing filled in."""

    _view: ClassVar[str] = "gauge"

    count: int
    first: datetime
    last: datetime
    step_hours: float
    """The most common step."""
    mean: float
    sd: float
    min: float
    max: float
    source: str
    column: str
    units: str
    """Of the source."""
    understood: dict[str, str]
    """What else was found: layout, encoding, separator, decimal mark, order of dates."""
    gaps: int
    gap_hours: float
    negative: int
    """Real negative flows, which are kept."""
    dropped: dict[str, int]
    """How many rows were left out, by reason."""
    notes: tuple[str, ...]
    averaged: bool
    """Whether readings are taken as means over their step: daily ones are, unless the user says otherwise."""
    series: pd.Series = field(metadata=NOT_IN_JSON)

    def to_frame(self) -> pd.DataFrame:
        return self.series.rename("discharge_m3s").reset_index()


def hours_of(series: pd.Series) -> Array:
    """Hours since the first reading."""
    return np.asarray((series.index - series.index[0]) / pd.Timedelta(hours=1))


def local_steps(hours: Array) -> Array:
    """The step that prevails around each interval, so that a change of step is not taken for gaps."""
    intervals = np.diff(hours)
    return np.minimum(
        ndimage.median_filter(intervals, size=min(21, len(intervals)), mode="mirror"), intervals
    )


def build_record(
    readings: Readings,
    units: str,
    missing: list[float],
    averaged: bool | None,
    notes: list[str],
    **account: Any,
) -> GaugeRecord:
    """Mask sentinels while they are still in the source's units, then convert, sort and describe."""
    seconds, values, dropped = readings.seconds, readings.values, Counter(readings.dropped)
    for code in {*missing, *find_sentinels(values)}:
        coded = values == code
        dropped[f"missing-value code {code:g}"] = int(coded.sum())
        seconds, values = seconds[~coded], values[~coded]
    seconds, values = _without_repeats(seconds, values, readings.zoned, dropped)
    _require_a_record(values, +dropped)
    notes = [*notes, *_negative_notes(values)]

    index = pd.DatetimeIndex(
        seconds.astype("datetime64[s]"), name="time", tz="UTC" if readings.zoned else None
    )
    series = pd.Series(values * UNITS[units][0], index, name="discharge")
    intervals, prevailing = np.diff(seconds), local_steps(seconds)
    steps, counts = np.unique(intervals, return_counts=True)
    step, is_gap = steps[counts.argmax()], intervals > 1.5 * prevailing
    other = prevailing[(prevailing > 1.5 * step) | (prevailing < step / 1.5)]
    if len(other) > 20 and other.sum() > 0.01 * prevailing.sum():
        notes.append(
            f"The step is mixed: {other.sum() / prevailing.sum():.0%} of the time has another, mostly "
            f"{np.median(other) / 3600:g} h."
        )
    return GaugeRecord(
        count=len(series),
        first=index[0].to_pydatetime(),
        last=index[-1].to_pydatetime(),
        step_hours=float(step / 3600),
        mean=float(series.mean()),
        sd=float(series.std()),
        min=float(series.min()),
        max=float(series.max()),
        units=units,
        gaps=int(is_gap.sum()),
        gap_hours=float((intervals - prevailing)[is_gap].sum() / 3600),
        negative=int((values < 0).sum()),
        dropped=dict(sorted((+dropped).items())),
        notes=tuple(notes),
        averaged=bool(step >= 23 * 3600) if averaged is None else averaged,
        series=series,
        **account,
    )


def _without_repeats(
    seconds: Array, values: Array, zoned: bool, dropped: Counter[str]
) -> tuple[Array, Array]:
    """Equal repeats are dropped. Conflicting ones pass only as the hour that an autumn clock change repeats."""
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], values[order]
    repeated = np.append(False, np.diff(seconds) == 0)[: len(seconds)]
    conflicts = pd.DatetimeIndex(seconds[repeated & (values != np.roll(values, 1))].astype("datetime64[s]"))
    if len(conflicts):
        by_night = (conflicts.hour <= 3) & conflicts.month.isin([3, 4, 9, 10, 11])
        once_a_year = conflicts.normalize().nunique() == conflicts.year.nunique()
        if zoned or not (by_night.all() and once_a_year and (seconds % 86400).any()):
            raise InputError(
                f"{len(conflicts):,} times have more than one value, the first at {conflicts[0]}. If the "
                "rows mix "
                "stations or quantities, choose one with --where COLUMN=VALUE; otherwise mend the file."
            )
    dropped["repeated hour at a clock change (no zone given)"] = len(conflicts)
    dropped["repeated rows"] = int(repeated.sum()) - len(conflicts)
    return seconds[~repeated], values[~repeated]


def _require_a_record(values: Array, dropped: Counter[str]) -> None:
    if len(values) < 2:
        reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
        raise InputError(
            f"There are {len(values)} valid readings{f' (dropped: {reasons})' if reasons else ''}."
        )
    if values.min() == values.max():
        raise InputError(f"The values are constant: every one is {values[0]:g}.")
    if np.abs(values).max() > 1e12:
        raise InputError(
            f"A value of {np.abs(values).max():g} is no discharge. If it is a code, give --missing."
        )
    if (values < 0).mean() > 0.75:
        raise InputError(
            "Most values are negative, so this is not a river's discharge. If they are codes, give --missing."
        )


def _negative_notes(values: Array) -> list[str]:
    negative = values[values < 0]
    if not len(negative):
        return []
    note = f"{len(negative):,} negative flows were kept as real (backwater)."
    if negative.min() == negative.max():
        note += f" All are {negative[0]:g}; if that means missing, give --missing={negative[0]:g}."
    return [note]
