"""The equations of a cycle, as a curve for the continuation stepper.

The method is that of Engelborghs, Luzyanina, in 't Hout and Roose, "Collocation Methods for the
Computation of Periodic Solutions of Delay Differential Equations". The unknowns are z at the nodes,
how far each anchor has moved (the mesh between anchors stretches evenly), ln T and the parameter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecosim_core.analyses.cycles.asking import ask
from ecosim_core.analyses.cycles.flow import listed
from ecosim_core.analyses.cycles.kernel.condensing import layout
from ecosim_core.analyses.cycles.kernel.polynomials import DEGREE, GAUSS, GAUSS_DERIVATIVE
from ecosim_core.analyses.cycles.kernel.query import CORRECTION
from ecosim_core.analyses.cycles.mesh import Mesh, basis
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.analyses.cycles.remeshing import remeshed
from ecosim_core.analyses.cycles.sparse import Block, Solve, factorised
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.vector_field import JetFunction
from ecosim_core.numerics.continuation import Curve, Point, Stuck, correct

NEWTON_TOLERANCE = 1e-7  # on the last correction, which leaves an error near its square
_MOST_ENTRIES = 3e6  # of the matrix, for some hundreds of MB
_MOST_UNKNOWNS = 20_000  # one factorisation then takes a good part of a second
_MOST_REMESHINGS = 10
_HEADROOM = 10  # a new mesh aims this far below the tolerance, so that it lasts some steps
_MOST_DRIFT = 0.7  # arclength after which the scales and the phase condition are renewed
_MOST_STRETCH = 1.5  # of an interval, as the anchors move
_ANCHOR_SCALE = 3.0  # periods; anchors race where a switch is grazed, and should not set the pace
_ROUNDING = 1e-13  # of a coordinate's size; no mesh brings an error estimate below this


class TooLarge(Stuck):
    """The cycle needs more unknowns than are allowed."""


@dataclass(frozen=True, eq=False)
class Gauge:
    """What counts as a large change and as a small error."""

    floors: Floats  # the scale of each coordinate while its swing is smaller
    centre: Floats  # where the branch began
    parameter: float
    tolerance: float  # on each interval's error, relative to the swing
    pulse: Callable[[int], None]  # told of the unknowns in each solution, for progress and budgets

    def amplitudes(self, orbit: Orbit) -> Floats:
        return np.maximum(self.floors, orbit.ranges / 2)

    def sizes(self, orbit: Orbit) -> Floats:
        """The scale of each coordinate: it grows with the swing, and with the way travelled."""
        travelled = np.abs(orbit.mesh.weights @ orbit.z - self.centre)
        sizes: Floats = np.maximum(self.amplitudes(orbit), travelled / 2)
        return sizes

    def excess(self, orbit: Orbit) -> Floats:
        """Each interval's error as a multiple of what is allowed."""
        sizes = self.amplitudes(orbit)
        swings = sizes * (orbit.ranges / sizes).max()
        allowed = self.tolerance * np.where(orbit.flow.logs, np.minimum(swings, 1.0), swings)
        allowed += _ROUNDING * np.abs(orbit.z).max(axis=0)
        excess: Floats = (orbit.readings.errors / allowed).max(axis=1)
        return excess


