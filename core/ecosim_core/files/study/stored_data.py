"""The `[data]` table of a study's file.

Its rows are one string of comma-separated numbers. They are cut out of the text that a model
keeps and put back on saving, so tomlkit never parses them and edits take no longer for them.
"""

import math
import re
import tomllib
import uuid
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.files.toml_editing import Data, updated_text
from ecosim_core.files.toml_reading import Fields
from ecosim_core.model import names
from ecosim_core.model.observations import MAX_NUMBERS, Observations
from ecosim_core.model.wording import shortened

DATA = "data"
ROWS_MEGABYTES = math.ceil(MAX_NUMBERS * len("-1.2345678901234567e-300,") / (1 << 20))

_OPENING = r"""\brows["']?[ \t]*=[ \t]*(?:'''|\"\"\")\n?"""
_NUMBER = r"[ \t]*+[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?[ \t]*+"


def read_data(root: Fields) -> Observations | None:
    """The observations in `[data]`, if any.

    Damage is an error, since data that were left out would be lost at the next save.
    """
    if not root.holds(DATA, dict):
        if DATA in root:
            root.warn(DATA, f"`{DATA}` is not a table, and is ignored")
        return None
    table = root.table(DATA)
    if "rows" not in table:
        root.warn(DATA, f"`{DATA}` has no `rows`, and is ignored")
        return None
    table.expect(("source", "time_unit", "states", "rows"))
    states = [names.canonical(name) for name in table.texts("states")]
    if not states or len(set(states)) < len(states):
        raise table.error("states", "`states` must name each column after the time, once")
    lines = [line for line in table.text("rows").split("\n") if line.strip()]
    if not lines:
        return None
    numbers = _numbers(table, lines, len(states))
    values = dict(zip(states, numbers[1:], strict=True))
    with table.blaming("rows"):
        return Observations(numbers[0], values, table.text("source"), table.text("time_unit"))


def _numbers(table: Fields, lines: Sequence[str], states: int) -> list[Floats]:
    row = re.compile(rf"{_NUMBER}(?:,(?:{_NUMBER}|[ \t]*)){{{states}}}", re.ASCII)
    for number, line in enumerate(lines, start=1):
        if not row.fullmatch(line):
            raise table.error(
                "rows",
                f"row {number} of the data, `{shortened(line)}`, must hold a time and a number or "
                "nothing for each of `states`, separated by commas",
            )
    cells = (float(cell.strip() or "nan") for line in lines for cell in line.split(","))
    return list(np.fromiter(cells, float).reshape(len(lines), -1).T)


def without_rows(root: Fields) -> str:
    """The text of a file whose data have been read, with `rows` left empty."""
    text, rows = root.source.text, root.table(DATA).text("rows")
    for opening in re.finditer(_OPENING, text):
        if text.startswith(rows, opening.end()):
            return text[: opening.end()] + text[opening.end() + len(rows) :]
    content = tomllib.loads(text)
    content[DATA]["rows"] = ""
    return updated_text(text, content)


def with_data(source: str, content: Data, data: Observations | None) -> str:
    """The text `source` changed to match `content`, and holding `data` and no others."""
    table = content[DATA] if isinstance(content.get(DATA), dict) else {}
    if data is None:
        if "rows" in table:
            del content[DATA]
        return updated_text(source, content)
    slot = uuid.uuid4().hex  # stands for the rows, and nothing else in the text can be the same
    new = {"source": data.source, "time_unit": data.time_unit, "states": [*data.values]}
    new = {key: value for key, value in new.items() if table.get(key, "") != value}
    content[DATA] = table | new | {"rows": slot}
    return updated_text(source, content).replace(f'"{slot}"', f"'''\n{_rows(data)}'''")


@lru_cache(maxsize=1)  # an autosave writes the same data again and again
def _rows(data: Observations) -> str:
    """Each number in the fewest digits that give it back exactly."""
    columns = (
        ["" if x != x else repr(x).removesuffix(".0") for x in column.tolist()]
        for column in (data.t, *data.values.values())
    )
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def may_hold_rows(path: Path, megabytes: int) -> bool:
    """Whether the file is larger than `megabytes`, and rows of data begin within them."""
    try:
        if path.stat().st_size <= megabytes << 20:
            return False
        with path.open("rb") as file:
            return b"rows = '''" in file.read(megabytes << 20).replace(b"\0", b"")
    except (OSError, ValueError):
        return False


def size_without_rows(text: bytes, data: Observations | None) -> int:
    """The length of `text`, which holds `data`, less their rows."""
    return len(text) - (len(_rows(data)) if data else 0)
