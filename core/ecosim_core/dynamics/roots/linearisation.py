"""The linear equation u′(t) = A u(t) + Σ Bₖ u(t − τₖ) that holds near an equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.vector_field import Jet, VectorField
from ecosim_core.model.study import Study
from ecosim_core.numerics.precision import EPSILON, scatter
from ecosim_core.numerics.stacks import inverses

ROUNDINGS = 4  # that a number is taken to have been through, as a parameter or a root
PROBES = 8  # scattered moves of a point that show what its error does to a derivative
SAME_DELAY = 4 * EPSILON  # relative; 0.1 + 0.2 is the delay 0.3
BALANCING_SWEEPS = 30  # each about halves the logarithm of an imbalance
APPROACH = (1e-25, 1e-50, 1e-75)  # a limit at zero is read from these and their fourth powers
SETTLED = 0.1  # a limit exists if the second change on that approach is this much of the first


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A linear system, or a batch of them, with its characteristic matrix Δ(λ).

    It has n states and d delays. Values of λ broadcast against the axes of the batch, `...`, so one
    system takes an array of values, and a batch one value for each.
    """

    instant: Floats  # A, (..., n, n)
    delayed: Floats  # Bₖ, (..., d, n, n)
    delays: Floats  # τₖ, (..., d), which may be zero or equal
    errors: Floats  # how far each entry of `layers` may be off

    @classmethod
    def from_layers(cls, layers: Floats, delays: Floats, errors: Floats | None = None) -> Self:
        """From A and the Bₖ stacked as in `layers`. The errors are by default those of rounding."""
        errors = ROUNDINGS * EPSILON * np.abs(layers) if errors is None else errors
        return cls(layers[..., 0, :, :], layers[..., 1:, :, :], delays, errors)

    @property
    def size(self) -> int:
        """n, the number of states."""
        return int(self.instant.shape[-1])

    @cached_property
    def layers(self) -> Floats:
        """(..., 1 + d, n, n): A, then each Bₖ."""
        return np.concatenate([self.instant[..., None, :, :], self.delayed], axis=-3)

    @property
    def undelayed(self) -> Floats:
        """A + Σ Bₖ: the Jacobian when every delay is zero."""
        total: Floats = self.instant + self.delayed.sum(axis=-3)
        return total

    @property
    def acting(self) -> Flags:
        """(..., d): which delays are positive and have a matrix that is not zero."""
        return np.asarray((self.delays > 0) & self.delayed.any(axis=(-2, -1)))

    def select(self, rows: int | Integers | Flags) -> Self:
        """Some systems of a batch, or one."""
        parts = self.instant, self.delayed, self.delays, self.errors
        return type(self)(*(part[rows] for part in parts))

    def block(self, members: Integers) -> Self:
        """The equations of some states alone."""
        own = ..., members[:, None], members
        return type(self)(self.instant[own], self.delayed[own], self.delays, self.errors[own])

    # The characteristic matrix

    def characteristic(self, root: ArrayLike) -> Numbers:
        """(..., n, n): Δ(λ) = λI − A − Σ Bₖ exp(−λτₖ)."""
        present: Numbers = np.multiply.outer(root, np.eye(self.size)) - self.instant
        return present - self.past(root, self.delayed)

    def characteristic_derivative(self, root: ArrayLike) -> Numbers:
        """(..., n, n): Δ′(λ) = I + Σ τₖ Bₖ exp(−λτₖ)."""
        return np.eye(self.size) + self.past(root, self._weighted)

    def characteristic_error(self, root: Complexes) -> Floats:
        """(..., n, n): how far each entry of Δ(λ) may be off, for the errors and for rounding λ."""
        entries = self.errors[..., 0, :, :] + self.past(root.real, self.errors[..., 1:, :, :])
        rounding = ROUNDINGS * EPSILON * np.abs(root)[..., None, None]
        errors: Floats = entries + rounding * self.derivative_bound(root.real)
        return errors

    def derivative_bound(self, line: ArrayLike) -> Floats:
        """(..., n, n): a bound on the size of each entry of Δ′(λ) where Re λ = `line`."""
        return np.eye(self.size) + self.past(line, np.abs(self._weighted))

    def past(self, root: ArrayLike, matrices: Numbers) -> Numbers:
        """(..., n, n): Σ Mₖ exp(−λτₖ), for `matrices` Mₖ shaped as the Bₖ."""
        factors = np.exp(-np.asarray(root)[..., None] * self.delays)
        total: Numbers = np.einsum("...k,...kij->...ij", factors, matrices)
        return total

    def inverse(self, root: ArrayLike) -> Complexes:
        """(..., n, n): Δ(λ)⁻¹, which is huge at a root."""
        return inverses(self.characteristic(root))

    def log_derivative(self, root: ArrayLike, inverse: Complexes | None = None) -> Complexes:
        """(det Δ)′/det Δ = tr Δ⁻¹Δ′: near a root, its multiplicity over the distance to it."""
        inverse = self.inverse(root) if inverse is None else inverse
        return trace_of_product(inverse, self.characteristic_derivative(root))

    def determinant_error(self, root: Complexes, inverse: Complexes) -> Floats:
        """The relative error of det Δ(λ) to first order, given Δ(λ)⁻¹."""
        return trace_of_product(np.abs(inverse), self.characteristic_error(root))

    @cached_property
    def _weighted(self) -> Floats:
        return self.delays[..., None, None] * self.delayed

    # Of a single system

    def blocks(self) -> list["Linearisation"]:
        """Systems whose roots together are this one's: one for each set of states that all
        affect each other. Their delays are positive and distinct, and have non-zero matrices.
        Their states are rescaled, so that the user's units cost no accuracy.
        """
        delays, layers, errors = self._merged()
        blocks = []
        for members in strong_components(np.asarray(layers.any(axis=0))):
            part, error = (x.take(members, 1).take(members, 2) for x in (layers, errors))
            used = [0, *(k for k in range(1, len(part)) if part[k].any())]
            part, error = part.take(used, 0), error.take(used, 0)
            if len(members) > 2:  # elimination in a smaller block is accurate in any units
                ratios = _balancing(np.abs(part).sum(axis=0))
                part, error = part * ratios, error * ratios
            blocks.append(Linearisation.from_layers(part, delays.take(used[1:]), error))
        return blocks

    def transposed(self) -> "Linearisation":
        """The system of the transposed matrices, which has the same roots."""
        delayed, errors = self.delayed.swapaxes(1, 2), self.errors.swapaxes(1, 2)
        return Linearisation(self.instant.T, delayed, self.delays, errors)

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


