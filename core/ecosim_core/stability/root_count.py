"""How many characteristic roots lie right of a vertical line, by the argument principle.

det Δ(λ) = det(λI − A) det(I − L(λ)), with the loop L(λ) = (λI − A)⁻¹ Σ Bₖ exp(−λτₖ). Where the
loop's gain is below 1 the second factor cannot wind, and the phase of both is known outright. So
the line needs following only as high as the gain is large, however stiff A is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.stability.determinant import Pulse, batches, inverses, log_derivative, perron_bound
from ecosim_core.stability.linearisation import Linearisation

SMALL_GAIN = 0.6  # leaves room for the gain to rise between two samples
GAIN_SPACING = 1.2  # ratio of frequencies at which it is sampled, besides A's resonances
PHASE_STEP = 1.2  # greatest change of log det Δ between samples, as its derivative predicts
PHASE_SURPRISE = 0.5  # radians by which a step may differ from that prediction
MAX_SAMPLES = 200_000  # some tenths of a second for a small system
MAX_SAMPLE_WORK = 2e10  # in cubed sizes; some seconds for the largest
MAX_REFINEMENTS = 24  # each splits a step by up to MAX_SPLIT, which soon reaches rounding
MAX_SPLIT = 12
CANCELLED = 1e-14  # of the terms of a trace; what rounding leaves of zero


@dataclass(frozen=True, eq=False)
class Loop:
    """The feedback through the delayed states of a system with positive delays."""

    system: Linearisation
    pulse: Pulse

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

    def gain(self, values: Complexes) -> Floats:
        """A bound on the spectral radius of L(λ), whatever the phases of the delayed terms."""
        gains = []
        for batch in batches(values, self.system.size, self.pulse):
            weights = np.exp(-batch.real[:, None] * self.system.delays)[..., None, None]
            gains.append(perron_bound((np.abs(self._terms(batch)) * weights).sum(axis=1)))
        return np.concatenate(gains)

    def is_open(self) -> bool:
        """Whether the delayed terms cancel in det Δ, as they do when L is nilpotent."""
        system = self.system
        scales = np.array([1 / self.longest, np.abs(self.poles).max() or 1 / self.longest])
        past = np.tensordot(np.exp(-(0.3 + 2.1j) * system.delays / self.longest), system.delayed, 1)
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
        """A frequency above which the gain on Re λ = `line` stays small."""
        weights = np.exp(-line * np.array([0, *self.system.delays]))[:, None, None]
        bound = perron_bound((np.abs(self.system.layers) * weights).sum(axis=0)[None])[0]
        lowest = 1 / self.longest
        count = np.ceil(np.log(max(3 * bound / lowest, 1)) / np.log(GAIN_SPACING))
        grid = lowest * GAIN_SPACING ** np.arange(min(count, 1000) + 2)
        frequencies = np.sort(np.concatenate([grid, self.poles.imag[self.poles.imag > lowest]]))
        large = np.flatnonzero(~(self.gain(line + 1j * frequencies) < SMALL_GAIN))
        return float(np.append(frequencies, np.inf)[large[-1] + 1 if len(large) else 0])

    def count_right_of(self, line: float) -> int | None:
        """With multiplicity. None if a root is on the line, or the phase turns too often."""
        top = self.reach(line)
        turned = self._phase_change(line, top)
        if turned is None:
            return None
        corner = np.array([line + 1j * top])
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
        return self._responses(values)[:, None] @ self.system.delayed[:, :, self.columns]

    def _phase_change(self, line: float, top: float) -> float | None:
        """Of det Δ, from the real axis up to `top`."""
        budget = min(MAX_SAMPLES, MAX_SAMPLE_WORK / self.system.size**3)
        count = 16 + 2 * top * self.longest
        if not count < budget:
            return None
        heights = np.linspace(0, top, int(count))
        signs, slopes = self._sample(line + 1j * heights)
        for _ in range(MAX_REFINEMENTS):
            widths, steps = np.diff(heights), np.angle(signs[1:] / signs[:-1])
            excess = widths * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1])) / PHASE_STEP
            surprise = np.abs(steps - widths * (slopes[1:] + slopes[:-1]).real / 2)
            excess = np.maximum(excess, surprise / PHASE_SURPRISE)
            if not np.isfinite(excess).all():
                return None
            rough = np.flatnonzero(excess > 1)
            if not len(rough):
                return float(steps.sum())
            parts = min(MAX_SPLIT, int(2 * excess.max()) + 1)
            added = (
                heights[rough, None] + widths[rough, None] * np.arange(1, parts) / parts
            ).ravel()
            if len(heights) + len(added) > budget:
                return None
            places = np.repeat(rough + 1, parts - 1)
            more_signs, more_slopes = self._sample(line + 1j * added)
            heights = np.insert(heights, places, added)
            signs, slopes = (
                np.insert(signs, places, more_signs),
                np.insert(slopes, places, more_slopes),
            )
        return None

    def _sample(self, values: Complexes) -> tuple[Complexes, Complexes]:
        """The direction of det Δ, and its logarithmic derivative."""
        signs, slopes = [], []
        for batch in batches(values, self.system.size, self.pulse):
            matrices = self.system.characteristic(batch)
            signs.append(np.linalg.slogdet(matrices).sign)
            slopes.append(log_derivative(self.system, batch, inverses(matrices)))
        return np.concatenate(signs), np.concatenate(slopes)
