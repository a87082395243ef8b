"""The options of every command that reads a discharge record."""

from typing import Annotated, Any

from typer import Option

from simkit.cli.options import split_pairs


def read_options(
    column: Annotated[
        str | None, Option(help="The discharge column: its heading, or its number from 1.")
    ] = None,
    units: Annotated[
        str | None, Option(help="Such as m3/s, L/s, cfs, ML/day, mm/day, L/s/km2 or 'million m3/day'.")
    ] = None,
    area: Annotated[
        float | None, Option(metavar="KM2", help="The catchment's area in km², for a flow per area.")
    ] = None,
    time_column: Annotated[
        str | None, Option(help="Which of several columns of dates to use: its heading, or its number.")
    ] = None,
    date_format: Annotated[str | None, Option(help="As for strptime, such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    missing: Annotated[list[float] | None, Option(help="A code for a missing value. Repeatable.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook, or the file in a zip.")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp932.")] = None,
    averaged: Annotated[
        bool | None,
        Option(
            "--averaged/--instantaneous",
            help="Whether readings are means over their step. [default: daily ones are]",
        ),
    ] = None,
    from_date: Annotated[str | None, Option("--from", metavar="DATE", help="The first day to keep.")] = None,
    to_date: Annotated[str | None, Option("--to", metavar="DATE", help="The last day to keep.")] = None,
) -> dict[str, Any]:
    return dict(locals(), where=split_pairs(where, "--where", "station=123") or None)
