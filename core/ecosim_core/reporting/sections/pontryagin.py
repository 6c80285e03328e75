"""The maximum principle for a harvested model with delays, in current values.

For the advanced terms see Göllmann, Kern and Maurer, "Optimal control problems with delays in
state and control variables subject to mixed control–state constraints".
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.system import TIME, symbols_in
from ecosim_core.reporting.sections.work import Modes, Work
from ecosim_core.typesetting.algebra import tidy


@dataclass(frozen=True)
class Principle:
    """Each sum is given as its terms: the rent's first, then one for each shadow price."""

    prices: tuple[sympy.Symbol, ...]
    rent: sympy.Expr
    hamiltonian: list[sympy.Expr]
    adjoints: list[list[sympy.Expr]]  # the rate of each price
    switching: dict[sympy.Symbol, list[sympy.Expr]]  # ∂H/∂u for each control
    linear: dict[sympy.Symbol, bool]  # whether H is linear in the control
    resting: dict[sympy.Symbol, sympy.Expr]  # each shifted symbol, when nothing changes in time


def principle(work: Work, modes: Modes, values: Mapping[str, float]) -> Principle:
    """On the piece that `modes` choose."""
    system, notation, economics = work.system, work.notation, work.study.required_economics()
    prices = tuple(notation.symbol("lambda", state) for state in system.states)
    controls = [sympy.Symbol(control.name) for control in economics.controls]
    parts = [part.xreplace(modes) for part in (economics.rent, *system.rates)]
    weights = [sympy.S.One, *prices]
    variables = [*system.states, *controls, *(lag.symbol for lag in system.lagged)]
    columns = dict(zip(variables, zip(*jacobian(parts, variables), strict=True), strict=True))
    resting: dict[sympy.Symbol, sympy.Expr] = {}

    def slope(variable: sympy.Symbol) -> list[sympy.Expr]:
        own = [tidy(entry, values, work.pulse) for entry in columns[variable]]
        return [weight * entry for weight, entry in zip(weights, own, strict=True)]

    def advanced(term: sympy.Expr, delay: sympy.Expr) -> sympy.Expr:
        times = {symbol: (symbol, delay) for symbol in (*system.states, *controls, *prices)}
        for lag in system.lagged:
            times[lag.symbol] = system.states[lag.state], delay - system.delays[lag.delay]
        shifts = {TIME: TIME + delay}
        for symbol in symbols_in([term]) & set(times):
            base, shift = times[symbol]
            shifts[symbol] = notation.at_time(base, TIME + shift) if shift != 0 else base
            resting[shifts[symbol]] = base
        discount = notation.decay(economics.discount, delay, rank=-1)
        resting[discount] = sympy.exp(-economics.discount * delay)
        return discount * term.xreplace(shifts)

    adjoints = []
    for place, state in enumerate(system.states):
        terms = slope(state)
        for lag in system.lagged:
            if lag.state == place:
                terms += [
                    advanced(t, system.delays[lag.delay]) for t in slope(lag.symbol) if t != 0
                ]
        adjoints.append([economics.discount * prices[place], *(-term for term in terms)])
    return Principle(
        prices,
        parts[0],
        [weight * part for weight, part in zip(weights, parts, strict=True)],
        adjoints,
        {control: slope(control) for control in controls},
        {u: all(row[0] == 0 for row in jacobian(columns[u], [u])) for u in controls},
        resting,
    )
