"""Adding a claim to a model's file, and taking one out."""

from dataclasses import dataclass

from ecosim_core.analyses.claims.quantities import EXAMPLES, quantity_named, word_as_truth
from ecosim_core.errors import InputError
from ecosim_core.files.study.current_values import setting_between
from ecosim_core.files.study.details import fresh_name, with_key
from ecosim_core.files.study.study_file import parse_named, parse_printed
from ecosim_core.files.toml_editing import number
from ecosim_core.model import names
from ecosim_core.model.constants import parse_number
from ecosim_core.model.model import DEFAULT_TOLERANCE, Printed, PrintedInequality
from ecosim_core.model.study import Study, ranges_of


@dataclass(frozen=True)
class TypedClaim:
    """A claim as it is typed in a form."""

    text: str
    quantity: str
    printed: str
    percent: str = ""  # the tolerance
    at: str = ""
    vary: tuple[str, str, str] | None = None  # a parameter and the ends of its range


def with_claim(study: Study, typed: TypedClaim) -> Study:
    """The study with a new claim in its model's file, made at the study's present values."""
    if not typed.text.strip():
        raise InputError("Say in a sentence what is claimed.")
    base = study.with_scenario(study.scenario) if study.scenario else Study.of(study.model)
    setting = setting_between(study, base, typed.quantity)
    at = parse_named(typed.at)
    controls = [control.name for control in study.economics.controls] if study.economics else []
    names.require_known(at, [*study.state_names, *controls], "state")
    table = {
        "text": typed.text.strip(),
        "scenario": study.scenario,
        **setting,
        "quantity": typed.quantity,
        "at": _written(at) or None,
        "vary": _range(study, *typed.vary) if typed.vary else None,
        "printed": _written(_printed(typed)),
        "tolerance": _tolerance(typed.percent),
    }
    name = fresh_name(typed.text, "claim", {c.name for c in study.model.statements.claims})
    return with_key(
        study, ("claims", name), {key: value for key, value in table.items() if value is not None}
    )


def without_claim(study: Study, name: str) -> Study:
    """The study with the claim `name` taken out of its model's file."""
    return with_key(study, ("claims", name), None)


def _printed(typed: TypedClaim) -> Printed:
    quantity = quantity_named(typed.quantity)
    wanted = InputError(f"The printed value must be {EXAMPLES[quantity.form]}.")
    if not typed.printed.strip():
        raise wanted
    printed = word_as_truth(typed.quantity, parse_printed(typed.printed))
    if isinstance(printed, bool) != (quantity.form == "truth") and quantity.shown != "harvests":
        raise wanted
    if isinstance(printed, str) != (quantity.form == "word"):
        raise wanted
    return printed


def _written(value: Printed) -> object:
    match value:
        case bool() | str():
            return value
        case PrintedInequality():
            return str(value)
        case list():
            return [number(part) for part in value]
        case dict():
            return {name: number(part) for name, part in value.items()}
    return number(value)


def _range(study: Study, name: str, low: str, high: str) -> dict[str, list[float]]:
    (span,) = ranges_of(study, {name: (parse_number(low), parse_number(high))})
    return {span.name: [number(span.low), number(span.high)]}


def _tolerance(percent: str) -> float | None:
    typed = percent.strip().removesuffix("%")
    share = float(f"{parse_number(typed) / 100:.12g}") if typed else DEFAULT_TOLERANCE
    if not 0 < share < 1:
        raise InputError("The tolerance must lie between 0 and 100%.")
    return None if share == DEFAULT_TOLERANCE else share
