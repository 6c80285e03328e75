"""Text to statements.

The left-hand sides are read first, because `f(x)^2`, `x(t - tau)^2` and `x(1 - x)^2` group
differently according to what `f` and `x` are.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from ecosim_core.model.expressions import Vocabulary, read_expression
from ecosim_core.model.limits import MAX_STATES, too_many_states
from ecosim_core.model.syntax import RESERVED, Equations, Formula, Position, Statement
from ecosim_core.model.tokens import Token, tokenize

# Left-hand sides, matched against their tokens joined by spaces.
_NAME = r"[^\s\d.()\[\]{},'=<>!+*/^-]\S*"
_OF_T = r"(?: \( t \))?"
_RATES = [
    re.compile(pattern)
    for pattern in (
        rf"d ?({_NAME}){_OF_T} / d ?t",
        rf"d \( ({_NAME}) \) / d ?t",
        rf"d / d ?t ({_NAME}){_OF_T}",
        rf"({_NAME}) '{_OF_T}",
    )
]
_DEFINITION = re.compile(rf"({_NAME})(?: \( ({_NAME}(?: , {_NAME})*) \))?")
_FORMS = "`dx/dt = …`, `x' = …`, `name = …` or `name(z) = …`"
_MAX_WARNINGS = 20  # more would bury the first, which usually explains the rest


class _Head(NamedTuple):
    name: str
    is_rate: bool
    arguments: tuple[str, ...]
    at: Position
    body: list[Token]


def parse(
    text: str, parameters: Collection[str] = (), starts: Sequence[Position] = ()
) -> Equations:
    """Read equations, or raise `EquationError`. Whether names are defined is checked later.

    `starts` gives the place of each line of `text` in the file that it came from.
    """
    heads = [_head(tokens) for tokens in tokenize(text, starts)]
    _check_heads(heads, parameters, starts[0] if starts else Position())
    known = _vocabulary(heads, parameters)
    warnings: list[str] = []
    statements = []
    for head in heads:
        body = read_expression(head.body, replace(known, arguments={*head.arguments}), warnings)
        statements.append(Statement(head.name, body, head.is_rate, head.arguments, head.at))
    return Equations(tuple(statements), _first_few(warnings), text)


def parse_formula(
    text: str,
    equations: Equations | None = None,
    parameters: Collection[str] = (),
    starts: Sequence[Position] = (),
) -> Formula:
    """Read one expression that may use the names of `equations`."""
    lines = tokenize(text, starts)
    if not lines:
        raise (starts[0] if starts else Position()).error("the expression is empty")
    if len(lines) > 1:
        raise lines[1][0].at.error("to continue an expression, end the line before in an operator")
    warnings: list[str] = []
    known = _vocabulary(equations.statements if equations else (), parameters)
    return Formula(read_expression(lines[0], known, warnings), _first_few(warnings))


def _vocabulary(heads: Sequence[_Head | Statement], parameters: Collection[str]) -> Vocabulary:
    return Vocabulary(
        functions={head.name for head in heads if head.arguments},
        delayable={head.name for head in heads if not head.arguments},
        parameters=set(parameters),
    )


def _first_few(warnings: list[str]) -> tuple[str, ...]:
    hidden = len(warnings) - _MAX_WARNINGS
    more = [f"{hidden} more doubtful readings are not listed"] if hidden > 0 else []
    return (*warnings[:_MAX_WARNINGS], *more)


def _head(tokens: list[Token]) -> _Head:
    first = tokens[0]
    texts = [token.text for token in tokens]
    if "=" not in texts:
        if first.text in ("+", "-", "*", "/"):
            raise first.at.error(
                f"a line cannot begin with `{first.text}`; to continue a statement, put the "
                "operator at the end of the line before"
            )
        raise first.at.error(f"this line has no `=`; a statement is {_FORMS}")
    equals = texts.index("=")
    left, body = " ".join(texts[:equals]), tokens[equals + 1 :]
    if body[0].kind == "end":
        raise body[0].at.error("something is missing after `=`")
    if all(token.kind != "raised" for token in tokens[:equals]):
        for pattern in _RATES:
            if rate := pattern.fullmatch(left):
                return _Head(rate[1], True, (), first.at, body)
        if definition := _DEFINITION.fullmatch(left):
            arguments = tuple(definition[2].split(" , ")) if definition[2] else ()
            return _Head(definition[1], False, arguments, first.at, body)
    raise first.at.error(_bad_head(left))


def _bad_head(left: str) -> str:
    if left.endswith("( 0 )"):
        return "set this under Initial values (in a file, [initial]), not among the equations"
    if "' '" in left or re.match(r"d (\^ )?2 ", left):
        return "only first derivatives can be given; add a state for the rate, as in `x' = v`"
    return f"the left of `=` cannot be read; a statement is {_FORMS}"


def _check_heads(heads: list[_Head], parameters: Collection[str], start: Position) -> None:
    taken = set(parameters)
    seen: dict[str, _Head] = {}
    for head in heads:
        for name in (head.name, *(argument for argument in head.arguments if argument != "t")):
            if name in RESERVED:
                raise head.at.error(reserved_name(name))
        if len(set(head.arguments)) < len(head.arguments):
            raise head.at.error(f"the arguments of `{head.name}` must have different names")
        if head.name in taken:
            raise head.at.error(
                f"`{head.name}` is both a parameter and {_role(head)}; rename or remove one"
            )
        if earlier := seen.get(head.name):
            raise head.at.error(
                f"`{head.name}` is defined twice: it is already {_role(earlier)}, on line "
                f"{earlier.at.line}"
            )
        seen[head.name] = head
    rates = [head for head in heads if head.is_rate]
    if not rates:
        raise start.error("the equations give no rate; add a line such as `dx/dt = r*x`")
    if len(rates) > MAX_STATES:
        raise rates[MAX_STATES].at.error(too_many_states(len(rates)))


def _role(head: _Head) -> str:
    return "a state" if head.is_rate else "a function" if head.arguments else "a named quantity"


def reserved_name(name: str) -> str:
    """Why a user cannot define `name`."""
    return f"`{name}` {'is time' if name == 't' else 'is built in'}; choose another name"
