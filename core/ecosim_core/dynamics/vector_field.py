"""Exact derivatives of the rates, for batches of states and of parameter values.

Orders above the first are taken along given directions, so a large model needs no tensors.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ecosim_core.arrays import Complexes, Floats, Integers, Numbers
from ecosim_core.dynamics.rest import mode_function, positions
from ecosim_core.dynamics.roots.linearisation import SETTLED, Linearisation, scatter
from ecosim_core.model.derivatives import directional, jacobian
from ecosim_core.model.system import System, per_system
from ecosim_core.native.functions import NativeFunction, compile_function

APPROACH = np.array([1e-30, 1e-60, 1e-90])  # to zero; the inverse cube of the last is finite
SAME_LIMIT = 1e-12  # relative; values on that approach that differ by rounding alone

_PHASES = np.exp(1j * np.pi * np.arange(4) / 4)  # enough to part the harmonics of a cubic form


@dataclass(frozen=True, eq=False)
class Jet:
    """The rates and delays with their first derivatives. Leading axes are those of the batch."""

    rates: Numbers
    layers: Numbers  # a matrix for the present states, then one for each delay
    by_parameter: Numbers  # a column for each varied parameter
    delays: Numbers
    delay_slopes: Numbers  # likewise

    @property
    def jacobian(self) -> Numbers:
        """The derivatives of the rates when each state and its past move together."""
        total: Numbers = self.layers.sum(axis=-3)
        return total

    def characteristic(self, root: ArrayLike) -> Complexes:
        """Δ(λ)."""
        root = np.asarray(root)[..., None]
        past = self._past(np.exp(-root * self.delays))
        identity = np.eye(self.rates.shape[-1], dtype=complex)
        matrices: Complexes = root[..., None] * identity - self.layers[..., 0, :, :] - past
        return matrices

    def characteristic_derivative(self, root: ArrayLike) -> Complexes:
        """dΔ/dλ."""
        past = self._past(self.delays * np.exp(-np.asarray(root)[..., None] * self.delays))
        return np.eye(self.rates.shape[-1], dtype=complex) + past

    def linearisation(self) -> Linearisation:
        """Of a single point, taken to be right up to rounding."""
        return Linearisation.of(self.layers[0], self.layers[1:], self.delays)

    def _past(self, weights: Numbers) -> Numbers:
        total: Numbers = np.einsum("...k,...kij->...ij", weights, self.layers[..., 1:, :, :])
        return total


def history(vector: Numbers, root: ArrayLike, delays: Floats) -> Numbers:
    """vector·exp(root·θ) at θ = 0 and at minus each delay, one to a row."""
    lags = np.concatenate([np.zeros((*delays.shape[:-1], 1)), delays], axis=-1)
    rows: Numbers = np.exp(-np.asarray(root)[..., None] * lags)[..., None] * vector[..., None, :]
    return rows


@dataclass(frozen=True, eq=False)
class _Sparse:
    """The entries of a jet that are not zero as formulas, and where each belongs."""

    function: NativeFunction
    places: Integers
    shapes: tuple[tuple[int, ...], ...]  # of each field
    ends: tuple[int, ...]  # of each field among all entries

    def jet(self, values: Numbers) -> Jet:
        batch = values.shape[:-1]
        entries = np.zeros((*batch, self.ends[-1]), dtype=values.dtype)
        entries[..., self.places] = values
        fields = zip(self.shapes, (0, *self.ends), self.ends, strict=False)
        return Jet(
            *[entries[..., start:end].reshape(batch + shape) for shape, start, end in fields]
        )


class Taylor:
    """Derivatives in the states, present and past, and in the `varied` parameters.

    `states` are at rest unless the delayed values follow them. `values` holds every parameter.
    `modes` choose the piece, wherever the point; None stands for the piece in which it lies.
    A direction has a row for the present states and one for each delay. Leading axes broadcast.
    """

    def __init__(self, system: System, varied: Sequence[str] = ()) -> None:
        self.system = system
        self.size = len(system.states)
        names = [parameter.name for parameter in system.parameters]
        self.places = np.array([names.index(name) for name in varied], dtype=np.int64)
        self._varied = tuple(system.parameters[place] for place in self.places)
        self._layers, self._sources = positions(system)
        self._first_mode = 1 + len(self._sources)
        self._first_value = self._first_mode + len(system.switches)
        self._arguments = len(system.arguments)

    def modes(self, states: Floats, values: Floats) -> Floats:
        """The piece in which each point lies."""
        inputs = self._inputs(states, values, np.zeros(len(self.system.switches)))
        return mode_function(self.system)(inputs) if self.system.switches else inputs[..., :0]

    def first(self, states: Floats, values: Floats, modes: Floats | None = None) -> Jet:
        inputs = self._inputs(states, values, modes)
        return self._first.jet(self._evaluate(self._first.function, inputs))

    def levels(self, states: Floats, values: Floats, modes: Floats | None = None) -> Jet:
        """As `first`, with the level of each switch in place of the rates."""
        inputs = self._inputs(states, values, modes)
        return self._levels.jet(self._evaluate(self._levels.function, inputs))

    def second(
        self,
        states: Floats,
        values: Floats,
        modes: Floats | None,
        u: Numbers,
        shift: Numbers | None = None,
    ) -> Jet:
        """The derivative of `first` as the states move along `u` and the parameters by `shift`."""
        shift = np.zeros(len(self._varied)) if shift is None else shift
        inputs = _joined(self._inputs(states, values, modes), self._flat(u), shift)
        function = self._second.function
        if not np.iscomplexobj(inputs):
            return self._second.jet(self._evaluate(function, inputs))
        parts = np.array([inputs.real, inputs.real])
        parts[1, ..., self._arguments :] = inputs.imag[..., self._arguments :]
        real, imaginary = self._evaluate(function, parts)
        return self._second.jet(real + 1j * imaginary)

    def third(
        self, states: Floats, values: Floats, modes: Floats | None, q: Complexes
    ) -> tuple[Complexes, Floats]:
        """The third derivative of the rates along q, q and q̄, and its size if nothing cancelled.

        It is 8/3 of the first harmonic of that along the real part of q·exp(iθ), taken thrice.
        A formula in one direction has far fewer terms than one in three.
        """
        along = (_PHASES[:, None] * self._flat(q)[..., None, :]).real
        inputs = _joined(self._inputs(states, values, modes)[..., None, :], along)
        forms: Numbers = 8 / 3 / len(_PHASES) * self._evaluate(_third(self.system), inputs)
        return _PHASES.conj() @ forms, np.abs(forms).sum(axis=-2)

    @cached_property
    def _first(self) -> _Sparse:
        return _first(self.system, self._varied)

    @cached_property
    def _levels(self) -> _Sparse:
        return _levels(self.system, self._varied)

    @cached_property
    def _second(self) -> _Sparse:
        return _second(self.system, self._varied)

    def _flat(self, direction: Numbers) -> Numbers:
        return direction[..., self._layers if direction.shape[-2] > 1 else 0, self._sources]

    def _inputs(self, states: Floats, values: Floats, modes: Floats | None) -> Floats:
        if modes is None:
            modes = self.modes(states, values) if self.system.switches else np.zeros(0)
        inputs = np.zeros((*_batch(states, values, modes), self._arguments))
        complete = states.shape[-1] == len(self._sources)
        inputs[..., 1 : self._first_mode] = states if complete else states[..., self._sources]
        inputs[..., self._first_mode : self._first_value] = modes
        inputs[..., self._first_value :] = values
        return inputs

    def _evaluate(self, function: NativeFunction, inputs: Floats) -> Floats:
        """Where a formula such as xⁿ ln x fails at zero, its limit from above stands in."""
        results = function(inputs)
        if np.isfinite(results).all():
            return results
        vanishing = inputs == 0
        vanishing[..., self._first_mode : self._first_value] = False
        vanishing[..., self._arguments :] = vanishing[..., 0] = False
        failed = ~np.isfinite(results).all(axis=-1) & vanishing.any(axis=-1)
        limits = _limits(function, inputs[failed], vanishing[failed])
        results[failed] = np.where(np.isfinite(results[failed]), results[failed], limits)
        return np.where(np.isfinite(results), results, np.nan)


def _limits(function: NativeFunction, inputs: Floats, vanishing: Numbers) -> Floats:
    """NaN unless two paths agree, on which the vanishing inputs keep different ratios."""
    ratios = np.abs(scatter(4, inputs.shape[-1])[:2, None, :])
    far, nearer, near = function(np.where(vanishing, np.multiply.outer(APPROACH, ratios), inputs))
    with np.errstate(all="ignore"):
        fading = (np.abs(near) <= SETTLED * np.abs(nearer)) & (np.abs(nearer) <= np.abs(far))
        steady = np.abs(np.array([nearer[0], near[1]]) - near[0]) <= SAME_LIMIT * np.abs(near[0])
    steady &= np.isfinite(near[0])
    return np.where((fading & np.isfinite(far)).all(0), 0, np.where(steady.all(0), near[0], np.nan))


def _batch(*arrays: Numbers) -> tuple[int, ...]:
    shapes = {array.shape[:-1] for array in arrays} - {()}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def _joined(*arrays: Numbers) -> Numbers:
    """End to end along the last axis, with the others broadcast."""
    ends = list(itertools.accumulate(array.shape[-1] for array in arrays))
    joined = np.empty((*_batch(*arrays), ends[-1]), dtype=np.result_type(*arrays))
    for array, start, end in zip(arrays, (0, *ends), ends, strict=False):
        joined[..., start:end] = array
    return joined


def _moving(system: System) -> list[sympy.Symbol]:
    return [*system.states, *(lag.symbol for lag in system.lagged)]


def _direction(symbols: Sequence[sympy.Symbol], name: str) -> dict[sympy.Symbol, sympy.Symbol]:
    return {symbol: sympy.Symbol(f"{name}#{i}") for i, symbol in enumerate(symbols)}


@per_system
def _first(system: System, varied: tuple[sympy.Symbol, ...]) -> _Sparse:
    return _compile(system, varied, system.rates, system.delays)


@per_system
def _levels(system: System, varied: tuple[sympy.Symbol, ...]) -> _Sparse:
    return _compile(system, varied, [switch.level for switch in system.switches], system.delays)


@per_system
def _second(system: System, varied: tuple[sympy.Symbol, ...]) -> _Sparse:
    u = _direction([*_moving(system), *varied], "u")
    rates, delays = directional(system.rates, u), directional(system.delays, u)
    return _compile(system, varied, rates, delays, list(u.values()))


@per_system
def _third(system: System) -> NativeFunction:
    u, forms = _direction(_moving(system), "u"), list(system.rates)
    for _ in range(3):
        forms = directional(forms, u)
    return compile_function([*system.arguments, *u.values()], forms, optimise=False)


def _compile(
    system: System,
    varied: tuple[sympy.Symbol, ...],
    rates: Sequence[sympy.Expr],
    delays: Sequence[sympy.Expr],
    directions: Sequence[sympy.Symbol] = (),
) -> _Sparse:
    moving = _moving(system)
    rows, count = len(rates), len(moving)
    gradients = _table(jacobian(rates, [*moving, *varied]), rows, count + len(varied))
    layers = np.full((1 + len(delays), rows, len(system.states)), sympy.S.Zero, dtype=object)
    layer, state = positions(system)
    layers[layer, :, state] = gradients[:, :count].T
    slopes = _table(jacobian(delays, varied), len(delays), len(varied))
    fields = [
        _table(rates, rows),
        layers,
        gradients[:, count:],
        _table(delays, len(delays)),
        slopes,
    ]
    entries = [entry for field in fields for entry in field.ravel()]
    places = [place for place, entry in enumerate(entries) if entry is not sympy.S.Zero]
    inputs, outputs = [*system.arguments, *directions], [entries[place] for place in places]
    return _Sparse(
        compile_function(inputs, outputs, optimise=False),
        np.array(places, dtype=np.int64),
        tuple(field.shape for field in fields),
        tuple(itertools.accumulate(field.size for field in fields)),
    )


def _table(expressions: Sequence[Any], *shape: int) -> Numbers:
    return np.array(expressions, dtype=object).reshape(shape)
