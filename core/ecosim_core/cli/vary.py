"""The option that names a parameter to vary, and its range."""

import argparse
from collections.abc import Sequence

from ecosim_core.cli.analysis import number
from ecosim_core.errors import InputError
from ecosim_core.model import names


def add_vary(parser: argparse.ArgumentParser, *, grid: bool = False) -> None:
    """With `grid`, the help also offers a number of values."""
    parser.add_argument(
        "--vary",
        metavar="NAME=LOW:HIGH:COUNT" if grid else "NAME=LOW:HIGH",
        action="append",
        required=True,
        help="a parameter and its range; repeat it for a second parameter",
    )


def parse_vary(texts: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """Each parameter's two or three numbers, in the order given."""
    vary: dict[str, tuple[float, ...]] = {}
    for text in texts:
        name, _, numbers = (part.strip() for part in text.partition("="))
        parts = numbers.split(":")
        if not (name and len(parts) in (2, 3) and all(part.strip() for part in parts)):
            raise InputError(f"--vary takes NAME=LOW:HIGH, not `{text}`.")
        if names.canonical(name) in map(names.canonical, vary):
            raise InputError("The same parameter cannot be varied twice.")
        vary[name] = tuple(number(f"--vary {name}", part) for part in parts)
    return vary
