"""The rates and their derivatives where the state has been constant, for batches of states."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy

from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system
from ecosim_core.native.functions import NativeFunction, compile_function

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivatives that are not zero as formulas, and where each belongs."""

    function: NativeFunction
    layers: Integers  # 0 for a present state, 1 + k for one at delay k
    rows: Integers
    columns: Integers


@per_system
def positions(system: System) -> tuple[Integers, Integers]:
    """The layer and the state of each present state, and then of each delayed one."""
    places = [(0, i) for i in range(len(system.states))]
    places += [(1 + lag.delay, lag.state) for lag in system.lagged]
    layers, states = np.array(places, dtype=np.int64).T
    return layers, states


@per_system
def rate_function(system: System) -> NativeFunction:
    """The rates and then their rounding errors, from `system.arguments`."""
    return compile_function(system.arguments, system.rates, bounds=True, optimise=False)


@per_system
def _bare_rate_function(system: System) -> NativeFunction:
    """Without the errors it compiles in a third of the time."""
    return compile_function(system.arguments, system.rates, optimise=False)


@per_system
def mode_function(system: System) -> NativeFunction:
    """The modes of the switches, from `system.arguments`."""
    modes = [switch.mode for switch in system.switches]
    return compile_function(system.arguments, modes, switches=system.switches, optimise=False)


@per_system
def slope_function(system: System) -> Slopes:
    symbols = [*system.states, *(lag.symbol for lag in system.lagged)]
    entries = {
        (layer, row, column): derivative
        for row, gradient in enumerate(jacobian(system.rates, symbols))
        for layer, column, derivative in zip(*positions(system), gradient, strict=True)
        if derivative is not sympy.S.Zero
    }
    function = compile_function(
        system.arguments, list(entries.values()), bounds=True, optimise=False
    )
    return Slopes(function, *np.array(list(entries), dtype=np.int64).reshape(-1, 3).T)


class Rest:
    """Each method takes one row of states per point. Modes choose the piece, wherever the point."""

    def __init__(self, study: Study) -> None:
        self.system = study.model.system
        self.size = len(self.system.states)
        self._parameters = study.parameter_vector
        self._sources = positions(self.system)[1]

    def with_parameters(self, values: Floats) -> Self:
        """The same at other parameter values: one row for all points, or a row for each."""
        other = copy.copy(self)
        other._parameters = values
        return other

    def with_lagged(self, states: Floats) -> Floats:
        """The states followed by the value of each delayed one."""
        return states[..., self._sources]

    def modes(self, states: Floats) -> Floats:
        """The piece in which each point lies. Delayed states may follow the present ones."""
        unset = np.zeros((len(states), len(self.system.switches)))
        return mode_function(self.system)(self._inputs(states, unset)) if unset.size else unset

    def rates(self, states: Floats, modes: Floats) -> Floats:
        return _bare_rate_function(self.system)(self._inputs(states, modes))

    def bounded_rates(self, states: Floats, modes: Floats) -> tuple[Floats, Floats]:
        """The rates, and bounds on their rounding errors."""
        values = rate_function(self.system)(self._inputs(states, modes))
        return values[:, : self.size], values[:, self.size :]

    def jacobians(self, states: Floats, modes: Floats) -> Floats:
        """The derivatives of `rates`, in which a state and its past move together."""
        slopes = slope_function(self.system)
        entries, _ = self.slopes(states, modes)
        matrices = np.zeros((len(states), self.size, self.size))
        for layer in np.unique(slopes.layers):
            own = slopes.layers == layer
            matrices[:, slopes.rows[own], slopes.columns[own]] += entries[:, own]
        return matrices

    def slopes(self, states: Floats, modes: Floats) -> tuple[Floats, Floats]:
        """The entries that `layered` arranges, and bounds on their rounding errors."""
        values = slope_function(self.system).function(self._inputs(states, modes))
        count = values.shape[1] // 2
        return values[:, :count], values[:, count:]

    def layered(self, entries: Floats) -> Floats:
        """Each point's `slopes` as a matrix for the present states, then one for each delay."""
        slopes = slope_function(self.system)
        matrices = np.zeros(
            (*entries.shape[:-1], 1 + len(self.system.delays), self.size, self.size)
        )
        matrices[..., slopes.layers, slopes.rows, slopes.columns] = entries
        return matrices

    def _inputs(self, states: Floats, modes: Floats) -> Floats:
        first_mode = 1 + len(self._sources)
        first_parameter = first_mode + len(self.system.switches)
        inputs = np.zeros((len(states), first_parameter + self._parameters.shape[-1]))
        complete = states.shape[1] == len(self._sources)
        inputs[:, 1:first_mode] = states if complete else self.with_lagged(states)
        inputs[:, first_mode:first_parameter] = modes
        inputs[:, first_parameter:] = self._parameters
        return inputs
