"""Whether a computed value agrees with a printed one, and how either is written."""

from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement, check_names
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.statements import Inequality, Printed, Value
from ecosim_core.model.wording import number

FIGURES = 6
_ZERO = 1e-12  # a printed 0 has no size to take a share of, so only rounding is forgiven


class Unlike(InputError):
    """The printed value is not of the quantity's form."""


def comparable(asked: Inquiry, value: Value) -> Value:
    """The part of `value` that was printed, in the form in which it was printed."""
    if not isinstance(value, dict):
        return value
    point = asked.printed_point
    if not point:
        if len(value) == 1 and isinstance(asked.printed, Inequality):
            return next(iter(value.values()))
        raise Unlike
    check_names(point, list(value), "state")
    if isinstance(asked.printed, dict):
        return {name: value[name] for name in point}
    listed = [value[name] for name in point]
    return listed if isinstance(asked.printed, list) else listed[0]


def agrees(printed: Printed, computed: Value, tolerance: float) -> bool:
    if isinstance(printed, bool | str) or isinstance(computed, bool | str):
        if type(printed) is not type(computed):
            raise Unlike
        return printed == computed
    if isinstance(printed, Inequality) and isinstance(computed, int | float):
        return printed.admits(computed)
    if isinstance(printed, int | float) and isinstance(computed, int | float):
        share = 0.0 if isinstance(computed, int) else tolerance  # a count is exact
        return bool(abs(computed - printed) <= (share * abs(printed) or _ZERO))
    if isinstance(printed, list) and isinstance(computed, list):
        pairs = zip(printed, computed, strict=False)
        return len(printed) == len(computed) and all(agrees(a, b, tolerance) for a, b in pairs)
    if isinstance(printed, dict) and isinstance(computed, dict):
        return all(agrees(printed[name], computed[name], tolerance) for name in printed)
    raise Unlike


def check_decided(printed: Printed, found: Measurement) -> None:
    """A count that may be too low cannot contradict a higher one."""
    if not (found.at_least and isinstance(found.value, int)):
        return
    if isinstance(printed, Inequality):
        short = ">" in printed.sign and not printed.admits(found.value)
    else:
        short = isinstance(printed, int | float) and printed > found.value
    if short:
        raise ComputationError(f"{found.value} found, but the search may have missed some.")


def in_words(value: Printed | None, figures: int = FIGURES) -> str:
    match value:
        case None:
            return "none"
        case bool():
            return "yes" if value else "no"
        case str():
            return value
        case Inequality():
            sign = value.sign.replace("<=", "≤").replace(">=", "≥")
            return f"{sign} {in_words(value.limit, figures)}"
        case list():
            return f"({', '.join(in_words(part, figures) for part in value)})"
        case dict():
            pairs = value.items()
            return ", ".join(f"{names.display(k)} = {in_words(x, figures)}" for k, x in pairs)
    short = number(value, figures)
    return short if figures <= FIGURES or "e" in short else f"{value:.{figures}g}".replace("-", "−")
