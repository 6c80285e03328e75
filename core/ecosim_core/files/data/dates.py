"""Dates as people write them, and as times for a model."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.files.data.numbers import is_missing, tidied
from ecosim_core.files.data.options import DATE_ORDERS, Ambiguous, ReadingChoice
from ecosim_core.files.data.table import Cell, CellGrid, Column, quoted, rows_named, shown

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, len(name))
}
_DAY = 86400
_SECONDS = {"weeks": 7 * _DAY, "days": _DAY, "hours": 3600, "minutes": 60, "seconds": 1}
_EPOCH = datetime(1970, 1, 1)
_LAST_SHORT_YEAR = 68  # as in POSIX, 68 is 2068 and 69 is 1969
_REMEMBERED = 2048  # days and times of day recur from row to row
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/.,] ?| )"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}({_GAP}){_FIELD}(?:{_GAP}{_FIELD})?"
    r"(?:(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|([+-]\d\d):?(\d\d)?)?)?",
    re.ASCII,
)

_Day = tuple[str, str, str]  # year, month and day


class _Written(NamedTuple):
    readings: dict[str, _Day]  # under each order
    clock: float  # seconds


def looks_like_date(cell: str) -> bool:
    """Whether a cell has the form of a date, with or without a time of day."""
    return _written(cell) is not None


def _written(cell: str) -> _Written | None:
    if not (match := _DATE.fullmatch(tidied(cell).lower())):
        return None
    fields = match.groups()
    readings, clock = _readings(*fields[:4]), _clock(*fields[4:])
    return None if readings is None or clock is None else _Written(readings, clock)


@lru_cache(maxsize=_REMEMBERED)
def _readings(a: str, gap: str, b: str, c: str | None) -> dict[str, _Day] | None:
    words = [field for field in (a, b, c) if field and field.isalpha()]
    if len(words) > 1 or (words and (words[0] not in MONTHS or words[0] == c)):
        return None
    if c is None:
        year, month = (a, b) if a.isdigit() and len(a) == 4 else (b, a)
        if not (year.isdigit() and len(year) == 4 and (words or gap in "-/")):
            return None
        only = (year, month, "1")
    elif a.isdigit() and len(a) == 4:
        only = (a, b, c)
    elif len(c) not in (2, 4):
        return None
    elif words:
        only = (c, a, b) if a.isalpha() else (c, b, a)
    else:
        return {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    return dict.fromkeys(DATE_ORDERS, only)


@lru_cache(maxsize=_REMEMBERED)
def _clock(*fields: str | None) -> float | None:
    hour, minute, second, half, zone, zone_minutes = fields
    hours, minutes = int(hour or 0), int(minute or 0)
    if hours > 24 or minutes > 59:
        return None
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    if zone:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + (zone_minutes or "0"))
    return 3600 * hours + 60 * minutes + float(second or 0)


def read_dates(header: str, cells: Sequence[Cell], grid: CellGrid, order: str | None) -> Column:
    """The column in the one order of day, month and year that fits it, or else in `order`."""
    source, numbers = grid.source, grid.numbers
    texts = [shown(cell) for cell in cells]
    if (standard := _standard(texts)) is not None:
        return Column(header, "date", standard, cells)
    written = [_written(text) for text in texts]
    year_may_lead = order == "ymd" or any(re.match(r"\d\d-\d\d-\d\d\b", t) for t in texts[:100])
    ways = {way: _seconds(written, way) for way in DATE_ORDERS if way != "ymd" or year_may_lead}
    possible = np.any([~np.isnan(values) for values in ways.values()], axis=0)
    misfits = {way: np.flatnonzero(possible & np.isnan(ways[way])).tolist() for way in ways}
    fitting = [way for way in ([order] if order else ways) if not misfits[way]]
    chosen = fitting[0] if fitting else "dmy"
    obstacle: InputError | None = None
    if not fitting:
        faults = (
            f"{rows_named(misfits[way][:1], numbers, cells)} cannot be {_spelt(way)}"
            for way in ([order] if order else ways)
        )
        obstacle = InputError(f"{source}: in `{header}`, {', and '.join(faults)}.")
    elif differing := [
        place
        for way in fitting[1:]
        for place in np.flatnonzero(possible & (ways[way] != ways[chosen]))[:1]
    ]:
        place = differing[0]
        obstacle = Ambiguous(
            f"{source}, row {numbers[place]}: which date is {quoted(cells[place])}?",
            [ReadingChoice(date_text(ways[way][place]), way) for way in fitting],
            "date_order",
        )
    warnings = []
    if possible.any() and any(w and len(w.readings[chosen][0]) == 2 for w in written):
        first, last = (date_text(end(ways[chosen])) for end in (np.nanmin, np.nanmax))
        warnings = [f"{source}: years of two digits were read as running from {first} to {last}."]
    unread = [i for i in np.flatnonzero(~possible).tolist() if not is_missing(cells[i])]
    return Column(header, "date", ways[chosen], cells, unread, tuple(warnings), obstacle)


def _standard(texts: Sequence[str]) -> Floats | None:
    """The quick way, for a column in which every cell follows ISO 8601."""
    try:
        moments = [datetime.fromisoformat(text) for text in texts]
    except ValueError:
        return None
    return np.array([(m if m.tzinfo else m.replace(tzinfo=UTC)).timestamp() for m in moments])


def _spelt(order: str) -> str:
    return "/".join({"d": "day", "m": "month", "y": "year"}[letter] for letter in order)


def _seconds(written: Sequence[_Written | None], order: str) -> Floats:
    years = _full_years({date.readings[order][0] for date in written if date})

    @cache
    def seconds(year: str, month: str, day: str) -> float:
        try:
            midnight = datetime(years[year], MONTHS.get(month) or int(month), int(day))
        except (KeyError, ValueError):
            return math.nan
        return (midnight - _EPOCH).total_seconds()

    return np.array([seconds(*d.readings[order]) + d.clock if d else math.nan for d in written])


def _full_years(years: set[str]) -> dict[str, int]:
    """Years of two digits begin after their longest gap, so that no series is cut in two."""
    full = {year: int(year) for year in years if len(year) == 4}
    if short := sorted(int(year) for year in years if len(year) == 2):
        gaps = [(year - short[i - 1]) % 100 for i, year in enumerate(short)]
        first = short[gaps.index(max(gaps))]
        start = first + (2000 if first <= short[-1] <= _LAST_SHORT_YEAR else 1900)
        if full:
            start = (min(full.values()) + max(full.values())) // 2 - 50
        full |= {f"{year:02}": start + (year - start) % 100 for year in short}
    return full


def date_text(seconds: float) -> str:
    """The day of a time in seconds from 1970, as `3 April 2020`."""
    year, month, day = map(int, str(np.datetime64(int(seconds // _DAY), "D")).split("-"))
    return f"{day} {_MONTH_NAMES.split()[month - 1].title()} {year}"


def natural_unit(seconds: Floats) -> str:
    """The unit in which dates, in seconds from 1970, were taken: years, months or days."""
    step = np.median(np.diff(distinct)) / _DAY if (distinct := np.unique(seconds)).size > 1 else 1
    return "years" if step > 300 else "days" if _months(seconds) is None else "months"


def in_unit(seconds: Floats, unit: str) -> Floats:
    """Seconds from 1970 in `unit`: calendar years (1900.5), others from the first date."""
    if unit in _SECONDS:
        return (seconds - float(seconds.min())) / _SECONDS[unit]
    months = _months(seconds)
    if unit == "months":
        months = _periods(seconds, "M") if months is None else months
        return months - float(months.min())
    if months is None:
        return 1970 + _periods(seconds, "Y")
    into_first = _periods(seconds.min(keepdims=True), "Y")[0] - months.min() / 12
    return 1970 + months / 12 + float(into_first)


def _months(seconds: Floats) -> Floats | None:
    """Whole months from 1970, if every date is as far from the start, or the end, of its month."""
    months, starts, ends = _calendar(seconds, "M")
    return months if np.ptp(seconds - starts) == 0 or np.ptp(ends - seconds) == 0 else None


def _periods(seconds: Floats, code: str) -> Floats:
    whole, starts, ends = _calendar(seconds, code)
    return whole + (seconds - starts) / (ends - starts)


def _calendar(seconds: Floats, code: str) -> tuple[Floats, Floats, Floats]:
    """The month or year of each date, counted from 1970, and when it starts and ends."""
    periods = np.floor(seconds).astype(np.int64).astype("M8[s]").astype(f"M8[{code}]")
    starts, ends = ((periods + later).astype("M8[s]").astype(float) for later in (0, 1))
    return periods.astype(float), starts, ends
