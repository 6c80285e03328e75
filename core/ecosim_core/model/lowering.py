"""Turns the tree of the equations into a `System`.

Definitions are expanded and delayed states become symbols. Comparisons and the functions with
corners or jumps are written with the modes of switches.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy

from ecosim_core.model import arithmetic
from ecosim_core.model.arithmetic import add, constant, multiply, power
from ecosim_core.model.checks import Scope
from ecosim_core.model.printing import quoted
from ecosim_core.model.syntax import (
    And,
    Call,
    Comparison,
    Delayed,
    Equations,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Or,
    Power,
    Product,
    Sum,
)
from ecosim_core.model.system import (
    TIME,
    Lagged,
    Select,
    Switch,
    SwitchKind,
    System,
    bottom_up,
    symbols_in,
    symbols_read,
)

_Bound = Mapping[str, sympy.Expr]  # the arguments of the function being expanded
_COMPOUND = {sympy.Add, sympy.Mul, sympy.Pow, Select, *arithmetic.SMOOTH.values()}


class LoweredFormula(NamedTuple):
    """A formula as a SymPy expression, with the switches whose modes it holds."""

    expression: sympy.Expr
    switches: tuple[Switch, ...]


def lower(equations: Equations, scope: Scope, history: Mapping[str, Node] | None = None) -> System:
    """The system that `equations` describe. `history` gives some of the states for t < 0."""
    lowering = _Lowering(scope, "mode")
    rates = tuple(lowering.whole(rate.body) for rate in equations.rates)
    for unused in scope.unused:
        lowering.whole(unused.body)  # only for the mistakes in it
    switches = lowering.registry.needed_by(rates)
    symbols = symbols_read(rates, switches)
    lags = {symbol: lag for symbol, lag in lowering.lags.items() if symbol in symbols}
    delays = {delay: i for i, delay in enumerate(dict.fromkeys(lag.delay for lag in lags.values()))}
    pasts, history_switches = _lower_history(history or {}, scope)
    return System(
        states=tuple(map(sympy.Symbol, scope.states)),
        parameters=tuple(map(sympy.Symbol, scope.parameters)),
        rates=rates,
        delays=tuple(delays),
        lagged=tuple(Lagged(symbol, lag.state, delays[lag.delay]) for symbol, lag in lags.items()),
        switches=switches,
        history=tuple(pasts.get(state) for state in scope.states),
        history_switches=history_switches,
    )


def lower_formula(
    formula: Node, scope: Scope, what: str, *, states: bool = False
) -> LoweredFormula:
    """An expression in the parameters and, if `states`, the present states. `what` names it."""
    scope.check(formula)
    lowering = _Lowering(scope, what)
    expression = lowering.whole(formula)
    allowed = (*scope.parameters, *(scope.states if states else ()))
    if stray := lowering.stray(expression, allowed):
        may = "parameters and present states" if states else "parameters"
        raise formula.at.error(f"the {what} depends on {stray}, but may only use {may}")
    return LoweredFormula(expression, lowering.registry.needed_by([expression]))


def _lower_history(
    history: Mapping[str, Node], scope: Scope
) -> tuple[dict[str, sympy.Expr], tuple[Switch, ...]]:
    lowering = _Lowering(scope, "history")
    pasts = {}
    for state, formula in history.items():
        scope.check(formula)
        pasts[state] = lowering.whole(formula)
        if stray := lowering.stray(pasts[state], (*scope.parameters, "t")):
            raise formula.at.error(
                f"the history of `{state}` depends on {stray}, but may only use `t` and parameters"
            )
    return pasts, lowering.registry.needed_by(list(pasts.values()))


class _Lag(NamedTuple):
    state: int
    delay: sympy.Expr


class _Lowering:
    """Expands expressions, collecting the switches and delayed states that they bring."""

    def __init__(self, scope: Scope, prefix: str) -> None:
        self._scope = scope
        self._states = {name: index for index, name in enumerate(scope.states)}
        self._parameters = frozenset(scope.parameters)
        self.registry = _SwitchRegistry(prefix)
        self._expanded: dict[tuple[str, tuple[sympy.Expr, ...]], sympy.Expr] = {}
        self._shifted: dict[tuple[sympy.Expr, sympy.Expr], sympy.Expr] = {}
        self._lag_symbols: dict[_Lag, sympy.Symbol] = {}
        self.lags: dict[sympy.Symbol, _Lag] = {}

    def whole(self, node: Node) -> sympy.Expr:
        """`node`, checked to hold nothing that SymPy's own rules made complex or infinite."""
        expression = self._lower(node, {})
        levels = [switch.level for switch in self.registry.needed_by([expression])]
        if not all(map(_is_sound, bottom_up([expression, *levels]))):
            raise node.at.error(f"`{quoted(node)}` has no finite, real value")
        return expression

    def stray(self, expression: sympy.Expr, allowed: Iterable[str]) -> str:
        """In words, something besides the `allowed` names on which `expression` depends."""
        permitted = frozenset(allowed)
        symbols = symbols_read([expression], self.registry.needed_by([expression]))
        for symbol in sorted(symbols, key=lambda symbol: symbol.name):
            if symbol in self.lags:
                return f"the past of `{self._scope.states[self.lags[symbol].state]}`"
            if symbol.name not in permitted and symbol not in self.registry.by_mode:
                return "time" if symbol == TIME else f"the state `{symbol.name}`"
        return ""

    def _lower(self, node: Node, bound: _Bound) -> sympy.Expr:
        try:
            return self._build(node, bound)
        except arithmetic.Undefined as error:
            raise node.at.error(f"`{quoted(node)}` {error}") from None

    def _build(self, node: Node, bound: _Bound) -> sympy.Expr:
        match node:
            case Name():
                return self._value(node.name, bound)
            case Number():
                return arithmetic.literal(node.text)
            case Sum():
                terms = [(sign, self._lower(term, bound)) for sign, term in node.links("+")]
                return add(term if sign == "+" else -term for sign, term in terms)
            case Product():
                factors = [(sign, self._lower(factor, bound)) for sign, factor in node.links("*")]
                return multiply(
                    factor if sign == "*" else power(factor, -_ONE) for sign, factor in factors
                )
            case Negative():
                return -self._lower(node.operand, bound)
            case Power():
                return self._power(self._lower(node.base, bound), self._lower(node.exponent, bound))
            case Call():
                return self._call(node, bound)
            case Delayed():
                return self._delayed(node, bound)
        return self._condition(node, bound)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base.is_number and constant(base) <= 0:
            # (-1)^floor(t) and 0^n are sound, but (-1)^x has no real value between whole x.
            changing = symbols_in([exponent]) - self.registry.by_mode.keys()
            if any(symbol.name not in self._parameters for symbol in changing):
                raise arithmetic.Undefined("needs a positive base, as its exponent changes")
        return power(base, exponent)

    def _value(self, name: str, bound: _Bound) -> sympy.Expr:
        if name in bound:
            return bound[name]
        if name in self._scope.definitions:
            return self._expand(name, ())
        return sympy.pi if name == "pi" else sympy.Symbol(name)

    def _expand(self, name: str, arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
        if (name, arguments) not in self._expanded:
            definition = self._scope.definitions[name]
            bound = dict(zip(definition.arguments, arguments, strict=True))
            self._expanded[name, arguments] = self._lower(definition.body, bound)
        return self._expanded[name, arguments]

    def _call(self, call: Call, bound: _Bound) -> sympy.Expr:
        if call.name == "if":
            test, chosen, other = call.arguments
            condition = self._condition(test, bound)
            if condition.is_Number:
                return self._lower(other if condition.is_zero else chosen, bound)
            return Select(condition, self._lower(chosen, bound), self._lower(other, bound))
        arguments = tuple([self._lower(argument, bound) for argument in call.arguments])
        if call.name in self._scope.definitions:
            return self._expand(call.name, arguments)
        if call.name in _NON_SMOOTH:
            return self.registry.apply(call.name, arguments, quoted(call))
        return arithmetic.apply(call.name, arguments[0])

    def _condition(self, node: Node, bound: _Bound) -> sympy.Expr:
        """1 where `node` holds, otherwise 0."""
        registry = self.registry
        match node:
            case Comparison():
                sides = pairwise([self._lower(side, bound) for side in node.operands])
                links = zip(sides, node.operators, pairwise(node.operands), strict=True)
                return registry.all_of(
                    [
                        registry.compare(left, sign, right, quoted(Comparison(written, (sign,))))
                        for (left, right), sign, written in links
                    ]
                )
            case And():
                return registry.all_of([self._condition(part, bound) for part in node.operands])
            case Or():
                fails = [registry.negation(self._condition(part, bound)) for part in node.operands]
                return registry.negation(registry.all_of(fails))
            case Not():
                return registry.negation(self._condition(node.operand, bound))
        return registry.truth(self._lower(node, bound), quoted(node))

    def _delayed(self, node: Delayed, bound: _Bound) -> sympy.Expr:
        value = self._value(node.name, bound)
        written = sympy.S.Zero if node.delay is None else self._lower(node.delay, bound)
        # In `f(t) = x(t - 1)`, `t` is the argument, which may itself be an earlier time.
        delay = add([written, TIME, -bound.get("t", TIME)])
        if problem := self._unfit_delay(delay):
            raise node.at.error(f"the delay in `{quoted(node)}` {problem}")
        if not self.stray(value, self._parameters):
            raise node.at.error(
                f"`{node.name}` does not change with time, so `{quoted(node)}` is not a delay; "
                f"write `{node.name}` for its value or `{node.name}*(…)` for a product"
            )
        return value if delay is sympy.S.Zero else self._shift(value, delay)

    def _unfit_delay(self, delay: sympy.Expr) -> str:
        if stray := self.stray(delay, self._parameters):
            return f"depends on {stray}; a delay must be constant, and a product needs `*`"
        if switches := self.registry.needed_by([delay]):
            return f"holds the switch `{switches[0].text}`; make the delay a parameter instead"
        if delay.is_number and arithmetic.evaluate(delay, {}) < 0:
            return "is negative, so it looks into the future"
        return ""

    def _shift(self, expression: sympy.Expr, delay: sympy.Expr) -> sympy.Expr:
        """The value that `expression` had `delay` earlier."""
        key = (expression, delay)
        if key not in self._shifted:
            parts = [self._shift(part, delay) for part in expression.args]
            if not parts:
                self._shifted[key] = self._shift_atom(expression, delay)
            elif expression.func.__name__ in arithmetic.SMOOTH:
                self._shifted[key] = arithmetic.apply(expression.func.__name__, parts[0])
            else:
                self._shifted[key] = expression.func(*parts)
        return self._shifted[key]

    def _shift_atom(self, atom: sympy.Expr, delay: sympy.Expr) -> sympy.Expr:
        if atom == TIME:
            return TIME - delay
        if switch := self.registry.by_mode.get(atom):
            level = self._shift(switch.level, delay)
            return self.registry.mode(level, switch.kind, f"{switch.text}, delayed")
        if lag := self.lags.get(atom):
            return self._lagged(_Lag(lag.state, lag.delay + delay))
        if atom.is_Symbol and atom.name in self._states:
            return self._lagged(_Lag(self._states[atom.name], delay))
        return atom

    def _lagged(self, lag: _Lag) -> sympy.Symbol:
        if lag not in self._lag_symbols:
            symbol = sympy.Symbol(f"{self._scope.states[lag.state]}@{len(self.lags)}")
            self._lag_symbols[lag] = symbol
            self.lags[symbol] = lag
        return self._lag_symbols[lag]


def _is_sound(part: sympy.Expr) -> bool:
    if part.is_Pow and part.base.is_Number and part.exp.is_Number:
        return bool(part.base.is_positive)
    if part.args:
        return part.func in _COMPOUND
    return bool(
        part.is_Symbol or ((part.is_Number or part.is_NumberSymbol) and math.isfinite(part))
    )


_NON_SMOOTH = ("abs", "sign", "heav", "floor", "mod", "min", "max")
_OPPOSITE = {
    SwitchKind.POSITIVE: SwitchKind.NONNEGATIVE,
    SwitchKind.NONNEGATIVE: SwitchKind.POSITIVE,
}
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class _SwitchRegistry:
    """The switches made so far, each after those that its level uses."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._by_level: dict[tuple[sympy.Expr, SwitchKind], sympy.Symbol] = {}
        self._conditions: set[sympy.Expr] = set()  # known to be 0 or 1
        self.by_mode: dict[sympy.Symbol, Switch] = {}

    def mode(self, level: sympy.Expr, kind: SwitchKind, text: str) -> sympy.Expr:
        """The mode of a switch on `level`. `x < T` and `x >= T` share one switch."""
        if level.is_number:
            return _constant_mode(constant(level), kind)
        if (level, kind) in self._by_level:
            return self._by_level[level, kind]
        if kind in _OPPOSITE and (-level, _OPPOSITE[kind]) in self._by_level:
            return _ONE - self._by_level[-level, _OPPOSITE[kind]]
        mode = sympy.Symbol(f"{self._prefix}#{len(self.by_mode)}")
        self._by_level[level, kind] = mode
        self.by_mode[mode] = Switch(mode, level, kind, text)
        return mode

    def needed_by(self, expressions: Sequence[sympy.Expr]) -> tuple[Switch, ...]:
        """The switches that `expressions` depend on, directly or through the levels of others."""
        read = symbols_read(expressions, list(self.by_mode.values()))
        return tuple(switch for mode, switch in self.by_mode.items() if mode in read)

    def compare(self, left: sympy.Expr, operator: str, right: sympy.Expr, text: str) -> sympy.Expr:
        """1 where the comparison holds, otherwise 0."""
        level = add([right, -left] if operator[0] == "<" else [left, -right])
        if operator in ("<", ">"):
            return self._condition(self.mode(level, SwitchKind.POSITIVE, text))
        reached = self.mode(level, SwitchKind.NONNEGATIVE, text)
        if operator in ("<=", ">="):
            return self._condition(reached)
        equal = self.all_of([reached, _ONE - self.mode(level, SwitchKind.POSITIVE, text)])
        return equal if operator == "==" else self.negation(equal)

    def truth(self, value: sympy.Expr, text: str) -> sympy.Expr:
        """`value` as a condition: a number counts as true unless it is zero."""
        return value if value in self._conditions else self.compare(value, "!=", _ZERO, text)

    def all_of(self, conditions: Sequence[sympy.Expr]) -> sympy.Expr:
        return self._condition(sympy.Mul(*dict.fromkeys(conditions)))

    def negation(self, condition: sympy.Expr) -> sympy.Expr:
        return self._condition(_ONE - condition)

    def _condition(self, condition: sympy.Expr) -> sympy.Expr:
        self._conditions.add(condition)
        return condition

    def apply(self, name: str, arguments: Sequence[sympy.Expr], text: str) -> sympy.Expr:
        """One of the `_NON_SMOOTH` functions."""
        first = arguments[0]
        match name:
            case "heav":
                return self.compare(first, ">=", _ZERO, text)
            case "abs":
                return multiply([Select(self.compare(first, ">=", _ZERO, text), 1, -1), first])
            case "sign":
                return self.compare(first, ">", _ZERO, text) - self.compare(first, "<", _ZERO, text)
            case "floor":
                return self.mode(first, SwitchKind.FLOOR, text)
            case "mod":
                ratio = multiply([first, power(arguments[1], -_ONE)])
                whole = self.mode(ratio, SwitchKind.FLOOR, text)
                return add([first, -multiply([arguments[1], whole])])
        return self._extreme("<=" if name == "min" else ">=", arguments, text)

    def _extreme(self, operator: str, arguments: Sequence[sympy.Expr], text: str) -> sympy.Expr:
        """By halves, so that a long list does not make a deep expression."""
        if len(arguments) == 1:
            return arguments[0]
        middle = len(arguments) // 2
        left = self._extreme(operator, arguments[:middle], text)
        right = self._extreme(operator, arguments[middle:], text)
        return Select(self.compare(left, operator, right, text), left, right)


def _constant_mode(level: sympy.Expr, kind: SwitchKind) -> sympy.Expr:
    if kind is SwitchKind.FLOOR:
        return sympy.Integer(level.p // level.q)
    return _ONE if (level.p > 0 if kind is SwitchKind.POSITIVE else level.p >= 0) else _ZERO
