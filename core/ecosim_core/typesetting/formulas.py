"""LaTeX formulas as glyph outlines, by ziamath, for reports and for the window's equations.

A formula takes tens of milliseconds, so the window calls this from a worker.
"""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, zip_longest
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from ecosim_core.typesetting.document import Math
from ecosim_core.typesetting.glyphs import Box, Outline, Shape, clean, outline_of, path_text

FONT_SIZE = 18.0  # pixels, of a `DrawnFormula`
_SIZE = 120.0  # large, because ziamath rounds its coordinates
_GLYPH_SIZE = 12.0  # at which ziamath gives an outline when it is not told to scale it
_LONGEST = 4000  # characters of LaTeX; more takes seconds, and could not be read on a page
_LONGEST_LINE = 2000  # of an unbroken line in the window, which is then too wide to read
_MOST_WORK = 30_000  # elements set, which take about two seconds
_OPERATOR = re.compile(r"\s*([-+=<>]|\\(pm|mp|cdot|times|approx|leq?|geq?|neq?)(?![a-zA-Z]))")
_BEFORE_A_SIGN = set("=<>≤≥≈≠([,")  # ziamath spaces a minus after these as a subtraction
_UNITS = 1000  # to the em, in SVG
_MARGIN = 1 / FONT_SIZE  # ems around a line in the window, or its edge would be clipped

_ONE_AT_A_TIME = threading.Lock()  # ziamath's fonts share one read position
_glyphs: dict[object, Outline] = {}


def continuing(piece: Math) -> Math:
    """A later piece of a line, spaced so that its leading minus is not read as a sign."""
    space = "{}" if _OPERATOR.match(piece.latex) else r"\,"
    return Math(f"{space} {piece.latex}", piece.plain)


@dataclass(frozen=True)
class DrawnFormula:
    """A line as SVG, and its size in pixels. If it could not be typeset, `svg` is empty."""

    text: str
    svg: str = ""
    width: float = 0.0
    height: float = 0.0

    def in_colour(self, colour: str) -> bytes:
        """The SVG file, filled with a CSS colour."""
        return self.svg.replace("currentColor", colour).encode()


def typeset(lines: Sequence[str], plain: Sequence[str] = ()) -> tuple[DrawnFormula, ...]:
    """Each line of LaTeX as SVG. `plain` has the text to fall back on, by default the LaTeX."""
    pairs = zip_longest(lines, plain[: len(lines)], fillvalue="")
    return tuple(_drawn(latex, text or latex) for latex, text in pairs)


def _drawn(latex: str, text: str) -> DrawnFormula:
    if len(latex) > _LONGEST_LINE or (box := formula_box(Math(latex, ""), True)) is None:
        return DrawnFormula(text)
    view, paths = svg_parts(box, _MARGIN)
    root = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view}" fill="currentColor">'
    size = ((n + 2 * _MARGIN) * FONT_SIZE for n in (box.width, box.ascent + box.descent))
    return DrawnFormula(text, f"{root}{paths}</svg>", *size)


def svg_parts(box: Box, margin: float = 0.0) -> tuple[str, str]:
    """The `viewBox` and the paths of a formula in SVG.

    Each glyph is given in full: only browsers follow a reference to one in another formula.
    """
    size = box.width + 2 * margin, box.ascent + box.descent + 2 * margin
    view = " ".join(f"{n * _UNITS:.0f}" for n in (0 - margin, -box.ascent - margin, *size))
    paths = []
    for shape in box.shapes:
        scale = f"scale({shape.size:.3g})" if shape.size != 1 else ""
        place = f"translate({shape.x * _UNITS:.0f} {shape.y * _UNITS:.0f}){scale}"
        paths.append(f'<path transform="{place}" d="{_svg_path(shape.outline)}"/>')
    return view, "".join(paths)


@lru_cache(maxsize=1024)
def _svg_path(outline: Outline) -> str:
    return path_text(outline, _UNITS, decimals=0, svg=True)


