"""Equations written out again, as text that reads back the same or as LaTeX.

Both are made from the tree, so they show how each line was read.
"""

from collections.abc import Collection
from itertools import pairwise

from ecosim_core.model import names
from ecosim_core.model.syntax import (
    FUNCTIONS,
    Binding,
    Call,
    Chain,
    Delayed,
    Equations,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Power,
    Product,
    Statement,
    Sum,
    Typeset,
    binding,
)
from ecosim_core.model.wording import shortened


def to_text(equations: Equations) -> str:
    """One line for each statement, with every product spelt out."""
    return "".join(f"{node_text(head_of(s))} = {node_text(s.body)}\n" for s in equations.statements)


def to_latex_block(equations: Equations) -> str:
    """An `align` environment, to be pasted into a document that uses amsmath."""
    lines = [line.replace(" = ", " &= ", 1) for line in to_latex(equations)]
    return "\\begin{align}\n  " + " \\\\\n  ".join(lines) + "\n\\end{align}\n"


def quoted(node: Node) -> str:
    """An expression, cut to a length that suits a message."""
    return shortened(node_text(node))


def head_of(statement: Statement) -> Node:
    """The left side of a statement: dx/dt, a name, or a function with its arguments."""
    if statement.is_rate:
        return rate_of(statement.name)
    arguments = tuple(map(Name, statement.arguments))
    return Call(statement.name, arguments) if arguments else Name(statement.name)


def rate_of(name: str) -> Typeset:
    """dx/dt, for a state of the model."""
    latex = names.latex(name)
    gap = r"\," * latex.startswith(r"\mathrm")
    return Typeset(rf"\frac{{d{gap}{latex}}}{{dt}}", f"d{name}/dt")


def node_text(node: Node, at_least: int = 0) -> str:
    """`node` as text, in brackets if it binds less tightly than `at_least`."""
    text = _bare_text(node)
    return f"({text})" if binding(node) < at_least else text


def _bare_text(node: Node) -> str:
    match node:
        case Number(text) | Name(text) | Typeset(text=text):
            return text
        case Call(name, arguments):
            return f"{name}({', '.join([node_text(argument) for argument in arguments])})"
        case Delayed(name, None):
            return f"{name}(t)"
        case Delayed(name, Node() as delay):
            return f"{name}(t - {node_text(delay, Binding.PRODUCT)})"
        case Power(base, exponent):
            return f"{node_text(base, Binding.ATOM)}^{node_text(exponent, Binding.SIGN)}"
        case Negative(operand):
            return f"-{node_text(operand, Binding.SIGN)}"
        case Not(operand):
            return f"not {node_text(operand, Binding.NOT)}"
    assert isinstance(node, Chain)
    gap = "" if isinstance(node, Product) else " "
    parts = [part for sign, x in node.links("") for part in (sign, node_text(x, binding(node) + 1))]
    return gap.join(parts[1:])


LATEX_OPERATORS = {
    "*": r"\cdot",
    "<=": r"\leq",
    ">=": r"\geq",
    "==": "=",
    "!=": r"\neq",
    "and": r"\;\mathrm{and}\;",
    "or": r"\;\mathrm{or}\;",
}
_FENCES = {"abs": (r"\left|", r"\right|"), "floor": (r"\left\lfloor ", r"\right\rfloor ")}
_FUNCTION_NAMES = {"log": r"\mathrm{ln}", "log10": r"\mathrm{log}_{10}"}


def to_latex(equations: Equations) -> list[str]:
    """One formula for each statement."""
    return [
        f"{_latex_head(statement)} = {node_latex(statement.body)}"
        for statement in equations.statements
    ]


def _latex_head(statement: Statement) -> str:
    if not statement.arguments:
        return node_latex(head_of(statement))
    return f"{names.latex(statement.name)}({', '.join(map(names.latex, statement.arguments))})"


def node_latex(node: Node, at_least: int = 0) -> str:
    """`node` as LaTeX, in brackets if it binds less tightly than `at_least`."""
    latex = _bare_latex(node)
    return _bracketed(latex) if _latex_binding(node) < at_least else latex


def _bracketed(latex: str) -> str:
    return rf"\left({latex}\right)"


def _latex_binding(node: Node) -> int:
    """How tightly the typeset form holds together, where that differs from the text."""
    match node:
        case Call(name="if"):
            return Binding.OR
        case Number(text) if "e" in text.lower():
            return Binding.POWER
    return binding(node)


