"""The grammar that messages share."""

from collections.abc import Iterable


def series(words: Iterable[str], joint: str = "and") -> str:
    """`a`, `a and b` or `a, b and c`. There must be at least one word."""
    *most, last = words
    return f"{', '.join(most)} {joint} {last}" if most else last


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the case of the names in the rest alone."""
    return text[:1].upper() + text[1:]
