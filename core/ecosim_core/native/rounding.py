"""Instructions that bound the rounding error of expressions, to first order.

A bound tells a result that is small from one that is noise left by cancellation. Every input is
taken to be uncertain in its last place. Inside this module bounds are in units of epsilon.
"""

import sys
from collections.abc import Mapping, Sequence
from functools import reduce

import sympy

from ecosim_core.model.system import Select, bottom_up
from ecosim_core.native.emitter import cancelling_exponential
from ecosim_core.native.instructions import ONE, ZERO, Program, Value, constant


def rounding_bounds(
    program: Program, values: Mapping[sympy.Expr, Value], expressions: Sequence[sympy.Expr]
) -> list[Value]:
    """A bound for each of `expressions`, whose subexpressions all have their `values`."""
    bounds = _Bounds(program, values)
    for node in bottom_up(expressions):
        bounds.of[node] = program.add(bounds.inherited(node), program.size(values[node]))
    epsilon = constant(sys.float_info.epsilon)
    return [program.multiply(bounds.of[expression], epsilon) for expression in expressions]


class _Bounds:
    def __init__(self, program: Program, values: Mapping[sympy.Expr, Value]) -> None:
        self._program = program
        self._values = values
        self.of: dict[sympy.Expr, Value] = {}

    def inherited(self, node: sympy.Expr) -> Value:
        """The error that `node` takes over from its arguments."""
        if not node.args:
            return ZERO
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul:
            return self._product(node)
        if isinstance(node, Select):
            condition, chosen, other = node.args
            return self._program.choose(
                self._values[condition], "one", ZERO, self.of[chosen], self.of[other]
            )
        if node.is_Pow:
            return self._power(node)
        return self._scaled(self.of[node.args[0]], self._slope(node))

    def _scaled(self, bound: Value, slope: Value) -> Value:
        """bound·|slope|, where nothing times infinity is nothing."""
        product = self._program.multiply(bound, self._program.size(slope))
        return self._program.choose(product, "ord", product, product, ZERO)

    def _sum(self, node: sympy.Expr) -> Value:
        parts = {term: self.of[term] for term in node.args}
        if (exponential := cancelling_exponential(node)) is not None:
            del parts[node.args[0]]
            argument = exponential.as_coeff_Mul()[1].args[0]
            parts[exponential] = self._scaled(self.of[argument], self._values[exponential])
        return reduce(self._program.add, parts.values())

    def _product(self, node: sympy.Expr) -> Value:
        program = self._program
        value, bound = self._values[node.args[0]], self.of[node.args[0]]
        for factor in node.args[1:]:
            other = self._values[factor]
            bound = program.add(self._scaled(bound, other), self._scaled(self.of[factor], value))
            value = program.multiply(value, other)
        return bound

    def _power(self, node: sympy.Expr) -> Value:
        program = self._program
        power, base, exponent = (self._values[part] for part in (node, *node.args))
        relative = self._scaled(program.divide(self.of[node.base], program.size(base)), exponent)
        if not node.exp.is_Integer:
            relative = program.add(
                relative, self._scaled(self.of[node.exp], program.call("log", base))
            )
        return self._scaled(relative, power)

    def _slope(self, node: sympy.Expr) -> Value:
        """A function's derivative, or a little more."""
        program = self._program
        value, argument = self._values[node], self._values[node.args[0]]
        match type(node).__name__:
            case "exp" | "cosh":
                return value
            case "sinh":
                return program.add(ONE, program.size(value))
            case "log":
                return program.divide(ONE, argument)
            case "tan":
                return program.add(ONE, program.multiply(value, value))
            case "tanh":
                return program.subtract(ONE, program.multiply(value, value))
            case "atan":
                return program.divide(ONE, program.add(ONE, program.multiply(argument, argument)))
            case _:
                return ONE
