"""Standard output and error: tables, JSON, progress, and how a failure becomes an exit status."""

import codecs
import contextlib
import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

from ecosim_core.errors import EcoSimError, InputError
from ecosim_core.model import names
from ecosim_core.progress import Progress, unwatched

DONE, FAILED, BAD_INPUT = 0, 1, 2
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
REDRAW_AFTER = 0.2  # seconds: anything quicker needs no progress, and would only flicker
DIGITS = 7  # about what the default tolerance of a run supports; JSON and CSV keep every digit

Cell = float | str | None

# A model file's text could otherwise carry escape sequences that command the terminal.
_CONTROLS = {code: " " for code in (*range(0x20), *range(0x7F, 0xA0)) if code != ord("\n")}
_PLAIN_SIGNS = {"−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "±": "+/-", "≥": ">=", "≤": "<="}


def exit_status(work: Callable[[], None]) -> int:
    """Do `work`, and turn whatever stops it into a message and a status."""
    _tolerate_any_encoding()
    try:
        try:
            work()
        finally:
            sys.stdout.flush()
    except SystemExit as request:  # from argparse, which has already said why
        return request.code if isinstance(request.code, int) else BAD_INPUT
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except EcoSimError as error:
        tell(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except OSError as error:
        _discard_output()
        tell(f"error: {error}")
        return FAILED
    except MemoryError:
        tell("error: There is not enough memory for this.")
        return FAILED
    except Exception as error:
        tell(f"error: EcoSim met a fault of its own ({type(error).__name__}: {error}).")
        return FAILED
    return DONE


def say(text: str = "") -> None:
    """Print part of the result."""
    print(text.translate(_CONTROLS))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Aligned columns. Nothing is wrapped or cut, so each row stays one line for `grep`."""
    lines = [list(map(_text, row)) for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


def print_json(result: Mapping[str, object]) -> None:
    """One object on one line, in ASCII. A number that is not finite becomes null."""
    text = json.dumps(result, default=_plain)
    if "NaN" in text or "Infinity" in text:
        text = json.dumps(json.loads(text, parse_constant=lambda _: None))
    print(text)


def tell(text: str) -> None:
    """Print a message that is no part of the result."""
    with contextlib.suppress(OSError):
        print(text.translate(_CONTROLS), file=sys.stderr)


def warn(text: str) -> None:
    """Print a warning on standard error."""
    tell(f"warning: {text}")


def is_watched() -> bool:
    """Whether messages reach a terminal, not a file or another program."""
    return sys.stderr.isatty()


def announce_first_compilation() -> None:
    """Explain the pause before the first simulation on a computer, to a person who is waiting."""
    from ecosim_core.native.cache import kernels_ready

    if is_watched() and not kernels_ready():
        tell("Preparing the solver. This takes a few seconds, the first time only.")


@contextlib.contextmanager
def progress_line(activity: str) -> Iterator[Progress]:
    """A percentage on standard error, wiped at the end. Only a terminal gets it."""
    if not is_watched():
        yield unwatched
        return
    drawn_at = time.monotonic()

    def draw(text: str) -> None:
        print(f"\r{text:<{len(activity) + 5}}\r", end="", file=sys.stderr, flush=True)

    def progress(fraction: float) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at >= REDRAW_AFTER:
            drawn_at = time.monotonic()
            draw(f"{activity} {fraction:.0%}")

    try:
        yield progress
    finally:
        draw("")


def _plain(value: Any) -> object:
    """A complex number as [re, im], a dataclass as its fields, and NumPy's types as Python's."""
    if isinstance(value, complex):
        return [value.real, value.imag]
    return vars(value) if is_dataclass(value) else value.tolist()


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell is None or math.isnan(cell) else f"{cell + 0.0:.{DIGITS}g}"


def _tolerate_any_encoding() -> None:
    codecs.register_error("ecosim-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ecosim-spell")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """`beta1` for β₁, on a console that lacks the characters."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    spelt = "".join(_PLAIN_SIGNS.get(letter) or names.canonical(letter) for letter in lacking)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end


def _discard_output() -> None:
    """Stop Python's last flush from complaining again about output that cannot be written."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
