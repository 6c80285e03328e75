"""Orthogonal collocation: the equations of a cycle, as a curve for continuation.

The method is that of Engelborghs, Luzyanina, in 't Hout and Roose, "Collocation Methods for the
Computation of Periodic Solutions of Delay Differential Equations". The unknowns are z at the nodes,
how far each anchor has moved (the mesh between anchors stretches evenly), ln T and the parameter.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles.floquet import FloquetMultipliers, floquet_multipliers
from ecosim_core.analyses.cycles.mesh import DEGREE, GAUSS, GAUSS_DERIVATIVE, Mesh, basis
from ecosim_core.analyses.cycles.orbit import PeriodicOrbit, remeshed
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.vector_field import JetFunction
from ecosim_core.numerics.continuation import ImplicitCurve, Point, Stuck, correct

NEWTON_TOLERANCE = 1e-7  # on the last correction, which leaves an error near its square
_MOST_ENTRIES = 3e6  # of the matrix, for some hundreds of MB
_MOST_UNKNOWNS = 20_000  # one factorisation then takes a good part of a second
_MOST_REMESHINGS = 10
_HEADROOM = 10  # a new mesh aims this far below the tolerance, so that it lasts some steps
_MOST_DRIFT = 0.7  # arclength after which the scales and the phase condition are renewed
_MOST_STRETCH = 1.5  # of an interval, as the anchors move
_ANCHOR_SCALE = 3.0  # periods; anchors race where a switch is grazed, and should not set the pace
_ROUNDING = 1e-13  # of a coordinate's size; no mesh brings an error estimate below this
_DENSE_UP_TO = 260  # unknowns; up to here LAPACK is quicker than SuperLU

FINE_TOLERANCE = 1e-9  # of the mesh, for numbers that are quoted rather than plotted
_FEWEST_SAMPLES, _SAMPLES_PER_INTERVAL = 200, 6  # enough for a smooth plot
_UNTRUSTED = "The multipliers could not be computed reliably, so stability is not known."
_UNDECIDED = "A multiplier is too close to the unit circle to tell stability."


Solve = Callable[[Floats], Floats]
CountWork = Callable[[int], None]
"""Told of the unknowns in each linear solution, for progress and budgets. It may raise."""


class TooManyUnknowns(Stuck):
    """The cycle needs more unknowns than are allowed."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """The scales of a branch's unknowns, and the tolerance of its meshes."""

    floors: Floats  # the scale of each coordinate while its swing is smaller
    centre: Floats  # where the branch began
    parameter: float  # the change of the parameter that counts as a length of 1
    tolerance: float  # on each interval's error, relative to the swing
    count_work: CountWork

    def amplitudes(self, orbit: PeriodicOrbit) -> Floats:
        """(n,): half the swing of each coordinate, or its floor if that is more."""
        return np.maximum(self.floors, orbit.ranges / 2)

    def sizes(self, orbit: PeriodicOrbit) -> Floats:
        """The scale of each coordinate: it grows with the swing, and with the way travelled."""
        travelled = np.abs(orbit.mesh.weights @ orbit.z - self.centre)
        sizes: Floats = np.maximum(self.amplitudes(orbit), travelled / 2)
        return sizes

    def excess(self, orbit: PeriodicOrbit) -> Floats:
        """Each interval's error as a multiple of what is allowed."""
        sizes = self.amplitudes(orbit)
        swings = sizes * (orbit.ranges / sizes).max()
        allowed = self.tolerance * np.where(orbit.field.logs, np.minimum(swings, 1.0), swings)
        allowed += _ROUNDING * np.abs(orbit.z).max(axis=0)
        excess: Floats = (orbit.errors / allowed).max(axis=1)
        return excess


