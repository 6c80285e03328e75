"""Tables as text for spreadsheets and scripts. Every number reads back as the same float."""

import codecs
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.files.atomic import write_atomically
from ecosim_core.plotting.figure import (
    Arrows,
    Band,
    Figure,
    Heat,
    Layer,
    Regions,
    Rule,
    Table,
    Text,
)

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = frozenset(',;\t\r\n"')  # spreadsheets in many countries split at a semicolon
_CELLS_AT_ONCE = 4000  # a few milliseconds' work, after which other threads get a turn


def write_csv(table: Table, path: Path | str) -> None:
    """Write the table in UTF-8, with the byte-order mark without which Excel misreads Greek."""
    chunks = (text.encode(errors="replace") for text in _lines(table, ","))
    write_atomically(path, chain([codecs.BOM_UTF8], chunks))


def csv_text(table: Table) -> str:
    """The table as comma-separated lines, under a line of headings."""
    return "".join(_lines(table, ","))


def tab_separated(table: Table) -> str:
    """The form in which a spreadsheet takes cells from the clipboard."""
    return "".join(_lines(table, "\t"))


def table_of(figure: Figure) -> Table:
    """The figure's own table, or else its grid, or else its layers' coordinates side by side."""
    if figure.data is not None:
        return figure.data
    for layer in figure.layers:
        if isinstance(layer, Heat | Regions):
            return _table_of_cells(figure, layer)
    columns: dict[str, Floats] = {}
    for layer in figure.layers:
        for name, values in _columns_of(layer, figure.x.label or "x", figure.y.label or "y"):
            columns[_unused(name, columns)] = values
    rows = np.full((max(map(len, columns.values()), default=0), len(columns)), np.nan)
    for place, values in enumerate(columns.values()):
        rows[: len(values), place] = values
    return Table(figure.title, tuple(columns), rows, figure.note)


def _table_of_cells(figure: Figure, grid: Heat | Regions) -> Table:
    x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y))
    axes = figure.x.label or "x", figure.y.label or "y"
    if isinstance(grid, Heat):
        numbers = np.column_stack([x, y, grid.values.ravel()])
        return Table(figure.title, (*axes, grid.label or "Value"), numbers, figure.note)
    names = [grid.labels[number] if number >= 0 else None for number in grid.classes.flat]
    rows = tuple(zip(x.tolist(), y.tolist(), names, strict=True))
    return Table(figure.title, (*axes, "Region"), rows, figure.note)


def _columns_of(layer: Layer, x: str, y: str) -> list[tuple[str, Floats]]:
    if isinstance(layer, Heat | Regions):
        return []
    if isinstance(layer, Rule | Band):
        ends = [layer.position] if isinstance(layer, Rule) else [layer.low, layer.high]
        columns = [(x if layer.axis == "x" else y, np.array(ends, dtype=float))]
    else:
        columns = [(x, np.atleast_1d(layer.x)), (y, np.atleast_1d(layer.y))]
    if isinstance(layer, Arrows):
        columns += [(f"change in {x}", layer.dx), (f"change in {y}", layer.dy)]
    label = (layer.text if isinstance(layer, Text) else layer.label) or type(layer).__name__
    return [(f"{label}: {name}", values) for name, values in columns]


def _unused(name: str, taken: dict[str, Floats]) -> str:
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return next(choice for choice in chain([name], numbered) if choice not in taken)


def _lines(table: Table, separator: str) -> Iterator[str]:
    yield _line(table.columns, separator)
    if isinstance(table.rows, np.ndarray) and len(table.columns) > 1:
        yield from _number_lines(table.rows, separator)
    else:
        yield from (_line(row, separator) for row in table.rows)


def _number_lines(rows: Floats, separator: str) -> Iterator[str]:
    pattern = separator.join(["%r"] * rows.shape[-1]) + "\n"
    step = max(_CELLS_AT_ONCE // max(rows.shape[-1], 1), 1)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        yield (pattern * len(block) % tuple(block.ravel().tolist())).replace("nan", "")


def _line(cells: Iterable[float | str | None], separator: str) -> str:
    return (separator.join(map(_cell, cells)) or '""') + "\n"  # readers skip a blank line


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        return _text(value)
    if value is None or math.isnan(value):
        return ""
    return str(value) if isinstance(value, int | np.integer) else repr(float(value))


def _text(text: str) -> str:
    """An apostrophe stops a spreadsheet from taking the text for a formula."""
    if text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    return text if _NEEDS_QUOTES.isdisjoint(text) else '"' + text.replace('"', '""') + '"'
