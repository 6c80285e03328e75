"""The lines of an .ode file, with continuations joined and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ecosim_core.errors import EquationError
from ecosim_core.files.text import with_plain_line_ends
from ecosim_core.model.limits import MAX_BYTES, MAX_STATES, MAX_TERMS, TOO_MANY
from ecosim_core.model.syntax import Position
from ecosim_core.model.wording import shortened

TOO_LONG = "there is more than 1 MB of equations once arrays are written out, which is the limit"
TOO_MANY_STATES = f"there are more than {MAX_STATES} states, which is the limit"
RATE = re.compile(r"(?:(?P<primed>[^\W\d][\w.]*)\s*'|d(?P<over>[\w.]+)\s*/\s*dt)\s*=", re.I)

_AS_TYPED = str.maketrans("‘’′“”−–×·\u00a0\u202f\t", "'''\"\"--**   ", "\u200b\ufeff")
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_SUBSCRIPT = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"j(?:([-+*])(\d{1,9}))?|(\d{1,9})")
_TERM = re.compile(r"(?<![\w.])[\w.]++(?!\s*\()")
_PLAIN_SUM = re.compile(r"\bsum\((\d{1,9}),(\d{1,9})\)", re.I)
_INTEGRAL = re.compile(r"\bint\s*(?:\{|\[[^\]]{0,50}\]\s*\{)", re.I)
_DONE = re.compile(r"d[a-z]*(?:\s[^=]*)?", re.I)


class Line(NamedTuple):
    at: Position
    code: str
    comment: str = ""  # with its `#` or `"`
    ranged: bool = False  # whether it is one of the copies of a line such as `x[1..9]'=…`

    def error(self, problem: str) -> EquationError:
        return self.at.error(problem)

    def refusal(self, what: str) -> EquationError:
        return self.at.error(f"EcoSim cannot run {what}")


class _Array(NamedTuple):
    """Lines that are repeated for each index. A plain line has no indices."""

    lines: list[Line]
    indices: range | None


def read_lines(text: str) -> tuple[list[Line], list[str]]:
    """The lines before `done`, and the text after it."""
    if len(text) > MAX_BYTES:
        raise Position().error("the file is longer than 1 MB, which is the limit")
    rows = enumerate(with_plain_line_ends(text).split("\n"), 1)
    arrays = list(_arrays(_joined(rows)))
    _check_size(arrays)
    lines = [line for array in arrays for line in _written_out(array)]
    return lines, [row.strip() for _, row in rows if row.strip()]


def _joined(rows: Iterator[tuple[int, str]]) -> Iterator[Line]:
    for number, row in rows:
        at, start = Position(number), row.translate(_AS_TYPED).strip()
        if re.match(r"#include\b", start):
            raise at.error("EcoSim cannot follow `#include`; paste that file's lines here")
        if start.startswith(("#", '"')) or re.match(r"%(?!\s*\[)\s*[^\s#]", start):
            yield Line(at, "", start[0] + row.strip()[1:])
            continue
        pieces: list[str] = []
        while True:
            code, mark, remark = row.partition("#")
            code, continued, _ = code.translate(_AS_TYPED).partition("\\")
            pieces.append(code)
            if not continued:
                break
            _, row = next(rows, (0, ""))
        line = Line(at, "".join(pieces).strip(), mark + remark.rstrip())
        if _INTEGRAL.search(line.code):
            raise line.refusal("integral equations (`int{…}`)")
        if _DONE.fullmatch(line.code):
            yield line
            return
        if line.code or line.comment:
            yield line


def is_done(line: Line) -> bool:
    """XPPAUT stops at any bare word that begins with `d`."""
    return bool(_DONE.fullmatch(line.code))


def _arrays(lines: Iterator[Line]) -> Iterator[_Array]:
    for line in lines:
        if line.code == "%":
            continue
        if not (bounds := _RANGE.search(line.code)):
            yield _Array([line], None)
            continue
        indices = range(int(bounds[1]), int(bounds[2]) + 1)
        if not indices:
            raise line.error(f"the range `{bounds[0]}` must run upwards")
        if not line.code.startswith("%"):
            code = _RANGE.sub("[j]", line.code, count=1)
            yield _Array([line._replace(code=code, ranged=True)], indices)
            continue
        block = []
        for inner in lines:
            if inner.code == "%":
                break
            block.append(inner)
        else:
            raise line.error("this block needs a line with `%` to end it")
        if block:
            yield _Array(block, indices)


def _check_size(arrays: list[_Array]) -> None:
    """Refuse what is past a limit, before any of it is written out."""
    states = terms = length = 0
    for lines, indices in arrays:
        copies = len(indices or "1")
        for line in lines:
            code = _SUBSCRIPT.sub("1", line.code)
            states += copies * bool(RATE.match(code))
            terms += copies * max(1, len(_TERM.findall(code.partition("=")[2])))
            terms += copies * sum(max(0, int(b) - int(a) - 2) for a, b in _PLAIN_SUM.findall(code))
            length += copies * len(code)
            if states > MAX_STATES:
                raise line.error(TOO_MANY_STATES)
            if terms > MAX_TERMS:
                raise line.error(TOO_MANY)
            if length > MAX_BYTES:
                raise line.error(TOO_LONG)


def _written_out(array: _Array) -> Iterator[Line]:
    for copy, j in enumerate(array.indices or [None]):
        for line in array.lines:
            yield line._replace(code=_indexed(line, j), comment="" if copy else line.comment)


def _indexed(line: Line, j: int | None) -> str:
    """XPPAUT puts the index in as text, so that `x[j-1]` is a name and `[j]` a number."""

    def value(subscript: re.Match[str]) -> str:
        parts = _INDEX.fullmatch(subscript[1].replace(" ", ""))
        if parts is None:
            raise line.error(
                f"`{shortened(subscript[0])}` is not an index; the forms are `[1..9]` once in a "
                "line, `[j]`, `[j+1]`, `[j-1]`, `[j*2]` and `[3]`"
            )
        sign, step, constant = parts.groups()
        if constant:
            return str(int(constant))
        if j is None:
            raise line.error(f"`{subscript[0]}` needs a range, such as `[1..9]`, in its line")
        return str(j * int(step) if sign == "*" else j + int(sign + step) if sign else j)

    return _SUBSCRIPT.sub(value, line.code)
