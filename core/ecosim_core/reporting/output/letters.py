"""Measures words in the fonts that come with matplotlib, and draws those that they cannot set."""

import re
import threading
import unicodedata
import warnings
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib
from fontTools.pens.basePen import BasePen
from fontTools.ttLib import TTFont

from ecosim_core.plotting.fonts import families_for
from ecosim_core.reporting.output.marks import Box, Outline, Shape, Step

ASCENT, DESCENT, SPACE = 0.76, 0.24, 0.27  # ems
_REGULAR = ("STIXGeneral", "DejaVuSerif")  # the first matches the formulas; the second fills gaps
_BOLD = ("STIXGeneralBol", "DejaVuSerif-Bold")
_DRAWING_FAMILIES = ("STIXGeneral", "DejaVu Sans")
_DRAWING_SIZE = 100  # points, at which matplotlib gives outlines
_WORD = re.compile(r"[^ ]+| ")
_ONE_AT_A_TIME = threading.Lock()


class OutlinePen(BasePen):  # type: ignore[misc]
    """Collects a path, with quadratic curves made cubic and each axis scaled."""

    def __init__(self, across: float, down: float) -> None:
        super().__init__()
        self._scales = across, down
        self._steps: list[Step] = []

    def outline(self) -> Outline:
        return Outline(tuple(self._steps))

    def _scaled(self, *points: Any) -> tuple[float, ...]:
        return tuple(float(p[axis]) * self._scales[axis] for p in points for axis in (0, 1))

    def _moveTo(self, point: Any) -> None:
        self._steps.append(("m", self._scaled(point)))

    def _lineTo(self, point: Any) -> None:
        self._steps.append(("l", self._scaled(point)))

    def _curveToOne(self, *points: Any) -> None:
        self._steps.append(("c", self._scaled(*points)))

    def _closePath(self) -> None:
        self._steps.append(("h", ()))


def clean(text: str) -> str:
    """With accents composed, and a space for whatever is neither a letter nor a joiner."""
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
    """As outlines, from whichever of this computer's fonts have the letters."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path as Curves
    from matplotlib.textpath import text_to_path

    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        families = families_for(text, _DRAWING_FAMILIES)
        font = FontProperties(family=list(families or _DRAWING_FAMILIES), size=_DRAWING_SIZE)
        points, codes = text_to_path.get_text_path(font, text, ismath=False)
    pen = OutlinePen(1 / _DRAWING_SIZE, -1 / _DRAWING_SIZE)
    if not len(codes):
        return Box(text, SPACE, ASCENT, DESCENT)
    moves: dict[object, Any] = {Curves.MOVETO: pen.moveTo, Curves.LINETO: pen.lineTo}
    moves |= {Curves.CURVE3: pen.qCurveTo, Curves.CURVE4: pen.curveTo}
    for numbers, code in Curves(points, codes).iter_segments(simplify=False):
        if code == Curves.CLOSEPOLY:
            pen.closePath()
        else:
            moves[code](*map(tuple, numbers.reshape(-1, 2)))
    outline = pen.outline()
    xs, ys = ([n for _, at in outline.steps for n in at[axis::2]] for axis in (0, 1))
    extent = max(xs) + 0.04, max(-min(ys), ASCENT), max(*ys, DESCENT)
    return Box(text, *extent, shapes=(Shape(outline),))


def font_file(name: str = _REGULAR[0]) -> Path:
    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")


def _runs_leftwards(word: str) -> bool:
    return not word.isascii() and any(unicodedata.bidirectional(c) in ("R", "AL") for c in word)


@cache
def _font_for(letter: str, bold: bool) -> Path | None:
    fonts = map(font_file, _BOLD + _REGULAR if bold else _REGULAR)
    return next((font for font in fonts if letter in _widths(font)), None)


@cache
def _widths(font: Path) -> dict[str, float]:
    """Of the letters of the basic plane: the PDF library cannot name the others."""
    with TTFont(font, lazy=True) as tables:
        em, metrics, glyphs = tables["head"].unitsPerEm, tables["hmtx"], tables.getBestCmap()
        return {chr(code): metrics[name][0] / em for code, name in glyphs.items() if code < 0xFFFF}
