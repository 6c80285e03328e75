"""XPPAUT's formulas as EcoSim's: names respelt, sums written out, missing functions supplied."""

import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ecosim_core.files.xpp.declarations import Declaration, Ode, Role
from ecosim_core.files.xpp.formulas import INDEX, RENAMED, SUPPLIED, check_call, number_node
from ecosim_core.files.xpp.spelling import Spelling
from ecosim_core.model import names
from ecosim_core.model.model import SIGNS
from ecosim_core.model.syntax import (
    MAX_NESTING,
    MAX_TERMS,
    RESERVED,
    TOO_DEEP,
    TOO_MANY,
    Call,
    Chain,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Position,
    Power,
    Statement,
    Sum,
    children,
    walk,
)
from ecosim_core.model.wording import shortened

_Arguments = Mapping[str, str]


class Translator:
    """Translates the formulas of one file, whose clock starts at `start`."""

    def __init__(self, ode: Ode, start: float) -> None:
        self._ode = ode
        self._start = start
        self.spelling = Spelling(RESERVED)
        spelt = self.spelling.assign(d.written for d in ode.declared.values())
        self.names = {key: spelt[d.written] for key, d in ode.declared.items()}
        self._argument_names = dict(self.names)
        self.numbers = ConstantEvaluator(ode)
        self.supplied: dict[str, str] = {}  # each function that had to be defined, and its name
        self.delayed: dict[str, Position] = {}  # each delayed state, and where it is first
        self._index: int | None = None
        self._sizes: dict[str, int] = {}  # the terms of each function
        # XPPAUT keeps its values in two lists, along which `shift` moves.
        variables = [*ode.having(Role.STATE), *ode.having(Role.FIXED)]
        constants = ode.having(Role.PARAMETER, Role.NUMBER, Role.DERIVED)
        self._places = {
            d.key: (row, i) for row in (variables, constants) for i, d in enumerate(row)
        }

    def check_size(self, declarations: list[Declaration]) -> None:
        """Refuse sums that are too long, before any is written out."""
        functions = [d for d in declarations if d.role is Role.FUNCTION]
        for function in functions:
            self._sizes[function.key] = self._size(function.body)
            if self._sizes[function.key] > MAX_TERMS:
                raise function.at.error(TOO_MANY)
        others = [(d.body, d.at) for d in declarations if d.role is not Role.FUNCTION]
        for formulas in (
            [*others, *self._ode.history.values()],
            [(f.body, f.at) for f in functions],
        ):
            terms = 0
            for formula, at in formulas:
                terms += self._size(formula)
                if terms > MAX_TERMS:
                    raise at.error(TOO_MANY)
            self._sizes = {}  # the functions' own bodies are written out once each

    def _size(self, node: Node) -> int:
        if isinstance(node, Call) and node.name == "sum":
            indices = self._indices(node)
            return max(1, (indices.stop - indices.start) * self._size(node.arguments[2]))
        if isinstance(node, Call) and node.name == "shift":
            return 1 if len(node.arguments) != 2 else self._size(node.arguments[1])
        terms = sum(map(self._size, children(node))) or 1
        if isinstance(node, Call) and node.name in self._sizes:
            return terms - len(node.arguments) + self._sizes[node.name]
        return terms

    def _indices(self, series: Call) -> range:
        first, last = (self.numbers.whole(end, series, None) for end in series.arguments[:2])
        return range(first, last + 1)

    def statement(self, declaration: Declaration, name: str) -> Statement:
        """A declaration as EcoSim's statement of `name`."""
        # In EcoSim an argument `t` would also move the delays of its function.
        delayed = any(
            isinstance(node, Call) and node.name in ("delay", "del_shft")
            for node in walk(declaration.body)
        )
        arguments = {a.lower(): self._argument(a, delayed) for a in declaration.arguments}
        if len(arguments) < len(declaration.arguments):
            raise declaration.at.error(f"`{name}` has two arguments of the same name")
        body = self.formula(declaration.body, arguments)
        is_rate = declaration.role is Role.STATE
        return Statement(name, body, is_rate, tuple(arguments.values()), declaration.at)

    def _argument(self, written: str, delayed: bool) -> str:
        key = written.lower()
        if key == "t" and not delayed:
            return key
        if key not in self._argument_names:
            self._argument_names[key] = self.spelling.fresh(written)
        return self._argument_names[key]

    def formula(self, node: Node, arguments: _Arguments) -> Node:
        """A formula as EcoSim's tree. `arguments` gives the new name of each formal argument."""
        match node:
            case Name():
                return self._name(node, arguments)
            case Call():
                return self._call(node, arguments)
            case Chain():
                operands = tuple([self.formula(operand, arguments) for operand in node.operands])
                return type(node)(operands, node.operators)
            case Power():
                return Power(*[self.formula(part, arguments) for part in children(node)])
            case Negative() | Not():
                return type(node)(self.formula(node.operand, arguments))
        return node

    def _name(self, node: Name, arguments: _Arguments) -> Node:
        key = node.name
        if key in arguments:
            return Name(arguments[key])
        if key in self.names:
            if self._ode.role(key) is Role.FUNCTION:
                raise node.at.error(f"`{self.names[key]}` is a function, and needs its arguments")
            return Name(self.names[key])
        if key == "t" and self._start:
            return Sum((node, number_node(abs(self._start))), ("+" if self._start > 0 else "-",))
        if key in ("t", "pi"):
            return node
        if key != INDEX:
            hint = names.suggestion(key, [d.written for d in self._ode.declared.values()])
            raise node.at.error(f"`{shortened(key)}` is not defined{hint}")
        if self._index is None:
            raise node.at.error(
                f"EcoSim cannot run `{INDEX}` outside a `sum` or after an inner one"
            )
        return number_node(self._index)

    def _call(self, call: Call, arguments: _Arguments) -> Node:
        if self._ode.role(call.name) is Role.FUNCTION:
            name = self.names[call.name]
        else:
            check_call(call, self.names)
            if call.name == "sum":
                return self._sum(call, arguments)
            if call.name in ("shift", "delay", "del_shft"):
                return self._reference(call, arguments)
            name = self._built_in(call, arguments)
        return Call(name, tuple([self.formula(part, arguments) for part in call.arguments]))

    def _built_in(self, call: Call, arguments: _Arguments) -> str:
        """What EcoSim calls a function of XPPAUT."""
        name = call.name
        plain_mod = name == "mod" and self.numbers.is_positive(call.arguments[1], arguments)
        if name not in SUPPLIED or plain_mod:
            return RENAMED.get(name, name)
        if name not in self.supplied:
            self.supplied[name] = self.spelling.fresh("xpp_mod" if name == "mod" else name)
        return self.supplied[name]

    def _sum(self, series: Call, arguments: _Arguments) -> Node:
        self._check_constant(series, series.arguments[:2], arguments)
        terms = []
        for index in self._indices(series):
            self._index = index
            terms.append(self.formula(series.arguments[2], arguments))
        self._index = None  # XPPAUT has one index, so an inner sum spoils that of an outer one
        if len(terms) < 2:
            return terms[0] if terms else number_node(0)
        return Sum(tuple(terms), ("+",) * (len(terms) - 1))

    def _check_constant(self, call: Call, parts: tuple[Node, ...], arguments: _Arguments) -> None:
        for node in (node for part in parts for node in walk(part) if arguments):
            if isinstance(node, Name) and node.name in arguments:
                raise call.at.error(
                    f"EcoSim cannot run a `{call.name}` whose index depends on an argument"
                )

    def _reference(self, call: Call, arguments: _Arguments) -> Node:
        """`shift(x, n)`, `delay(x, tau)` or `del_shft(x, n, tau)`."""
        first = call.arguments[0]
        if not isinstance(first, Name) or first.name in arguments or first.name not in self._places:
            raise call.at.error(f"the first argument of `{call.name}` must be a variable's name")
        row, place = self._places[first.name]
        if call.name != "delay":
            self._check_constant(call, call.arguments[1:2], arguments)
            place += self.numbers.whole(call.arguments[1], call, self._index)
        if not 0 <= place < len(row):
            raise call.at.error(f"`{call.name}` of `{first.name}` goes past what the file declares")
        key = row[place].key
        if key in arguments:
            raise call.at.error(f"`{call.name}` reaches `{key}`, which is also an argument here")
        if call.name == "shift":
            return Name(self.names[key])
        if row[place].role is not Role.STATE:
            raise call.at.error(f"XPPAUT can only delay a state, which `{key}` is not")
        delay = self.formula(call.arguments[-1], arguments)
        self.delayed.setdefault(key, call.at)
        return Call("delay", (Name(self.names[key]), delay))


