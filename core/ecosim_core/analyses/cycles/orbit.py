"""A periodic orbit on a mesh, the estimate of its error, and the choice of a better mesh.

A good mesh has an equal error in each interval, and edges where the orbit is not smooth.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.cycles.cycle_field import CycleField
from ecosim_core.analyses.cycles.mesh import AT_GAUSS, DEGREE, DERIVATIVE, GAUSS, NODES, Mesh
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.vector_field import SparseJet
from ecosim_core.model.system import Switch, SwitchKind

_GRAZES = 0.05  # of the swing of a switch's level
_DEFECT_PER_ERROR = 2 * DEGREE + 1  # the error is the integral of a Legendre polynomial

FEWEST_INTERVALS = 10
_MOST_COARSENING, _MOST_REFINING = 2.0, 4.0  # at one go; the estimate holds only for small changes
_GRADING = 2.0  # an interval is about this much wider than its neighbour at most
_ZOOM, _ZOOMS = 64, 6  # a crossing is found to 64⁻⁶ of the space between two samples
_GRAZING = 0.3  # of an interval; a shorter visit to the far side of a switch may end at any step
_TOGETHER = 1e-3  # of an interval; breaks closer than this share an edge
_ECHOES = 2  # delays after a switch for which its mark is still rough enough to need an edge


class Anchor(NamedTuple):
    """An edge of the mesh that stays where the level of a switch has a given value."""

    edge: int
    switch: int
    level: float


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A closed curve z(s) with a period T, which nearly solves dz/ds = T f(z)."""

    field: CycleField
    mesh: Mesh
    z: Floats  # (DEGREE × intervals, n), at the nodes
    period: float
    value: float  # of the varied parameter
    anchors: tuple[Anchor, ...] = ()

    @cached_property
    def lags(self) -> Floats:
        """The delay of each layer, in periods."""
        return self.delays[0] / self.period

    @cached_property
    def delays(self) -> tuple[Floats, Floats]:
        """The delay of each layer, and its derivative in the varied parameter."""
        return self.field.delays(self.value)

    @cached_property
    def ranges(self) -> Floats:
        """How far each coordinate swings."""
        ranges: Floats = self.z.max(axis=0) - self.z.min(axis=0)
        return ranges

    def at(self, phases: Floats) -> Floats:
        """(..., n): z at phases of any shape."""
        return self.mesh.values(self.z, phases)

    def on(self, mesh: Mesh, anchors: tuple[Anchor, ...] = ()) -> "PeriodicOrbit":
        """The same curve, interpolated onto another mesh."""
        return replace(self, mesh=mesh, z=self.at(mesh.nodes), anchors=anchors)

    def arguments(self, phases: Floats) -> Floats:
        """(phases, arguments) for the field's compiled functions. `phases` is flattened."""
        return self._arguments(self.at(phases.ravel()), phases.ravel())

    @cached_property
    def gauss_arguments(self) -> Floats:
        """(intervals, DEGREE, arguments), at the collocation points."""
        return self._arguments(AT_GAUSS @ self.z[self.mesh.rows], self.mesh.phases(GAUSS))

    @cached_property
    def node_arguments(self) -> Floats:
        """(intervals, SPAN, arguments). An interval's ends count as on its own side of a switch."""
        arguments = self._arguments(self.z[self.mesh.rows], self.mesh.phases(NODES))
        if self.field.system.switches:
            ends, modes = [0, -1], self.field.modes
            arguments[:, ends, modes] = self.gauss_arguments[:, ends, modes]
        return arguments

    @cached_property
    def node_jet(self) -> SparseJet:
        """The rates and their derivatives at the `node_arguments`."""
        return self.field.rates(self.node_arguments)

    @cached_property
    def velocity(self) -> Floats:
        """(intervals, SPAN, n): dz/ds as the equations give it, at all nodes of each interval."""
        return self.period * self.node_jet.rates

    @cached_property
    def errors(self) -> Floats:
        """(intervals, n): an estimate of the error, from the defect between the Gauss points."""
        terms, (rates, entries, _) = self.field.rates, self.node_jet
        durations = self.period * self.mesh.widths[:, None, None]
        # A coordinate that relaxes within an interval forgets its defect as fast.
        diagonal = (terms.rows == terms.columns) & (terms.layers == 0)
        decay = np.zeros(rates.shape)
        decay[..., terms.rows[diagonal]] = np.abs(entries[..., diagonal])
        with np.errstate(all="ignore"):
            defects = np.abs(DERIVATIVE @ self.z[self.mesh.rows] - durations * rates)
            errors: Floats = (defects / (_DEFECT_PER_ERROR + durations * decay)).max(axis=1)
        return errors

    @property
    def grazed_switch(self) -> Switch | None:
        """A switch whose level turns back close to zero, if there is one."""
        switches = self.field.system.switches
        if not switches:
            return None
        phases = self.mesh.phases(np.linspace(0, 1, 16, endpoint=False))
        levels = self.field.levels(self.arguments(phases)).rates
        turning = (levels - np.roll(levels, 1, axis=0)) * (np.roll(levels, -1, axis=0) - levels) < 0
        close = turning & (np.abs(levels) < _GRAZES * np.ptp(levels, axis=0))
        return switches[int(close.any(axis=0).argmax())] if close.any() else None

    @property
    def fits_switches(self) -> bool:
        """Whether the modes change at the anchors and nowhere else."""
        if not self.field.system.switches:
            return True
        modes = self.gauss_arguments[..., self.field.modes]
        modes = modes.reshape(len(self.mesh) * DEGREE, -1)
        changes = np.flatnonzero((modes != np.concatenate([modes[-1:], modes[:-1]])).any(axis=1))
        return changes.tolist() == [DEGREE * anchor.edge for anchor in self.anchors]

    def _arguments(self, present: Floats, phases: Floats) -> Floats:
        """`present` is z at the `phases`; its delayed values are looked up."""
        past = present[..., None, :]
        if self.field.layers > 1:
            past = np.concatenate([past, self.at(phases[..., None] - self.lags[1:])], axis=-2)
        return self.field.arguments(past, self.value)


