"""Systems derived from a model's own, for `VectorField` to evaluate like any other.

Each is built once for its system, so that what is compiled for it is kept too.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy

from ecosim_core.arrays import Flags
from ecosim_core.model.factors import per_capita
from ecosim_core.model.system import System, per_system


def with_rates(system: System, expressions: Iterable[sympy.Expr]) -> System:
    """Any number of `expressions` in place of the rates. Call it under `per_system`."""
    return replace(system, rates=tuple(expressions))


@per_system
def switch_levels(system: System) -> System:
    """The level of each switch in place of the rates."""
    return with_rates(system, (switch.level for switch in system.switches))


def undelayed(system: System) -> System:
    """The ordinary differential equations that zero delays leave. They have the same equilibria."""
    return _undelayed(system) if system.delays else system


@per_system
def _undelayed(system: System) -> System:
    return replace(
        system,
        rates=tuple(map(system.at_rest, system.rates)),
        switches=tuple(replace(s, level=system.at_rest(s.level)) for s in system.switches),
        delays=(),
        lagged=(),
        history=(None,) * len(system.states),
        history_switches=(),
    )


@per_system
def per_capita_rates(system: System, most: int = 1) -> System:
    """Each rate divided by its own state as often as that is a factor, up to `most` times.

    So divided, the equations of rest stay regular where a population passes through zero.
    """

    def divided(rate: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
        for _ in range(most):
            quotient = per_capita(rate, state)
            if quotient is None:
                break
            rate = quotient
        return rate

    return with_rates(system, map(divided, system.rates, system.states))


@per_system
def has_own_factor(system: System) -> Flags:
    """For each state, whether it is a factor of its own rate as written. Do not modify."""
    return np.array([q is not None for q in map(per_capita, system.rates, system.states)])


@per_system
def in_logarithms(system: System, places: tuple[int, ...]) -> System:
    """The states at `places`, present and delayed, stand for their logarithms.

    The history is not transformed.
    """
    symbols = [system.states[place] for place in places]
    symbols += [lag.symbol for lag in system.lagged if lag.state in places]
    change = {symbol: sympy.exp(symbol) for symbol in symbols}
    rates = list(system.rates)
    for place in places:
        quotient = per_capita(rates[place], system.states[place])
        rates[place] = rates[place] / system.states[place] if quotient is None else quotient
    return replace(
        system,
        rates=tuple(rate.xreplace(change) for rate in rates),
        switches=tuple(replace(s, level=s.level.xreplace(change)) for s in system.switches),
    )
