"""Formulas cut into pieces that each fit on a line."""

import re

from ecosim_core.model import names
from ecosim_core.model.latex import node_latex
from ecosim_core.model.printing import node_text
from ecosim_core.model.syntax import (
    Binding,
    Call,
    Chain,
    Delayed,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Power,
    Product,
    Sum,
    Typeset,
    binding,
    children,
)
from ecosim_core.typesetting.document import Math

WIDEST = 52  # in typeset characters, which leaves room for an operator and an indent
_COMMAND = re.compile(r"\\[a-zA-Z]+")  # most stand for one letter
_UNSEEN = re.compile(r"[{}^_ ]|\\,")
_OPERATORS = {
    "*": r"\cdot",
    "<=": r"\leq",
    ">=": r"\geq",
    "==": "=",
    "!=": r"\neq",
    "and": r"\;\mathrm{and}\;",
    "or": r"\;\mathrm{or}\;",
}


def whole(node: Node) -> Math:
    return Math(node_latex(node), node_text(node))


def width(node: Node) -> int:
    """Roughly how many characters wide it is when typeset."""
    inner = [width(child) for child in children(node)]
    match node:
        case Number(text):
            return len(text) + 2 * ("e" in text.lower())
        case Typeset(latex):
            return len(_UNSEEN.sub("", _COMMAND.sub("#", latex.replace(r"\mathrm", ""))))
        case Name(name):
            return len(names.display(name))
        case Call("if"):
            return max(inner[1] + inner[0] + 6, inner[2] + 12)
        case Call(name) | Delayed(name):
            return len(names.display(name)) + 4 + sum(inner) + len(inner)
        case Product():
            return _product_width(node, inner)
        case Power(base):
            return sum(inner) + 2 * isinstance(base, Chain)
    return sum(inner) + 3 * max(len(inner) - 1, 1)


def _product_width(product: Product, inner: list[int]) -> int:
    total = above = below = 0
    for (operator, factor), own in zip(product.links("*"), inner, strict=True):
        if operator == "*" and below:
            total, above, below = total + max(above, below), 0, 0
        own += 1 + 2 * isinstance(factor, Sum)
        above, below = (above + own, below) if operator == "*" else (above, below + own)
    return total + max(above, below)


def pieces(node: Node) -> list[Math]:
    """Read in a row, they are the formula. A sum is always given term by term."""
    if not isinstance(node, Sum) and (width(node) <= WIDEST or not children(node)):
        return [whole(node)]
    match node:
        case Product() if "/" in node.operators:
            above, below = ([x for o, x in node.links("*") if o == sign] for sign in "*/")
            top = _within(_times(above), Binding.PRODUCT)
            return top + led("/", _within(_times(below), Binding.POWER))
        case Chain():
            found: list[Math] = []
            for operator, operand in _runs(node) if isinstance(node, Product) else node.links(""):
                signed = bool(operator) and isinstance(operand, Negative)
                tight = binding(node) + (not isinstance(node, Product))
                part = _within(operand, Binding.ATOM if signed else tight)
                found += led(operator, part) if operator else part
            return found
        case Negative(operand):
            return _around(Math("-", "-"), _within(operand, Binding.PRODUCT))
        case Not(operand):
            return _around(Math(r"\mathrm{not}\;", "not "), _within(operand, Binding.ATOM))
        case Power(base, exponent) if width(exponent) <= WIDEST // 2:
            power = Math(f")^{{{node_latex(exponent)}}}", f")^({node_text(exponent)})")
            return _around(Math("(", "("), pieces(base), power)
        case Power(base, exponent):
            raised = _around(Math(r"\wedge (", "^("), pieces(exponent), Math(")", ")"))
            return _within(base, Binding.ATOM) + raised
        case Call(name, arguments):
            found = []
            for argument in arguments[:-1]:
                found += _around(Math("", ""), pieces(argument), Math(",", ","))
            opening = Math(names.latex(name) + "(", name + "(")
            return _around(opening, found + pieces(arguments[-1]), Math(")", ")"))
    return [whole(node)]


def _times(factors: list[Node]) -> Node:
    return Product(tuple(factors), ("*",) * len(factors[1:])) if factors[1:] else factors[0]


def _runs(product: Product) -> list[tuple[str, Node]]:
    """Its factors, with neighbours joined as far as they fit in one piece."""
    runs = [[product.operands[0]]]
    for factor in product.operands[1:]:
        if width(_times([*runs[-1], factor])) <= WIDEST:
            runs[-1].append(factor)
        else:
            runs.append([factor])
    return [("*" * bool(place), _times(run)) for place, run in enumerate(runs)]


def led(operator: str, parts: list[Math]) -> list[Math]:
    """`parts` with an operator or relation before the first."""
    return _around(Math(f"{_OPERATORS.get(operator, operator)} ", f"{operator} "), parts)


def _within(node: Node, at_least: int) -> list[Math]:
    if binding(node) >= at_least:
        return pieces(node)
    if width(node) <= WIDEST:
        return [Math(rf"\left({node_latex(node)}\right)", f"({node_text(node)})")]
    return _around(Math("(", "("), pieces(node), Math(")", ")"))


def _around(before: Math, parts: list[Math], after: Math | None = None) -> list[Math]:
    parts = [Math(before.latex + parts[0].latex, before.plain + parts[0].plain), *parts[1:]]
    if after:
        parts[-1] = Math(parts[-1].latex + after.latex, parts[-1].plain + after.plain)
    return parts
