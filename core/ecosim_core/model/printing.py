"""Equations written out again, as text that reads back the same or as LaTeX."""

from ecosim_core.model.latex import to_latex
from ecosim_core.model.syntax import (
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
    Typeset,
    binding,
)
from ecosim_core.model.wording import shortened

__all__ = ["node_text", "quoted", "to_latex", "to_latex_block", "to_text"]


def to_text(equations: Equations) -> str:
    """One line for each statement, with every product spelt out."""
    return "".join(f"{_head(s)} = {_text(s.body)}\n" for s in equations.statements)


def to_latex_block(equations: Equations) -> str:
    """An `align` environment, to be pasted into a document that uses amsmath."""
    lines = [line.replace(" = ", " &= ", 1) for line in to_latex(equations)]
    return "\\begin{align}\n  " + " \\\\\n  ".join(lines) + "\n\\end{align}\n"


def node_text(node: Node) -> str:
    return _text(node)


def quoted(node: Node) -> str:
    """An expression, cut to a length that suits a message."""
    return shortened(_text(node))


def _head(statement: Statement) -> str:
    if statement.is_rate:
        return f"d{statement.name}/dt"
    arguments = ", ".join(statement.arguments)
    return f"{statement.name}({arguments})" if arguments else statement.name


def _text(node: Node, at_least: int = 0) -> str:
    """`node`, in brackets if it binds less tightly than `at_least`."""
    text = _bare(node)
    return f"({text})" if binding(node) < at_least else text


def _bare(node: Node) -> str:
    match node:
        case Number(text) | Name(text) | Typeset(text=text):
            return text
        case Call(name, arguments):
            return f"{name}({', '.join([_text(argument) for argument in arguments])})"
        case Delayed(name, None):
            return f"{name}(t)"
        case Delayed(name, Node() as delay):
            return f"{name}(t - {_text(delay, Binding.PRODUCT)})"
        case Power(base, exponent):
            return f"{_text(base, Binding.ATOM)}^{_text(exponent, Binding.SIGN)}"
        case Negative(operand):
            return f"-{_text(operand, Binding.SIGN)}"
        case Not(operand):
            return f"not {_text(operand, Binding.NOT)}"
    assert isinstance(node, Chain)
    gap = "" if isinstance(node, Product) else " "
    parts = [part for sign, x in node.links("") for part in (sign, _text(x, binding(node) + 1))]
    return gap.join(parts[1:])
