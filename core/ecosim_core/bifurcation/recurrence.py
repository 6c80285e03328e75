"""Whether a stretch of a run repeats itself, from its returns to a Poincaré section."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.bifurcation.stretch import Stretch

LONGEST_PATTERN = 64  # returns in one period

_NOISE = 20  # times rtol: how well the dense output repeats on a true cycle
_DRIFT = 100  # times rtol, of the swing, per period; a spiral damped more weakly passes for a cycle
_MOST_DRIFT = 1e-5  # however loose rtol is
_MOST_PERIODS = 200  # more periods excuse no more mismatch
_LEAST_PERIODS = 3
_STEADY_SPLIT = 100  # loops are distinct if they differ by this many times more than they change
_TIMING = 0.01  # the weight of return times, which a slow passage makes noisier than states
_PAST = (0.382, 1.0)  # the fractions of a delay at which the past is compared
_LEAST_RETURNS = 24  # to call a motion irregular
_LEAST_SWING = 1e4  # times rtol; the returns of a smaller oscillation scatter with the error
_NEARLY = 3e-3  # of the swing; returns that stay this close to a pattern may be converging on it
_STEADY_SPREAD = 0.8  # returns whose scatter changes by more are still on their way
_OUT_OF_STEP = 0.15  # the share of moves that must go against the majority, at every lag


@dataclass(frozen=True, eq=False)
class Returns:
    """Where a run is each time its liveliest state rises through the middle of its range."""

    reference: int  # that state
    swing: float  # its range, in relative terms and at most 1
    times: Floats
    points: Floats  # one row per return, in relative terms

    @classmethod
    def of(cls, stretch: Stretch, living: Flags, scale: Floats, delay: float) -> Self:
        swings = np.where(living, (stretch.high - stretch.low) / scale, 0.0)
        reference = int(swings.argmax())
        lags = [0.0, *(share * delay for share in _PAST if delay)]
        swing, rows = stretch.returns(reference, lags)
        weights = [_TIMING, *(np.where(living, 1 / scale, 0.0)).tolist() * len(lags)]
        return cls(reference, min(swing / scale[reference], 1.0), rows[:, 0], rows[:, 1:] * weights)

    def pattern(self, rtol: float) -> int:
        """The least number of returns after which all repeat, or 0."""
        if len(self.points) <= _LEAST_PERIODS:
            return 0
        noise, gaps = _NOISE * rtol, self._gaps
        drift = min(_DRIFT * rtol, _MOST_DRIFT) * self.swing
        most = _MOST_PERIODS * drift
        for count in (np.flatnonzero(gaps <= most) + 1).tolist():
            same = self.points[::-count]
            mismatch = max(float(np.ptp(same, axis=0).max()), noise)
            steady = mismatch <= min(drift * (len(same) - 1), most)
            if steady and (gaps[: count - 1] > _STEADY_SPLIT * mismatch).all():
                return int(count)
        return 0

    def irregular(self, rtol: float) -> bool:
        """Whether the returns scatter steadily, with no pattern that they could be nearing."""
        count = len(self.points)
        if count < _LEAST_RETURNS or self.swing < _LEAST_SWING * rtol:
            return False
        column = self.points[:, np.ptp(self.points, axis=0).argmax()]
        early, late = np.ptp(column[: count // 2]), np.ptp(column[count // 2 :])
        if min(early, late) <= _STEADY_SPREAD * max(early, late) or late < _NEARLY * self.swing:
            return False
        return not any(_creeps(column, lag) for lag in range(1, min(count // 8, 16) + 1))

    @cached_property
    def _gaps(self) -> Floats:
        """The distance from the last return to each before it, latest first."""
        longest = min(LONGEST_PATTERN, max(len(self.points) - 1, 0) // _LEAST_PERIODS)
        earlier = self.points[-2::-1][:longest]
        return np.asarray(np.abs(earlier - self.points[-1:]).max(axis=1, initial=0.0))


def _creeps(values: Floats, lag: int) -> bool:
    """Whether every `lag`th value moves one way, or hardly at all, as on the way to a cycle."""
    moves = np.diff(values[len(values) % lag :].reshape(-1, lag), axis=0)
    if np.abs(moves).sum(axis=0).max() < _NEARLY * np.ptp(values):
        return True
    upwards = (moves > 0).mean(axis=0)
    return bool(np.minimum(upwards, 1 - upwards).max() < _OUT_OF_STEP / len(moves) ** 0.5)
