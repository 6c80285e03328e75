"""The rates, rent and yield of a harvested model, as one system to differentiate."""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from ecosim_core.dynamics.transforms import with_rates
from ecosim_core.model.system import Switch, SwitchKind, System, per_system, symbols_in


@per_system
def quantities(
    system: System, rent: sympy.Expr, rent_switches: tuple[Switch, ...], names: tuple[str, ...]
) -> tuple[System, tuple[bool, ...]]:
    """The rates, the rent, the yield, each control's own rent and the level of each switch that
    the states or controls move. Also, for each level, whether it switches at every whole number.
    """
    controls = [sympy.Symbol(name) for name in names]
    variables = {*system.states, *controls, *(lag.symbol for lag in system.lagged)}
    own = [*system.switches, *rent_switches]
    switches = list(own)
    catch = _effect([-rate for rate in system.rates], controls, own, switches)
    rents = [_effect([rent], [control], own, switches) for control in controls]
    levels = {
        switch.level: switch.kind is SwitchKind.FLOOR
        for switch in own
        if symbols_in([switch.level]) & variables
    }
    extended = with_rates(system, [*system.rates, rent, catch, *rents, *levels])
    return replace(extended, switches=tuple(switches)), tuple(levels.values())


def _effect(
    terms: Sequence[sympy.Expr],
    controls: Sequence[sympy.Symbol],
    own: Sequence[Switch],
    switches: list[Switch],
) -> sympy.Expr:
    """How much the controls add to the sum of `terms`. A term undefined without them counts whole.

    A switch that they move has another mode when they are off, which is added to `switches`.
    """
    off: dict[sympy.Expr, sympy.Expr] = dict.fromkeys(controls, sympy.S.Zero)
    for switch in own:
        level = switch.level.xreplace(off)
        if level != switch.level and _defined(level):
            off[switch.mode] = sympy.Symbol(f"off#{len(switches)}")
            switches.append(replace(switch, mode=off[switch.mode], level=level))
    without = [term.xreplace(off) for term in terms]
    return sympy.Add(*terms, *(-term for term in without if _defined(term)))


def _defined(expression: sympy.Expr) -> bool:
    return not expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)