class Collocation(ImplicitCurve):
    """The equations of the cycles near `reference`, on its mesh.

    They are the residuals at the Gauss points, the level of each anchor, and a phase condition.
    """

    def __init__(self, reference: PeriodicOrbit, scaling: Scaling) -> None:
        entries = len(reference.z) * (DEGREE + 1) * len(reference.field.rates.rows)
        if reference.z.size > _MOST_UNKNOWNS or entries > _MOST_ENTRIES:
            raise TooManyUnknowns
        self.reference = reference
        self.scaling = scaling
        self.sizes = scaling.sizes(reference)  # (n,)
        self._count = reference.z.size  # of nodal unknowns
        nodal = (self.sizes / np.sqrt(reference.mesh.weights)[:, None]).ravel()
        others = [*[_ANCHOR_SCALE] * len(reference.anchors), 1.0, scaling.parameter]
        self._scales = np.concatenate([nodal, others])
        self._column_sizes = np.concatenate([np.resize(self.sizes, self._count), others])
        self._latest: PeriodicOrbit | None = None
        self._latest_u: Floats | None = None
        self._adapted: tuple[Point, tuple[Collocation, Point]] | None = None

    @cached_property
    def origin(self) -> Floats:
        """The unknowns of the reference."""
        orbit = self.reference
        return self.unknowns(orbit.z, math.log(orbit.period), orbit.value)

    def unknowns(self, z: Floats, log_period: float = 0.0, value: float = 0.0) -> Floats:
        """A vector of unknowns, or of changes in them, in which no anchor moves."""
        return np.concatenate(
            [z.ravel(), np.zeros(len(self.reference.anchors)), [log_period, value]]
        )

    def nodal(self, u: Floats) -> Floats:
        """The part of `u` that is z, with a row for each node."""
        return u[: self._count].reshape(self.reference.z.shape)

    def orbit(self, u: Floats) -> PeriodicOrbit:
        """The orbit that `u` describes. The latest is kept, with all that it has computed."""
        if self._latest is None or u is not self._latest_u:
            field, mesh, anchors = self.reference.field, self.reference.mesh, self.reference.anchors
            if anchors:
                mesh = Mesh(mesh.edges + self._stretch @ u[self._count : -2])
            orbit = PeriodicOrbit(
                field, mesh, self.nodal(u), float(np.exp(u[-2])), float(u[-1]), anchors
            )
            self._latest_u, self._latest = u, orbit
        return self._latest

    def scales(self, u: Floats) -> Floats:
        return self._scales

    def correction(self, u: Floats, border: Floats) -> Floats:
        self.scaling.count_work(len(u))
        residual, solve = self.linearise(u, border)
        onward = np.zeros(len(u))
        onward[-1] = 1
        return np.array([solve(np.append(residual, 0.0)), solve(onward)])

    def linearise(self, u: Floats, border: Floats) -> tuple[Floats, Solve]:
        """The residuals, and a solver for their Jacobian with the row `border` added below."""
        orbit = self.orbit(u)
        if not (np.isfinite(orbit.lags).all() and (orbit.mesh.widths > 0).all()):
            raise np.linalg.LinAlgError
        levels, level_blocks, level_sizes = self._levels(orbit)
        last = np.array([self._phase_condition, border])
        # The two full rows are made small, so that they are pivots last and cause no fill.
        last_sizes = 1e3 * np.abs(last * self._column_sizes).max(axis=1)
        residual, blocks = self._residuals(orbit)
        blocks += [block._replace(rows=block.rows + self._count) for block in level_blocks]
        blocks.append(_Block(len(u) - np.array([[2], [1]]), np.arange(len(u)), last))
        row_sizes = np.concatenate([self._column_sizes[: self._count], level_sizes, last_sizes])
        solve = _factorised(blocks, row_sizes, self._column_sizes)
        phase = self._phase_condition @ (u - self.origin)
        return np.concatenate([residual, levels, [phase]]), solve

    def adapted(self, point: Point) -> tuple["Collocation", Point]:
        if self._adapted is None or self._adapted[0] is not point:
            self._adapted = point, (self.refined(point) if self._is_stale(point) else (self, point))
        return self._adapted[1]

    def refined(self, point: Point, tolerance: float | None = None) -> tuple["Collocation", Point]:
        """The same cycle on a new mesh that meets the tolerance. Raises `Stuck` if none does."""
        scaling = replace(self.scaling, tolerance=tolerance or self.scaling.tolerance)
        curve, orbit = self, self.orbit(point.u)
        for attempt in range(_MOST_REMESHINGS):
            with np.errstate(all="ignore"):
                excess = scaling.excess(orbit)
            if attempt and excess.max() <= 1 and (orbit.fits_switches or attempt > 2):
                return curve, point
            if not np.isfinite(excess).all():
                break
            moved = remeshed(orbit, _HEADROOM * excess)
            fresh = Collocation(moved, scaling)
            change = orbit.mesh.values(curve._change_of_shape(point), moved.mesh.nodes)
            heading = fresh.unknowns(change, *point.tangent[-2:])
            curve, point = fresh, correct(fresh, fresh.origin, heading, NEWTON_TOLERANCE)
            onward = curve.unknowns(curve._change_of_shape(point), *point.tangent[-2:])
            if (onward / curve._scales**2) @ heading < 0:
                point = Point(point.u, -point.tangent)
            orbit = curve.orbit(point.u)
        raise Stuck

    def _is_stale(self, point: Point) -> bool:
        """Whether the mesh, the scales or the phase condition fail to suit `point`."""
        orbit = self.orbit(point.u)
        stretch = np.abs(np.log(orbit.mesh.widths / self.reference.mesh.widths)).max()
        return not (
            self.scaling.excess(orbit).max() <= 1
            and np.linalg.norm((point.u - self.origin) / self._scales) < _MOST_DRIFT
            and stretch < math.log(_MOST_STRETCH)
            and orbit.fits_switches
        )

    def _change_of_shape(self, point: Point) -> Floats:
        """The tangent's nodal part, less what only moves the mesh or shifts the phase."""
        orbit, change = self.orbit(point.u), self.nodal(point.tangent)
        if not orbit.anchors:
            return change
        along = orbit.mesh.nodal_derivatives(orbit.z)
        moves = self._stretch @ point.tangent[self._count : -2]
        change = change - along * np.interp(orbit.mesh.nodes, orbit.mesh.edges, moves)[:, None]
        weighted = along / self.nodal(self._scales) ** 2
        shape: Floats = change - along * (weighted * change).sum() / (weighted * along).sum()
        return shape

    @cached_property
    def _stretch(self) -> Floats:
        """(edges, anchors): how each edge moves with each anchor."""
        edges, anchors = self.reference.mesh.edges, self.reference.anchors
        held = edges[[anchor.edge for anchor in anchors]]
        hats = [np.interp(edges, held, unit, period=1.0) for unit in np.eye(len(anchors))]
        return np.array(hats).reshape(len(anchors), len(edges)).T

    @cached_property
    def _phase_condition(self) -> Floats:
        """The row that picks one of the cycle's time shifts: the nearest, or a still anchor."""
        orbit = self.reference
        if orbit.anchors:
            return np.where(np.arange(len(self._scales)) == self._count, 1.0, 0.0)
        row: Floats = self.unknowns(orbit.mesh.nodal_derivatives(orbit.z)) / self._scales**2
        return row

    def _residuals(self, orbit: PeriodicOrbit) -> tuple[Floats, list["_Block"]]:
        """h (dz/ds − T f) at the Gauss points, for intervals of width h, and its Jacobian."""
        mesh, size, terms = orbit.mesh, orbit.z.shape[1], orbit.field.rates
        rates, columns, nodal, others = self._chain_rule(orbit, terms, mesh.phases(GAUSS).ravel())
        factors = (mesh.widths * -orbit.period).repeat(DEGREE)[:, None, None]
        others[..., -2] += rates
        if orbit.anchors:
            stretching = (np.diff(self._stretch, axis=0) / mesh.widths[:, None]).repeat(DEGREE, 0)
            others[..., :-2] += rates[..., None] * stretching[:, None, :]
        derivatives = (GAUSS_DERIVATIVE @ orbit.z[mesh.rows]).reshape(rates.shape)
        rows = np.arange(self._count).reshape(-1, size)
        own = size * mesh.rows[:, None, None, :] + np.arange(size)[:, None]
        return (derivatives + factors[..., 0] * rates).ravel(), [
            _Block(rows.reshape(-1, DEGREE, size, 1), own, GAUSS_DERIVATIVE[:, None, :]),
            _Block(rows[:, terms.rows, None], columns, factors * nodal),
            _Block(rows[..., None], self._other_columns, factors * others),
        ]

    def _levels(self, orbit: PeriodicOrbit) -> tuple[Floats, list["_Block"], Floats]:
        """How far each anchor is from its switch, and the size of each such equation."""
        if not orbit.anchors:
            return np.zeros(0), [], np.zeros(0)
        edges, switches, wanted = map(np.array, zip(*orbit.anchors, strict=True))
        terms, each = orbit.field.levels, np.arange(len(edges))
        levels, columns, nodal, others = self._chain_rule(orbit, terms, orbit.mesh.edges[edges])
        nodal = nodal * (terms.rows == switches[:, None])[..., None]
        rows = each[:, None]
        blocks = [
            _Block(rows[..., None], columns, nodal),
            _Block(rows, self._other_columns, others[each, switches]),
        ]
        sizes = np.abs(nodal * self._column_sizes[columns]).max(axis=(1, 2), initial=0.0)
        return levels[each, switches] - wanted, blocks, sizes

    @cached_property
    def _other_columns(self) -> Integers:
        return np.arange(self._count, len(self._scales))

    def _chain_rule(
        self, orbit: PeriodicOrbit, terms: JetFunction, phases: Floats
    ) -> tuple[Floats, Integers, Floats, Floats]:
        """`terms` and their derivatives in the unknowns, at phases that move with the mesh.

        Returns the values, (phases, terms); for each entry of their Jacobian, the nodal unknowns
        that it touches and the derivatives in those, both (phases, entries, SPAN); and the
        derivatives in the other unknowns, (phases, terms, others).
        """
        mesh, field = orbit.mesh, orbit.field
        interval, local, _ = mesh.find(phases[:, None] - orbit.lags)
        weights, rows = basis(local), mesh.rows[interval]
        past = (weights[..., None, :] @ orbit.z[rows])[..., 0, :]
        values, entries, by_parameter = terms(field.arguments(past, orbit.value))
        columns = orbit.z.shape[1] * rows[:, terms.layers] + terms.columns[:, None]
        others = np.zeros((*values.shape, len(self._other_columns)))
        others[..., -1] = by_parameter
        if not field.is_instant(orbit.value):
            # The other unknowns move each delayed time along the orbit.
            moves = np.empty((*local.shape, len(self._other_columns)))
            ends = self._stretch[interval], self._stretch[interval + 1]
            carried = ends[0] + local[..., None] * (ends[1] - ends[0])
            moves[..., :-2] = carried[:, :1] - carried
            moves[..., -2] = orbit.lags
            moves[..., -1] = -orbit.delays[1] / orbit.period
            derivatives = (weights[..., None, :] @ mesh.derivatives(orbit.z)[interval])[..., 0, :]
            by_lag = (entries * derivatives[:, terms.layers, terms.columns])[..., None]
            others += np.eye(terms.count)[:, terms.rows] @ (by_lag * moves[:, terms.layers])
        return values, columns, entries[..., None] * weights[:, terms.layers], others


