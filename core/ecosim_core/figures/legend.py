"""The entries of a figure's legend."""

from dataclasses import dataclass

from ecosim_core.figures.figure import (
    Arrows,
    Band,
    Colour,
    Curve,
    Figure,
    Fill,
    LineStyle,
    Marker,
    Points,
    Rule,
    Text,
    Weight,
)


@dataclass(frozen=True)
class Entry:
    """A label, and the look of the first layer that bears it."""

    label: str
    kind: type[Curve | Points | Arrows | Band]
    colour: Colour
    style: LineStyle = "solid"
    weight: Weight = "normal"
    faded: bool = False
    marker: Marker = "circle"
    fill: Fill = "full"


def legend_of(figure: Figure) -> tuple[Entry, ...]:
    entries: dict[str, Entry] = {}
    for layer in figure.layers:
        if not isinstance(layer, Text) and layer.label and layer.label not in entries:
            entries[layer.label] = entry_of(layer)
    return tuple(entries.values())


def entry_of(layer: Curve | Points | Arrows | Rule | Band) -> Entry:
    match layer:
        case Curve():
            return Entry(layer.label, Curve, layer.colour, layer.style, layer.weight, layer.faded)
        case Rule():
            return Entry(layer.label, Curve, layer.colour, layer.style, "thin")
        case Points():
            return Entry(
                layer.label,
                Points,
                layer.colour,
                weight=layer.weight,
                marker=layer.marker,
                fill=layer.fill,
            )
        case _:
            return Entry(layer.label, type(layer), layer.colour)
