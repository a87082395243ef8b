"""The `name:key=value,key=value` notation that names policies and measures."""

import difflib
import math
from collections.abc import Collection


class PolicyError(ValueError):
    """A rule, or the text that names one, cannot be used."""


def suggestion(word: str, choices: Collection[str]) -> str:
    """A sentence that offers the nearest choice, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def parse_options(text: str, allowed: Collection[str]) -> dict[str, float]:
    """Read `key=number,key=number`."""
    options: dict[str, float] = {}
    for item in filter(None, (part.strip() for part in text.split(","))):
        key, equals, value = (part.strip() for part in item.partition("="))
        if key not in allowed:
            known = f"The options are: {', '.join(allowed)}." if allowed else "It takes none."
            raise PolicyError(f"unknown option {key!r}.{suggestion(key, allowed)} {known}")
        if key in options:
            raise PolicyError(f"{key} is given twice.")
        try:
            options[key] = float(value)
        except ValueError:
            options[key] = math.nan
        if not equals or math.isnan(options[key]):
            raise PolicyError(f"{key} needs a number, as in {key}=1, not {value!r}.")
    return options
