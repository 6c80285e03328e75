"""Columns that hold times in some other form than plain numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.files.data import headers
from ecosim_core.files.data.dates import MONTHS, date_text, looks_like_date, read_dates
from ecosim_core.files.data.layout import SAMPLE
from ecosim_core.files.data.numbers import is_missing, read_numbers, readings
from ecosim_core.files.data.table import Cell, Column, quoted, shown

_COMPACT_DATE = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})", re.ASCII)
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's days, 1927 to 2091
_SERIAL_OF_1970 = 25569


def as_times(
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


def joined_dates(columns: dict[str, tuple[Cell, ...]]) -> dict[str, tuple[Cell, ...]]:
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
