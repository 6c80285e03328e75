"""XPPAUT's formulas as trees. Names are in lower case, and sums are not yet written out.

Its operators have three levels, each read from the left: `+ - |`, then `* / &` with the prefixes
`-` and `not`, then `^` with the comparisons. So `2^3^2` is 64, and `1+2<4` is `1+(2<4)`.
"""

import math
import re

from ecosim_core.errors import EquationError
from ecosim_core.model.limits import MAX_NESTING, TOO_DEEP
from ecosim_core.model.syntax import (
    And,
    Call,
    Chain,
    Comparison,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Or,
    Position,
    Power,
    Product,
    Sum,
)
from ecosim_core.model.wording import shortened

INDEX = "i'"
NAME = r"[^\W\d][\w.]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

Remarks = dict[tuple[int, str], None]  # lines and warnings, each once and in order

_TOKEN = re.compile(rf"{NUMBER}|i'|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TIGHTEST = frozenset({"^", "**", *_COMPARISONS})
_CHAINS: dict[str, tuple[type[Chain], str]] = {
    **{sign: (Sum, sign) for sign in "+-"},
    **{sign: (Product, sign) for sign in "*/"},
    "|": (Or, "or"),
    "&": (And, "and"),
}
_TIGHT_COMPARISON = (
    "XPPAUT compares before it adds, multiplies or negates, so `a+b<c` means `a+(b<c)`; "
    "this line is read in that way"
)
_LOOSE_NOT = "XPPAUT miscalculates `not` straight after this operator; it is read as `(not(…))`"


def number(value: float) -> Node:
    """A finite value as a tree."""
    digits = Number(repr(abs(float(value))).removesuffix(".0"))
    return Negative(digits) if value < 0 else digits


def read_formula(text: str, at: Position, remarks: Remarks) -> Node:
    """The tree of `text`. Readings that would surprise its author are added to `remarks`."""
    reader = _Reader(_TOKEN.findall(text.lower()), at, remarks)
    node = reader.expression()
    reader.expect("")
    return node


class _Reader:
    def __init__(self, tokens: list[str], at: Position, remarks: Remarks) -> None:
        self._waiting = ["", *reversed(tokens)]
        self._at = at
        self._remarks = remarks
        self._depth = 0
        self._bare: Node | None = None  # the latest comparison, while it has no brackets

    def expect(self, token: str) -> None:
        if self._waiting[-1] != token:
            raise self._unexpected(f"`{token}`" if token else "an operator")
        self._waiting.pop()

    def _unexpected(self, wanted: str) -> EquationError:
        found = self._waiting[-1]
        place = f"before `{shortened(found)}`" if found else "at the end"
        return self._at.error(f"{wanted} is missing {place}")

    def _deeper(self, levels: int = 1) -> None:
        self._depth += levels
        if self._depth > MAX_NESTING + 1:
            raise self._at.error(TOO_DEEP)

    def expression(self) -> Node:
        self._deeper()
        node = self._level(("+", "-", "|"))
        self._depth -= 1
        self._bare = None
        return node

    def _level(self, signs: tuple[str, ...]) -> Node:
        def operand() -> Node:
            return self._level(("*", "/", "&")) if "+" in signs else self._prefixed()

        operands, depth = [operand()], self._depth
        operators: list[str] = []
        kind: type[Chain] = Chain
        while self._waiting[-1] in signs:
            sign = self._waiting.pop()
            joined, operator = _CHAINS[sign]
            if operators and joined is not kind:
                self._deeper()
                operands, operators = [kind(tuple(operands), tuple(operators), at=self._at)], []
            if sign in "*/&":
                self._check_not()
            before = operands[-1] is self._bare
            kind = joined
            operators.append(operator)
            operands.append(operand())
            if sign in "+-*/" and (before or operands[-1] is self._bare):
                self._remarks[self._at.line, _TIGHT_COMPARISON] = None
        self._depth = depth
        return kind(tuple(operands), tuple(operators), at=self._at) if operators else operands[0]

    def _check_not(self) -> None:
        if self._waiting[-1] == "not":
            self._remarks[self._at.line, _LOOSE_NOT] = None

    def _prefixed(self, tight: bool = False) -> Node:
        """With `tight`, the prefixes cover one value only, as in `x^-2`."""
        if self._waiting[-1] not in ("-", "+", "not"):
            return self._value() if tight else self._tightest()
        prefix = self._waiting.pop()
        self._check_not()
        self._deeper()
        operand = self._prefixed(tight)
        self._depth -= 1
        if prefix == "-" and operand is self._bare:
            self._remarks[self._at.line, _TIGHT_COMPARISON] = None
        return operand if prefix == "+" else Negative(operand) if prefix == "-" else Not(operand)

    def _tightest(self) -> Node:
        node, depth = self._value(), self._depth
        while self._waiting[-1] in _TIGHTEST:
            sign = self._waiting.pop()
            self._check_not()
            if node is self._bare:
                self._remarks[self._at.line, _TIGHT_COMPARISON] = None
            right = self._prefixed(tight=True)
            if sign in _COMPARISONS:
                node = self._bare = Comparison((node, right), (sign,), at=self._at)
            else:
                node = Power(node, right, at=self._at)
            self._deeper()
        self._depth = depth
        return node

    def _value(self) -> Node:
        token = self._waiting[-1]
        if token == "(":
            return self._arguments(1)[0]
        if not (token[:1].isalnum() or token[:1] == "_" or token[1:2].isdigit()):
            raise self._unexpected("a number or a name")
        self._waiting.pop()
        if token[0] in "0123456789.":
            if not math.isfinite(value := float(token)):
                raise self._at.error(f"`{shortened(token)}` is too large a number")
            return number(value)
        if self._waiting[-1] != "(":
            return Name(token, at=self._at)
        if token == "if":
            arguments = self._arguments(1) + self._clause("then") + self._clause("else")
        elif token == "sum":
            arguments = self._arguments(2) + self._clause("of")
        else:
            arguments = self._arguments()
        return Call(token, arguments, at=self._at)

    def _clause(self, word: str) -> tuple[Node, ...]:
        self.expect(word)
        return self._arguments(1)

    def _arguments(self, count: int | None = None) -> tuple[Node, ...]:
        self.expect("(")
        arguments = [self.expression()]
        while len(arguments) < count if count else self._waiting[-1] == ",":
            self.expect(",")
            arguments.append(self.expression())
        self.expect(")")
        return tuple(arguments)
