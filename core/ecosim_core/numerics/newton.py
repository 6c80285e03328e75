"""Newton's method from a batch of starts at once.

`iterate` is the loop: it drops each start as soon as it has converged or failed. A caller supplies
the step, with its damping and tolerances. `gauss_newton` is one such step for any equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.progress import Progress

# Of `gauss_newton`
ITERATIONS = 40
PATIENCE = 22  # iterations after which only starts that are closing in go on
CLOSING_IN = 1e-3  # relative residual
SOLVED = 1e-12  # relative residual; the step taken from there gains the last digits
RIDGE = 1e-14  # picks the shortest step where equations are too few
SINGULAR = 1e-7  # the root of the ridge: a smaller singular value is not resolved
STALLED = 1e-5  # step over residual, at a least-squares point that is no solution
DEEPEST_FALL, HIGHEST_RISE = 0.85, 2.0  # in one step, relative to the unknown's scale
BATCH_WORK = 400_000  # in entries of Jacobians; some milliseconds for each iteration


class Update(NamedTuple):
    """The outcome of one step from each of k points."""

    points: Floats  # (k, unknowns)
    converged: Flags  # (k,)
    failed: Flags  # (k,); ignored where it has converged


class Iterates(NamedTuple):
    """Where each start ended."""

    points: Floats  # (starts, unknowns)
    converged: Flags  # (starts,)
    steps: Integers  # (starts,): how many were taken


NewtonStep = Callable[[Floats, Integers, int], Update]
"""Takes the points that are still going, which starts they came from, and the steps so far."""


def iterate(step: NewtonStep, starts: Floats, limit: int) -> Iterates:
    """Apply `step` to each row of `starts` until it converges or fails, at most `limit` times."""
    count = len(starts)
    ends = Iterates(starts.copy(), np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64))
    points, rows = starts, np.arange(count)
    for iteration in range(limit):
        if not len(rows):
            break
        points, converged, failed = step(points, rows, iteration)
        done = converged | failed | (iteration == limit - 1)
        if done.any():
            ended = rows[done]
            ends.points[ended], ends.converged[ended] = points[done], converged[done]
            ends.steps[ended] = iteration + 1
            points, rows = points[~done], rows[~done]
    return ends


def batches(count: int, length: int) -> list[slice]:
    """Slices of at most `length` rows that cover `count`. There is always at least one."""
    length = max(1, length)
    return [slice(first, first + length) for first in range(0, max(1, count), length)]


@dataclass(frozen=True, eq=False)
class Linearised:
    """Residuals and Jacobians at a batch of points, with each point's own choice of equations."""

    residuals: Floats  # (points, equations)
    jacobians: Floats  # (points, equations, unknowns)
    scales: Floats  # of the unknowns
    imposed: Flags  # which equations count
    free: Flags  # which unknowns may move

    def sizes(self) -> Floats:
        """(points, equations): the size of each equation's terms, |Jacobian| times the scales."""
        sizes: Floats = (np.abs(self.jacobians) @ self.scales[..., None])[..., 0]
        return sizes

    def scaled(self) -> tuple[Floats, Floats]:
        """The residuals and Jacobians without units, and zero where they do not count."""
        sizes = np.maximum(self.sizes(), np.abs(self.residuals))
        weights = np.where(self.imposed & (sizes != 0), 1 / sizes, 0.0)
        jacobians = self.jacobians * weights[:, :, None] * (self.scales * self.free)[:, None, :]
        return np.where(self.imposed, self.residuals * weights, 0.0), jacobians

    def isolated(self) -> Flags:
        """Whether the equations fix every free unknown."""
        values = np.linalg.svd(np.nan_to_num(self.scaled()[1]), compute_uv=False)
        return np.asarray((values > SINGULAR).sum(axis=1) >= self.free.sum(axis=1))


Equations = Callable[[Floats, Integers], Linearised]
"""Takes the unknowns of some of the starts, and which starts those are."""


def gauss_newton(
    equations: Equations, starts: Floats, capped: int, progress: Progress
) -> tuple[Floats, Flags]:
    """Where each start ended, and whether it is a solution, by shortest least-squares steps.

    Each start has its own choice of equations and unknowns. Steps are limited in the first `capped`
    unknowns, so those scaled by their size stay positive.
    """

    def step(first: int, points: Floats, rows: Integers, iteration: int) -> Update:
        progress(first / len(starts))
        system = equations(points, first + rows)
        residuals, jacobians = system.scaled()
        steps = least_squares(jacobians, -residuals)
        worst, reach = np.abs(residuals).max(axis=1), steps[:, :capped]
        excess = np.maximum(-reach / DEEPEST_FALL, reach / HIGHEST_RISE).max(axis=1)
        moved = points + steps * system.scales / np.maximum(1, excess)[:, None]
        moving = np.abs(steps).max(axis=1) > STALLED * worst
        hopeful = worst < (CLOSING_IN if iteration > PATIENCE else np.inf)
        return Update(moved, worst < SOLVED, ~(moving & hopeful))

    points, solved = starts.copy(), np.zeros(len(starts), dtype=bool)
    for part in batches(len(starts), BATCH_WORK // starts.shape[1] ** 2):
        points[part], solved[part], _ = iterate(partial(step, part.start), starts[part], ITERATIONS)
    return points, solved & np.isfinite(points).all(axis=1)


def least_squares(matrices: Floats, targets: Floats) -> Floats:
    """The least-norm least-squares solutions of a batch, by ridged normal equations.

    `matrices` is (k, equations, unknowns), with entries up to 1 in size, and `targets` is (k,
    equations). The result is (k, unknowns), and NaN where a matrix is not finite.
    """
    usable = np.isfinite(matrices.sum(axis=(1, 2)))
    transposed = np.where(usable[:, None, None], matrices, 0.0).transpose(0, 2, 1)
    normal = transposed @ transposed.transpose(0, 2, 1) + RIDGE * np.eye(matrices.shape[2])
    solutions = np.linalg.solve(normal, transposed @ targets[..., None])[..., 0]
    return np.where(usable[:, None], solutions, np.nan)
