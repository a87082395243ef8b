"""Deciding which column is the discharge, and in what units. Where a file leaves that open, ask."""

import re

from simkit.gauges import vocabulary
from simkit.gauges.layout import Layout, Row
from simkit.gauges.numbers import digits_of
from simkit.gauges.vocabulary import fold, units_in
from simkit.support.errors import InputError


def label(layout: Layout, column: int) -> str:
    return layout.headings[column] or f"column {column + 1}"


def _listed(layout: Layout, columns: list[int]) -> str:
    return ", ".join(
        f"{k + 1} ({layout.headings[k]!r})" if layout.headings[k] else str(k + 1) for k in columns
    )


def distinct_cells(sample: list[Row], column: int) -> list[str]:
    return sorted({row[column].strip() for row in sample if column < len(row)} - {""})


def find_column(layout: Layout, wanted: str | int) -> int:
    """The column with this heading, this part of a heading, or this number counted from 1."""
    text, headings = fold(str(wanted)).strip(), [fold(heading) for heading in layout.headings]
    everything = list(range(len(headings)))
    found = [k for k in everything if headings[k] == text] or [k for k in everything if str(k + 1) == text]
    found = found or [k for k in everything if text and text in headings[k]]
    found = [k for k in found if not _is_flag(headings[k])] or found
    if len(found) != 1:
        problem = "matches several columns" if found else "matches no column"
        raise InputError(
            f"{wanted!r} {problem}. Choose by name or number: {_listed(layout, found or everything)}."
        )
    return found[0]


def _is_flag(heading: str) -> bool:
    return bool(vocabulary.FLAG.search(heading)) and not (
        units_in(heading)
        and vocabulary.DISCHARGE.search(heading)
        and "flag" not in heading
        and "qualit" not in heading
    )


def choose_column(layout: Layout, sample: list[Row]) -> int:
    numeric, named, unnamed = [], [], []
    for k, heading in enumerate(map(fold, layout.headings)):
        cells = distinct_cells(sample, k)
        if k in layout.time_columns or _is_flag(heading) or not any(map(digits_of, cells)):
            continue
        numeric.append(k)
        other = vocabulary.OTHER_QUANTITY.search(heading)
        if units_in(heading) or (vocabulary.DISCHARGE.search(heading) and not other):
            named.append(k)
        elif not other and not vocabulary.STATION.search(heading):
            unnamed.append(k)
    if len(named) > 1:
        raise InputError(
            f"There are several discharge columns: {_listed(layout, named)}. Choose one with --column."
        )
    if named:
        return named[0]
    # Whole numbers before the date count rows or name the station, and a constant is no reading either.
    unnamed = [
        k for k in unnamed if k > layout.date[0] or not all(map(str.isdigit, distinct_cells(sample, k)))
    ]
    unnamed = [k for k in unnamed if len(distinct_cells(sample, k)) > 1] or unnamed
    if len(unnamed) == 1:
        _refuse_other_quantity(layout, sample)
        return unnamed[0]
    if unnamed:
        raise InputError(
            f"No heading says which column is discharge: {_listed(layout, unnamed)}. Choose one with "
            "--column."
        )
    raise InputError(
        f"No column holds discharge. Numbers are in: {_listed(layout, numeric) or 'none'}. If one is "
        "discharge, give --column."
    )


def _described_by_cells(layout: Layout, sample: list[Row]) -> list[str]:
    """Text that stands in every row, as in tables with a column for the quantity or its unit."""
    columns = (distinct_cells(sample, k) for k in range(len(layout.headings)) if k not in layout.time_columns)
    return [cells[0] for cells in columns if len(cells) == 1 and len(cells[0]) > 2]


def _refuse_other_quantity(layout: Layout, sample: list[Row]) -> None:
    """A column called just `value` is described by the lines around it."""
    context = "\n".join([layout.preamble, *_described_by_cells(layout, sample)])
    stated = re.search(
        r"water ?level|stage|wasserstand|hauteur|temperatur|precipitation|水位|雨量", fold(context)
    )
    if stated and not (vocabulary.DISCHARGE.search(fold(context)) or units_in(context)):
        raise InputError(
            f"The file speaks of {stated[0]!r} and not of discharge. If it is discharge, give --column "
            "and --units."
        )


def choose_units(layout: Layout, sample: list[Row], column: int) -> tuple[str, str]:
    """The units, and where the file states them."""
    heading = layout.headings[column]
    unit_columns = [
        k for k, name in enumerate(layout.headings) if k != column and vocabulary.UNIT.search(fold(name))
    ]
    if len(unit_columns) > 1:
        unit_columns = [k for k in unit_columns if k == column + 1]
    cells = [cell for k in unit_columns for cell in distinct_cells(sample, k)[:50]]
    foreign = re.search(r"[(\[ ](mm|cm|m|ft|in|hm3|af|mgd|gpm)(?:[/)\]]|$)", fold(heading))
    places = {
        "the heading": heading,
        "the cells": "\n".join(cells or _described_by_cells(layout, sample)),
        "the values": "\n".join(distinct_cells(sample[:50], column)),
        "the lines above the table": "" if foreign or cells else layout.preamble,
    }
    for place, text in places.items():
        stating = [line for line in text.split("\n") if units_in(line)]
        found = sorted({name for line in stating for name in units_in(line)})
        if len(found) > 1:
            raise InputError(
                f"Several units stand in {place}: {', '.join(found)}. Give the right one with --units."
            )
        if rescaled := [line for line in stating if vocabulary.is_rescaled(line)]:
            raise InputError(
                f"{rescaled[0].strip()!r} is not a plain unit of discharge. If one fits, give --units."
            )
        if found:
            return found[0], place
    raise InputError(
        f"The file states no known unit for {label(layout, column)!r}. Give --units: "
        f"{', '.join(vocabulary.UNITS)}."
    )
