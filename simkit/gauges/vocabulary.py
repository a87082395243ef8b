"""The words and units that agencies put in headings. Patterns match text that has been through `fold`."""

import re
import unicodedata

from simkit.support.errors import InputError


def fold(text: str) -> str:
    """Lower case, without Latin accents, and with spaces for underscores."""
    letters = unicodedata.normalize("NFKD", text.lower().replace("_", " "))
    bare = re.sub(r"(?<=[a-z])[\u0300-\u036f]", "", letters)
    return unicodedata.normalize("NFC", bare).replace("−", "-")


def _words(whole: str, anywhere: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{whole})(?![a-z])|{anywhere}")


DISCHARGE = _words(
    r"q|qm|qmj|qmnj|qobs|qmean|qdaily|00060",
    r"discharg|flow|abfluss|abfluß|durchfluss|durchfluß|zufluss|debit|debiet|afvoer|caudal|cabal|gasto|vazao|portata"
    r"|vannføring|vandføring|vattenforing|virtaama|przepływ|prutok|prietok|pretok|protok|vizhozam|rennsli|debi"
    r"|расход|流量|流入量|유량",
)
OTHER_QUANTITY = _words(
    r"h|w|t|p|ph|degc|rain|stand|cota|nivel|altura|00065|00010",
    r"stage|level|height|depth|elevation|temp(?![os])|precip|rainfall|conduct|turbid|oxygen|velocity|storage|volume"
    r"|wasserstand|pegelstand|niederschlag|hauteur|niveau|livello|vannstand|waterstand|pluie|lluvia|chuva|price|°"
    r"|水位|雨量|貯水|уровень",
)
FLAG = _words(
    r"cd|qc|qa|id|no|nr|code|codes|grade|symbol|symbols|count",
    r"flag|qualit|qualif|status|statut|approval|remark|comment|method|continuit|calidad|kvalitet|属性|フラグ",
)
TIME = _words(
    r"data|dato|dag|dia|day|tag|jour|jahr|year|yyyy|yr|ano|annee|month|mm|dd|tid|tijd|ora|hora|hour|heure|utc",
    r"date|datum|time|zeit|fecha|日付|日時|年月日|時刻|дата",
)
HOUR = _words(r"hh|hr|ora|hora|hour|heure|stunde|time|hhmm", "時")
MINUTE = _words(r"mi|mn|min|minute", "分")
ZONE = _words(r"tz|zone|timezone|offset", "zeitzone")
STATION = _words(r"site|station|sta|gauge id|estacion|estacao|param|parameter|variable", "messstelle|観測所")
UNIT = _words(r"unit|units|uom|unite|unidad|unidade|enhet|eenheid", "einheit|単位")

_FOOT = 0.3048**3
_CUBIC_METRE = r"(?:m ?(?:\^|\*\*)? ?3|cubic met(?:er|re)s?|м3)"
_CUBIC_FOOT = r"(?:ft ?\^? ?3|cubic f[eo]+t|cu\.? ?ft\.?)"
_PER = r" ?(?:/|per|p|\.|·|\*)? ?"
_SECOND, _HOUR, _DAY = rf"{_PER}(?:seconds?|sec|sek|seg|s|с|秒)", rf"{_PER}(?:hour|hr|h)", rf"{_PER}(?:day|d)"
_LITRE = r"(?:lit(?:er|re)s?|ltr|l)"

UNITS = {
    "m3/s": (1.0, rf"{_CUBIC_METRE}{_SECOND}|cumecs?|cms"),
    "L/s": (1e-3, rf"{_LITRE}{_SECOND}"),
    "cfs": (_FOOT, rf"cfs|cusecs?|{_CUBIC_FOOT}{_SECOND}"),
    "kcfs": (1e3 * _FOOT, r"kcfs"),
    "ML/day": (1e3 / 86400, rf"(?:ml|megalit(?:er|re)s?){_DAY}"),
    "m3/h": (1 / 3600, rf"{_CUBIC_METRE}{_HOUR}"),
    "m3/day": (1 / 86400, rf"{_CUBIC_METRE}{_DAY}"),
    "L/min": (1e-3 / 60, rf"{_LITRE}{_PER}min"),
}
_UNIT_PATTERNS = {
    name: re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])") for name, (_, pattern) in UNITS.items()
}
_RESCALED = re.compile(
    r"thousand|(?:1[, ]?000|10\^?-?\d)'?s? ?(?:of |x )?(?:m|c|l|f)|x ?10|/ ?km|s[ .]km|/ ?ha"
)


def units_in(text: str) -> list[str]:
    folded = fold(text)
    return [name for name, pattern in _UNIT_PATTERNS.items() if pattern.search(folded)]


def is_rescaled(heading: str) -> bool:
    """Whether a unit comes with a multiplier or per area, as in 1000 cfs or L/s/km²."""
    return bool(_RESCALED.search(fold(heading)))


def parse_units(text: str) -> str:
    found = units_in(text)
    if len(found) != 1 or is_rescaled(text):
        raise InputError(f"Unknown units {text!r}. Choose from: {', '.join(UNITS)}.")
    return found[0]
