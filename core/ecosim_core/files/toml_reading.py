"""Reading TOML as people type it, with messages that give the file and line.

`tomllib` parses. Neither it nor tomlkit keeps the place of a key, so `TomlSource` finds that in
the text, for messages only.
"""

import math
import re
import tomllib
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from types import UnionType
from typing import Any, TypeVar

from ecosim_core.errors import InputError
from ecosim_core.files.text import with_plain_line_ends
from ecosim_core.model import names
from ecosim_core.model.constants import parse_number
from ecosim_core.model.syntax import Position
from ecosim_core.model.tokens import LINE_BREAK
from ecosim_core.model.wording import shortened

Keys = tuple[str, ...]

_STRING = (
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{3,5}'
    r"|'''(?:[^']|'(?!''))*+'{3,5}"
    r'|"(?:[^"\\\n]|\\.)*+"'
    r"|'[^'\n]*+'"
)
_TYPESET = re.compile(
    r'(?P<long>[“”„"]{3}(?:(?![“”„"]{3}).)*+[“”„"]{3})'
    rf"|(?P<kept>#[^\n]*|{_STRING})"
    r'|(?P<double>[“”„"][^“”„"\n]*+[“”„"])'
    r"|(?P<single>[‘’][^‘’\n]*+[‘’])"
    r"|(?P<space>[^\S\n\t ]|[\u200b\ufeff])"
    r"|(?P<minus>[−–])"
    r"|(?P<word>[\w-]+)",
    re.DOTALL,
)
_PIECE = re.compile(rf"#[^\n]*|{_STRING}|[\w-]+|[\[\]{{}}=,\n]", re.DOTALL)
_FENCE = re.compile(r"```(?:toml)?[ \t]*$", re.MULTILINE | re.IGNORECASE)
_WHERE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_ADVICE = {
    "Cannot overwrite a value": "this key is given twice",
    "Unescaped '\\' in a string": "a backslash in quotes must be doubled",
    "Unterminated string": "a quotation is never closed",
    "Illegal character '\\n'": 'a quotation is not closed; text of several lines goes between """',
}
_CUT_SHORT = "the file ends before what begins here is finished"
_VALUE_ADVICE = 'write a number as 0.5 or 1e-5, and put text or a formula in quotes, as "1.1/300"'


