"""Reading what a programme has placed: a table of dates and volumes."""

import os
import re

import numpy as np
import pandas as pd

from simkit.gauges.dated_table import DatedTable, find_table
from simkit.gauges.headings import label, listed
from simkit.gauges.source import load_text
from simkit.support.errors import InputError, OptionNeededError
from simkit.support.files import FilePath

# Matched against folded headings.
_CUBIC_METRES = re.compile(r"m\^?3|cubic.?met|\bcu\.? ?m\b")
_CUBIC_YARDS = re.compile(r"yd\^?3|cubic.?y|\bcu\.? ?yd|\bcy\b")
_VOLUME = re.compile(r"added|placed|volume|amount|gravel|sediment|load")
_OTHER_UNIT = re.compile(
    r"ton|\bt\b|\bkg\b|\blbs?\b|ft|feet|cost|price|usd|eur|\$|/ ?(s|sec|d|day)\b|1.?000|thousand|10\^"
)
_REMEDY = "Write dates as 1997-09-01 and volumes as 15800, in one UTF-8 table."
"""The reading options are for the gauge record, and do not reach this file."""
_YARD = 0.9144


def read_placements(path: FilePath) -> pd.Series:
    """The m³ placed on each day. Rows of one day are added up."""
    try:
        table = find_table(load_text(path, None, None).content)
        column = _volume_column(table)
        readings = table.read(column, table.decimal_mark(column, may_guess=False))
        if unread := {reason: count for reason, count in readings.dropped.items() if count}:
            reasons = ", ".join(f"{count} with {reason}" for reason, count in unread.items())
            raise InputError(
                f"Some rows cannot be read ({reasons}). Give each a date and its m³, or delete it."
            )
        if (readings.values < 0).any():
            raise InputError(f"A placement of {readings.values.min():g} m³ is negative.")
    except InputError as error:
        cause = f"{error.cause} {_REMEDY}" if isinstance(error, OptionNeededError) else str(error)
        raise InputError(cause if os.fspath(path) in cause else f"{path}: {cause}") from None
    volumes = readings.values * (_YARD**3 if _CUBIC_YARDS.search(table.names[column]) else 1.0)
    days = pd.DatetimeIndex(np.asarray(readings.seconds).astype("datetime64[s]")).normalize()
    return pd.Series(volumes, days).groupby(level=0).sum()


def _volume_column(table: DatedTable) -> int:
    numeric = [k for k in table.names if table.has_numbers(k)]
    candidates = [k for k in numeric if not _OTHER_UNIT.search(table.names[k])]
    if numeric and not candidates:
        raise InputError(
            f"{label(table.headings, numeric[0])!r} is not in m³. Convert it, and say so in its heading."
        )
    for words in (_CUBIC_METRES, _CUBIC_YARDS, _VOLUME):
        if named := [k for k in candidates if words.search(table.names[k])]:
            candidates = named
            break
    if len(candidates) != 1:
        choices = f" It could be {listed(table.headings, candidates)}." if candidates else ""
        raise InputError(
            f"Cannot tell which column holds the m³ placed.{choices} Put m3 in that heading alone."
        )
    return candidates[0]
