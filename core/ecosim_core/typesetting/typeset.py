"""Typesets LaTeX as SVG. It takes tens of milliseconds a line, so call it from a worker."""

import logging
import threading
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from xml.etree import ElementTree

FONT_SIZE = 18.0  # pixels
_PLACEHOLDER_INK = "#010203"
_LONGEST = 2000  # characters; a longer line takes seconds and is too wide to read
ZIAMATH_LOCK = threading.Lock()  # ziamath's fonts share one read position


@dataclass(frozen=True)
class Formula:
    """A typeset line and its size in pixels. If it could not be typeset, `svg` is empty."""

    text: str
    svg: str = ""
    width: float = 0.0
    height: float = 0.0

    def in_colour(self, colour: str) -> bytes:
        return self.svg.replace(_PLACEHOLDER_INK, colour).encode()


def typeset(lines: Sequence[str], plain: Sequence[str] = ()) -> tuple[Formula, ...]:
    """One formula for each line. `plain` has the text to fall back on, by default the LaTeX."""
    pairs = zip_longest(lines, plain[: len(lines)], fillvalue="")
    return tuple(_formula(latex, text or latex) for latex, text in pairs)


def _formula(latex: str, text: str) -> Formula:
    if len(latex) > _LONGEST or (drawn := _drawn(latex)) is None:
        return Formula(text)
    packed, width, height = drawn
    return Formula(text, zlib.decompress(packed).decode(), width, height)


@lru_cache(maxsize=512)
def _drawn(latex: str) -> tuple[bytes, float, float] | None:
    """The SVG and its size. It is kept compressed, since every edit of a model adds a line."""
    with ZIAMATH_LOCK:
        import ziamath

        ziamath.config.svg2 = False  # Qt draws SVG Tiny, which has no <symbol>
        try:
            root = ziamath.Latex(latex, size=FONT_SIZE, color=_PLACEHOLDER_INK).svgxml()
        except Exception:  # ziamath and its parser share no base class for errors
            logging.getLogger(__name__).info("Could not typeset %r", latex, exc_info=True)
            return None
    packed = zlib.compress(ElementTree.tostring(root, encoding="unicode").encode())
    return packed, float(root.attrib["width"]), float(root.attrib["height"])
