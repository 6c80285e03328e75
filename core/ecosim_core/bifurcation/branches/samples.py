"""The roots at one point of an arc, block by block."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.bifurcation.branches.arcs import Arc, Node
from ecosim_core.bifurcation.branches.near_roots import Motion, Roots, block_of, near_roots
from ecosim_core.bifurcation.branches.stretches import norm
from ecosim_core.bifurcation.continuation import Point
from ecosim_core.stability.determinant import Pulse
from ecosim_core.stability.linearisation import (
    Linearisation,
    limits_at_zero,
    scatter,
    strong_components,
)
from ecosim_core.stability.rest import EPSILON

NUDGE = 1e-5  # of a stretch, for a difference quotient; slopes only steer the steps
LEAST_NUDGE = 1e-11  # scaled; still a hundred thousand roundings
MARGIN = 16  # times the estimated error, which a real part must exceed to have a sign
LOOSEST = 1e-9  # scaled error of a point where the equations are singular


@dataclass(frozen=True, eq=False)
class Sample:
    node: Node
    roots: tuple[Roots | None, ...]  # of each block; None where the rates have no derivative


@dataclass(frozen=True, eq=False)
class Sampler:
    arc: Arc
    pulse: Pulse

    @cached_property
    def blocks(self) -> list[Integers]:
        """The sets of states that all affect each other somewhere on the arc."""
        places = self.arc.places[:: max(1, len(self.arc.nodes) // 8)]
        entries = self._entries(places)[0]
        rest = self.arc.face.equations.rest(places)
        return strong_components(rest.layered((entries != 0).sum(axis=0)).sum(axis=0) > 0)

    def linearisation(self, u: Floats) -> Linearisation:
        """With no estimate of its errors."""
        layers = self.arc.face.equations.rest(u[None]).layered(self._entries(u[None])[0][0])
        return Linearisation(layers[0], layers[1:], self._delays(u)[0], 0 * layers)

    def sample(self, node: Node, length: float) -> Sample:
        """`length` is that of the stretches to which the slopes will be applied."""
        self.pulse()
        point, face = node.point, self.arc.face
        nudge = max(NUDGE * length, LEAST_NUDGE) / norm(point.tangent / face.scales(point.u))
        moves = np.vstack([np.outer([0, nudge, -nudge], point.tangent), self._errors(point)])
        entries, bounds = self._entries(point.u + moves)
        ahead, behind = entries[1] - entries[0], entries[0] - entries[2]
        change = (np.where(np.isfinite(ahead), ahead, behind) + behind) / 2
        change = np.where(np.isfinite(behind), change, ahead) / nudge
        errors = np.fmax.reduce(np.abs(entries[3:] - entries[0]), axis=0, initial=0)
        errors += np.fmax(bounds[0], EPSILON * np.abs(entries[0]))
        rest = face.equations.rest(point.u[None])
        layers, rises = rest.layered(entries[0]), rest.layered(np.nan_to_num(change))
        delays, slopes = self._delays(point.u)
        system = Linearisation(layers[0], layers[1:], delays, rest.layered(MARGIN * errors))
        whole = Motion(system, rises, slopes * point.tangent[-1])
        return Sample(node, tuple(self._roots(whole, members) for members in self.blocks))

    def _roots(self, whole: Motion, members: Integers) -> Roots | None:
        system = block_of(whole.system, members)
        if not (np.isfinite(system.layers).all() and np.isfinite(system.delays).all()):
            return None
        motion = Motion(system, whole.layers[:, members[:, None], members], whole.delays)
        return near_roots(motion, self.pulse)

    def _entries(self, places: Floats) -> tuple[Floats, Floats]:
        """Rest's slopes, with limits where a formula gives 0·∞ at an absent species."""
        face = self.arc.face
        entries, bounds = face.equations.rest(places).slopes(places[:, :-1], face.modes)
        if face.absent.any() and np.isnan(entries).any():
            for row, u in enumerate(places):
                limits, slack = limits_at_zero(face.equations.rest(u[None]), u[:-1], face.modes)
                unknown = np.isnan(entries[row])
                entries[row, unknown], bounds[row, unknown] = limits[unknown], slack[unknown]
        return entries, bounds

    def _delays(self, u: Floats) -> tuple[Floats, Floats]:
        """With their derivatives in the parameter."""
        face = self.arc.face
        if not face.equations.system.delays:
            return np.zeros(0), np.zeros(0)
        rows = face.equations.table(u, face.modes)[0][face.equations.size + len(face.modes) :]
        return rows[:, -1].clip(min=0), np.nan_to_num(rows[:, -2])

    def _errors(self, point: Point) -> Floats:
        """Moves of the point as large as its error."""
        face, u = self.arc.face, point.u
        scales, directions = face.scales(u), scatter(4, len(u))
        try:
            residual, solve = face.linearise(u, point.tangent / scales**2)
            bounds = np.append(face.rounding(u) + np.abs(residual), 0.0)
            moves = np.array([solve(bounds * direction) for direction in directions[:2]])
        except np.linalg.LinAlgError:
            moves = np.full((2, len(u)), np.nan)
        moves = np.where(np.abs(moves) < LOOSEST * scales, moves, LOOSEST * scales * directions[:2])
        moves += 2 * EPSILON * u * directions[:2]
        moves[:, :-1][:, face.absent] = 0
        return moves
