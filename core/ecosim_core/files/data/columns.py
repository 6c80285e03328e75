"""Rows of cells as columns of numbers, dates or text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.files.data.layout import Layout
from ecosim_core.files.data.numbers import Numbers, read_numbers, readings
from ecosim_core.files.data.options import Ambiguous, Choice, DataOptions
from ecosim_core.files.data.table import Cell, Column, Grid, quoted, rows_named, shown
from ecosim_core.files.data.times import as_times, joined_dates


def read_columns(grid: Grid, layout: Layout, options: DataOptions) -> tuple[Column, ...]:
    by_header = dict(zip(layout.headers, zip(*layout.rows, strict=True), strict=True))
    by_header |= joined_dates(by_header)
    times = {
        header: column
        for header, cells in by_header.items()
        if (column := as_times(header, cells, layout.numbers, grid.source, options.date_order))
    }
    numbers = {h: read_numbers(cells) for h, cells in by_header.items() if h not in times}
    marks = {mark for column in numbers.values() if _is_numeric(column) for mark in column.marks}
    reader = _NumberReader(grid, layout.numbers, marks, options.decimal)
    return tuple(
        times.get(h) or reader.column(h, cells, numbers[h]) for h, cells in by_header.items()
    )


def _is_numeric(column: Numbers) -> bool:
    read = np.count_nonzero(~np.isnan(column.values)) + len(column.doubtful)
    return bool(read > 0 and read >= len(column.unread))


class _NumberReader:
    """Settles cells such as 1,234 by the user's word, their column, or the rest of the file."""

    def __init__(self, grid: Grid, rows: Sequence[int], marks: set[str], said: str | None) -> None:
        self._grid = grid
        self._rows = rows
        self._marks = marks
        self._said = said

    def column(self, header: str, cells: Sequence[Cell], numbers: Numbers) -> Column:
        numeric = _is_numeric(numbers)
        warnings = tuple(self._warnings(header, cells, numbers))
        column = Column(header, "number", numbers.values, cells, numbers.unread, warnings)
        doubtful = [shown(cells[place]) for place in numbers.doubtful]
        if mark := self._mark(numbers, doubtful):
            numbers.values[numbers.doubtful] = [readings(cell)[mark] for cell in doubtful]
        elif doubtful:
            question = (
                f"{self._grid.source}, row {self._rows[numbers.doubtful[0]]}: "
                f"is the decimal mark in {quoted(doubtful[0])} a point or a comma?"
            )
            choices = [
                Choice(f"decimal {name}: {value:g}", name)
                for name, value in readings(doubtful[0]).items()
            ]
            column = replace(column, obstacle=Ambiguous(question, choices, "decimal"))
        return column if numeric else replace(column, kind="text")

    def _mark(self, numbers: Numbers, doubtful: Sequence[str]) -> str | None:
        marks = {self._said} if self._said else set(numbers.marks) or self._marks
        if not marks and self._grid.separator == "," and "," not in "".join(doubtful):
            return "point"  # whoever writes decimal commas separates cells with something else
        return next(iter(marks)) if len(marks) == 1 else None

    def _warnings(self, header: str, cells: Sequence[Cell], numbers: Numbers) -> list[str]:
        remarks = []
        if len({*numbers.marks, self._said} - {None}) > 1:
            places = sorted(place for mark, place in numbers.marks.items() if mark != self._said)
            remarks.append((places, "the decimal mark varies, and each number was read by its own"))
        if numbers.spaced:
            remarks.append((numbers.spaced, "a space was read as separating thousands"))
        return [
            f"{self._grid.source}, {rows_named(places, self._rows, cells)}: in `{header}`, {text}."
            for places, text in remarks
        ]
