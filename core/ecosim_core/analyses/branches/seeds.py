"""Equilibria from which branches are traced."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.arcs import Node
from ecosim_core.analyses.branches.equations import Equations, Face
from ecosim_core.analyses.branches.stretches import TOLERANCE, norm
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.numerics.continuation import Stuck, correct
from ecosim_core.numerics.newton import Update, iterate

ASIDE = (1e-3, 1e-5, 1e-7)  # scaled distances from a crossing at which its other branch is sought
STARTS = 160  # of the search with the parameter free, for a small model
START_WORK = 2_000_000  # in cubed numbers of states, for a large one
ITERATIONS = 40  # from afar a small loop looks like a double root, which gains a bit in each
DECADES = 1.5  # either side of a state's size, over which starts are spread
WITHIN = (1e-5, 1e5)  # times a state's size; further out, Newton's method chases limits
ZERO = 1e-9  # of a state's size; ten times the tolerance
MARGIN = 1e-4  # of the range; nearer its ends, solutions are mostly degenerate


@dataclass(frozen=True, eq=False)
class Seed:
    u: Floats
    sizes: Floats  # of the states on its branch


def invading(face: Face, u: Floats, members: Integers, usual: Floats) -> Iterator[Seed]:
    """On the branch along which the absent `members` appear at `u`."""
    equations = face.equations
    sizes = np.where(face.absent, usual, face.sizes)
    scales = Face(equations, face.absent, face.modes, sizes).scales(u)
    direction = np.zeros(len(u))
    direction[members] = scales[members]
    if len(members) > 1:
        matrix = equations.field.jacobian(u[:-1], equations.values(u), face.modes)
        matrix = matrix[members[:, None], members] * scales[members] / scales[members, None]
        if np.isfinite(matrix).all():
            null = np.linalg.svd(matrix)[2][-1]
            direction[members] *= null * np.sign(null[np.abs(null).argmax()])
    return _aside(equations.face(u + ASIDE[0] * direction, sizes, face.modes), u, direction)


def crossing(face: Face, node: Node) -> Iterator[Seed]:
    """On the other branch through a crossing within `face`."""
    u, scales = node.point.u, face.scales(node.point.u)
    tangent = node.point.tangent / scales
    nearby = np.abs(face.evaluate(u + ASIDE[0] * node.point.tangent)[1] * scales).max(axis=1)
    matrix = np.vstack([face.evaluate(u)[1] * scales / nearby[:, None], tangent / norm(tangent)])
    if np.isfinite(matrix).all():
        direction = np.linalg.svd(matrix)[2][-1] * scales
        direction[:-1][face.absent] = 0
        yield from _aside(face, u, direction)
        yield from _aside(face, u, -direction)


def _aside(face: Face, u: Floats, direction: Floats) -> Iterator[Seed]:
    for distance in ASIDE:
        try:
            point = correct(face, u + distance * direction, direction, TOLERANCE)
        except Stuck:
            continue
        if face.admits(point):
            yield Seed(_snapped(point.u, face.equations, face.sizes), face.sizes)
            return


def _snapped(u: Floats, equations: Equations, sizes: Floats) -> Floats:
    """A state that may have either sign is zero where only rounding keeps it from that."""
    return u if equations.nonnegative else np.where(np.abs(u) < np.append(ZERO * sizes, 0), 0.0, u)


def with_parameter_free(
    equations: Equations, faces: Sequence[Flags], usual: Floats, pulse: Pulse
) -> Iterator[Floats]:
    """Equilibria by least-norm Newton steps in states and parameter together.

    They reach a closed loop that lies between two of the values searched, however small it is.
    """
    random, span, size = np.random.default_rng(0), equations.span, equations.size
    count = int(np.clip(START_WORK // size**3, 4, STARTS))
    absent = np.array(faces)[np.arange(count) % len(faces)]
    states = usual * 10 ** random.uniform(-DECADES, DECADES, (count, size))
    if not equations.nonnegative:
        states *= random.choice([-1, 1], states.shape)
    starts = np.column_stack([states * ~absent, random.uniform(span.low, span.high, count)])

    def step(u: Floats, rows: Integers, _iteration: int) -> Update:
        pulse()
        arrived, steps = _least_steps(equations, u, absent[rows], usual)
        u = np.where(arrived[:, None], u, u - steps)
        ratios = np.abs(u[:, :-1]) / usual
        large = (ratios > WITHIN[0]) | absent[rows] | (not equations.nonnegative)
        within = (large & (ratios < WITHIN[1])).all(axis=1)
        within &= np.abs((u[:, -1] - span.low) / span.width - 0.5) < 0.5 - MARGIN
        return Update(u, arrived, ~within)

    ends = iterate(step, starts, ITERATIONS)
    quickest = np.argsort(ends.steps[ends.converged], kind="stable")
    yield from _snapped(ends.points[ends.converged][quickest], equations, usual)


def _least_steps(
    equations: Equations, u: Floats, absent: Flags, usual: Floats
) -> tuple[Flags, Floats]:
    size = equations.size
    table = equations.table(u, equations.modes(u))[:, :size]
    lengths = np.abs(u[:, :-1]) + (0 if equations.nonnegative else usual)
    scales = np.column_stack([lengths * ~absent, np.full(len(u), equations.span.width / 4)])
    idle = absent[:, :, None] | (scales == 0)[:, None, :]
    matrices = np.where(idle, 0.0, table[..., :-1] * scales[:, None, :])
    rows = np.where(absent, 1.0, np.abs(matrices).max(axis=2))
    matrices /= rows[:, :, None]
    residuals = np.where(absent, 0.0, table[..., -1] / rows)
    defined = np.isfinite(matrices.sum(axis=(1, 2)) + residuals.sum(axis=1))
    matrices[~defined] = 0
    normal = matrices @ matrices.swapaxes(1, 2) + 1e-13 * np.eye(size)
    steps = (matrices.swapaxes(1, 2) @ np.linalg.solve(normal, residuals[..., None]))[..., 0]
    longest = np.abs(steps).max(axis=1, keepdims=True)
    arrived = defined & (np.abs(residuals).max(axis=1) < TOLERANCE) & (longest[:, 0] < TOLERANCE)
    return arrived, np.where(
        defined[:, None], steps * np.minimum(1, 0.6 / longest) * scales, np.nan
    )
