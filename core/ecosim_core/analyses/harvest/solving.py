"""Gauss–Newton from many starts at once, each with its own choice of equations and unknowns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.progress import Progress

ITERATIONS = 40
PATIENCE = 22  # iterations after which only starts that are closing in go on
CLOSING_IN = 1e-3  # relative residual
SOLVED = 1e-12  # relative residual; the step taken from there gains the last digits
RIDGE = 1e-14  # picks the shortest step where equations are too few
SINGULAR = 1e-7  # the root of the ridge: a smaller singular value is not resolved
STALLED = 1e-5  # step over residual, at a least-squares point that is no solution
DEEPEST_FALL, HIGHEST_RISE = 0.85, 2.0  # in one step, relative to the unknown's scale
BATCH_WORK = 400_000  # in entries of Jacobians; some milliseconds for each iteration


@dataclass(frozen=True, eq=False)
class Linearised:
    """Equations at a batch of points."""

    residuals: Floats
    jacobians: Floats
    scales: Floats  # of the unknowns
    imposed: Flags  # which equations count
    free: Flags  # which unknowns may move

    def sizes(self) -> Floats:
        """Of each equation's terms."""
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


def solve(
    equations: Equations, starts: Floats, capped: int, progress: Progress
) -> tuple[Floats, Flags]:
    """Where each start ended, and whether it is a solution.

    Steps are limited in the first `capped` unknowns, so those scaled by their size stay positive.
    """
    unknowns, solved = starts.copy(), np.zeros(len(starts), dtype=bool)
    batch = max(1, BATCH_WORK // starts.shape[1] ** 2)
    for first in range(0, len(starts), batch):
        live = np.arange(first, min(first + batch, len(starts)))
        for iteration in range(ITERATIONS):
            progress(first / len(starts))
            system = equations(unknowns[live], live)
            residuals, jacobians = system.scaled()
            steps = least_squares(jacobians, -residuals)
            worst, reach = np.abs(residuals).max(axis=1), steps[:, :capped]
            excess = np.maximum(-reach / DEEPEST_FALL, reach / HIGHEST_RISE).max(axis=1)
            unknowns[live] += steps * system.scales / np.maximum(1, excess)[:, None]
            solved[live] = worst < SOLVED
            going = (worst >= SOLVED) & (np.abs(steps).max(axis=1) > STALLED * worst)
            live = live[going & (worst < (CLOSING_IN if iteration > PATIENCE else np.inf))]
            if not len(live):
                break
    return unknowns, solved & np.isfinite(unknowns).all(axis=1)


def least_squares(matrices: Floats, targets: Floats) -> Floats:
    """The shortest best solutions, for matrices with entries up to 1. NaN where undefined."""
    usable = np.isfinite(matrices.sum(axis=(1, 2)))
    transposed = np.where(usable[:, None, None], matrices, 0.0).transpose(0, 2, 1)
    normal = transposed @ transposed.transpose(0, 2, 1) + RIDGE * np.eye(matrices.shape[2])
    solutions = np.linalg.solve(normal, transposed @ targets[..., None])[..., 0]
    return np.where(usable[:, None], solutions, np.nan)