class Collocation(Curve):
    """The cycles near `reference`, on its mesh."""

    def __init__(self, reference: Orbit, gauge: Gauge) -> None:
        entries = len(reference.z) * (DEGREE + 1) * len(reference.flow.rates.rows)
        if reference.z.size > _MOST_UNKNOWNS or entries > _MOST_ENTRIES:
            raise TooLarge
        self.reference = reference
        self.gauge = gauge
        self.sizes = gauge.sizes(reference)
        self._count = reference.z.size
        nodal = (self.sizes / np.sqrt(reference.mesh.weights)[:, None]).ravel()
        others = [*[_ANCHOR_SCALE] * len(reference.anchors), 1.0, gauge.parameter]
        self._scales = np.concatenate([nodal, others])
        self._column_sizes = np.concatenate([np.resize(self.sizes, self._count), others])
        self._latest: Orbit | None = None
        self._latest_u: Floats | None = None
        self._adapted: tuple[Point, tuple[Collocation, Point]] | None = None

    @cached_property
    def origin(self) -> Floats:
        """The unknowns of the reference."""
        orbit = self.reference
        return self.unknowns(orbit.z, math.log(orbit.period), orbit.value)

    def unknowns(self, z: Floats, log_period: float = 0.0, value: float = 0.0) -> Floats:
        return np.concatenate(
            [z.ravel(), np.zeros(len(self.reference.anchors)), [log_period, value]]
        )

    def nodal(self, u: Floats) -> Floats:
        return u[: self._count].reshape(self.reference.z.shape)

    def orbit(self, u: Floats) -> Orbit:
        if self._latest is None or u is not self._latest_u:
            flow, mesh, anchors = self.reference.flow, self.reference.mesh, self.reference.anchors
            if anchors:
                mesh = Mesh(mesh.edges + self._stretch @ u[self._count : -2])
            orbit = Orbit(flow, mesh, self.nodal(u), float(np.exp(u[-2])), float(u[-1]), anchors)
            self._latest_u, self._latest = u, orbit
        return self._latest

    def scales(self, u: Floats) -> Floats:
        return self._scales

    def correction(self, u: Floats, border: Floats) -> Floats:
        self.gauge.pulse(len(u))
        orbit = self.orbit(u)
        if orbit.anchors and not (orbit.mesh.widths > 0).all():
            raise np.linalg.LinAlgError
        if orbit.flow.is_instant(orbit.value):
            return self._condensed(orbit, u, border)
        residual, solve = self.linearise(u, border)
        onward = np.zeros(len(u))
        onward[-1] = 1
        return np.array([solve(np.append(residual, 0.0)), solve(onward)])

    def linearise(self, u: Floats, border: Floats) -> tuple[Floats, Solve]:
        """The residuals, and a solver for their Jacobian with the row `border` added below."""
        orbit = self.orbit(u)
        if not np.isfinite(orbit.lags).all():
            raise np.linalg.LinAlgError
        levels, level_blocks, level_sizes = self._levels(orbit)
        last = np.array([self._phase, border])
        # The two full rows are made small, so that they are pivots last and cause no fill.
        last_sizes = 1e3 * np.abs(last * self._column_sizes).max(axis=1)
        residual, blocks = self._misses(orbit)
        blocks += [block._replace(rows=block.rows + self._count) for block in level_blocks]
        blocks.append(Block(len(u) - np.array([[2], [1]]), np.arange(len(u)), last))
        row_sizes = np.concatenate([self._column_sizes[: self._count], level_sizes, last_sizes])
        solve = factorised(blocks, row_sizes, self._column_sizes)
        return np.concatenate([residual, levels, [self._phase @ (u - self.origin)]]), solve

    def adapted(self, point: Point) -> tuple["Collocation", Point]:
        if self._adapted is None or self._adapted[0] is not point:
            self._adapted = point, (self.refined(point) if self._is_stale(point) else (self, point))
        return self._adapted[1]

    def refined(self, point: Point, tolerance: float | None = None) -> tuple["Collocation", Point]:
        """The same cycle on a new mesh that meets the tolerance. Raises `Stuck` if none does."""
        gauge = replace(self.gauge, tolerance=tolerance or self.gauge.tolerance)
        curve, orbit = self, self.orbit(point.u)
        for attempt in range(_MOST_REMESHINGS):
            with np.errstate(all="ignore"):
                excess = gauge.excess(orbit)
            if attempt and excess.max() <= 1 and (orbit.fits_switches or attempt > 2):
                return curve, point
            if not np.isfinite(excess).all():
                break
            moved = remeshed(orbit, _HEADROOM * excess)
            fresh = Collocation(moved, gauge)
            change = orbit.mesh.values(curve._change_of_shape(point), moved.mesh.nodes)
            heading = fresh.unknowns(change, *point.tangent[-2:])
            curve, point = fresh, correct(fresh, fresh.origin, heading, NEWTON_TOLERANCE)
            onward = curve.unknowns(curve._change_of_shape(point), *point.tangent[-2:])
            if (onward / curve._scales**2) @ heading < 0:
                point = Point(point.u, -point.tangent)
            orbit = curve.orbit(point.u)
        raise Stuck

    def _is_stale(self, point: Point) -> bool:
        orbit = self.orbit(point.u)
        stretch = np.abs(np.log(orbit.mesh.widths / self.reference.mesh.widths)).max()
        return not (
            self.gauge.excess(orbit).max() <= 1
            and np.linalg.norm((point.u - self.origin) / self._scales) < _MOST_DRIFT
            and stretch < math.log(_MOST_STRETCH)
            and orbit.fits_switches
        )

    def _change_of_shape(self, point: Point) -> Floats:
        """The tangent's nodal part, less what only moves the mesh or shifts the phase."""
        orbit, change = self.orbit(point.u), self.nodal(point.tangent)
        if not orbit.anchors:
            return change
        slopes = orbit.mesh.row_slopes(orbit.z)
        moves = self._stretch @ point.tangent[self._count : -2]
        change = change - slopes * np.interp(orbit.mesh.nodes, orbit.mesh.edges, moves)[:, None]
        weighted = slopes / self.nodal(self._scales) ** 2
        shape: Floats = change - slopes * (weighted * change).sum() / (weighted * slopes).sum()
        return shape

    @cached_property
    def _stretch(self) -> Floats:
        """How each edge moves with each anchor."""
        edges, anchors = self.reference.mesh.edges, self.reference.anchors
        held = edges[[anchor.edge for anchor in anchors]]
        hats = [np.interp(edges, held, unit, period=1.0) for unit in np.eye(len(anchors))]
        return np.array(hats).reshape(len(anchors), len(edges)).T

    @cached_property
    def _phase(self) -> Floats:
        """The row that picks one of the cycle's time shifts: the nearest, or a still anchor."""
        orbit = self.reference
        if orbit.anchors:
            return np.where(np.arange(len(self._scales)) == self._count, 1.0, 0.0)
        row: Floats = self.unknowns(orbit.mesh.row_slopes(orbit.z)) / self._scales**2
        return row

    def _condensed(self, orbit: Orbit, u: Floats, border: Floats) -> Floats:
        """The correction where there is no delay, from the kernel."""
        query = orbit.query(orbit.flow.rates)
        query.z, query.given, query.origin, query.phase = u, border, self.origin, self._phase
        query.sizes, query.column_sizes = self.sizes, self._column_sizes
        query.anchor_count = len(orbit.anchors)
        if orbit.anchors:
            query.levels, query.stretch = listed(orbit.flow.levels), self._stretch
            query.anchors = np.array(orbit.anchors)
        work = layout(query.count, query.n, query.anchor_count + 2)[-1]
        return ask(query, CORRECTION, (2, len(u)), work)

    def _misses(self, orbit: Orbit) -> tuple[Floats, list[Block]]:
        """h (dz/ds − T f) at the Gauss points, for intervals of width h, and its Jacobian."""
        mesh, size, terms = orbit.mesh, orbit.z.shape[1], orbit.flow.rates
        rates, columns, nodal, others = self._chain(orbit, terms, mesh.phases(GAUSS).ravel())
        factors = (mesh.widths * -orbit.period).repeat(DEGREE)[:, None, None]
        others[..., -2] += rates
        if orbit.anchors:
            stretching = (np.diff(self._stretch, axis=0) / mesh.widths[:, None]).repeat(DEGREE, 0)
            others[..., :-2] += rates[..., None] * stretching[:, None, :]
        slopes = (GAUSS_DERIVATIVE @ orbit.z[mesh.rows]).reshape(rates.shape)
        rows = np.arange(self._count).reshape(-1, size)
        own = size * mesh.rows[:, None, None, :] + np.arange(size)[:, None]
        return (slopes + factors[..., 0] * rates).ravel(), [
            Block(rows.reshape(-1, DEGREE, size, 1), own, GAUSS_DERIVATIVE[:, None, :]),
            Block(rows[:, terms.rows, None], columns, factors * nodal),
            Block(rows[..., None], self._other_columns, factors * others),
        ]

    def _levels(self, orbit: Orbit) -> tuple[Floats, list[Block], Floats]:
        """How far each anchor is from its switch, and the size of each such equation."""
        if not orbit.anchors:
            return np.zeros(0), [], np.zeros(0)
        edges, switches, wanted = map(np.array, zip(*orbit.anchors, strict=True))
        terms, each = orbit.flow.levels, np.arange(len(edges))
        levels, columns, nodal, others = self._chain(orbit, terms, orbit.mesh.edges[edges])
        nodal = nodal * (terms.rows == switches[:, None])[..., None]
        rows = each[:, None]
        blocks = [
            Block(rows[..., None], columns, nodal),
            Block(rows, self._other_columns, others[each, switches]),
        ]
        sizes = np.abs(nodal * self._column_sizes[columns]).max(axis=(1, 2), initial=0.0)
        return levels[each, switches] - wanted, blocks, sizes

    @cached_property
    def _other_columns(self) -> Integers:
        return np.arange(self._count, len(self._scales))

    def _chain(
        self, orbit: Orbit, terms: JetFunction, phases: Floats
    ) -> tuple[Floats, Integers, Floats, Floats]:
        """`terms` at phases that move with the mesh; the nodal unknowns that each entry of their
        Jacobian touches, and the derivatives in those; and the derivatives in the other unknowns.
        """
        mesh, flow = orbit.mesh, orbit.flow
        interval, local, _ = mesh.find(phases[:, None] - orbit.lags)
        weights, rows = basis(local), mesh.rows[interval]
        past = (weights[..., None, :] @ orbit.z[rows])[..., 0, :]
        values, entries, by_parameter = terms(flow.arguments(past, orbit.value))
        columns = orbit.z.shape[1] * rows[:, terms.layers] + terms.columns[:, None]
        others = np.zeros((*values.shape, len(self._other_columns)))
        others[..., -1] = by_parameter
        if not flow.is_instant(orbit.value):
            # The other unknowns move each delayed time along the orbit.
            moves = np.empty((*local.shape, len(self._other_columns)))
            ends = self._stretch[interval], self._stretch[interval + 1]
            carried = ends[0] + local[..., None] * (ends[1] - ends[0])
            moves[..., :-2] = carried[:, :1] - carried
            moves[..., -2] = orbit.lags
            moves[..., -1] = -orbit.delays[1] / orbit.period
            slopes = (weights[..., None, :] @ mesh.slopes(orbit.z)[interval])[..., 0, :]
            pulls = (entries * slopes[:, terms.layers, terms.columns])[..., None]
            others += np.eye(terms.count)[:, terms.rows] @ (pulls * moves[:, terms.layers])
        return values, columns, entries[..., None] * weights[:, terms.layers], others
