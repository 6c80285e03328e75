"""The special points of a diagram, each once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.bifurcation.branches.arcs import Node
from ecosim_core.bifurcation.branches.equations import Equations, Face
from ecosim_core.bifurcation.branches.wording import states_in_words
from ecosim_core.bifurcation.results import PointKind, SpecialPoint
from ecosim_core.stability.determinant import Pulse
from ecosim_core.stability.normal_form import hopf_point
from ecosim_core.stability.results import Hopf

SAME_POINT = 1e-6  # scaled distance between a crossing as two branches see it


@dataclass
class Points:
    equations: Equations
    pulse: Pulse
    _hopf: list[SpecialPoint] = field(default_factory=list)
    _others: list[tuple[Floats, SpecialPoint]] = field(default_factory=list)

    def listed(self) -> list[SpecialPoint]:
        points = [*self._hopf, *(point for _, point in self._others)]
        return sorted(points, key=lambda point: point.parameters[self.equations.span.name])

    def add_hopf(self, u: Floats, omega: float) -> None:
        self.pulse()
        if self.equations.is_inside(u[-1]):
            study = self.equations.study_at(float(u[-1]))
            hopf = hopf_point(study, u[:-1], omega, self.equations.span.name)
            self._hopf.append(self._point("hopf", u, hopf=hopf))

    def add(self, face: Face, node: Node, lost: Sequence[int], *, regular: bool = False) -> None:
        """`lost` are the species on only one of two crossing branches. A `regular` point was
        located where the equations are not singular, and replaces its other sighting.
        """
        u, kind = node.point.u, node.mark
        if kind is None or not self.equations.is_inside(u[-1]):
            return
        point = self._point(kind, u, note=self._note(node, lost))
        room = SAME_POINT * face.scales(u)
        for place, (other, known) in enumerate(self._others):
            if known.kind == kind and (np.abs(other - u) <= room).all():
                if regular:
                    self._others[place] = (u, point)
                return
        self._others.append((u, point))

    def _note(self, node: Node, lost: Sequence[int]) -> str:
        if node.mark == "border":
            return f"The equilibrium meets the switch in {node.switch}."
        if node.mark == "fold":
            return "Two equilibria meet and vanish."
        if lost:
            return f"The equilibria with and without {states_in_words(self.equations, lost)} meet."
        return "Two branches of equilibria cross."

    def _point(
        self, kind: PointKind, u: Floats, *, hopf: Hopf | None = None, note: str = ""
    ) -> SpecialPoint:
        equations = self.equations
        values = u[:-1].clip(min=0) if equations.nonnegative else u[:-1]
        state = dict(zip(equations.study.state_names, (values + 0.0).tolist(), strict=True))
        return SpecialPoint(kind, {equations.span.name: float(u[-1])}, state, hopf, note=note)
