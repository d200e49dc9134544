"""One cell as a number: signs, decimal and thousands marks, and the marks for a missing value."""

import re

from gpvar_pymc.data.reading.rows import Stored

_MISSING = {
    *("", ".", "..", "...", "....", "…", "-", "--", "---", ":", "?", "_", "*"),
    *("na", "n/a", "n.a.", "n.a", "(na)", "<na>", "nan", "-nan", "null", "none", "missing"),
    *("nd", "n/d", "n.d.", "#n/a", "#na", "#n/a n/a", "#nv", "#n/d"),
}
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity")
}
# Not Unicode's own folding, which would turn a raised footnote into a digit.
_ASCII = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2013\u2014"), "-")
    | dict.fromkeys(map(ord, "\u00a0\u2009\u202f\u3000"), " ")
    | dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"), "")
    | {0x2019: "'"}
)
# Marks for a provisional, revised or estimated entry.
FLAG = re.compile(r" ?(\*+|[(\[][pre][)\]]|(?<=[\d ])[pre])$")
_CURRENCY = re.compile(r"r?\$ ?| ?[€£¥] ?")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_LONGEST = 64
# By decimal mark. The second way of grouping thousands is India's: 12,34,567.
_PATTERNS = {
    ".": re.compile(
        r"[-+]?([1-9]\d{0,2}(([, '])\d{3}(\3\d{3})*|(,\d\d)+,\d{3})(\.\d*)?"
        r"|(\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?)",
        re.ASCII,
    ),
    ",": re.compile(
        r"[-+]?([1-9]\d{0,2}([. '])\d{3}(\2\d{3})*(,\d+)?|(\d+(,\d+)?|,\d+)([ed][-+]?\d+)?)",
        re.ASCII,
    ),
}


def simplified(cell: str) -> str:
    """Lower case, with typographic signs, spaces and digits made plain."""
    return (cell if cell.isascii() else cell.translate(_ASCII).strip()).lower()


def is_missing(cell: str) -> bool:
    return simplified(cell) in _MISSING


def is_spreadsheet_error(cell: str) -> bool:
    return re.fullmatch(r"#[A-Z/0]+[!?]", cell) is not None


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or any(number(cell, mark) is not None for mark in ".,")


def number(cell: str, decimal: str) -> float | None:
    """The cell's value if ``decimal`` is the decimal mark; None if it then is no number."""
    if isinstance(cell, Stored) or (decimal == "." and _PLAIN.fullmatch(cell)):
        return float(cell)
    if len(cell) > _LONGEST:
        return None
    text = simplified(cell)
    if text in _WORDS:
        return _WORDS[text]
    text = _CURRENCY.sub("", FLAG.sub("", text), count=1)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    text = text.removesuffix("%").rstrip()
    if text.endswith("-"):
        text = "-" + text[:-1]
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+\ded{decimal}]", "", text)
    return float(digits.replace(",", ".").replace("d", "e"))
