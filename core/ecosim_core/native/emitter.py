"""SymPy expressions as instructions, arranged to stay accurate for very small populations."""

import math
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import zip_longest

import sympy

from ecosim_core.model.system import Select, Switch, SwitchKind, bottom_up
from ecosim_core.native.instructions import ONE, ZERO, Program, Value, constant

FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
_MULTIPLIED_OUT = 8  # whole powers up to this are faster as products than through pow


class Emitter:
    """Writes expressions in `inputs`, and in the modes of `switches`, to a program.

    In a quotient, the factors that depend on the `paired` symbols are divided by one another.
    """

    def __init__(
        self,
        program: Program,
        inputs: Sequence[sympy.Symbol],
        switches: Sequence[Switch],
        paired: Collection[sympy.Symbol] = (),
    ) -> None:
        self._program = program
        self._places = {symbol: place for place, symbol in enumerate(inputs)}
        self.values: dict[sympy.Expr, Value] = {sympy.S.One: ONE}
        self._paired: set[sympy.Expr] = set(paired)
        for switch in switches:
            (level,) = self.emit([switch.level])
            self.values[switch.mode] = self._mode(switch.kind, level)

    def emit(self, expressions: Sequence[sympy.Expr]) -> list[Value]:
        """Write the instructions for `expressions`, and return their values."""
        for node in bottom_up(expressions):
            if node not in self.values:
                self.values[node] = self._node(node, [self.values[a] for a in node.args])
                if not self._paired.isdisjoint(node.args):
                    self._paired.add(node)
        return [self.values[expression] for expression in expressions]

    def _mode(self, kind: SwitchKind, level: Value) -> Value:
        if kind is SwitchKind.FLOOR:
            return self._program.call("floor", level)
        test = "ogt" if kind is SwitchKind.POSITIVE else "oge"
        mode = self._program.choose(level, test, ZERO, ONE, ZERO)
        return self._program.choose(level, "uno", level, level, mode)  # NaN stays NaN

    def _node(self, node: sympy.Expr, arguments: list[Value]) -> Value:
        if node.is_Symbol:
            return self._program.input(self._places[node])
        if not node.args:
            return constant(float(node) if node.is_extended_real else math.nan)
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(node, *arguments)
        if isinstance(node, Select):
            condition, chosen, other = arguments
            other = self._program.choose(condition, "uno", condition, condition, other)
            return self._program.choose(condition, "one", ZERO, chosen, other)
        if isinstance(node, sympy.log) and node.args[0].is_Add and node.args[0].args[0] == 1:
            return self._program.call("log1p", self._total(node.args[0].args[1:]))
        if (name := type(node).__name__) in FUNCTIONS:
            return self._program.call(name, *arguments)
        raise TypeError(f"{name} cannot be compiled")

    def _total(self, terms: Sequence[sympy.Expr]) -> Value:
        return reduce(self._program.add, (self.values[term] for term in terms), ZERO)

    def _sum(self, node: sympy.Expr) -> Value:
        exponential = cancelling_exponential(node)
        if exponential is None:
            return self._total(node.args)
        coefficient, power = exponential.as_coeff_Mul()
        less_one = self._program.call("expm1", self.values[power.args[0]])
        rest = self._total([term for term in node.args[1:] if term != exponential])
        return self._program.add(rest, self._program.multiply(constant(coefficient), less_one))

    def _product(self, factors: Sequence[sympy.Expr]) -> Value:
        """Dividing pair by pair keeps x²/y² finite when x² and y² both underflow."""
        above: list[sympy.Expr] = []
        below: list[sympy.Expr] = []
        for factor in sorted(factors, key=self._paired.__contains__):
            if _is_small_power(factor):
                side = above if factor.exp > 0 else below
                side += [factor.base] * abs(int(factor.exp))
            else:
                above.append(factor)
        pairs = list(zip_longest(reversed(above), reversed(below), fillvalue=sympy.S.One))
        pairs.sort(key=lambda pair: not self._paired.isdisjoint(pair))  # the rest are one factor
        quotients = (self._program.divide(self.values[a], self.values[b]) for a, b in pairs)
        return reduce(self._program.multiply, quotients)

    def _power(self, node: sympy.Expr, base: Value, exponent: Value) -> Value:
        if _is_small_power(node):
            return self._product([node])
        if node.exp is sympy.S.Half:
            return self._program.call("sqrt", base)
        return self._program.call("pow", base, exponent)


def cancelling_exponential(total: sympy.Expr) -> sympy.Expr | None:
    """The term c·exp(z) of a sum whose number is -c, as in the Ivlev response 1 - exp(-a x)."""
    number, *terms = total.args
    if number.is_Number:
        for term in terms:
            coefficient, rest = term.as_coeff_Mul()
            if isinstance(rest, sympy.exp) and coefficient == -number:
                return term
    return None


def _is_small_power(node: sympy.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and abs(node.exp.p) <= _MULTIPLIED_OUT)
