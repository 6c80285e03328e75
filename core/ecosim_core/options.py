"""The options of an analysis, and how their values are read from a command line."""

import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from ecosim_core.errors import InputError
from ecosim_core.model import names


@dataclass(frozen=True)
class Option:
    """A flag of a command, and the keyword argument that it stands for."""

    flag: str  # such as `--t-end`; a plain word is an optional positional argument
    help: str
    metavar: str = ""  # with neither this nor `choices`, the flag takes no value
    read: Callable[[str, Any], object] | None = None  # from the flag and its text, or texts
    _: KW_ONLY
    keyword: str = ""  # by default made from the flag; `a.b` is the key `b` of the mapping `a`
    choices: Sequence[str] | None = None
    repeated: bool = False
    required: bool = False
    display: bool = False  # whether it only changes how the result is shown

    @property
    def name(self) -> str:
        """The keyword."""
        return self.keyword or self.flag.removeprefix("--").replace("-", "_")


def number(flag: str, text: str) -> float:
    """A number as the window's fields read it: `1e-5`, `1.1/300` or `0,5`."""
    from ecosim_core.model.constants import parse_number

    try:
        return parse_number(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from error


def whole_number(flag: str, text: str) -> int:
    """A count, written in digits."""
    try:
        return int(text)
    except ValueError:
        raise InputError(f"{flag} takes a whole number, not `{text}`.") from None


def assignments(flag: str, texts: Sequence[str]) -> dict[str, float]:
    """Values by name, from texts such as `tau=0.5`."""
    values = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, not `{text}`.")
        values[name] = number(f"{flag} {name}", value)
    return values


def ranges(flag: str, texts: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Each name's two or three numbers, from texts such as `tau=0:1` or `K=1:9:50`."""
    found: dict[str, tuple[float, ...]] = {}
    for text in texts:
        name, _, numbers = (part.strip() for part in text.partition("="))
        parts = numbers.split(":")
        if not (name and len(parts) in (2, 3) and all(part.strip() for part in parts)):
            raise InputError(f"{flag} takes NAME=LOW:HIGH, not `{text}`.")
        if names.canonical(name) in map(names.canonical, found):
            raise InputError(f"`{name}` cannot be varied twice.")
        found[name] = tuple(number(f"{flag} {name}", part) for part in parts)
    return found


def output_file(flag: str, text: str) -> Path:
    """A file to write. One that cannot be written is refused before anything is computed."""
    path = Path(text)
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            reason = "its folder does not exist"
        elif target.is_dir():
            reason = "it is a folder"
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            reason = "permission was denied"
        else:
            return path
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
    raise InputError(f"Cannot write {path}: {reason}.")


def vary(metavar: str, help: str) -> Option:
    """`--vary`, which names a parameter and its range each time that it is given."""
    return Option("--vary", help, metavar, ranges, repeated=True, required=True)


LOG_AXIS = Option("--log", "draw it on a logarithmic axis", display=True)
EQUILIBRIUM = Option(
    "--equilibrium",
    "its row in the table of equilibria (default: the one that the verdict is about)",
    "N",
    whole_number,
)
