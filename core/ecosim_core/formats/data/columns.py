"""Rows of cells as columns of numbers, dates or text."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.formats.data import headers
from ecosim_core.formats.data.dates import MONTHS, looks_like_date, read_dates
from ecosim_core.formats.data.layout import SAMPLE, Layout
from ecosim_core.formats.data.numbers import Numbers, is_missing, read_numbers, readings
from ecosim_core.formats.data.options import Ambiguous, Choice, DataOptions
from ecosim_core.formats.data.table import Cell, Column, Grid, quoted, rows_named, shown

_COMPACT_DATE = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)")


def read_columns(grid: Grid, layout: Layout, options: DataOptions) -> tuple[Column, ...]:
    by_header = dict(zip(layout.headers, zip(*layout.rows, strict=True), strict=True))
    by_header |= _joined_dates(by_header)
    dates = {h: found for h, cells in by_header.items() if (found := _as_dates(h, cells))}
    numbers = {h: read_numbers(cells) for h, cells in by_header.items() if h not in dates}
    marks = {mark for column in numbers.values() if _is_numeric(column) for mark in column.marks}
    reader = _NumberReader(grid, layout.numbers, marks, options.decimal)
    return tuple(
        read_dates(header, dates[header], layout.numbers, grid.source, options.date_order)
        if header in dates
        else reader.column(header, cells, numbers[header])
        for header, cells in by_header.items()
    )


def _is_numeric(column: Numbers) -> bool:
    read = np.count_nonzero(~np.isnan(column.values)) + len(column.doubtful)
    return bool(read > 0 and read >= len(column.unread))


def _as_dates(header: str, cells: Sequence[Cell]) -> Sequence[Cell]:
    """The cells if they are mostly dates, which 20200403 is under a header that speaks of time."""
    sample = [shown(cell) for cell in cells[:SAMPLE] if not is_missing(cell)]
    if headers.names_time(header) and sum(map(bool, map(_COMPACT_DATE.fullmatch, sample))) > (
        0.9 * len(sample)
    ):
        return [_COMPACT_DATE.sub(r"\1-\2-\3", shown(cell)) for cell in cells]
    dates = sum(not readings(text) and looks_like_date(text) for text in sample)
    return cells if 2 * dates > len(sample) else ()


def _joined_dates(columns: dict[str, tuple[Cell, ...]]) -> dict[str, tuple[Cell, ...]]:
    """One more column, where year, month and day, or date and time of day, stand apart."""
    named = {headers.time_unit(h): h for h in columns if headers.names_time(h)}
    if "dates" in named:
        parts, gap = [named["dates"], named.get("", "")], " "
        if not any(":" in shown(cell) for cell in columns.get(parts[1], ())[:SAMPLE]):
            return {}
    elif "years" in named and "months" in named:
        parts, gap = [named[unit] for unit in ("years", "months", "days") if unit in named], "-"
        months = {shown(cell).lower().lstrip("0") for cell in columns[parts[1]][:SAMPLE]}
        if months.isdisjoint({*MONTHS, *map(str, range(1, 13))}):
            return {}
    else:
        return {}
    rows = zip(*(columns[part] for part in parts), strict=True)
    return {" + ".join(parts): tuple(gap.join(map(shown, row)) for row in rows)}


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