@dataclass(frozen=True, eq=False)
class CyclePoint:
    """A point on a branch of cycles: its orbit, its tangent and its Floquet multipliers."""

    curve: Collocation
    point: Point

    @cached_property
    def orbit(self) -> PeriodicOrbit:
        return self.curve.orbit(self.point.u)

    @cached_property
    def multipliers(self) -> FloquetMultipliers:
        found = floquet_multipliers(self.orbit, self.curve.sizes)
        self.curve.scaling.count_work(found.work)
        return found

    @property
    def value(self) -> float:
        """The value of the varied parameter."""
        return float(self.point.u[-1])

    @property
    def slope(self) -> float:
        """The parameter's share of the scaled unit tangent, from −1 to 1."""
        return float(self.point.tangent[-1] / self.curve.scaling.parameter)

    @cached_property
    def extremes(self) -> Floats:
        """(2, n): the least and the greatest value of each coordinate."""
        return self.orbit.mesh.extremes(self.orbit.z)

    @cached_property
    def cycle(self) -> Cycle:
        """The result for users, in the model's own states and time."""
        orbit, found = self.orbit, self.multipliers
        field, mesh = orbit.field, orbit.mesh
        each = max(_SAMPLES_PER_INTERVAL, math.ceil(_FEWEST_SAMPLES / len(mesh)))
        phases = mesh.split(np.full(len(mesh), each)).edges
        names = field.study.state_names
        low, high = (
            dict(zip(names, row, strict=True)) for row in field.states(self.extremes).tolist()
        )
        varied = [] if field.varied is None else [field.study.parameters[field.varied].name]
        return Cycle(
            parameters=dict.fromkeys(varied, self.value),
            period=orbit.period,
            min=low,
            max=high,
            multipliers=found.listed,
            stable=found.stable,
            t=(phases - phases[0]) / (phases[-1] - phases[0]) * orbit.period,
            values=field.states(orbit.at(phases)).T,
            note="" if found.stable is not None else _UNDECIDED if found.trusted else _UNTRUSTED,
        )


