"""Checking a model's published claims: each is recomputed and compared with its printed value."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ecosim_core.analyses.claims.measurements import (
    EvidenceKind,
    Measurement,
    MeasurementRequest,
)
from ecosim_core.analyses.claims.quantities import (
    EXAMPLES,
    QUANTITIES,
    measure,
    quantity_named,
    truth_as_word,
    word_as_truth,
)
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.model import Claim, ClaimSetting, Model, Printed, PrintedInequality, Value
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number
from ecosim_core.progress import Progress, in_portions, unwatched

_PATIENCE = 0.05  # seconds between chances to cancel, while another thread has the claim
_FIGURES = 6  # of a computed value
_ZERO = 1e-12  # a printed 0 has no size to take a share of, so only rounding is forgiven
_PRINTED_FIGURES = 15  # all that were typed
_SLOW: tuple[EvidenceKind, ...] = ("cycle", "harvests", "diagram", "policy")  # the quickest first


@dataclass(frozen=True)
class Evidence:
    """The study and the analysis in which a user can see what a claim rests on."""

    study: Study
    shown: EvidenceKind
    vary: tuple[str, float, float] | None
    state: dict[str, float] | None  # the equilibrium that the claim is about


@dataclass(frozen=True)
class CheckedClaim:
    """A claim with its printed and computed values, and whether they agree."""

    name: str
    claim: str  # its sentence
    printed: Value  # an inequality as text
    printed_text: str
    computed: Value | None  # None when there is no such thing, or it could not be computed
    computed_text: str
    reproduced: bool | None  # None when it could not be decided
    note: str  # more on the computed value, or why there is none; names are in backquotes
    evidence: Evidence | None = None

    @property
    def outcome(self) -> str:
        """`reproduced` in words."""
        return {True: "reproduced", False: "differs", None: "not checked"}[self.reproduced]


@lru_cache(maxsize=4)  # an outcome keeps its model alive
def _cache_of(model: Model) -> tuple[dict[str, CheckedClaim], threading.Lock]:
    """A model's outcomes, so that a report and the list beside it compute each claim once."""
    return {}, threading.Lock()


def check_claims(
    study: Study,
    *,
    progress: Progress = unwatched,
    partial: Callable[[tuple[CheckedClaim, ...]], None] | None = None,
) -> tuple[CheckedClaim, ...]:
    """Check every claim of the model, each at its own values and not at the study's.

    `partial` is handed the whole list after each, with the rest still unchecked.
    """
    claims = study.model.statements.claims
    checked, lock = _cache_of(study.model) if claims else ({}, threading.Lock())
    memory: dict[Hashable, Any] = {}

    def so_far() -> tuple[CheckedClaim, ...]:
        return tuple(checked.get(claim.name) or _unchecked(claim, "") for claim in claims)

    for claim, share in in_portions(sorted(claims, key=_slowness), progress):
        if claim.name in checked:
            continue
        if partial:
            partial(so_far())
        share(0.0)
        while not lock.acquire(timeout=_PATIENCE):
            share(0.0)
        try:
            if claim.name not in checked:
                checked[claim.name] = check_claim(claim, Study.of(study.model), share, memory)
        finally:
            lock.release()
    progress(1.0)
    return so_far()


def check_claim(
    claim: Claim, study: Study, progress: Progress, memory: dict[Hashable, Any]
) -> CheckedClaim:
    """Check one claim, with its setting applied to `study`. Only cancelling raises.

    Calls that share `memory` compute each analysis once.
    """
    evidence = None
    claim = replace(claim, printed=word_as_truth(claim.query.quantity, claim.printed))
    try:
        quantity, vary = quantity_named(claim.query.quantity), claim.query.vary
        study = _set_up(study, claim.setting)
        hopf_in_range = vary and quantity.shown == "delays" and "delay" not in claim.query.quantity
        evidence = Evidence(study, "diagram" if hopf_in_range else quantity.shown, vary, None)
        request = MeasurementRequest(study, claim.query, claim.printed, progress, memory)
        found = measure(request)
        _check_decided(claim.printed, found)
        computed = None if found.value is None else _comparable(request, found.value)
        reproduced = computed is not None and _agrees(claim.printed, computed, claim.tolerance)
    except _WrongForm:
        return _unchecked(claim, f"The printed value must be {EXAMPLES[quantity.form]}.")
    except (InputError, ComputationError) as error:
        return replace(_unchecked(claim, str(error)), evidence=evidence)
    return replace(
        _unchecked(claim, found.note),
        computed=computed,
        computed_text=value_in_words(truth_as_word(claim.query.quantity, computed)),
        reproduced=reproduced,
        evidence=replace(evidence, state=found.state),
    )


