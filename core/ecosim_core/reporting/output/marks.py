"""Typeset matter as plain data. The PDF and the window draw this, and nothing else.

Boxes and outlines are measured in ems, and marks in points. y runs downwards.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from ecosim_core.plotting.figure import Figure, Ink

Step = tuple[Literal["m", "l", "c", "h"], tuple[float, ...]]
"""Move, line, cubic curve or close, by the letters of PDF, with the coordinates."""


@dataclass(frozen=True, eq=False)
class Outline:
    """A filled path. A glyph has one, which every use of it shares."""

    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Shape:
    outline: Outline
    x: float = 0.0
    y: float = 0.0
    size: float = 1.0


@dataclass(frozen=True)
class Box:
    """What a line cannot break. It is `text` in `font`, or else `shapes` that read as `text`."""

    text: str
    width: float
    ascent: float
    descent: float
    font: Path | None = None
    shapes: tuple[Shape, ...] = ()


@dataclass(frozen=True)
class Placed:
    box: Box
    x: float
    y: float  # of the baseline
    size: float
    ink: Ink = "ink"


@dataclass(frozen=True)
class Rule:
    x: float
    width: float
    y: float = 0.0
    ink: Ink = "muted"


@dataclass(frozen=True)
class Plot:
    figure: Figure
    x: float
    width: float
    height: float
    y: float = 0.0


Mark = Placed | Rule | Plot


@dataclass(frozen=True)
class Strip:
    """One line across the page. Pages break only between strips."""

    height: float
    marks: tuple[Mark, ...] = ()
    gap: float = 0.0  # above it, unless it starts a page
    sticky: bool = False  # it belongs on the page of the next one
    head: tuple["Strip", ...] = ()  # repeated above it if it starts a page
    bookmark: str = ""

    def after(self, gap: float) -> Self:
        return replace(self, gap=gap)


def path_text(outline: Outline, scale: float, *, decimals: int = 2, svg: bool = False) -> str:
    """The outline in the operators of PDF, or of SVG."""
    steps = [
        (kind, [f"{round(n * scale, decimals):g}" for n in points])
        for kind, points in outline.steps
    ]
    if svg:
        return "".join(kind.upper().replace("H", "Z") + " ".join(at) for kind, at in steps)
    return "\n".join(" ".join([*at, kind]) for kind, at in steps)
