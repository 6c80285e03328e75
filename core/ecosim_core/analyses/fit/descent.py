"""From a point down to the nearest least sum of squares."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecosim_core.analyses.fit.misfit import Misfit
from ecosim_core.arrays import Floats
from ecosim_core.progress import Progress


@dataclass(frozen=True)
class Care:
    """How exactly to descend.

    A difference quotient errs by about rtol/step through the integrator, so the two go together.
    """

    rtol: float
    step: float
    central: bool
    ftol: float  # the relative fall of the sum of squares at which to stop
    iterations: int
    patience: float  # the iterations allowed if every run were of the greatest length

    def within(self, ftol: float) -> Self:
        return replace(self, ftol=ftol)


ROUGH = Care(1e-6, 1e-4, False, 3e-2, 8, 0.5)  # on the way through the data
FAIR = Care(1e-7, 1e-4, False, 1e-4, 40, 2)  # enough to compare minima
CLOSE = Care(1e-9, 1e-5, False, 1e-4, 40, 1)  # near a known minimum
EXACT = Care(1e-10, 1e-4, True, 1e-10, 100, 4)

_FIRST_RADIUS = 0.7  # of the trust region, which SciPy takes from the length of the first point


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Floats
    sse: float  # in the misfit's units; infinite after a bad start
    converged: bool
    steps: int = 0  # of the integrator, that it took to find


@dataclass(frozen=True, eq=False)
class _Tangent:
    z: Floats
    residuals: Floats
    slopes: Floats

    def ends_at(self, z: Floats, residuals: Floats, ftol: float) -> bool:
        """Whether the step to `z` gained little, although it went much as foreseen."""
        foreseen = self.residuals + self.slopes @ (z - self.z)
        before = self.residuals @ self.residuals
        return bool(
            (before - foreseen @ foreseen) / 4 < before - residuals @ residuals < ftol * before
        )


class _Enough(Exception):
    """The descent ends where it is."""


class Landscape:
    """The residuals and their slopes, for one thread."""

    def __init__(self, misfit: Misfit, care: Care, pulse: Progress) -> None:
        self._misfit, self._care, self._pulse = misfit, care, pulse
        self._latest: tuple[bytes, Floats] = (b"", np.empty(0))
        self.steps = 0

    def residuals(self, point: Floats) -> Floats:
        if point.tobytes() != self._latest[0]:
            self._latest = point.tobytes(), self._run(point)
        return self._latest[1]

    def sse(self, point: Floats) -> float:
        """Infinite for a bad trial."""
        residuals = self.residuals(point)
        total = float(residuals @ residuals)
        return math.inf if math.isnan(total) else total

    def slopes(self, point: Floats, places: list[int]) -> Floats:
        """A column for each of `places`. No step crosses a bound, or rests on a bad trial."""
        return np.column_stack([self._slope(point, place) for place in places])

    def _slope(self, point: Floats, place: int) -> Floats:
        low, high = self._misfit.unknowns.lower[place], self._misfit.unknowns.upper[place]
        here = self.residuals(point)
        step = min(self._care.step, (high - low) / 4)
        quotients = []
        for change in (step, -step):
            if (quotient := self._quotient(point, here, place, change)) is not None:
                quotients.append((change, quotient))
                if not self._care.central:
                    return quotient
        if len(quotients) == 2:
            return (quotients[0][1] + quotients[1][1]) / 2
        for change, quotient in quotients:  # one side only: extrapolate, for the same order
            farther = self._quotient(point, here, place, 2 * change)
            return quotient if farther is None else 2 * quotient - farther
        return np.zeros_like(here)

    def _quotient(self, point: Floats, here: Floats, place: int, change: float) -> Floats | None:
        unknowns, moved = self._misfit.unknowns, point.copy()
        moved[place] += change
        if not unknowns.lower[place] <= moved[place] <= unknowns.upper[place]:
            return None
        quotient = (self._run(moved) - here) / change
        return None if math.isnan(quotient.sum()) else quotient

    def _run(self, point: Floats) -> Floats:
        residuals, steps = self._misfit.trial(point, self._care.rtol, self._pulse)
        self.steps += steps
        return residuals


def descend(
    misfit: Misfit,
    start: Floats,
    care: Care,
    pulse: Progress,
    *,
    held: int | None = None,
    tether: float = 0.0,
) -> Minimum:
    """The unknown at `held` stays as it is. `tether` is the pull of the rest towards `start`."""
    from scipy.optimize import least_squares

    land, unknowns = Landscape(misfit, care, pulse), misfit.unknowns
    start = np.clip(start, unknowns.lower, unknowns.upper)
    moving = [place for place in range(len(start)) if place != held]
    if math.isinf(first := land.sse(start)) or not moving:
        return Minimum(start, first, math.isfinite(first), land.steps)
    origin = np.full(len(moving), _FIRST_RADIUS / math.sqrt(len(moving)))
    pull = tether * np.eye(len(moving))[: len(moving) if tether else 0]
    reached = Minimum(start, first, False)
    last: _Tangent | None = None

    def point_at(z: Floats) -> Floats:
        point = start.copy()
        point[moving] += z - origin
        return point.clip(unknowns.lower, unknowns.upper)

    def residuals(z: Floats) -> Floats:
        return np.concatenate([land.residuals(point_at(z)), pull @ (z - origin)])

    def slopes(z: Floats) -> Floats:
        """SciPy also asks for them at its last point, so its test of convergence is made first."""
        nonlocal reached, last
        point, here = point_at(z), residuals(z)
        if math.isinf(sse := land.sse(point)):  # SciPy has moved the start off a bound
            raise _Enough
        reached = Minimum(point, sse, last is not None and last.ends_at(z, here, care.ftol))
        if reached.converged or land.steps > care.patience * (len(moving) + 1) * misfit.most_steps:
            raise _Enough
        last = _Tangent(z.copy(), here, np.vstack([land.slopes(point, moving), pull]))
        return last.slopes.copy()

    bounds = [(end - start)[moving] + origin for end in (unknowns.lower, unknowns.upper)]
    try:
        with np.errstate(all="ignore"):
            result = least_squares(
                residuals,
                origin,
                slopes,
                bounds,
                ftol=care.ftol,
                xtol=care.rtol,
                gtol=1e-15,
                x_scale=1.0,
                max_nfev=care.iterations,
            )
    except (_Enough, np.linalg.LinAlgError):
        return replace(reached, steps=land.steps)
    own = result.fun[: len(misfit)]
    return Minimum(point_at(result.x), float(own @ own), result.status > 0, land.steps)
