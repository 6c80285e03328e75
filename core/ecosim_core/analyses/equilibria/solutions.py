"""Sorts the points at which Newton's method came to rest."""

from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.equilibria.newton import Newton
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.vector_field import AT_REST
from ecosim_core.numerics.precision import EPSILON

SINGULAR = 1e-6  # a singular value of the scaled Jacobian below this may be a zero one
LOOSEST = 1e-4  # relative; no solution is more blurred than a fourfold one
SAME_POINT = 4  # errors within which two results are one solution
STRIDES = (0.011, 0.03)  # relative moves that only a continuum allows, both of them
MAX_DIRECTIONS = 6  # tried from a singular point; if all lead on, so do the rest
NEIGHBOUR_OFFSETS = 4.0 ** np.arange(-10, 0)  # relative; where a close twin may lie


@dataclass(frozen=True, eq=False)
class Solution:
    state: Floats
    modes: Floats
    error: Floats
    directions: Floats  # of relative change, one per row, the least constrained first
    nullity: int


def distinct(newton: Newton, states: Floats) -> list[Solution]:
    """One for each group of `states` that rounding cannot tell apart."""
    mantissas, exponents = np.frexp(states)
    _, first = np.unique(np.ldexp(mantissas.round(13), exponents) + 0.0, axis=0, return_index=True)
    solutions = [
        s for part in newton.slices(len(first)) for s in _examined(newton, states[first[part]])
    ]
    solutions.sort(key=lambda solution: float((solution.error / newton.typical).max()))
    kept: list[Solution] = []
    centres, errors = np.empty((2, len(solutions), newton.field.size))
    for solution in solutions:
        room = SAME_POINT * (errors[: len(kept)] + solution.error)
        if not (np.abs(centres[: len(kept)] - solution.state) <= room).all(axis=1).any():
            centres[len(kept)], errors[len(kept)] = solution.state, solution.error
            kept.append(solution)
    return kept


def _examined(newton: Newton, states: Floats) -> list[Solution]:
    modes = newton.modes(states)
    solutions = []
    for state, piece, jacobian in zip(states, modes, newton.jacobians(states, modes), strict=True):
        newton.pulse()
        present = np.flatnonzero(state)
        left, values, right = np.linalg.svd(jacobian[:, present], full_matrices=False)
        inverse = right.T / np.maximum(values, EPSILON) @ left.T
        error, directions = np.zeros(len(state)), np.zeros((len(present), len(state)))
        error[present] = np.minimum(AT_REST * np.abs(inverse).sum(axis=1), LOOSEST)
        directions[:, present] = right[::-1]
        nullity = int((values < SINGULAR).sum())
        solutions.append(Solution(state, piece, error * np.abs(state), directions, nullity))
    return solutions


def neighbours(solution: Solution) -> Floats:
    """Starts for a twin of `solution`, which near a fold lies in its loosest direction."""
    offsets = np.concatenate([NEIGHBOUR_OFFSETS, -NEIGHBOUR_OFFSETS])[:, None, None]
    starts: Floats = solution.state * (1 + offsets * solution.directions[:1])
    return starts.reshape(-1, len(solution.state))


def faded(newton: Newton, solution: Solution) -> Flags:
    """The states that are merely too small or large to matter, as x = 1000 is in x·exp(−x).

    A piece is analytic: rates that truly vanish along a stretch of a state vanish all along it.
    """
    state = solution.state
    found = np.zeros(len(state), dtype=bool)
    weights = np.linalg.norm(solution.directions[: solution.nullity], axis=0)
    for i in np.flatnonzero(weights > 0.9):
        near = state[i] * (1 + np.array([-1, 1]) * STRIDES[-1])
        far = np.sign(state[i]) * newton.typical[i] * np.logspace(-12, 12, 13)
        probes = np.tile(state, (len(near) + len(far), 1))
        probes[:, i] = np.concatenate([near, far])
        residuals = newton.residuals(probes, np.tile(solution.modes, (len(probes), 1)))
        moving = np.asarray((np.abs(residuals) > 2 * AT_REST).any(axis=1))
        found[i] = not moving[:2].all() and moving[2:].any()
    return found


def tangents(newton: Newton, solution: Solution) -> Floats:
    """The directions in which other solutions adjoin this one. None if it is isolated."""
    tried = solution.directions[: min(solution.nullity, MAX_DIRECTIONS)]
    if not len(tried):
        return tried
    strides = np.outer([1, -1], STRIDES)[:, :, None]  # side, length, direction
    starts = (solution.state * (1 + strides[..., None] * tried)).reshape(-1, len(solution.state))
    ends, arrived = newton.solve(starts, np.tile(solution.modes, (len(starts), 1)), STRIDES[0])
    arrived &= newton.at_rest(ends, newton.following(len(ends)))
    moves = np.nan_to_num(ends / solution.state - 1).reshape(*strides.shape[:2], *tried.shape)
    stayed = np.abs((moves * tried).sum(axis=-1) / strides - 1) < 0.2
    leads_on = (stayed & arrived.reshape(stayed.shape)).all(axis=1).any(axis=0)
    return solution.directions[: solution.nullity] if leads_on.all() else tried[leads_on]