class TomlSource:
    """A parsed file, with typeset quotes and dashes forgiven, that can say where its keys are."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.text = with_plain_line_ends(text)
        try:
            self.data = self._parse()
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._explain(str(error))) from None
        except (RecursionError, ValueError):
            raise InputError(f"{file} holds a value too long or too deep to read.") from None

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError:
            self.text = _TYPESET.sub(_plain, _unfenced(self.text))
            return tomllib.loads(self.text)

    def _explain(self, message: str) -> str:
        where = _WHERE.fullmatch(message)
        problem = where[1] if where else message
        advice = _ADVICE.get(problem, problem[:1].lower() + problem[1:])
        if not where or not where[2]:
            return f"{self.file}, line {self._unfinished_line()}: {_CUT_SHORT}; {advice}."
        line = shortened(self.text.split("\n")[int(where[2]) - 1].strip())
        if problem.startswith(("Invalid value", "Expected newline", "Unclosed inline")):
            advice = _VALUE_ADVICE
        elif problem.startswith(("Expected '='", "Invalid statement")):
            advice = 'a line is `key = value`, and equations go inside `equations = """…"""`'
        return (
            f"{self.file}, line {where[2]}, column {where[3]}: `{line}` cannot be read; {advice}."
        )

    def _unfinished_line(self) -> int:
        """Where the value begins that the end of the file interrupts."""
        start = depth = 0
        for match in _PIECE.finditer(self.text.rstrip()):
            piece = match.group()
            if len(piece) == 2 and self.text.startswith(('"""', "'''"), match.start()):
                break  # a long quotation that is never closed
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if piece == "\n" and depth <= 0:
                start = match.end()
        return self._position(start).line

    def locate(self, keys: Keys) -> str:
        """The file and line of `keys`, or of the nearest table around them."""
        place = self._place(keys)
        return f"{self.file}, line {place.line}" if place else self.file

    def starts(self, keys: Keys, value: str) -> list[Position]:
        """Where each line of the string `value`, found at `keys`, begins in the file."""
        at = self._place(keys) or Position()
        offset = self._line_offsets[at.line - 1] + at.column - 1
        string = _PIECE.match(self.text, offset)
        end = string.end() if string else offset
        offset += 3 if self.text.startswith(('"""', "'''"), offset) else 1
        offset += self.text.startswith("\n", offset)
        starts = []
        for line in LINE_BREAK.split(value):
            # A line written with escapes is not in the file as it reads, so look only nearby.
            reach = min(end, offset + 2 * len(line) + 80)
            found = self.text.find(line, offset, reach)
            starts.append(self._position(offset if found < 0 else found))
            if found >= 0:
                offset = found + len(line)
            elif (line_end := self.text.find("\n", offset + 1, reach)) >= 0:
                offset = line_end + 1
        return starts

    def _place(self, keys: Keys) -> Position | None:
        while keys and keys not in self._offsets:
            keys = keys[:-1]
        return self._position(self._offsets[keys]) if keys else None

    def _position(self, offset: int) -> Position:
        line = bisect_right(self._line_offsets, offset)
        return Position(line, offset - self._line_offsets[line - 1] + 1)

    @cached_property
    def _line_offsets(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    @cached_property
    def _offsets(self) -> dict[Keys, int]:
        """Where each table's header and each key's value begins. The text is valid TOML."""
        offsets: dict[Keys, int] = {}
        table: Keys = ()
        words: Keys = ()
        counts: Counter[Keys] = Counter()
        depth, in_value, expected = 0, False, False
        for match in _PIECE.finditer(self.text):
            piece = match.group()
            if expected:
                offsets.setdefault(table + words, match.start())
                expected = False
            if piece == "\n" and depth == 0:
                words, in_value = (), False
            elif in_value:
                depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            elif piece == "=":
                in_value = expected = True
            elif piece == "]":
                counts[words] += self.text.startswith("]]", match.start())
                table = _numbered(words, counts)
                offsets.setdefault(words, match.start())
                offsets.setdefault(table, match.start())
            elif piece != "[" and not piece.startswith("#"):
                words += (piece.strip("\"'"),)
        return offsets


def _numbered(words: Keys, counts: Counter[Keys]) -> Keys:
    """A heading's keys, with the place of each `[[repeated]]` table: `pinned.2.initial`."""
    keys: list[str] = []
    for depth, word in enumerate(words, start=1):
        keys += [word, str(count)] if (count := counts[words[:depth]]) else [word]
    return tuple(keys)


def comments(text: str) -> list[str]:
    """The comments of valid TOML, in order."""
    return [piece for piece in _PIECE.findall(text) if piece.startswith("#")]


def _unfenced(text: str) -> str:
    """Without the backticks around a model copied from Markdown. Lines keep their numbers."""
    if not (_FENCE.match(text.lstrip()) and text.rstrip().endswith("\n```")):
        return text
    return _FENCE.sub("", text.rstrip().removesuffix("```"), count=1)


def _plain(match: re.Match[str]) -> str:
    """Undo what a word processor does to TOML, and quote keys such as α, as TOML demands."""
    text = match.group()
    match match.lastgroup:
        case "long":
            return f'"""{text[3:-3]}"""'
        case "double":
            return f'"{text[1:-1]}"'
        case "single":
            return f"'{text[1:-1]}'"
        case "space":
            return " "
        case "minus":
            return "-"
        case "word" if not text.isascii():
            return f'"{text}"'
    return text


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


@dataclass(frozen=True)
class Fields:
    """One table of a file. Each getter checks the type of its value."""

    source: TomlSource
    data: dict[str, Any]
    keys: Keys  # from the top of the file to this table
    warnings: list[str]  # shared by the whole file

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def __iter__(self) -> Iterator[str]:
        return iter(self.data)

    def holds(self, key: str, kind: type | UnionType) -> bool:
        """Whether there is a value of this `kind` at `key`."""
        return isinstance(self.data.get(key), kind)

    def error(self, key: str, problem: str) -> InputError:
        """An error about `key`, with its file and line."""
        stop = "" if problem.endswith((".", "?")) else "."
        return InputError(f"{self.source.locate((*self.keys, key))}: {problem}{stop}")

    @contextmanager
    def blaming(self, key: str, opening: str = "") -> Iterator[None]:
        """Give any `InputError` the file and line of `key`, and then the words `opening`."""
        try:
            yield
        except InputError as error:
            raise self.error(key, f"{opening}{error}") from None

    def warn(self, key: str, remark: str) -> None:
        """Add a warning about `key`, with its file and line."""
        self.warnings.append(f"{self.source.locate((*self.keys, key))}: {remark}")

    def expect(self, known: Collection[str]) -> None:
        """Warn of each key that is not `known`."""
        for key in self.data:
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
        for key in self.data:
            name = names.canonical(key.strip())
            if name in keys:
                raise self.error(key, f"`{keys[name]}` and `{key}` are the same name; keep one")
            keys[name] = key
        return keys

    def table(self, key: str) -> "Fields":
        """The table at `key`, empty if there is none."""
        data = self._typed(key, dict, "a table", {})
        return Fields(self.source, data, (*self.keys, key), self.warnings)

    def tables(self, key: str) -> list["Fields"]:
        """Each of the `[[tables]]` at `key`."""
        wanted = f"written as [[{'.'.join((*self.keys, key))}]]"
        return [
            Fields(self.source, item, (*self.keys, key, str(place)), self.warnings)
            for place, item in enumerate(self._list_of(key, dict, wanted), start=1)
        ]

    def text(self, key: str, default: str = "") -> str:
        """The string at `key`."""
        return self._typed(key, str, "text in quotes", default)

    def flag(self, key: str, default: bool) -> bool:
        """The boolean at `key`."""
        return self._typed(key, bool, "true or false, without quotes", default)

    def texts(self, key: str) -> list[str]:
        """The list of strings at `key`, empty if there is none."""
        return self._list_of(key, str, 'a list of names in quotes, such as ["x", "y"]')

    def number(self, key: str, default: float | None = None) -> float:
        """A finite number, which may be written as text such as "1.1/300"."""
        if key in self.data:
            return self._as_number(key, self.data[key])
        if default is None:
            raise self.error(key, f"{self._named(key)} is missing")
        return default

    def numbers(self, key: str, wanted: str = "a list of numbers") -> list[float]:
        """The list of numbers at `key`. A message about another type says what is `wanted`."""
        return [self._as_number(key, item) for item in self._list_of(key, object, wanted)]

    def bounds(self, key: str) -> tuple[float, float]:
        """The lower and upper bound at `key`."""
        wanted = "a lower and an upper bound, such as [0, 10]"
        numbers = self.numbers(key, wanted)
        if len(numbers) != 2 or numbers[0] > numbers[1]:
            raise self.error(key, f"{self._named(key)} must be {wanted}")
        return numbers[0], numbers[1]

    def code(self, key: str) -> tuple[str, list[Position]]:
        """Equations, an expression or a number as text, and where its lines are in the file."""
        if key not in self.data:
            raise self.error(key, f"{self._named(key)} is missing")
        text = self.text(key) if self.holds(key, str) else repr(self.number(key))
        return text, self.source.starts((*self.keys, key), text)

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
        value = self.data.get(key, default)
        if not isinstance(value, kind):
            raise self._wrong_type(key, wanted, value)
        return value

    def _list_of(self, key: str, kind: type[T], wanted: str) -> list[T]:
        items: list[T] = self._typed(key, list, wanted, [])
        if not all(isinstance(item, kind) for item in items):
            raise self.error(key, f"{self._named(key)} must be {wanted}")
        return items

    def _wrong_type(self, key: str, wanted: str, value: object) -> InputError:
        found = _KINDS.get(type(value), "a date or time")
        return self.error(key, f"{self._named(key)} must be {wanted}, not {found}")

    def _named(self, key: str) -> str:
        return f"`{shortened('.'.join((*self.keys, key)))}`"
