"""A model's equations as SymPy expressions, ready to be differentiated and compiled.

Delayed states and switches are plain symbols here. Fixing the switches' modes leaves smooth
rates: one piece of the model.
"""

import functools
import weakref
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, TypeVar

import sympy

from ecosim_core.model.features import Feature

TIME = sympy.Symbol("t")


class Select(sympy.Function):  # type: ignore[misc]
    """`Select(c, p, q)` is p where c is not 0, otherwise q. c is a polynomial in modes."""

    @classmethod
    def eval(cls, condition: sympy.Expr, chosen: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
        if condition.is_Number:
            return other if condition.is_zero else chosen
        return chosen if chosen == other else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, chosen, other = self.args
        return Select(condition, chosen.diff(symbol), other.diff(symbol))


class SwitchKind(Enum):
    """How a switch's mode follows from its level."""

    POSITIVE = "1 where level > 0, otherwise 0"
    NONNEGATIVE = "1 where level >= 0, otherwise 0"
    FLOOR = "the whole part of level"


@dataclass(frozen=True)
class Switch:
    """A place where the rates change formula. `level` may hold the modes of earlier switches."""

    mode: sympy.Symbol
    level: sympy.Expr
    kind: SwitchKind
    text: str  # as a user would write it, for messages


@dataclass(frozen=True)
class Lagged:
    """The symbol that stands for `states[state]` at time t - `delays[delay]`."""

    symbol: sympy.Symbol
    state: int
    delay: int


@dataclass(frozen=True, eq=False)
class System:
    """dx/dt = rates(t, states, lagged states, modes, parameters).

    Compared by identity, so that it can key weak caches of compiled code.
    """

    states: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    rates: tuple[sympy.Expr, ...]
    delays: tuple[sympy.Expr, ...]  # in parameters alone; distinct as formulas, maybe not in value
    lagged: tuple[Lagged, ...]
    switches: tuple[Switch, ...]
    history: tuple[sympy.Expr | None, ...]  # for t < 0; None stands for the initial value
    history_switches: tuple[Switch, ...]

    @cached_property
    def arguments(self) -> tuple[sympy.Symbol, ...]:
        """The order in which compiled functions of this system take their inputs."""
        return (
            TIME,
            *self.states,
            *(lag.symbol for lag in self.lagged),
            *(switch.mode for switch in self.switches),
            *self.parameters,
        )

    def at_rest(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` with each delayed state replaced by the present one."""
        return expression.xreplace({lag.symbol: self.states[lag.state] for lag in self.lagged})


def bottom_up(expressions: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """Each distinct subexpression once, after its arguments, in an order that never varies."""
    done: dict[sympy.Expr, None] = {}

    def visit(nodes: Iterable[sympy.Expr]) -> None:
        for node in nodes:
            if node not in done:
                visit(node.args)
                done[node] = None

    visit(expressions)
    return list(done)


def symbols_in(expressions: Sequence[sympy.Expr]) -> set[sympy.Symbol]:
    """Like `free_symbols`, but visits a shared subexpression once."""
    return {node for node in bottom_up(expressions) if node.is_Symbol}


def symbols_read(
    expressions: Sequence[sympy.Expr], switches: Sequence[Switch]
) -> set[sympy.Symbol]:
    """The symbols in `expressions`, and in the level of each switch that they depend on."""
    read = symbols_in(expressions)
    for switch in reversed(switches):
        if switch.mode in read:
            read |= symbols_in([switch.level])
    return read


_Options = ParamSpec("_Options")
_Built = TypeVar("_Built")
_kept: weakref.WeakKeyDictionary[System, dict[Hashable, Any]] = weakref.WeakKeyDictionary()


def per_system(
    build: Callable[Concatenate[System, _Options], _Built],
) -> Callable[Concatenate[System, _Options], _Built]:
    """Keep what `build` returns for as long as its system lives; it must not refer to it."""

    @functools.wraps(build)
    def cached(system: System, /, *options: _Options.args, **named: _Options.kwargs) -> _Built:
        key = (build, options, *named.items())
        kept: dict[Hashable, _Built] = _kept.setdefault(system, {})
        if key not in kept:
            kept.setdefault(key, build(system, *options, **named))  # another thread may be first
        return kept[key]

    return cached


def forget(system: System) -> None:
    """Let go of all that is kept for `system`. Work under way holds on to what it is using."""
    _kept.pop(system, None)


@per_system
def features_of(system: System, zeros: frozenset[str]) -> frozenset[Feature]:
    """The features that are left when the parameters named in `zeros` are zero.

    With a = 0, `a x sin(t)` is not forced; with tau = 0, `x(t - tau)` is not delayed.
    """
    vanishing = {p: sympy.S.Zero for p in system.parameters if p.name in zeros}
    rates = [rate.xreplace(vanishing) for rate in system.rates]
    switches = [replace(s, level=s.level.xreplace(vanishing)) for s in system.switches]
    read = symbols_read(rates, switches)
    delays = [system.delays[lag.delay] for lag in system.lagged if lag.symbol in read]
    present = {
        Feature.DELAY: any(delay.xreplace(vanishing) != 0 for delay in delays),
        Feature.SWITCH: any(switch.mode in read for switch in switches),
        Feature.FORCING: TIME in read,
    }
    return frozenset(feature for feature in Feature if present[feature])
