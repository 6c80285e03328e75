"""Basins of attraction as named regions, alone or under a phase plane."""

from dataclasses import replace

import numpy as np

from ecosim_core.analyses.basins.basins import Basins
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import Attractor
from ecosim_core.model import wording
from ecosim_core.model.features import Feature
from ecosim_core.plotting.figure import Axis, Figure, Regions, Table
from ecosim_core.plotting.state_axes import state_label

_GREY = 8  # the theme's tint for no verdict
_OTHERS = "Other attractors"


def basins_figure(basins: Basins) -> Figure:
    """The basins alone, over the plane of their two states."""
    across, up = (basins.study.states[axis] for axis in basins.axes)
    regions = basins_layer(basins)
    return Figure(
        title="Basins of attraction",
        x=Axis(state_label(across), limits=_edges(basins.x)),
        y=Axis(state_label(up), limits=_edges(basins.y)),
        layers=(regions,),
        note=_note(basins),
        data=_table(basins, regions),
    )


def with_basins(plane: Figure, basins: Basins) -> Figure:
    """A phase plane of the same two states, with the basins underneath."""
    note = f"{plane.note} {_note(basins)}".strip()
    return replace(plane, layers=(basins_layer(basins), *plane.layers), note=note)


def basins_layer(basins: Basins) -> Regions:
    """One named and tinted region for each attractor."""
    plain = [_name(fate, basins.axes) for fate in basins.fates]
    labels = [
        f"{name} ({plain[:k].count(name) + 1})" if plain.count(name) > 1 else name
        for k, name in enumerate(plain)
    ]
    tints = [
        _GREY if fate.kind == "unsettled" else k + (k >= _GREY)
        for k, fate in enumerate(basins.fates)
    ]
    if basins.classes.max() == len(labels):
        labels, tints = [*labels, _OTHERS], [*tints, 2 * _GREY + 1]
    return Regions(basins.x, basins.y, basins.classes, tuple(labels), tuple(tints))


def _name(fate: Attractor, axes: tuple[int, int]) -> str:
    study = fate.study
    if fate.stop:
        return "Blows up" if fate.stop.kind == "blow-up" else "Run stops early"
    if fate.kind == "unsettled":
        return "Undecided"
    lost = [study.state_names[i] for i in fate.lost] if study.model.nonnegative else []
    if len(lost) == len(study.states):
        return "All die out"
    if fate.kind == "rest":
        order = [*axes, *(i for i in range(len(study.states)) if i not in axes)]
        return (
            f"Rest at {wording.coordinates({study.state_names[i]: fate.state[i] for i in order})}"
        )
    motion = f"Cycle of period {wording.number(fate.period)}" if fate.period else "Irregular motion"
    return f"{motion} without {wording.listing(lost)}" if lost else motion


def _note(basins: Basins) -> str:
    study = basins.study
    others = {s.name: s.value for i, s in enumerate(study.states) if i not in basins.axes}
    conditions = [wording.coordinates(others)] if others else []
    conditions += ["a constant history"] if any(study.delays) else []
    conditions += ["t = 0"] if Feature.FORCING in study.features else []
    given = f", with {' and '.join(conditions)}" if conditions else ""
    return f"Shading shows where each start leads{given}."


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def _table(basins: Basins, regions: Regions) -> Table:
    rows = tuple(
        (float(basins.x[i]), float(basins.y[j]), regions.labels[place] if place >= 0 else None)
        for (j, i), place in np.ndenumerate(basins.classes)
    )
    across, up = (basins.study.state_names[axis] for axis in basins.axes)
    return Table("Basins of attraction", (across, up, "leads to"), rows)
