"""Whether a run that has all but stopped is at an equilibrium, or only passing slowly."""

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched
from ecosim_core.simulation.start import compile_system
from ecosim_core.stability.classification import classify
from ecosim_core.stability.findings import Located
from ecosim_core.stability.rest import Rest
from ecosim_core.stability.results import Equilibrium

_NEAR = 10  # times the stillness of the run: how far Newton's method may move it
_RANK = 1e-11  # smaller singular values belong to a line of equilibria
_NEUTRAL = 1e-9  # of the fastest rate; slower growth is rounding
_ESCAPE = 50  # e-foldings, in which even a rounding error would have led away
_POLISHED = 1e-10  # relative: the error that Newton's step leaves
_ZERO = 1e-9  # of its scale; what Newton's method leaves of a state that rests at 0


def resting_state(
    study: Study, state: Floats, scale: Floats, time: float, stillness: float
) -> Floats | None:
    """The equilibrium beside `state`, if the run will stay there. A `scale` of 0 holds a state."""
    free = scale > 0
    if not (study.model.system.autonomous and free.any()):
        return state
    rest, point, size = Rest(study), state[None], scale[free]
    modes = rest.modes(point)
    rates = rest.rates(point, modes)[0][0, free] / size
    matrix = rest.jacobians(point, modes)[0][np.ix_(free, free)] * size / size[:, None]
    if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
        return state
    weights = np.maximum(np.abs(matrix).max(axis=1), np.abs(rates))
    weights[weights == 0] = 1.0
    move = np.linalg.lstsq(matrix / weights[:, None], -rates / weights, rcond=_RANK)[0]
    left = (matrix @ move + rates) / weights
    if max(np.abs(move).max(), np.abs(left).max()) > _NEAR * stillness:
        return None
    growth = np.linalg.eigvals(matrix).real.max()
    if growth > _NEUTRAL * weights.max() and growth * time < _ESCAPE:
        return None
    polished = state.copy()
    polished[free] += move * size
    polished[np.abs(polished) < _ZERO * scale] = 0.0
    return polished


def attracts(study: Study, state: Floats) -> bool:
    """Whether the characteristic roots show a rest state to be stable."""
    return study.model.system.autonomous and bool(equilibrium_at(study, state).stable)


def equilibrium_at(study: Study, state: Floats, progress: Progress = unwatched) -> Equilibrium:
    return classify(study, Located(state, _POLISHED * np.abs(state)), progress)


def recovery(study: Study, state: Floats, time: float, dying: Flags) -> Floats:
    """For each dying state, 0 in `state`: positive if it would come back, NaN if undefined."""
    code, rest, point = compile_system(study.model.system), Rest(study), state[None]
    inputs = [rest.with_lagged(state), rest.modes(point)[0], study.parameter_vector]
    rates = code.rates(np.append(time, np.concatenate(inputs)))  # per head, for a logarithmic state
    return np.where(code.logarithmic, rates, np.abs(rates))[dying]
