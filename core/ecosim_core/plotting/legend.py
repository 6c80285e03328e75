"""The entries of a figure's legend."""

from dataclasses import dataclass

from ecosim_core.plotting.figure import (
    Arrows,
    Band,
    Bars,
    Colour,
    Curve,
    Figure,
    Fill,
    Heat,
    Layer,
    LineStyle,
    Marker,
    Points,
    Regions,
    Rule,
    Text,
    Weight,
)
from ecosim_core.plotting.palette import Palette


@dataclass(frozen=True)
class Entry:
    """A label, and the look of the first layer that bears it."""

    label: str
    kind: type[Curve | Points | Arrows | Band | Bars | Regions]
    colour: Colour
    style: LineStyle = "solid"
    weight: Weight = "normal"
    faded: bool = False
    marker: Marker = "circle"
    fill: Fill = "full"

    def tint(self, palette: Palette) -> str:
        """The colour of a band, bar or region."""
        if self.kind is Bars:
            return palette.colour(self.colour)
        if self.kind is Regions and isinstance(self.colour, int):
            return palette.region(self.colour)
        return palette.tint(self.colour)


def legend_of(figure: Figure) -> tuple[Entry, ...]:
    entries: dict[str, Entry] = {}
    for layer in figure.layers:
        for entry in _entries(layer):
            if entry.label:
                entries.setdefault(entry.label, entry)
    return tuple(entries.values())


def _entries(layer: Layer) -> list[Entry]:
    if isinstance(layer, Regions):
        return [
            Entry(label, Regions, layer.tint(number))
            for number, label in enumerate(layer.labels)
            if (layer.classes == number).any()
        ]
    return [] if isinstance(layer, Text | Heat) else [entry_of(layer)]


def entry_of(layer: Curve | Points | Arrows | Rule | Band | Bars) -> Entry:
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
