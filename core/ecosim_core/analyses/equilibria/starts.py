"""Where Newton's method sets out from."""

import numpy as np

from ecosim_core.analyses.equilibria.newton import Newton
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.vector_field import AT_REST
from ecosim_core.model.study import Study

DECADES = (1.0, 1.0, 2.0, 4.0, 9.0)  # either side of a typical size; starts take them in turn
JITTER = (0.02, 0.3, 1.5)  # decades by which a value borrowed from a solution is moved
SCANNED_DECADES = 13  # either side of a typical size, closely
FARTHEST_DECADE = 140  # sparsely; a square still does not overflow
EVEN_REACH = 20  # typical sizes, scanned evenly for the sake of periodic terms
DIP = 0.05  # relative residual below which a local minimum may hide a pair of roots
CLEAR = 0.01  # relative residual; a rate that never comes closer to zero has no root
MAX_BRACKETS = 300  # nearest the typical size; a periodic rate has no end of them
RESTING_SAMPLES = 24  # taken from a stretch where the rate is zero throughout


def typical_sizes(study: Study) -> Floats:
    return np.array([abs(x.value) or max(abs(x.low), abs(x.high)) or 1.0 for x in study.states])


def scattered(newton: Newton, study: Study, face: Flags, count: int) -> Floats:
    """Starts on `face`, over many orders of magnitude. A parameter often is a state's size."""
    random = np.random.default_rng(0)
    shape = (count, len(face))
    decades = np.resize(DECADES, count)[:, None]
    exponents = decades * random.uniform(-1, 1, (count, 1))
    exponents = exponents / 2 + np.minimum(decades, 3) * random.uniform(-1, 1, shape)
    sizes = np.abs(study.parameter_vector)
    sizes = np.concatenate([[1.0], sizes[sizes > 0], 1 / sizes[sizes > 0]])
    borrowed = random.choice(sizes, shape) * random.uniform(0.1, 1.5, shape)
    starts = np.where(np.arange(count)[:, None] % 7 > 4, borrowed, newton.typical * 10**exponents)
    if not newton.nonnegative:
        starts *= random.choice([-1, 1], shape)
    starts[0] = newton.typical
    return np.where(face, starts, 0.0)


def recombined(newton: Newton, solutions: Floats, faces: Flags, seed: int) -> Floats:
    """A start on each of `faces`, with each state near a value that it has in some solution.

    These know the true size of each state, however far off its initial value was.
    """
    random = np.random.default_rng(seed)
    columns = []
    for values, typical in zip(solutions.T, newton.typical, strict=True):
        mantissas, exponents = np.frexp(values[values != 0])
        pool = np.unique(np.ldexp(mantissas.round(2), exponents))
        columns.append(random.choice(pool if len(pool) else [typical], len(faces)))
    decades = random.choice(JITTER, faces.shape) * random.uniform(-1, 1, faces.shape)
    signs = 1 if newton.nonnegative else random.choice([1, 1, 1, -1], faces.shape)
    return np.where(faces, np.column_stack(columns) * signs * 10**decades, 0.0)


def scanned(newton: Newton, state: int, modes: Floats, density: int) -> Floats:
    """With one species alone, starts beside each sign change or dip of its rate.

    If that is zero throughout, another rate is scanned. A decade gets `density` samples.
    """
    typical = newton.typical[state]
    values = _scan_values(typical, density)
    if not newton.nonnegative:
        values = np.concatenate([-values[::-1], values])
    states = np.zeros((len(values), newton.field.size))
    states[:, state] = values
    rates = newton.residuals(states, np.tile(modes, (len(values), 1)))
    moving = np.asarray((np.abs(rates) > AT_REST).any(axis=0))
    others = np.delete(rates, state, axis=1)
    if (~(others <= CLEAR).any(axis=0) | ~(others >= -CLEAR).any(axis=0)).any():
        return states[:0]  # an absent species is bound to appear
    residuals = rates[:, state if moving[state] else int(moving.argmax())]
    sizes = np.abs(residuals)
    resting = sizes <= AT_REST
    crossings = np.flatnonzero(residuals[:-1] * residuals[1:] < 0)
    edges = np.flatnonzero(np.diff(resting) | np.diff(np.isnan(residuals)))
    lowest = np.minimum(np.minimum(sizes[:-2], sizes[2:]) * (1 - 1e-9), DIP)
    dips = np.flatnonzero((sizes[1:-1] < lowest) & (residuals[:-2] * residuals[2:] > 0))
    chosen = np.unique(np.concatenate([crossings, crossings + 1, edges, edges + 1, dips, dips + 2]))
    distances = np.abs(np.log(np.abs(values) / typical))
    chosen = chosen[np.argsort(distances[chosen])[: 2 * MAX_BRACKETS]]
    flat = np.flatnonzero(resting & (distances < np.log(10) * SCANNED_DECADES))
    return states.take(np.append(chosen, flat[:: 1 + len(flat) // RESTING_SAMPLES]), axis=0)


def _scan_values(typical: float, density: int) -> Floats:
    close = typical * np.logspace(-SCANNED_DECADES, SCANNED_DECADES, 2 * SCANNED_DECADES * density)
    far = np.logspace(-FARTHEST_DECADE, FARTHEST_DECADE, 6 * density)
    even = typical * np.linspace(0, EVEN_REACH, 10 * density)[1:]
    return np.unique(np.concatenate([close, far, even]))
