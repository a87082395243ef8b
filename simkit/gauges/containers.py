"""Workbooks, NetCDF and Parquet, each written out as the text of a table."""

import csv
import datetime
import io
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from simkit.gauges.vocabulary import DISCHARGE, fold
from simkit.support.errors import InputError, OptionNeededError, require_choice

_BYTES_PER_CELL = 8


class NoTableError(OptionNeededError):
    """A file holds no table at all, so an archive can do without it."""


def require_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"Unzipped, the file is larger than {limit / 1e6:,.0f} MB, the limit for a gauge file."
        )


def table_text(
    rows: Iterable[Iterable[Any]], limit: int, about: Iterable[tuple[str, Any]] = (), separator: str = ","
) -> str:
    """What is known `about` the whole table becomes the lines above it."""
    text = io.StringIO()
    text.writelines(f"# {name}: {line}\n" for name, value in about for line in str(value).splitlines())
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_cell_text, row))
        require_size(text.tell(), limit)
    return text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # An exponent makes the decimal point unmistakable.
        return "" if math.isnan(value) else f"{value:.0f}" if value.is_integer() else f"{value:.16e}"
    if isinstance(value, datetime.datetime) and value == value:  # pandas' NaT is a datetime
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else " ".join(str(value).split())


def sheets(raw: bytes, wanted: str | None, limit: int) -> dict[str, str]:
    from python_calamine import CalamineWorkbook

    book, texts = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
    if wanted is not None:
        require_choice("sheet", wanted, book.sheet_names)
    for name in book.sheet_names if wanted is None else [wanted]:
        sheet = book.get_sheet_by_name(name)
        require_size(_BYTES_PER_CELL * math.prod(last + 1 for last in sheet.end or ()), limit)
        texts[name] = table_text(sheet.to_python(skip_empty_area=False), limit, separator="\t")
    return texts


def parquet(raw: bytes, limit: int) -> str:
    # Not pyarrow: pandas loads that wherever it is installed, which would slow the start of every command.
    from arro3.io import read_parquet

    if not raw.endswith(b"PAR1"):
        raise InputError("The Parquet file is damaged: its end is missing.")

    def rows() -> Iterator[Iterable[Any]]:
        batches = read_parquet(io.BytesIO(raw))
        yield batches.schema.names
        for batch in batches:
            require_size(batch.nbytes, limit)
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    return table_text(rows(), limit)


def netcdf(raw: bytes, limit: int) -> str:
    """A row for each time and station, and a column for each variable that fits those."""
    import h5py
    import xarray

    compressible = raw.startswith(b"\x89HDF")
    if compressible:  # measured first, since xarray loads the coordinates as it opens a file
        with h5py.File(io.BytesIO(raw)) as file:
            require_size(sum(getattr(variable, "nbytes", 0) for variable in file.values()), limit)
    engine = "h5netcdf" if compressible else "scipy"
    with (
        warnings.catch_warnings(action="ignore"),  # of conventions that do not matter here
        xarray.open_dataset(io.BytesIO(raw), engine=engine, decode_timedelta=False) as data,
    ):
        along_time = {dim for v in data.variables.values() if v.dtype.kind == "M" for dim in v.dims[:1]}
        series = [v for v in data.data_vars.values() if along_time & set(v.dims) and v.dtype.kind in "fiu"]
        if not series:
            raise NoTableError("No variable of this NetCDF file has numbers along a time axis.")
        main = next((v for v in series if DISCHARGE.search(fold(f"{v.name} {v.attrs}"))), series[0])
        fitting = data.drop_dims(set(data.dims) - set(main.dims))
        require_size(_BYTES_PER_CELL * main.size * len(fitting.variables), limit)
        frame = fitting.to_dataframe(sorted(main.dims, key=lambda dim: dim in along_time)).reset_index()
        headings = [_with_unit(name, fitting[name].attrs) for name in frame]
        about = [*data.attrs.items(), *((str(main.name), value) for value in main.attrs.values())]
    return table_text(itertools.chain([headings], frame.itertuples(index=False)), limit, about)


def _with_unit(name: str, attributes: dict[str, Any]) -> str:
    unit = attributes.get("units") or attributes.get("unit")
    return f"{name} ({unit})" if unit else name
