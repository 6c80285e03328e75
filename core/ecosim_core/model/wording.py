"""Numbers, states and lists as they appear in a sentence."""

from collections.abc import Mapping, Sequence

from ecosim_core.model import names
from ecosim_core.model.phrases import series

MOST_LISTED = 4  # a longer list no longer reads as part of a sentence


def number(value: float, figures: int = 3) -> str:
    """`value` to a few significant figures, with a true minus sign: 3.33, 1230, 1.7e−22."""
    digits, _, exponent = f"{float(f'{value:.{figures}g}') + 0.0:g}".partition("e")
    return (f"{digits}e{int(exponent)}" if exponent else digits).replace("-", "−")


def root(value: complex) -> str:
    """A real root, or a conjugate pair: −0.0322 ± 0.716i."""
    return number(value.real) + (f" ± {number(abs(value.imag))}i" if value.imag else "")


def coordinates(state: Mapping[str, float]) -> str:
    """`x = 3.33, y = 2.66`, cut short when there are many states."""
    shown = list(state.items())[:MOST_LISTED]
    text = ", ".join(f"{names.display(name)} = {number(value)}" for name, value in shown)
    return text if len(state) <= MOST_LISTED else f"{text}, …"


def listing(state_names: Sequence[str]) -> str:
    """`x`, `x and y`, `x, y and z`, or `a, b, c and 7 others`."""
    words = [names.display(name) for name in state_names]
    if len(words) > MOST_LISTED:
        words[MOST_LISTED - 1 :] = [f"{len(words) - MOST_LISTED + 1} others"]
    return series(words)


def shape(dimension: int) -> str:
    """What a continuum of equilibria is called."""
    return {1: "line", 2: "surface"}.get(dimension, f"{dimension}-dimensional set")
