"""Damped Newton's method for equilibria from many starts, and tests of the points it finds.

Steps are relative to each state and residuals to the size of their terms, so units do not matter
and a state that starts at zero stays there. The start thus chooses the *face*: the set of species
that are present.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.vector_field import AT_REST, VectorField, at_rest
from ecosim_core.model.study import Study
from ecosim_core.numerics.newton import Update, batches, iterate
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import CheckCancelled

RIDGE = 1e-12  # keeps steps short along a continuum, yet lets stiff systems converge
ITERATIONS = 130  # a triple root gains little more than half a bit in each
PATIENCE = 45  # iterations after which only starts that are closing in go on
CLOSING_IN = 1e-5  # relative residual
SHORTEST_CAP, LONGEST_CAP = 1e-3, 1e3  # on the relative change of a state in one step
SINKING = 12  # steps in a row that ask for a negative population, before giving up
STALLED = 1e-6  # step over residual, at a least-squares point that is no solution
VANISHED = 1e-100  # a signed state this small is heading for exactly zero
BATCH_WORK = 300_000  # in entries of Jacobians; some milliseconds for each iteration
SMALLEST_WORK = 100

SINGULAR = 1e-6  # a singular value of the scaled Jacobian below this may be a zero one
LOOSEST = 1e-4  # relative; no solution is more blurred than a fourfold one
SAME_POINT = 4  # errors within which two results are one solution
STRIDES = (0.011, 0.03)  # relative moves that only a continuum allows, both of them
MAX_DIRECTIONS = 6  # tried from a singular point; if all lead on, so do the rest
NEIGHBOUR_OFFSETS = 4.0 ** np.arange(-10, 0)  # relative; where a close twin may lie
UNSET = np.array([np.nan])  # modes that follow the state from piece to piece


def typical_sizes(study: Study) -> Floats:
    """A positive scale for each state: its initial value, or else the reach of its slider."""
    return np.array([abs(x.value) or max(abs(x.low), abs(x.high)) or 1.0 for x in study.states])


@dataclass(frozen=True, eq=False)
class DampedNewton:
    """Solves rates = 0 at one set of parameter values.

    `states` is (points, states), and `modes` broadcasts to (points, switches). NaN for modes
    stands for the piece in which the point lies.
    """

    field: VectorField
    values: Floats  # of the parameters
    nonnegative: bool
    typical: Floats  # a positive size for each state
    check_cancelled: CheckCancelled

    def modes(self, states: Floats) -> Floats:
        """The piece in which each point lies."""
        return self.field.modes(states, self.values)

    def residuals(self, states: Floats, modes: Floats = UNSET) -> Floats:
        """Each rate over the size of its terms."""
        return np.concatenate(
            [self._residuals(*batch)[0] for batch in self._batches(states, modes)]
        )

    def jacobians(self, states: Floats, modes: Floats) -> Floats:
        """(points, states, states): the residuals' derivatives in each state's relative change."""
        return self._jacobians(states, modes, self._residuals(states, modes)[1])

    def solve(
        self, starts: Floats, modes: Floats = UNSET, cap: float = 1.0
    ) -> tuple[Floats, Flags]:
        """Where each start ended, and whether it is at rest there. `cap` limits the first step."""
        parts = [self._iterate(*batch, cap) for batch in self._batches(starts, modes)]
        states, arrived = zip(*parts, strict=True)
        return np.concatenate(states), np.concatenate(arrived)

    def polished(self, states: Floats) -> Floats:
        """Solutions after one more step, which gains digits that stiff residuals hide."""
        if not len(states):
            return states
        modes = self.modes(states)
        moved = states + states * self._steps(states, modes, *self._residuals(states, modes))
        kept = at_rest(self.residuals(moved))
        kept &= (np.abs(moved - states) <= SHORTEST_CAP * np.abs(states)).all(axis=1)
        return np.where(kept[:, None], moved, states)

    def batches_of(self, count: int) -> list[slice]:
        """Slices of `count` points, each short enough that cancelling stays prompt."""
        return batches(count, BATCH_WORK // max(self.field.size**2, SMALLEST_WORK))

    def _batches(self, states: Floats, modes: Floats) -> list[tuple[Floats, Floats]]:
        modes = np.broadcast_to(modes, (len(states), self.field.switch_count))
        return [(states[part], modes[part]) for part in self.batches_of(len(states))]

    @cached_property
    def _orders(self) -> Floats:
        """The power of each state that divides its rate. Dividing it out keeps Newton's method
        from sliding onto a face, which has starts of its own.
        """
        own = np.eye(self.field.size, dtype=bool)
        probes = [np.where(own, size, 0.737) * self.typical for size in (1e-30, 2e-30)]
        low, high = (self.field.rates(p, self.values).diagonal() for p in probes)
        orders: Floats = np.nan_to_num(np.log2(high / low), posinf=0, neginf=0).clip(0, 4)
        return orders

    def _resolved_modes(self, states: Floats, modes: Floats) -> Floats:
        unset = np.isnan(modes)
        return np.where(unset, self.modes(states), modes) if unset.any() else modes

    def _residuals(self, states: Floats, modes: Floats) -> tuple[Floats, Floats]:
        self.check_cancelled()
        return self.field.residuals(states, self.values, self._resolved_modes(states, modes))

    def _jacobians(self, states: Floats, modes: Floats, sizes: Floats) -> Floats:
        scaled = (
            self.field.jacobian(states, self.values, modes) * states[:, None, :] / sizes[:, :, None]
        )
        return np.where(np.isfinite(scaled), scaled, 0.0)

    def _iterate(self, starts: Floats, modes: Floats, cap: float) -> tuple[Floats, Flags]:
        caps, last = np.full(starts.shape, cap), np.zeros(starts.shape)
        sinking = np.zeros(len(starts))

        def step(states: Floats, rows: Integers, iteration: int) -> Update:
            piece = self._resolved_modes(states, modes[rows])
            residuals, sizes = self._residuals(states, piece)
            arrived, worst = at_rest(residuals), np.abs(residuals).max(axis=1)
            going = ~arrived & (worst < (CLOSING_IN if iteration > PATIENCE else np.inf))
            moved, failed, live = states.copy(), ~going, rows[going]
            if len(live):
                steps = self._steps(states[going], piece[going], residuals[going], sizes[going])
                growth = np.where(steps * last[live] < 0, 0.25, 2.5 if iteration else 1)
                caps[live] = (caps[live] * growth).clip(SHORTEST_CAP, LONGEST_CAP)
                last[live] = steps
                moved[going] = self._moved(states[going], steps, caps[live], live % 2 == 1)
                sinks = self.nonnegative & (steps < -0.999).any(axis=1)
                sinking[live] = (sinking[live] + 1) * sinks
                moving = np.abs(steps).max(axis=1) > STALLED * worst[going]
                failed[going] = ~moving | (sinking[live] >= SINKING)
            return Update(moved, arrived, failed)

        ends = iterate(step, starts, ITERATIONS)
        return ends.points, ends.converged

    def _steps(self, states: Floats, modes: Floats, residuals: Floats, sizes: Floats) -> Floats:
        """Least-squares steps in the states present: the rates of absent ones must vanish too."""
        count, size = states.shape
        jacobians = self._jacobians(states, modes, sizes)
        diagonal = np.arange(size)
        jacobians[:, diagonal, diagonal] -= self._orders * residuals * (states != 0)
        columns = np.flatnonzero(states.any(axis=0))
        width = len(columns)
        augmented = np.zeros((count, size + width, width + 1))
        augmented[:, :size, :width] = jacobians[..., columns]
        augmented[:, :size, width] = -residuals
        augmented[:, size:, :width] = RIDGE * np.eye(width)
        triangle = np.asarray(np.linalg.qr(augmented, mode="r"))[:, :width]
        steps = np.zeros(states.shape)
        steps[:, columns] = np.linalg.solve(triangle[..., :width], triangle[..., width:])[..., 0]
        return steps

    def _moved(self, states: Floats, steps: Floats, caps: Floats, straight: Flags) -> Floats:
        """`straight` rows keep the direction of their step; the others are capped state by state.
        Each way succeeds from starts where the other fails.
        """
        limits = np.where(self.nonnegative & (steps < 0), caps / (1 + caps), 1.1 * caps)
        shares = np.minimum(1, limits / np.abs(steps))
        shares = np.where(straight[:, None], shares.min(axis=1, keepdims=True), shares)
        moved: Floats = states + states * shares * steps
        return moved if self.nonnegative else np.where(np.abs(moved) < VANISHED, 0.0, moved)


# The points at which it comes to rest


@dataclass(frozen=True, eq=False)
class RestPoint:
    """A numerical equilibrium, with the conditioning of its Jacobian from an SVD."""

    state: Floats
    modes: Floats
    error: Floats  # how far each state may be off
    directions: Floats  # of relative change, one per row, the least constrained first
    nullity: int  # how many of those directions the equations leave free


def distinct_points(newton: DampedNewton, states: Floats) -> list[RestPoint]:
    """One point for each group of `states` that rounding cannot tell apart: the most accurate."""
    mantissas, exponents = np.frexp(states)
    _, first = np.unique(np.ldexp(mantissas.round(13), exponents) + 0.0, axis=0, return_index=True)
    solutions = [
        s
        for part in newton.batches_of(len(first))
        for s in _rest_points(newton, states[first[part]])
    ]
    solutions.sort(key=lambda solution: float((solution.error / newton.typical).max()))
    kept: list[RestPoint] = []
    centres, errors = np.empty((2, len(solutions), newton.field.size))
    for solution in solutions:
        room = SAME_POINT * (errors[: len(kept)] + solution.error)
        if not (np.abs(centres[: len(kept)] - solution.state) <= room).all(axis=1).any():
            centres[len(kept)], errors[len(kept)] = solution.state, solution.error
            kept.append(solution)
    return kept


def _rest_points(newton: DampedNewton, states: Floats) -> list[RestPoint]:
    modes = newton.modes(states)
    solutions = []
    for state, piece, jacobian in zip(states, modes, newton.jacobians(states, modes), strict=True):
        newton.check_cancelled()
        present = np.flatnonzero(state)
        left, values, right = np.linalg.svd(jacobian[:, present], full_matrices=False)
        inverse = right.T / np.maximum(values, EPSILON) @ left.T
        error, directions = np.zeros(len(state)), np.zeros((len(present), len(state)))
        error[present] = np.minimum(AT_REST * np.abs(inverse).sum(axis=1), LOOSEST)
        directions[:, present] = right[::-1]
        nullity = int((values < SINGULAR).sum())
        solutions.append(RestPoint(state, piece, error * np.abs(state), directions, nullity))
    return solutions


def twin_starts(solution: RestPoint) -> Floats:
    """Starts for a twin of `solution`, which near a fold lies in its loosest direction."""
    offsets = np.concatenate([NEIGHBOUR_OFFSETS, -NEIGHBOUR_OFFSETS])[:, None, None]
    starts: Floats = solution.state * (1 + offsets * solution.directions[:1])
    return starts.reshape(-1, len(solution.state))


def negligible_states(newton: DampedNewton, solution: RestPoint) -> Flags:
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
        residuals = newton.residuals(probes, solution.modes)
        moving = np.asarray((np.abs(residuals) > 2 * AT_REST).any(axis=1))
        found[i] = not moving[:2].all() and moving[2:].any()
    return found


def continuum_tangents(newton: DampedNewton, solution: RestPoint) -> Floats:
    """(directions, states): where other equilibria adjoin this one. No rows if it is isolated."""
    tried = solution.directions[: min(solution.nullity, MAX_DIRECTIONS)]
    if not len(tried):
        return tried
    strides = np.outer([1, -1], STRIDES)[:, :, None]  # side, length, direction
    starts = (solution.state * (1 + strides[..., None] * tried)).reshape(-1, len(solution.state))
    ends, arrived = newton.solve(starts, solution.modes, STRIDES[0])
    arrived &= at_rest(newton.residuals(ends))
    moves = np.nan_to_num(ends / solution.state - 1).reshape(*strides.shape[:2], *tried.shape)
    stayed = np.abs((moves * tried).sum(axis=-1) / strides - 1) < 0.2
    leads_on = (stayed & arrived.reshape(stayed.shape)).all(axis=1).any(axis=0)
    return solution.directions[: solution.nullity] if leads_on.all() else tried[leads_on]
