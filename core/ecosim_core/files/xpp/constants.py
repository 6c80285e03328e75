"""Formulas that must be worked out while the file is read: indices, and starts of arrays."""

import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ecosim_core.files.xpp.declarations import Ode, Role
from ecosim_core.files.xpp.formulas import INDEX
from ecosim_core.files.xpp.vocabulary import check_call
from ecosim_core.model.limits import MAX_NESTING, MAX_TERMS, TOO_DEEP, TOO_MANY
from ecosim_core.model.syntax import (
    Call,
    Chain,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Position,
    children,
)
from ecosim_core.model.wording import shortened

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
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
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


class Numbers:
    """Works formulas out from the file's constants, as XPPAUT would."""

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
