"""A model's vector field in the coordinates z in which its cycles are computed.

A population that cannot reach zero is held as its logarithm, so that 1e-200 is as accurate as 1.
A species that is absent has no coordinate. Beyond what the form of a rate shows, both are found by
trying the rates at scattered states. That sees a harvest that stops below a threshold, and births
from an earlier generation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.transforms import has_own_factor, in_logarithms, switch_levels, with_rates
from ecosim_core.dynamics.vector_field import JetFunction, VectorField, jet_function, positions
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system, symbols_in

_UNUSED = sympy.Dummy()  # varied where no parameter is, so that the equations keep their shape

_PROBES = 256
_DECADES = 3  # by which they are scattered to each side of the states' sizes
_TRACE = 1e-60  # a population so small that a rate proportional to it is below its square root


@dataclass(frozen=True, eq=False)
class CycleField:
    """The rates of the n coordinates, and the conversions between those and the states.

    As in `VectorField`, layer 0 is the present and each delay has a further layer.
    """

    study: Study
    varied: int | None  # the place of the parameter whose `value` the methods take
    present: tuple[int, ...]  # the state behind each coordinate
    logarithmic: tuple[int, ...]  # states

    @classmethod
    def around(cls, study: Study, varied: int | None, lowest: Floats, highest: Floats) -> Self:
        """The coordinates that suit an orbit whose states keep within these bounds."""
        sizes = np.maximum(np.abs(lowest), np.abs(highest))
        present = np.flatnonzero(~_staying_absent(study, sizes))
        logarithmic = (lowest > 0) & _barred_from_zero(study, sizes)
        return cls(
            study, varied, tuple(present.tolist()), tuple(np.flatnonzero(logarithmic).tolist())
        )

    @property
    def system(self) -> System:
        """The model's equations, in its own states."""
        return self.study.model.system

    @property
    def layers(self) -> int:
        """The number of layers: one more than that of the delays."""
        return 1 + len(self.system.delays)

    @cached_property
    def logs(self) -> Flags:
        """Which coordinates are logarithms."""
        return np.isin(self.present, self.logarithmic)

    @cached_property
    def absent(self) -> tuple[int, ...]:
        """The states that stay at zero."""
        return tuple(sorted(set(range(len(self.system.states))) - set(self.present)))

    @cached_property
    def _whole(self) -> VectorField:
        """The field of all the states, with the logarithmic ones as logarithms."""
        varied = [] if self.varied is None else [self.system.parameters[self.varied].name]
        return VectorField(in_logarithms(self.system, self.logarithmic), varied)

    @cached_property
    def rates(self) -> JetFunction:
        """dz/dt and its derivatives, as a function of `arguments`."""
        return jet_function(_rates_of(self._whole.system, self.present), self._varied, self.present)

    @cached_property
    def invasion(self) -> JetFunction:
        """The rates of the absent species, and their derivatives in those species."""
        return jet_function(_rates_of(self._whole.system, self.absent), (_UNUSED,), self.absent)

    @cached_property
    def levels(self) -> JetFunction:
        """The levels of the switches and their derivatives, as a function of `arguments`."""
        return jet_function(switch_levels(self._whole.system), self._varied, self.present)

    def delays(self, value: float) -> tuple[Floats, Floats]:
        """The delay of each layer, and its derivative in the varied parameter."""
        if self._fixed_delays:
            return self._fixed_delays
        delays, by_parameter = self._whole.delays(self._parameters(value))
        return np.append(0.0, delays), np.append(0.0, by_parameter)

    def is_instant(self, value: float) -> bool:
        """Whether every delay is zero, and stays so as the parameter moves."""
        return not any(map(np.count_nonzero, self.delays(value)))

    def arguments(self, past: Floats, value: float) -> Floats:
        """(..., arguments) for the compiled functions, with the modes that hold at each point.

        `past` is (..., layers, n): z at some times, and at each delay before them.
        """
        layers, states = positions(self.system)
        if self.absent:
            past = self._with_absent(past)
        return self._whole.arguments(past[..., layers, states], self._parameters(value))

    @property
    def modes(self) -> slice:
        """Where the modes of the switches lie among the arguments."""
        return self._whole.mode_places

    def coordinates(self, states: Floats) -> Floats:
        """z, (..., n), from states, (..., states)."""
        z = states[..., self.present]
        z[..., self.logs] = np.log(z[..., self.logs])
        return z

    def states(self, z: Floats) -> Floats:
        """The inverse of `coordinates`."""
        states = self._with_absent(z)
        states[..., self.logarithmic] = np.exp(z[..., self.logs])
        return states

    def _with_absent(self, z: Floats) -> Floats:
        whole = np.zeros((*z.shape[:-1], len(self.system.states)))
        whole[..., self.present] = z
        return whole

    def _parameters(self, value: float) -> Floats:
        parameters = self._study_values.copy()
        if self.varied is not None:
            parameters[self.varied] = value
        return parameters

    @cached_property
    def _fixed_delays(self) -> tuple[Floats, Floats] | None:
        if self._varied[0] in symbols_in(self.system.delays):
            return None
        return np.array([0.0, *self.study.delays]), np.zeros(self.layers)

    @cached_property
    def _study_values(self) -> Floats:
        return self.study.parameter_vector

    @property
    def _varied(self) -> tuple[sympy.Symbol]:
        return (_UNUSED if self.varied is None else self.system.parameters[self.varied],)


@per_system
def _rates_of(system: System, states: tuple[int, ...]) -> System:
    return with_rates(system, (system.rates[state] for state in states))


def _staying_absent(study: Study, sizes: Floats) -> Flags:
    """The states of size zero that nothing else can move from it."""
    absent: Flags = sizes == 0
    while absent.any():
        rates = _probed(study, np.where(absent, 0.0, np.where(sizes > 0, sizes, 1.0)))
        moved = absent & (np.abs(rates) > 0).any(axis=0)
        if not moved.any():
            break
        absent = absent & ~moved
    return absent


def _barred_from_zero(study: Study, sizes: Floats) -> Flags:
    """The states that, once positive, remain so. A mistake could end a branch, not falsify it."""
    rates = _near_zero(study, sizes)
    if study.model.nonnegative and (rates > -1).all():
        return np.ones(len(sizes), dtype=bool)
    return np.asarray((np.abs(rates) < 1).all(axis=0))


def keeps_positive(study: Study, sizes: Floats) -> bool:
    """Whether no state falls when it is at zero and the others are positive."""
    return bool((_near_zero(study, sizes) > -1).all())


def _near_zero(study: Study, sizes: Floats) -> Floats:
    """A column for each state: its rate when it is all but zero, in units of a negligible rate."""
    rates = np.zeros((_PROBES, len(sizes)))
    for state in np.flatnonzero((sizes > 0) & ~has_own_factor(study.model.system)).tolist():
        rates[:, state] = _probed(study, sizes, state)[:, state] / math.sqrt(_TRACE) / sizes[state]
    return rates


def _probed(study: Study, sizes: Floats, scarce: int | None = None) -> Floats:
    """(probes, states): the rates at states scattered about `sizes`, with `scarce` near zero."""
    field = VectorField(study.model.system)
    typical = field.with_lagged(sizes)
    decades = np.random.default_rng(0).uniform(-_DECADES, _DECADES, (_PROBES, len(typical)))
    states = typical * 10**decades
    if scarce is not None:
        states[:, scarce] = _TRACE * sizes[scarce]
    return field.rates(states, study.parameter_vector)
