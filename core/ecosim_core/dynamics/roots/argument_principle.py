"""How many characteristic roots lie right of a vertical line, by the argument principle.

det Δ(λ) = det(λI − A) det(I − L(λ)), with the loop L(λ) = (λI − A)⁻¹ Σ Bₖ exp(−λτₖ). Where the
loop's gain is below 1 the second factor cannot wind, and the phase of both is known outright. So
the line needs following only as high as the gain is large, however stiff A is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.roots.newton import batches, inverses, log_derivative, perron_bound
from ecosim_core.progress import CheckCancelled

SMALL_GAIN = 0.6  # leaves room to rise between two samples; a steady gain may come closer to 1
GAIN_SPACING = 1.2  # ratio of frequencies at which it is sampled, besides A's resonances
BEND = 0.8  # a step times the change in (log det Δ)′ over it; a root within a step exceeds this
SURPRISE = 0.2  # by which log det Δ may differ from what the trapezoid rule predicts
MAX_SAMPLES = 200_000  # some tenths of a second for a small system
MAX_SAMPLE_WORK = 4e9  # in cubed sizes; some seconds for the largest
MAX_REFINEMENTS = 24  # each splits the rough steps, which by then are down to rounding
MAX_SPLIT = 8  # parts; fewer when many steps are rough
CANCELLED = 1e-14  # relative; what rounding leaves of zero


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """The feedback through the delayed states of a system with positive delays."""

    system: Linearisation
    check_cancelled: CheckCancelled

    @cached_property
    def columns(self) -> Integers:
        """The states whose past matters."""
        return np.flatnonzero(self.system.delayed.any(axis=(0, 1)))

    @cached_property
    def longest(self) -> float:
        return float(self.system.delays.max())

    @cached_property
    def poles(self) -> Complexes:
        return np.linalg.eigvals(self.system.instant).astype(complex)

    @cached_property
    def _inputs(self) -> Complexes:
        return self.system.delayed[:, :, self.columns].astype(complex)

    def gain(self, values: Complexes) -> Floats:
        """A bound on the spectral radius of L(λ), whatever the phases of the delayed terms."""
        gains = []
        for batch in batches(values, self.system.size, self.check_cancelled):
            weights = np.exp(-batch.real[:, None] * self.system.delays)[..., None, None]
            gains.append(perron_bound((np.abs(self._terms(batch)) * weights).sum(axis=1)))
        return np.concatenate(gains)

    def is_open(self) -> bool:
        """Whether the delayed terms cancel in det Δ, as they do when L is nilpotent."""
        system = self.system
        scales = np.array([1 / self.longest, np.abs(self.poles).max() or 1 / self.longest])
        factors = np.exp(-(0.3 + 2.1j) * system.delays / self.longest)
        past = np.einsum("k,kij->ij", factors, system.delayed)
        responses = self._responses((0.83 + 0.71j) * scales)
        loops, sizes = (
            responses @ past[:, self.columns],
            abs(responses) @ abs(past[:, self.columns]),
        )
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
        weights = np.exp(-line * np.array([0, *self.system.delays]))[:, None, None]
        bound = perron_bound((np.abs(self.system.layers) * weights).sum(axis=0)[None])[0]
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
        """With multiplicity. None if a root is on the line, or the phase turns too often.

        `hints` are divided out of det Δ. Roots near the line save samples; none alters the count.
        """
        top, hints = self.reach(line), np.asarray(hints, dtype=complex)
        turned = self._phase_change(line, top, hints)
        if turned is None:
            return None
        corner = np.array([line + 1j * top])
        turned += np.angle((corner - hints) / (line - hints)).sum()
        factors = np.exp(-corner * self.system.delays)[:, None, None]
        gains = np.linalg.eigvals((self._terms(corner)[0] * factors).sum(axis=0))
        phase = (np.pi / 2 + np.angle((corner - self.poles) / 1j)).sum() + np.angle(1 - gains).sum()
        count = float(phase - turned) / np.pi
        return round(count) if abs(count - round(count)) < 0.1 else None

    def _responses(self, values: Complexes) -> Complexes:
        shifted = values[:, None, None] * np.eye(self.system.size) - self.system.instant
        return inverses(shifted)[:, self.columns]

    def _terms(self, values: Complexes) -> Complexes:
        """(λI − A)⁻¹Bₖ among the delayed states, for each λ and k."""
        return self._responses(values)[:, None] @ self._inputs

    def _phase_change(self, line: float, top: float, hints: Complexes) -> float | None:
        """Of det Δ / Π(λ − hint), from the real axis up to `top`."""
        budget = min(MAX_SAMPLES, MAX_SAMPLE_WORK / self.system.size**3)
        count = 16 + 1.5 * top * self.longest
        if not count < budget:
            return None
        heights = np.arange(int(count)) / (int(count) - 1) * top
        logs, slopes = self._sample(line + 1j * heights, hints)
        for _ in range(MAX_REFINEMENTS):
            widths = heights[1:] - heights[:-1]
            predicted = 0.5j * widths * (slopes[1:] + slopes[:-1])
            surprise = logs[1:] - logs[:-1] - predicted
            surprise.imag = (surprise.imag + np.pi) % (2 * np.pi) - np.pi
            bends = widths * np.abs(slopes[1:] - slopes[:-1])
            excess = np.maximum(bends / BEND, np.abs(surprise) / SURPRISE)
            if not np.isfinite(excess).all():
                return None
            rough = np.flatnonzero(excess > 1)
            if not len(rough):
                return float((predicted + surprise).imag.sum())
            parts = min(MAX_SPLIT if len(rough) < MAX_SPLIT else 3, int(excess.max() ** 0.5) + 2)
            added = (
                heights[rough, None] + widths[rough, None] * np.arange(1, parts) / parts
            ).ravel()
            if len(heights) + len(added) > budget:
                return None
            places = np.repeat(rough + 1, parts - 1)
            more_logs, more_slopes = self._sample(line + 1j * added, hints)
            heights = np.insert(heights, places, added)
            logs, slopes = (
                np.insert(logs, places, more_logs),
                np.insert(slopes, places, more_slopes),
            )
        return None

    def _sample(self, values: Complexes, hints: Complexes) -> tuple[Complexes, Complexes]:
        """The logarithm of det Δ / Π(λ − hint), and its derivative."""
        logs, slopes = [], []
        for batch in batches(values, self.system.size, self.check_cancelled):
            matrices = self.system.characteristic(batch)
            sign, size = np.linalg.slogdet(matrices)
            poles = 1 / (batch[:, None] - hints)
            logs.append(size + 1j * np.angle(sign) + np.log(poles).sum(axis=1))
            slopes.append(
                log_derivative(self.system, batch, inverses(matrices)) - poles.sum(axis=1)
            )
        return np.concatenate(logs), np.concatenate(slopes)
