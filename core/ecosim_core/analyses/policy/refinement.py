"""Refining the grid under a local optimum until simulation bears it out."""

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

AGREEMENT = 2e-5  # of the value, between the optimiser and the simulation
MOST_ROUNDS = 7

_FEWEST_ROUNDS = 2  # the value settles long before the shape of the effort does
SETTLED = 1e-4  # of the value; the next round would gain a small part of a gain this size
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
_SHOWN = np.array([0.0, 1 / 3, 2 / 3])  # of each interval


@dataclass(frozen=True, eq=False)
class Candidate:
    """What the optimiser promises, and what the simulation delivers."""

    solution: LocalOptimum
    outcome: ScheduleRun
    scale: float  # what differences in value are measured against

    @property
    def gap(self) -> float:
        gap = abs(self.solution.value - self.outcome.value) / self.scale
        return gap if np.isfinite(gap) else np.inf

    @property
    def promise(self) -> float:
        """What it is likely to be worth on a finer grid."""
        return float(np.nanmean([self.solution.value, self.outcome.value]))

    def stands_for(self, solution: LocalOptimum) -> bool:
        """Whether `solution`, on the same grid, is this one again and needs no simulation."""
        own = self.solution
        return (
            not self.outcome.flaw
            and abs(own.value - solution.value) <= _SAME_VALUE * self.scale
            and bool(np.abs(own.path.z - solution.path.z).max() <= _SAME_PATH)
        )

    def distance(self, other: "Candidate") -> float:
        return abs(self.solution.value - other.solution.value) / self.scale


@dataclass(frozen=True, eq=False)
class Refinement:
    """Where a refinement stopped, and the share of the value that its last round changed."""

    trial: Candidate
    gain: float


class DirectSolver:
    """Solves on any grid and checks by simulation. `money` is a typical present value."""

    def __init__(self, dynamics: ScaledDynamics, money: float, tick: Callable[[], None]) -> None:
        self.dynamics, self._money, self._tick = dynamics, money, tick
        self._latest: tuple[RadauMesh, Resolution, Transcription] | None = None

    def run(self, schedule: Schedule, times: Floats) -> ScheduleRun:
        return simulate_schedule(self.dynamics.problem, schedule, times, self._money, self._tick)

    def solve(
        self, guess: MeshPath, grain: Resolution, start: StartDistance, *, hold: bool = False
    ) -> Candidate:
        return self.tried(self.optimum(guess, grain, start, hold=hold))

    def optimum(
        self, guess: MeshPath, grain: Resolution, start: StartDistance, *, hold: bool = False
    ) -> LocalOptimum:
        if self._latest is None or self._latest[:2] != (guess.mesh, grain):
            programme = Transcription(self.dynamics, guess.mesh, self._money, grain)
            self._latest = (guess.mesh, grain, programme)
        return self._latest[2].solve(guess, self._tick, start, hold=hold)

    def tried(self, solution: LocalOptimum) -> Candidate:
        outcome = self._shown(snapped(self.dynamics.problem, solution.schedule))
        if outcome.flaw:  # even so slight a change can break a floor, if the model is unstable
            outcome = self._shown(solution.schedule)
        return Candidate(solution, outcome, max(abs(solution.value), _NEGLIGIBLE * self._money))

    def refine(self, trial: Candidate, enter: Callable[[Candidate], None]) -> Refinement:
        """Hand on ever finer solutions, until the value has settled and the simulation agrees."""
        gain = np.inf
        for done in range(1, MOST_ROUNDS + 1):
            finer = self._finer(trial)
            if finer is None:
                break
            trial, gain = finer, finer.distance(trial)
            enter(trial)
            settled = SETTLED * max(trial.solution.path.mesh.count / _CHEAP, 1) ** 3
            borne_out = trial.gap <= AGREEMENT and not trial.outcome.flaw
            if borne_out and gain <= settled and done >= _FEWEST_ROUNDS:
                break
        return Refinement(trial, gain)

    def finished(self, trial: Candidate) -> Candidate:
        """With sharp switches, if the simulation finds that no worse."""
        outcome = self._shown(sharpened(trial.outcome.schedule, self.dynamics.linear))
        as_good = outcome.merit >= trial.outcome.value - AGREEMENT * trial.scale
        return replace(trial, outcome=outcome) if as_good else trial

    def _shown(self, schedule: Schedule) -> ScheduleRun:
        """The run, at a few times in each interval and just before each jump."""
        edges = schedule.edges
        jumps = edges[1:-1][np.diff(schedule.efforts).any(axis=0)]
        times = [RadauMesh(edges).times(_SHOWN), np.nextafter(jumps, 0), edges[-1:]]
        return self.run(schedule, np.unique(np.concatenate(times)))

    def _finer(self, trial: Candidate) -> Candidate | None:
        path, grain = trial.solution.path, trial.solution.grain
        pieces = self._pieces(trial)
        if pieces is None:
            return None
        guess = path.on(path.mesh.split(pieces))
        grain = Resolution(grain.width / _NARROWING, grain.step / 2)
        starts: tuple[StartDistance, ...] = ("close" if self.dynamics.smoothed else "near", "afar")
        for start in starts:
            with suppress(IpoptFailure):
                return self.solve(guess, grain, start)
        return None

    def _pieces(self, trial: Candidate) -> Integers | None:
        """More where the equations are met badly, and where effort varies. None if too many."""
        solution = trial.solution
        shares, defects = solution.path.shares, solution.defects
        strays = trial.gap > AGREEMENT or trial.outcome.flaw
        allowed = min(_DEFECT, defects.max() / 30) if strays else _DEFECT
        pieces = np.ceil((defects / max(allowed, 1e-12)) ** 0.25)  # a defect falls as h⁴
        used = np.maximum(np.ptp(shares, axis=1), np.maximum(shares.max(axis=1), 1e-4))
        jumps = (np.abs(np.diff(shares)) / used[:, None]).max(axis=0)
        beside = np.maximum(np.append(jumps, 0.0), np.insert(jumps, 0, 0.0))
        coarse = solution.path.mesh.lengths > 0.6 * solution.grain.step
        varying = np.convolve(beside > _VARYING, np.ones(2 * _NEIGHBOURS + 1), "same") > 0
        pieces = np.maximum(pieces, np.where(beside > _JUMP, 3, 1 + (varying & coarse)))
        room = min(_MOST_INTERVALS, _MOST_NODES // len(self.dynamics.sizes))
        choices = (np.clip(pieces, 1, most) for most in range(_MOST_PIECES, 1, -1))
        return next((c.astype(np.int64) for c in choices if c.sum() <= room), None)
