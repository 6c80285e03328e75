"""A model's rates in the coordinates z in which its cycles are computed.

A population that cannot reach zero is held as its logarithm, so that 1e-200 is as accurate as 1.
A species that is absent has no coordinate. A `past` holds z at some times: the present in layer 0,
and each delay in a further layer, with the shape (times, layers, coordinates).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import sympy

from ecosim_core.analyses.cycles.kernel.query import Query
from ecosim_core.analyses.cycles.positivity import barred_from_zero, staying_absent
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, System, per_system, symbols_in
from ecosim_core.native.functions import NativeFunction, compile_function


class Sample(NamedTuple):
    """Some expressions at some times, one row per time."""

    values: Floats
    entries: Floats  # of their Jacobian
    by_parameter: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """Compiled expressions, with the entries of their Jacobian that are not always zero."""

    function: NativeFunction
    count: int
    row: Integers
    layer: Integers
    column: Integers

    def __call__(self, arguments: Floats) -> Sample:
        return self.split(self.function(arguments))

    def split(self, outputs: Floats) -> Sample:
        """The function's outputs, which lie along the last axis."""
        count = self.count
        return Sample(outputs[..., :count], outputs[..., count:-count], outputs[..., -count:])

    @cached_property
    def listed(self) -> Integers:
        """As the kernel reads them."""
        places = np.array([self.row, self.layer, self.column]).T.ravel()
        return np.concatenate([[self.function.address, self.count, len(self.row)], places])

    def matrices(self, entries: Floats, layers: int, columns: int) -> Floats:
        """The whole Jacobian, with the shape (times, expressions, layers, columns)."""
        full = np.zeros((len(entries), self.count, layers, columns))
        full[:, self.row, self.layer, self.column] = entries
        return full

    def summed(self, entries: Floats) -> Floats:
        """The square Jacobian with its layers added, for each row of `entries`."""
        area = self.count**2
        places = area * np.arange(len(entries))[:, None] + (self.count * self.row + self.column)
        sums = np.bincount(places.ravel(), entries.ravel(), area * len(entries))
        return np.asarray(sums, dtype=float).reshape(-1, self.count, self.count)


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
    def rates(self) -> Terms:
        """dz/dt."""
        return _rates(self.system, self.logarithmic, self.present, self.varied)

    @cached_property
    def invasion(self) -> Terms:
        """The rates of the absent species, and their derivatives in those species."""
        return _rates(self.system, self.logarithmic, self.absent, None)

    @cached_property
    def levels(self) -> Terms:
        """Of the switches."""
        return _levels(self.system, self.logarithmic, self.present, self.varied)

    def delays(self, value: float) -> tuple[Floats, Floats]:
        """The delay of each layer, and its derivative in the varied parameter."""
        if self._fixed_delays:
            return self._fixed_delays
        both = _delays(self.system, self.varied)(self._parameters(value))
        return both[: self.layers], both[self.layers :]

    def is_instant(self, value: float) -> bool:
        """Whether every delay is zero, and stays so as the parameter moves."""
        return not any(map(np.count_nonzero, self.delays(value)))

    def query(self, terms: Terms, value: float) -> Query:
        """For the kernel to evaluate `terms`. It is the same one each time, so ask at once."""
        query = self._query
        query.terms = terms.listed
        if self.varied is not None:
            query.inputs[self.modes.stop + self.varied] = value
        return query

    def arguments(self, past: Floats, value: float) -> Floats:
        """What `Terms` take, a row for each time. Each switch is as its level sets it."""
        arguments = np.zeros((len(past), len(self.system.arguments)))
        places, layers, coordinates = self._sources
        arguments[:, places] = past[:, layers, coordinates]
        arguments[:, self.modes.stop :] = self._parameters(value)
        if self.system.switches:
            arguments[:, self.modes] = self._mode_function(arguments)
        return arguments

    @cached_property
    def modes(self) -> slice:
        """Where the modes of the switches lie among the arguments."""
        first = 1 + len(self.system.states) + len(self.system.lagged)
        return slice(first, first + len(self.system.switches))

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
        if _parameter(self.system, self.varied) in symbols_in(self.system.delays):
            return None
        return np.array([0.0, *self.study.delays]), np.zeros(self.layers)

    @cached_property
    def _query(self) -> Query:
        system, slots = self.system, self._sources.T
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
        return _modes(self.system, self.logarithmic)

    @cached_property
    def _base(self) -> Floats:
        return self.study.parameter_vector

    @cached_property
    def _sources(self) -> Integers:
        return np.array(_slots(self.system, self.present)).T


