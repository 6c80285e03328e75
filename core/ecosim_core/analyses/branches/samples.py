"""The roots at one point of an arc, block by block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.analyses.branches.arcs import Arc, Node
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.determinant import Pulse, inverses
from ecosim_core.dynamics.roots.linearisation import (
    Linearisation,
    limits_at_zero,
    strong_components,
)
from ecosim_core.dynamics.roots.near_roots import Motions, Roots, near_roots
from ecosim_core.numerics.precision import EPSILON, scatter

NUDGE = 1e-5  # of a stretch, for a difference quotient; slopes only steer the steps
LEAST_NUDGE = 1e-11  # scaled; still a hundred thousand roundings
MARGIN = 16  # times the estimated error, which a real part must exceed to have a sign
LOOSEST = 1e-9  # scaled error of a point where the equations are singular
MOST_HELD = 1e5  # entries of the matrices of the points that are worked on together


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
        sparsity = self.arc.face.equations.field.sparsity
        return strong_components(sparsity.summed((entries != 0).sum(axis=0)) > 0)

    def linearisation(self, u: Floats) -> Linearisation:
        """With no estimate of its errors."""
        layers = self.arc.face.equations.field.sparsity.layered(self._entries(u[None])[0][0])
        return Linearisation(layers[0], layers[1:], self._delays(u)[0], 0 * layers)

    def samples(self, nodes: Sequence[Node], lengths: Floats) -> Iterator[Sample]:
        """`lengths` are those of the stretches to which the slopes will be applied."""
        equations = self.arc.face.equations
        count = 1 + int(MOST_HELD / equations.size**2 / (1 + equations.field.delay_count))
        for start in range(0, len(nodes), count):
            batch = slice(start, start + count)
            motions = self._motions(nodes[batch], lengths[batch])
            blocks = [motions] if len(self.blocks) == 1 else map(motions.block, self.blocks)
            roots = zip(*(near_roots(block, self.pulse) for block in blocks), strict=True)
            yield from map(Sample, nodes[batch], roots)

    def _motions(self, nodes: Sequence[Node], lengths: Floats) -> Motions:
        face = self.arc.face
        u, tangents = np.array([(node.point.u, node.point.tangent) for node in nodes]).swapaxes(
            0, 1
        )
        scales = np.array([face.scales(place) for place in u])
        nudges = np.maximum(NUDGE * lengths, LEAST_NUDGE)[:, None]
        nudges /= np.linalg.norm(tangents / scales, axis=1, keepdims=True)
        errors = self._errors(u, tangents, scales)
        places = u + np.array([0 * u, nudges * tangents, -nudges * tangents, *errors])
        entries, bounds = (
            part.reshape(len(places), len(u), part.shape[-1])
            for part in self._entries(np.vstack([*places]))
        )
        ahead, behind = entries[1] - entries[0], entries[0] - entries[2]
        change = (np.where(np.isfinite(ahead), ahead, behind) + behind) / 2
        change = np.where(np.isfinite(behind), change, ahead) / nudges
        errors = np.fmax.reduce(np.abs(entries[3:] - entries[0]), axis=0, initial=0)
        errors += np.fmax(bounds[0], EPSILON * np.abs(entries[0]))
        parts = np.array([entries[0], np.nan_to_num(change), MARGIN * errors])
        layers, rises, margins = face.equations.field.sparsity.layered(parts)
        delays, slopes = self._delays(u)
        return Motions(layers, margins, rises, delays, slopes * tangents[:, -1:])

    def _entries(self, places: Floats) -> tuple[Floats, Floats]:
        """Of the Jacobian, with limits where a formula gives 0·∞ at an absent species."""
        face = self.arc.face
        field, values = face.equations.field, face.equations.values(places)
        entries, bounds = field.jacobian_entries(places[:, :-1], values, face.modes)
        if face.absent.any() and np.isnan(entries).any():
            for row, u in enumerate(places):
                limits, slack = limits_at_zero(field, u[:-1], values[row], face.modes)
                unknown = np.isnan(entries[row])
                entries[row, unknown], bounds[row, unknown] = limits[unknown], slack[unknown]
        return entries, bounds

    def _delays(self, u: Floats) -> tuple[Floats, Floats]:
        """With their derivatives in the parameter."""
        face = self.arc.face
        first = face.equations.size + len(face.modes)
        rows = face.equations.table(u, face.modes)[..., first:, :]
        return np.maximum(rows[..., -1], 0), np.nan_to_num(rows[..., -2])

    def _errors(self, u: Floats, tangents: Floats, scales: Floats) -> Floats:
        """Two moves of each point, as large as its error."""
        face, directions = self.arc.face, scatter(4, u.shape[1])[:2, None]
        residuals, jacobians = face.evaluate(u)
        matrices = np.hstack([jacobians * scales[:, None], (tangents / scales)[:, None]])
        rows = np.abs(matrices).max(axis=2)
        bounds = np.column_stack([face.rounding(u) + np.abs(residuals), np.zeros(len(u))]) / rows
        moves = (inverses(matrices / rows[..., None]).real @ (bounds * directions)[..., None])[
            ..., 0
        ]
        singular = np.linalg.slogdet(matrices)[0][:, None] == 0
        moves = (
            np.where((np.abs(moves) < LOOSEST) & ~singular, moves, LOOSEST * directions) * scales
        )
        moves += 2 * EPSILON * u * directions
        moves[..., :-1][..., face.absent] = 0
        return moves
