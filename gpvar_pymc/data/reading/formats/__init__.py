"""From a path to rows. The content decides what kind of file it is, whatever its extension."""

import codecs
import re
from pathlib import Path

from gpvar_pymc.data.reading.formats.stata import read_stata
from gpvar_pymc.data.reading.formats.text import split_text
from gpvar_pymc.data.reading.formats.xls import read_xls
from gpvar_pymc.data.reading.formats.xlsx import read_xlsx
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.rows import Refusal, Row
from gpvar_pymc.support.wording import option

# How each kind of file begins. The oldest xls and Stata files have no more than a version there.
_WORKBOOKS = {
    rb"PK\x03\x04": read_xlsx,
    rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00": read_xls,
}
_STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or xlsx",
    b"\x89HDF": "an HDF5 or netCDF file, such as a saved fit. Name a file of data",
    b"MATLAB 5.0 MAT": "a MATLAB file. Export the table as CSV or xlsx",
}


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(b"|".join(_WORKBOOKS), file.read(4)))


def read_rows(job: Job) -> list[Row]:
    """The file's non-empty rows."""
    options = job.options
    with job.path.open("rb") as file:
        # Python sets aside as much as is asked for. A pipe has no size.
        most = options.limits.most("bytes")
        content = file.read(min(job.path.stat().st_size or most, most) + 1)
    options.limits.check("bytes", len(content))
    for start, read in _WORKBOOKS.items():
        if re.match(start, content):
            return read(content, job)
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise Refusal(f"It is {what}.")
    if options.sheet is not None:
        raise Refusal(
            f"It is not a workbook, so it has no sheet {options.sheet!r}. Leave out "
            f"{option('sheet')}."
        )
    if re.match(_STATA, content):
        return read_stata(content, job)
    text = _decode(content, job).lstrip("\ufeff").rstrip("\x1a\0")
    if control := re.search(r"[\x00-\x08]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise Refusal(
            f"It is neither plain text nor a workbook or Stata file: line {line} holds the "
            f"control character {control[0]!r}. Remove that, or export the table as CSV or xlsx."
        )
    if re.match(r"(?i)\s*(<!doctype|<html|<\?xml|<table|\{\s*\"|\[\s*\{)", text[:1000]):
        raise Refusal(
            "It holds HTML, XML or JSON, not a table; a failed download often does. Download or "
            "export the data as CSV or xlsx."
        )
    rows, job.sep = split_text(text, options.sep, options.limits)
    return rows


def _decode(content: bytes, job: Job) -> str:
    known = job.options.encoding or _evident_encoding(content)
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise Refusal(
            f"{option('encoding', known)} is unknown. Name one such as 'cp1252'."
        ) from None
    except UnicodeError as error:
        if known:
            raise Refusal(
                f"It is not {known} text ({error}). Pass its {option('encoding')}."
            ) from None
    # Numbers read the same in every code page, so only the names depend on this guess.
    text = content.decode("cp1252", errors="replace")
    if word := re.search(r"\w{0,20}[À-ÿ]\w{0,20}", text[:100_000]):
        job.say(
            f"The file is not UTF-8, so it was read as Western European text, as in {word[0]!r}. "
            f"If that is garbled, pass {option('encoding')}, such as 'cp1250', 'cp1251', 'gbk' or "
            "'shift_jis'."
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
