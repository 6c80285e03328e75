"""Typed access to the tables of a TOML file, with messages that give the file and line."""

import math
from collections.abc import Collection, Iterator
from types import UnionType
from typing import Any, TypeVar

from ecosim_core.errors import InputError
from ecosim_core.files.study.toml_source import Keys, TomlSource
from ecosim_core.model import names
from ecosim_core.model.constants import parse_number
from ecosim_core.model.syntax import Position
from ecosim_core.model.wording import shortened

T = TypeVar("T")

_KINDS = {
    bool: "true or false",
    int: "a number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a table",
}
_MAX_WARNINGS = 50  # a file with more unknown keys than this is not a model with a few slips


class Fields:
    """One table. Each getter checks the type of its value; `warnings` is shared by the file."""

    def __init__(
        self, source: TomlSource, data: dict[str, Any], keys: Keys, warnings: list[str]
    ) -> None:
        self._source = source
        self._data = data
        self._keys = keys
        self.warnings = warnings

    def __contains__(self, key: str) -> bool:
        return key in self._data

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def holds(self, key: str, kind: type | UnionType) -> bool:
        return isinstance(self._data.get(key), kind)

    def error(self, key: str, problem: str) -> InputError:
        stop = "" if problem.endswith((".", "?")) else "."
        return InputError(f"{self._source.locate((*self._keys, key))}: {problem}{stop}")

    def warn(self, key: str, remark: str) -> None:
        self.warnings.append(f"{self._source.locate((*self._keys, key))}: {remark}")

    def expect(self, known: Collection[str]) -> None:
        """Warn of each key that is not `known`."""
        for key in self._data:
            if key not in known and len(self.warnings) < _MAX_WARNINGS:
                hint = names.suggestion(key, known)
                self.warn(key, f"the unknown key {self._named(key)} is ignored{hint}")

    def require_format(self, newest: int) -> None:
        """Refuse a file whose `format` is not `newest`. A file without one has that."""
        version = self.number("format", newest)
        if version > newest:
            raise self.error(
                "format",
                f"the file has format {version:g}, which is newer than this EcoSim reads (format "
                f"{newest}); update EcoSim to open it",
            )
        if version != newest:
            problem = f"there is no format {version:g}; write `format = {newest}`"
            raise self.error("format", problem)

    def by_name(self) -> dict[str, str]:
        """The keys as written, by their canonical names."""
        keys: dict[str, str] = {}
        for key in self._data:
            name = names.canonical(key.strip())
            if name in keys:
                raise self.error(key, f"`{keys[name]}` and `{key}` are the same name; keep one")
            keys[name] = key
        return keys

    def table(self, key: str) -> "Fields":
        """The table at `key`, empty if there is none."""
        data = self._typed(key, dict, "a table", {})
        return Fields(self._source, data, (*self._keys, key), self.warnings)

    def tables(self, key: str) -> list["Fields"]:
        """Each of the `[[tables]]` at `key`."""
        wanted = f"written as [[{'.'.join((*self._keys, key))}]]"
        items: list[Any] = self._typed(key, list, wanted, [])
        if not all(isinstance(item, dict) for item in items):
            raise self.error(key, f"{self._named(key)} must be {wanted}")
        return [
            Fields(self._source, item, (*self._keys, key, str(place)), self.warnings)
            for place, item in enumerate(items, start=1)
        ]

    def unchecked(self) -> dict[str, Any]:
        """The table as it stands, for a reader that knows its keys."""
        return self._data

    def text(self, key: str, default: str = "") -> str:
        return self._typed(key, str, "text in quotes", default)

    def flag(self, key: str, default: bool) -> bool:
        return self._typed(key, bool, "true or false, without quotes", default)

    def texts(self, key: str) -> list[str]:
        wanted = 'a list of names in quotes, such as ["x", "y"]'
        items: list[Any] = self._typed(key, list, wanted, [])
        if not all(isinstance(item, str) for item in items):
            raise self.error(key, f"{self._named(key)} must be {wanted}")
        return items

    def number(self, key: str, default: float | None = None) -> float:
        """A finite number, which may be written as text such as "1.1/300"."""
        if key in self._data:
            return self._as_number(key, self._data[key])
        if default is None:
            raise self.error(key, f"{self._named(key)} is missing")
        return default

    def numbers(self, key: str, wanted: str = "a list of numbers") -> list[float]:
        items: list[Any] = self._typed(key, list, wanted, [])
        return [self._as_number(key, item) for item in items]

    def bounds(self, key: str) -> tuple[float, float]:
        wanted = "a lower and an upper bound, such as [0, 10]"
        numbers = self.numbers(key, wanted)
        if len(numbers) != 2 or numbers[0] > numbers[1]:
            raise self.error(key, f"{self._named(key)} must be {wanted}")
        return numbers[0], numbers[1]

    def code(self, key: str) -> tuple[str, list[Position]]:
        """Equations, an expression or a number as text, and where its lines are in the file."""
        if key not in self._data:
            raise self.error(key, f"{self._named(key)} is missing")
        text = self.text(key) if self.holds(key, str) else repr(self.number(key))
        return text, self._source.starts((*self._keys, key), text)

    def _as_number(self, key: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self._wrong_type(key, "a number", value)
        if isinstance(value, float):
            if not math.isfinite(value):
                raise self.error(key, f"{self._named(key)} must be a finite number, not {value}")
            return value
        try:
            return parse_number(value) if isinstance(value, str) else float(value)
        except InputError as error:
            raise self.error(key, f"in {self._named(key)}, {error}") from None
        except OverflowError:
            raise self.error(key, f"{self._named(key)} is too large") from None

    def _typed(self, key: str, kind: type[T], wanted: str, default: T) -> T:
        value = self._data.get(key, default)
        if not isinstance(value, kind):
            raise self._wrong_type(key, wanted, value)
        return value

    def _wrong_type(self, key: str, wanted: str, value: object) -> InputError:
        found = _KINDS.get(type(value), "a date or time")
        return self.error(key, f"{self._named(key)} must be {wanted}, not {found}")

    def _named(self, key: str) -> str:
        return f"`{shortened('.'.join((*self._keys, key)))}`"
