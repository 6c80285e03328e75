"""The table of equilibria, and the characteristic roots and critical delays of one of them."""

import math
from collections.abc import Sequence

import numpy as np

from ecosim_core.dynamics.delays.wording import DIRECTIONS
from ecosim_core.dynamics.stability.results import Continuum, DelayAnalysis, Equilibria, Equilibrium
from ecosim_core.model import wording
from ecosim_core.model.features import Feature
from ecosim_core.plotting.figure import Axis, Band, Figure, Fill, Layer, Points, Row, Rule, Table
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.plotting.scales import Limits
from ecosim_core.plotting.state_axes import LARGEST, SMALLEST, round_up, with_unit

TOO_FAR = 12  # times the leading roots' size: showing more would squash those onto the axis
MOST_NOTES = 4  # below a table on screen; more would leave no room for its rows
HEADROOM = 1.1  # keeps markers off the frame


def equilibria_table(equilibria: Equilibria) -> Table:
    """A row for each isolated equilibrium, in order, then one for each continuum."""
    study = equilibria.study
    states = (with_unit(state.symbol, state.unit) for state in study.states)
    columns = (*states, "Stability", "Type", "Leading Re λ", "Im λ", "Note")
    rows = [
        *map(_equilibrium_row, equilibria.equilibria),
        *map(_continuum_row, equilibria.continua),
    ]
    if not any(row[-1] for row in rows):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    note = " ".join([equilibria.method, *equilibria.warnings])
    return Table("Equilibria", columns, tuple(rows), note)


def equilibria_summary(equilibria: Equilibria, index: int | None) -> Table:
    """The same rows, narrow enough for a screen.

    The notes go below the table: that of the equilibrium at `index`, and those of the continua.
    """
    width = len(equilibria.study.states) + 4
    rows = [_equilibrium_row(equilibrium)[:width] for equilibrium in equilibria.equilibria]
    notes = [] if index is None else [equilibria.equilibria[index].note]
    for continuum in equilibria.continua:
        shape = wording.shape(continuum.dimension)
        rows.append((*_continuum_row(continuum)[: width - 3], shape, None, None))
        notes.append(f"A {shape} of equilibria: {continuum.description}.")
    whole = equilibria_table(equilibria)
    note = " ".join(filter(None, [*notes[:MOST_NOTES], whole.note]))
    return Table(whole.title, whole.columns[:width], tuple(rows), note)


def roots_figure(equilibria: Equilibria, index: int | None) -> Figure:
    """The roots of `equilibria.equilibria[index]` in the complex plane."""
    equilibrium = None if index is None else equilibria.equilibria[index]
    roots = equilibrium.roots if equilibrium else ()
    limits = _root_limits(roots)
    mirrored = [z for root in roots for z in ([root, root.conjugate()] if root.imag else [root])]
    layers: list[Layer] = [
        Band("x", 0.0, math.inf, "Unstable side", "warning"),
        Rule("y", 0.0, colour="faint", style="solid"),
        Rule("x", 0.0, style="solid"),
    ]
    if equilibrium and roots:
        layers += _root_markers(equilibrium, mirrored)
    rows = tuple((root.real, root.imag) for root in mirrored)
    return Figure(
        title="Characteristic roots",
        x=Axis("Growth rate Re λ", limits=limits[0]),
        y=Axis("Frequency Im λ", limits=limits[1]),
        layers=tuple(layers),
        note=_roots_note(equilibria, equilibrium, sum(not _shows(limits, z) for z in mirrored)),
        data=Table("Characteristic roots", ("Re λ", "Im λ"), rows),
    )


def _equilibrium_row(equilibrium: Equilibrium) -> Row:
    leading = equilibrium.roots[0] if equilibrium.roots else None
    parts = (None, None) if leading is None else (leading.real, leading.imag)
    stability = STABILITY_WORDS[equilibrium.stable]
    return (*equilibrium.state.values(), stability, equilibrium.kind, *parts, equilibrium.note)


