"""Basins of attraction as named regions, alone or under a phase plane."""

from dataclasses import replace

import numpy as np

from ecosim_core.analyses.basins.basins import Basins
from ecosim_core.arrays import Floats
from ecosim_core.model import wording
from ecosim_core.model.features import Feature
from ecosim_core.plotting.figure import Axis, Figure, Regions, Table
from ecosim_core.plotting.state_axes import state_label

_GREY = 8  # the theme's tint for no verdict


def basins_figure(basins: Basins) -> Figure:
    """The basins alone, over the plane of their two states."""
    across, up = (basins.study.states[axis] for axis in basins.places)
    regions = basins_layer(basins)
    return Figure(
        title="Basins of attraction",
        x=Axis(state_label(across), limits=_edges(basins.axes[0])),
        y=Axis(state_label(up), limits=_edges(basins.axes[1])),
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
    tints = [
        _GREY if fate.kind == "unsettled" else k + (k >= _GREY)
        for k, fate in enumerate(basins.fates)
    ]
    tints += [2 * _GREY + 1] * (len(basins.regions) - len(tints))
    return Regions(*basins.axes, basins.values.T, basins.regions, tuple(tints))


def _note(basins: Basins) -> str:
    study = basins.study
    others = {s.name: s.value for i, s in enumerate(study.states) if i not in basins.places}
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
        (
            float(basins.axes[0][i]),
            float(basins.axes[1][j]),
            regions.labels[place] if place >= 0 else None,
        )
        for (j, i), place in np.ndenumerate(basins.values.T)
    )
    across, up = (basins.study.state_names[axis] for axis in basins.places)
    return Table("Basins of attraction", (across, up, "leads to"), rows)