# Sparse linear systems


class _Block(NamedTuple):
    """Entries of a matrix. The three arrays broadcast, and entries at the same place add up."""

    rows: Integers
    columns: Integers
    values: Floats


def _factorised(blocks: Sequence[_Block], row_sizes: Floats, column_sizes: Floats) -> Solve:
    """A solver for the square matrix, by LU. Pivots are chosen with the sizes divided out."""
    from scipy.linalg import lapack
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    rows, columns, values = _entries(blocks)
    values = values * column_sizes[columns] / row_sizes[rows]
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    size = len(row_sizes)
    if size <= _DENSE_UP_TO:
        matrix = np.bincount(columns * size + rows, values, size * size).reshape(size, size).T
        lu, pivots, singular = lapack.dgetrf(matrix, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError
        return lambda right: column_sizes * lapack.dgetrs(lu, pivots, right / row_sizes)[0]
    try:
        factors = splu(csc_array((values, (rows, columns)), shape=(size, size)))
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return lambda right: column_sizes * factors.solve(right / row_sizes)


def _entries(blocks: Sequence[_Block]) -> _Block:
    """The entries of all the blocks, as one flat block."""
    spreads = [np.broadcast(*block) for block in blocks]
    count, start = sum(spread.size for spread in spreads), 0
    flat = _Block(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))
    for block, spread in zip(blocks, spreads, strict=True):
        for target, source in zip(flat, block, strict=True):
            target[start : start + spread.size].reshape(spread.shape)[...] = source
        start += spread.size
    return flat