def trace_of_product(first: Numbers, second: Numbers) -> Numbers:
    """For each pair of matrices, (..., n, n)."""
    traces: Numbers = np.einsum("...ij,...ji->...", first, second)
    return traces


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
    """The sets of states that all affect each other, given which affects which, (n, n).

    The matrix of paths is squared, which is quicker than importing SciPy's graphs.
    """
    reaches = affects | np.eye(len(affects), dtype=bool)
    for _ in range((len(affects) - 1).bit_length()):
        paths = reaches.astype(np.float32)
        reaches = paths @ paths > 0
    leaders = (reaches & reaches.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders.tolist()))]


def linearisation_of(jet: Jet) -> Linearisation:
    """At the point or points of `jet`, which is taken to be right up to rounding."""
    return Linearisation.from_layers(jet.layers, jet.delays)


def eigenfunction(vector: Numbers, root: ArrayLike, delays: Floats) -> Numbers:
    """vector·exp(root·θ) at θ = 0 and at minus each delay: (..., 1 + delays, states)."""
    lags = np.concatenate([np.zeros((*delays.shape[:-1], 1)), delays], axis=-1)
    rows: Numbers = np.exp(-np.asarray(root)[..., None] * lags)[..., None] * vector[..., None, :]
    return rows


def linearise(study: Study, state: Floats | Sequence[float]) -> Linearisation:
    """The system near `state`, on the piece in which it lies. A missing derivative is NaN."""
    state = np.asarray(state, dtype=float)
    modes = VectorField(study.model.system).modes(state, study.parameter_vector)
    return linearise_piece(study, state, EPSILON * np.abs(state), modes)


def linearise_piece(study: Study, state: Floats, error: Floats, modes: Floats) -> Linearisation:
    """The system near a `state` known to within `error`, on the piece that `modes` choose."""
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
    layers, margins = field.sparsity.layered(np.array([entries, errors]))
    return Linearisation.from_layers(layers, np.array(study.delays), margins)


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
