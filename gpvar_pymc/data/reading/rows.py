"""What the stages pass on: rows of text cells that remember their place in the file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

# Titles, notes and names are looked for in this many rows at the top.
HEAD = 200


class Refusal(ValueError):
    """The file cannot be read as asked. The message gives the cause and the cure."""


class Stored(str):
    """A number that a workbook stores as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclass
class Row:
    number: int
    cells: list[str]
    unit: str = "line"
    comment: bool = False

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def place(self) -> str:
        return f"{self.unit} {self.number}"

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def reach(self) -> int:
        """The number of cells up to the last filled one."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


def usual(counts: Sequence[int]) -> int:
    """The most frequent count; the first, if several are."""
    return Counter(counts).most_common(1)[0][0]


def ends(items: list[T], count: int = 100) -> list[T]:
    """A sample that shows a table's form: its first and last items."""
    return items if len(items) <= 2 * count else items[:count] + items[-count:]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[object], most: int = 5) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
