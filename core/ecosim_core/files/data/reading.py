"""Delimited text and Excel workbooks as tables.

Cells of text are separated by commas, semicolons, tabs, bars or spaces. Workbooks are read by
calamine, once they are known to be safe to hand to it.
"""

import csv
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.errors import InputError
from ecosim_core.files.data.columns import read_columns
from ecosim_core.files.data.layout import SAMPLE, find_table, holds_table, is_comment, is_value
from ecosim_core.files.data.numbers import is_missing
from ecosim_core.files.data.options import (
    FLAGS,
    MAX_MEGABYTES,
    UNSAID,
    Ambiguous,
    DataOptions,
    ReadingChoice,
    check_size,
)
from ecosim_core.files.data.table import Cell, CellGrid, DataTable
from ecosim_core.files.text import read_bytes, read_text, with_plain_line_ends

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm")

_CURE = f"save it as UTF-8, or name its encoding, as in {FLAGS['encoding']} cp1250"
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LITTER = re.compile(r'(?<!\x00)\x00++(?=[,;|"\t\r\n])|\x1b\[[0-9;]*m')  # padding, and colours


def read_table(path: str | os.PathLike[str], options: DataOptions = UNSAID) -> DataTable:
    """The table in a text file or a workbook, which are told apart by their content."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
    ordinary = os.path.isfile(file)  # noqa: PTH113 (never raises)
    start = read_bytes(file, MAX_MEGABYTES)[: len(_ZIP)] if ordinary else b""  # a pipe is read once
    if start == _OLD_OFFICE:
        raise InputError(
            f"{file.name} is in an old format of Excel or has a password; save it as .xlsx or CSV."
        )
    if start == _ZIP:
        grid, sheets, sheet = _grid_of_workbook(file, options.sheet)
        return replace(_table(grid, options), sheets=sheets, sheet=sheet)
    text = read_text(file, MAX_MEGABYTES, encoding=options.encoding, cure=_CURE, litter=_LITTER)
    table = _table(_grid_of_text(text.content, file.name), options)
    return replace(table, warnings=(*text.warnings, *table.warnings))


def table_of_text(text: str, options: DataOptions = UNSAID) -> DataTable:
    """The table in pasted text."""
    if len(text) > MAX_MEGABYTES << 20:
        raise InputError(f"The text is larger than {MAX_MEGABYTES} MB, which is the limit.")
    return _table(_grid_of_text(with_plain_line_ends(text), "Pasted text"), options)


def _table(grid: CellGrid, options: DataOptions) -> DataTable:
    titles, body, warnings = find_table(grid)
    columns = read_columns(titles, body, options)
    return DataTable(grid.source, columns, body.numbers, tuple(warnings))


_SEPARATORS = "\t;,| "  # in order of preference: those further on also occur within cells
_DECLARED = re.compile(r'"?sep=([^\w"])"?\W*', re.IGNORECASE)  # Excel's first line
_NEARLY_BEST = 0.6  # a title or a note may look like data under the wrong separator
_MAX_COLUMNS = 16384  # as many as a spreadsheet holds


def _grid_of_text(text: str, source: str) -> CellGrid:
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
    return CellGrid(source, rows, numbers, separator)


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


if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_SHEET = re.compile(rb"<(\w+:)?sheetData\b")
_CLAIMED_SIZE = re.compile(rb'<(?:\w+:)?dimension\b[^>]*/>| uniqueCount="\d+"')
_FILLED_CELL = re.compile(rb"""<c [^>]*?\br=["']([A-Za-z]+)(\d{1,9})["'][^>]*(?<!/)>""")
_ROW = re.compile(rb"""<row [^>]*?\br=["'](\d{1,9})["'][^>]*(?<!/)>""")
_NO_RESULT = rb"<c ([^>]*)>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v>%b</v>)?\s*</c>"
_OTHER_RESULT = re.compile(rb"</f>\s*<v>(?!0?<)")


def _grid_of_workbook(path: Path, sheet: str | None) -> tuple[CellGrid, tuple[str, ...], str]:
    """The cells of the named sheet or the only one with a table, all sheets' names, and its own."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(_safe_workbook(path))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = tuple(s.name for s in sheets)
        if sheet is not None:
            candidates = [_sheet_named(sheet, names, path.name)]
        else:
            candidates = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        tables, grid = [], None
        for name in candidates:
            cells = book.get_sheet_by_name(name)
            source = path.name if len(names) == 1 else f"{path.name} ({name})"
            if holds_table(_grid_of_sheet(cells, source, 10 * SAMPLE)):
                tables.append(name)
                grid = grid or _grid_of_sheet(cells, source, None)
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        OSError,
        UnicodeError,
    ):
        raise InputError(f"{path.name} is damaged, or is not an Excel workbook.") from None
    if len(tables) > 1:
        question = f"{path.name} has tables on several sheets. Which holds the counts?"
        raise Ambiguous(question, [ReadingChoice(name, name) for name in tables], "sheet")
    if grid is None:
        where = "" if sheet is None else f" on the sheet `{sheet}`"
        raise InputError(f"{path.name} holds no table of numbers{where}.")
    return grid, names, tables[0]


def _sheet_named(sheet: str, names: tuple[str, ...], file: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    known = by_number | {name.casefold().strip(): name for name in names}
    if (key := sheet.casefold().strip()) not in known:
        raise InputError(f"{file} has no sheet `{sheet}`. Its sheets are {', '.join(names)}.")
    return known[key]


def _grid_of_sheet(sheet: "CalamineSheet", source: str, most: int | None) -> CellGrid:
    top = sheet.start[0] if sheet.start else 0
    filled = {
        number: tuple([cell if type(cell) is float else _cell(cell) for cell in row])
        for number, row in enumerate(sheet.to_python(nrows=most), start=top + 1)
        if row.count("") < len(row)
    }
    return CellGrid(source, list(filled.values()), list(filled))


def _cell(value: object) -> Cell:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value}"
    return float(value) if type(value) is int else str(value)


def _safe_workbook(path: Path) -> io.BytesIO:
    """A copy that is within the limits, and in which cells that failed say so in text."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as target:
        parts = {part.filename: part for part in archive.infolist()}
        if sum(part.file_size for part in parts.values()) > MAX_MEGABYTES << 20:
            raise InputError(
                f"{path} is larger than {MAX_MEGABYTES} MB once unzipped, which is the limit."
            )
        if "xl/workbook.xml" not in parts:
            raise InputError(f"{path.name} is not an Excel workbook; save it as .xlsx or CSV.")
        uncalculated = b'fullCalcOnLoad="1"' in _content(archive, parts["xl/workbook.xml"])
        for name, part in parts.items():
            content = _content(archive, part)
            content = _CLAIMED_SIZE.sub(b"", content[:4096]) + content[4096:]
            if sheet := b"sheetData" in content and _SHEET.search(content):
                if prefix := sheet[1]:
                    content = content.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
                _check_extent(content, path.name)
                content = _with_failures_as_text(content, uncalculated)
            target.writestr(name, content)
    copy.seek(0)
    return copy


def _content(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as file:
        return file.read(part.file_size)  # no more than it declares is ever inflated


def _check_extent(sheet: bytes, file: str) -> None:
    """calamine sets memory aside for the whole rectangle around the cells that are filled."""
    cells = _FILLED_CELL.findall(sheet)
    rows = max(map(int, {row for _, row in cells}), default=0)
    columns = max(map(_column_number, {letters for letters, _ in cells}), default=0)
    if len(cells) < sheet.count(b"</c>"):  # a cell need not say where it is
        pieces = sheet.split(b"</row>")
        rows = max(rows, len(pieces), *map(int, _ROW.findall(sheet)))
        columns += max(piece.count(b"<c") for piece in pieces)
    check_size(f"A sheet of {file}", rows, columns)


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters[:8].upper()[::-1]))


def _with_failures_as_text(sheet: bytes, uncalculated: bool) -> bytes:
    """calamine gives an empty cell for #DIV/0!, and for a formula that has no stored value.

    Programs that write formulas without working them out store nothing for them, or 0 for all.
    """

    def marked(cell: re.Match[bytes]) -> bytes:
        if b't="str"' in cell[1]:
            return cell[0]  # its result is the empty text
        place = re.sub(rb'\bt="\w+"', b"", cell[1])
        return b'<c %b t="str"><v>formula with no stored value</v></c>' % place

    if b"</f>" in sheet:
        zeros = uncalculated and not _OTHER_RESULT.search(sheet)
        sheet = re.sub(_NO_RESULT % (b"0?" if zeros else b""), marked, sheet)
    return sheet.replace(b' t="e"', b' t="str"')
