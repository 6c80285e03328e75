"""Excel workbooks, read by calamine once they are known to be safe to hand to it."""

import io
import re
import zipfile
import zlib
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.errors import InputError
from ecosim_core.files.data.layout import SAMPLE, holds_table
from ecosim_core.files.data.options import MAX_MEGABYTES, Ambiguous, Choice, check_size
from ecosim_core.files.data.table import Cell, Grid

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_SHEET = re.compile(rb"<(\w+:)?sheetData\b")
_CLAIMED_SIZE = re.compile(rb'<(?:\w+:)?dimension\b[^>]*/>| uniqueCount="\d+"')
_FILLED_CELL = re.compile(rb"""<c [^>]*?\br=["']([A-Za-z]+)(\d{1,9})["'][^>]*(?<!/)>""")
_ROW = re.compile(rb"""<row [^>]*?\br=["'](\d{1,9})["'][^>]*(?<!/)>""")
_NO_RESULT = rb"<c ([^>]*)>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v>%b</v>)?\s*</c>"
_OTHER_RESULT = re.compile(rb"</f>\s*<v>(?!0?<)")


def grid_of_workbook(path: Path, sheet: str | None) -> tuple[Grid, tuple[str, ...], str]:
    """The cells of the sheet that is named or alone holds a table, all sheets' names, and its."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(_prepared(path))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = tuple(s.name for s in sheets)
        if sheet is not None:
            candidates = [_named(sheet, names, path.name)]
        else:
            candidates = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        tables, grid = [], None
        for name in candidates:
            cells = book.get_sheet_by_name(name)
            source = path.name if len(names) == 1 else f"{path.name} ({name})"
            if holds_table(_grid(cells, source, 10 * SAMPLE)):
                tables.append(name)
                grid = grid or _grid(cells, source, None)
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
        raise Ambiguous(question, [Choice(name, name) for name in tables], "sheet")
    if grid is None:
        where = "" if sheet is None else f" on the sheet `{sheet}`"
        raise InputError(f"{path.name} holds no table of numbers{where}.")
    return grid, names, tables[0]


def _named(sheet: str, names: tuple[str, ...], file: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    known = by_number | {name.casefold().strip(): name for name in names}
    if (key := sheet.casefold().strip()) not in known:
        raise InputError(f"{file} has no sheet `{sheet}`. Its sheets are {', '.join(names)}.")
    return known[key]


def _grid(sheet: "CalamineSheet", source: str, most: int | None) -> Grid:
    top = sheet.start[0] if sheet.start else 0
    filled = {
        number: tuple([cell if type(cell) is float else _cell(cell) for cell in row])
        for number, row in enumerate(sheet.to_python(nrows=most), start=top + 1)
        if row.count("") < len(row)
    }
    return Grid(source, list(filled.values()), list(filled))


def _cell(value: object) -> Cell:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value}"
    return float(value) if type(value) is int else str(value)


def _prepared(path: Path) -> io.BytesIO:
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
