"""Basins of attraction as named regions, alone or under a phase plane."""

from dataclasses import replace

from ecosim_core.analyses.basins.basins import Basins
from ecosim_core.model import wording
from ecosim_core.model.features import Feature
from ecosim_core.plotting.figure import Figure, Regions, Table
from ecosim_core.plotting.state_axes import cell_axis
from ecosim_core.plotting.tables import table_of

_GREY = 8  # the theme's tint for no verdict


def basins_figure(basins: Basins) -> Figure:
    """The basins alone, over the plane of their two states."""
    across, up = (basins.study.states[axis] for axis in basins.places)
    x, y = cell_axis(across, basins.axes[0]), cell_axis(up, basins.axes[1])
    figure = Figure("Basins of attraction", x, y, (basins_layer(basins),), _note(basins))
    table = Table(figure.title, (across.name, up.name, "leads to"), table_of(figure).rows)
    return replace(figure, data=table)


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
