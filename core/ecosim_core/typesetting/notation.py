"""SymPy expressions as formulas to be read, with symbols of our own beside the model's.

They become syntax trees first, so users' names pass through the one printer of equations.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import sympy

from ecosim_core.model import names
from ecosim_core.model.graph import bottom_up
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import (
    Call,
    Comparison,
    Delayed,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Sum,
    Typeset,
)
from ecosim_core.model.system import TIME, Select, SwitchKind
from ecosim_core.typesetting.breaking import WIDEST, led, pieces, whole, width
from ecosim_core.typesetting.document import Math

FIGURES = 6  # significant, in every computed number
LONGEST = 260  # symbols and operations in one formula: about five printed lines
_EXACT_FIGURES = 12  # of a constant of the equations that is no short fraction
_SMALL_DENOMINATOR = 4  # beyond this, a fraction was most likely typed as a decimal
_STEM = re.compile(r"[^\d_]*")

Side: TypeAlias = sympy.Expr | Node | float | Sequence[sympy.Expr]
"""One side of an equation. A sequence is a sum whose terms keep their order."""


class Notation:
    def __init__(self, study: Study) -> None:
        system, economics = study.model.system, study.economics
        switches = (*system.switches, *system.history_switches)
        self._switches = {
            s.mode: s for s in (*switches, *(economics.switches if economics else ()))
        }
        taken = [*study.values, *study.initial, *study.model.equations.definitions]
        self._plain = set(taken)
        self._indexed = {stem for name in taken if (stem := _stem(name)) != name}
        self._ranks = dict.fromkeys(system.parameters, 1) | dict.fromkeys(system.states, 3)
        self._nodes: dict[sympy.Expr, Node] = {}
        for lag in system.lagged:
            delay = self.tree(system.delays[lag.delay])
            self._nodes[lag.symbol] = Delayed(system.states[lag.state].name, delay)
            self._ranks[lag.symbol] = 3

    def symbol(self, letter: str, index: object = "", rank: int = 3) -> sympy.Symbol:
        """One of ours, which wears a hat if the model uses the same letter in the same way."""
        latex, text = names.latex(letter), names.display(letter)
        if letter in (self._plain if index == "" else self._indexed):
            latex, text = rf"\hat{{{latex}}}", f"{text}\u0302"
        if index != "":
            below = whole(self.tree(index)) if isinstance(index, sympy.Expr) else None
            latex += f"_{{{below.latex if below else index}}}"
            text += f"_{below.plain if below else index}"
        return self.named(Typeset(latex, text), rank if index == "" else min(rank, 2))

    def starred(self, symbol: sympy.Symbol) -> sympy.Symbol:
        name = symbol.name
        return self.named(Typeset(names.latex(name) + "^{*}", names.display(name) + "∗"), rank=4)

    def at_time(self, symbol: sympy.Expr, time: sympy.Expr) -> sympy.Symbol:
        """x(t + τ), or any other function of one argument."""
        head, when = self.inline(symbol), self.inline(time)
        node = Typeset(rf"{head.latex}\left({when.latex}\right)", f"{head.plain}({when.plain})")
        return self.named(node, rank=4)

    def decay(self, rate: sympy.Expr, delay: sympy.Expr, rank: int = 7) -> sympy.Symbol:
        """e^(−rate · delay), with the factors in that order."""
        first, second = self.tree(rate), self.tree(delay)
        power = whole(Negative(first) if delay == 1 else Product((Negative(first), second), ("*",)))
        return self.named(Typeset(rf"\mathrm{{e}}^{{{power.latex}}}", f"exp({power.plain})"), rank)

    def named(self, node: Typeset, rank: int = 2) -> sympy.Symbol:
        """A symbol that is set as `node`. Factors of a higher rank come later in a product."""
        symbol = sympy.Symbol(f"{node.text}#")
        self._nodes[symbol], self._ranks[symbol] = node, rank
        return symbol

    def size(self, expressions: Iterable[sympy.Expr]) -> int:
        """How many symbols and operations it takes to write them all out."""
        wanted, sizes = list(expressions), dict[sympy.Expr, int]()
        levels = [switch.level for switch in self._switches.values()]
        for node in bottom_up([*levels, *wanted]):
            parts = [self._switches[node].level] if node in self._switches else node.args
            sizes[node] = 1 + sum(sizes.get(part, 1) for part in parts)
        return sum(sizes[expression] for expression in wanted)

    def inline(self, side: Side) -> Math:
        return whole(self._side(side))

    def line(self, first: Side, *others: Side, relation: str = "=") -> tuple[Math, ...]:
        """`first` = each of `others`. A side that only repeats the one before is left out."""
        found = before = pieces(self._side(first))
        for side in others:
            if (parts := pieces(self._side(side))) != before or len(others) == 1:
                found, before = found + led(relation, parts), parts
        return tuple(found)

    def _side(self, side: Side) -> Node:
        if isinstance(side, Node):
            return side
        if isinstance(side, float | int):
            return number_node(side)
        return self._sum(side) if isinstance(side, Sequence) else self.tree(side)

    def tree(self, expression: sympy.Expr) -> Node:
        if expression in self._nodes:
            return self._nodes[expression]
        if expression in self._switches:
            switch = self._switches[expression]
            if switch.kind is SwitchKind.FLOOR:
                return Call("floor", (self.tree(switch.level),))
            return Call("if", (self.condition(expression), Number("1"), Number("0")))
        if expression.is_Symbol:
            return Name(expression.name)
        if expression.is_Add:
            return self._sum(sorted(expression.args, key=self._term_order))
        if expression.is_Mul or expression.is_Rational or _is_divisor(expression):
            return self._product(expression)
        if expression.is_Pow:
            base, exponent = map(self.tree, expression.args)
            half = expression.exp == sympy.S.Half
            return Call("sqrt", (base,)) if half else Power(base, exponent)
        if expression is sympy.pi:
            return Name("pi")
        if not expression.args:
            return number_node(float(expression) if expression.is_real else math.nan)
        return self._call(expression)

    def condition(
        self, mode: sympy.Expr, held: Mapping[sympy.Symbol, sympy.Expr] | None = None
    ) -> Node:
        """Where a polynomial in the modes of switches is not zero, given those that are `held`."""
        holds = mode in self._switches
        switch = self._switches.get(mode if holds else 1 - mode)
        if switch is None or switch.kind is SwitchKind.FLOOR:
            return Comparison((self.tree(mode), Number("0")), ("!=",))
        level = switch.level.xreplace(held or {})
        terms = sympy.Add.make_args(level)
        left = sympy.Add(*(term for term in terms if not _is_negative(term)))
        strict = switch.kind is SwitchKind.POSITIVE
        operator = (">" if strict else ">=") if holds else ("<=" if strict else "<")
        return Comparison((self.tree(left), self.tree(left - level)), (operator,))

    def equality(self, left: Side, right: Side) -> Node:
        return Comparison((self._side(left), self._side(right)), ("=",))

    def _call(self, call: sympy.Expr) -> Node:
        if isinstance(call, Select):
            return Call("if", (self.condition(call.args[0]), *map(self.tree, call.args[1:])))
        name, arguments = type(call).__name__.lower(), tuple(map(self.tree, call.args))
        if name == "exp" and width(arguments[0]) < WIDEST // 2:
            power = whole(arguments[0])
            if r"\frac" not in power.latex:
                return Typeset(rf"\mathrm{{e}}^{{{power.latex}}}", f"exp({power.plain})")
        return Call(name, arguments)

    def _sum(self, terms: Sequence[sympy.Expr]) -> Node:
        flat = [
            t for term in terms for t in sorted(sympy.Add.make_args(term), key=self._term_order)
        ]
        first, *rest = [term for term in flat if term != 0] or [sympy.S.Zero]
        if not rest:
            return self.tree(first)
        operands = [self.tree(-term if _is_negative(term) else term) for term in rest]
        operators = tuple("-" if _is_negative(term) else "+" for term in rest)
        return Sum((self.tree(first), *operands), operators)

    def _product(self, product: sympy.Expr) -> Node:
        coefficient, rest = product.as_coeff_Mul()
        above: list[Node] = []
        below: list[Node] = []
        if coefficient.is_Rational and (ratio := _as_ratio(abs(coefficient))):
            above += [Number(ratio[0])] * (ratio[0] != "1")
            below += [Number(ratio[1])] * (ratio[1] != "1")
        else:
            figures = _EXACT_FIGURES if coefficient.is_Rational else FIGURES
            number = number_node(abs(float(coefficient)), figures)
            above += [number] * (number != Number("1"))
        for factor in sorted(sympy.Mul.make_args(rest), key=self._factor_order):
            if _is_divisor(factor):
                below.append(self.tree(factor.base**-factor.exp))
            elif factor != 1:
                above.append(self.tree(factor))
        above = above or [Number("1")]
        operators = ("*",) * (len(above) - 1) + ("/",) * len(below)
        node = Product((*above, *below), operators) if operators else above[0]
        if coefficient >= 0:
            return node
        if operators and not isinstance(above[0], Sum):
            return Product((Negative(above[0]), *above[1:], *below), operators)
        return Negative(node)

    def _factor_order(self, factor: sympy.Expr) -> tuple[int, str]:
        base = factor.base if factor.is_Pow else factor
        if base is sympy.pi:
            return 0, ""
        if base.is_Symbol:
            return self._ranks.get(base, 3), base.name
        return (5 if base.is_Add else 6), ""

    def _term_order(self, term: sympy.Expr) -> tuple[bool, bool, int, list[tuple[int, str]]]:
        """Positive terms first, then falling powers of our own variables, then by their symbols."""
        factors = [f for f in sympy.Mul.make_args(term) if not f.is_Number]
        order = sorted(map(self._factor_order, factors), reverse=True)
        powers = (factor.as_base_exp() for factor in factors)
        ours = [k for x, k in powers if x.is_Symbol and x.name[-1] == "#" and self._ranks[x] == 3]
        return _is_negative(term), term != TIME, -int(sum(k for k in ours if k.is_Integer)), order


def rate_of(name: str) -> Typeset:
    latex = names.latex(name)
    gap = r"\," * latex.startswith(r"\mathrm")
    return Typeset(rf"\frac{{d{gap}{latex}}}{{dt}}", f"d{name}/dt")


def number_node(value: float, figures: int = FIGURES) -> Node:
    if not math.isfinite(value):
        return Typeset(r"\mathrm{undefined}", "undefined")
    size = Number(f"{abs(value):.{figures}g}")
    return Negative(size) if value < 0 else size


def _as_ratio(number: sympy.Rational) -> tuple[str, str] | None:
    """Exactly, as a small fraction or as the decimal that was typed; None if neither is short."""
    if (
        number.q > _SMALL_DENOMINATOR
        and sympy.Rational(text := f"{float(number):.{_EXACT_FIGURES}g}") == number
    ):
        return text, "1"
    return (str(number.p), str(number.q)) if max(number.p, number.q) < 10**9 else None


def _stem(name: str) -> str:
    return name[: len(match[0])] if (match := _STEM.match(name)) else name


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative)
