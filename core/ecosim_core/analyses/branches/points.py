"""The special points of a diagram, each once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.analyses.branches.arcs import Node
from ecosim_core.analyses.branches.equations import Equations, Face
from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.analyses.branches.wording import states_in_words
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import Hopf

SAME_POINT = 1e-6  # scaled distance between a crossing as two branches see it
ECHO = 0.05  # scaled distance in the states from a repeated zero root
ZERO = 1e-13  # scaled; what rounding leaves of a value that is zero


@dataclass
class Points:
    equations: Equations
    pulse: Pulse
    symmetric: list[tuple[Floats, Floats]] = field(default_factory=list)  # places and scales
    _hopf: list[SpecialPoint] = field(default_factory=list)
    _others: list[tuple[Floats, SpecialPoint]] = field(default_factory=list)

    def listed(self) -> list[SpecialPoint]:
        points = [*self._hopf, *(point for u, point in self._others if not self._is_echo(u))]
        return sorted(points, key=lambda point: point.parameters[self.equations.span.name])

    def add_hopf(self, u: Floats, omega: float) -> None:
        self.pulse()
        if self.equations.is_inside(u[-1]):
            study, name = self.equations.study_at(float(u[-1])), self.equations.span.name
            hopf = hopf_point(study, u[:-1], omega, name, progress=lambda _: self.pulse())
            self._hopf.append(self._point("hopf", u, hopf=hopf))

    def add(self, face: Face, node: Node, lost: Sequence[int], *, regular: bool = False) -> None:
        """`lost` are the species on only one of two crossing branches. A `regular` point was
        located where the equations are not singular, and replaces its other sighting.
        """
        u, kind = node.point.u, node.mark
        if kind is None or not self.equations.is_inside(u[-1]):
            return
        u = np.where(np.abs(u) < ZERO * face.scales(u), 0.0, u)
        point = self._point(kind, u, note=self._note(node, lost))
        room = SAME_POINT * face.scales(u)
        places = np.reshape([other for other, _ in self._others], (-1, len(u)))
        for place in np.flatnonzero((np.abs(places - u) <= room).all(axis=1)).tolist():
            if {self._others[place][1].kind, kind} in ({kind}, {"fold", "transcritical"}):
                if regular or self._others[place][1].kind == "fold":
                    self._others[place] = (u, point)
                return
        self._others.append((u, point))

    def _is_echo(self, u: Floats) -> bool:
        """Where symmetry makes a zero root repeat, many branches meet. So close to it that they
        cannot be told apart, they seem to fold and cross.
        """
        gaps = [np.abs(u - place) / scales for place, scales in self.symmetric]
        return any(g[-1] < ECHO**3 and SAME_POINT < g.max() < ECHO for g in gaps)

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
