"""A closed curve on a mesh, and how nearly it solves the equations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.bifurcation.cycles.flow import Flow, Sample
from ecosim_core.bifurcation.cycles.mesh import AT_GAUSS, DEGREE, GAUSS, NODES, Mesh
from ecosim_core.model.system import Switch

_GRAZES = 0.05  # of the swing of a switch's level
_DEFECT_TO_ERROR = 1 / (2 * DEGREE + 1)  # the defect is like a Legendre polynomial; its integral


class Anchor(NamedTuple):
    """An edge of the mesh that stays where the level of a switch has a given value."""

    edge: int
    switch: int
    level: float


@dataclass(frozen=True, eq=False)
class Orbit:
    flow: Flow
    mesh: Mesh
    z: Floats  # one row per node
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
        return self.flow.delays(self.value)

    @property
    def instant(self) -> bool:
        """Whether every delay is zero, and stays so as the parameter moves."""
        return not (self.delays[0].any() or self.delays[1].any())

    @cached_property
    def ranges(self) -> Floats:
        """How far each coordinate swings."""
        ranges: Floats = np.ptp(self.z, axis=0)
        return ranges

    def at(self, phases: Floats) -> Floats:
        return self.mesh.values(self.z, phases)

    def arguments(self, phases: Floats) -> Floats:
        """For the flow's terms, a row for each phase."""
        return self.flow.arguments(self.at(phases.reshape(-1, 1) - self.lags), self.value)

    def _in_each_interval(self, local: Floats, present: Floats) -> Floats:
        """As `arguments`, at places where the `present` coordinates need not be looked up."""
        past = present.reshape(-1, 1, self.z.shape[1]).repeat(len(self.lags), axis=1)
        if self.lags.any():
            past[:, 1:] = self.at(self.mesh.phases(local).reshape(-1, 1) - self.lags[1:])
        return self.flow.arguments(past, self.value)

    @cached_property
    def gauss_arguments(self) -> Floats:
        """At the collocation points of each interval."""
        return self._in_each_interval(GAUSS, AT_GAUSS @ self.z[self.mesh.rows])

    def on(self, mesh: Mesh, anchors: tuple[Anchor, ...] = ()) -> "Orbit":
        return replace(self, mesh=mesh, z=self.at(mesh.nodes), anchors=anchors)

    @cached_property
    def modes(self) -> Floats:
        """Of the switches, at the collocation points of each interval."""
        return self.gauss_arguments[:, self.flow.modes].reshape(len(self.mesh), DEGREE, -1)

    @cached_property
    def node_arguments(self) -> Floats:
        """At all the nodes of each interval. Its ends count as on its own side of a switch."""
        arguments = self._in_each_interval(NODES, self.z[self.mesh.rows])
        if self.flow.system.switches:
            by_interval = arguments.reshape(len(self.mesh), DEGREE + 1, -1)
            by_interval[:, ::DEGREE, self.flow.modes] = self.modes[:, :: DEGREE - 1]
        return arguments

    @cached_property
    def node_rates(self) -> Sample:
        return self.flow.rates(self.node_arguments)

    @cached_property
    def velocity(self) -> Floats:
        """dz/ds as the equations give it, at all the nodes of each interval."""
        return self.period * self.node_rates.values.reshape(len(self.mesh), DEGREE + 1, -1)

    @cached_property
    def errors(self) -> Floats:
        """An estimate for each interval and coordinate, from the defect between Gauss points."""
        terms, widths = self.flow.rates, self.mesh.widths[:, None, None]
        defect = widths * np.abs(self.mesh.slopes(self.z) - self.velocity)
        own = (terms.row == terms.column) & (terms.layer == 0)
        decay = np.zeros_like(self.node_rates.values)
        decay[:, terms.row[own]] = np.abs(self.node_rates.entries[:, own])
        # A coordinate that relaxes within an interval forgets its defect as fast.
        memory = 1 / (1 / _DEFECT_TO_ERROR + widths * self.period * decay.reshape(defect.shape))
        errors: Floats = (defect * memory).max(axis=1)
        return errors

    @property
    def grazed_switch(self) -> Switch | None:
        """One whose level turns back close to zero, if there is one."""
        switches = self.flow.system.switches
        if not switches:
            return None
        phases = self.mesh.phases(np.linspace(0, 1, 16, endpoint=False))
        levels = self.flow.levels(self.arguments(phases)).values
        turning = (levels - np.roll(levels, 1, axis=0)) * (np.roll(levels, -1, axis=0) - levels) < 0
        close = turning & (np.abs(levels) < _GRAZES * np.ptp(levels, axis=0))
        return switches[int(close.any(axis=0).argmax())] if close.any() else None

    @property
    def fits_switches(self) -> bool:
        """Whether the modes change at the anchors and nowhere else."""
        if not self.flow.system.switches:
            return True
        modes = self.modes.reshape(len(self.mesh) * DEGREE, -1)
        changes = np.flatnonzero((modes != np.roll(modes, 1, axis=0)).any(axis=1))
        return changes.tolist() == [DEGREE * anchor.edge for anchor in self.anchors]
