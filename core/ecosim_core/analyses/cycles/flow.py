"""A model's rates in the coordinates z in which its cycles are computed.

A population that cannot reach zero is held as its logarithm, so that 1e-200 is as accurate as 1.
A species that is absent has no coordinate. A `past` holds z at some times: the present in layer 0,
and each delay in a further layer, with the shape (times, layers, coordinates).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from ecosim_core.analyses.cycles.kernel.query import Query
from ecosim_core.analyses.cycles.positivity import barred_from_zero, staying_absent
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.transforms import in_logarithms, switch_levels, with_rates
from ecosim_core.dynamics.vector_field import (
    JetFunction,
    VectorField,
    jet_function,
    mode_function,
    positions,
)
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.native.functions import NativeFunction

_UNUSED = sympy.Dummy()  # varied in place of a parameter, since the kernel expects one


@dataclass(frozen=True, eq=False)
class Flow:
    study: Study
    varied: int | None  # the place of the parameter whose `value` the methods take
    present: tuple[int, ...]  # the state behind each coordinate
    logarithmic: tuple[int, ...]  # states

    @classmethod
    def around(cls, study: Study, varied: int | None, lowest: Floats, highest: Floats) -> Self:
        """The coordinates that suit an orbit whose states keep within these bounds."""
        sizes = np.maximum(np.abs(lowest), np.abs(highest))
        present = np.flatnonzero(~staying_absent(study, sizes))
        logarithmic = (lowest > 0) & barred_from_zero(study, sizes)
        return cls(
            study, varied, tuple(present.tolist()), tuple(np.flatnonzero(logarithmic).tolist())
        )

    @property
    def system(self) -> System:
        return self.study.model.system

    @property
    def layers(self) -> int:
        return 1 + len(self.system.delays)

    @cached_property
    def logs(self) -> Flags:
        """Which coordinates are logarithms."""
        return np.isin(self.present, self.logarithmic)

    @cached_property
    def absent(self) -> tuple[int, ...]:
        return tuple(sorted(set(range(len(self.system.states))) - set(self.present)))

    @cached_property
    def field(self) -> VectorField:
        """Of all the states, with the logarithmic ones as logarithms."""
        varied = [] if self.varied is None else [self.system.parameters[self.varied].name]
        return VectorField(in_logarithms(self.system, self.logarithmic), varied)

    @cached_property
    def rates(self) -> JetFunction:
        """dz/dt."""
        return jet_function(_rates_of(self.field.system, self.present), self._varied, self.present)

    @cached_property
    def invasion(self) -> JetFunction:
        """The rates of the absent species, and their derivatives in those species."""
        return jet_function(_rates_of(self.field.system, self.absent), (_UNUSED,), self.absent)

    @cached_property
    def levels(self) -> JetFunction:
        """Of the switches."""
        return jet_function(switch_levels(self.field.system), self._varied, self.present)

    def delays(self, value: float) -> tuple[Floats, Floats]:
        """The delay of each layer, and its derivative in the varied parameter."""
        if self._fixed_delays:
            return self._fixed_delays
        delays, by_parameter = self.field.delays(self._parameters(value))
        return np.append(0.0, delays), np.append(0.0, by_parameter)

    def is_instant(self, value: float) -> bool:
        """Whether every delay is zero, and stays so as the parameter moves."""
        return not any(map(np.count_nonzero, self.delays(value)))

    def query(self, terms: JetFunction, value: float) -> Query:
        """For the kernel to evaluate `terms`. It is the same one each time, so ask at once."""
        query = self._query
        query.terms = listed(terms)
        if self.varied is not None:
            query.inputs[self.modes.stop + self.varied] = value
        return query

    def arguments(self, past: Floats, value: float) -> Floats:
        """What the compiled functions take, a row for each time, with the modes that hold then."""
        places, layers, coordinates = self._sources
        states = np.zeros((len(past), self.modes.start))  # as among the arguments, after the time
        states[:, places] = past[:, layers, coordinates]
        return self.field.arguments(states[:, 1:], self._parameters(value))

    @property
    def modes(self) -> slice:
        """Where the modes of the switches lie among the arguments."""
        return self.field.mode_places

    def coordinates(self, states: Floats) -> Floats:
        z = states[..., self.present]
        z[..., self.logs] = np.log(z[..., self.logs])
        return z

    def states(self, z: Floats) -> Floats:
        states = np.zeros((*z.shape[:-1], len(self.system.states)))
        states[..., self.present] = z
        states[..., self.logarithmic] = np.exp(z[..., self.logs])
        return states

    def _parameters(self, value: float) -> Floats:
        parameters = self._base.copy()
        if self.varied is not None:
            parameters[self.varied] = value
        return parameters

    @cached_property
    def _fixed_delays(self) -> tuple[Floats, Floats] | None:
        if self._varied[0] in symbols_in(self.system.delays):
            return None
        return np.array([0.0, *self.study.delays]), np.zeros(self.layers)

    @cached_property
    def _query(self) -> Query:
        system, slots = self.system, np.ascontiguousarray(self._sources.T)
        query = Query(n=len(self.present), width=len(system.arguments), slot_count=len(slots))
        query.slots, query.inputs = slots, np.append(np.zeros(self.modes.stop), self._base)
        # Room for any terms: each has a value and at most a derivative in every argument.
        query.outputs = np.empty((len(system.states) + len(system.switches)) * (query.width + 2))
        if system.switches:
            query.first_mode, query.mode_count = self.modes.start, len(system.switches)
            query.modes = self._mode_function.address
        return query

    @cached_property
    def _mode_function(self) -> NativeFunction:
        """Held here, since its address would outlive a system's cache."""
        return mode_function(self.field.system)

    @cached_property
    def _base(self) -> Floats:
        return self.study.parameter_vector

    @property
    def _varied(self) -> tuple[sympy.Symbol]:
        return (_UNUSED if self.varied is None else self.system.parameters[self.varied],)

    @cached_property
    def _sources(self) -> Integers:
        """For each argument that is a coordinate: its place, its layer and which one it is."""
        layers, states = positions(self.system)
        held = np.flatnonzero(np.isin(states, self.present))
        return np.array([1 + held, layers[held], np.searchsorted(self.present, states[held])])


def listed(terms: JetFunction) -> Integers:
    """The address and the sparsity of `terms`, in the layout that `kernel.query` describes."""
    places = np.array([terms.rows, terms.layers, terms.columns]).T.ravel()
    return np.concatenate([[terms.function.address, terms.count, len(terms.rows)], places])


@per_system
def _rates_of(system: System, states: tuple[int, ...]) -> System:
    return with_rates(system, (system.rates[state] for state in states))
