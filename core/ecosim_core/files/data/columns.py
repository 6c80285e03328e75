"""Rows of cells as columns of numbers, dates or text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.files.data import headers
from ecosim_core.files.data.dates import MONTHS, date_text, looks_like_date, read_dates
from ecosim_core.files.data.layout import SAMPLE, TableLayout
from ecosim_core.files.data.numbers import NumberColumn, is_missing, read_numbers, readings
from ecosim_core.files.data.options import Ambiguous, DataOptions, ReadingChoice
from ecosim_core.files.data.table import Cell, CellGrid, Column, quoted, rows_named, shown


def read_columns(grid: CellGrid, layout: TableLayout, options: DataOptions) -> tuple[Column, ...]:
    """Each column of the table, and one more for a date that is split over several."""
    by_header = dict(zip(layout.headers, zip(*layout.rows, strict=True), strict=True))
    by_header |= _joined_dates(by_header)
    times = {
        header: column
        for header, cells in by_header.items()
        if (column := _as_times(header, cells, layout.numbers, grid.source, options.date_order))
    }
    numbers = {h: read_numbers(cells) for h, cells in by_header.items() if h not in times}
    marks = {mark for column in numbers.values() if _is_numeric(column) for mark in column.marks}
    reader = _NumberReader(grid, layout.numbers, marks, options.decimal)
    return tuple(
        times.get(h) or reader.column(h, cells, numbers[h]) for h, cells in by_header.items()
    )


def _is_numeric(column: NumberColumn) -> bool:
    read = np.count_nonzero(~np.isnan(column.values)) + len(column.doubtful)
    return bool(read > 0 and read >= len(column.unread))


class _NumberReader:
    """Settles cells such as 1,234 by the user's word, their column, or the rest of the file."""

    def __init__(
        self, grid: CellGrid, rows: Sequence[int], marks: set[str], said: str | None
    ) -> None:
        self._grid = grid
        self._rows = rows
        self._marks = marks
        self._said = said

    def column(self, header: str, cells: Sequence[Cell], numbers: NumberColumn) -> Column:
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
                ReadingChoice(f"decimal {name}: {value:g}", name)
                for name, value in readings(doubtful[0]).items()
            ]
            column = replace(column, obstacle=Ambiguous(question, choices, "decimal"))
        return column if numeric else replace(column, kind="text")

    def _mark(self, numbers: NumberColumn, doubtful: Sequence[str]) -> str | None:
        marks = {self._said} if self._said else set(numbers.marks) or self._marks
        if not marks and self._grid.separator == "," and "," not in "".join(doubtful):
            return "point"  # whoever writes decimal commas separates cells with something else
        return next(iter(marks)) if len(marks) == 1 else None

    def _warnings(self, header: str, cells: Sequence[Cell], numbers: NumberColumn) -> list[str]:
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


_COMPACT_DATE = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})", re.ASCII)
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's days, 1927 to 2091
_SERIAL_OF_1970 = 25569


def _as_times(
    header: str, cells: Sequence[Cell], rows: Sequence[int], source: str, order: str | None
) -> Column | None:
    """The column, if it is mostly of dates or seasons."""
    sample = [shown(cell) for cell in cells[:SAMPLE] if not is_missing(cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in sample) > len(sample)

    if mostly(_season) and len(set(filter(_season, sample))) > 1:
        years = read_numbers([_season(shown(cell)) or cell for cell in cells])
        example = next(filter(_season, sample))
        remark = f"{source}: a season such as {quoted(example)} is read as its first year."
        return Column(header, "number", years.values, cells, years.unread, (remark,))
    if headers.names_time(header) and mostly(_COMPACT_DATE.fullmatch):
        spelt = [_COMPACT_DATE.sub(r"\1-\2-\3", shown(cell)) for cell in cells]
        return replace(read_dates(header, spelt, rows, source, order), cells=cells)
    if headers.time_unit(header) == "dates" and mostly(_SERIAL.fullmatch):
        return _serial_dates(header, cells, source)
    if mostly(lambda text: not readings(text) and looks_like_date(text)):
        return read_dates(header, cells, rows, source, order)
    return None


def _season(text: str) -> str:
    """1900 for the winter `1900/01`, which is not January 1900."""
    years = _SEASON.fullmatch(text)
    return years[1] if years and str(int(years[1]) + 1).endswith(years[2]) else ""


def _serial_dates(header: str, cells: Sequence[Cell], source: str) -> Column:
    texts = [shown(cell).replace(",", ".") for cell in cells]
    days = np.array([float(text) if _SERIAL.fullmatch(text) else np.nan for text in texts])
    seconds = np.round((days - _SERIAL_OF_1970) * 86400)
    unread = [i for i in np.flatnonzero(np.isnan(days)).tolist() if not is_missing(cells[i])]
    remark = (
        f"{source}: `{header}` was read as a spreadsheet's day numbers, "
        f"{np.nanmin(days):g} being {date_text(np.nanmin(seconds))}."
    )
    return Column(header, "date", seconds, cells, unread, (remark,))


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
