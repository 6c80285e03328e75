"""Spares ziamath two kinds of work that change nothing, and are two thirds of its time."""

from collections.abc import Sequence
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element


@cache
def take_shortcuts() -> None:
    """Call it under `ZIAMATH_LOCK`. A ziamath that is built otherwise is left as it is."""
    from ziamath import operators, styles
    from ziamath.nodes import Mrow

    if hasattr(styles, "asdict"):  # it copies the parent's style in depth, only to read it
        styles.asdict = vars
    measure = getattr(Mrow, "_get_height_nostretch", None)
    if measure is None:
        return
    stretchy = {
        text
        for (text, _), given in operators.operators.items()
        if "stretchy" in given and "accent" not in given  # an accent stretches only sideways
    }

    def may_stretch(element: Element) -> bool:
        usual = element.tag == "mfenced" or (element.text or "").strip() in stretchy
        return element.get("stretchy", "true" if usual else "false") != "false"

    def height(row: Any, line: Sequence[Element], **options: Any) -> Any:
        """A row is set once for its height, which only a bracket that stretches to it needs."""
        needed = any(may_stretch(element) for child in line for element in child.iter())
        return measure(row, line, **options) if needed else (0.0, 0.0)

    Mrow._get_height_nostretch = height
