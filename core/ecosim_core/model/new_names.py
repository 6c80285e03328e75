"""Which undefined names are meant as new parameters, and which look like slips."""

import re
from collections.abc import Collection, Iterable, Iterator

from ecosim_core.model import names
from ecosim_core.model.checks import ELSEWHERE, as_product
from ecosim_core.model.syntax import (
    FUNCTIONS,
    RESERVED,
    Call,
    Delayed,
    Equations,
    Name,
    Node,
    Sum,
    walk,
)
from ecosim_core.model.wording import shortened

Use = Name | Call | Delayed

_STEM = re.compile(r"[^\d_]*")


def free_names(equations: Equations, formulas: Iterable[Node] | None = None) -> Iterator[Use]:
    """Each use of a name that `equations` do not define: in them, or else in `formulas`."""
    defined = {*RESERVED, *(statement.name for statement in equations.statements)}
    bodies = [(s.body, s.arguments) for s in equations.statements]
    for body, arguments in bodies if formulas is None else [(f, ()) for f in formulas]:
        for node in walk(body):
            if isinstance(node, Use) and node.name not in defined and node.name not in arguments:
                yield node


def as_parameters(uses: Iterable[Use], known: Collection[str]) -> list[str]:
    """The names of `uses`, each once, or an `EquationError` if one cannot be a parameter.

    A mistyped function or a state without a rate would otherwise turn into a factor.
    """
    found = list(uses)
    plain = {use.name for use in found if isinstance(use, Name)}
    for use in found:
        if use.name == "dt" and use.name not in known:
            raise use.at.error(f"`dt` is not defined{ELSEWHERE['dt']}")
        if isinstance(use, Call):
            _check_factor(use, use.name in known or use.name in plain)
    return list(dict.fromkeys(use.name for use in found))


def _check_factor(call: Call, is_value: bool) -> None:
    name, first = shortened(call.name), call.arguments[0]
    alone = len(call.arguments) == 1
    if alone and (first.operands[0] if isinstance(first, Sum) else first) == Name("t"):
        raise call.at.error(
            f"`{name}` has no rate; add `d{name}/dt = …`, or write `{name}*(…)` for a product"
        )
    if alone and is_value:
        return
    if not alone or not _is_symbol(call.name):
        hint = ELSEWHERE.get(name) or names.suggestion(name, FUNCTIONS)
        advice = f"; define it as `{name}(z) = …`, or write `{name}*(…)` for a product"
        raise call.at.error(f"there is no function `{name}`{hint or advice}")


def _is_symbol(name: str) -> bool:
    """Whether `name` is one letter, Latin or Greek, with any subscript."""
    stem = _STEM.match(name)
    return stem is not None and len(names.display(stem[0])) == 1


def doubt(use: Use, known: Collection[str]) -> str:
    """Why a new parameter may be a slip for something else; nothing if it does not look so."""
    name = use.name
    close = next((other for other in known if _one_letter_off(name, other)), None)
    hint = ELSEWHERE.get(name) or as_product(name, known)
    if not hint and close:
        hint = f"; did you mean `{close}`?"
    return f"`{shortened(name)}` is a new parameter{hint}" if hint else ""


def _one_letter_off(name: str, other: str) -> bool:
    """Symbols such as `a` and `b`, or `x1` and `x2`, are meant to differ by one letter."""
    if name == other or abs(len(name) - len(other)) > 1:
        return False
    if name.lower() == other.lower():
        return True
    if _is_symbol(name) and _is_symbol(other):
        return False
    at = next((i for i, (a, b) in enumerate(zip(name, other, strict=False)) if a != b), None)
    if at is None:
        return True
    mine, theirs = name[at:], other[at:]
    if mine[0].isdigit() and theirs[0].isdigit():
        return False
    swapped = mine[1:2] + mine[0] + mine[2:]
    return mine[1:] in (theirs, theirs[1:]) or theirs[1:] == mine or swapped == theirs
