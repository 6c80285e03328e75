"""Exact derivatives, with the modes of switches held constant.

SymPy's `diff` revisits a shared subexpression at each use and once per variable. One sparse pass
over the graph is faster by orders of magnitude, and writes d(xⁿ)/dx so that it is defined at 0.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy

from ecosim_core.model.system import Select, bottom_up

_Gradient = dict[sympy.Symbol, sympy.Expr]
_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_ALONG = sympy.Dummy()  # the distance travelled in a direction


def jacobian(
    expressions: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]
) -> list[list[sympy.Expr]]:
    """The derivative of each expression (rows) in each symbol (columns)."""
    gradients = _gradients(expressions, {symbol: {symbol: _ONE} for symbol in symbols})
    return [[gradient.get(symbol, _ZERO) for symbol in symbols] for gradient in gradients]


def directional(
    expressions: Sequence[sympy.Expr], direction: Mapping[sympy.Symbol, sympy.Expr]
) -> list[sympy.Expr]:
    """How fast each expression changes when each symbol in `direction` moves at its speed there."""
    seeds = {symbol: {_ALONG: speed} for symbol, speed in direction.items()}
    return [gradient.get(_ALONG, _ZERO) for gradient in _gradients(expressions, seeds)]


def _gradients(
    expressions: Sequence[sympy.Expr], seeds: Mapping[sympy.Symbol, _Gradient]
) -> list[_Gradient]:
    """Forward accumulation, from the gradients of the symbols in `seeds`."""
    gradients: dict[sympy.Expr, _Gradient] = {}
    for node in bottom_up(expressions):
        inner = [gradients[argument] for argument in node.args]
        gradients[node] = seeds[node] if node in seeds else _chain(node, inner)
    return [gradients[expression] for expression in expressions]


def _chain(node: sympy.Expr, inner: list[_Gradient]) -> _Gradient:
    if isinstance(node, Select):
        _, chosen, other = inner
        return {
            symbol: Select(node.args[0], chosen.get(symbol, _ZERO), other.get(symbol, _ZERO))
            for symbol in chosen | other
        }
    terms = defaultdict(list)
    for place, gradient in enumerate(inner):
        if gradient:
            outer = _partial(node, place)
            for symbol, derivative in gradient.items():
                terms[symbol].append(outer * derivative)
    return {symbol: sympy.Add(*summands) for symbol, summands in terms.items()}


def _partial(node: sympy.Expr, place: int) -> sympy.Expr:
    """The derivative of `node` in its argument number `place`."""
    if node.is_Add:
        return _ONE
    if node.is_Mul:
        return sympy.Mul(*node.args[:place], *node.args[place + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        return exponent * base ** (exponent - 1) if place == 0 else node * sympy.log(base)
    return node.fdiff(place + 1)
