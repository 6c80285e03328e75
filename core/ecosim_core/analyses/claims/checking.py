"""Published claims, recomputed."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ecosim_core.analyses.claims.comparison import (
    Unlike,
    agrees,
    check_decided,
    comparable,
    in_words,
)
from ecosim_core.analyses.claims.inquiry import Inquiry, Shown
from ecosim_core.analyses.claims.quantities import (
    EXAMPLES,
    QUANTITIES,
    quantity_named,
    said,
    understood,
)
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.model import Model
from ecosim_core.model.statements import Claim, Inequality, Setting, Value
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

_PATIENCE = 0.05  # seconds between chances to cancel, while another thread has the claim
_PRINTED_FIGURES = 15  # all that were typed
_SLOW: tuple[Shown, ...] = ("cycle", "harvests", "diagram", "policy")  # the quickest first


@dataclass(frozen=True)
class Evidence:
    """Where to see for oneself."""

    study: Study
    shown: Shown
    vary: tuple[str, float, float] | None
    state: dict[str, float] | None  # the equilibrium that the claim is about


@dataclass(frozen=True)
class CheckedClaim:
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
        return {True: "reproduced", False: "differs", None: "not checked"}[self.reproduced]


@dataclass(frozen=True)
class _Ledger:
    """One model's outcomes, so that a report and the list beside it compute each claim once."""

    checked: dict[str, CheckedClaim] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)


@lru_cache(maxsize=4)  # an outcome keeps its model alive
def _ledger(model: Model) -> _Ledger:
    return _Ledger()


def check_claims(
    study: Study,
    *,
    progress: Progress = unwatched,
    partial: Callable[[tuple[CheckedClaim, ...]], None] | None = None,
) -> tuple[CheckedClaim, ...]:
    """Every claim of the model, each at its own values and not at the study's.

    `partial` is handed the whole list after each, with the rest still unchecked.
    """
    claims = study.model.statements.claims
    ledger = _ledger(study.model) if claims else _Ledger()
    memory: dict[Hashable, Any] = {}

    def so_far() -> tuple[CheckedClaim, ...]:
        return tuple(ledger.checked.get(claim.name) or unchecked(claim, "") for claim in claims)

    for done, claim in enumerate(sorted(claims, key=_slowness)):
        if claim.name in ledger.checked:
            continue
        if partial:
            partial(so_far())
        share = portion(progress, done / len(claims), (done + 1) / len(claims))
        share(0.0)
        while not ledger.lock.acquire(timeout=_PATIENCE):
            share(0.0)
        try:
            if claim.name not in ledger.checked:
                ledger.checked[claim.name] = check(claim, Study.of(study.model), share, memory)
        finally:
            ledger.lock.release()
    progress(1.0)
    return so_far()


def check(
    claim: Claim,
    study: Study,
    progress: Progress = unwatched,
    memory: dict[Hashable, Any] | None = None,
) -> CheckedClaim:
    """One claim, whose setting is applied to `study`. Only cancelling raises."""
    evidence = None
    claim = replace(claim, printed=understood(claim.query.quantity, claim.printed))
    try:
        quantity, vary = quantity_named(claim.query.quantity), claim.query.vary
        study = _set_up(study, claim.setting)
        hopf_in_range = vary and quantity.shown == "delays" and "delay" not in claim.query.quantity
        evidence = Evidence(study, "diagram" if hopf_in_range else quantity.shown, vary, None)
        asked = Inquiry(
            study, claim.query, claim.printed, progress, {} if memory is None else memory
        )
        found = quantity.measure(asked)
        check_decided(claim.printed, found)
        computed = None if found.value is None else comparable(asked, found.value)
        reproduced = computed is not None and agrees(claim.printed, computed, claim.tolerance)
    except Unlike:
        return unchecked(claim, f"The printed value must be {EXAMPLES[quantity.form]}.")
    except (InputError, ComputationError) as error:
        return replace(unchecked(claim, str(error)), evidence=evidence)
    return replace(
        unchecked(claim, found.note),
        computed=computed,
        computed_text=in_words(said(claim.query.quantity, computed)),
        reproduced=reproduced,
        evidence=replace(evidence, state=found.state),
    )


def unchecked(claim: Claim, reason: str) -> CheckedClaim:
    printed = str(claim.printed) if isinstance(claim.printed, Inequality) else claim.printed
    text = in_words(said(claim.query.quantity, claim.printed), _PRINTED_FIGURES)
    return CheckedClaim(claim.name, claim.text, printed, text, None, "", None, reason)


def _set_up(study: Study, setting: Setting) -> Study:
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