@lru_cache(maxsize=8192)
def formula_box(math: Math, display: bool) -> Box | None:
    """A formula as shapes on a baseline, in the style of a display or of running text.

    None if it cannot be typeset, as when a name is in a script that the font lacks.
    """
    if len(math.latex) > _LONGEST or not math.latex.strip():
        return None
    with _ONE_AT_A_TIME:
        import ziamath

        try:
            markup = _mathml(math.latex, display)
            if _work(markup) > _MOST_WORK:
                return None
            node = ziamath.Math(markup, size=_SIZE).node
            left = min(node.bbox.xmin, 0.0)
            shapes = tuple(_shapes(node, -left, 0.0))
        except Exception:  # ziamath and its parser share no base class for errors
            logging.getLogger(__name__).info("Could not typeset %r", math.latex, exc_info=True)
            return None
    bounds = node.bbox
    width, ascent, descent = (n / _SIZE for n in (bounds.xmax - left, bounds.ymax, -bounds.ymin))
    return Box(clean(math.plain), width + 0.02, max(ascent, 0), max(descent, 0), shapes=shapes)


def _mathml(latex: str, display: bool) -> Element:
    """Without needless rows: ziamath sets the content of each row twice, at every depth."""
    from ziamath.tex import tex2mml
    from ziamath.zmath import denamespace

    spaced = latex.replace("&", r"& \;\;")  # ziamath sets columns too close
    root: Element = denamespace(fromstring(tex2mml(spaced, inline=not display)))
    for parent in reversed(list(root.iter())):
        parent[:] = [c[0] if _is_row(c) and len(c) == 1 and c[0].tag != "mo" else c for c in parent]
        for before, child in pairwise(parent):
            if before.tag == "mo" and before.text in _BEFORE_A_SIGN and child.text == "−":
                child.attrib |= {"form": "prefix", "lspace": "0", "rspace": "0"}
    if len(root) == 1 and _is_row(root[0]):
        root[:] = list(root[0])
    return root


def _is_row(element: Element) -> bool:
    return element.tag == "mrow" and not element.attrib


def _work(element: Element) -> int:
    """How many elements ziamath will set, counting each time that it sets one again."""
    return 1 + (2 if element.tag in ("math", "mrow", "mtd") else 1) * sum(map(_work, element))


def _shapes(node: Any, x: float, y: float) -> Iterator[Shape]:
    from ziamath.drawable import Glyph, HLine

    if isinstance(node, Glyph | HLine) and node.phantom:
        return
    if isinstance(node, Glyph):
        if node.glyph.index == 0 or node.char == "\\":
            raise LookupError("a letter that the font lacks, or an unknown command")
        if (outline := _outline(node.glyph)).steps:
            yield Shape(outline, x / _SIZE, y / _SIZE, node.size / _SIZE)
    elif isinstance(node, HLine):
        yield Shape(_bar(round(node.length / _SIZE, 3), node.lw / _SIZE), x / _SIZE, y / _SIZE)
    else:
        for (across, down), child in zip(node.nodexy, node.nodes, strict=False):
            yield from _shapes(child, x + across, y + down)


def _outline(glyph: Any) -> Outline:
    from fontTools.pens.recordingPen import RecordingPen
    from fontTools.svgLib.path import parse_path

    key = glyph.id, tuple(getattr(glyph, "offsets", ()))  # a tall bracket is built from parts
    if key not in _glyphs:
        pen = RecordingPen()
        drawing = glyph.svgpath(scale_factor=_SIZE / _GLYPH_SIZE)
        for path in drawing.iter("path") if drawing is not None else ():
            parse_path(path.attrib["d"], pen)
        _glyphs[key] = outline_of(pen.value, 1 / _SIZE, 1 / _SIZE)
    return _glyphs[key]


@lru_cache(maxsize=1024)
def _bar(length: float, thickness: float) -> Outline:
    corners = (length, 0.0), (length, thickness), (0.0, thickness)
    return Outline((("m", (0.0, 0.0)), *(("l", corner) for corner in corners), ("h", ())))
