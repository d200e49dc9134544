"""What numbers and dates share in their spelling."""

import re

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


def simplified(cell: str) -> str:
    """Lower case, with typographic signs, spaces and digits made plain."""
    return (cell if cell.isascii() else cell.translate(_ASCII).strip()).lower()
