"""The linear equation u′(t) = A u(t) + Σ Bₖ u(t − τₖ) that holds near an equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.vector_field import Jet, VectorField
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system
from ecosim_core.numerics.precision import EPSILON, scatter
from ecosim_core.numerics.recent import Recent

ROUNDINGS = 4  # that a number is taken to have been through, as a parameter or a root
PROBES = 8  # scattered moves of a point that show what its error does to a derivative
SAME_DELAY = 4 * EPSILON  # relative; 0.1 + 0.2 is the delay 0.3
BALANCING_SWEEPS = 30  # each about halves the logarithm of an imbalance
APPROACH = (1e-25, 1e-50, 1e-75)  # a limit at zero is read from these and their fourth powers
KEPT = 8  # linearisations of one system
SETTLED = 0.1  # a limit exists if the second change on that approach is this much of the first


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Its characteristic matrix is Δ(λ) = λI − A − Σ Bₖ exp(−λτₖ).

    The methods that take λ also take an array of values, and return a matrix for each.
    """

    instant: Floats  # A
    delayed: Floats  # Bₖ, stacked
    delays: Floats  # τₖ, which may be zero or equal
    errors: Floats  # how far each entry of A, then of each Bₖ, may be off

    @classmethod
    def of(cls, instant: ArrayLike, delayed: ArrayLike = (), delays: ArrayLike = ()) -> Self:
        """From plain matrices, which are taken to be right up to rounding."""
        first = np.atleast_2d(np.asarray(instant, dtype=float))
        rest = np.asarray(delayed, dtype=float).reshape(-1, *first.shape)
        errors = ROUNDINGS * EPSILON * np.abs(np.concatenate([first[None], rest]))
        return cls(first, rest, np.asarray(delays, dtype=float).reshape(len(rest)), errors)

    @property
    def size(self) -> int:
        return len(self.instant)

    @property
    def undelayed(self) -> Floats:
        """A + Σ Bₖ: the Jacobian when every delay is zero."""
        total: Floats = self.instant + self.delayed.sum(axis=0)
        return total

    @cached_property
    def layers(self) -> Floats:
        """A, then each Bₖ."""
        return np.concatenate([self.instant[None], self.delayed])

    def characteristic(self, root: ArrayLike) -> Complexes:
        """Δ(λ)."""
        root = np.asarray(root, dtype=complex)[..., None]
        past = self._combined(np.exp(root * self._lags), self.layers)
        matrices: Complexes = root[..., None] * _identity(self.size) - past
        return matrices

    def characteristic_derivative(self, root: ArrayLike) -> Complexes:
        """dΔ/dλ = I + Σ τₖ Bₖ exp(−λτₖ)."""
        factors = self._lags * np.exp(np.asarray(root, dtype=complex)[..., None] * self._lags)
        slopes: Numbers = _identity(self.size) - self._combined(factors, self.layers)
        return slopes

    def characteristic_error(self, root: ArrayLike) -> Floats:
        """How far each entry of Δ(λ) may be off."""
        root = np.asarray(root, dtype=complex)[..., None]
        weights = np.exp(root.real * self._lags)
        errors: Floats = self._combined(weights, self.errors)
        errors += np.abs(root)[..., None] * self._combined(weights, self._roundings)
        return errors

    def blocks(self) -> list["Linearisation"]:
        """Systems whose roots together are this one's: one for each set of states that all
        affect each other. Their delays are positive and distinct, and have non-zero matrices.
        Their states are rescaled, so that the user's units cost no accuracy.
        """
        delays, layers, errors = self._merged()
        blocks = []
        for members in strong_components(np.asarray(layers.any(axis=0))):
            if len(members) == self.size:
                part, error = layers, errors
            else:
                part, error = (x.take(members, 1).take(members, 2) for x in (layers, errors))
            used = [0, *(k for k in range(1, len(part)) if np.count_nonzero(part[k]))]
            if len(used) < len(part):
                part, error = part.take(used, 0), error.take(used, 0)
            if len(members) > 2:  # elimination in a smaller block is accurate in any units
                ratios = _balancing(np.abs(part).sum(axis=0))
                part, error = part * ratios, error * ratios
            blocks.append(Linearisation(part[0], part[1:], delays.take(used[1:]), error))
        return blocks

    def transposed(self) -> "Linearisation":
        """It has the same roots."""
        delayed, errors = self.delayed.swapaxes(1, 2), self.errors.swapaxes(1, 2)
        return Linearisation(self.instant.T, delayed, self.delays, errors)

    @cached_property
    def _lags(self) -> Floats:
        """Minus the delay of each layer."""
        return np.array([0.0, *(-self.delays).tolist()])

    @cached_property
    def _roundings(self) -> Floats:
        """What the rounding of λ does to each layer's term, per unit of |λ|."""
        sizes = np.abs(self.layers * self._lags[:, None, None])
        sizes[0] = _identity(self.size)
        return ROUNDINGS * EPSILON * sizes

    def _combined(self, weights: Numbers, matrices: Floats) -> Numbers:
        total: Numbers = weights @ matrices.reshape(len(matrices), -1)
        return total.reshape(weights.shape[:-1] + self.instant.shape)

    def _merged(self) -> tuple[Floats, Floats, Floats]:
        """Distinct delays from zero up, with their matrices. An entry within error is zero."""
        delays, layers, errors = [0.0], [self.instant], [self.errors[0]]
        for k in self.delays.argsort().tolist():
            if math.isclose(self.delays[k], delays[-1], rel_tol=SAME_DELAY):
                layers[-1] = layers[-1] + self.delayed[k]
                errors[-1] = errors[-1] + self.errors[1 + k]
            else:
                delays.append(self.delays[k])
                layers.append(self.delayed[k])
                errors.append(self.errors[1 + k])
        merged, slack = np.array(layers), np.array(errors)
        merged[np.abs(merged) <= slack] = 0.0
        return np.array(delays), merged, slack


