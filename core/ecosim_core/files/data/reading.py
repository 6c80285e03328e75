"""A file, or pasted text, as a table."""

import os
import re
from dataclasses import replace
from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.data.columns import read_columns
from ecosim_core.files.data.delimited import grid_of_text
from ecosim_core.files.data.layout import lay_out
from ecosim_core.files.data.options import MAX_MEGABYTES, UNSAID, DataOptions
from ecosim_core.files.data.table import DataTable, Grid
from ecosim_core.files.data.workbook import grid_of_workbook
from ecosim_core.files.text import read_text, with_plain_line_ends

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm")

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LITTER = re.compile(r'(?<!\x00)\x00++(?=[,;|"\t\r\n])|\x1b\[[0-9;]*m')  # padding, and colours


def read_table(path: str | os.PathLike[str], options: DataOptions = UNSAID) -> DataTable:
    """The table in a text file or a workbook, which are told apart by their content."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
    start = _first_bytes(file)
    if start == _OLD_OFFICE:
        raise InputError(
            f"{file.name} is in an old format of Excel or has a password; save it as .xlsx or CSV."
        )
    if start == _ZIP:
        grid, sheets, sheet = grid_of_workbook(file, options.sheet)
        return replace(_table(grid, options), sheets=sheets, sheet=sheet)
    text = read_text(file, MAX_MEGABYTES, _LITTER)
    table = _table(grid_of_text(text.content, file.name), options)
    return replace(table, warnings=(*text.warnings, *table.warnings))


def table_of_text(text: str, options: DataOptions = UNSAID) -> DataTable:
    if len(text) > MAX_MEGABYTES << 20:
        raise InputError(f"The text is larger than {MAX_MEGABYTES} MB, which is the limit.")
    return _table(grid_of_text(with_plain_line_ends(text), "Pasted text"), options)


def _first_bytes(file: Path) -> bytes:
    """Nothing if it cannot be opened, which reading it as text explains, or if it is a pipe."""
    try:
        if not file.is_file():
            return b""
        size = file.stat().st_size
        with file.open("rb") as stream:
            start = stream.read(len(_ZIP))
    except OSError:
        return b""
    if size > MAX_MEGABYTES << 20:
        raise InputError(f"{file} is larger than {MAX_MEGABYTES} MB, which is the limit.")
    return start


def _table(grid: Grid, options: DataOptions) -> DataTable:
    layout = lay_out(grid)
    columns = read_columns(grid, layout, options)
    return DataTable(grid.source, columns, layout.numbers, tuple(layout.warnings))
