"""Finding the list of dated records in JSON or XML, whoever serves it, and writing it out as a table."""

import html
import itertools
import json
import re
from typing import Any, NamedTuple

from simkit.gauges import vocabulary
from simkit.gauges.containers import NoTableError, table_text
from simkit.gauges.timestamps import is_stamp

Keys = tuple[str, ...]
Fields = dict[str, str]


class _Series(NamedTuple):
    keys: Keys
    """That lead to it from the top."""
    records: list[Any]
    about: Fields
    """What stands around it, such as the station and the unit."""


def kind_of(text: str) -> str | None:
    head = text[:2000].lstrip("\ufeff \t\r\n")
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', head):
        return "JSON"
    closed = re.match(r"<([\w:]+)", head) and re.search(r"</[\w:]+>\s*$", text[-200:])
    if (closed or re.match(r"<\?xml|<[^>]*xmlns", head)) and not re.search(r"(?i)<(html|pre)\b", head):
        return "XML"
    return None


def records_text(text: str, kind: str, limit: int) -> str:
    """Several series share one table, in which columns say what tells them apart."""
    found = _find_series(_parse(text.lstrip("\ufeff \t\r\n"), kind), ())
    if not found:
        raise NoTableError(f"This {kind} file has no list of dated readings. It starts {text[:150]!r}.")
    longest = max(found, key=lambda series: len(series.records))
    # A list under another name may be another quantity, if its records have a time and a value like these.
    alike = _record(longest.records[0]).keys()
    found = [s for s in found if s.keys == longest.keys or len(alike & _record(s.records[0])) > 1]
    names = dict.fromkeys(name for series in found for name in series.about)
    shared = {
        name: value for name, value in longest.about.items() if all(s.about.get(name) == value for s in found)
    }
    telling = [
        name for name in names if name not in shared and vocabulary.SERIES.search(vocabulary.fold(name))
    ]
    rows = []
    for number, series in enumerate(found, 1):
        about = {name: series.about.get(name, "") for name in telling}
        if len(found) > 1:
            about["series no"] = str(number)
        rows += [about | _record(record) for record in series.records]
    headings = list(dict.fromkeys(name for row in rows for name in row))
    headings.sort(key=lambda name: name in telling)
    body = ([row.get(name) for name in headings] for row in rows)
    return table_text(itertools.chain([[name or "value" for name in headings]], body), limit, shared.items())


def _parse(text: str, kind: str) -> Any:
    if kind == "JSON":
        return json.loads(text, parse_float=str, parse_int=str)
    import xmltodict

    def without_prefix(_: Any, key: str, value: Any) -> tuple[str, Any] | None:
        return None if key.startswith("xmlns") else (key.rpartition(":")[2], value)

    return xmltodict.parse(
        text, disable_entities=True, attr_prefix="", cdata_key="", postprocessor=without_prefix
    )


def _find_series(node: Any, keys: Keys) -> list[_Series]:
    """The innermost lists whose items mostly hold a date."""
    if isinstance(node, list):
        if inner := [series for item in node for series in _find_series(item, keys)]:
            return inner
        dated = [
            isinstance(item, dict | list) and any(map(is_stamp, _record(item).values())) for item in node[:20]
        ]
        return [_Series(keys, node, {"variable": ".".join(keys[-2:])})] if sum(dated) > len(dated) / 2 else []
    if not isinstance(node, dict):
        return []
    below = {key: _find_series(value, (*keys, key)) for key, value in node.items()}
    found = [series for branch in below.values() for series in branch]
    if not found and (columns := _parallel_lists(node)):
        records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        found = [_Series(keys, records, {})]
        below |= dict.fromkeys(columns, found)
    about = _fields({key: node[key] for key in node if not below[key]}, keys) if found else {}
    return [series._replace(about=about | series.about) for series in found]


def _parallel_lists(node: dict[str, Any]) -> dict[str, list[Any]]:
    """A list of times, and those beside it of the same length."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and len(value) > 2}
    times = next((v for v in lists.values() if isinstance(v[0], str) and is_stamp(v[0])), [])
    columns = {key: value for key, value in lists.items() if len(value) == len(times)}
    return columns if len(columns) > 1 else {}


def _record(item: Any) -> Fields:
    return _fields({f"field {k}": cell for k, cell in enumerate(item, 1)} if isinstance(item, list) else item)


def _fields(node: Any, keys: Keys = ()) -> Fields:
    """Every leaf, named by its last two keys. Leaves of one name, as in a list of flags, are joined."""
    if not isinstance(node, dict | list):
        return {} if node is None else {".".join([key for key in keys if key][-2:]): html.unescape(str(node))}
    fields: Fields = {}
    for key, child in node.items() if isinstance(node, dict) else (("", item) for item in node):
        for name, value in _fields(child, (*keys, key)).items():
            fields[name] = f"{fields[name]}, {value}" if name in fields else value
    return fields