@cache
def _identity(size: int) -> Floats:
    return np.eye(size)


def _balancing(sizes: Floats) -> Floats:
    """Powers of two sⱼ/sᵢ that even out the rows and columns of an irreducible matrix (Osborne)."""
    sizes = sizes * (1 - np.eye(len(sizes)))
    scales = np.ones(len(sizes))
    for _ in range(BALANCING_SWEEPS):
        imbalance = (sizes @ scales / scales) / ((1 / scales) @ sizes * scales)
        if not (np.abs(np.log2(imbalance)) > 2).any() or not np.isfinite(imbalance).all():
            break
        scales *= imbalance**0.25  # half a step, since all states move at once
    scales = 2 ** np.rint(np.log2(scales))
    return scales / scales[:, None]


def strong_components(affects: Flags) -> list[Integers]:
    """The sets of states that all affect each other. Do not modify them."""
    return list(_components(np.asarray(affects, dtype=bool).tobytes(), len(affects)))


@lru_cache(maxsize=64)
def _components(pattern: bytes, size: int) -> list[Integers]:
    """By squaring the matrix of paths, which is quicker than importing SciPy's graphs."""
    reaches = np.frombuffer(pattern, dtype=bool).reshape(size, size) | np.eye(size, dtype=bool)
    for _ in range((size - 1).bit_length()):
        paths = reaches.astype(np.float32)
        reaches = paths @ paths > 0
    leaders = (reaches & reaches.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders.tolist()))]


def linearisation_of(jet: Jet) -> Linearisation:
    """From the jet of a single point, taken to be right up to rounding."""
    errors = ROUNDINGS * EPSILON * np.abs(jet.layers)
    return Linearisation(jet.layers[0], jet.layers[1:], jet.delays, errors)


def eigenfunction(vector: Numbers, root: ArrayLike, delays: Floats) -> Numbers:
    """vector·exp(root·θ) at θ = 0 and at minus each delay: (..., 1 + delays, states)."""
    lags = np.concatenate([np.zeros((*delays.shape[:-1], 1)), delays], axis=-1)
    rows: Numbers = np.exp(-np.asarray(root)[..., None] * lags)[..., None] * vector[..., None, :]
    return rows


def linearise(study: Study, state: Floats | Sequence[float]) -> Linearisation:
    """At `state`, on the piece in which it lies. A derivative that does not exist is NaN."""
    state = np.asarray(state, dtype=float)
    modes = VectorField(study.model.system).modes(state, study.parameter_vector)
    return linearise_piece(study, state, EPSILON * np.abs(state), modes)


def linearise_piece(study: Study, state: Floats, error: Floats, modes: Floats) -> Linearisation:
    """At a `state` that is known to within `error`, with the formulas that `modes` choose.

    Several views ask about the same points, so the last few results are kept.
    """
    key = np.concatenate([study.parameter_vector, state, error, modes]).tobytes()
    return _recent(study.model.system).get(key, lambda: _linearised(study, state, error, modes))


@per_system
def _recent(_system: System) -> Recent[Linearisation]:
    return Recent(KEPT)


def _linearised(study: Study, state: Floats, error: Floats, modes: Floats) -> Linearisation:
    field, parameters = VectorField(study.model.system), study.parameter_vector
    moved = state + ROUNDINGS * error * scatter(PROBES, len(state))
    values, bounds = field.jacobian_entries(np.vstack([state, moved]), parameters, modes)
    with np.errstate(all="ignore"):
        entries = values[0]
        errors = np.abs(values[1:] - entries).max(axis=0)
        errors += ROUNDINGS * np.fmax(bounds[0], EPSILON * np.abs(entries))
        if not np.isfinite(errors).all():
            limits, slack = limits_at_zero(field, state, parameters, modes)
            errors = np.where(np.isfinite(errors), errors, slack)
            entries = np.where(np.isfinite(entries), entries, limits)
    both = field.sparsity.layered(np.array([entries, errors]))
    both.flags.writeable = False
    return Linearisation(both[0, 0], both[0, 1:], np.array(study.delays), both[1])


def limits_at_zero(
    field: VectorField, state: Floats, parameters: Floats, modes: Floats
) -> tuple[Floats, Floats]:
    """The Jacobian's entries as absent species tend to zero, where x·x^(−½), say, gives 0·∞.

    Each species in turn vanishes fastest, since y/√x has a limit along some paths only.
    """
    absent = state == 0
    powers = np.vstack([np.ones(len(state)), 1 + 3 * np.eye(len(state))[absent]])
    paths = np.where(absent, np.array(APPROACH)[:, None, None] ** powers, state)
    values, bounds = field.jacobian_entries(paths, parameters, modes)
    first, second = np.abs(np.diff(values, axis=0))
    rounding = ROUNDINGS * np.fmax(bounds[-1], EPSILON * np.abs(values[-1]))
    slack = (second + rounding).max(axis=0)
    exists = (second <= SETTLED * first + rounding).all(axis=0)
    exists &= np.ptp(values[-1], axis=0) <= 2 * slack
    return np.where(exists, values[-1, 0], np.nan), np.where(exists, slack, np.nan)
