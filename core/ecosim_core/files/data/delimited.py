"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from ecosim_core.errors import InputError
from ecosim_core.files.data.layout import SAMPLE, is_comment, is_value
from ecosim_core.files.data.numbers import is_missing
from ecosim_core.files.data.options import check_size
from ecosim_core.files.data.table import Grid

_SEPARATORS = "\t;,| "  # in order of preference: those further on also occur within cells
_DECLARED = re.compile(r'"?sep=([^\w"])"?\W*', re.IGNORECASE)  # Excel's first line
_NEARLY_BEST = 0.6  # a title or a note may look like data under the wrong separator
_MAX_COLUMNS = 16384  # as many as a spreadsheet holds


def grid_of_text(text: str, source: str) -> Grid:
    text = text.rstrip("\n")
    check_size(source, text.count("\n") + 1, 1)
    lines = text.split("\n")
    try:
        if declared := _DECLARED.fullmatch(lines[0]):
            lines[0] = ""
        separator = declared[1] if declared else _separator(lines)
        if separator == " ":
            lines = [line.replace("\t", " ").strip() for line in lines]
        else:
            check_size(source, len(lines), text.count(separator) // len(lines))
        found = _records(lines, separator) or dict(enumerate(_each_line(lines, separator), start=1))
    except csv.Error:
        raise InputError(f"{source} is not a table: it has a cell of enormous length.") from None
    numbers = [number for number, row in found.items() if "".join(row).strip()]
    rows = [found[number] for number in numbers]
    width = max(map(len, rows), default=0)
    if width > _MAX_COLUMNS:
        raise InputError(f"{source} has {width:,} columns; the limit is {_MAX_COLUMNS:,}.")
    check_size(source, len(rows), width)
    return Grid(source, rows, numbers, separator)


def _separator(lines: Sequence[str]) -> str:
    sample = [line[:2000] for line in lines[: 10 * SAMPLE] if line.strip()][:SAMPLE]
    scores = {mark: sum(map(_is_data, _each_line(sample, mark))) for mark in _SEPARATORS}
    return next(mark for mark in scores if scores[mark] >= _NEARLY_BEST * max(scores.values()))


def _is_data(row: Sequence[str]) -> bool:
    values = sum(map(is_value, row))
    return bool(values) and not is_comment(row) and values + sum(map(is_missing, row)) > 1


def _each_line(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _records(lines: Sequence[str], separator: str) -> dict[int, Sequence[str]] | None:
    """Rows by their first line, since a quoted cell may run over several.

    None if a stray quote would swallow data.
    """
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    records: dict[int, Sequence[str]] = {}
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                further = _each_line(lines[done + 1 : reader.line_num], separator)
                if any(_is_data(part) and len(part) >= len(row) for part in further):
                    return None
            records[done + 1] = tuple(row)  # which, unlike a list, the collector soon ignores
            done = reader.line_num
    except csv.Error:
        return None
    return records
