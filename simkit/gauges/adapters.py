"""The few layouts that need more than the general reader. Each is rewritten as a plain table."""

import re
from typing import NamedTuple

from simkit.gauges.month_rows import unfold_months
from simkit.gauges.vocabulary import fold
from simkit.support.errors import InputError


class Adapted(NamedTuple):
    text: str
    layout: str = "table"
    column: str | None = None
    """The column to take if the user names none."""
    units: str | None = None
    notes: tuple[str, ...] = ()


_RDB_HEADER = re.compile(r'^"?agency_cd\W.*$', re.MULTILINE)
_RDB_DISCHARGE = re.compile(r"(?<![0-9])00060(?:_\d{5})?(?![\w])")
_CAMELS = re.compile(r"\s*\d{7,8}\s+\d{4}\s+\d\d\s+\d\d\s+-?\d+\.\d\d\s+[A-Z]")
_MLIT_VOIDED = re.compile(r"(?<=,)[^,\n]*, *([$#-]) *(?=,|$)", re.MULTILINE)
_MLIT_ROW = re.compile(r"\d{4}/\d\d?/\d\d?,")


def adapt(text: str, column: str | int | None) -> Adapted:
    head = text[:100_000]
    if _RDB_HEADER.search(head):
        return _usgs(text, column)
    if _CAMELS.match(head):
        return Adapted(text, "CAMELS", "5", "cfs")
    if "水系名" in head and "観測所記号" in head:
        return _mlit(text)
    if unfolded := unfold_months(text):
        return Adapted(unfolded, "a month in each row")
    return Adapted(text)


def _usgs(text: str, column: str | int | None) -> Adapted:
    """Each site has a table of its own, and parameter 00060 is discharge in cfs."""
    starts = [m.start() for m in re.finditer("agency_cd", text)]
    starts = [
        text.rfind("\n", 0, start) + 1
        for start in starts
        if text[max(start - 2, 0) : start].strip('"')[-1:] in "\n"
    ]
    tables = [
        (start, stop, text[start : text.find("\n", start)])
        for start, stop in zip(starts, [*starts[1:], len(text)], strict=True)
    ]
    notes: tuple[str, ...] = ()
    if len({header for _, _, header in tables}) > 1:
        wanted = [table for table in tables if _RDB_DISCHARGE.search(table[2])]
        if column is not None:
            wanted = (
                [table for table in tables if fold(str(column)) in fold(table[2])]
                if len(wanted) > 1
                else wanted
            )
        if len(wanted) != 1:
            names = [
                name for _, _, header in tables for name in re.findall(r"\d+_00060(?:_\d{5})?\b", header)
            ]
            if not names:
                raise InputError("No site in this USGS file has discharge (parameter 00060).")
            raise InputError(f"Several sites have discharge: {', '.join(names)}. Choose one with --column.")
        start, stop, _ = wanted[0]
        text = "\n" * text.count("\n", 0, start) + text[start:stop]
        notes = (f"The file has tables for {len(tables)} sites; one was read.",)
        tables = wanted
    in_cfs = _RDB_DISCHARGE.search(tables[0][2]) and not re.search(r"30208", tables[0][2])
    return Adapted(text, "USGS RDB", units="cfs" if in_cfs else None, notes=notes)


def _mlit(text: str) -> Adapted:
    """Each value is followed by a flag that can void it. Monthly tables put a day's 24 hours in one row."""
    lines = _MLIT_VOIDED.sub(r"flag \1,\1", text).split("\n")
    title, hourly = lines[0], any("24時" in line for line in lines[:30])
    if "ダム" not in title and "流量" not in title:
        raise InputError(f"This MLIT file is not a discharge record: {title.strip(', ')!r}.")
    if unfolded := unfold_months("\n".join(lines)):
        return Adapted(unfolded, "MLIT", units="m3/s")
    out = []
    for line in lines:
        cells = [cell.strip() for cell in line.split(",")]
        if not _MLIT_ROW.match(line):
            is_header = line.startswith(",1時" if hourly else "#年月日")
            out.append(("日時,流量" if hourly else line.lstrip("#")) if is_header else "")
        elif hourly:
            out += [f"{cells[0]} {hour:02}:00,{value}" for hour, value in enumerate(cells[1:48:2], 1)]
        else:
            out.append(",".join(cells))
    return Adapted("\n".join(out), "MLIT", "放流量" if "放流量" in text[:5000] else None, "m3/s")
