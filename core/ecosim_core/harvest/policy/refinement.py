"""Refining the grid under a local optimum until simulation bears it out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.harvest.policy.collocation import Collocation, Path, Solution
from ecosim_core.harvest.policy.dynamics import Dynamics
from ecosim_core.harvest.policy.ipopt import GaveUp
from ecosim_core.harvest.policy.mesh import Mesh
from ecosim_core.harvest.policy.replay import Outcome, Schedule, replay

FIRST_WIDTH = 0.02  # of the smoothing of switches, in scaled states
AGREEMENT = 2e-5  # of the value, between the optimiser and the simulation
MOST_ROUNDS = 7

_SETTLED = 1e-4  # of the value; the next round would gain a small part of a gain this size
_NEGLIGIBLE = 1e-3  # of a typical present value: the yardstick for a value near zero
_NARROWING = 5  # of the smoothing, in each round
_DEFECT = 1e-3  # in z; the error at the ends of an interval is far smaller than this
_JUMP = 0.1  # of the range of effort in use: a switch, whose time is worth finding
_MOST_PIECES = 4
_MOST_NODES = 12_000  # states times intervals, which bounds memory and the time of a solve
_MOST_INTERVALS = 2500
_SHOWN = np.array([0.0, 1 / 3, 2 / 3])  # of each interval


@dataclass(frozen=True, eq=False)
class Trial:
    """What the optimiser promises, and what the simulation delivers."""

    solution: Solution
    outcome: Outcome
    scale: float  # what differences in value are measured against

    @property
    def gap(self) -> float:
        gap = abs(self.solution.value - self.outcome.value) / self.scale
        return gap if np.isfinite(gap) else np.inf

    @property
    def promise(self) -> float:
        """What it is likely to be worth on a finer grid."""
        return float(np.nanmean([self.solution.value, self.outcome.value]))

    def matches(self, other: "Trial") -> bool:
        return abs(self.solution.value - other.solution.value) <= _SETTLED * self.scale


class Optimiser:
    """Solves on any grid and checks by simulation. `money` is a typical present value."""

    def __init__(self, dynamics: Dynamics, money: float, tick: Callable[[], None]) -> None:
        self.dynamics, self._money, self._tick = dynamics, money, tick
        self._latest: tuple[Mesh, float, Collocation] | None = None

    def run(self, schedule: Schedule, times: Floats) -> Outcome:
        return replay(self.dynamics.problem, schedule, times, self._money, self._tick)

    def solve(
        self, guess: Path, width: float = FIRST_WIDTH, *, nearby: bool = False, hold: bool = False
    ) -> Trial:
        if self._latest is None or self._latest[:2] != (guess.mesh, width):
            programme = Collocation(self.dynamics, guess.mesh, self._money, width)
            self._latest = (guess.mesh, width, programme)
        solution = self._latest[2].solve(guess, self._tick, nearby=nearby, hold=hold)
        outcome = self.run(solution.schedule, shown_times(solution.schedule))
        return Trial(solution, outcome, max(abs(solution.value), _NEGLIGIBLE * self._money))

    def refinements(self, trial: Trial) -> Iterator[Trial]:
        """Ever finer solutions, until the value has settled and the simulation agrees."""
        for _ in range(MOST_ROUNDS):
            coarse, solution = trial, trial.solution
            mesh = solution.path.mesh.split(self._pieces(trial))
            if mesh.count == solution.path.mesh.count and not self.dynamics.smoothed:
                return
            guess, width = solution.path.on(mesh), solution.width / _NARROWING
            try:
                trial = self.solve(guess, width, nearby=True)
            except GaveUp:
                trial = self.solve(guess, width)
            yield trial
            if trial.gap <= AGREEMENT and not trial.outcome.flaw and trial.matches(coarse):
                return

    def _pieces(self, trial: Trial) -> Integers:
        """More where the equations are met badly, and on either side of a jump in effort."""
        solution = trial.solution
        shares, defects = solution.path.shares, solution.defects
        strays = trial.gap > AGREEMENT or trial.outcome.flaw
        allowed = min(_DEFECT, defects.max() / 30) if strays else _DEFECT
        pieces = np.ceil((defects / max(allowed, 1e-12)) ** 0.25)  # a defect falls as h⁴
        used = np.maximum(np.ptp(shares, axis=1), np.maximum(shares.max(axis=1), 1e-4))
        jumps = (np.abs(np.diff(shares)) / used[:, None]).max(axis=0)
        beside = np.maximum(np.append(jumps, 0.0), np.insert(jumps, 0, 0.0))
        pieces = np.maximum(pieces, np.where(beside > _JUMP, 3, 1 + (beside > _JUMP / 5)))
        room = min(_MOST_INTERVALS, _MOST_NODES // len(self.dynamics.sizes))
        choices = (np.clip(pieces, 1, most) for most in range(_MOST_PIECES, 1, -1))
        fitting = next((c for c in choices if c.sum() <= room), np.ones(len(pieces)))
        return fitting.astype(np.int64)


def shown_times(schedule: Schedule) -> Floats:
    """A few times in each interval, and one just before each jump."""
    edges = schedule.edges
    jumps = edges[1:-1][np.diff(schedule.efforts).any(axis=0)]
    return np.unique(
        np.concatenate([Mesh(edges).times(_SHOWN), np.nextafter(jumps, 0), edges[-1:]])
    )
