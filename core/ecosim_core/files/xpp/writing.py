"""EcoSim's formulas in XPPAUT's language, bracketed so that its precedence cannot change them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter

from ecosim_core.files.xpp.spelling import Spelling
from ecosim_core.model.syntax import (
    Binding,
    Call,
    Chain,
    Comparison,
    Delayed,
    Equations,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Power,
    binding,
    walk,
)

# XPPAUT crashes on a formula of some 600 characters. The three parts of an `if`, each of this
# length, stay inside that.
_LONGEST = 130
_OPERATORS = {"and": "&", "or": "|"}
_FUNCTIONS = {"floor": "flr", "log": "ln"}
_SINGLE = re.compile(r"[\w.]+")


@dataclass(frozen=True)
class Context:
    """Where a formula stands."""

    formals: tuple[str, ...] = ()  # the arguments of the XPPAUT function being written
    bound: Mapping[str, "tuple[Node, Context]"] = field(default_factory=dict)
    lag: str = ""  # how long ago it is taken
    expanded: bool = False  # whether named quantities must be written out


class Writer:
    """Writes formulas. The parts cut from long ones gather in `parts`, to go before them."""

    def __init__(self, equations: Equations, names: Mapping[str, str], spelling: Spelling) -> None:
        self._names = names
        self._spelling = spelling
        self._definitions = equations.definitions
        self._states = {rate.name for rate in equations.rates}
        self.parts: list[str] = []
        uses = {
            name: [used for used in names_in(d.body) if used not in d.arguments]
            for name, d in self._definitions.items()
        }
        self.order = _in_order(uses)  # XPPAUT works quantities out from the top down
        # XPPAUT delays states only, so a function that holds a delay is written out where used.
        self.written_out: set[str] = set()
        for name in self.order:
            definition = self._definitions[name]
            delays = any(isinstance(node, Delayed) for node in walk(definition.body))
            if definition.arguments and (delays or self.written_out.intersection(uses[name])):
                self.written_out.add(name)

    def text(self, node: Node, context: Context, at_least: int = 0) -> str:
        """`node`, in brackets if it binds less tightly than `at_least`."""
        text = self._short(self._bare(node, context), context)
        # XPPAUT takes a minus sign only at the start of a formula or a bracket.
        loose = binding(node) < at_least or (at_least > 0 and text.startswith("-"))
        return _bracketed(text) if loose else text

    def _short(self, text: str, context: Context) -> str:
        if len(text) <= _LONGEST:
            return text
        name = self._spelling.fresh("part")
        if context.formals:
            name += f"({','.join(context.formals)})"
        self.parts.append(f"{name}={text}")
        return name

    def _bare(self, node: Node, context: Context) -> str:
        match node:
            case Number():
                return plain_number(float(node.text))
            case Name():
                return self._value(node.name, context)
            case Delayed():
                return self._delayed(node, context)
            case Call():
                return self._call(node, context)
            case Power():
                sides = (self.text(x, context, Binding.ATOM) for x in (node.base, node.exponent))
                return "^".join(sides)
            case Negative():
                return "-" + self.text(node.operand, context, Binding.POWER)
            case Not():
                return f"not({self.text(node.operand, context)})"
        assert isinstance(node, Chain)
        return self._chain(node, context)

    def _chain(self, node: Chain, context: Context) -> str:
        arithmetic = binding(node) >= Binding.SUM
        at_least = binding(node) + 1 if arithmetic else Binding.ATOM
        first, *others = [self.text(operand, context, at_least) for operand in node.operands]
        signs = [_OPERATORS.get(sign, sign) for sign in node.operators]
        if isinstance(node, Comparison):
            links = [
                f"not({left}=={right})" if sign == "!=" else left + sign + right
                for left, sign, right in zip([first, *others], signs, others, strict=False)
            ]
            first, *others = map(_bracketed, links) if len(links) > 1 else links
            signs = ["&"] * len(others)
        elif arithmetic and isinstance(node.operands[0], Negative) and first.startswith("(-"):
            first = first[1:-1]
        for sign, operand in zip(signs, others, strict=True):
            first = self._short(first, context) + sign + operand
        return first

    def _value(self, name: str, context: Context) -> str:
        if name in context.bound:
            argument, outer = context.bound[name]
            return self.text(argument, replace(outer, lag=context.lag), Binding.ATOM)
        if name in self._definitions and (context.lag or context.expanded):
            body = self._definitions[name].body
            return self.text(body, replace(context, bound={}), Binding.ATOM)
        if context.lag and name in self._states:
            return f"delay({self._names[name]},{context.lag})"
        if context.lag and name == "t":
            return f"(t-{_bracketed(context.lag)})"
        return self._names.get(name, name)

    def _delayed(self, node: Delayed, context: Context) -> str:
        now = replace(context, lag="")
        lags = [context.lag] if context.lag else []
        if node.delay is not None:
            lags.append(self.text(node.delay, now, Binding.SUM))
        if "t" in context.bound:  # the argument `t` may itself be an earlier time
            lags.append(f"(t-{self._value('t', now)})")
        return self._value(node.name, replace(context, lag="+".join(lags)))

    def _call(self, call: Call, context: Context) -> str:
        name = call.name
        if name in self.written_out or (
            name in self._definitions and (context.lag or context.expanded)
        ):
            function = self._definitions[name]
            actuals = [(argument, context) for argument in call.arguments]
            bound = dict(zip(function.arguments, actuals, strict=True))
            return self.text(function.body, replace(context, bound=bound), Binding.ATOM)
        parts = [self.text(argument, context) for argument in call.arguments]
        if name in self._definitions:
            return f"{self._names[name]}({','.join(parts)})"
        if name == "if":
            return "(if({})then({})else({}))".format(*parts)
        if name == "mod" and not isinstance(call.arguments[1], Number):
            # XPPAUT's own `mod` differs from EcoSim's when the divisor is negative.
            a, b = map(_bracketed, parts)
            return f"({a}-{b}*{self._short(f'flr({a}/{b})', context)})"
        text = f"{_FUNCTIONS.get(name, name)}({','.join(parts[:2])})"
        for part in parts[2:]:  # its `min` and `max` take two arguments
            text = f"{name}({self._short(text, context)},{part})"
        return text


def plain_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def names_in(node: Node) -> list[str]:
    return [part.name for part in walk(node) if isinstance(part, Name | Call | Delayed)]


def _in_order(uses: Mapping[str, Iterable[str]]) -> list[str]:
    return [name for name in TopologicalSorter(uses).static_order() if name in uses]


def _bracketed(text: str) -> str:
    return text if _SINGLE.fullmatch(text) else f"({text})"
