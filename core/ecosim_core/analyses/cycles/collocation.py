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
from ecosim_core.analyses.cycles.monodromy import variational_equations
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
_DENSE_UP_TO = 200  # unknowns; up to here LAPACK is quicker than SuperLU
_LAST_PIVOTS = 1e-3  # the size given to full rows, so that they are pivots last and cause no fill

FINE_TOLERANCE = 1e-9  # of the mesh, for numbers that are quoted rather than plotted
_FEWEST_SAMPLES, _SAMPLES_PER_INTERVAL = 200, 6  # enough for a smooth plot
_UNTRUSTED = "The multipliers could not be computed reliably, so stability is not known."
_UNDECIDED = "A multiplier is too close to the unit circle to tell stability."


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


class _Derivatives(NamedTuple):
    """Some terms at some phases, and the factors of their derivatives in the unknowns."""

    terms: JetFunction
    values: Floats  # (phases, terms)
    entries: Floats  # (phases, entries), of their Jacobian in z
    rows: Integers  # (phases, layers, SPAN): the nodes from which z is interpolated
    weights: Floats  # of those nodes
    others: Floats  # (phases, terms, others): the derivatives in the unknowns that are not nodal

    def nodal(self) -> tuple[Integers, Floats]:
        """The unknowns that each entry touches, and its derivatives: (phases, entries, SPAN)."""
        terms = self.terms
        columns = terms.shape[-1] * self.rows[:, terms.layers] + terms.columns[:, None]
        return columns, self.entries[..., None] * self.weights[:, terms.layers]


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
        self._column_sizes: Floats = np.concatenate([np.resize(self.sizes, self._count), others])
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
        rights = np.zeros((2, len(u)))
        rights[0, :-1], rights[1, -1] = residual, 1.0
        return solve(rights)

    def linearise(self, u: Floats, border: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The residuals, and a solver for their Jacobian with the row `border` added below.

        The solver takes and gives (sides, unknowns). It factorises the matrix at each call.
        """
        orbit, sizes, columns = self.orbit(u), self.sizes, self._column_sizes
        if not (np.isfinite(orbit.lags).all() and (orbit.mesh.widths > 0).all()):
            raise np.linalg.LinAlgError
        residual, moves = self._residuals(orbit)
        levels, level_rows = self._levels(orbit)

        # Pivots are chosen with the sizes of the unknowns and of the equations divided out.
        moves = moves._replace(
            entries=moves.entries * (sizes[moves.terms.columns] / sizes[moves.terms.rows]),
            others=moves.others * (columns[self._count :] / sizes[:, None]),
        )
        borders = np.vstack([level_rows, self._phase_condition, border]) * columns
        border_sizes = np.abs(borders).max(axis=1)
        border_sizes[-2:] /= _LAST_PIVOTS
        borders /= border_sizes[:, None]
        rows = np.append(columns[: self._count], border_sizes)
        method = _solve_condensed if orbit.field.is_instant(orbit.value) else _solve_whole

        def solve(rights: Floats) -> Floats:
            scaled: Floats = method(orbit.mesh, moves, borders, (rights / rows).T)
            return columns * scaled.T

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
                point = point.reversed()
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

    def _residuals(self, orbit: PeriodicOrbit) -> tuple[Floats, _Derivatives]:
        """h (dz/ds − T f) at the Gauss points, for intervals of width h; and h T f, the moves."""
        mesh = orbit.mesh
        rates = self._chain_rule(orbit, orbit.field.rates, mesh.phases(GAUSS).ravel())
        rates.others[..., -2] += rates.values
        if orbit.anchors:
            stretching = (np.diff(self._stretch, axis=0) / mesh.widths[:, None]).repeat(DEGREE, 0)
            rates.others[..., :-2] += rates.values[..., None] * stretching[:, None, :]
        durations = (mesh.widths * orbit.period).repeat(DEGREE)[:, None]
        moves = rates._replace(
            values=durations * rates.values,
            entries=durations * rates.entries,
            others=durations[..., None] * rates.others,
        )
        return (GAUSS_DERIVATIVE @ orbit.z[mesh.rows]).ravel() - moves.values.ravel(), moves

    def _levels(self, orbit: PeriodicOrbit) -> tuple[Floats, Floats]:
        """How far each anchor is from its switch, and the gradients, (anchors, unknowns)."""
        gradients = np.zeros((len(orbit.anchors), len(self._scales)))
        if not orbit.anchors:
            return np.zeros(0), gradients
        edges, switches, wanted = map(np.array, zip(*orbit.anchors, strict=True))
        levels = self._chain_rule(orbit, orbit.field.levels, orbit.mesh.edges[edges])
        columns, nodal = levels.nodal()
        each, own = np.arange(len(edges)), levels.terms.rows == switches[:, None]
        np.add.at(gradients, (each[:, None, None], columns), nodal * own[..., None])
        gradients[:, self._count :] = levels.others[each, switches]
        return levels.values[each, switches] - wanted, gradients

    def _chain_rule(self, orbit: PeriodicOrbit, terms: JetFunction, phases: Floats) -> _Derivatives:
        """`terms` and their derivatives in the unknowns, at phases that move with the mesh."""
        mesh, field, count = orbit.mesh, orbit.field, len(self._scales) - self._count
        interval, local, _ = mesh.find(phases[:, None] - orbit.lags)
        weights, rows = basis(local), mesh.rows[interval]
        past = (weights[..., None, :] @ orbit.z[mesh.rows][interval])[..., 0, :]
        values, entries, by_parameter = terms(field.arguments(past, orbit.value))
        others = np.zeros((*values.shape, count))
        others[..., -1] = by_parameter
        if not field.is_instant(orbit.value):
            # The other unknowns move each delayed time along the orbit.
            shifts = np.empty((*local.shape, count))
            ends = self._stretch[interval], self._stretch[interval + 1]
            carried = ends[0] + local[..., None] * (ends[1] - ends[0])
            shifts[..., :-2] = carried[:, :1] - carried
            shifts[..., -2] = orbit.lags
            shifts[..., -1] = -orbit.delays[1] / orbit.period
            along = (weights[..., None, :] @ mesh.derivatives(orbit.z)[interval])[..., 0, :]
            by_phase = (entries * along[:, terms.layers, terms.columns])[..., None]
            others += np.eye(terms.count)[:, terms.rows] @ (by_phase * shifts[:, terms.layers])
        return _Derivatives(terms, values, entries, rows, weights, others)


@dataclass(frozen=True, eq=False)
class CyclePoint:
    """A point on a branch of cycles: its orbit, its tangent and its Floquet multipliers."""

    curve: Collocation
    point: Point

    @cached_property
    def orbit(self) -> PeriodicOrbit:
        """The periodic orbit at this point."""
        return self.curve.orbit(self.point.u)

    @cached_property
    def multipliers(self) -> FloquetMultipliers:
        """Its Floquet multipliers. Finding them counts as work."""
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


# The linear system of a Newton step


class _Block(NamedTuple):
    """Entries of a matrix. The three arrays broadcast, and entries at the same place add up."""

    rows: Integers
    columns: Integers
    values: Floats


def _solve_whole(mesh: Mesh, moves: _Derivatives, borders: Floats, rights: Floats) -> Floats:
    """Solve the Jacobian of the residuals, with the rows `borders` below it, for each column."""
    size, count = moves.terms.count, moves.values.size
    rows, (columns, nodal) = np.arange(count).reshape(-1, size), moves.nodal()
    own = size * mesh.rows[:, None, None, :] + np.arange(size)[:, None]
    blocks = [
        _Block(rows.reshape(-1, DEGREE, size, 1), own, GAUSS_DERIVATIVE[:, None, :]),
        _Block(rows[:, moves.terms.rows, None], columns, -nodal),
        _Block(rows[..., None], np.arange(count, len(rights)), -moves.others),
    ]
    return _solve_sparse(blocks, borders, rights)


def _solve_condensed(mesh: Mesh, moves: _Derivatives, borders: Floats, rights: Floats) -> Floats:
    """As `_solve_whole`, but several times quicker, by static condensation.

    With no delay, an interval's later nodes follow from its first node and the other unknowns.
    Eliminating them leaves a sparse system of a sixth the size.
    """
    intervals, n, count, sides = len(mesh), moves.terms.count, moves.values.size, rights.shape[1]
    shape, cuts = (intervals, DEGREE * n, -1), [n, n + len(borders)]
    local = variational_equations(moves.terms.summed(moves.entries).reshape(-1, DEGREE, n, n))
    given = local[..., :n], -moves.others.reshape(shape), rights[:count].reshape(shape)
    later = np.linalg.solve(local[..., n:], np.concatenate(given, axis=2))
    inner, last = later[:, :-n], later[:, -n:]

    firsts = np.arange(intervals * n).reshape(intervals, n, 1)
    by_first, by_others, constant = np.split(last, cuts, axis=2)
    blocks = [
        _Block(firsts, (firsts + n) % firsts.size, np.ones(1)),
        _Block(firsts, firsts.mT, by_first),
        _Block(firsts, firsts.size + np.arange(len(borders)), by_others),
    ]
    on_nodes = borders[:, :count].reshape(len(borders), intervals, -1).swapaxes(0, 1)
    to_firsts, to_others, to_rights = np.split(on_nodes[..., n:] @ inner, cuts, axis=2)
    on_firsts = (on_nodes[..., :n] - to_firsts).swapaxes(0, 1).reshape(len(borders), -1)
    solution = _solve_sparse(
        blocks,
        np.hstack([on_firsts, borders[:, count:] - to_others.sum(axis=0)]),
        np.vstack([constant.reshape(-1, sides), rights[count:] - to_rights.sum(axis=0)]),
    )

    at_firsts, others = solution[firsts[..., 0]], solution[firsts.size :]
    by_first, by_others, constant = np.split(inner, cuts, axis=2)
    at_inner = constant - by_first @ at_firsts - by_others @ others
    return np.vstack([np.concatenate([at_firsts, at_inner], axis=1).reshape(count, sides), others])


def _solve_sparse(blocks: Sequence[_Block], borders: Floats, rights: Floats) -> Floats:
    """Solve the square matrix of `blocks` whose last rows are `borders`, by LU."""
    size, (rows, columns) = len(rights), np.nonzero(borders)
    last = _Block(size - len(borders) + rows, columns, borders[rows, columns])
    spread = [np.broadcast_arrays(*block) for block in (*blocks, last)]
    rows, columns, values = (np.concatenate(part, axis=None) for part in zip(*spread, strict=True))
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    if size <= _DENSE_UP_TO:
        dense = np.bincount(rows * size + columns, values, size * size).reshape(size, size)
        return np.asarray(np.linalg.solve(dense, rights), dtype=float)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    matrix = csc_array((values, (rows, columns)), shape=(size, size))
    try:
        # SuperLU's usual panels and supernodes are too wide for these blocks, and double the time.
        solution: Floats = splu(matrix, panel_size=1, relax=1).solve(rights)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return solution