def _continuum_row(continuum: Continuum) -> Row:
    known = continuum.points[~np.isnan(continuum.points).any(axis=1)]
    state = [float(v[0]) if v.size > 1 and (v == v[0]).all() else "varies" for v in known.T]
    kind = f"{wording.shape(continuum.dimension)} of equilibria"
    return (*state, "not isolated", kind, None, None, continuum.description)


def _root_markers(equilibrium: Equilibrium, roots: Sequence[complex]) -> list[Layer]:
    """Open where a root makes the equilibrium unstable, as the equilibrium itself is drawn."""
    groups: dict[Fill, list[complex]] = {}
    for root in roots:
        if equilibrium.stable is None and root.real >= min(roots[0].real, 0):
            groups.setdefault("half", []).append(root)
        else:
            groups.setdefault("open" if root.real > 0 else "full", []).append(root)
    leading = [root for root in roots[:2] if root in (roots[0], roots[0].conjugate())]
    label = f"Leading: {wording.root(roots[0])}"
    return [
        *(Points(np.real(group), np.imag(group), fill=fill) for fill, group in groups.items()),
        Points(np.real(leading), np.imag(leading), label, fill=next(iter(groups)), weight="bold"),
    ]


def _root_limits(roots: Sequence[complex]) -> Limits:
    """A view of the roots that decide stability, and of others not far beyond them."""
    leading = [root for root in roots if root.real >= 0] or list(roots[:1])
    if leading and not any(root.imag for root in leading):
        leading = list(roots[: len(leading) + 1])  # a real root alone, near zero, sets no scale
    size = min(max(map(abs, leading), default=0.0), LARGEST)
    if size < SMALLEST:
        return (-1.0, 1.0), (-1.0, 1.0)
    near = [root for root in roots if abs(root) <= TOO_FAR * size] or leading
    left = round_up(HEADROOM * max(size / 4, *(-root.real for root in near)))
    right = round_up(HEADROOM * max(left / 4, size / 4, *(root.real for root in near)))
    top = round_up(HEADROOM * max(size / 4, *(root.imag for root in near)))
    return (-left, right), (-top, top)


def _shows(limits: Limits, root: complex) -> bool:
    (left, right), (bottom, top) = limits
    return left <= root.real <= right and bottom <= root.imag <= top


def _roots_note(equilibria: Equilibria, equilibrium: Equilibrium | None, hidden: int) -> str:
    if equilibrium is None:
        if Feature.FORCING in equilibria.study.features:
            return "The rates change with time, so there are no characteristic roots."
        found = equilibria.equilibria
        return "Choose an equilibrium." if found else "No isolated equilibrium was found."
    sentences = [f"At {wording.coordinates(equilibrium.state)}.", equilibrium.note]
    if not equilibrium.roots:
        sentences.append("It has no roots to show.")
    if hidden:
        sentences.append(
            f"{hidden} more {'root lies' if hidden == 1 else 'roots lie'} farther out."
        )
    return " ".join(filter(None, sentences))


def delay_table(analysis: DelayAnalysis) -> Table:
    """A row for each critical delay."""
    delay = next(p for p in analysis.study.parameters if p.name == analysis.parameter)
    starts = {start for start, _ in analysis.stable}
    ends = {end for _, end in analysis.stable}
    changes = {(True, False): "stability gained", (False, True): "stability lost"}
    rows = tuple(
        (
            crossing.delay,
            crossing.k,
            crossing.omega,
            math.tau / crossing.omega,
            DIRECTIONS[crossing.direction],
            changes.get((crossing.delay in starts, crossing.delay in ends), ""),
        )
        for crossing in analysis.crossings
    )
    columns = (with_unit(delay.symbol, delay.unit), "k", "ω", "Period", "Direction", "Effect")
    return Table("Critical delays", columns, rows, analysis.note)
