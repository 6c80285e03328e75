"""Pictures of a design: its food web, and the response of each predator to its prey."""

from collections import defaultdict

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.builder.blocks import block
from ecosim_core.builder.design import Design, Link, trophic_levels
from ecosim_core.model import names
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower_formula
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.syntax import Equations
from ecosim_core.model.wording import shortened
from ecosim_core.plotting.figure import Arrows, Axis, Curve, Figure, Layer, LineStyle, Points, Text

_SKETCH_POINTS = 60
_PREDATORS: dict[float, LineStyle] = {1: "solid", 5: "dashed", 20: "dotted"}
_BEND = 0.2  # of the picture: how far a link swerves to miss what lies on the straight line
_LONGEST_NAME = 12  # characters that fit beside a species


def response_figure(design: Design, feeding: Link) -> Figure:
    """Intake against prey at the starting values, for several numbers of predators if it varies."""
    response = block("response", feeding.block)
    level = trophic_levels(design)[feeding.first]
    values = {name: slider.at_level(level).value for name, slider in response.parameters.items()}
    scope = Scope(Equations(()), [*values, "prey", "predator"])
    intake = lower_formula(parse_formula(response.formula).body, scope, "response").expression
    prey = response.sketch_up_to * np.linspace(0, 1, _SKETCH_POINTS) ** 2  # it bends most near 0
    varies = response.uses("predator")
    curves = []
    for predators, style in list(_PREDATORS.items())[: None if varies else 1]:
        eaten = [evaluate(intake, {**values, "prey": x, "predator": predators}) for x in prey]
        label = f"{_symbol(design, feeding.first)} = {predators}" if varies else ""
        curves.append(Curve(prey, np.array(eaten), label, feeding.first, style))
    across = Axis(f"{_short_name(design, feeding.second)} within reach")
    return Figure(response.title, across, Axis("Intake"), tuple(curves))


def web_figure(design: Design) -> Figure:
    """Predators stand above their prey. Arrows point the way that food or migrants go."""
    levels = trophic_levels(design)
    spots = _spots(levels)
    layers: list[Layer] = []
    for link in design.feedings:
        straight = levels[link.first] == levels[link.second] + 1
        path = _path(spots[link.second], spots[link.first], 0 if straight else _BEND)
        layers += [_line(path, "", "solid"), _arrow(path, 0.55)]
    for link in design.migrations:
        path = _path(spots[link.first], spots[link.second], -_BEND / 2)
        layers += [_line(path, "Migration", "dashed"), _arrow(path, 0.7)]
        if block("migration", link.block).uses("second"):
            layers.append(_arrow(path[:, ::-1], 0.7))
    for place, (x, y) in enumerate(spots):
        at = np.array([x]), np.array([y])
        if design.species[place].harvest:  # the first gives the legend a marker of no species
            layers.append(Points(*at, "Harvested", "muted", "square"))
            layers.append(Points(*at, colour=place, marker="square", weight="bold"))
        else:
            layers.append(Points(*at, colour=place, weight="bold"))
        layers.append(Text(x, y, f" {_short_name(design, place)} {_symbol(design, place)}", place))
    across = Axis("", limits=(0, 1.1), visible=False)
    return Figure("Food web", across, Axis("", limits=(-0.15, 1.2), visible=False), tuple(layers))


def _spots(levels: list[int]) -> Floats:
    """Where each species stands in the unit square."""
    rows = defaultdict(list)
    for place, level in enumerate(levels):
        rows[level].append(place)
    spots = np.empty((len(levels), 2))
    for level, row in rows.items():
        spots[row, 0] = (np.arange(len(row)) + 0.4) / len(row)
        spots[row, 1] = level / max(levels) if max(levels) else 0.5
    return spots


def _path(start: Floats, end: Floats, bend: float) -> Floats:
    """A parabola that passes `bend` to the left of the middle, as a row of x and a row of y."""
    share = np.linspace(0, 1, 41)
    along = end - start
    left = np.array([-along[1], along[0]]) / (np.hypot(*along) or 1)
    path: Floats = start[:, None] + np.outer(along, share)
    path += np.outer(left, 4 * bend * share * (1 - share))
    return path


def _line(path: Floats, label: str, style: LineStyle) -> Curve:
    return Curve(path[0], path[1], label, "muted", style, "thin")


def _arrow(path: Floats, share: float) -> Arrows:
    at = round(share * (path.shape[1] - 1))
    x, y = path[:, at : at + 1]
    dx, dy = (path[:, at + 1] - path[:, at - 1])[:, None]
    return Arrows(x, y, dx, dy, colour="ink")


def _symbol(design: Design, place: int) -> str:
    return names.display(design.state(place))


def _short_name(design: Design, place: int) -> str:
    return shortened(design.name(place), _LONGEST_NAME)
