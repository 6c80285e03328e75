"""XPPAUT's formulas as trees, and its built-in functions.

Names are in lower case, and sums are not yet written out. The operators have three levels, each
read from the left: `+ - |`, then `* / &` with the prefixes `-` and `not`, then `^` with the
comparisons. So `2^3^2` is 64, and `1+2<4` is `1+(2<4)`.
"""

import math
import re
from collections.abc import Collection

from ecosim_core.errors import EquationError
from ecosim_core.model import names
from ecosim_core.model.syntax import (
    MAX_NESTING,
    TOO_DEEP,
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


def number_node(value: float) -> Node:
    """A finite value as a tree."""
    digits = Number(repr(abs(float(value))).removesuffix(".0"))
    return Negative(digits) if value < 0 else digits


def read_formula(text: str, at: Position, remarks: Remarks) -> Node:
    """The tree of `text`. Readings that would surprise its author are added to `remarks`."""
    reader = _FormulaParser(_TOKEN.findall(text.lower()), at, remarks)
    node = reader.expression()
    reader.expect("")
    return node


class _FormulaParser:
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
            return number_node(value)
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


RENAMED = {"flr": "floor"}
# The rest of the line that defines a function which EcoSim lacks. Each is exact.
SUPPLIED = {
    "ceil": "(z) = -floor(-z)",
    "asin": "(z) = 2*atan(z/(1 + sqrt(1 - z^2)))",
    "acos": "(z) = pi/2 - 2*atan(z/(1 + sqrt(1 - z^2)))",
    # Each piece stays smooth a little past its edges, where an integrator may try it.
    "atan2": (
        "(y, x) = if(x > 0, 2*atan(y/(sqrt(x^2 + y^2) + x)), if(x^2 + y^2 > 0, "
        "if(y >= 0, pi, -pi) - 2*atan(y/(sqrt(x^2 + y^2) - x)), 0))"
    ),
    # The remainder as C gives it, plus b if that is negative.
    "mod": (
        "(a, b) = if(b > 0, mod(a, b), if(a >= 0, mod(a, -b), mod(a, b) + if(mod(a, b) < 0, b, 0)))"
    ),
}
_UNARY = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs heav sign flr ceil"
_ARGUMENTS = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys(("atan2", "mod", "max", "min", "shift", "delay"), 2),
    **dict.fromkeys(("if", "sum", "del_shft"), 3),
}
_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("erf", "erfc", "lgamma"), "special functions"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
    **dict.fromkeys(("ishift", "set", "hom_bcs"), "XPPAUT's internal functions"),
}


def check_call(call: Call, declared: Collection[str]) -> None:
    """Raise unless `call` is a sound use of a built-in function that EcoSim can run."""
    name, given = shortened(call.name), len(call.arguments)
    if name in _REFUSED:
        raise call.at.error(f"EcoSim cannot run {_REFUSED[name]}, such as `{name}`")
    if name not in _ARGUMENTS:
        if call.name in declared:
            raise call.at.error(f"`{name}` is not a function; write `*` for a product")
        hint = names.suggestion(name, [*_ARGUMENTS, *declared])
        raise call.at.error(f"the function `{name}` is not defined{hint}")
    if given != (wanted := _ARGUMENTS[name]):
        plural = "s" * (wanted > 1)
        raise call.at.error(f"`{name}` takes {wanted} argument{plural}, but is given {given}")
