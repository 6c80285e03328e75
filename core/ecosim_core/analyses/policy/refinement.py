"""Mesh refinement under a local optimum, until its value settles and simulation confirms it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.analyses.policy.collocation import (
    LocalOptimum,
    MeshPath,
    RadauMesh,
    Resolution,
    Transcription,
)
from ecosim_core.analyses.policy.dynamics import ScaledDynamics
from ecosim_core.analyses.policy.ipopt import IpoptFailure, StartDistance
from ecosim_core.analyses.policy.simulation import Schedule, ScheduleRun, simulate_schedule
from ecosim_core.analyses.policy.switching_structure import sharpened, snapped
from ecosim_core.arrays import Floats, Integers
from ecosim_core.progress import CheckCancelled

AGREEMENT = 2e-5  # of the value, between the optimiser and the simulation
SETTLED = 1e-4  # of the value; the next round would gain a small part of a gain this size
MOST_ROUNDS = 7

_FEWEST_ROUNDS = 2  # the value settles long before the shape of the effort does
_SAME_VALUE, _SAME_PATH = 1e-6, 1e-3  # of the value, and in z: two solves that end at one optimum
_CHEAP = 400  # intervals; with more, a round is slow and must gain more to be repeated
_NEGLIGIBLE = 1e-3  # of a typical present value: the yardstick for a value near zero
_NARROWING = 5  # of the smoothing, in each round
_DEFECT = 1e-3  # in z; the error at the ends of an interval is far smaller than this
_JUMP = 0.1  # of the range of effort in use: a switch, whose time is worth finding
_VARYING = 1e-3  # likewise: a step in effort that shows on a plot
_NEIGHBOURS = 3  # intervals on either side, to which a switch may yet move
_MOST_PIECES = 4
_MOST_NODES = 12_000  # states times intervals, which bounds memory and the time of a solve
_MOST_INTERVALS = 2500
_SAMPLES = np.arange(3) / 3  # the fractions of each interval at which a run is recorded


@dataclass(frozen=True, eq=False)
class Candidate:
    """A local optimum, and the simulation of its schedule on the true model."""

    solution: LocalOptimum
    run: ScheduleRun
    scale: float  # what differences in value are measured against
    gain: float = np.inf  # the share of the value by which the last refinement changed it

    @property
    def gap(self) -> float:
        """The relative difference between the predicted and the simulated value."""
        gap = abs(self.solution.value - self.run.value) / self.scale
        return gap if np.isfinite(gap) else np.inf

    @property
    def expected_value(self) -> float:
        """What it is likely to be worth on a finer grid."""
        return float(np.nanmean([self.solution.value, self.run.value]))

    def has_same_optimum(self, solution: LocalOptimum) -> bool:
        """Whether `solution`, on the same grid, is this one again and needs no simulation."""
        own = self.solution
        return (
            not self.run.flaw
            and abs(own.value - solution.value) <= _SAME_VALUE * self.scale
            and bool(np.abs(own.path.z - solution.path.z).max() <= _SAME_PATH)
        )

    def distance(self, other: "Candidate") -> float:
        """The relative difference between two predicted values."""
        return abs(self.solution.value - other.solution.value) / self.scale


class DirectSolver:
    """Solves on any mesh and checks by simulation. `value_scale` is a typical present value."""

    def __init__(
        self, dynamics: ScaledDynamics, value_scale: float, check_cancelled: CheckCancelled
    ) -> None:
        self.dynamics, self._value_scale = dynamics, value_scale
        self._check_cancelled = check_cancelled
        self._latest: tuple[RadauMesh, Resolution, Transcription] | None = None

    def simulate_at(self, schedule: Schedule, times: Floats) -> ScheduleRun:
        """The run of `schedule`, recorded at `times`."""
        return simulate_schedule(
            self.dynamics.problem, schedule, times, self._value_scale, self._check_cancelled
        )

    def solve(
        self, guess: MeshPath, resolution: Resolution, start: StartDistance, *, hold: bool = False
    ) -> LocalOptimum:
        """As `Transcription.solve` on the guess's mesh. The latest transcription is reused."""
        if self._latest is None or self._latest[:2] != (guess.mesh, resolution):
            transcription = Transcription(self.dynamics, guess.mesh, self._value_scale, resolution)
            self._latest = (guess.mesh, resolution, transcription)
        return self._latest[2].solve(guess, self._check_cancelled, start, hold)

    def evaluate(self, solution: LocalOptimum) -> Candidate:
        """Simulate a solution, with its efforts snapped to their bounds if that is feasible."""
        run = self._simulate_densely(snapped(self.dynamics.problem, solution.schedule))
        if run.flaw:  # even so slight a change can break a floor, if the model is unstable
            run = self._simulate_densely(solution.schedule)
        return Candidate(solution, run, max(abs(solution.value), _NEGLIGIBLE * self._value_scale))

    def refine(self, candidate: Candidate, on_candidate: Callable[[Candidate], None]) -> Candidate:
        """Refine until the value settles and simulation agrees, reporting each candidate."""
        for done in range(1, MOST_ROUNDS + 1):
            finer = self._finer(candidate)
            if finer is None:
                break
            candidate = replace(finer, gain=finer.distance(candidate))
            on_candidate(candidate)
            settled = SETTLED * max(candidate.solution.path.mesh.count / _CHEAP, 1) ** 3
            confirmed = candidate.gap <= AGREEMENT and not candidate.run.flaw
            if confirmed and candidate.gain <= settled and done >= _FEWEST_ROUNDS:
                break
        return candidate

    def with_sharp_switches(self, candidate: Candidate) -> Candidate:
        """The candidate with one jump at each switch, if simulation finds that no worse."""
        run = self._simulate_densely(sharpened(candidate.run.schedule, self.dynamics.linear))
        as_good = run.merit >= candidate.run.value - AGREEMENT * candidate.scale
        return replace(candidate, run=run) if as_good else candidate

    def _simulate_densely(self, schedule: Schedule) -> ScheduleRun:
        """The run, at a few times in each interval and just before each jump."""
        edges = schedule.edges
        jumps = edges[1:-1][np.diff(schedule.efforts).any(axis=0)]
        times = [RadauMesh(edges).times(_SAMPLES), np.nextafter(jumps, 0), edges[-1:]]
        return self.simulate_at(schedule, np.unique(np.concatenate(times)))

    def _finer(self, candidate: Candidate) -> Candidate | None:
        path, resolution = candidate.solution.path, candidate.solution.resolution
        pieces = self._pieces(candidate)
        if pieces is None:
            return None
        guess = path.on(path.mesh.split(pieces))
        resolution = Resolution(resolution.width / _NARROWING, resolution.step / 2)
        starts: tuple[StartDistance, ...] = ("close" if self.dynamics.smoothed else "near", "afar")
        for start in starts:
            with suppress(IpoptFailure):
                return self.evaluate(self.solve(guess, resolution, start))
        return None

    def _pieces(self, candidate: Candidate) -> Integers | None:
        """How many pieces to cut each interval into, or None if the mesh would be too large.

        There are more where the defect is large, and where effort varies.
        """
        solution = candidate.solution
        shares, defects = solution.path.shares, solution.defects
        disagrees = candidate.gap > AGREEMENT or candidate.run.flaw
        allowed = min(_DEFECT, defects.max() / 30) if disagrees else _DEFECT
        pieces = np.ceil((defects / max(allowed, 1e-12)) ** 0.25)  # a defect falls as h⁴
        used = np.maximum(np.ptp(shares, axis=1), np.maximum(shares.max(axis=1), 1e-4))
        jumps = (np.abs(np.diff(shares)) / used[:, None]).max(axis=0)
        beside = np.maximum(np.append(jumps, 0.0), np.insert(jumps, 0, 0.0))
        coarse = solution.path.mesh.lengths > 0.6 * solution.resolution.step
        varying = np.convolve(beside > _VARYING, np.ones(2 * _NEIGHBOURS + 1), "same") > 0
        pieces = np.maximum(pieces, np.where(beside > _JUMP, 3, 1 + (varying & coarse)))
        room = min(_MOST_INTERVALS, _MOST_NODES // len(self.dynamics.sizes))
        choices = (np.clip(pieces, 1, most) for most in range(_MOST_PIECES, 1, -1))
        return next((c.astype(np.int64) for c in choices if c.sum() <= room), None)
