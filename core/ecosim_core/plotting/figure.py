"""A plot as plain data. The screen and the exported file both draw this, and nothing else.

All text is plain Unicode and is never read as markup. Coordinates are the true values, on a
logarithmic axis too; a NaN, or a value that a logarithmic axis cannot show, leaves a gap.
"""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.arrays import Floats, Integers

Ink = Literal["ink", "muted", "faint", "accent", "warning"]
Colour = int | Ink
"""A species' place among the states, or a role. The theme supplies the actual colour."""

LineStyle = Literal["solid", "dashed", "dotted", "dash-dot"]
Weight = Literal["thin", "normal", "bold"]
Marker = Literal["circle", "square", "diamond", "triangle", "cross"]
Fill = Literal["full", "half", "open"]
Row = tuple[float | str | None, ...]


@dataclass(frozen=True)
class Axis:
    """What one axis is called and which values it shows. Its label includes the unit."""

    label: str
    log: bool = False
    limits: tuple[float, float] | None = None  # None fits the data
    visible: bool = True


@dataclass(frozen=True, eq=False)
class Curve:
    """A line through the points (x, y), which are arrays of one length."""

    x: Floats
    y: Floats
    label: str = ""  # layers that share a label share a legend entry; no label, no entry
    colour: Colour = "ink"
    style: LineStyle = "solid"
    weight: Weight = "normal"
    faded: bool = False  # paler, as for a pinned run
    times: Floats | None = None  # when a run passes each point, if the curve can be played


@dataclass(frozen=True, eq=False)
class Points:
    """A marker at each of the points (x, y), which are arrays of one length."""

    x: Floats
    y: Floats
    label: str = ""
    colour: Colour = "ink"
    marker: Marker = "circle"
    fill: Fill = "full"
    weight: Weight = "normal"

    @property
    def are_dots(self) -> bool:
        """Thin, full circles are fine dots, of which a plot can hold a million."""
        return (self.marker, self.fill, self.weight) == ("circle", "full", "thin")


@dataclass(frozen=True, eq=False)
class Arrows:
    """Directions (dx, dy), in data units, at the points (x, y). All are drawn equally long."""

    x: Floats
    y: Floats
    dx: Floats
    dy: Floats
    label: str = ""
    colour: Colour = "faint"


@dataclass(frozen=True)
class Rule:
    """A line across the whole plot, where the coordinate on `axis` equals `position`."""

    axis: Literal["x", "y"]
    position: float
    label: str = ""
    colour: Colour = "muted"
    style: LineStyle = "dashed"


@dataclass(frozen=True)
class Band:
    """A tinted strip across the whole plot. Either end may be infinite."""

    axis: Literal["x", "y"]
    low: float
    high: float
    label: str = ""
    colour: Colour = "faint"


@dataclass(frozen=True)
class Text:
    """A label beside the point (x, y), on whichever side has room."""

    x: float
    y: float
    text: str
    colour: Colour = "ink"


@dataclass(frozen=True, eq=False)
class Heat:
    """A number in each cell of an even grid, shown as colour with a colour bar. NaN is blank."""

    x: Floats  # centres of the cells, ascending
    y: Floats
    values: Floats  # one row per y
    label: str = ""  # of the colour bar
    log: bool = False
    centre: float | None = None  # a value that parts two hues, as 0 does for a growth rate
    limits: tuple[float, float] | None = None  # of the colour bar; None fits the values


@dataclass(frozen=True, eq=False)
class Regions:
    """A named class in each cell of an even grid, shown as pale tints with legend entries."""

    x: Floats  # centres of the cells, ascending
    y: Floats
    classes: Integers  # one row per y; a place in `labels`, or -1 for blank
    labels: tuple[str, ...]
    tints: tuple[int, ...] = ()  # a place in the theme's tints for each label; default: in order

    def tint(self, number: int) -> int:
        """The place in the theme's tints of the class with this number."""
        return self.tints[number] if self.tints else number


@dataclass(frozen=True, eq=False)
class Bars:
    """Bars from zero to x, in rows y one unit apart, each with its name and its number.

    Unless the y axis has limits, only as many of the top rows are shown as can be read.
    """

    x: Floats
    y: Floats
    names: tuple[str, ...]
    long_names: tuple[str, ...]  # written instead, where there is room
    label: str = ""
    colour: Colour = "accent"


Layer = Bars | Heat | Regions | Curve | Points | Arrows | Rule | Band | Text


@dataclass(frozen=True)
class Table:
    """Rows of numbers and text. Numbers keep full precision; a view rounds them to show them."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...] | Floats  # None or NaN is an empty cell
    note: str = ""


@dataclass(frozen=True, eq=False)
class Figure:
    """A pair of axes and the layers on them, which are drawn in order, later ones on top."""

    title: str
    x: Axis
    y: Axis
    layers: tuple[Layer, ...]
    note: str = ""  # a caveat shown with the plot
    equal_aspect: bool = False
    data: Table | None = None  # what CSV export writes; None lists the layers' coordinates
    tracks: tuple[Curve, ...] = ()  # paths that are drawn only while the run is played


@dataclass(frozen=True)
class LegendEntry:
    """A label, and the look of the first layer that bears it."""

    label: str
    kind: type[Curve | Points | Arrows | Band | Bars | Regions]
    colour: Colour
    style: LineStyle = "solid"
    weight: Weight = "normal"
    faded: bool = False
    marker: Marker = "circle"
    fill: Fill = "full"


def legend_of(figure: Figure) -> tuple[LegendEntry, ...]:
    """One entry for each distinct label, in order. A region that no cell has gets none."""
    entries: dict[str, LegendEntry] = {}
    for layer in figure.layers:
        for entry in _entries(layer):
            if entry.label:
                entries.setdefault(entry.label, entry)
    return tuple(entries.values())


def _entries(layer: Layer) -> list[LegendEntry]:
    if isinstance(layer, Regions):
        return [
            LegendEntry(label, Regions, layer.tint(number))
            for number, label in enumerate(layer.labels)
            if (layer.classes == number).any()
        ]
    return [] if isinstance(layer, Text | Heat) else [entry_of(layer)]


def entry_of(layer: Curve | Points | Arrows | Rule | Band | Bars) -> LegendEntry:
    """The label and the look of a layer. A rule looks like a thin curve."""
    match layer:
        case Curve():
            return LegendEntry(
                layer.label, Curve, layer.colour, layer.style, layer.weight, layer.faded
            )
        case Rule():
            return LegendEntry(layer.label, Curve, layer.colour, layer.style, "thin")
        case Points():
            return LegendEntry(
                layer.label,
                Points,
                layer.colour,
                weight=layer.weight,
                marker=layer.marker,
                fill=layer.fill,
            )
        case _:
            return LegendEntry(layer.label, type(layer), layer.colour)