_LIKE_PYTHON = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt ceil"
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _LIKE_PYTHON.split()},
    "ln": math.log,
    "flr": math.floor,
    "abs": abs,
    "max": max,
    "min": min,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    **SIGNS,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "heav": lambda z: z >= 0,
    "sign": lambda z: (z > 0) - (z < 0),
    "mod": lambda a, b: math.fmod(a, b) + b * (math.fmod(a, b) < 0),
}
_MAX_STEPS = 3 * MAX_TERMS  # the terms, with their operators and calls


class _NotConstant(Exception):
    """Its argument is the name that stands in the way."""


class ConstantEvaluator:
    """Works out indices and the starts of arrays from the file's constants, as XPPAUT would."""

    def __init__(self, ode: Ode) -> None:
        self._ode = ode
        self._steps = 0
        self._at = Position()
        self._used: set[str] = set()
        self.frozen: dict[str, Position] = {}  # parameters on which an index depends

    def whole(self, node: Node, call: Call, index: int | None) -> int:
        """A limit of `sum` or the offset of `shift`, cut towards zero."""
        bound = {} if index is None else {INDEX: float(index)}
        value = self.value(node, call.at, f"an index of `{call.name}`", bound)
        self.frozen |= dict.fromkeys(self._used, call.at)
        return int(value)

    def value(self, node: Node, at: Position, what: str, bound: Mapping[str, float]) -> float:
        """The finite value of `node`, given the `bound` names, or an error that calls it `what`."""
        self._at, self._used = at, set()
        try:
            value = self._value(node, bound, 0)
        except _NotConstant as cause:
            raise at.error(
                f"EcoSim cannot run {what} that depends on `{shortened(str(cause))}`; "
                "it must be constant"
            ) from None
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise at.error(f"{what} has no finite, real value")
        return value

    def is_positive(self, node: Node, hidden: Collection[str]) -> bool:
        """Whether `node` is plainly positive: made of positive constants, without subtraction."""
        match node:
            case Number():
                return float(node.text) > 0
            case Name(name) if name not in hidden:
                declared = self._ode.declared.get(name)
                return name == "pi" or (declared is not None and declared.value > 0)
            case Chain() if set(node.operators) <= {"+", "*", "/"}:
                return all(self.is_positive(part, hidden) for part in node.operands)
        return False

    def _value(self, node: Node, bound: Mapping[str, float], depth: int) -> float:
        self._steps += 1
        if self._steps > _MAX_STEPS or depth > MAX_NESTING:
            raise self._at.error(TOO_DEEP if depth > MAX_NESTING else TOO_MANY)
        match node:
            case Number():
                return float(node.text)
            case Name():
                return bound[node.name] if node.name in bound else self._named(node.name, depth)
            case Call("if", (test, chosen, other)):
                branch = chosen if self._value(test, bound, depth + 1) else other
                return self._value(branch, bound, depth + 1)
        parts = [self._value(part, bound, depth + 1) for part in children(node)]
        match node:
            case Call():
                return self._called(node, parts, depth)
            case Chain():
                value = parts[0]
                for sign, part in zip(node.operators, parts[1:], strict=True):
                    value = float(_OPERATIONS[sign](value, part))
                return value
            case Negative():
                return -parts[0]
            case Not():
                return float(not parts[0])
        return math.pow(*parts)

    def _named(self, key: str, depth: int) -> float:
        if key == "pi":
            return math.pi
        role = self._ode.role(key)
        if role in (None, Role.STATE, Role.FUNCTION):
            raise _NotConstant(key)
        if role is Role.PARAMETER:
            self._used.add(key)
        return self._value(self._ode.declared[key].body, {}, depth + 1)

    def _called(self, call: Call, values: list[float], depth: int) -> float:
        if self._ode.role(call.name) is Role.FUNCTION:
            function = self._ode.declared[call.name]
            bound = dict(zip(map(str.lower, function.arguments), values, strict=True))
            return self._value(function.body, bound, depth + 1)
        check_call(call, self._ode.declared)
        if call.name not in _OPERATIONS:
            raise _NotConstant(call.name)
        return float(_OPERATIONS[call.name](*values))
