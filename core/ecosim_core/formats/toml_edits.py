"""Changes to TOML text that leave the rest of it, comments included, as it was typed."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Item, Table

from ecosim_core.errors import InputError
from ecosim_core.formats.toml_source import Keys, comments

_LARGEST_WHOLE = 1e15  # beyond it, 1e20 reads better than its digits
_ESCAPED = re.compile(r'["\\\x00-\x1f\x7f]')
_SHORT_ESCAPES = {'"': r"\"", "\\": r"\\", "\n": r"\n", "\t": r"\t"}


@dataclass(frozen=True)
class Edit:
    """Put a plain `value` at `keys`, or remove them if it is None.

    The first `headed` keys become `[tables]` if they are missing, and the others `{ inline }`.
    """

    keys: Keys
    value: Any
    headed: int = 1


def number(value: float) -> float:
    """`value` as a person would type it: 5 rather than 5.0."""
    return int(value) if value % 1 == 0 and abs(value) < _LARGEST_WHOLE else float(value)


def plain(value: object) -> Any:
    """`value` as `tomllib` would return it. A key whose value is None is left out."""
    match value:
        case np.generic() | np.ndarray():
            return plain(value.tolist())
        case Mapping():
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        case list() | tuple():
            return [plain(item) for item in value]
    return value


def applied(text: str, edits: Sequence[Edit]) -> str:
    """`text` after `edits`. The result is checked against the same edits to the bare data."""
    if not edits:
        return text
    wanted = tomllib.loads(text)
    for edit in edits:
        _change_data(wanted, edit)
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        for edit in edits:
            change(document, edit)
        if same(tomllib.loads(result := document.as_string()), wanted):
            return result
    return _laid_out_afresh(wanted, comments(text))


def change(document: tomlkit.TOMLDocument, edit: Edit) -> None:
    """Make one edit, adding whichever tables it needs."""
    table: Any = document
    headed = edit.headed
    for depth, key in enumerate(edit.keys):
        if isinstance(table, InlineTable):
            headed = 0
        rest = edit.keys[depth + 1 :]
        if key in table and rest:
            table = table[key]
        elif edit.value is None:
            table.pop(key, None)
            return
        else:
            value = edit.value
            for inner in reversed(rest):
                value = {inner: value}
            _put(table, key, value, headed - depth)
            return


def _change_data(table: dict[str, Any], edit: Edit) -> None:
    *outer, last = edit.keys
    for key in outer:
        table = table.get(key, {}) if edit.value is None else table.setdefault(key, {})
    if edit.value is None:
        table.pop(last, None)
    else:
        table[last] = copy.deepcopy(edit.value)


def _put(table: Any, key: str, value: Any, headed: int) -> None:
    old = table.get(key)
    if isinstance(old, AoT) and isinstance(value, list) and value:
        pairs = zip(old.unwrap(), value, strict=False)
        kept = next((i for i, pair in enumerate(pairs) if not same(*pair)), len(value))
        del old[kept:]
        old.extend([cast(Table, _item(entry, 1)) for entry in value[len(old) :]])
    elif old is not None:
        table[key] = _item(value, headed)
    else:
        with _above_closing_comments(table):
            table[key] = _item(value, headed)


@contextmanager
def _above_closing_comments(table: Any) -> Iterator[None]:
    """Comments at the end of a table are about the next one, so new keys go above them."""
    body = table.value.body if isinstance(table, Table) else []
    start = len(body)
    while start and body[start - 1][0] is None and body[start - 1][1].as_string():
        start -= 1
    closing = body[start:]
    del body[start:]
    yield
    body += closing


def _item(value: Any, headed: int) -> Item:
    if isinstance(value, dict) and headed > 0:
        table = tomlkit.table()
        for key, entry in value.items():
            table[key] = _item(entry, headed - 1)
        return table
    if isinstance(value, list) and headed > 0 and {type(entry) for entry in value} == {dict}:
        return AoT([cast(Table, _item(entry, 1)) for entry in value])
    return tomlkit.value(_inline(value))


def _inline(value: Any) -> str:
    """Written here because tomlkit uses escapes of TOML 1.1, which `tomllib` cannot read."""
    match value:
        case dict():
            pairs = ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case list():
            return f"[{', '.join(map(_inline, value))}]"
        case str():
            return f'"{_ESCAPED.sub(_escape, value)}"'
    try:
        return tomlkit.item(value).as_string()
    except TOMLKitError:
        raise InputError(f"A study cannot hold the value {value!r}.") from None


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _inline(key)


def _escape(letter: re.Match[str]) -> str:
    return _SHORT_ESCAPES.get(letter[0]) or f"\\u{ord(letter[0]):04x}"


def same(one: Any, other: Any) -> bool:
    """Equality under which NaN equals itself and `true` is not 1."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, bool) != isinstance(other, bool):
        return False
    return bool(one == other or (one != one and other != other))


def _laid_out_afresh(data: dict[str, Any], remarks: Sequence[str]) -> str:
    """For a layout that tomlkit cannot edit: every value, below all the comments."""
    tables = {key: value for key, value in data.items() if isinstance(value, dict)}
    lines = [*remarks, *_pairs({key: value for key, value in data.items() if key not in tables})]
    for key, table in tables.items():
        lines += ["", f"[{_key(key)}]", *_pairs(table)]
    return "\n".join([*lines, ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_inline(value)}" for key, value in table.items()]