def _bare_latex(node: Node) -> str:
    match node:
        case Number(text):
            return _number(text)
        case Name(name):
            return names.latex(name)
        case Typeset(latex):
            return latex
        case Call():
            return _call(node)
        case Delayed(name, None):
            return f"{names.latex(name)}(t)"
        case Delayed(name, Node() as delay):
            return names.latex(name) + _bracketed(f"t - {_term(delay)}")
        case Power(base, exponent):
            return f"{{{node_latex(base, Binding.ATOM)}}}^{{{node_latex(exponent)}}}"
        case Negative(operand):
            return f"-{_term(operand)}"
        case Not(operand):
            return rf"\mathrm{{not}}\;{node_latex(operand, Binding.SUM)}"
        case Product():
            return _product(node)
        case Sum():
            rest = [f"{sign} {_term(term)}" for sign, term in list(node.links(""))[1:]]
            return " ".join([node_latex(node.operands[0], Binding.PRODUCT), *rest])
    assert isinstance(node, Chain)
    parts = [
        part
        for sign, operand in node.links("")
        for part in (LATEX_OPERATORS.get(sign, sign), node_latex(operand, binding(node) + 1))
    ]
    return " ".join(parts[1:])


def _term(node: Node) -> str:
    """`node` as it stands after a plus or minus sign."""
    latex = node_latex(node, Binding.PRODUCT)
    return _bracketed(latex) if latex.startswith("-") else latex


def _number(text: str) -> str:
    digits, _, exponent = text.lower().partition("e")
    digits = ("0" + digits if digits.startswith(".") else digits).rstrip(".")
    if not exponent:
        return digits
    power = f"10^{{{'-' * exponent.startswith('-')}{exponent.lstrip('+-0') or 0}}}"
    return power if digits == "1" else rf"{digits} \times {power}"


def _product(product: Product) -> str:
    """Each run of divisors goes under the factors since the last fraction: a/b*c is (a/b) c."""
    links = list(product.links("*"))
    sign = ""
    if isinstance(first := links[0][1], Negative) and binding(first.operand) > Binding.SIGN:
        sign, links[0] = "-", ("*", first.operand)
    groups: list[tuple[list[Node], list[Node]]] = []
    for operator, factor in links:
        if operator == "*" and (not groups or groups[-1][1]):
            groups.append(([], []))
        groups[-1][operator == "/"].append(factor)
    pieces = [
        rf"\frac{{{_factors(above, alone=True)}}}{{{_factors(below, alone=True)}}}"
        if below
        else _factors(above)
        for above, below in groups
    ]
    return sign + _side_by_side(pieces)


def _factors(factors: list[Node], alone: bool = False) -> str:
    if alone and len(factors) == 1:
        return node_latex(factors[0])
    # Without a dot, the product x*(t - 1) would look like a delay.
    dotted = {
        index
        for index, (before, factor) in enumerate(pairwise(factors))
        if isinstance(before, Name) and _looks_like_a_time(factor)
    }
    return _side_by_side([_factor(factor) for factor in factors], dotted)


def _looks_like_a_time(node: Node) -> bool:
    node = node.base if isinstance(node, Power) else node
    return isinstance(node, Sum) and Name("t") in node.operands


def _factor(node: Node) -> str:
    is_fraction = isinstance(node, Product) and node.operators[-1] == "/"
    latex = node_latex(node, Binding.PRODUCT if is_fraction else Binding.POWER)
    return _bracketed(latex) if latex.startswith("-") else latex


def _side_by_side(pieces: list[str], dotted: Collection[int] = ()) -> str:
    """Factors in a row, with a dot after each of `dotted` and where numbers could run together."""
    row = [pieces[0]]
    for index, (before, piece) in enumerate(pairwise(pieces)):
        mixed_number = before[-1].isdigit() and piece.startswith(r"\frac")
        dot = index in dotted or mixed_number or piece.lstrip("{")[0].isdigit()
        row += [r" \cdot " if dot else r"\,", piece]
    return "".join(row)


def _call(call: Call) -> str:
    if call.name == "if" and len(call.arguments) == 3:
        return _cases(call)
    inside = ", ".join([node_latex(argument) for argument in call.arguments])
    if call.name == "sqrt":
        return rf"\sqrt{{{inside}}}"
    if call.name in _FENCES:
        return inside.join(_FENCES[call.name])
    built_in = _FUNCTION_NAMES.get(call.name, rf"\mathrm{{{call.name}}}")
    return (built_in if call.name in FUNCTIONS else names.latex(call.name)) + _bracketed(inside)


def _cases(node: Node) -> str:
    rows = []
    while isinstance(node, Call) and node.name == "if" and len(node.arguments) == 3:
        condition, chosen, node = node.arguments
        rows.append(rf"{node_latex(chosen)} & \mathrm{{if}}\;{node_latex(condition)}")
    rows.append(rf"{node_latex(node)} & \mathrm{{otherwise}}")
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