class _Crossing(NamedTuple):
    phase: float
    switch: int
    level: float


def remeshed(orbit: PeriodicOrbit, excess: Floats) -> PeriodicOrbit:
    """`orbit` on a mesh that equidistributes the error, anchored where it crosses switches.

    `excess` is each interval's error as a multiple of that wanted.
    """
    edges = orbit.mesh.edges
    counts = np.concatenate([[0.0], np.cumsum(_parts(orbit.mesh, excess))])

    def count_at(phase: float) -> float:
        turns, within = divmod(phase - edges[0], 1.0)
        return float(np.interp(edges[0] + within, edges, counts) + turns * counts[-1])

    def apart(one: float, other: float) -> float:
        gap = abs(count_at(one) - count_at(other)) % counts[-1]
        return float(min(gap, counts[-1] - gap))

    crossings: list[_Crossing] = []
    for crossing in sorted(_crossings(orbit), key=lambda crossing: crossing.switch):
        if all(apart(crossing.phase, kept.phase) > _TOGETHER for kept in crossings):
            crossings.append(crossing)
    breaks = [crossing.phase for crossing in crossings] or [float(edges[0])]
    for echo in _echoes(orbit, crossings):
        if all(apart(echo, phase) > _TOGETHER for phase in breaks):
            breaks.append(echo)
    breaks.sort()

    new: list[float] = []
    edge_of = {}
    twice = np.concatenate([counts, counts[1:] + counts[-1]]), np.append(edges, edges[1:] + 1)
    for start, end in pairwise([*breaks, breaks[0] + 1]):
        low, high = count_at(start), count_at(end)
        inner = np.linspace(low, high, int(np.ceil(high - low)) + 1)[1:-1]
        edge_of[start] = len(new)
        new += [start, *np.interp(inner, *twice)]
    anchors = [
        Anchor(edge_of[one.phase], one.switch, one.level)
        for one in crossings
        if not any(
            other is not one and other[1:] == one[1:] and apart(one.phase, other.phase) < _GRAZING
            for other in crossings
        )
    ]
    return orbit.on(Mesh(np.array([*new, breaks[0] + 1])), tuple(sorted(anchors)))


def _parts(mesh: Mesh, excess: Floats) -> Floats:
    """How many new intervals each old one is worth."""
    parts = np.clip(excess ** (1 / (DEGREE + 1)), 1 / _MOST_COARSENING, _MOST_REFINING)
    wanted = np.minimum(mesh.widths / parts, 1 / FEWEST_INTERVALS)
    reach = (_GRADING - 1) * mesh.widths / 2
    before = np.arange(-1, len(mesh) - 1)
    for beside in (before, (before + 2) % len(mesh)) * 2:
        wanted = np.minimum(wanted, (wanted + reach)[beside] + reach)
    return mesh.widths / wanted


def _crossings(orbit: PeriodicOrbit) -> list[_Crossing]:
    """Every change of mode, by sampling ever more finely, at a phase within the mesh."""
    switches, modes = orbit.field.system.switches, orbit.field.modes
    if not switches:
        return []
    samples = orbit.mesh.phases(np.sort(np.append(GAUSS, (GAUSS[1:] + GAUSS[:-1]) / 2))).ravel()
    samples = np.append(samples, samples[0] + 1)
    found = orbit.arguments(samples)[:, modes]
    place, switch = np.nonzero(found[1:] != found[:-1])
    if not len(place):
        return []
    before, after = found[place, switch], found[place + 1, switch]
    low, width = samples[place], np.diff(samples)[place]
    for _ in range(_ZOOMS):
        width = width / _ZOOM
        finer = low[:, None] + width[:, None] * np.arange(1, _ZOOM + 1)
        found = orbit.arguments(finer)[:, modes].reshape(*finer.shape, -1)
        changed = found[np.arange(len(low)), :, switch] != before[:, None]
        changed[:, -1] = True
        low = low + width * changed.argmax(axis=1)
    floors = np.array([switches[k].kind is SwitchKind.FLOOR for k in switch])
    levels = np.where(floors, before + (after > before), 0.0)
    phases = _within(orbit.mesh, low + width / 2)
    return list(map(_Crossing, phases.tolist(), switch.tolist(), levels.tolist()))


def _echoes(orbit: PeriodicOrbit, crossings: list[_Crossing]) -> list[float]:
    """Where the delays carry the roughness that each crossing leaves."""
    latest, echoes = np.array([crossing.phase for crossing in crossings]), []
    for _ in range(_ECHOES):
        latest = (latest[:, None] + orbit.lags[1:]).ravel()
        echoes += _within(orbit.mesh, latest).tolist()
    return echoes


def _within(mesh: Mesh, phases: Floats) -> Floats:
    within: Floats = mesh.edges[0] + (phases - mesh.edges[0]) % 1
    return within
