"""Where a rate is zero.

Marching squares finds where the rate changes sign between neighbouring nodes of a grid.
Subdividing then places each crossing, and tells a zero from a pole, the jump at a switch, or the
edge of a region where the rate is undefined.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import contourpy
import numpy as np

from ecosim_core.analyses.phase_plane.field import Field
from ecosim_core.arrays import Flags, Floats
from ecosim_core.model.system import System, per_system
from ecosim_core.numerics.recent import Recent
from ecosim_core.plotting.scales import Limits, Span

NODES = 56  # along each side; the crossings are exact, so this many already look smooth
BESIDE_ZERO = np.array([1e-9, 1e-4, 1e-3, 4e-3])  # of the range: nullclines often hug an axis
CUTS = np.linspace(0, 1, 9)[:, np.newaxis, np.newaxis]  # each round keeps an eighth of a bracket
ROUNDS = 3  # enough to place a crossing well within a pixel
CLOSING = 0.5  # later rounds shrink the gap in value to 1/64 at a simple zero, and not at a jump

GAP = np.full((1, 2), np.nan)
Function = Callable[[Floats], Floats]


def nullcline(field: Field, state: int, limits: Limits) -> Floats:
    """Points of the plane where the rate of `state` is zero, one per row, NaN between pieces.

    Most sliders change one rate alone, so the last few results are kept. Do not modify them.
    """
    key = field.fingerprint(state), *limits[0], *limits[1]
    return _recent(field.study.model.system).get(key, lambda: _found(field, state, limits))


@per_system
def _recent(_system: System) -> Recent[Floats]:
    return Recent(4)


def _found(field: Field, state: int, limits: Limits) -> Floats:
    x, y = (_nodes(low, high) for low, high in limits)
    along_axes = _along_axes(partial(field.rate, state), x, y, limits)
    return np.vstack([_zero_contour(partial(field.growth, state), x, y), *along_axes])


def sign_changes(function: Function, above: Floats, below: Floats) -> tuple[Floats, Flags]:
    """Where `function` changes sign between each pair of points, and whether it is zero there.

    It must be positive at each row of `above`, and not at that of `below`.
    """
    pairs, gaps = np.arange(len(above)), []
    for _ in range(ROUNDS):
        points = above * (1 - CUTS) + below * CUTS
        values = function(points)
        first = (values > 0).argmin(axis=0)
        above, below = points[first - 1, pairs], points[first, pairs]
        with np.errstate(invalid="ignore", over="ignore"):
            gaps.append(values[first - 1, pairs] - values[first, pairs])
    return (above + below) / 2, gaps[-1] < CLOSING * gaps[0]


@lru_cache(maxsize=8)  # the limits stay still while a slider moves a little
def _nodes(low: float, high: float) -> Floats:
    """Even nodes, but for several beside zero instead of one at it, where rates may be 0/0."""
    beside = (high - low) * np.concatenate([-BESIDE_ZERO, BESIDE_ZERO])
    nodes: Floats = np.sort(
        np.append(np.linspace(low, high, NODES), beside[(low < beside) & (beside < high)])
    )
    return nodes.compress(nodes != 0)


def _zero_contour(function: Function, x: Floats, y: Floats) -> Floats:
    grid = np.empty((y.size, x.size, 2))
    grid[..., 0], grid[..., 1] = x, y[:, np.newaxis]
    positive = function(grid) > 0
    # Contours of the bare sign cross each edge at its middle, which identifies the edge exactly.
    signs = np.where(positive, 1.0, -1.0)
    pieces = [part for piece in _traced(signs) for part in (piece, GAP)]
    contour = np.concatenate([GAP[:0], *pieces])
    drawn = ~np.isnan(contour[:, 0])
    if drawn.any():
        (i0, j0), (i1, j1) = (end(contour[drawn]).astype(int).T for end in (np.floor, np.ceil))
        first, second = grid[j0, i0], grid[j1, i1]
        falls = positive[j0, i0, np.newaxis]
        above, below = np.where(falls, first, second), np.where(falls, second, first)
        points, is_zero = sign_changes(function, above, below)
        contour[drawn] = np.where(is_zero[:, np.newaxis], points, np.nan)
    return contour


def _traced(signs: Floats) -> list[Floats]:
    """The contours at zero, as column and row. `contour_generator` takes longer over its checks."""
    rows, columns = _indices(signs.shape)
    tracer = contourpy.SerialContourGenerator(
        columns,
        rows,
        signs,
        np.zeros(signs.shape, dtype=bool),
        corner_mask=True,
        line_type=contourpy.LineType.Separate,
        fill_type=contourpy.FillType.OuterOffset,
        quad_as_tri=False,
        z_interp=contourpy.ZInterp.Linear,
    )
    return [np.asarray(piece) for piece in tracer.lines(0)]


@lru_cache(maxsize=2)
def _indices(shape: tuple[int, ...]) -> Floats:
    return np.indices(shape, dtype=float)


def _along_axes(rate: Function, x: Floats, y: Floats, limits: Limits) -> list[Floats]:
    """The lines x = 0 and y = 0, if they are in view and the rate vanishes all along them."""
    (left, right), (bottom, top) = limits
    pieces = []
    if _holds_zero(limits[0]) and _vanishes(rate(np.column_stack([np.zeros_like(y), y]))):
        pieces += [np.array([[0.0, bottom], [0.0, top]]), GAP]
    if _holds_zero(limits[1]) and _vanishes(rate(np.column_stack([x, np.zeros_like(x)]))):
        pieces += [np.array([[left, 0.0], [right, 0.0]]), GAP]
    return pieces


def _holds_zero(extent: Span) -> bool:
    return extent[0] <= 0 <= extent[1]


def _vanishes(rates: Floats) -> bool:
    return bool((rates == 0).all())
