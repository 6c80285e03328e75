"""SymPy nodes built so that they stay real, finite and of bounded size.

Left alone, SymPy works out `9^9^9` digit by digit, turns `sqrt(-1)` into a complex number and
`tan(x + pi/2)` into a cotangent. Here constants are folded in double precision instead.
"""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

import numpy as np
import sympy

from ecosim_core.model.system import Select, bottom_up

SMOOTH = {
    name: getattr(sympy, name)
    for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
}
_IN_FLOATS: dict[type, Callable[..., float]] = {
    **{SMOOTH[name]: getattr(np, "arctan" if name == "atan" else name) for name in SMOOTH},
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: np.power,
    Select: lambda condition, chosen, other: chosen if condition else other,
}
_EXACT_BITS = 256  # a fraction with both parts longer is rounded, or each step would be slower
_EXACT_DIGITS = 40  # a longer literal is rounded to a double first
# SymPy turns (x/K)^n into x^n/K^n for a whole n, and both overflow where the ratio would not.
# A float exponent keeps the bracket. Up to this power, numbers within 1e±9 are safe.
_MAX_DISTRIBUTED_POWER = 32
_MAX_WHOLE_POWER = 1024  # beyond this 2^n overflows, so nobody means a polynomial


class Undefined(ArithmeticError):
    """A constant part has no value. The message completes a sentence about that part."""


_TOO_LARGE = "is too large; the largest number is about 1e308"
_NOT_REAL = "is not a real number"


def evaluate(expression: sympy.Expr, values: Mapping[str, float]) -> float:
    """The value of an expression in double precision: NaN or infinite where undefined."""
    known: dict[sympy.Expr, float] = {}
    with np.errstate(all="ignore"):
        for node in bottom_up([expression]):
            if node.args:
                known[node] = _IN_FLOATS[node.func](*[known[part] for part in node.args])
            else:
                known[node] = np.float64(values[node.name] if node.is_Symbol else float(node))
    return float(known[expression])


def literal(text: str) -> sympy.Expr:
    """A finite decimal number as an exact fraction."""
    value = float(text)
    exact = Fraction(text if value and len(text) <= _EXACT_DIGITS else repr(value))
    return sympy.Rational(exact.numerator, exact.denominator)


def constant(expression: sympy.Expr) -> sympy.Expr:
    """An expression without symbols, such as `2*pi`, as a fraction."""
    return expression if expression.is_Rational else _folded(evaluate(expression, {}))


def _folded(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise Undefined(_NOT_REAL if math.isnan(value) else _TOO_LARGE)
    return literal(repr(value))


def _bounded(number: sympy.Expr) -> sympy.Expr:
    """`number`, rounded if its exact form has grown long."""
    if number.is_Rational:
        shorter, longer = sorted((number.p.bit_length(), number.q.bit_length()))
        if shorter <= _EXACT_BITS and longer < sys.float_info.max_exp:
            return number
    rounded = _folded(float(number))
    if rounded.is_zero and not number.is_zero:
        raise Undefined("holds a factor too small to tell from zero")
    return rounded


def add(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    """The sum, with like terms gathered and long coefficients rounded."""
    coefficients: dict[sympy.Expr, sympy.Expr] = {}
    for term in terms:
        for part in sympy.Add.make_args(term):
            coefficient, rest = part.as_coeff_Mul()
            coefficients[rest] = _bounded(coefficients.get(rest, 0) + coefficient)
    return sympy.Add(*[coefficient * rest for rest, coefficient in coefficients.items()])


def multiply(factors: Iterable[sympy.Expr]) -> sympy.Expr:
    """The product, with its numbers folded into one coefficient that is rounded if it is long."""
    coefficient, others = sympy.S.One, []
    for factor in factors:
        number, rest = factor.as_coeff_Mul()
        coefficient = _bounded(coefficient * number)
        others.append(rest)
    product = sympy.Mul(coefficient, *others)
    return add([product]) if product.is_Add else product


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base^exponent, with constants folded. Raises `Undefined` unless they are real and finite."""
    if not exponent.is_number:
        return sympy.Pow(base, exponent)
    exponent = constant(exponent)
    if base.is_number:
        return _constant_power(base, exponent)
    coefficient, rest = base.as_coeff_Mul()
    if coefficient.is_negative and not exponent.is_Integer:
        coefficient, rest = -coefficient, -rest
    scale = _constant_power(coefficient, exponent)
    if scale.is_zero:
        raise Undefined("holds a factor too small to tell from zero; make its number a parameter")
    if abs(float(exponent)) > (_MAX_DISTRIBUTED_POWER if rest.is_Mul else _MAX_WHOLE_POWER):
        exponent = sympy.Float(float(exponent))
    return multiply([scale, sympy.Pow(rest, exponent)])


def _constant_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base is sympy.S.Zero and exponent.is_negative:
        raise Undefined("divides by zero")
    if base.is_Rational and exponent.is_Integer:
        bits = max(abs(base.p), base.q).bit_length() - 1
        if bits * abs(exponent.p) <= _EXACT_BITS:
            return _bounded(base**exponent)
    return constant(sympy.Pow(base, exponent, evaluate=False))


def apply(name: str, argument: sympy.Expr) -> sympy.Expr:
    """A smooth built-in function of `argument`."""
    if name == "sqrt":
        return power(argument, sympy.S.Half)
    if name == "log10":
        if argument.is_number and (value := evaluate(argument, {})) > 0:
            return _folded(math.log10(value))
        return multiply([apply("log", argument), _folded(1 / math.log(10))])
    function = SMOOTH["log" if name == "ln" else name]
    if argument.is_number:
        if function is sympy.log and evaluate(argument, {}) <= 0:
            raise Undefined(_NOT_REAL)
        return constant(function(argument, evaluate=False))
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(argument)]
    if name == "tan" and any(rest is sympy.pi for _, rest in terms):
        return apply("sin", argument) / apply("cos", argument)
    if name == "exp" and any(rest.func is sympy.log for _, rest in terms):
        # SymPy would make these powers itself, without the care that `power` takes.
        powers = [power(rest.args[0], c) for c, rest in terms if rest.func is sympy.log]
        others = add(c * rest for c, rest in terms if rest.func is not sympy.log)
        return multiply([*powers, apply("exp", others)])
    return function(argument, evaluate=False)