def _unchecked(claim: Claim, reason: str) -> CheckedClaim:
    printed = str(claim.printed) if isinstance(claim.printed, PrintedInequality) else claim.printed
    text = value_in_words(truth_as_word(claim.query.quantity, claim.printed), _PRINTED_FIGURES)
    return CheckedClaim(claim.name, claim.text, printed, text, None, "", None, reason)


def _set_up(study: Study, setting: ClaimSetting) -> Study:
    study = study.with_scenario(setting.scenario) if setting.scenario else study
    study = study.with_values(setting.parameters).with_initial(setting.initial)
    if setting.t_end is not None:
        study = study.with_duration(setting.t_end)
    for name, (low, high) in setting.controls.items():
        study = study.with_control_bounds(name, low, high)
    return study if setting.discount is None else study.with_discount(setting.discount)


def _slowness(claim: Claim) -> int:
    quantity = QUANTITIES.get(claim.query.quantity)
    return _SLOW.index(quantity.shown) if quantity and quantity.shown in _SLOW else -1


class _WrongForm(InputError):
    """The printed value is not of the quantity's form."""


def _comparable(request: MeasurementRequest, value: Value) -> Value:
    """The part of `value` that was printed, in the form in which it was printed."""
    if not isinstance(value, dict):
        return value
    point = request.printed_point
    if not point:
        if len(value) == 1 and isinstance(request.printed, PrintedInequality):
            return next(iter(value.values()))
        raise _WrongForm
    names.require_known(point, list(value), "state")
    if isinstance(request.printed, dict):
        return {name: value[name] for name in point}
    listed = [value[name] for name in point]
    return listed if isinstance(request.printed, list) else listed[0]


def _agrees(printed: Printed, computed: Value, tolerance: float) -> bool:
    """Whether the values agree, each number to the relative `tolerance`."""
    if isinstance(printed, bool | str) or isinstance(computed, bool | str):
        if type(printed) is not type(computed):
            raise _WrongForm
        return printed == computed
    if isinstance(printed, PrintedInequality) and isinstance(computed, int | float):
        return printed.admits(computed)
    if isinstance(printed, int | float) and isinstance(computed, int | float):
        share = 0.0 if isinstance(computed, int) else tolerance  # a count is exact
        return bool(abs(computed - printed) <= (share * abs(printed) or _ZERO))
    if isinstance(printed, list) and isinstance(computed, list):
        pairs = zip(printed, computed, strict=False)
        return len(printed) == len(computed) and all(_agrees(a, b, tolerance) for a, b in pairs)
    if isinstance(printed, dict) and isinstance(computed, dict):
        return all(_agrees(printed[name], computed[name], tolerance) for name in printed)
    raise _WrongForm


def _check_decided(printed: Printed, found: Measurement) -> None:
    """A count that may be too low cannot contradict a higher one."""
    if not (found.at_least and isinstance(found.value, int)):
        return
    if isinstance(printed, PrintedInequality):
        short = ">" in printed.sign and not printed.admits(found.value)
    else:
        short = isinstance(printed, int | float) and printed > found.value
    if short:
        raise ComputationError(f"{found.value} found, but the search may have missed some.")


def value_in_words(value: Printed | None, figures: int = _FIGURES) -> str:
    """A printed or computed value as text, with numbers to so many significant figures."""
    match value:
        case None:
            return "none"
        case bool():
            return "yes" if value else "no"
        case str():
            return value
        case PrintedInequality():
            sign = value.sign.replace("<=", "≤").replace(">=", "≥")
            return f"{sign} {value_in_words(value.limit, figures)}"
        case list():
            return f"({', '.join(value_in_words(part, figures) for part in value)})"
        case dict():
            pairs = value.items()
            return ", ".join(f"{names.display(k)} = {value_in_words(x, figures)}" for k, x in pairs)
    short = number(value, min(figures, _FIGURES))
    return short if "e" in short else number(value, figures)
