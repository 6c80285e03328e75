"""Places a figure's layers in a rectangle. The screen and the exported file share this."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Complexes, Floats
from ecosim_core.plotting.figure import Arrows, Band, LineStyle, Points, Rule
from ecosim_core.plotting.scales import Limits, Scale

DASHES: dict[LineStyle, tuple[float, ...]] = {
    "solid": (),
    "dashed": (3.5, 2.5),
    "dotted": (1.0, 1.8),
    "dash-dot": (4.5, 2.0, 1.0, 2.0),
}
"""Lengths of stroke and gap in turn, in line widths."""

_EDGE = 0.5  # a marker this little outside the rectangle is on its edge
_ARROW_SHARE = 0.62  # of the distance between arrows, so that neighbours never touch
_BARB = 0.36 * np.exp(1j * math.radians(152))  # from the tip, relative to the shaft
_ARROW = 0.5 + np.array([-1, 0, _BARB, 0, _BARB.conjugate(), 0])  # both ends of three strokes


@dataclass(frozen=True)
class Frame:
    """A plotting area. Positions in it count rightwards and downwards from its top left."""

    x: Scale
    y: Scale
    width: float
    height: float

    @property
    def limits(self) -> Limits:
        return self.x.span, self.y.span

    def with_equal_aspect(self) -> "Frame":
        """Widen one axis until a unit is equally long on both."""
        excess = (self.x.length / self.y.length) * (self.height / self.width)
        if not 0 < excess < math.inf:
            return self
        if excess > 1:
            return replace(self, y=self.y.between((1 - excess) / 2, (1 + excess) / 2))
        return replace(self, x=self.x.between((1 - 1 / excess) / 2, (1 + 1 / excess) / 2))

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.x.fractions(x) * self.width, (1 - self.y.fractions(y)) * self.height

    def place_one(self, x: float, y: float) -> tuple[float, float] | None:
        """None for a point outside the frame."""
        across, down = self.x.fraction(x) * self.width, (1 - self.y.fraction(y)) * self.height
        inside = -_EDGE <= across <= self.width + _EDGE and -_EDGE <= down <= self.height + _EDGE
        return (across, down) if inside else None

    def values_at(self, across: float, down: float) -> tuple[float, float]:
        return self.x.value(across / self.width), self.y.value(1 - down / self.height)

    def markers(self, points: Points) -> tuple[Floats, Floats]:
        """The positions of those points that are inside the frame."""
        x, y = self.place(points.x, points.y)
        inside = (abs(2 * x - self.width) <= self.width + 2 * _EDGE) & (
            abs(2 * y - self.height) <= self.height + 2 * _EDGE
        )
        return x[inside], y[inside]

    def strip(self, layer: Band | Rule) -> tuple[float, float, float, float] | None:
        """Left, top, right and bottom of the part inside the frame, if there is one."""
        scale = self.x if layer.axis == "x" else self.y
        ends = (layer.low, layer.high) if isinstance(layer, Band) else (layer.position,) * 2
        low, high = sorted(map(scale.fraction, ends))
        if not (low <= 1 and high >= 0):
            return None
        low, high = max(low, 0.0), min(high, 1.0)
        if layer.axis == "x":
            return low * self.width, 0.0, high * self.width, self.height
        return 0.0, (1 - high) * self.height, self.width, (1 - low) * self.height

    def arrow_strokes(self, arrows: Arrows, longest: float) -> Floats:
        """Rows of (x0, y0, x1, y1): a shaft and two barbs for each arrow that has a direction."""
        x, y = self.place(arrows.x, arrows.y)
        spacing = math.sqrt(self.width * self.height / max(len(x), 1))
        with np.errstate(all="ignore"):
            size = np.maximum(abs(arrows.dx), abs(arrows.dy))
            across = _rate(self.x, arrows.x, arrows.dx / size) * self.width
            heading = across - _rate(self.y, arrows.y, arrows.dy / size) * (1j * self.height)
            shaft = heading / abs(heading) * min(longest, _ARROW_SHARE * spacing)
            ends: Complexes = (x + 1j * y)[:, None] + shaft[:, None] * _ARROW
        return ends[np.isfinite(ends[:, 0])].view(np.float64).reshape(-1, 4)


def _rate(scale: Scale, at: Floats, change: Floats) -> Floats:
    """How fast the fraction of the axis changes."""
    return (change / (at * math.log(10)) if scale.log else change) / scale.length
