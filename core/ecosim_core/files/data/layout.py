"""Finds the table among a file's titles, comments and notes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from ecosim_core.errors import InputError
from ecosim_core.files.data import headers
from ecosim_core.files.data.dates import looks_like_date
from ecosim_core.files.data.numbers import is_missing, readings
from ecosim_core.files.data.table import Cell, CellGrid, rows_named, shown

Row = Sequence[Cell]

SAMPLE = 300  # rows; a table begins within them
_LONGEST_VALUE = 400  # characters


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    if not isinstance(cell, str):
        return True
    return len(cell) < _LONGEST_VALUE and (bool(readings(cell)) or looks_like_date(cell))


def is_comment(row: Row) -> bool:
    """Whether a row begins with `#`, `//` or `%`, and is not a spreadsheet's error."""
    first = row[0]
    if not isinstance(first, str) or not first.startswith(("#", "//", "%")):
        return False
    return not (first == "#N/A" or (first.isupper() and first.endswith(("!", "?"))))  # as #REF!


def holds_table(grid: CellGrid) -> bool:
    """Whether the first rows have columns of numbers or dates."""
    return bool(_value_columns(grid.rows[:SAMPLE]))


def find_table(grid: CellGrid) -> tuple[list[str], CellGrid, list[str]]:
    """The headers, the rows of data padded to as many cells, and warnings.

    Raises `InputError` if there are no such rows, or they are misaligned.
    """
    sample = grid.rows[:SAMPLE]
    columns = _value_columns(sample)
    start, titles = _heading(sample, columns)
    kept = [i for i in range(start, len(grid.rows)) if not is_comment(grid.rows[i])]
    if not columns or not kept:
        raise InputError(
            f"{grid.source} holds no table of numbers. It needs a column of times and a column "
            "of counts, separated by commas, semicolons or tabs."
        )
    body = replace(grid, rows=[grid.rows[i] for i in kept], numbers=[grid.numbers[i] for i in kept])
    if titles and grid.separator and _has_row_names(titles, body.rows):
        titles = ["", *titles]
    _check_one_table(body, titles)
    warnings = _check_lengths(body, titles, columns) if grid.separator else []
    width = max([len(titles), *map(len, body.rows)])
    rows = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in body.rows]
    return _distinct([*titles, *[""] * (width - len(titles))]), replace(body, rows=rows), warnings


def _is_text(cell: Cell) -> bool:
    return not is_value(cell) and not is_missing(cell)


def _value_columns(sample: Sequence[Row]) -> list[int]:
    """The places at which rows of data mostly have numbers or dates."""
    values: Counter[int] = Counter()
    texts: Counter[int] = Counter()
    for row in sample:
        places = [place for place, cell in enumerate(row) if is_value(cell)]
        if len(places) > 1 and not is_comment(row):
            values.update(places)
            texts.update(place for place, cell in enumerate(row) if _is_text(cell))
    return sorted(place for place in values if values[place] >= texts[place])


def _heading(sample: Sequence[Row], columns: list[int]) -> tuple[int, list[str]]:
    """Where the data begin, and their headers, with the units of a second row if there is one."""
    candidates = []
    for place, row in enumerate(sample if columns else ()):
        cells = [row[column] if column < len(row) else "" for column in columns]
        texts, values = sum(map(_is_text, cells)), sum(map(is_value, cells))
        if values > 1 and not texts and not is_comment(row):
            break
        titles = [" ".join(shown(cell).split()) for cell in row]
        if is_comment(row):
            titles[0] = titles[0].lstrip("#/% ")
            titles = titles[1:] if row[0] == "#" and len(row) > columns[-1] + 1 else titles
        timed = any(map(headers.names_time, titles))
        if (timed and texts > values) or (not values and any(map(_is_text, cells[1:]))):
            named = not all(map(headers.is_unit, titles))
            rank = (named and timed and texts > 1, named, not is_comment(row), texts, place)
            candidates.append((rank, titles))
        elif timed and _is_text(cells[0]) and len(row) > columns[-1]:  # plots named 1, 2, 3
            candidates.append(((False, False, False, 0, place), titles))
    if not candidates:
        return 0, []
    rank, titles = max(candidates)
    start = rank[-1] + 1
    units = [shown(cell) for cell in sample[start]] if start < len(sample) else []
    if any(map(headers.is_unit, filter(None, units))) and not any(map(is_value, units)):
        for place, unit in enumerate(units[: len(titles)]):
            if headers.words(unit) and not is_missing(unit):
                titles[place] = f"{titles[place]} ({unit.strip('()[]')})".strip()
        start += 1
    return start, titles


def _has_row_names(titles: list[str], rows: Sequence[Row]) -> bool:
    """R numbers the rows in a first column that has no place in the header."""
    numbered = (len(r) == len(titles) + 1 and r[0] == str(n) for n, r in enumerate(rows, start=1))
    # Days 1, 2, 3 with unquoted decimal commas look the same, but their next column is no time.
    times = [row[1] for row in rows[:SAMPLE] if len(row) > 1]
    values = (readings(shown(time)).get("point", math.nan) for time in times)
    steps = [later - earlier for earlier, later in pairwise(values)]
    even = len(steps) > 1 and all(step > 0 and math.isclose(step, steps[0]) for step in steps)
    return even and all(numbered)


def _check_one_table(grid: CellGrid, titles: list[str]) -> None:
    """A second table with other columns would be read under the headers of the first."""
    known = set(filter(_is_text, titles))
    for row, number in zip(grid.rows, grid.numbers, strict=True):
        if known.isdisjoint(row) or sum(map(is_value, row)) > 1:
            continue
        cells = [" ".join(shown(cell).split()) for cell in row]
        other = [cell for cell, title in zip_longest(cells, titles) if cell and cell != title]
        moved = sum(cell in known for cell in other) > 1
        if moved or (other and not any(map(is_value, row)) and sum(map(bool, cells)) > 1):
            raise InputError(
                f"{grid.source}, row {number}: a second table begins here, with other columns. "
                "Put each table in a file or sheet of its own."
            )


def _check_lengths(grid: CellGrid, titles: list[str], columns: list[int]) -> list[str]:
    """A separator too many or too few moves numbers into the wrong columns."""
    usual = Counter(map(len, grid.rows)).most_common(1)[0][0]
    width = len(titles) or usual
    uneven = []
    for place, row in enumerate(grid.rows):
        if len(row) == width:
            continue
        spill = row[width:] if width - 1 in columns else row[width - 1 :]
        moved = any(map(is_value, spill)) if len(row) > width else grid.separator == " "
        if (moved or len(row) != usual) and sum(map(is_value, row)) > 1:
            if moved:
                raise InputError(
                    f"{grid.source}, row {grid.numbers[place]} has {len(row)} cells where the "
                    f"table has {width} columns. {_advice(grid.separator)}"
                )
            uneven.append(place)
    if not uneven:
        return []
    where = rows_named(uneven, grid.numbers)
    return [f"{grid.source}, {where}: not as many cells as in other rows; check the columns."]


def _advice(separator: str) -> str:
    if separator == ",":
        return "Put numbers that hold commas in quotes, or separate the cells with semicolons."
    return "Give every column a header, and write NA where a count is missing."


def _distinct(titles: list[str]) -> list[str]:
    counts = Counter(titles)
    return [
        title if title and counts[title] == 1 else f"{title} [{n}]" if title else f"Column {n}"
        for n, title in enumerate(titles, start=1)
    ]
