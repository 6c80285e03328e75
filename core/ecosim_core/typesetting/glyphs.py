"""Words as measured boxes, set in matplotlib's fonts or else drawn as outlines.

Lengths are in ems, from the left end of the baseline, and y runs downwards. The font libraries load
on first use, since the window imports this module as it starts.
"""

import re
import threading
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.plotting.fonts import families_for

ASCENT, DESCENT, SPACE = 0.76, 0.24, 0.27  # ems
_REGULAR = ("STIXGeneral", "DejaVuSerif")  # the first matches the formulas; the second fills gaps
_BOLD = ("STIXGeneralBol", "DejaVuSerif-Bold")
_DRAWING_FAMILIES = ("STIXGeneral", "DejaVu Sans")
_DRAWING_SIZE = 100  # points, at which matplotlib gives outlines
_WORD = re.compile(r"[^ ]+| ")
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's fonts are shared

Operator = Literal["m", "l", "c", "h"]
Step = tuple[Operator, tuple[float, ...]]
"""Move, line, cubic curve or close, by the letters of PDF, with the coordinates."""

_STEPS: dict[str, Operator] = {
    "moveTo": "m",
    "lineTo": "l",
    "qCurveTo": "c",
    "curveTo": "c",
    "closePath": "h",
}


@dataclass(frozen=True, eq=False)
class Outline:
    """A filled path. A glyph has one, which every use of it shares."""

    steps: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class Shape:
    """An outline, moved to (x, y) and scaled by `size`."""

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


def outline_of(segments: Iterable[tuple[str, ArrayLike]], across: float, down: float) -> Outline:
    """From segments as a pen of fontTools records them, each with its points, shape (k, 2).

    The two axes are scaled, and quadratic curves become cubic ones, which are all that PDF has.
    """
    steps: list[Step] = []
    for operator, given in segments:
        points = np.reshape(given, (-1, 2)) * (across, down)
        if operator == "qCurveTo":
            start, (control, end) = np.array(steps[-1][1][-2:]), points
            points = np.array([(start + 2 * control) / 3, (end + 2 * control) / 3, end])
        steps.append(
            (_STEPS[operator], () if operator == "closePath" else tuple(points.ravel().tolist()))
        )
    return Outline(tuple(steps))


def path_text(outline: Outline, scale: float, *, decimals: int = 2, svg: bool = False) -> str:
    """The outline as the text of a path in PDF, or in SVG."""
    steps = [
        (kind, [f"{round(n * scale, decimals):g}" for n in points])
        for kind, points in outline.steps
    ]
    if svg:
        return "".join(kind.upper().replace("H", "Z") + " ".join(at) for kind, at in steps)
    return "\n".join(" ".join([*at, kind]) for kind, at in steps)


def clean(text: str) -> str:
    """`text` with accents composed, and a space for each character that cannot be printed."""
    composed = unicodedata.normalize("NFC", text)
    return "".join(c if c.isprintable() or c in "\xa0\u200c\u200d" else " " for c in composed)


def words_of(text: str) -> list[str]:
    """Words and single spaces. A phrase that runs from right to left stays together."""
    words: list[str] = []
    for word in _WORD.findall(clean(text)):
        if words[-1:] == [" "] and word == " ":
            continue
        if len(words) > 1 and _runs_leftwards(word) and _runs_leftwards(words[-2]):
            words[-2:] = [f"{words[-2]} {word}"]
        else:
            words.append(word)
    return words


@lru_cache(maxsize=8192)
def word_boxes(word: str, bold: bool = False) -> tuple[Box, ...]:
    """One box for each run of letters in the same font."""
    if _runs_leftwards(word) or any(unicodedata.category(c).startswith("M") for c in word):
        return (drawn(word),)
    boxes = []
    for font, run in groupby(word, lambda letter: _font_for(letter, bold)):
        text = "".join(run)
        width = sum(_widths(font)[letter] for letter in text) if font else 0.0
        boxes.append(Box(text, width, ASCENT, DESCENT, font) if font else drawn(text))
    return tuple(boxes)


@lru_cache(maxsize=1024)
def drawn(text: str) -> Box:
    """`text` as one outline, from whichever of this computer's fonts have its letters."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path as Curves
    from matplotlib.textpath import text_to_path

    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        families = families_for(text, _DRAWING_FAMILIES)
        font = FontProperties(family=list(families or _DRAWING_FAMILIES), size=_DRAWING_SIZE)
        points, codes = text_to_path.get_text_path(font, text, ismath=False)
    if not len(codes):
        return Box(text, SPACE, ASCENT, DESCENT)
    operators = {Curves.MOVETO: "moveTo", Curves.LINETO: "lineTo", Curves.CLOSEPOLY: "closePath"}
    operators |= {Curves.CURVE3: "qCurveTo", Curves.CURVE4: "curveTo"}
    segments = Curves(points, codes).iter_segments(simplify=False)
    named = ((operators[code], numbers) for numbers, code in segments)
    outline = outline_of(named, 1 / _DRAWING_SIZE, -1 / _DRAWING_SIZE)
    xs, ys = ([n for _, at in outline.steps for n in at[axis::2]] for axis in (0, 1))
    extent = max(xs) + 0.04, max(-min(ys), ASCENT), max(*ys, DESCENT)
    return Box(text, *extent, shapes=(Shape(outline),))


def font_file(name: str = _REGULAR[0]) -> Path:
    """The file of a font that comes with matplotlib, by default that of running text."""
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")


def _runs_leftwards(word: str) -> bool:
    return not word.isascii() and any(unicodedata.bidirectional(c) in ("R", "AL") for c in word)


@cache
def _font_for(letter: str, bold: bool) -> Path | None:
    fonts = map(font_file, _BOLD + _REGULAR if bold else _REGULAR)
    return next((font for font in fonts if letter in _widths(font)), None)


@cache
def _widths(font: Path) -> dict[str, float]:
    """The advance of each letter of Unicode's basic plane: ReportLab cannot name the others."""
    from fontTools.ttLib import TTFont

    with TTFont(font, lazy=True) as tables:
        em, metrics, glyphs = tables["head"].unitsPerEm, tables["hmtx"], tables.getBestCmap()
        return {chr(code): metrics[name][0] / em for code, name in glyphs.items() if code < 0xFFFF}
