"""Typesets a formula as shapes on a baseline, with ziamath."""

import logging
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from fontTools.svgLib.path import parse_path

from ecosim_core.reporting.output.letters import OutlinePen, clean
from ecosim_core.reporting.output.marks import Box, Outline, Shape
from ecosim_core.typesetting.document import Math
from ecosim_core.typesetting.typeset import ZIAMATH_LOCK

_SIZE = 120.0  # large, because ziamath rounds its coordinates
_GLYPH_SIZE = 12.0  # at which ziamath gives an outline when it is not told to scale it
_LONGEST = 4000  # characters of LaTeX; more takes seconds, and could not be read on a page
_MOST_WORK = 30_000  # elements set, which is about a second
_OPERATOR = re.compile(r"\s*([-+=<>]|\\(pm|mp|cdot|times|approx|leq?|geq?|neq?)(?![a-zA-Z]))")
_BEFORE_A_SIGN = set("=<>≤≥≈≠([,")  # ziamath spaces a minus after these as a subtraction
_glyphs: dict[object, Outline] = {}


def continuing(piece: Math) -> Math:
    """A later piece of a line, spaced so that its leading minus is not read as a sign."""
    space = "{}" if _OPERATOR.match(piece.latex) else r"\,"
    return Math(f"{space} {piece.latex}", piece.plain)


@lru_cache(maxsize=8192)
def formula_box(math: Math, display: bool) -> Box | None:
    """None if it cannot be typeset, as when a name is in a script that the font lacks."""
    if len(math.latex) > _LONGEST or not math.latex.strip():
        return None
    with ZIAMATH_LOCK:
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
    key = glyph.id, tuple(getattr(glyph, "offsets", ()))  # a tall bracket is built from parts
    if key not in _glyphs:
        pen = OutlinePen(1 / _SIZE, 1 / _SIZE)
        drawing = glyph.svgpath(scale_factor=_SIZE / _GLYPH_SIZE)
        for path in drawing.iter("path") if drawing is not None else ():
            parse_path(path.attrib["d"], pen)
        _glyphs[key] = pen.outline()
    return _glyphs[key]


@lru_cache(maxsize=1024)
def _bar(length: float, thickness: float) -> Outline:
    corners = (length, 0.0), (length, thickness), (0.0, thickness)
    return Outline((("m", (0.0, 0.0)), *(("l", corner) for corner in corners), ("h", ())))
