"""A table of dated rows, whatever its numbers measure."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from simkit.gauges.headings import Row, find_column, label
from simkit.gauges.layout import Layout, find_layout, split_lines
from simkit.gauges.numbers import decimal_mark, digits_of
from simkit.gauges.rows import Readings, Selection, as_name, read_rows, sample_rows
from simkit.gauges.vocabulary import fold
from simkit.support.errors import InputError


class DatedTable:
    """Choices are made on a sample of the rows; only `read` goes through them all."""

    def __init__(self, text: str, layout: Layout, sample: list[Row], where: dict[int, str]) -> None:
        self.text, self.layout, self.sample, self.where = text, layout, sample, where
        self.headings = layout.headings
        times = {*layout.time.columns, *layout.time.other_dates}
        self.names = {k: fold(heading) for k, heading in enumerate(layout.headings) if k not in times}
        """The folded heading of each column that holds no time."""

    @cached_property
    def cells(self) -> dict[int, list[str]]:
        """The distinct cells that the sample has in each column."""
        return {
            k: sorted({row[k].strip() for row in self.sample if k < len(row)} - {""})
            for k in range(len(self.headings))
        }

    def has_numbers(self, column: int) -> bool:
        return any(map(digits_of, self.cells[column]))

    def keeping(self, column: int, value: str) -> "DatedTable":
        """The rows in which a column has this value."""

        def matching(rows: list[Row]) -> list[Row]:
            return [row for row in rows if column < len(row) and as_name(row[column]) == as_name(value)]

        if not (sample := matching(self.sample)) and not self.where:  # a short series can escape the sample
            lines = [line for line in self.text[self.layout.offset :].split("\n") if as_name(value) in line]
            sample = matching(split_lines(lines[:20_000], self.layout.separator))
        if not sample:
            raise InputError(
                f"No row has {value!r} under {label(self.headings, column)!r}, which holds "
                f"{', '.join(self.cells[column][:8])}."
            )
        return DatedTable(self.text, self.layout, sample, self.where | {column: value})

    def decimal_mark(self, column: int, may_guess: bool = True) -> str:
        return decimal_mark(self.cells[column], self.layout.separator, may_guess)

    def read(self, column: int, decimal: str, labels: Sequence[int] = ()) -> Readings:
        """The times and numbers of one column in the file's order, with the cells of `labels` beside them."""
        return read_rows(self.text, self.layout, Selection(column, decimal, self.where, labels))


def find_table(
    text: str,
    date_format: str | None = None,
    time_column: str | int | None = None,
    where: Mapping[str, str] | None = None,
) -> DatedTable:
    layout = find_layout(text, date_format, time_column)
    table = DatedTable(text, layout, sample_rows(text, layout), {})
    for name, value in (where or {}).items():
        table = table.keeping(find_column(layout.headings, name), str(value))
    return table
