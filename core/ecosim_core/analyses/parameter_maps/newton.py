"""Newton's method on a batch of starts, each with parameter values of its own.

A population that starts at zero stays there, so the start chooses the face. Batches have one row
per point; within a step, the points run along the last axis, where NumPy is quickest.
"""

import numpy as np

from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.stability.classification import BESIDE_ZERO
from ecosim_core.dynamics.transforms import per_capita_rates, undelayed
from ecosim_core.dynamics.vector_field import VectorField, at_rest
from ecosim_core.model.study import Study
from ecosim_core.numerics.newton import Update, iterate
from ecosim_core.numerics.precision import scatter
from ecosim_core.numerics.stacks import inverted, solved
from ecosim_core.progress import Progress

ITERATIONS = 28  # enough for a double root, which gains one bit in each
ARRIVED = 1e-9  # relative step, after which only rounding is left
CLOSING_IN = 1e-4  # relative last step of a start that is worth checking all the same
SHRINK = 0.1  # what is left of a population when a step would make it negative
SINKING = 4  # such steps, after which the start is given up
ROUNDS = 3  # of those iterations, for a start that ends on another piece or short of rest
SMALL = 1e-4  # of a signed state's typical size, below which its steps are not taken as relative
ZERO = 1e-13  # of that size, or of a state before a step; what rounding leaves of zero
NUDGE = 1e-8  # relative change that shows how sensitive the Jacobian is
SINGULAR = 1e7  # condition number; that of a double root located in double precision is higher


def size_floors(study: Study) -> Floats:
    """What is added to the size of each state to make changes relative: zero for populations."""
    return typical_sizes(study) * (0.0 if study.model.nonnegative else SMALL)


def solve_equilibria(study: Study, starts: Floats, values: Floats, progress: Progress) -> Floats:
    """(starts, states): the equilibrium that each start leads to, or a row of NaN.

    `values` is (starts, parameters). The iteration stops on the length of its step, which needs no
    rounding bounds. That leaves a simple root at rest, but a multiple one may need another round.
    """
    steady = VectorField(undelayed(study.model.system))
    equilibria, live = np.full(starts.shape, np.nan), np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            modes = steady.modes(starts, values)
            ends = _newton(study, starts, values, modes, progress)
            strayed = (steady.modes(ends, values) != modes).any(axis=1)
            found = _resting(study, steady, ends, values)
            resting = np.isfinite(found[:, 0])
            equilibria[live[resting]] = found[resting]
            again = np.isfinite(ends[:, 0]) & (strayed | ~resting)
            live, starts, values = live[again], ends[again], values[again]
            if not len(live):
                break
    return equilibria


def _resting(study: Study, steady: VectorField, states: Floats, values: Floats) -> Floats:
    """NaN for the rows that are not at rest. A signed state is zero if it can be, to rounding."""
    found = np.where(at_rest(steady.residuals(states, values)[0])[:, None], states, np.nan)
    if study.model.nonnegative:
        return found
    snapped = np.where(np.abs(states) < ZERO * typical_sizes(study), 0.0, states)
    return np.where(at_rest(steady.residuals(snapped, values)[0])[:, None], snapped, found)


