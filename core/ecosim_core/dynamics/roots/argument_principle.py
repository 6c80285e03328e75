"""How many characteristic roots lie right of a vertical line, by the argument principle.

The count follows from the phase of det Δ along the line. `FeedbackLoop` follows it for one system,
however stiff, at many frequencies at once. `unstable_counts` follows it for thousands of small
systems at once, one frequency after another.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Complexes, Floats, Integers, Numbers
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.numerics.stacks import (
    determinants,
    inverses,
    inverted,
    perron_bound,
    quick_batches,
)
from ecosim_core.progress import CheckCancelled

# Of one system
SMALL_GAIN = 0.6  # leaves room to rise between two samples; a steady gain may come closer to 1
GAIN_SPACING = 1.2  # ratio of frequencies at which it is sampled, besides A's resonances
BEND = 0.8  # a step times the change in (log det Δ)′ over it; a root within a step exceeds this
SURPRISE = 0.2  # by which log det Δ may differ from what the trapezoid rule predicts
MAX_SAMPLES = 200_000  # some tenths of a second for a small system
MAX_SAMPLE_WORK = 4e9  # in cubed sizes; some seconds for the largest
MAX_REFINEMENTS = 24  # each splits the rough steps, which by then are down to rounding
MAX_SPLIT = 8  # parts; fewer when many steps are rough
CANCELLED = 1e-14  # relative; what rounding leaves of zero

# Of a batch
MARGIN = 0.9  # of the longest step that is safe
MAX_STEPS = 20_000  # up the axis; about a thousand unstable roots
ON_AXIS = 1e-10  # of the frequency; steps this short have met a root
LEAK = 1e-3  # keeps a Perron vector positive where the matrix is reducible
SWEEPS = 6  # of power iteration; each only tightens a bound that holds anyway
REAL_SAMPLES = np.geomspace(1e-9, 1, 72)  # shares of a bound on the roots
ZOOMS = 3  # into a dip of the determinant, each about eightfold
ZOOM_SAMPLES = np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """The feedback through the delayed states of one system, whose delays are positive.

    det Δ(λ) = det(λI − A) det(I − L(λ)), with the loop L(λ) = (λI − A)⁻¹ Σ Bₖ exp(−λτₖ). Where the
    loop's gain is below 1 the second factor cannot wind, and the phase of both is known outright.
    So the line needs following only as high as the gain is large, however stiff A is.
    """

    system: Linearisation
    check_cancelled: CheckCancelled

    @cached_property
    def columns(self) -> Integers:
        """The states whose past matters."""
        return np.flatnonzero(self.system.delayed.any(axis=(0, 1)))

    @cached_property
    def longest(self) -> float:
        """The longest delay."""
        return float(self.system.delays.max())

    @cached_property
    def poles(self) -> Complexes:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.system.instant).astype(complex)

    @cached_property
    def _inputs(self) -> Complexes:
        return self.system.delayed[:, :, self.columns].astype(complex)

    def gain(self, values: Complexes) -> Floats:
        """A bound on the spectral radius of L(λ), whatever the phases of the delayed terms."""
        gains = []
        for batch in self._batches(values):
            gains.append(perron_bound(self.system.past(batch.real, np.abs(self._terms(batch)))))
        return np.concatenate(gains)

    def is_open(self) -> bool:
        """Whether the delayed terms cancel in det Δ, as they do when L is nilpotent."""
        system = self.system
        scales = np.array([1 / self.longest, np.abs(self.poles).max() or 1 / self.longest])
        past = system.past((0.3 + 2.1j) / self.longest, system.delayed)[:, self.columns]
        responses = self._responses((0.83 + 0.71j) * scales)
        loops, sizes = responses @ past, abs(responses) @ abs(past)
        powers, limits = loops, sizes
        for _ in self.columns:
            traces, bounds = np.einsum("kii->k", powers), np.einsum("kii->k", limits)
            if (np.abs(traces) > CANCELLED * bounds).any():
                return False
            norms = limits.max(axis=(1, 2), keepdims=True) + 1e-300
            powers, limits = powers / norms @ loops, limits / norms @ sizes
        return True

    def reach(self, line: float) -> float:
        """A frequency above which the gain on Re λ = `line` stays below 1."""
        sizes = np.abs(self.system.instant) + self.system.past(line, np.abs(self.system.delayed))
        bound = perron_bound(sizes[None])[0]
        lowest = 1 / self.longest
        count = np.ceil(np.log(max(3 * bound / lowest, 1)) / np.log(GAIN_SPACING))
        grid = lowest * GAIN_SPACING ** np.arange(min(count, 1000) + 2)
        frequencies = np.sort(np.concatenate([grid, self.poles.imag[self.poles.imag > lowest]]))
        gains = self.gain(line + 1j * frequencies)
        padded = np.concatenate([gains[:1], gains, gains[-1:]])
        changes = np.abs(padded[1:] - padded[:-1])
        ceilings = gains + changes[:-1] + changes[1:] + CANCELLED
        large = np.flatnonzero(~((gains < SMALL_GAIN) | (ceilings < 1)))
        return float(np.append(frequencies, np.inf)[large[-1] + 1 if len(large) else 0])

    def count_right_of(self, line: float, hints: ArrayLike = ()) -> int | None:
        """The roots with Re λ > `line`. None if one is on it, or the phase turns too often.

        `hints` are divided out of det Δ. Roots near the line save samples; none alters the count.
        """
        top, hints = self.reach(line), np.asarray(hints, dtype=complex)
        turned = self._phase_change(line, top, hints)
        if turned is None:
            return None
        corner = np.array([line + 1j * top])
        turned += np.angle((corner - hints) / (line - hints)).sum()
        gains = np.linalg.eigvals(self.system.past(corner, self._terms(corner))[0])
        phase = (np.pi / 2 + np.angle((corner - self.poles) / 1j)).sum() + np.angle(1 - gains).sum()
        count = float(phase - turned) / np.pi
        return round(count) if abs(count - round(count)) < 0.1 else None

    def _batches(self, values: Complexes) -> Iterator[Complexes]:
        for batch in quick_batches(len(values), self.system.size, self.check_cancelled):
            yield values[batch]

    def _responses(self, values: Complexes) -> Complexes:
        shifted = values[:, None, None] * np.eye(self.system.size) - self.system.instant
        return inverses(shifted)[:, self.columns]

    def _terms(self, values: Complexes) -> Complexes:
        """(λI − A)⁻¹Bₖ among the delayed states, for each λ and k."""
        return self._responses(values)[:, None] @ self._inputs

    def _phase_change(self, line: float, top: float, hints: Complexes) -> float | None:
        """The change in the phase of det Δ / Π(λ − hint), from the real axis up to `top`."""
        budget = min(MAX_SAMPLES, MAX_SAMPLE_WORK / self.system.size**3)
        count = 16 + 1.5 * top * self.longest
        if not count < budget:
            return None
        heights = np.arange(int(count)) / (int(count) - 1) * top
        logs, derivatives = self._sample(line + 1j * heights, hints)
        for _ in range(MAX_REFINEMENTS):
            widths = heights[1:] - heights[:-1]
            predicted = 0.5j * widths * (derivatives[1:] + derivatives[:-1])
            surprise = logs[1:] - logs[:-1] - predicted
            surprise.imag = (surprise.imag + np.pi) % (2 * np.pi) - np.pi
            bends = widths * np.abs(derivatives[1:] - derivatives[:-1])
            excess = np.maximum(bends / BEND, np.abs(surprise) / SURPRISE)
            if not np.isfinite(excess).all():
                return None
            rough = np.flatnonzero(excess > 1)
            if not len(rough):
                return float((predicted + surprise).imag.sum())
            parts = min(MAX_SPLIT if len(rough) < MAX_SPLIT else 3, int(excess.max() ** 0.5) + 2)
            offsets = widths[rough, None] * np.arange(1, parts) / parts
            added = (heights[rough, None] + offsets).ravel()
            if len(heights) + len(added) > budget:
                return None
            places = np.repeat(rough + 1, parts - 1)
            more_logs, more_derivatives = self._sample(line + 1j * added, hints)
            heights = np.insert(heights, places, added)
            logs = np.insert(logs, places, more_logs)
            derivatives = np.insert(derivatives, places, more_derivatives)
        return None

    def _sample(self, values: Complexes, hints: Complexes) -> tuple[Complexes, Complexes]:
        """The logarithm of det Δ / Π(λ − hint), and its derivative."""
        logs, derivatives = [], []
        for batch in self._batches(values):
            matrices = self.system.characteristic(batch)
            sign, size = np.linalg.slogdet(matrices)
            poles = 1 / (batch[:, None] - hints)
            logs.append(size + 1j * np.angle(sign) + np.log(poles).sum(axis=1))
            derivative = self.system.log_derivative(batch, inverses(matrices))
            derivatives.append(derivative - poles.sum(axis=1))
        return np.concatenate(logs), np.concatenate(derivatives)


# A batch of systems. Matrices here have the batch last, as `numerics.stacks` eliminates them.


def unstable_counts(systems: Linearisation, check_cancelled: CheckCancelled) -> Integers:
    """How many roots of each system have Re λ > 0, given det Δ(0) > 0; −1 if one is on the axis.

    det Δ(iω) is followed in steps too short for a turn to be missed. Over a step h, no entry of Δ
    changes by more than h times that of D = I + Σ τₖ|Bₖ|. So if h times the spectral radius of
    |Δ⁻¹|D is below sin θ, each eigenvalue of Δ⁻¹(iω) Δ(iω + ih) stays within θ of the real axis.
    """
    size, count = systems.size, len(systems.instant)
    stride = MARGIN * np.sin(np.pi / max(size, 2))
    top = _root_bounds(systems) / stride  # from here on, det Δ is within half a turn of (iω)ⁿ
    changes = _batch_last(systems.derivative_bound(0.0))
    counts, live = np.full(count, -1), np.arange(count)
    omega, turned, vectors = np.zeros(count), np.zeros(count), np.ones((size, count))
    last: Complexes = np.ones(count, dtype=complex)
    for _ in range(MAX_STEPS):
        check_cancelled()
        inverse, phase = inverted(_batch_last(systems.characteristic(1j * omega)))
        turned += np.angle(phase * last.conj())
        bound, vectors = _collatz(_applied(np.abs(inverse), _applied(changes, vectors)), vectors)
        done = (omega >= top) & np.isfinite(turned)
        remaining = -np.angle(phase[done] / 1j**size)
        counts[live[done]] = np.rint(size / 2 - (turned[done] + remaining) / np.pi)
        going = np.flatnonzero(~done & (stride / bound > ON_AXIS * omega))
        if not len(going):
            break
        omega, last = omega + stride / bound, phase
        if len(going) < len(live):
            live, omega, last = live[going], omega[going], last[going]
            turned, top = turned[going], top[going]
            changes, vectors = changes.take(going, axis=-1), vectors.take(going, axis=-1)
            systems = systems.select(going)
    return counts


def positive_real_counts(systems: Linearisation, check_cancelled: CheckCancelled) -> Integers:
    """How often det Δ of each system changes sign along the positive real axis, by sampling."""

    def sampled(chosen: Linearisation, places: Floats) -> Floats:
        rows = []
        for roots in places:
            check_cancelled()
            rows.append(determinants(_batch_last(chosen.characteristic(roots))))
        return np.array(rows)

    places = REAL_SAMPLES[:, None] * _root_bounds(systems) / MARGIN
    values = sampled(systems, places)
    counts: Integers = np.diff(values < 0, axis=0).sum(axis=0)
    live = np.arange(len(counts))
    for _ in range(ZOOMS):  # a close pair may hide in a dip
        dipping = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
        dips = np.flatnonzero((counts[live] == 0) & dipping.any(axis=0))
        before = np.where(dipping, values[1:-1], np.inf).argmin(axis=0)[dips]
        low, high = places[before, dips], places[before + 2, dips]
        live, places = live[dips], low + ZOOM_SAMPLES[:, None] * (high - low)
        values = sampled(systems.select(live), places)
        counts[live] = np.diff(values < 0, axis=0).sum(axis=0)
    return counts


def _root_bounds(systems: Linearisation) -> Floats:
    """For each system, a modulus that no root with Re λ ≥ 0 exceeds."""
    sizes = _batch_last(np.abs(systems.layers).sum(axis=1))
    vectors, bounds = np.ones(sizes.shape[1:]), np.full(sizes.shape[-1], np.inf)
    for _ in range(SWEEPS):
        bound, vectors = _collatz(_applied(sizes, vectors), vectors)
        bounds = np.fmin(bounds, bound)
    return bounds


def _collatz(images: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Collatz's bound on a spectral radius from Mv and v, and a better v for next time."""
    ratios = images / vectors
    bound = ratios.max(axis=0)
    better = vectors * np.sqrt(ratios / bound + LEAK)  # half a step, lest it alternate
    return bound, np.maximum(better / better.max(axis=0), 1e-100)


def _applied(matrices: Floats, vectors: Floats) -> Floats:
    images: Floats = np.einsum("ijm,jm->im", matrices, vectors)
    return images


def _batch_last(matrices: Numbers) -> Numbers:
    return np.ascontiguousarray(matrices.transpose(1, 2, 0))
