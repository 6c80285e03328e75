"""Numbers with either decimal mark, and with their thousands grouped in any usual way."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.files.data.table import Cell

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing")
) | {"-", "--", "–", "—", ".", "..", "?"}

_TYPESET = str.maketrans("−–’ʼ", "--''", "\u200b\u200e\u200f\ufeff")
# Most cells, which need no more thought. 1,234 and 1.234 are not among them.
_USUAL = re.compile(
    r"""-?(?:
        (?![1-9]\d{0,2}[.,]\d{3}\Z) \d{1,99}+ (?: (?P<point>\.\d+) | (?P<comma>,\d+) )?
      | [1-9]\d{0,2} (?P<grouped>(?:,\d{3}){1,9}\.\d+)
    )""",
    re.ASCII | re.VERBOSE,
)


def _written_with(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_STYLES = {"point": (".", _written_with(".", ",")), "comma": (",", _written_with(",", "."))}


@dataclass
class NumberColumn:
    """A column read as far as each cell speaks for itself. The lists hold places in it."""

    values: Floats
    marks: dict[str, int] = field(default_factory=dict)  # the first cell that proves each mark
    doubtful: list[int] = field(default_factory=list)  # such as 1,234
    spaced: list[int] = field(default_factory=list)  # such as 3 000, which might be two numbers
    unread: list[int] = field(default_factory=list)


def tidied(cell: str) -> str:
    """A cell without padding, typeset signs, or the apostrophe that marks a spreadsheet's text."""
    if not cell.isascii():
        wide = (
            unicodedata.normalize("NFKC", c) if c.isspace() or c > "\uff00" else c for c in cell
        )
        cell = "".join(wide).translate(_TYPESET)
    return cell.strip().strip("'")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a mark for a missing value such as `NA`."""
    return isinstance(cell, str) and tidied(cell).lower() in MISSING


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a finite number."""
    text, found = tidied(cell), {}
    for name, (mark, pattern) in _STYLES.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["group"], "") if match["group"] else text
            if math.isfinite(value := float(digits.replace(mark, "."))):
                found[name] = value
    return found


def read_numbers(cells: Sequence[Cell]) -> NumberColumn:
    """The value of each cell that can be read in only one way, and the places of the others."""
    column = NumberColumn(np.empty(len(cells)))
    values, marks = [], column.marks
    for place, cell in enumerate(cells):
        if not isinstance(cell, str):
            values.append(cell)
        elif not (usual := _USUAL.fullmatch(cell)):
            values.append(_unusual(cell, place, column))
        elif (style := usual.lastgroup) == "comma":
            marks.setdefault("comma", place)
            values.append(float(cell.replace(",", ".")))
        else:
            if style and "point" not in marks:
                marks["point"] = place
            values.append(float(cell.replace(",", "") if style == "grouped" else cell))
    column.values[:] = values
    return column


def _unusual(cell: str, place: int, column: NumberColumn) -> float:
    found = readings(cell)
    if not found and is_missing(cell):
        return math.nan
    if len(set(found.values())) != 1:
        (column.doubtful if found else column.unread).append(place)
        return math.nan
    if len(found) == 1:
        column.marks.setdefault(next(iter(found)), place)
    if " " in cell.strip():
        column.spaced.append(place)
    return next(iter(found.values()))
