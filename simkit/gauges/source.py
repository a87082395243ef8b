"""From a file to text: unzipping, spreadsheets, encodings and line ends."""

import csv
import datetime
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from typing import Any, NamedTuple

from simkit.gauges.vocabulary import DISCHARGE
from simkit.support.errors import InputError, require_choice
from simkit.support.files import FilePath, marked_encoding, read_bytes

LARGEST_FILE = 1_000_000_000
"""Bytes, also after unzipping."""
_LEGACY_ENCODINGS = ["cp1252", "cp932", "euc_jp", "gb18030", "cp949", "cp1251"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


class Text(NamedTuple):
    content: str
    encoding: str


def load_text(path: FilePath, encoding: str | None, sheet: str | None) -> Text:
    """Lines end in \\n, and compatibility forms are folded, so that m³, ㎥ and m3 read alike."""
    raw = read_bytes(path, LARGEST_FILE, "gauge file")
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        content, encoding = _spreadsheet(raw, sheet), "xlsx"
    else:
        encoding = encoding or marked_encoding(raw) or _guess_encoding(raw)
        try:
            content = raw.decode(encoding, "replace" if encoding == "utf-8" else "strict")
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}.") from None
        except UnicodeError as error:
            raise InputError(f"The file is not {encoding} text ({error}). Name it with --encoding.") from None
    if len(_CONTROL.findall(content[:8192])) > 2:
        raise InputError("This is a binary file, not a table of text.")
    if not content.isascii():
        content = unicodedata.normalize("NFKC", content).replace("\ufeff", "").replace("\u200b", "")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = content.rstrip("\x1a\x00")
    if not content or content.isspace():
        raise InputError("The file is empty.")
    return Text(content, encoding)


def _too_large() -> InputError:
    return InputError(
        f"Unzipped, the file is larger than {LARGEST_FILE / 1e6:,.0f} MB, the limit for a gauge file."
    )


def _gunzip(raw: bytes) -> bytes:
    """Measured first without keeping anything, so that an oversized file costs no memory."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            if file.seek(LARGEST_FILE + 1) > LARGEST_FILE:
                raise _too_large()
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged: {error}.") from None


def _guess_encoding(raw: bytes) -> str:
    """Digits read alike in all of these, so a wrong guess can only garble a heading."""
    if raw.isascii():
        return "utf-8"
    sample = b"\n".join(line for line in raw[:200_000].splitlines() if not line.isascii())[:8000]
    # A stray byte does not make UTF-8 something else, and other encodings seldom form valid sequences.
    decoded = sample.decode("utf-8", "replace")
    if 2 * decoded.count("\ufffd") <= sum(not character.isascii() for character in decoded):
        return "utf-8"
    # Western text has an accent here and there; other scripts come in long runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "latin-1"
    from charset_normalizer import from_bytes

    readable = []
    for encoding in _LEGACY_ENCODINGS:
        try:
            if DISCHARGE.search(raw.decode(encoding)[:200_000].lower()) and encoding != "cp1252":
                readable.append(encoding)
        except UnicodeDecodeError:
            continue
    best = from_bytes(sample, cp_isolation=readable or _LEGACY_ENCODINGS).best()
    return best.encoding if best else next(iter(readable), "latin-1")


def _spreadsheet(raw: bytes, sheet: str | None) -> str:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE:
                raise _too_large()
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "This zip archive is not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None:
                require_choice("sheet", sheet, pages)
            texts = {name: _sheet_text(page) for name, page in pages.items() if sheet in (None, name)}
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage as almost any type
        raise InputError(f"The workbook is damaged: {error}.") from None
    dated = {
        name: len(re.findall(r"\d[-/.]\w+[-/.]\d|\d{4}\t\d+\t\d", text[:100_000]))
        for name, text in texts.items()
    }
    tables = [name for name, count in dated.items() if count >= min(10, max(dated.values()) or 1)]
    if len(tables) > 1:
        raise InputError(
            f"Several sheets hold dated rows: {', '.join(map(repr, tables))}. Choose one with --sheet."
        )
    return texts[tables[0]] if tables else "".join(texts.values())


def _sheet_text(page: Any) -> str:
    page.reset_dimensions()  # some writers state a wrong size
    text = io.StringIO()
    rows = (map(_cell_text, row) for row in page.iter_rows(values_only=True))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        return f"{value:.16e}"  # unmistakably a decimal point
    return "" if value is None else " ".join(str(value).split())
