"""Equations as they were read: a tree that knows nothing of SymPy, and the limits on its size.

Positions are kept for messages but not compared. Sums, products and chains of `and` or `or` are
flat, so the tree is only as deep as the text is nested.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ecosim_core.errors import EquationError

# The least and the most arguments of each built-in function; None is no limit.
FUNCTIONS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("exp", "ln", "log", "log10", "sqrt", "abs", "sign", "floor", "heav"), (1, 1)),
    **dict.fromkeys(("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"), (1, 1)),
    "mod": (2, 2),
    "min": (2, None),
    "max": (2, None),
    "if": (3, 3),
    "delay": (2, 2),
}
KEYWORDS = ("and", "or", "not")
RESERVED = frozenset({*FUNCTIONS, *KEYWORDS, "pi", "t"})


class Position(NamedTuple):
    """A place in the text, counting from 1."""

    line: int = 1
    column: int = 1

    def error(self, problem: str) -> EquationError:
        """An error at this place."""
        return EquationError(problem, self.line, self.column)


class Remark(NamedTuple):
    """Something to look at again, and where it is in the equations, if it has a place."""

    text: str
    at: Position | None = None

    def __str__(self) -> str:
        return str(self.at.error(self.text)) if self.at else self.text


@dataclass(frozen=True)
class Node:
    """An expression."""

    at: Position = field(default=Position(), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Number(Node):
    """A numeric literal."""

    text: str  # unsigned, as written


@dataclass(frozen=True)
class Name(Node):
    """A state, parameter, named quantity or argument, or `t` or `pi`."""

    name: str


@dataclass(frozen=True)
class Typeset(Node):
    """A symbol of EcoSim's own, such as x*. The parser never makes one."""

    latex: str
    text: str


@dataclass(frozen=True)
class Call(Node):
    """A call of a built-in or defined function."""

    name: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Delayed(Node):
    """`name` at time t - `delay`; at time t when there is no delay."""

    name: str
    delay: Node | None


@dataclass(frozen=True)
class Power(Node):
    """`base^exponent`."""

    base: Node
    exponent: Node


@dataclass(frozen=True)
class Negative(Node):
    """`-operand`."""

    operand: Node


@dataclass(frozen=True)
class Not(Node):
    """`not operand`."""

    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Two or more operands with an operator between each pair, read from the left."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]

    def links(self, first: str) -> Iterator[tuple[str, Node]]:
        """Each operand with the operator before it, `first` standing before the first."""
        return zip((first, *self.operators), self.operands, strict=True)


class Product(Chain):
    """Joined by `*` and `/`."""


class Sum(Chain):
    """Joined by `+` and `-`."""


class Comparison(Chain):
    """Joined by `<`, `<=`, `>`, `>=`, `==` and `!=`; true when every link is."""


class And(Chain):
    """Joined by `and`."""


class Or(Chain):
    """Joined by `or`."""


class Binding(IntEnum):
    """How tightly each kind of node holds together, loosest first."""

    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    SIGN = 7
    POWER = 8
    ATOM = 9


BINDINGS: dict[type[Node], Binding] = {
    Or: Binding.OR,
    And: Binding.AND,
    Not: Binding.NOT,
    Comparison: Binding.COMPARISON,
    Sum: Binding.SUM,
    Product: Binding.PRODUCT,
    Negative: Binding.SIGN,
    Power: Binding.POWER,
}


def binding(node: Node) -> Binding:
    """How tightly `node` holds together."""
    return BINDINGS.get(type(node), Binding.ATOM)


def children(node: Node) -> tuple[Node, ...]:
    """The expressions directly inside `node`."""
    match node:
        case Chain():
            return node.operands
        case Call():
            return node.arguments
        case Power():
            return (node.base, node.exponent)
        case Negative() | Not():
            return (node.operand,)
        case Delayed(delay=Node() as delay):
            return (delay,)
    return ()


def walk(node: Node) -> Iterator[Node]:
    """`node` and everything in it, in reading order."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        yield node
        waiting += reversed(children(node))


@dataclass(frozen=True)
class Statement:
    """The rate of a state, a named quantity, or (with `arguments`) a function."""

    name: str
    body: Node
    is_rate: bool = False
    arguments: tuple[str, ...] = ()
    at: Position = field(default=Position(), compare=False, repr=False)


@dataclass(frozen=True)
class Equations:
    """The statements of a model in the order written, with the readings that were doubtful."""

    statements: tuple[Statement, ...]
    warnings: tuple[Remark, ...] = field(default=(), compare=False)
    text: str = field(default="", compare=False, repr=False)  # as typed, with its comments

    @property
    def rates(self) -> tuple[Statement, ...]:
        """The statements that give the rates of states, in order."""
        return tuple(statement for statement in self.statements if statement.is_rate)

    @property
    def definitions(self) -> dict[str, Statement]:
        """The named quantities and functions."""
        return {s.name: s for s in self.statements if not s.is_rate}


@dataclass(frozen=True)
class Formula:
    """An expression that stands outside the equations, such as a history or a rent."""

    body: Node
    warnings: tuple[Remark, ...] = field(default=(), compare=False)


# How large a model may be. Anything larger is refused before work is spent on it.
MAX_BYTES = 1 << 20
MAX_STATES = 200
MAX_NESTING = 100
MAX_TERMS = 100_000  # numbers and names, once functions and named quantities are written out

TOO_LONG = "the equations are longer than 1 MB, which is the limit"
TOO_DEEP = f"the nesting is more than {MAX_NESTING} deep, which is the limit"
TOO_MANY = (
    f"there are more than {MAX_TERMS:,} terms once functions and named quantities are expanded, "
    "which is the limit"
)

# One level of nesting can hold a sum, a product, a power and a call, and SymPy spends up to a
# dozen Python frames on each. Python's default of 1,000 frames would end near 20 levels.
_FRAMES_PER_LEVEL = 60
sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * MAX_NESTING))


def too_many_states(count: int) -> str:
    """The message for a model with `count` states, which is past the limit."""
    return f"the model has {count} states; the limit is {MAX_STATES} states"
