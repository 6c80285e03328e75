"""Writing TOML, and editing it so that comments, order and layout stay as they were typed.

There is one route. A caller changes the plain data that `tomllib` reads from a text, and
`updated_text` carries the differences into that text with tomlkit.
"""

import datetime
import tomllib
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Item, Key, Table, Trivia

from ecosim_core.errors import InputError
from ecosim_core.files.toml_reading import Keys, comments

Data = dict[str, Any]  # a table as `tomllib` returns it
AsTyped = dict[Keys, Item]  # values that were removed from a text, with spelling and comments

_LARGEST_WHOLE = 1e15  # beyond it, 1e20 reads better than its digits
# How many levels of a new table get a [heading], if more than one. Deeper ones are { inline }.
_HEADED_LEVELS = {"scenarios": 2, "claims": 2, "session": 3}


def table_at(data: Any, keys: Keys) -> Any:
    """The table at `keys`, or an empty one."""
    for key in keys:
        data = data.get(key, {})
    return data


def put(data: Data, keys: Keys, value: object) -> None:
    """Set a plain value, making any tables that it needs, or with None remove it."""
    if value is None:
        table_at(data, keys[:-1]).pop(keys[-1], None)
        return
    for key in keys[:-1]:
        data = data.setdefault(key, {})
    data[keys[-1]] = deepcopy(value)


def move_to_top(table: Data, key: str) -> None:
    """Make `key`, which has just been added, the first of its table."""
    for other in [other for other in table if other != key]:
        table[other] = table.pop(other)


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


def toml_text(data: Data) -> str:
    """Plain data as a whole file."""
    document = tomlkit.document()
    for key, value in data.items():
        document[key] = _item((key,), value)
    return document.as_string()


def updated_text(text: str, data: Data, as_typed: AsTyped | None = None) -> str:
    """`text`, changed only where it differs from `data`. New keys stand in the order of `data`.

    `as_typed` receives what is removed, and supplies it again when its key comes back.
    The result is read back and compared with `data`. For the rare layouts that tomlkit cannot
    edit, the file is written afresh below its comments.
    """
    old = tomllib.loads(text)
    if _same(old, data):
        return text
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        _Update(document, {} if as_typed is None else as_typed).table((), old, data)
        result = document.as_string()
        if _same(_filled(tomllib.loads(result)), _filled(data)):
            return result
    return "".join(f"{comment}\n" for comment in comments(text)) + toml_text(data)


def inline(value: Any) -> str:
    """A plain value as TOML, with spaces inside braces and each line of a text on its own line."""
    match value:
        case dict():
            pairs = (f"{tomlkit.key(key).as_string()} = {inline(x)}" for key, x in value.items())
            return f"{{ {', '.join(pairs)} }}" if value else "{}"
        case list():
            return f"[{', '.join(map(inline, value))}]"
        case str() if "\n" in value:
            return '"""\n' + "\n".join(inline(line)[1:-1] for line in value.split("\n")) + '"""'
        case str() | int() | float() | datetime.date() | datetime.time():
            return str(tomlkit.item(plain(value)).as_string())
    raise InputError(f"A study cannot hold the value {value!r}.")


