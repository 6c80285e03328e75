"""Reads an .ode file: joins its lines, writes out its arrays, and gathers what it declares."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ecosim_core.errors import EquationError
from ecosim_core.files.text import with_plain_line_ends
from ecosim_core.files.xpp.formulas import NAME, NUMBER, Remarks, number_node, read_formula
from ecosim_core.model.syntax import (
    MAX_BYTES,
    MAX_STATES,
    MAX_TERMS,
    TOO_MANY,
    Name,
    Node,
    Position,
)
from ecosim_core.model.wording import shortened

_TOO_LONG = "there is more than 1 MB of equations once arrays are written out, which is the limit"
_TOO_MANY_STATES = f"there are more than {MAX_STATES} states, which is the limit"
_RATE = re.compile(r"(?:(?P<primed>[^\W\d][\w.]*)\s*'|d(?P<over>[\w.]+)\s*/\s*dt)\s*=", re.I)

_AS_TYPED = str.maketrans("‘’′“”−–×·\u00a0\u202f\t", "'''\"\"--**   ", "\u200b\ufeff")
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_SUBSCRIPT = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"j(?:([-+*])(\d{1,9}))?|(\d{1,9})")
_TERM = re.compile(r"(?<![\w.])[\w.]++(?!\s*\()")
_PLAIN_SUM = re.compile(r"\bsum\((\d{1,9}),(\d{1,9})\)", re.I)
_INTEGRAL = re.compile(r"\bint\s*(?:\{|\[[^\]]{0,50}\]\s*\{)", re.I)
_DONE = re.compile(r"d[a-z]*(?:\s[^=]*)?", re.I)  # XPPAUT stops at any bare word `d…`


class Line(NamedTuple):
    """One statement or comment, with its continuations joined."""

    at: Position
    code: str
    comment: str = ""  # with its `#` or `"`
    ranged: bool = False  # whether it is one of the copies of a line such as `x[1..9]'=…`

    def refusal(self, what: str) -> EquationError:
        """An error that says that EcoSim cannot run `what`."""
        return self.at.error(f"EcoSim cannot run {what}")


class _Array(NamedTuple):
    """Lines that are repeated for each index. A plain line has no indices."""

    lines: list[Line]
    indices: range | None


def _read_lines(text: str) -> tuple[list[Line], list[str]]:
    """The lines before `done`, and the text after it."""
    if len(text) > MAX_BYTES:
        raise Position().error("the file is longer than 1 MB, which is the limit")
    rows = enumerate(with_plain_line_ends(text).split("\n"), 1)
    arrays = list(_arrays(_joined(rows)))
    _check_size(arrays)
    lines = [line for array in arrays for line in _written_out(array)]
    return lines, [row.strip() for _, row in rows if row.strip()]


def _joined(rows: Iterator[tuple[int, str]]) -> Iterator[Line]:
    for line_number, row in rows:
        at, start = Position(line_number), row.translate(_AS_TYPED).strip()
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
        if line.code or line.comment:
            yield line
        if _DONE.fullmatch(line.code):
            return


def _arrays(lines: Iterator[Line]) -> Iterator[_Array]:
    for line in lines:
        if line.code == "%":
            continue
        if not (bounds := _RANGE.search(line.code)):
            yield _Array([line], None)
            continue
        indices = range(int(bounds[1]), int(bounds[2]) + 1)
        if not indices:
            raise line.at.error(f"the range `{bounds[0]}` must run upwards")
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
            raise line.at.error("this block needs a line with `%` to end it")
        if block:
            yield _Array(block, indices)


def _check_size(arrays: list[_Array]) -> None:
    """Refuse what is past a limit, before any of it is written out."""
    states = terms = length = 0
    for lines, indices in arrays:
        copies = len(indices or "1")
        for line in lines:
            code = _SUBSCRIPT.sub("1", line.code)
            states += copies * bool(_RATE.match(code))
            terms += copies * max(1, len(_TERM.findall(code.partition("=")[2])))
            terms += copies * sum(max(0, int(b) - int(a) - 2) for a, b in _PLAIN_SUM.findall(code))
            length += copies * len(code)
            if states > MAX_STATES:
                raise line.at.error(_TOO_MANY_STATES)
            if terms > MAX_TERMS:
                raise line.at.error(TOO_MANY)
            if length > MAX_BYTES:
                raise line.at.error(_TOO_LONG)


def _written_out(array: _Array) -> Iterator[Line]:
    for copy, j in enumerate(array.indices or [None]):
        for line in array.lines:
            yield line._replace(code=_indexed(line, j), comment="" if copy else line.comment)


def _indexed(line: Line, j: int | None) -> str:
    """XPPAUT puts the index in as text, so that `x[j-1]` is a name and `[j]` a number."""

    def value(subscript: re.Match[str]) -> str:
        parts = _INDEX.fullmatch(subscript[1].replace(" ", ""))
        if parts is None:
            raise line.at.error(
                f"`{shortened(subscript[0])}` is not an index; the forms are `[1..9]` once in a "
                "line, `[j]`, `[j+1]`, `[j-1]`, `[j*2]` and `[3]`"
            )
        sign, step, constant = parts.groups()
        if constant:
            return str(int(constant))
        if j is None:
            raise line.at.error(f"`{subscript[0]}` needs a range, such as `[1..9]`, in its line")
        return str(j * int(step) if sign == "*" else j + int(sign + step) if sign else j)

    return _SUBSCRIPT.sub(value, line.code)


_DEFINITION = re.compile(rf"(!?)\s*({NAME})\s*(?:\(([^()=]*)\)\s*)?=")
_COMMAND = re.compile(r"(@|[a-z]+(?=\s))\s*(.*)", re.I)
_LEADING_NUMBER = re.compile(rf"[-+]?{NUMBER}")
_SET = re.compile(r"([^\s{]+)\s*\{([^{}]*)\}")
_ACTION = re.compile(r'"\s*\{([^{}]*)\}\s*(?:([\w-]+):\s)?(.*)')
_MAPS = "maps (difference equations)"
_ALGEBRAIC = "algebraic equations (`0=` and `solve`)"
# XPPAUT knows a command by its first letter or two, so any start of these words will do.
_REFUSED = {
    "global": "`global` events, which make states jump",
    "wiener": "`wiener` noise",
    "markov": "`markov` chains",
    "table": "`table` look-ups",
    "volterra": "integral equations (`volterra`)",
    "special": "`special` arrays",
    "solve": _ALGEBRAIC,
    "export": "compiled code (`export`)",
    "options": "an `options` file; put its settings on an `@` line",
}


class Role(Enum):
    """The kinds of name in XPPAUT. A derived one is `!name=…`, and a fixed one `name=…`."""

    STATE = auto()
    PARAMETER = auto()
    NUMBER = auto()
    DERIVED = auto()
    FIXED = auto()
    FUNCTION = auto()
    AUX = auto()


@dataclass(frozen=True)
class Declaration:
    """A name, as it was written, with its formula."""

    role: Role
    written: str
    body: Node
    at: Position
    arguments: tuple[str, ...] = ()
    value: float = 0.0  # of a parameter or a number

    @property
    def key(self) -> str:
        """The name in lower case, under which XPPAUT knows it."""
        return self.written.lower()


class Assignment(NamedTuple):
    """`name=value` in a list, with the value as it was written."""

    name: str
    text: str
    line: Line


class NamedSet(NamedTuple):
    """The assignments of a `set` line or a clickable comment, which become a scenario."""

    name: str
    title: str
    settings: list[Assignment]


@dataclass
class Ode:
    """The content of an .ode file. Keys are in lower case, since XPPAUT ignores case."""

    items: list[Declaration | str] = field(default_factory=list)  # with the comments, in order
    declared: dict[str, Declaration] = field(default_factory=dict)  # all but aux quantities
    initial: dict[str, tuple[float, Position]] = field(default_factory=dict)
    initial_formulas: dict[str, tuple[Node, Position]] = field(default_factory=dict)
    history: dict[str, tuple[Node, Position]] = field(default_factory=dict)
    options: list[Assignment] = field(default_factory=list)
    sets: list[NamedSet] = field(default_factory=list)
    remarks: Remarks = field(default_factory=dict)

    def having(self, *roles: Role) -> list[Declaration]:
        """The declarations with any of `roles`, in the order of the file."""
        return [d for d in self.declared.values() if d.role in roles]

    def role(self, key: str) -> Role | None:
        """The role of a declared name, or None."""
        return self.declared[key].role if key in self.declared else None

    def remark(self, at: Position, text: str) -> None:
        """Add a warning about a line, unless it has the same one already."""
        self.remarks[at.line, text] = None

    def value(self, setting: Assignment) -> float:
        """The number that a value begins with, which is all that XPPAUT reads of it."""
        name, text, line = setting
        start = _LEADING_NUMBER.match(text)
        value = float(start[0]) if start else 0.0
        if not math.isfinite(value):
            raise line.at.error(f"`{shortened(text)}` is too large a number")
        if text != (start[0] if start else ""):
            self.remark(
                line.at,
                f"`{shortened(name)}` is set to {value:g}, as in XPPAUT, which reads only the "
                f"number at the start of `{shortened(text)}`",
            )
        return value


def read_ode(text: str) -> Ode:
    """The declarations of an .ode file, or an `EquationError` at one of its lines."""
    ode = Ode()
    lines, notes = _read_lines(text)
    for line in lines:
        _comment(ode, line)
        if _DONE.fullmatch(line.code):
            if line.code.lower() not in ("d", "done"):
                ode.remark(line.at, f"`{shortened(line.code)}` ends the file, as `done` would")
        elif line.code:
            _statement(ode, line)
    ode.items += [note if note.startswith("#") else f"# {note}" for note in notes]
    return ode


def _comment(ode: Ode, line: Line) -> None:
    if action := _ACTION.fullmatch(line.comment):
        name = action[2] or f"action-{len(ode.sets) + 1}"
        ode.sets.append(NamedSet(name, action[3].strip(), _settings(ode, action[1], line)))
    elif line.comment:
        ode.items.append("#" + line.comment[1:])


def _statement(ode: Ode, line: Line) -> None:
    code = line.code
    if rate := _RATE.match(code):
        _define(ode, line, Role.STATE, rate["primed"] or rate["over"], code[rate.end() :])
    elif head := _DEFINITION.match(code):
        derived, name, bracket = head.groups()
        formula = code[head.end() :]
        if bracket is None:
            _define(ode, line, Role.DERIVED if derived else Role.FIXED, name, formula)
        else:
            _bracketed_head(ode, line, name, "".join(bracket.split()), formula)
    elif re.match(r"0\s*=", code):
        raise line.refusal(_ALGEBRAIC)
    elif not ((command := _COMMAND.fullmatch(code)) and _command(ode, line, *command.groups())):
        raise line.at.error(f"`{shortened(code)}` is not a statement of XPPAUT that EcoSim knows")


def _bracketed_head(ode: Ode, line: Line, name: str, bracket: str, formula: str) -> None:
    key, arguments = name.lower(), tuple(bracket.split(","))
    if bracket.lower() == "t+1":
        raise line.refusal(f"{_MAPS}, such as `{shortened(name)}(t+1)`")
    if bracket != "0":
        if not all(re.fullmatch(NAME, argument) for argument in arguments):
            raise line.at.error(f"the arguments of `{shortened(name)}` must be names")
        _define(ode, line, Role.FUNCTION, name, formula, arguments)
    elif line.ranged:
        ode.initial_formulas[key] = (read_formula(formula, line.at, ode.remarks), line.at)
    else:
        ode.history[key] = (read_formula(formula, line.at, ode.remarks), line.at)
        ode.initial[key] = (ode.value(Assignment(f"{name}(0)", formula.strip(), line)), line.at)


def _command(ode: Ode, line: Line, word: str, rest: str) -> bool:
    """Carry out a line such as `par a=1`. False if it is no command."""
    word = word.lower()
    for keyword, refused in _REFUSED.items():
        if keyword.startswith(word[:3]) and word != "s":
            raise line.refusal(refused)
    if word == "@":
        ode.options += _settings(ode, rest, line)
    elif word[0] in "pn":
        role = Role.PARAMETER if word[0] == "p" else Role.NUMBER
        for setting in _settings(ode, rest, line):
            value = ode.value(setting)
            _declare(ode, Declaration(role, setting.name, number_node(value), line.at, value=value))
    elif word[0] == "i":
        for setting in _settings(ode, rest, line):
            ode.initial[setting.name.lower()] = (ode.value(setting), line.at)
            ode.remarks.pop(_unread_start(ode, setting.name), None)
    elif word.startswith("au") and "=" in rest:
        name, _, formula = rest.partition("=")
        _define(ode, line, Role.AUX, name.strip(), formula)
    elif word.startswith("se") and (named := _SET.fullmatch(rest)):
        ode.sets.append(NamedSet(named[1], "", _settings(ode, named[2], line)))
    elif word[0] == "b" or word.startswith("on"):
        ode.items.append(f"# {line.code}")
        if word[0] == "b":
            ode.remark(line.at, "boundary conditions play no part in a run, and become comments")
    else:
        return False
    return True


def _unread_start(ode: Ode, name: str) -> tuple[int, str]:
    """The warning about `name(0)=formula`, which no longer holds once `init` follows it."""
    _, at = ode.history.get(name.lower(), (None, Position(0)))
    start = f"`{name.lower()}(0)`"
    matching = (r for r in ode.remarks if r[0] == at.line and r[1].lower().startswith(start))
    return next(matching, (0, "")) if at.line else (0, "")


def _settings(ode: Ode, text: str, line: Line) -> list[Assignment]:
    if re.search(r"\s=|=\s", text):
        ode.remark(line.at, "XPPAUT misreads a space beside `=` in a list; here it is skipped")
    settings = []
    for item in re.findall(r"[^\s,]+", "=".join(part.strip() for part in text.split("="))):
        name, _, value = item.partition("=")
        if not re.fullmatch(NAME, name):
            raise line.at.error(
                f"`{shortened(item)}` is not of the form `name=number`; a number takes a decimal "
                "point, and no spaces"
            )
        settings.append(Assignment(name, value, line))
    return settings


def _define(
    ode: Ode, line: Line, role: Role, name: str, formula: str, arguments: tuple[str, ...] = ()
) -> None:
    body = read_formula(formula, line.at, ode.remarks)
    if role is not Role.AUX or body != Name(name.lower()):  # `aux q=q` only puts q on show
        _declare(ode, Declaration(role, name, body, line.at, arguments))


def _declare(ode: Ode, declaration: Declaration) -> None:
    ode.items.append(declaration)
    if declaration.role is Role.AUX:
        return
    name = shortened(declaration.written)
    if declaration.key in ("t", "pi"):
        raise declaration.at.error(f"`{name}` is built into XPPAUT, which ignores case")
    first = ode.declared.setdefault(declaration.key, declaration)
    if first is not declaration:
        raise declaration.at.error(
            f"`{name}` is already declared on line {first.at.line}; XPPAUT ignores case"
        )
