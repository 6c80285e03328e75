"""How equilibria and runs look, the same in every plot."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.results import Continuum, Equilibrium
from ecosim_core.plotting.figure import Colour, Curve, Fill, Layer, Points

STABILITY_WORDS = {True: "stable", False: "unstable", None: "undecided"}
_FILLS: dict[bool | None, Fill] = {False: "open", None: "half", True: "full"}
PINNED = "Pinned run"


def equilibrium_markers(
    equilibria: Sequence[Equilibrium], positions: Floats, colour: Colour = "ink"
) -> list[Layer]:
    """A circle at each row of `positions`: full if stable, open if unstable, otherwise half."""
    layers: list[Layer] = []
    for stable, fill in _FILLS.items():
        chosen = [i for i, equilibrium in enumerate(equilibria) if equilibrium.stable is stable]
        if chosen:
            x, y = positions[chosen].T
            label = STABILITY_WORDS[stable].capitalize() if colour == "ink" else ""
            layers.append(Points(x, y, label, colour, fill=fill, weight="bold"))
    return layers


def continuum_marker(continuum: Continuum, positions: Floats) -> Layer:
    """A line of equilibria as a line. A surface, or a line seen end on, as its sampled points."""
    x, y = positions.T
    known = positions[~np.isnan(x)]
    if continuum.dimension == 1 and (known != known[:1]).any():
        return Curve(x, y, "Line of equilibria", "ink", "dotted", "bold")
    return Points(x, y, "Set of equilibria", "ink", "diamond", "half", "thin")


def path_with_start(t: Floats, x: Floats, y: Floats, label: str, colour: Colour) -> list[Layer]:
    """A run, with a small square where it begins."""
    start = Points(x[:1], y[:1], colour=colour, marker="square", weight="thin")
    return [Curve(x, y, label, colour, weight="thin", times=t), start]


def pinned_path(x: Floats, y: Floats) -> Layer:
    """An earlier run that is kept for comparison, faded."""
    return Curve(x, y, PINNED, "ink", weight="thin", faded=True)
