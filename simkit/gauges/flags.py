"""What the flags beside a column say of its values."""

import enum
from collections.abc import Mapping

import numpy as np
import pandas as pd

from simkit.gauges import vocabulary
from simkit.gauges.dated_table import DatedTable
from simkit.gauges.headings import is_flag
from simkit.gauges.vocabulary import fold
from simkit.support.arrays import Array


class Mark(enum.IntFlag):
    MISSING = enum.auto()
    ICE = enum.auto()
    CHECKED = enum.auto()
    RAW = enum.auto()
    LETTER_M = enum.auto()
    """Missing to some agencies and manual to others, so it voids only a value that is no flow."""


def has(marks: Array, mark: Mark) -> Array:
    return marks & mark.value > 0


def flag_columns(table: DatedTable, column: int) -> list[int]:
    """Those between the column and the next with numbers; or else those that name no other column."""
    names = table.names
    values = [k for k in names if k != column and table.has_numbers(k) and not is_flag(names[k])]
    others = [names[k].split(" (")[0] for k in values if len(names[k]) > 2 and names[k] not in names[column]]
    flags = [
        k
        for k, name in names.items()
        if k != column
        and k not in values
        and (vocabulary.QUALITY.search(name) or (not name and k == column + 1))
        and not vocabulary.SERIES.search(name)
        and not any(other in name for other in others)
    ]
    following = min((k for k in values if k > column), default=len(table.headings))
    own = [k for k in flags if column < k < following]
    if any(cell[0].isdigit() and cell.lower().endswith("ice") for cell in table.cells[column]):
        own.append(column)  # glued on, as in 2.4_Ice
    return own or [
        k
        for k in flags
        if not vocabulary.OTHER_QUANTITY.search(names[k]) and (k > column or k < min(values, default=column))
    ]


def marks_of(table: DatedTable, flags: Mapping[int, pd.Categorical], count: int) -> Array:
    marks = np.zeros(count, np.uint8)
    for k, cells in flags.items():
        meanings = [_meaning(table.names[k], fold(cell)) for cell in cells.categories]
        marks |= np.array(meanings, np.uint8)[cells.codes]
    return marks


def _meaning(heading: str, cell: str) -> Mark:
    if cell in ("1", "true", "yes", "y"):
        cell = heading  # as under ice_flag
    if vocabulary.NEGATION.search(cell):
        return Mark.RAW if vocabulary.CHECKED.search(cell) else Mark(0)
    mark = Mark.LETTER_M if cell == "m" else Mark(0)
    if vocabulary.MISSING.search(cell) and not vocabulary.FILLED.search(cell):
        mark |= Mark.MISSING
    if vocabulary.ICE.search(cell) or (cell == "b" and "sym" in heading):  # Canada's symbol for ice
        mark |= Mark.ICE
    if vocabulary.RAW.search(cell):
        return mark | Mark.RAW
    return mark | Mark.CHECKED if vocabulary.CHECKED.search(cell) else mark
