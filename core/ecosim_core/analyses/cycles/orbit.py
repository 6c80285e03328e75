"""A closed curve on a mesh, and how nearly it solves the equations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.cycles.asking import ask
from ecosim_core.analyses.cycles.flow import Flow
from ecosim_core.analyses.cycles.kernel.polynomials import DEGREE, SPAN
from ecosim_core.analyses.cycles.kernel.query import SURVEY, Query
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.vector_field import JetFunction
from ecosim_core.model.system import Switch

_GRAZES = 0.05  # of the swing of a switch's level


class Anchor(NamedTuple):
    """An edge of the mesh that stays where the level of a switch has a given value."""

    edge: int
    switch: int
    level: float


class Readings(NamedTuple):
    """What is read in each interval. Its ends count as on its own side of a switch."""

    gauss_arguments: Floats  # for the flow's terms, at each collocation point
    node_arguments: Floats  # at each node
    node_rates: Floats  # the outputs of the flow's rates there
    errors: Floats  # an estimate for each coordinate, from the defect between Gauss points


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

    @cached_property
    def ranges(self) -> Floats:
        """How far each coordinate swings."""
        ranges: Floats = self.z.max(axis=0) - self.z.min(axis=0)
        return ranges

    def at(self, phases: Floats) -> Floats:
        return self.mesh.values(self.z, phases)

    def arguments(self, phases: Floats) -> Floats:
        """For the flow's terms, a row for each phase."""
        return self.flow.arguments(self.at(phases.reshape(-1, 1) - self.lags), self.value)

    def on(self, mesh: Mesh, anchors: tuple[Anchor, ...] = ()) -> "Orbit":
        return replace(self, mesh=mesh, z=self.at(mesh.nodes), anchors=anchors)

    def query(self, terms: JetFunction) -> Query:
        """For the kernel to evaluate `terms` round this orbit. Ask at once."""
        query = self.flow.query(terms, self.value)
        query.count, query.period = len(self.mesh), self.period
        query.edges, query.z, query.lags = self.mesh.edges, self.z, self.lags
        return query

    @cached_property
    def readings(self) -> Readings:
        query, count = self.query(self.flow.rates), len(self.mesh)
        nodes = DEGREE * query.width
        rates = nodes + SPAN * query.width
        errors = rates + SPAN * self.flow.rates.function.outputs
        table = ask(query, SURVEY, (count, errors + query.n), work=2 * query.n)
        return Readings(
            table[:, :nodes].reshape(count, DEGREE, -1),
            table[:, nodes:rates].reshape(count, SPAN, -1),
            table[:, rates:errors].reshape(count, SPAN, -1),
            table[:, errors:],
        )

    @cached_property
    def velocity(self) -> Floats:
        """dz/ds as the equations give it, at all the nodes of each interval."""
        return self.period * self.flow.rates.split(self.readings.node_rates).rates

    @property
    def grazed_switch(self) -> Switch | None:
        """One whose level turns back close to zero, if there is one."""
        switches = self.flow.system.switches
        if not switches:
            return None
        phases = self.mesh.phases(np.linspace(0, 1, 16, endpoint=False))
        levels = self.flow.levels(self.arguments(phases)).rates
        turning = (levels - np.roll(levels, 1, axis=0)) * (np.roll(levels, -1, axis=0) - levels) < 0
        close = turning & (np.abs(levels) < _GRAZES * np.ptp(levels, axis=0))
        return switches[int(close.any(axis=0).argmax())] if close.any() else None

    @property
    def fits_switches(self) -> bool:
        """Whether the modes change at the anchors and nowhere else."""
        if not self.flow.system.switches:
            return True
        modes = self.readings.gauss_arguments[..., self.flow.modes]
        modes = modes.reshape(len(self.mesh) * DEGREE, -1)
        changes = np.flatnonzero((modes != np.concatenate([modes[-1:], modes[:-1]])).any(axis=1))
        return changes.tolist() == [DEGREE * anchor.edge for anchor in self.anchors]
