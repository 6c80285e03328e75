"""A branch as it is traced: smooth arcs, joined at switches."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.bifurcation.branches.equations import Face
from ecosim_core.bifurcation.branches.stretches import ON_CURVE, between, passes_through
from ecosim_core.bifurcation.continuation import Point, Step

Mark = Literal["fold", "transcritical", "border"]
Reason = Literal[
    "edge",
    "closed",
    "crossing",
    "negative",
    "singular",
    "delay",
    "jump",
    "unbounded",
    "continuum",
    "stuck",
    "long",
]


@dataclass(frozen=True, eq=False)
class Node:
    point: Point
    mark: Mark | None = None
    switch: str = ""  # the one that a border point lies on

    def reversed(self) -> "Node":
        return replace(self, point=Point(self.point.u, -self.point.tangent))


@dataclass(frozen=True, eq=False)
class Arc:
    """Between two nodes the parameter is monotonic and the curve nearly straight."""

    face: Face
    nodes: tuple[Node, ...]

    @cached_property
    def places(self) -> Floats:
        return np.array([node.point.u for node in self.nodes])

    def reversed(self) -> "Arc":
        return Arc(self.face, tuple(node.reversed() for node in reversed(self.nodes)))

    def holds(self, u: Floats) -> bool:
        if u[:-1][self.face.absent].any():
            return False
        room, (low, high) = ON_CURVE * self.face.scales(u)[-1], self._extents
        spanning = np.flatnonzero((low - u[-1] <= room) & (high - u[-1] >= -room))
        return any(passes_through(self._steps[k], u) for k in spanning)

    @cached_property
    def _extents(self) -> Floats:
        """The least and the greatest value of the parameter on each step."""
        return np.sort([self.places[:-1, -1], self.places[1:, -1]], axis=0)

    @cached_property
    def _steps(self) -> list[Step]:
        return [between(self.face, a.point, b.point) for a, b in pairwise(self.nodes)]


@dataclass(frozen=True, eq=False)
class Ending:
    reason: Reason
    u: Floats
    states: tuple[int, ...] = ()  # those that it concerns


@dataclass(frozen=True, eq=False)
class Trace:
    arcs: tuple[Arc, ...]
    endings: tuple[Ending, Ending]

    def holds(self, u: Floats) -> bool:
        return any(arc.holds(u) for arc in self.arcs)
