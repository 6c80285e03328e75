"""A result on standard output, as a table for people or as JSON for programs."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

from ecosim_core.cli.console import say

Cell = float | str | None

DIGITS = 7  # about what the default tolerance of a run supports; JSON and CSV keep every digit


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Aligned columns. Nothing is wrapped or cut, so each row stays one line for `grep`."""
    lines = [list(map(_text, row)) for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


def print_json(result: Mapping[str, object]) -> None:
    """One object on one line, in ASCII. A number that is not finite becomes null."""
    try:
        print(json.dumps(result, allow_nan=False))
    except ValueError:
        print(json.dumps(json.loads(json.dumps(result), parse_constant=lambda _: None)))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell is None or math.isnan(cell) else f"{cell + 0.0:.{DIGITS}g}"
