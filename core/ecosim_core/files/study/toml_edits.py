"""Changes to TOML text that leave the rest of it, comments included, as it was typed."""

import copy
import datetime
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosim_core.errors import InputError
from ecosim_core.files.study.toml_source import Keys, comments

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
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    from ecosim_core.files.study.toml_document import change

    wanted = tomllib.loads(text)
    for edit in edits:
        _change_data(wanted, edit)
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        for edit in edits:
            change(document, edit)
        if same(tomllib.loads(result := document.as_string()), wanted):
            return result
    return laid_out(wanted, comments(text))  # a layout that tomlkit cannot edit


def _change_data(table: dict[str, Any], edit: Edit) -> None:
    *outer, last = edit.keys
    for key in outer:
        table = table.get(key, {}) if edit.value is None else table.setdefault(key, {})
    if edit.value is None:
        table.pop(last, None)
    else:
        table[last] = copy.deepcopy(edit.value)


def inline(value: Any) -> str:
    """A plain value as TOML. tomlkit would use escapes of TOML 1.1, which `tomllib` refuses."""
    match value:
        case dict():
            pairs = ", ".join(f"{_key(key)} = {inline(item)}" for key, item in value.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case list():
            return f"[{', '.join(map(inline, value))}]"
        case str() if "\n" in value:
            lines = (_ESCAPED.sub(_escape, line) for line in value.split("\n"))
            return '"""\n' + "\n".join(lines) + '"""'
        case str():
            return f'"{_ESCAPED.sub(_escape, value)}"'
        case bool():
            return str(value).lower()
        case int():
            return str(int(value))
        case float():
            return repr(float(value))
        case datetime.date() | datetime.time():
            return value.isoformat()
    raise InputError(f"A study cannot hold the value {value!r}.")


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else f'"{_ESCAPED.sub(_escape, key)}"'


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


def laid_out(data: dict[str, Any], remarks: Sequence[str] = ()) -> str:
    """Plain data as a whole file, below the comments `remarks`."""
    tables = {key: value for key, value in data.items() if isinstance(value, dict)}
    lines = [*remarks, *_pairs({key: value for key, value in data.items() if key not in tables})]
    for key, table in tables.items():
        lines += ["", f"[{_key(key)}]", *_pairs(table)]
    return "\n".join([*lines, ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {inline(value)}" for key, value in table.items()]
