"""Folds and crossings of branches within a step, from the shape of the curve alone."""

import itertools

import numpy as np

from ecosim_core.analyses.branches.arcs import Node
from ecosim_core.analyses.branches.equations import Face
from ecosim_core.analyses.branches.stretches import Zero, between, pinpoint
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import Point, Step

STILL = 1e-12  # scaled; a change of the parameter this small may be rounding
UPRIGHT = 1e-10  # a scaled slope of the parameter this small may be rounding
PITCHFORK = 1e-10  # scaled; a turn this near a crossing in the parameter is the crossing itself
OFF_CURVE = 1e-10  # scaled residual beyond which two branches only come close to each other
SINGULAR = 1e-3  # of its size at the ends of a step, to which the least singular value must fall


def scaled_jacobian(face: Face, u: Floats) -> Floats:
    """In scaled unknowns, with each row's largest entry 1. NaN for a row of zeros."""
    matrix = face.evaluate(u)[1] * face.scales(u)
    scaled: Floats = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    return scaled


def row_sizes(face: Face, step: Step) -> Floats:
    """How much each residual changes over a length of 1, near `step`."""
    ends = [np.abs(face.evaluate(p.u)[1] * face.scales(p.u)) for p in (step.start, step.end)]
    sizes: Floats = np.max(ends, axis=(0, 2))
    return sizes


def orientation(face: Face, point: Point) -> float:
    """A sign that stays the same along a branch until another crosses it."""
    scales = face.scales(point.u)
    matrix = np.concatenate([face.evaluate(point.u)[1] * scales, [point.tangent / scales]])
    return float(np.linalg.slogdet(matrix)[0])


def crossing_in(face: Face, step: Step) -> Zero | None:
    """Where the orientation changes. None if the step leapt a gap between two branches."""
    rows, scales = row_sizes(face, step)[:, None], step.scales
    border = step.start.tangent / scales

    def determinant(u: Floats) -> tuple[float, float]:
        sign, size = np.linalg.slogdet(np.vstack([face.evaluate(u)[1] * scales / rows, border]))
        return float(sign), float(size)

    usual = max(determinant(step.start.u)[1], determinant(step.end.u)[1])

    def test(point: Point) -> float:
        sign, size = determinant(point.u)
        return sign * float(np.exp(size - usual))

    zero = pinpoint(step, test)
    return zero if is_crossing(face, step, zero.point.u) else None


def is_crossing(face: Face, step: Step, u: Floats) -> bool:
    """Whether `u`, on `step`, is an equilibrium at which the curve has no single tangent."""
    rows = row_sizes(face, step)
    matrices = np.array([face.evaluate(v)[1] for v in (u, step.start.u, step.end.u)])
    matrices *= face.scales(u) / rows[:, None]
    if not np.isfinite(matrices).all():
        return False
    least = np.linalg.svd(matrices, compute_uv=False)[:, -1]
    at_rest = np.abs(face.evaluate(u)[0]) <= OFF_CURVE * rows + 16 * face.rounding(u)
    return bool(at_rest.all() and least[0] <= SINGULAR * least[1:].max())


def may_hide_folds(step: Step) -> bool:
    """Whether the parameter may turn back and then on again."""
    change = float(step.end.u[-1] - step.start.u[-1])
    first, last = (step.length * float(p.tangent[-1]) for p in (step.start, step.end))
    if max(abs(first), abs(last)) < STILL * step.scales[-1]:
        return False
    if first * last <= 0:
        return abs(change - (first + last) / 2) > 0.1 * abs(last - first)
    return (3 * change - first - last) / (first + last) < 0.1


def with_folds(face: Face, nodes: list[Node]) -> list[Node]:
    """The nodes after the first, with each fold between two of them put in."""
    filled = []
    for a, b in itertools.pairwise(nodes):
        first, last = _slope(a.point), _slope(b.point)
        steepest = max(abs(first), abs(last))
        if (first > 0) != (last > 0) and steepest > UPRIGHT * face.parameter_scale(a.point.u[-1]):
            fold = _fold(between(face, a.point, b.point))
            room = PITCHFORK * face.scales(fold.u)[-1]
            tips = [node.point.u[-1] for node in (a, b) if node.mark == "transcritical"]
            if all(abs(fold.u[-1] - tip) > room for tip in tips):
                filled.append(Node(fold, "fold"))
        filled.append(b)
    return filled


def _fold(step: Step) -> Point:
    """Twice narrowed, since a cubic's slope is less accurate than its place."""
    zero = pinpoint(step, _slope)
    if _slope(zero.before) * _slope(zero.after) < 0:
        zero = pinpoint(between(step.curve, zero.before, zero.after), _slope)
    return zero.point


def _slope(point: Point) -> float:
    return float(point.tangent[-1])