class _Update:
    """Carries the differences between two sets of plain data into a tomlkit document.

    Tables are looked up afresh for each step: tomlkit's view of one in several parts goes stale.
    """

    def __init__(self, document: tomlkit.TOMLDocument, as_typed: AsTyped) -> None:
        self._document = document
        self._as_typed = as_typed

    def table(self, keys: Keys, old: Data, new: Data) -> None:
        """Turn the table at `keys`, which holds `old`, into `new`."""
        for key in old:
            if key not in new:
                self._remove((*keys, key))
        if added := [key for key in new if key not in old]:
            self._add(keys, added, new)
        for key in old:
            if key in new:
                self._change((*keys, key), old[key], new[key])

    def _at(self, keys: Keys) -> Any:
        return table_at(self._document, keys)

    def _takes_headings(self, keys: Keys) -> bool:
        tables = (self._at(keys[: depth + 1]) for depth in range(len(keys)))
        return not any(isinstance(table, InlineTable) for table in tables)

    def _change(self, keys: Keys, old: Any, new: Any) -> None:
        if _same(old, new):
            return
        item = self._at(keys)
        # A table that only its keys imply would vanish with the last of them.
        implied = not (_is_headed(item) or isinstance(item, InlineTable))
        vanishes = implied and not new and len(keys) > 1
        if isinstance(old, dict) and isinstance(new, dict) and not vanishes:
            self.table(keys, old, new)
            return
        replacement = _item(keys, new, headings=self._takes_headings(keys[:-1]))
        if isinstance(item, AoT) and isinstance(replacement, AoT):
            differing = (
                i for i, pair in enumerate(zip(old, new, strict=False)) if not _same(*pair)
            )
            del item[next(differing, len(new)) :]
            item.extend(replacement[len(item) :])
        else:
            self._at(keys[:-1])[keys[-1]] = replacement

    def _remove(self, keys: Keys) -> None:
        item = self._at(keys)
        on_own_lines = _is_headed(item) or not isinstance(item, Table)
        if isinstance(item, Item) and on_own_lines and self._takes_headings(keys[:-1]):
            self._as_typed[keys] = item
        del self._at(keys[:-1])[keys[-1]]

    def _add(self, keys: Keys, added: list[str], new: Data) -> None:
        table, headings = self._at(keys), self._takes_headings(keys)
        if isinstance(table, InlineTable):  # tomlkit's own spacing would be `{ a = 1 , b = 2}`
            pairs = table.as_string()[1:-1].rstrip(" ")
            more = inline({key: new[key] for key in added})[1:]
            joined = f"{{{pairs}{',' if pairs.strip() else ''}{more}"
            self._at(keys[:-1])[keys[-1]] = tomlkit.value(joined)
            return
        typed = {key: self._as_typed.get((*keys, key)) for key in added if headings}
        restored = {key: item for key, item in typed.items() if item is not None}
        items = {
            key: deepcopy(restored[key])
            if key in restored
            else _item((*keys, key), new[key], headings=headings)
            for key in added
        }
        lines = {
            k: item for k, item in items.items() if _is_headed(table) and not _has_heading(item)
        }
        for key, item in items.items():
            if key not in lines:
                self._at(keys)[key] = item
        if lines:
            self._at(keys[:-1])[keys[-1]] = _with_lines(table, lines, new, restored)
        for key, item in restored.items():
            self._change((*keys, key), item.unwrap(), new[key])


def _with_lines(
    table: Table, lines: Mapping[str, Item], order: Iterable[str], restored: Mapping[str, Item]
) -> Table:
    """A copy of `table` with more `key = value` lines, in `order`; tomlkit can only append.

    A comment is about what follows it. So a new line goes directly below the line before it,
    and a `restored` one directly above the line after it, which is below its own old comment.
    """
    rank = {key: place for place, key in enumerate(order)}
    waiting = deque(lines)
    body: list[tuple[Key | str | None, Item]] = []
    end = 0  # of the last line that has a key
    for key, item in table.value.body:
        while key and waiting and (rank[waiting[0]] < rank[key.key] or _has_heading(item, key)):
            name = waiting.popleft()
            end = len(body) if name in restored and not _has_heading(item, key) else end
            body.insert(end, (name, lines[name]))
            end += 1
        body.append((key, item))
        end = len(body) if key else end
    body[end:end] = [(name, lines[name]) for name in waiting]
    # Empty space at the end keeps tomlkit from adding a blank line there.
    return _table([*body, (None, tomlkit.ws(""))], implied=False)


def _table(body: Iterable[tuple[Key | str | None, Item]], implied: bool | None = None) -> Table:
    """A table of exactly these lines. Marked as being parsed, it takes each in constant time."""
    container = Container(parsed=True)
    for key, item in body:
        container.append(key, item)
    container.parsing(False)
    return Table(container, Trivia(), is_aot_element=False, is_super_table=implied)


def _item(keys: Keys, value: Any, *, headings: bool = True) -> Item:
    """A new value for `keys`: a [table] or [[tables]] near the top level, and otherwise inline."""
    if headings and len(keys) <= _HEADED_LEVELS.get(keys[0], 1):
        if isinstance(value, dict):
            items = {key: _item((*keys, key), entry) for key, entry in value.items()}
            table = _table(pair for pair in items.items() if not _has_heading(pair[1]))
            table.update({key: item for key, item in items.items() if _has_heading(item)})
            return table
        if isinstance(value, list) and {type(entry) for entry in value} == {dict}:
            bodies = ([(key, tomlkit.value(inline(x))) for key, x in row.items()] for row in value)
            return AoT([_table(body) for body in bodies])
    return tomlkit.value(inline(value))


def _is_headed(item: object) -> bool:
    """Whether `item` is a table in one piece, below a heading of its own."""
    return isinstance(item, Table) and not item.is_super_table()


def _has_heading(item: Item, key: Key | None = None) -> bool:
    """Whether `item` begins with a heading, its own or an inner table's, and not with `key =`."""
    return isinstance(item, Table | AoT) and not (key and key.is_dotted())


def _filled(data: Data) -> Data:
    """Without empty tables at the top level, which mean the same as none."""
    return {key: value for key, value in data.items() if value != {}}


def _same(one: Any, other: Any) -> bool:
    """Equality under which NaN equals itself and `true` is not 1."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, bool) != isinstance(other, bool):
        return False
    return bool(one == other or (one != one and other != other))
