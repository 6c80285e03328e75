"""Numbers, lists and quotations as they are written in messages, captions and tables."""

from collections.abc import Iterable, Mapping, Sequence

from ecosim_core.model import names

MOST_LISTED = 4  # a longer list does not read as part of a sentence
_PLAIN_DIGITS = 6  # a whole number with more is easier to read with an exponent
_GROUPED_DIGITS = 10  # the same, when commas separate the thousands
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, figures: int = 3, *, powers: bool = False, grouped: bool = False) -> str:
    """`value` to so many significant figures, with a true minus sign: 3.33, 1230, 1.7e−22.

    With `powers` the last is 1.7×10⁻²², and with `grouped` the second is 1,230.
    """
    rounded = float(f"{value:.{figures}g}") + 0.0  # adding zero turns −0 into 0
    width = max(figures, _GROUPED_DIGITS if grouped else _PLAIN_DIGITS)
    text, _, exponent = format(rounded, f"{',' * grouped}.{width}g").partition("e")
    if exponent:
        text += f"×10{superscript(int(exponent))}" if powers else f"e{int(exponent)}"
    return text.replace("-", "−")


def superscript(exponent: int) -> str:
    """`exponent` in raised digits: ⁻²²."""
    return str(exponent).translate(_SUPERSCRIPTS)


def root(value: complex, figures: int = 3) -> str:
    """A real root, or a conjugate pair: −0.0322 ± 0.716i."""
    imaginary = f" ± {number(abs(value.imag), figures)}i" if value.imag else ""
    return number(value.real, figures) + imaginary


def series(words: Iterable[str], joint: str = "and") -> str:
    """`a`, `a and b` or `a, b and c`. There must be at least one word."""
    *most, last = words
    return f"{', '.join(most)} {joint} {last}" if most else last


def abridged(
    words: Sequence[str],
    most: int = MOST_LISTED,
    rest: str = ", …",
    *,
    keep: int | None = None,
    joint: str = "",
) -> str:
    """`words` between commas, cut short if there are more than `most`: `a, b, c, d, …`.

    A list that is cut shows the first `keep` words (by default `most`) and then `rest`, in which
    `{}` stands for the number left out. One that is whole has `joint`, if any, before its last.
    """
    if len(words) <= most:
        return series(words, joint) if joint and words else ", ".join(words)
    kept = words[: keep or most]
    return ", ".join(kept) + rest.format(len(words) - len(kept))


def coordinates(state: Mapping[str, float]) -> str:
    """`x = 3.33, y = 2.66`, cut short when there are many states."""
    return abridged([f"{names.display(name)} = {number(value)}" for name, value in state.items()])


def listing(state_names: Sequence[str]) -> str:
    """`x`, `x and y`, `x, y and z`, or `a, b, c and 7 others`."""
    words = [names.display(name) for name in state_names]
    return abridged(words, rest=" and {} others", keep=MOST_LISTED - 1, joint="and")


def shape(dimension: int) -> str:
    """What a continuum of equilibria of this dimension is called."""
    return {1: "line", 2: "surface"}.get(dimension, f"{dimension}-dimensional set")


def shortened(text: str, length: int = 60) -> str:
    """`text`, cut with an ellipsis to at most `length` characters."""
    return text if len(text) <= length else text[: length - 1] + "…"


def capitalised(text: str) -> str:
    """`text` with a capital first letter. The names in the rest keep their case."""
    return text[:1].upper() + text[1:]
