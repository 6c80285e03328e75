"""A branch as it is traced: smooth arcs, joined at switches."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from ecosim_core.analyses.branches.equations import Face
from ecosim_core.analyses.branches.stretches import ON_CURVE, between, passes_through
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import Point, Step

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
    _steps: dict[int, Step] = field(default_factory=dict, init=False)

    @cached_property
    def places(self) -> Floats:
        return np.array([node.point.u for node in self.nodes])

    def reversed(self) -> "Arc":
        return Arc(self.face, tuple(node.reversed() for node in reversed(self.nodes)))

    def holds(self, u: Floats) -> bool:
        if np.count_nonzero(u[:-1][self.face.absent]):
            return False
        value = float(u[-1])
        room = ON_CURVE * self.face.parameter_scale(value)
        return any(
            passes_through(self._step(k), u)
            for k, (low, high) in enumerate(self._extents)
            if low - room <= value <= high + room
        )

    @cached_property
    def _extents(self) -> list[list[float]]:
        """The least and the greatest value of the parameter on each step."""
        return [sorted(ends) for ends in pairwise(self.places[:, -1].tolist())]

    def _step(self, k: int) -> Step:
        if k not in self._steps:
            self._steps[k] = between(self.face, self.nodes[k].point, self.nodes[k + 1].point)
        return self._steps[k]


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
