"""A data file as rows of cells, and then as columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model.wording import abridged, shortened

Cell = str | float  # only a workbook has cells that are already numbers

_ROWS_NAMED = 5


@dataclass(frozen=True)
class CellGrid:
    """The rows that are not empty, each with the number that an editor shows beside it."""

    source: str
    rows: Sequence[Sequence[Cell]]
    numbers: Sequence[int]
    separator: str = ""  # none in a workbook


@dataclass(frozen=True, eq=False)
class Column:
    """One column, as values and as written. `warnings` and `obstacle` matter only if it is used."""

    header: str
    kind: Literal["number", "date", "text"]
    values: Floats  # NaN where there is none; dates in seconds from 1970
    cells: Sequence[Cell]
    unread: Sequence[int] = ()  # the places of cells that are neither values nor marked missing
    warnings: tuple[str, ...] = ()
    obstacle: InputError | None = None


@dataclass(frozen=True, eq=False)
class DataTable:
    """The columns of a data file, before they are matched to states."""

    source: str
    columns: tuple[Column, ...]
    row_numbers: Sequence[int]
    warnings: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    sheet: str | None = None

    @property
    def headers(self) -> tuple[str, ...]:
        """The header of each column. No two are the same, and none is empty."""
        return tuple(column.header for column in self.columns)

    @property
    def rows(self) -> int:
        """The number of rows of data."""
        return len(self.row_numbers)

    @property
    def preview(self) -> tuple[tuple[str, ...], ...]:
        """The first hundred rows, as they are written."""
        return tuple(zip(*(map(shown, c.cells[:100]) for c in self.columns), strict=True))


def shown(cell: Cell) -> str:
    """A cell as text, without padding."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """A cell in backquotes, cut to suit a message."""
    return f"`{shortened(' '.join(shown(cell).split()))}`"


def rows_named(places: Sequence[int], numbers: Sequence[int], cells: Sequence[Cell] = ()) -> str:
    """The rows at `places` for a message: rows 4 (`<5`), 9 (`12*`) and 20 more."""
    named = [
        f"{numbers[i]} ({quoted(cells[i])})" if cells and shown(cells[i]) else str(numbers[i])
        for i in places[:_ROWS_NAMED]
    ]
    named += [""] * (len(places) - len(named))  # these are only counted
    return f"row{'s' * (len(places) > 1)} {abridged(named, _ROWS_NAMED, ' and {:,} more')}"
