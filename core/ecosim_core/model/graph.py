"""Walking expressions as the graphs they are: named quantities make subexpressions shared."""

from collections.abc import Iterable, Iterator

import sympy


def bottom_up(expressions: Iterable[sympy.Expr]) -> Iterator[sympy.Expr]:
    """Each distinct subexpression once, after its arguments, in an order that never varies."""
    done: set[sympy.Expr] = set()
    for expression in expressions:
        waiting = [(expression, False)]
        while waiting:
            node, opened = waiting.pop()
            if node in done:
                continue
            if opened or not node.args:
                done.add(node)
                yield node
            else:
                waiting.append((node, True))
                waiting += ((argument, False) for argument in reversed(node.args))
