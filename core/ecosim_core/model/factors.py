"""Finding expressions that are proportional to a state, or linear in one."""

from collections.abc import Collection, Sequence

import sympy

from ecosim_core.model.system import Select, bottom_up


def per_capita(rate: sympy.Expr, state: sympy.Symbol) -> sympy.Expr | None:
    """rate / state, if `state` is a factor of every term as written; otherwise None.

    A quotient that is infinite at state = 0 whatever the other values, as that of x (1 - h/x) is,
    does not count: zero is then no barrier.
    """
    quotients: dict[sympy.Expr, sympy.Expr | None] = {}
    for node in bottom_up([rate]):
        inner = [quotients[argument] for argument in node.args]
        quotients[node] = sympy.S.One if node == state else _quotient(node, inner)
    quotient = quotients[rate]
    if quotient is None or quotient.xreplace({state: sympy.S.Zero}).has(sympy.zoo, sympy.nan):
        return None
    return quotient


def _quotient(node: sympy.Expr, inner: list[sympy.Expr | None]) -> sympy.Expr | None:
    if node is sympy.S.Zero:
        return node
    if node.is_Add and all(part is not None for part in inner):
        return sympy.Add(*inner)
    if isinstance(node, Select) and all(part is not None for part in inner[1:]):
        return Select(node.args[0], *inner[1:])
    if node.is_Pow and inner[0] is not None and node.exp.is_Number and node.exp >= 1:
        return inner[0] * node.base ** (node.exp - 1)
    if node.is_Mul:
        for place, part in enumerate(inner):
            if part is not None:
                return sympy.Mul(*node.args[:place], part, *node.args[place + 1 :])
    return None


def each_linear_in_one(
    expressions: Sequence[sympy.Expr], variables: Collection[sympy.Symbol]
) -> bool:
    """Whether each, as written, is a x + b for one x of `variables`, and free of the others."""
    held: dict[sympy.Expr, set[sympy.Expr]] = {}
    for node in bottom_up(expressions):
        parts = [held[argument] for argument in node.args if held[argument]]
        held[node] = {node} if node.is_Symbol and node in variables else set().union(*parts)
        linear = node.is_Add or isinstance(node, Select) or (node.is_Mul and len(parts) == 1)
        if len(held[node]) > 1 or (parts and not linear):
            return False
    return True
