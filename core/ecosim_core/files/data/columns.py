"""Rows of cells as columns of numbers, dates or text."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ecosim_core.files.data import headers
from ecosim_core.files.data.dates import MONTHS, date_text, looks_like_date, read_dates
from ecosim_core.files.data.layout import SAMPLE
from ecosim_core.files.data.numbers import NumberColumn, is_missing, read_numbers, readings
from ecosim_core.files.data.options import Ambiguous, DataOptions, ReadingChoice
from ecosim_core.files.data.table import Cell, CellGrid, Column, quoted, rows_named, shown


def read_columns(titles: list[str], grid: CellGrid, options: DataOptions) -> tuple[Column, ...]:
    """Each column of the table, and one more for a date that is split over several."""
    by_header = dict(zip(titles, zip(*grid.rows, strict=True), strict=True))
    by_header |= _joined_dates(by_header)
    times = {
        header: column
        for header, cells in by_header.items()
        if (column := _as_times(header, cells, grid, options.date_order))
    }
    numbers = {h: read_numbers(cells) for h, cells in by_header.items() if h not in times}
    marks = {mark for column in numbers.values() if _is_numeric(column) for mark in column.marks}
    return tuple(
        times.get(h) or _as_numbers(h, cells, numbers[h], grid, marks, options.decimal)
        for h, cells in by_header.items()
    )


def _is_numeric(column: NumberColumn) -> bool:
    read = np.count_nonzero(~np.isnan(column.values)) + len(column.doubtful)
    return bool(read > 0 and read >= len(column.unread))


def _as_numbers(
    header: str,
    cells: Sequence[Cell],
    numbers: NumberColumn,
    grid: CellGrid,
    file_marks: set[str],
    said: str | None,
) -> Column:
    """Settles cells such as 1,234 by the mark that the user `said`, their column, or the file."""
    doubtful = [shown(cells[place]) for place in numbers.doubtful]
    marks = {said} if said else set(numbers.marks) or file_marks
    if not marks and grid.separator == "," and "," not in "".join(doubtful):
        marks = {"point"}  # whoever writes decimal commas separates cells with something else
    kind: Literal["number", "text"] = "number" if _is_numeric(numbers) else "text"
    obstacle = None
    if len(marks) == 1:
        (mark,) = marks
        numbers.values[numbers.doubtful] = [readings(cell)[mark] for cell in doubtful]
    elif doubtful:
        question = (
            f"{grid.source}, row {grid.numbers[numbers.doubtful[0]]}: "
            f"is the decimal mark in {quoted(doubtful[0])} a point or a comma?"
        )
        choices = [
            ReadingChoice(f"decimal {name}: {value:g}", name)
            for name, value in readings(doubtful[0]).items()
        ]
        obstacle = Ambiguous(question, choices, "decimal")
    warnings = tuple(
        f"{grid.source}, {rows_named(places, grid.numbers, cells)}: in `{header}`, {text}."
        for places, text in _doubts(numbers, said)
    )
    return Column(header, kind, numbers.values, cells, numbers.unread, warnings, obstacle)


def _doubts(numbers: NumberColumn, said: str | None) -> Iterator[tuple[list[int], str]]:
    """The places of cells whose reading may surprise, and why."""
    if len({*numbers.marks, said} - {None}) > 1:
        places = sorted(place for mark, place in numbers.marks.items() if mark != said)
        yield places, "the decimal mark varies, and each number was read by its own"
    if numbers.spaced:
        yield numbers.spaced, "a space was read as separating thousands"


_COMPACT_DATE = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})", re.ASCII)
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's days, 1927 to 2091
_SERIAL_OF_1970 = 25569


def _as_times(
    header: str, cells: Sequence[Cell], grid: CellGrid, order: str | None
) -> Column | None:
    """The column, if it is mostly of dates or seasons."""
    sample = [shown(cell) for cell in cells[:SAMPLE] if not is_missing(cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in sample) > len(sample)

    if mostly(_season) and len(set(filter(_season, sample))) > 1:
        years = read_numbers([_season(shown(cell)) or cell for cell in cells])
        example = next(filter(_season, sample))
        remark = f"{grid.source}: a season such as {quoted(example)} is read as its first year."
        return Column(header, "number", years.values, cells, years.unread, (remark,))
    if headers.names_time(header) and mostly(_COMPACT_DATE.fullmatch):
        spelt = [_COMPACT_DATE.sub(r"\1-\2-\3", shown(cell)) for cell in cells]
        return replace(read_dates(header, spelt, grid, order), cells=cells)
    if headers.time_unit(header) == "dates" and mostly(_SERIAL.fullmatch):
        return _serial_dates(header, cells, grid.source)
    if mostly(lambda text: not readings(text) and looks_like_date(text)):
        return read_dates(header, cells, grid, order)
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
