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

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, System
from ecosim_core.native.functions import NativeFunction, compile_function, per_system

_PROBES = 64  # scattered states at which the rates are tried on the edge of the positive orthant
_PROBE_DECADES = 3
_TRACE = 1e-60  # a population so small that a rate proportional to it is below its square root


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
        out = self.function(arguments)
        return Sample(out[:, : self.count], out[:, self.count : -self.count], out[:, -self.count :])

    def matrices(self, entries: Floats, layers: int, columns: int) -> Floats:
        """The whole Jacobian, with the shape (times, expressions, layers, columns)."""
        full = np.zeros((len(entries), self.count, layers, columns))
        full[:, self.row, self.layer, self.column] = entries
        return full


@dataclass(frozen=True, eq=False)
class Flow:
    study: Study
    varied: int | None  # the place of the parameter whose `value` the methods take
    present: tuple[int, ...]  # the state behind each coordinate
    logarithmic: tuple[int, ...]  # states

    @classmethod
    def around(cls, study: Study, varied: int | None, lowest: Floats, highest: Floats) -> Self:
        """The coordinates that suit an orbit whose states keep within these bounds."""
        system, sizes = study.model.system, np.maximum(np.abs(lowest), np.abs(highest))
        absent = _staying_absent(study, sizes)
        positive = lowest > 0
        logarithmic = positive & (_factored(system) | _barred_from_zero(study, sizes, positive))
        present = np.flatnonzero(~absent)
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
        both = _delays(self.system, self.varied)(self._parameters(value))
        return both[: self.layers], both[self.layers :]

    def arguments(self, past: Floats, value: float) -> Floats:
        """What `Terms` take, a row for each time. Each switch is as its level sets it."""
        arguments = np.zeros((len(past), len(self.system.arguments)))
        places, layers, coordinates = self._sources
        arguments[:, places] = past[:, layers, coordinates]
        arguments[:, self.modes.stop :] = self._parameters(value)
        if self.system.switches:
            arguments[:, self.modes] = _modes(self.system, self.logarithmic)(arguments)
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
    return compile_function(system.arguments, [s.mode for s in switches], switches=switches)


@per_system
def _delays(system: System, varied: int | None) -> NativeFunction:
    delays = [sympy.S.Zero, *system.delays]
    slopes = [row[0] for row in jacobian(delays, [_parameter(system, varied)])]
    return compile_function(system.parameters, delays + slopes)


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
    return Terms(compile_function(system.arguments, outputs), len(expressions), *places)


@per_system
def _factored(system: System) -> Flags:
    pairs = zip(system.rates, system.states, strict=True)
    return np.array([per_capita(rate, state) is not None for rate, state in pairs])


@per_system
def _plain_rates(system: System) -> NativeFunction:
    return compile_function(system.arguments, system.rates, switches=system.switches)


def _probed(study: Study, sizes: Floats, held: dict[int, float]) -> Floats:
    """The rates at states scattered about `sizes`, with some present values `held`."""
    system = study.model.system
    typical = np.concatenate([sizes, sizes[[lag.state for lag in system.lagged]]])
    decades = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(typical))) * _PROBE_DECADES
    arguments = np.zeros((_PROBES, len(system.arguments)))
    arguments[:, 1 : 1 + len(typical)] = typical * 10**decades
    arguments[:, [1 + state for state in held]] = list(held.values())
    arguments[:, len(system.arguments) - len(study.parameters) :] = study.parameter_vector
    return _plain_rates(system)(arguments)


def _staying_absent(study: Study, sizes: Floats) -> Flags:
    """The states at zero that nothing else can move from it."""
    absent: Flags = sizes == 0
    while absent.any():
        rates = _probed(study, np.where(absent, 0.0, np.where(sizes > 0, sizes, 1.0)), {})
        moved = absent & (np.abs(rates) > 0).any(axis=0)
        if not moved.any():
            break
        absent = absent & ~moved
    return absent


def _barred_from_zero(study: Study, sizes: Floats, positive: Flags) -> Flags:
    """The states whose rates vanish with them; or all, if none falls when it is at zero.

    This finds what `per_capita` cannot see: a harvest that stops below a threshold, or births
    from an earlier generation. A mistake here could end a branch early, but not falsify it.
    """
    vanishing, rising = np.zeros_like(positive), sizes == 0
    for state in np.flatnonzero(positive & ~_factored(study.model.system)).tolist():
        rates = _probed(study, sizes, {state: _TRACE * sizes[state]})[:, state]
        slight = np.sqrt(_TRACE) * sizes[state]
        vanishing[state], rising[state] = (np.abs(rates) < slight).all(), (rates > -slight).all()
    if study.model.nonnegative and (rising | positive & _factored(study.model.system)).all():
        return positive
    return vanishing
