"""One edit to a tomlkit document, laid out as a person would."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import tomlkit
from tomlkit.items import AoT, InlineTable, Item, Table

from ecosim_core.files.study.toml_edits import Edit, inline, same


def change(document: tomlkit.TOMLDocument, edit: Edit) -> None:
    """Make the edit, adding whichever tables it needs."""
    _change(document, edit.keys, edit.value, edit.headed)


def move_to_top(table: object, key: str) -> None:
    """Write `key` first under its table's heading. It must be the document's last change."""
    if isinstance(table, Table):
        table.value.body.sort(key=lambda entry: entry[0] is None or entry[0].key != key)


def _change(table: Any, keys: tuple[str, ...], value: Any, headed: int) -> None:
    key, rest = keys[0], keys[1:]
    old = table.get(key)
    if old is None or not rest:
        if value is None:
            table.pop(key, None)
        else:
            _put(table, key, _nested(rest, value), headed)
    elif isinstance(old, InlineTable) and rest[0] not in old and value is not None:
        # tomlkit's own spacing here would be `{ a = 1, b = 2,c = 3}`.
        pairs = old.as_string()[1:-1].rstrip(" ")
        gap = "," if pairs.strip() else ""
        table[key] = tomlkit.value(f"{{{pairs}{gap}{inline(_nested(rest, value))[1:]}")
    else:
        _change(old, rest, value, 0 if isinstance(old, InlineTable) else headed - 1)


def _nested(keys: tuple[str, ...], value: Any) -> Any:
    return {keys[0]: _nested(keys[1:], value)} if keys else value


def _put(table: Any, key: str, value: Any, headed: int) -> None:
    old, new = table.get(key), _item(value, headed)
    if isinstance(old, AoT) and isinstance(new, AoT):
        pairs = zip(old.unwrap(), value, strict=False)
        del old[next((i for i, pair in enumerate(pairs) if not same(*pair)), len(new)) :]
        old.extend(new[len(old) :])
    elif old is not None:
        table[key] = new
    else:
        with _above_closing_comments(table):
            table[key] = new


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
    return tomlkit.value(inline(value))
