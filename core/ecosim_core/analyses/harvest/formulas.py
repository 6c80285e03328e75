"""The rates, rent and yield of a harvested model with their derivatives, as machine code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.system import TIME, Switch, SwitchKind, System, per_system, symbols_in
from ecosim_core.native.functions import NativeFunction, compile_function

_ZERO = sympy.S.Zero


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix of formulas, of which only those that are not zero are compiled."""

    function: NativeFunction
    places: Integers
    shape: tuple[int, int]

    def __call__(self, inputs: Floats) -> Floats:
        entries = np.zeros((len(inputs), self.shape[0] * self.shape[1]))
        entries[:, self.places] = self.function(inputs)
        return entries.reshape(-1, *self.shape)


@dataclass(frozen=True, eq=False)
class Formulas:
    """Inputs are the states, the delayed states and the parameters. The variables are the states,
    the controls and the delayed states. The quantities are the rates, the rent, the yield, each
    control's own rent and the level of each switch.
    """

    first: Matrix  # a row for each quantity: its value, then its slope in each variable
    second: Matrix  # the Hessian of a sum of the quantities, whose weights are further inputs
    steps: tuple[bool, ...]  # for each level, whether it switches at every whole number


@per_system
def formulas(
    system: System, rent: sympy.Expr, rent_switches: tuple[Switch, ...], names: tuple[str, ...]
) -> Formulas:
    controls = [sympy.Symbol(name) for name in names]
    lagged = [lag.symbol for lag in system.lagged]
    variables = [*system.states, *controls, *lagged]
    own = [*system.switches, *rent_switches]
    switches = list(own)
    catch = _effect([-rate for rate in system.rates], controls, own, switches)
    rents = [_effect([rent], [control], own, switches) for control in controls]
    levels = {
        switch.level: switch.kind is SwitchKind.FLOOR
        for switch in own
        if symbols_in([switch.level]) & set(variables)
    }
    quantities = [*system.rates, rent, catch, *rents, *levels]
    weights = [sympy.Dummy() for _ in quantities]
    total = sympy.Add(*(w * q for w, q in zip(weights, quantities, strict=True)))
    inputs = [TIME, *system.states, *lagged, *system.parameters]
    slopes = jacobian(quantities, variables)
    first = [[quantity, *row] for quantity, row in zip(quantities, slopes, strict=True)]
    second = jacobian(jacobian([total], variables)[0], variables)
    return Formulas(
        _compiled(first, inputs, switches),
        _compiled(second, [*inputs, *weights], switches),
        tuple(levels.values()),
    )


def _effect(
    terms: Sequence[sympy.Expr],
    controls: Sequence[sympy.Symbol],
    own: Sequence[Switch],
    switches: list[Switch],
) -> sympy.Expr:
    """How much the controls add to the sum of `terms`. A term undefined without them counts whole.

    A switch that they move has another mode when they are off, which is added to `switches`.
    """
    off: dict[sympy.Expr, sympy.Expr] = dict.fromkeys(controls, _ZERO)
    for switch in own:
        level = switch.level.xreplace(off)
        if level != switch.level and _defined(level):
            off[switch.mode] = sympy.Symbol(f"off#{len(switches)}")
            switches.append(replace(switch, mode=off[switch.mode], level=level))
    without = [term.xreplace(off) for term in terms]
    return sympy.Add(*terms, *(-term for term in without if _defined(term)))


def _defined(expression: sympy.Expr) -> bool:
    return not expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)


def _compiled(
    rows: list[list[sympy.Expr]], inputs: list[sympy.Symbol], switches: list[Switch]
) -> Matrix:
    flat = (entry for row in rows for entry in row)
    entries = {place: entry for place, entry in enumerate(flat) if entry is not _ZERO}
    function = compile_function(inputs, list(entries.values()), switches=switches)
    return Matrix(function, np.array(list(entries), dtype=np.int64), (len(rows), len(rows[0])))
