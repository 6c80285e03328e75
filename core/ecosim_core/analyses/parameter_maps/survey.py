"""Full searches at scattered points, which show what is usual for a model over a map.

The points are off the grid and have no round values. So a continuum or a centre met there belongs
to the model, whereas one that turns up only in some cell is special to that cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.equilibria.equilibria import FORCED, equilibria
from ecosim_core.analyses.parameter_maps.corrector import examined, fingerprints
from ecosim_core.analyses.parameter_maps.grid import Grid
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.progress import Progress, portion, unwatched

FEW, MANY = 12, 28  # searches; more where they are quick
QUICK_UP_TO = 6  # states, for an exact search
ALL_FACES_UP_TO = 8  # states; with more there are too many faces, and the survey's are kept to
PLASTIC = 1.324717957244746  # multiples of its inverse powers cover a square evenly (Roberts)

INCOMPLETE = "The search for equilibria is not exhaustive, so some may have been missed."


@dataclass(frozen=True, eq=False)
class Survey:
    """A face is known by the fingerprint of the states that are not zero on it."""

    shares: Floats  # for each equilibrium, how far along each range it was found
    states: Floats
    irregular: Integers  # faces with equilibria that are singular or not smooth as a rule
    undecided: Integers  # faces with equilibria whose roots do not decide, as a rule
    rough: Integers  # faces, other than the interior, on which the rates have no derivative
    continua: Flags  # for each continuum, the states that are not zero on it
    complete: bool  # whether the searches were exact, and every face will be tried
    quick: bool
    warnings: tuple[str, ...]

    def may_be_on_continuum(self, states: Floats) -> Flags:
        outside = (states != 0)[:, None] & ~self.continua
        return np.asarray((~outside.any(axis=2)).any(axis=1))


def faces(states: Floats) -> Integers:
    return fingerprints(states != 0)


def search(grid: Grid, x: float, y: float, progress: Progress) -> Equilibria | None:
    """None where a delay is negative or undefined."""
    try:
        study = grid.study_at(x, y)
    except InputError:
        return None
    found = equilibria(study, progress=progress)
    if found.method == FORCED.method:
        raise ComputationError(FORCED.warnings[0])
    return found


def states_of(found: Equilibria) -> Floats:
    rows = [list(equilibrium.state.values()) for equilibrium in found.equilibria]
    return np.array(rows, dtype=float).reshape(-1, len(found.study.states))


def survey(grid: Grid, progress: Progress) -> Survey:
    shares = (0.5 + np.arange(1, MANY + 1)[:, None] / PLASTIC ** np.array([1, 2])) % 1
    positions = shares * [span.width for span in grid.ranges] + [span.low for span in grid.ranges]
    searches: list[tuple[Floats, Equilibria]] = []
    for done, (x, y) in enumerate(positions.tolist()):
        found = search(grid, x, y, portion(progress, done / MANY, (done + 1) / MANY))
        searches += [(shares[done], found)] if found else []
        if sum(not _is_quick(found) for _, found in searches) == FEW:
            break
    return _summary(len(grid.study.states), searches)


def _summary(size: int, searches: Sequence[tuple[Floats, Equilibria]]) -> Survey:
    results = [found for _, found in searches]
    states = np.vstack([np.empty((0, size)), *map(states_of, results)])
    points = [point for found in results for point in found.equilibria]
    undecided = [point.stable is None for point in points]
    rough = [point.kind == "non-smooth" and 0 in point.state.values() for point in points]
    irregular = [flag for found in results for flag in _irregular(found)]
    continua = [np.nan_to_num(c.points).any(axis=0) for found in results for c in found.continua]
    complete = size <= ALL_FACES_UP_TO and all(found.complete for found in results)
    cautions = [warning for found in results if not found.complete for warning in found.warnings]
    return Survey(
        np.reshape([share for share, found in searches for _ in found.equilibria], (-1, 2)),
        states,
        np.unique(faces(states).compress(irregular)),
        np.unique(faces(states).compress(undecided)),
        np.unique(faces(states).compress(rough)),
        np.unique(np.array(continua, dtype=bool).reshape(-1, size), axis=0),
        complete,
        all(map(_is_quick, results)),
        () if complete else (INCOMPLETE, *dict.fromkeys(cautions)),
    )


def _is_quick(found: Equilibria) -> bool:
    return found.complete and len(found.study.states) <= QUICK_UP_TO


def _irregular(found: Equilibria) -> Flags:
    values = np.tile(found.study.parameter_vector, (len(found.equilibria), 1))
    return np.asarray(examined(found.study, states_of(found), values, unwatched) % 2 == 1)
