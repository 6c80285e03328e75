"""Equations of a continuum as a reader would write them."""

from collections.abc import Iterable, Sequence

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number_text(number: float) -> str:
    digits, _, exponent = f"{number + 0.0:.6g}".partition("e")
    digits = digits.replace("-", "−")
    return f"{digits}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else digits


def monomial_text(powers: Iterable[int], symbols: Sequence[str]) -> str:
    return " ".join(
        symbol + (str(power).translate(_SUPERSCRIPTS) if power > 1 else "")
        for symbol, power in zip(symbols, powers, strict=True)
        if power
    )


def sum_text(terms: Iterable[tuple[float, str]]) -> str:
    """Coefficients and their monomials as "2 − 0.5 x y", positive terms first."""
    text = ""
    for coefficient, monomial in sorted(terms, key=lambda term: term[0] < 0):
        size = number_text(abs(coefficient))
        term = monomial if monomial and size == "1" else f"{size} {monomial}".strip()
        if text:
            text += f" − {term}" if coefficient < 0 else f" + {term}"
        else:
            text = f"−{term}" if coefficient < 0 else term
    return text or "0"