def _slots(system: System, states: Sequence[int]) -> list[tuple[int, int, int]]:
    """For each argument that is one of `states`: its place, its layer and which of them it is."""
    held = [(0, state) for state in range(len(system.states))]
    held += [(1 + lag.delay, lag.state) for lag in system.lagged]
    return [
        (place, layer, states.index(state))
        for place, (layer, state) in enumerate(held, start=1)
        if state in states
    ]


def _exponentials(system: System, logarithmic: tuple[int, ...]) -> dict[sympy.Symbol, sympy.Expr]:
    symbols = [system.arguments[place] for place, _, _ in _slots(system, logarithmic)]
    return {symbol: sympy.exp(symbol) for symbol in symbols}


def _switches(system: System, logarithmic: tuple[int, ...]) -> list[Switch]:
    change = _exponentials(system, logarithmic)
    return [replace(switch, level=switch.level.xreplace(change)) for switch in system.switches]


@per_system
def _rates(
    system: System, logarithmic: tuple[int, ...], states: tuple[int, ...], varied: int | None
) -> Terms:
    def rate(state: int) -> sympy.Expr:
        whole, symbol = system.rates[state], system.states[state]
        if state not in logarithmic:
            return whole
        quotient = per_capita(whole, symbol)
        return whole / symbol if quotient is None else quotient

    change = _exponentials(system, logarithmic)
    return _terms(system, [rate(state).xreplace(change) for state in states], states, varied)


@per_system
def _levels(
    system: System, logarithmic: tuple[int, ...], states: tuple[int, ...], varied: int | None
) -> Terms:
    levels = [switch.level for switch in _switches(system, logarithmic)]
    return _terms(system, levels, states, varied)


@per_system
def _modes(system: System, logarithmic: tuple[int, ...]) -> NativeFunction:
    switches = _switches(system, logarithmic)
    modes = [switch.mode for switch in switches]
    return compile_function(system.arguments, modes, switches=switches, optimise=False)


@per_system
def _delays(system: System, varied: int | None) -> NativeFunction:
    delays = [sympy.S.Zero, *system.delays]
    slopes = [row[0] for row in jacobian(delays, [_parameter(system, varied)])]
    return compile_function(system.parameters, delays + slopes, optimise=False)


def _parameter(system: System, varied: int | None) -> sympy.Symbol:
    return sympy.Dummy() if varied is None else system.parameters[varied]


def _terms(
    system: System, expressions: list[sympy.Expr], states: tuple[int, ...], varied: int | None
) -> Terms:
    slots = _slots(system, states)
    symbols = [system.arguments[place] for place, _, _ in slots]
    matrix = jacobian(expressions, [*symbols, _parameter(system, varied)])
    entries = {
        (row, layer, column): entry
        for row, derivatives in enumerate(matrix)
        for (_, layer, column), entry in zip(slots, derivatives[:-1], strict=True)
        if entry is not sympy.S.Zero
    }
    outputs = [*expressions, *entries.values(), *(derivatives[-1] for derivatives in matrix)]
    places = np.array(list(entries), dtype=np.int64).reshape(-1, 3).T
    function = compile_function(system.arguments, outputs, optimise=False)
    return Terms(function, len(expressions), *places)
