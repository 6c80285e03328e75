"""Checks on equations before they are expanded: names, arguments, cycles, size and likely slips."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from ecosim_core.model import names
from ecosim_core.model.syntax import (
    FUNCTIONS,
    MAX_NESTING,
    MAX_TERMS,
    RESERVED,
    TOO_DEEP,
    TOO_MANY,
    Call,
    Delayed,
    Equations,
    Name,
    Node,
    Position,
    Power,
    Sum,
    binding,
    children,
    walk,
)
from ecosim_core.model.wording import shortened

Use = Name | Call | Delayed  # the nodes that refer to a name

_FOREIGN_SPELLINGS = {
    "e": "; write `exp(x)` for a power of Euler's number",
    "dt": "; a rate can only stand on the left of `=`, so give it a name to use it twice",
    "time": "; time is `t`",
    "pow": "; write a power as `a^b`",
    "arctan": "; did you mean `atan`?",
}


@dataclass
class _ExpandedSize:
    """An expanded body: how often, and how deep, each argument and (under "") all else occurs."""

    terms: Counter[str] = field(default_factory=Counter)
    depth: Counter[str] = field(default_factory=Counter)

    def add(self, key: str, terms: int, depth: int, at: Position) -> None:
        self.terms[key] += terms
        self.depth[key] = max(self.depth[key], depth)
        if self.terms[key] > MAX_TERMS:
            raise at.error(TOO_MANY)
        if depth > MAX_NESTING:
            raise at.error(f"once functions and named quantities are expanded, {TOO_DEEP}")


class Scope:
    """The names of a model. Making one checks the equations, in time linear in their length."""

    def __init__(self, equations: Equations, parameters: Iterable[str]) -> None:
        self.equations = equations
        self.states = tuple(rate.name for rate in equations.rates)
        self.parameters = tuple(parameters)
        self.definitions = equations.definitions
        self._values = {*self.states, *self.parameters, "t", "pi"}
        self._sizes: dict[str, _ExpandedSize] = {}
        uses = {s.name: self._uses(s.body, set(s.arguments)) for s in equations.statements}
        for name in self._in_order(uses):
            definition = self.definitions[name]
            size = self._sizes[name] = _ExpandedSize()
            self._measure(definition.body, set(definition.arguments), size)
        used = {name for found in uses.values() for name in found}
        self.unused = [d for d in self.definitions.values() if not (d.name in used or d.arguments)]
        total = _ExpandedSize()
        for statement in (*equations.rates, *self.unused):
            self._measure(statement.body, (), total)

    def check(self, formula: Node) -> None:
        """Check an expression from outside the equations."""
        self._uses(formula, ())
        self._measure(formula, (), _ExpandedSize())

    def _uses(self, body: Node, arguments: Collection[str]) -> list[str]:
        """The definitions that `body` refers to, once all its names are known to be sound."""
        found = []
        for node in walk(body):
            if not isinstance(node, Use) or node.name in arguments:
                continue
            if node.name in self.definitions:
                found.append(node.name)
            elif node.name not in self._values and node.name not in FUNCTIONS:
                raise node.at.error(self._undefined(node, arguments))
            if isinstance(node, Call):
                self._check_arguments(node)
        return found

    def _undefined(self, node: Use, arguments: Collection[str]) -> str:
        name = node.name
        known = sorted({*self._values, *self.definitions, *arguments} - {"t", "pi"})
        hint = (
            _FOREIGN_SPELLINGS.get(name)
            or _product_hint(name, {*known, "t", "pi"})
            or names.suggestion(name, [*known, *(FUNCTIONS if isinstance(node, Call) else ["pi"])])
            or "; add it to the parameters, or define it among the equations"
        )
        return f"`{shortened(name)}` is not defined{hint}"

    def _check_arguments(self, call: Call) -> None:
        if call.name in FUNCTIONS:
            least, most = FUNCTIONS[call.name]
        else:
            least = most = len(self.definitions[call.name].arguments)
        given = len(call.arguments)
        if not least <= given <= (most or given):
            wanted = f"{least}{'' if most else ' or more'} argument{'s' * (least > 1)}"
            example = ", as in `if(x < T, 0, h)`" if call.name == "if" else ""
            raise call.at.error(f"`{call.name}` takes {wanted}{example}, but is given {given}")

    def _in_order(self, uses: dict[str, list[str]]) -> list[str]:
        """The definitions, each after those that it uses."""
        try:
            return list(TopologicalSorter({n: uses[n] for n in self.definitions}).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise self.definitions[cycle[0]].at.error(
                f"`{cycle[0]}` is defined in terms of itself: {shortened(' → '.join(cycle), 200)}"
            ) from None

    def _measure(
        self,
        node: Node,
        arguments: Collection[str],
        size: _ExpandedSize,
        copies: int = 1,
        depth: int = 0,
    ) -> None:
        """Add `copies` of `node`, expanded and nested `depth` deep, to `size`."""
        name = node.name if isinstance(node, Use) else ""
        if name in arguments:
            size.add(name, copies, depth, node.at)
        elif inner := self._sizes.get(name):
            size.add("", copies * inner.terms[""], depth + 1 + inner.depth[""], node.at)
            if isinstance(node, Call):
                formals = self.definitions[name].arguments
                for formal, actual in zip(formals, node.arguments, strict=True):
                    times = copies * max(1, inner.terms[formal])
                    self._measure(actual, arguments, size, times, depth + 1 + inner.depth[formal])
                return
        elif isinstance(node, Delayed) or not children(node):
            size.add("", copies, depth, node.at)
        for child in children(node):
            self._measure(child, arguments, size, copies, depth + _nests(node, child))


def _nests(parent: Node, child: Node) -> bool:
    """Whether `child` stands in a bracket of `parent`, or higher in a tower of powers."""
    if isinstance(parent, Power) and isinstance(child, Power):
        return True
    return binding(child) <= binding(parent)


def _product_hint(name: str, known: Collection[str]) -> str:
    """A hint for `rx`, where `r` and `x` are defined."""
    for cut in range(1, min(len(name), 30)):
        if name[:cut] in known and name[cut:] in known:
            return f"; did you mean `{name[:cut]}*{name[cut:]}`?"
    return ""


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
            raise use.at.error(f"`dt` is not defined{_FOREIGN_SPELLINGS['dt']}")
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
        hint = _FOREIGN_SPELLINGS.get(name) or names.suggestion(name, FUNCTIONS)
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
    hint = _FOREIGN_SPELLINGS.get(name) or _product_hint(name, known)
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
