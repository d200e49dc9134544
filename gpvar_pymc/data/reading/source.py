"""From a path to rows. The content decides what kind of file it is, whatever its extension."""

import codecs
import re
from pathlib import Path

from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.reading.limits import Limits
from gpvar_pymc.data.reading.rows import Refusal, Row
from gpvar_pymc.data.reading.text import split_text
from gpvar_pymc.data.reading.workbook import read_sheet

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or xlsx",
    b"<stata_dta>": "a Stata file. Read it with pd.read_stata",
    b"MATLAB 5.0 MAT": "a MATLAB file. Read it with scipy.io.loadmat",
}


def read_rows(
    path: Path, limits: Limits, sheet: str | int | None, encoding: str | None, sep: str | None
) -> tuple[list[Row], str | None]:
    """The file's non-empty rows, and their separator if it is a text file."""
    with path.open("rb") as file:
        content = file.read(limits.most("bytes") + 1)
    limits.check("bytes", len(content))
    if content.startswith(b"PK\x03\x04"):
        return read_sheet(content, sheet, limits), None
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise Refusal(f"It is {what}.")
    if sheet is not None:
        raise Refusal(f"It is not a workbook, so it has no sheet {sheet!r}. Leave out sheet.")
    text = _decode(content, encoding).lstrip("\ufeff").rstrip("\x1a\0")
    if control := re.search(r"[\x00-\x08]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise Refusal(
            f"It is neither plain text nor an xlsx workbook: line {line} holds the control "
            f"character {control[0]!r}. Remove that, or export the table as CSV or xlsx."
        )
    if re.match(r"(?i)\s*(<!doctype|<html|<\?xml|<table|\{\s*\"|\[\s*\{)", text[:1000]):
        raise Refusal(
            "It holds HTML, XML or JSON, not a table; a failed download often does. Download or "
            "export the data as CSV or xlsx."
        )
    return split_text(text, sep, limits)


def _decode(content: bytes, encoding: str | None) -> str:
    known = encoding or _evident_encoding(content)
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise Refusal(f"encoding={encoding!r} is unknown. Name one such as 'cp1252'.") from None
    except UnicodeError as error:
        if known:
            raise Refusal(f"It is not {known} text ({error}). Pass its encoding.") from None
    # Numbers read the same in every code page, so only the names depend on this guess.
    text = content.decode("cp1252", errors="replace")
    if word := re.search(r"\w{0,20}[À-ÿ]\w{0,20}", text[:100_000]):
        notify(
            f"The file is not UTF-8, so it was read as Western European text, as in {word[0]!r}. "
            "If that is garbled, pass encoding, such as 'cp1250', 'cp1251', 'gbk' or 'shift_jis'."
        )
    return text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit.
    even, odd = content[:1000:2], content[1:1000:2]
    for zeros, others, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2 > 10 * others.count(0):
            return encoding
    return None
