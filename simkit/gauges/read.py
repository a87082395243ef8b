"""Reading a discharge record from an agency's file or a pandas Series."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from simkit.gauges import columns, vocabulary
from simkit.gauges.adapters import adapt
from simkit.gauges.layout import SEPARATORS, Layout, Row, find_layout
from simkit.gauges.numbers import decimal_mark, parse_values
from simkit.gauges.record import GaugeRecord, build_record
from simkit.gauges.rows import Readings, Selection, read_rows, sample_rows
from simkit.gauges.source import load_text
from simkit.support.errors import InputError, require_choice
from simkit.support.files import FilePath

RecordLike: TypeAlias = FilePath | pd.Series | GaugeRecord


class ReadOptions(TypedDict, total=False):
    """Each settles something that the reader otherwise finds for itself."""

    column: str | int | None
    """A heading, part of one, or a number counted from 1."""
    units: str | None
    date_format: str | None
    """As for `strptime`."""
    decimal: str | None
    missing: Sequence[float] | None
    """Further codes for a missing value."""
    where: Mapping[str, str] | None
    """Keep the rows in which these columns have these values."""
    sheet: str | None
    encoding: str | None
    averaged: bool | None
    """Whether readings are means over their step."""


def gauge(record: RecordLike, **options: Unpack[ReadOptions]) -> GaugeRecord:
    """Read a discharge record, and say what was understood. A Series is in m³/s unless `units` is given."""
    for name in options:
        require_choice("option", name, ReadOptions.__annotations__)
    if units := options.get("units"):
        options["units"] = vocabulary.parse_units(units)
    if options.get("decimal") is not None:
        require_choice("decimal mark", options["decimal"], (".", ","))
    if isinstance(record, GaugeRecord):
        if any(value is not None for value in options.values()):
            raise InputError("This record has been read already; give the reading options to simkit.gauge.")
        return record
    if isinstance(record, pd.Series):
        return _from_series(record, options)
    if not isinstance(record, str | os.PathLike):
        raise InputError(f"Expected a path or a pandas Series, not a {type(record).__name__}.")
    try:
        return _from_file(record, options)
    except InputError as error:
        raise InputError(str(error) if os.fspath(record) in str(error) else f"{record}: {error}") from None


def _from_file(path: FilePath, options: ReadOptions) -> GaugeRecord:
    content, encoding = load_text(path, options.get("encoding"), options.get("sheet"))
    adapted = adapt(content, options.get("column"))
    layout = find_layout(adapted.text, options.get("date_format"))
    where = {
        columns.find_column(layout, name): str(value) for name, value in (options.get("where") or {}).items()
    }
    sample = [row for row in sample_rows(adapted.text, layout) if _matches(row, where)]

    wanted = adapted.column if options.get("column") is None else options["column"]
    column = columns.choose_column(layout, sample) if wanted is None else columns.find_column(layout, wanted)
    if column in layout.time_columns:
        raise InputError(f"{columns.label(layout, column)!r} holds the time, not the discharge.")
    decimal = options.get("decimal") or decimal_mark(columns.distinct_cells(sample, column), layout.separator)
    selection = Selection(
        column, decimal, options.get("date_format"), where, _series_keys(layout, sample, column)
    )
    readings = read_rows(adapted.text, layout, selection)

    heading, notes = layout.headings[column], list(adapted.notes)
    stated = vocabulary.units_in(heading)
    if units := options.get("units"):
        origin = "--units"
        if stated and units not in stated:
            notes.append(f"The heading says {stated[0]}, but {units} was asked for.")
    elif adapted.units and not stated and not vocabulary.OTHER_QUANTITY.search(vocabulary.fold(heading)):
        units, origin = adapted.units, f"the {adapted.layout} format"
    else:
        units, origin = columns.choose_units(layout, sample, column)
    understood = {
        "layout": adapted.layout,
        "encoding": encoding,
        "separator": SEPARATORS[layout.separator],
        "decimal": decimal,
        "dates": readings.dates,
        "clock": "UTC, from each row's zone" if readings.zoned else "the file's own (no zone given)",
        "units_from": origin,
    }
    account = {
        "source": os.path.basename(path),
        "column": columns.label(layout, column),
        "understood": understood,
    }
    return build_record(
        readings, units, list(options.get("missing") or ()), options.get("averaged"), notes, **account
    )


def _matches(row: Row, where: Mapping[int, str]) -> bool:
    return all(k < len(row) and row[k].strip() == value for k, value in where.items())


def _series_keys(layout: Layout, sample: list[Row], column: int) -> list[int]:
    """Columns that name a station, a quantity or a unit. More than one value in any means mixed series."""
    keys = []
    for k, heading in enumerate(map(vocabulary.fold, layout.headings)):
        names_series = vocabulary.STATION.search(heading) or vocabulary.UNIT.search(heading)
        is_code = not heading and k < layout.date[0]
        if (names_series or is_code) and k != column and k not in layout.time_columns:
            keys += [k] if len(columns.distinct_cells(sample, k)) <= max(len(sample) / 4, 2) else []
    return keys


def _from_series(series: pd.Series, options: ReadOptions) -> GaugeRecord:
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"The Series needs a DatetimeIndex, not a {type(index).__name__}.")
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(float, na_value=np.nan)
    else:
        cells = series.astype(str).fillna("").tolist()
        values, _ = parse_values(cells, options.get("decimal") or decimal_mark(cells, ";"))
    valid = np.isfinite(values) & index.notna()
    seconds = index[valid].as_unit("s").asi8
    readings = Readings(
        seconds, values[valid], index.tz is not None, "", Counter({"no number": int((~valid).sum())})
    )
    averaged = series.attrs.get("averaged") if options.get("averaged") is None else options["averaged"]
    account = {"source": "Series", "column": str(series.name or "values"), "understood": {}}
    return build_record(
        readings, options.get("units") or "m3/s", list(options.get("missing") or ()), averaged, [], **account
    )
