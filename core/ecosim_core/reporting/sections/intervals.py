"""The range of a formula while one state is zero and the others are not negative."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import reduce

import sympy

from ecosim_core.model.constants import evaluate
from ecosim_core.model.system import Select, SwitchKind, symbols_in
from ecosim_core.reporting.sections.work import Modes, Work

Interval = tuple[float, float]  # an infinite end is never reached

_RISING: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("exp", "log", "atan", "tanh", "sinh")
}


class Singular(Exception):
    """`part` may reach a value, such as a divisor's zero, at which the formula is not regular."""

    def __init__(self, part: sympy.Expr) -> None:
        self.part = part


class Face:
    """Where `state` is zero. With `lipschitz`, an infinite slope in the state is singular too."""

    def __init__(
        self, work: Work, state: sympy.Symbol, values: dict[str, float], *, lipschitz: bool
    ):
        self._state, self._values, self._lipschitz = state, values, lipschitz
        self._switches = {switch.mode: switch for switch in work.system.switches}
        self._known: dict[sympy.Expr, Interval] = {state: (0.0, 0.0)}

    def settled_modes(self) -> Modes:
        """Those met so far that are the same all over the face, and beside it."""
        ranges = {mode: self._known[mode] for mode in self._switches if mode in self._known}
        return {m: sympy.Integer(int(low)) for m, (low, high) in ranges.items() if low == high}

    def range(self, node: sympy.Expr) -> Interval:
        if node not in self._known:
            low, high = self._range(node)
            if not low <= high or low == math.inf or high == -math.inf:
                raise Singular(node)
            self._known[node] = low, high
        return self._known[node]

    def _range(self, node: sympy.Expr) -> Interval:
        if node in self._switches:
            return self._mode(node)
        if node.is_Symbol and node.name not in self._values:
            return 0.0, math.inf  # a state, present or past, or the time
        if not node.args:
            return (value := evaluate(node, self._values)), value
        if isinstance(node, Select):
            low, high = self.range(node.args[0])
            open_ = (
                node.args[2:] if low == high == 0 else node.args[1 : 3 if low <= 0 <= high else 2]
            )
            lows, highs = zip(*map(self.range, open_), strict=True)
            return min(lows), max(highs)
        parts = [self.range(argument) for argument in node.args]
        if node.is_Add:
            return sum(low for low, _ in parts), sum(high for _, high in parts)
        if node.is_Mul:
            return reduce(_product, parts)
        return self._power(node, *parts) if node.is_Pow else _function(node, parts[0])

    def _mode(self, mode: sympy.Symbol) -> Interval:
        switch = self._switches[mode]
        low, high = self.range(switch.level)
        moves = any(symbol.name not in self._values for symbol in symbols_in([switch.level]))
        if switch.kind is SwitchKind.FLOOR:
            first = low if math.isinf(low) else math.ceil(low) - 1 if moves else math.floor(low)
            return first, high if math.isinf(high) else math.floor(high)
        if not moves and low == 0:
            return (on := float(switch.kind is SwitchKind.NONNEGATIVE)), on
        return float(low > 0), float(high >= 0)  # a level that touches zero may be on either side

    def _power(self, node: sympy.Expr, base: Interval, exponent: Interval) -> Interval:
        (low, high), power = base, exponent[0]
        if power != exponent[1]:
            if low <= 0:
                raise Singular(node.base)
            return _rising("exp", _product(_rising("log", base), exponent))
        touches, whole = low <= 0 <= high, float(power).is_integer()
        steep = self._lipschitz and 0 < power < 1 and self._state in symbols_in([node.base])
        if (touches and (power < 0 or steep)) or (low < 0 and not whole):
            raise Singular(node.base)
        try:
            ends = [low**power, high**power, *([0.0] if touches and power > 0 else [])]
        except OverflowError:
            raise Singular(node) from None
        return min(ends), max(ends)


def _product(first: Interval, second: Interval) -> Interval:
    ends = [a * b if a and b else 0.0 for a in first for b in second]
    return min(ends), max(ends)


def _rising(name: str, argument: Interval) -> Interval:
    def at(end: float) -> float:
        with suppress(OverflowError):
            return _RISING[name](end)
        return math.copysign(math.inf, end)

    return at(argument[0]), at(argument[1])


def _function(node: sympy.Expr, argument: Interval) -> Interval:
    name, (low, high) = type(node).__name__, argument
    if name in _RISING and (name != "log" or low > 0):
        return _rising(name, argument)
    if name in ("sin", "cos", "tan") and low == high:
        return (value := getattr(math, name)(low)), value
    if name in ("sin", "cos", "cosh"):
        return (1.0, math.inf) if name == "cosh" else (-1.0, 1.0)
    raise Singular(node.args[0] if name == "log" else node)