def _newton(
    study: Study, starts: Floats, values: Floats, modes: Floats, progress: Progress
) -> Floats:
    """Iterate with each start's modes held. A row is NaN where its start plainly leads nowhere."""
    nonnegative, steady = study.model.nonnegative, undelayed(study.model.system)
    # With the whole rates most starts would slide to a face, which has starts of its own.
    field = VectorField(per_capita_rates(steady) if nonnegative else steady)
    floor, sinking = size_floors(study)[:, None], np.zeros(len(starts))

    def step(points: Floats, rows: Integers, iteration: int) -> Update:
        progress(0.0)
        states = np.ascontiguousarray(points.T)
        rates, jacobians = field.gradients(points, values.take(rows, 0), modes.take(rows, 0))
        steps = _steps(rates.T, jacobians.transpose(1, 2, 0), (states == 0) & nonnegative)
        stuck = ~np.isfinite(steps).all(axis=0)  # singular; it may be at rest already
        steps[:, stuck] = 0
        moved = states + steps
        moved[np.abs(moved) < np.maximum(ZERO * np.abs(states), BESIDE_ZERO)] = 0
        below = (moved < 0) & nonnegative
        tolerance = ARRIVED if iteration < ITERATIONS - 1 else CLOSING_IN
        arrived = np.asarray((np.abs(steps) <= tolerance * (np.abs(states) + floor)).all(axis=0))
        sinking[rows] += below.any(axis=0)
        return Update(np.where(below, SHRINK * states, moved).T, arrived, sinking[rows] >= SINKING)

    ends = iterate(step, starts, ITERATIONS)
    return np.where(ends.converged[:, None], ends.points, np.nan)


def _steps(rates: Floats, jacobians: Floats, absent: Flags) -> Floats:
    """Newton's steps in the states that are present. The points run along the last axis."""
    identity = np.eye(len(absent))[..., None]
    matrices = np.where(absent | absent[:, None], identity, np.ascontiguousarray(jacobians))
    right = np.where(absent, 0.0, -np.ascontiguousarray(rates))
    steps: Floats = solved(matrices, right[:, None])[0][:, 0]
    return steps


def equilibrium_signatures(
    study: Study, states: Floats, values: Floats, progress: Progress
) -> Integers:
    """An integer for each equilibrium, which changes when it meets another or a switch.

    It hashes the absent species, those that could invade, the sign of the Jacobian's determinant
    and the modes. It is odd if the equilibrium is irregular: singular, on a switch or without a
    derivative.
    """
    progress(0.0)
    field, size = VectorField(study.model.system), states.shape[1]
    with np.errstate(all="ignore"):
        modes = field.modes(states, values)
        jet = field.jet(states, values, modes)
        nudges = 1 + NUDGE * scatter(2, size + values.shape[1])[0]
        nudged = field.jet(states * nudges[:size], values * nudges[size:], modes)
        jacobians = jet.jacobian
        sizes = np.abs(jet.layers).sum(axis=1)
        sizes += np.nan_to_num(np.abs(nudged.jacobian - jacobians)) / NUDGE
        inverses, signs = inverted(np.ascontiguousarray(jacobians.transpose(1, 2, 0)))
        condition = np.einsum("jim,mij->m", np.abs(inverses), sizes)
        irregular = ~(condition < SINGULAR) | _on_a_switch(study, states, values, modes)
    absent = (states == 0) & study.model.nonnegative
    invading = absent & (jacobians.diagonal(axis1=1, axis2=2) > 0)
    index = np.column_stack([signs > 0, ~(signs > 0)])  # so that each adds to a sum of them
    features = np.hstack([absent, invading, index, np.nan_to_num(modes).clip(-1e9, 1e9)])
    signatures: Integers = 2 * fingerprints(features.astype(np.int64)) + irregular
    return signatures


def fingerprints(rows: Integers | Flags) -> Integers:
    """A hash of each row. Two rows that differ share one about once in 10¹⁸ times."""
    numbers: Integers = rows @ np.random.default_rng(0).integers(1, 2**62, rows.shape[-1])
    return numbers


def _on_a_switch(study: Study, states: Floats, values: Floats, modes: Floats) -> Flags:
    field = VectorField(study.model.system)
    crossed = np.zeros(len(states), dtype=bool)
    for direction in scatter(4, states.shape[1]) if modes.size else ():
        beside = BESIDE_ZERO * direction**9  # the power spreads their ratios widely
        beside = np.abs(beside) if study.model.nonnegative else beside
        moved = np.where(states == 0, beside, states * (1 + ARRIVED * direction))
        crossed |= (field.modes(moved, values) != modes).any(axis=1)
    return crossed
