"""Comparisons and the functions with corners or jumps, written with the modes of switches."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from ecosim_core.model.arithmetic import add, constant, multiply, power
from ecosim_core.model.system import Select, Switch, SwitchKind, symbols_in

NON_SMOOTH = ("abs", "sign", "heav", "floor", "mod", "min", "max")
_OPPOSITE = {
    SwitchKind.POSITIVE: SwitchKind.NONNEGATIVE,
    SwitchKind.NONNEGATIVE: SwitchKind.POSITIVE,
}
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class Needs(NamedTuple):
    switches: tuple[Switch, ...]
    symbols: set[sympy.Symbol]


class Switchboard:
    """The switches made so far, each after those that its level uses."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._by_level: dict[tuple[sympy.Expr, SwitchKind], sympy.Symbol] = {}
        self._conditions: set[sympy.Expr] = set()  # known to be 0 or 1
        self._rank: dict[sympy.Symbol, int] = {}
        self.by_mode: dict[sympy.Symbol, Switch] = {}

    def mode(self, level: sympy.Expr, kind: SwitchKind, text: str) -> sympy.Expr:
        """The mode of a switch on `level`. `x < T` and `x >= T` share one switch."""
        if level.is_number:
            return _constant_mode(constant(level), kind)
        if (level, kind) in self._by_level:
            return self._by_level[level, kind]
        if kind in _OPPOSITE and (-level, _OPPOSITE[kind]) in self._by_level:
            return _ONE - self._by_level[-level, _OPPOSITE[kind]]
        mode = sympy.Symbol(f"{self._prefix}#{len(self.by_mode)}")
        self._by_level[level, kind] = mode
        self._rank[mode] = len(self._rank)
        self.by_mode[mode] = Switch(mode, level, kind, text)
        return mode

    def needed_by(self, expressions: Sequence[sympy.Expr]) -> Needs:
        """What `expressions` depend on, directly or through the levels of their switches."""
        symbols: set[sympy.Symbol] = set()
        while fresh := symbols_in(expressions) - symbols:
            symbols |= fresh
            expressions = [self.by_mode[mode].level for mode in fresh if mode in self.by_mode]
        modes = sorted((s for s in symbols if s in self._rank), key=self._rank.__getitem__)
        return Needs(tuple(self.by_mode[mode] for mode in modes), symbols)

    def compare(self, left: sympy.Expr, operator: str, right: sympy.Expr, text: str) -> sympy.Expr:
        """1 where the comparison holds, otherwise 0."""
        level = add([right, -left] if operator[0] == "<" else [left, -right])
        if operator in ("<", ">"):
            return self._condition(self.mode(level, SwitchKind.POSITIVE, text))
        reached = self.mode(level, SwitchKind.NONNEGATIVE, text)
        if operator in ("<=", ">="):
            return self._condition(reached)
        equal = self.all_of([reached, _ONE - self.mode(level, SwitchKind.POSITIVE, text)])
        return equal if operator == "==" else self.negation(equal)

    def truth(self, value: sympy.Expr, text: str) -> sympy.Expr:
        """`value` as a condition: a number counts as true unless it is zero."""
        return value if value in self._conditions else self.compare(value, "!=", _ZERO, text)

    def all_of(self, conditions: Sequence[sympy.Expr]) -> sympy.Expr:
        return self._condition(sympy.Mul(*dict.fromkeys(conditions)))

    def negation(self, condition: sympy.Expr) -> sympy.Expr:
        return self._condition(_ONE - condition)

    def _condition(self, condition: sympy.Expr) -> sympy.Expr:
        self._conditions.add(condition)
        return condition

    def apply(self, name: str, arguments: Sequence[sympy.Expr], text: str) -> sympy.Expr:
        """One of the `NON_SMOOTH` functions."""
        first = arguments[0]
        match name:
            case "heav":
                return self.compare(first, ">=", _ZERO, text)
            case "abs":
                return multiply([Select(self.compare(first, ">=", _ZERO, text), 1, -1), first])
            case "sign":
                return self.compare(first, ">", _ZERO, text) - self.compare(first, "<", _ZERO, text)
            case "floor":
                return self.mode(first, SwitchKind.FLOOR, text)
            case "mod":
                ratio = multiply([first, power(arguments[1], -_ONE)])
                whole = self.mode(ratio, SwitchKind.FLOOR, text)
                return add([first, -multiply([arguments[1], whole])])
        return self._extreme("<=" if name == "min" else ">=", arguments, text)

    def _extreme(self, operator: str, arguments: Sequence[sympy.Expr], text: str) -> sympy.Expr:
        """By halves, so that a long list does not make a deep expression."""
        if len(arguments) == 1:
            return arguments[0]
        middle = len(arguments) // 2
        left = self._extreme(operator, arguments[:middle], text)
        right = self._extreme(operator, arguments[middle:], text)
        return Select(self.compare(left, operator, right, text), left, right)


def _constant_mode(level: sympy.Expr, kind: SwitchKind) -> sympy.Expr:
    if kind is SwitchKind.FLOOR:
        return sympy.Integer(level.p // level.q)
    return _ONE if (level.p > 0 if kind is SwitchKind.POSITIVE else level.p >= 0) else _ZERO
