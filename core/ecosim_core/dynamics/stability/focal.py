"""Which equilibrium to show or describe when the user has chosen none."""

import numpy as np

from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium

LATE_SAMPLES = 100  # enough to tell where a run spends its time


def focal_equilibrium(equilibria: Equilibria, run: Trajectory | None = None) -> int | None:
    """The index of the equilibrium of most interest, or None when there is none.

    A stable one comes first, then one with the most species, then one whose stability is
    undecided. Among equals it is the nearest to where the run ends up.
    """
    found, nonnegative = equilibria.equilibria, equilibria.study.model.nonnegative

    def interest(equilibrium: Equilibrium) -> tuple[bool, int, bool]:
        if equilibrium.stable:
            return True, 0, False
        species = sum(value > 0 for value in equilibrium.state.values())
        return False, species if nonnegative else 0, equilibrium.stable is None

    if not found:
        return None
    highest = max(map(interest, found))
    candidates = [i for i, equilibrium in enumerate(found) if interest(equilibrium) == highest]
    if run is None or len(candidates) == 1:
        return candidates[0]
    points = np.array([list(found[i].state.values()) for i in candidates])
    # The very end of a run that keeps moving would pick another as a slider moves.
    late = run.values[:, -1:] if highest[0] else run.values[:, run.t.size // 2 :]
    late = late[:, :: 1 + late.shape[1] // LATE_SAMPLES]
    scale = np.abs(np.column_stack([points.T, late])).max(axis=1)
    scale[scale == 0] = 1
    distances = [np.abs(late.T / scale - point / scale).sum() for point in points]
    return candidates[int(np.argmin(distances))]
