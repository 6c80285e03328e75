"""Parses text into statements, and each expression by precedence climbing.

The left-hand sides are read first, because `f(x)^2`, `x(t - tau)^2` and `x(1 - x)^2` group
differently according to what `f` and `x` are.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from ecosim_core.model import names
from ecosim_core.model.printing import quoted
from ecosim_core.model.syntax import (
    BINDINGS,
    FUNCTIONS,
    MAX_NESTING,
    MAX_STATES,
    RESERVED,
    TOO_DEEP,
    And,
    Binding,
    Call,
    Chain,
    Comparison,
    Delayed,
    Equations,
    Formula,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Or,
    Position,
    Power,
    Product,
    Remark,
    Statement,
    Sum,
    children,
    too_many_states,
)
from ecosim_core.model.tokens import BRACKETS, Token, check_number, tokenize
from ecosim_core.model.wording import shortened

# Left-hand sides, matched against their tokens joined by spaces.
_NAME = r"[^\s\d.()\[\]{},'=<>!+*/^-]\S*"
_OF_T = r"(?: \( t \))?"
_RATES = [
    re.compile(pattern)
    for pattern in (
        rf"d ?({_NAME}){_OF_T} / d ?t",
        rf"d \( ({_NAME}) \) / d ?t",
        rf"d / d ?t ({_NAME}){_OF_T}",
        rf"({_NAME}) '{_OF_T}",
    )
]
_DEFINITION = re.compile(rf"({_NAME})(?: \( ({_NAME}(?: , {_NAME})*) \))?")
_FORMS = "`dx/dt = …`, `x' = …`, `name = …` or `name(z) = …`"
_MAX_WARNINGS = 20  # more would bury the first, which usually explains the rest


@dataclass(frozen=True)
class _Vocabulary:
    """What the names are, which decides whether `f(…)` is a call, a delay or a product."""

    functions: Collection[str] = ()
    delayable: Collection[str] = ()  # states and named quantities
    parameters: Collection[str] = ()
    arguments: Collection[str] = ()  # of the function being defined; they hide other names

    def is_function(self, name: str) -> bool:
        return name in FUNCTIONS or (name in self.functions and name not in self.arguments)

    def is_delayable(self, name: str) -> bool:
        return name != "t" and (name in self.delayable or name in self.arguments)

    def __contains__(self, name: str) -> bool:
        return self.is_function(name) or self.is_delayable(name) or name in self.parameters


class _Head(NamedTuple):
    name: str
    is_rate: bool
    arguments: tuple[str, ...]
    at: Position
    body: list[Token]


def parse(
    text: str, parameters: Collection[str] = (), starts: Sequence[Position] = ()
) -> Equations:
    """Read equations, or raise `EquationError`. Whether names are defined is checked later.

    `starts` gives the place of each line of `text` in the file that it came from.
    """
    heads = [_head(tokens) for tokens in tokenize(text, starts)]
    _check_heads(heads, parameters, starts[0] if starts else Position())
    known = _vocabulary(heads, parameters)
    warnings: list[Remark] = []
    statements = []
    for head in heads:
        body = _read_expression(head.body, replace(known, arguments={*head.arguments}), warnings)
        statements.append(Statement(head.name, body, head.is_rate, head.arguments, head.at))
    return Equations(tuple(statements), _first_few(warnings), text)


def parse_formula(
    text: str,
    equations: Equations | None = None,
    parameters: Collection[str] = (),
    starts: Sequence[Position] = (),
) -> Formula:
    """Read one expression that may use the names of `equations`."""
    lines = tokenize(text, starts)
    if not lines:
        raise (starts[0] if starts else Position()).error("the expression is empty")
    if len(lines) > 1:
        raise lines[1][0].at.error("to continue an expression, end the line before in an operator")
    warnings: list[Remark] = []
    known = _vocabulary(equations.statements if equations else (), parameters)
    return Formula(_read_expression(lines[0], known, warnings), _first_few(warnings))


def _vocabulary(heads: Sequence[_Head | Statement], parameters: Collection[str]) -> _Vocabulary:
    return _Vocabulary(
        functions={head.name for head in heads if head.arguments},
        delayable={head.name for head in heads if not head.arguments},
        parameters=set(parameters),
    )


def _first_few(warnings: list[Remark]) -> tuple[Remark, ...]:
    hidden = len(warnings) - _MAX_WARNINGS
    more = [Remark(f"{hidden} more doubtful readings are not listed")] if hidden > 0 else []
    return (*warnings[:_MAX_WARNINGS], *more)


def _head(tokens: list[Token]) -> _Head:
    first = tokens[0]
    texts = [token.text for token in tokens]
    if "=" not in texts:
        if first.text in ("+", "-", "*", "/"):
            raise first.at.error(
                f"a line cannot begin with `{first.text}`; to continue a statement, put the "
                "operator at the end of the line before"
            )
        raise first.at.error(f"this line has no `=`; a statement is {_FORMS}")
    equals = texts.index("=")
    left, body = " ".join(texts[:equals]), tokens[equals + 1 :]
    if body[0].kind == "end":
        raise body[0].at.error("something is missing after `=`")
    if all(token.kind != "raised" for token in tokens[:equals]):
        for pattern in _RATES:
            if rate := pattern.fullmatch(left):
                return _Head(rate[1], True, (), first.at, body)
        if definition := _DEFINITION.fullmatch(left):
            arguments = tuple(definition[2].split(" , ")) if definition[2] else ()
            return _Head(definition[1], False, arguments, first.at, body)
    raise first.at.error(_bad_head(left))


def _bad_head(left: str) -> str:
    if left.endswith("( 0 )"):
        return "set this under Initial values (in a file, [initial]), not among the equations"
    if "' '" in left or re.match(r"d (\^ )?2 ", left):
        return "only first derivatives can be given; add a state for the rate, as in `x' = v`"
    return f"the left of `=` cannot be read; a statement is {_FORMS}"


def _check_heads(heads: list[_Head], parameters: Collection[str], start: Position) -> None:
    taken = set(parameters)
    seen: dict[str, _Head] = {}
    for head in heads:
        for name in (head.name, *(argument for argument in head.arguments if argument != "t")):
            if name in RESERVED:
                raise head.at.error(reserved_name(name))
        if len(set(head.arguments)) < len(head.arguments):
            raise head.at.error(f"the arguments of `{head.name}` must have different names")
        if head.name in taken:
            raise head.at.error(
                f"`{head.name}` is both a parameter and {_role(head)}; rename or remove one"
            )
        if earlier := seen.get(head.name):
            raise head.at.error(
                f"`{head.name}` is defined twice: it is already {_role(earlier)}, on line "
                f"{earlier.at.line}"
            )
        seen[head.name] = head
    rates = [head for head in heads if head.is_rate]
    if not rates:
        raise start.error("the equations give no rate; add a line such as `dx/dt = r*x`")
    if len(rates) > MAX_STATES:
        raise rates[MAX_STATES].at.error(too_many_states(len(rates)))


def _role(head: _Head) -> str:
    return "a state" if head.is_rate else "a function" if head.arguments else "a named quantity"


def reserved_name(name: str) -> str:
    """Why a user cannot define `name`."""
    return f"`{name}` {'is time' if name == 't' else 'is built in'}; choose another name"


_CHAINS: dict[str, type[Chain]] = {
    "or": Or,
    "and": And,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), Comparison),
    **dict.fromkeys("+-", Sum),
    **dict.fromkeys("*/", Product),
}
_TIME = Name("t")
_MISPLACED = {
    "=": "a statement has one `=`; compare with `==`, and do not end a finished line with an "
    "operator",
    ",": "a comma only separates the arguments of a function; write decimals with a point",
    "'": "a rate such as `x'` can only stand on the left of `=`",
}


def _read_expression(tokens: Sequence[Token], known: _Vocabulary, warnings: list[Remark]) -> Node:
    """All of `tokens` as one expression. Doubtful readings are added to `warnings`."""
    reader = _ExpressionParser(tokens, known, warnings)
    node = reader.expression()
    if reader.next.kind != "end":
        raise _unexpected(reader.next)
    return node


class _ExpressionParser:
    def __init__(self, tokens: Sequence[Token], known: _Vocabulary, warnings: list[Remark]) -> None:
        self._tokens = iter(tokens)
        self._known = known
        self._warnings = warnings
        self._unbracketed_depth = 0  # the tokenizer has limited the depth of brackets
        self._pending: Node | None = None  # the bracket of `x(…)`, once known to be a factor
        self.next = self._previous = next(self._tokens)

    def _take(self) -> Token:
        self._previous, self.next = self.next, next(self._tokens, self.next)
        return self._previous

    def _sees(self, *signs: str) -> bool:
        return self._pending is None and self.next.kind == "sign" and self.next.text in signs

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._unbracketed_depth += 1
        if self._unbracketed_depth > MAX_NESTING:
            raise self.next.at.error(TOO_DEEP)
        yield
        self._unbracketed_depth -= 1

    def expression(self, above: int = 0) -> Node:
        """The longest expression whose operators all bind tighter than `above`."""
        if above <= Binding.NOT and self._sees("not"):
            at = self._take().at
            with self._deeper():
                node: Node = Not(self.expression(Binding.NOT), at=at)
        else:
            node = self._signed()
        while (kind := self._chain_ahead()) and BINDINGS[kind] > above:
            node = self._chain(kind, node)
        return node

    def _chain_ahead(self) -> type[Chain] | None:
        if self._sees_factor():
            return Product
        return _CHAINS.get(self.next.text) if self.next.kind == "sign" else None

    def _sees_factor(self) -> bool:
        token = self.next
        return (
            self._pending is not None or token.kind in ("name", "number") or self._sees(*BRACKETS)
        )

    def _chain(self, kind: type[Chain], first: Node) -> Node:
        operands = [first]
        operators: list[str] = []
        while self._chain_ahead() is kind:
            if self._sees_factor():
                self._check_juxtaposition(after_division=operators[-1:] == ["/"])
                operators.append("*")
            else:
                operators.append(self._take().text)
            operands.append(self.expression(BINDINGS[kind]))
        return kind(tuple(operands), tuple(operators), at=first.at)

    def _check_juxtaposition(self, after_division: bool) -> None:
        if self.next.kind == self._previous.kind == "number":
            raise self.next.at.error(
                "two numbers stand side by side; put an operator between them, or join them"
            )
        if after_division:
            self._warn(
                (self._pending or self.next).at,
                "a product of the form `a/b c` is read as `(a/b)*c`; write `a/(b c)` to divide "
                "by both, or use `*` to confirm",
            )

    def _signed(self) -> Node:
        while self._sees("+"):
            self._take()
        if not self._sees("-"):
            return self._power()
        at = self._take().at
        with self._deeper():
            return Negative(self._signed(), at=at)

    def _power(self) -> Node:
        base = self._atom()
        if self._pending is None and self.next.kind == "raised":
            base = Power(base, _raised(self._take()), at=base.at)
        if not self._sees("^"):
            return base
        self._take()
        with self._deeper():
            return Power(base, self._signed(), at=base.at)

    def _atom(self) -> Node:
        if self._pending is not None:
            bracket, self._pending = self._pending, None
            return bracket
        token = self.next
        if token.kind == "number":
            self._check_exponent(self._take())
            return Number(token.text, at=token.at)
        if token.kind == "name":
            return self._named(self._take())
        if token.kind == "end":
            raise token.at.error(f"something is missing after `{self._previous.text}`")
        if not self._sees(*BRACKETS):
            raise token.at.error(f"a number, a name or `(` is missing before `{token.text}`")
        first, *others = self._bracket()
        if others:
            raise others[0].at.error(_MISPLACED[","])
        return first

    def _bracket(self) -> list[Node]:
        self._take()
        items = [self.expression()]
        while self._sees(","):
            self._take()
            items.append(self.expression())
        if not self._sees(*BRACKETS.values()):
            raise _unexpected(self.next)
        self._take()
        return items

    def _named(self, token: Token) -> Node:
        name, at = token.text, token.at
        if self._known.is_function(name):
            if not self._sees(*BRACKETS):
                raise at.error(f"`{name}` is a function; write `{name}(…)` with its argument")
            arguments = self._bracket()
            if name == "delay":
                return self._delay(arguments, at)
            return Call(name, tuple(arguments), at=at)
        if not self._sees(*BRACKETS):
            return Name(name, at=at)
        if name not in self._known and name not in ("t", "pi"):
            return Call(name, tuple(self._bracket()), at=at)  # reported with the undefined names
        first, *others = self._bracket()
        if others:
            raise at.error(f"`{name}` is not a function, and {_MISPLACED[',']}")
        return self._before_bracket(Name(name, at=at), first)

    def _delay(self, arguments: list[Node], at: Position) -> Node:
        match arguments:
            case [Name(name), delay] if self._known.is_delayable(name):
                return Delayed(name, delay, at=at)
            case [Name(name), _]:
                raise arguments[0].at.error(
                    f"`{shortened(name)}` is not a state or named quantity, so it cannot be "
                    f"delayed{names.suggestion(name, sorted(self._known.delayable))}"
                )
        raise at.error("`delay` takes a state or named quantity and a delay, as in `delay(x, tau)`")

    def _before_bracket(self, name: Name, bracket: Node) -> Node:
        """`x(…)` as a delay, or else as `x`, with the bracket left to be the next factor."""
        delayable = self._known.is_delayable(name.name)
        if delayable and (delayed := _as_delay(name, bracket)):
            return delayed
        if bracket == _TIME and name.name in self._known.parameters:
            raise name.at.error(
                f"`{name.name}` is a parameter, not a function of time; write `{name.name}` for "
                f"its value or `{name.name}*t` for the product"
            )
        like_time = _holds_bare_time(bracket) if delayable else _terms(bracket)[0][1] == _TIME
        if name.name in self._known and (like_time or isinstance(bracket, Name | Number)):
            self._warn(
                name.at,
                f"`{name.name}({quoted(bracket)})` is read as a product, not as a delay or a "
                "function; use `*` to confirm",
            )
        self._pending = bracket
        return name

    def _check_exponent(self, number: Token) -> None:
        """Warn of `2E-1` beside a name `E`, and of `2E1` beside a name `E1`."""
        tail = number.text.lstrip("0123456789.")
        name = tail if tail.isalnum() else tail[:1]
        if name and name in self._known:
            self._warn(
                number.at,
                f"`{shortened(number.text)}` is read as the number {float(number.text):g}; put "
                f"`*` before `{name}` if you mean that name",
            )

    def _warn(self, at: Position, remark: str) -> None:
        self._warnings.append(Remark(remark, at))


def _unexpected(token: Token) -> Exception:
    return token.at.error(_MISPLACED.get(token.text, f"`{token.text}` cannot stand here"))


def _raised(token: Token) -> Node:
    text = token.text.lstrip("-")
    if text.isdigit():
        check_number(text, token.at)
    node = Number(text, at=token.at) if text.isdigit() else Name(text, at=token.at)
    return Negative(node, at=token.at) if token.text.startswith("-") else node


def _terms(node: Node) -> list[tuple[str, Node]]:
    """The signed terms of a sum, with a leading bracket opened."""
    if not isinstance(node, Sum):
        return [("-", node.operand)] if isinstance(node, Negative) else [("+", node)]
    return _terms(node.operands[0]) + list(node.links("+"))[1:]


def _as_delay(name: Name, bracket: Node) -> Delayed | None:
    terms = _terms(bracket)
    if ("+", _TIME) not in terms:
        return None
    index = terms.index(("+", _TIME))
    del terms[index]
    if not terms:
        return Delayed(name.name, None, at=name.at)
    signs = {sign for sign, _ in terms}
    if index > 0 and "+" in signs:
        return None
    if "-" not in signs:
        raise name.at.error(
            f"`{name.name}({quoted(bracket)})` looks into the future; a delay is written "
            f"`{name.name}(t - tau)`, and a product `{name.name}*({quoted(bracket)})`"
        )
    (sign, first), *rest = terms
    delay = first if sign == "-" else Negative(first, at=first.at)
    if rest:
        flipped = tuple("+" if sign == "-" else "-" for sign, _ in rest)
        delay = Sum((delay, *(term for _, term in rest)), flipped)
    return Delayed(name.name, replace(delay, at=first.at), at=name.at)


def _holds_bare_time(node: Node) -> bool:
    """Whether `t` appears outside any call, as in `t/2` but not `sin(t)`."""
    if isinstance(node, Call | Delayed):
        return False
    return node == _TIME or any(_holds_bare_time(child) for child in children(node))
