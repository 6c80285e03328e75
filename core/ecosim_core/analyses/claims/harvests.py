"""Quantities of steady harvests and of the best policy."""

import numpy as np

from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement, check_names, nearest
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analyses.policy.results import Policy
from ecosim_core.analyses.policy.search import policy
from ecosim_core.analyses.policy.wording import is_pulsed, verdict
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.wording import number

MANNERS = ("none", "steady", "periodic")
_LEVEL = 0.05  # of its greatest; an effort that varies less over mid-horizon is steady


def steady(kind: Kind, asked: Inquiry) -> Measurement:
    """The best of its kind. No bionomic equilibrium is best, so `at` says which efforts are 0."""
    study, at = asked.study, asked.query.at
    controls = [control.name for control in study.required_economics().controls]
    known = [*study.state_names, *controls, "rent", "yield"]
    check_names([*at, *asked.printed_point], known, "state or control")
    found = asked.analysis(harvest)
    listed: list[SteadyHarvest] = list(getattr(found, kind))
    target = at
    if kind == "bionomic":
        target = asked.printed_point | at
        idle = {name for name in controls if target.get(name) == 0}
        listed = [one for one in listed if {c for c in controls if not one.controls[c]} == idle]
    exists = isinstance(asked.printed, bool)
    if not listed:
        reason = found.reasons.get(kind) or " ".join(found.missing_bionomic)
        if found.warnings:
            raise ComputationError(" ".join(["None was found.", reason, *found.warnings]))
        return Measurement(False if exists else None, reason)
    one = nearest(listed, _figures, target)
    place = ", ".join(f"`{k}` = {number(x, 5)}" for k, x in (one.controls | one.state).items())
    note = f"At {place}. {one.note}".strip()
    return Measurement(True if exists else _figures(one), note)


def present_value(asked: Inquiry) -> Measurement:
    found = asked.analysis(policy, asked.study.t_end)
    return Measurement(found.present_value, _about(found))


def manner(asked: Inquiry) -> Measurement:
    if asked.printed is not None and asked.printed not in MANNERS:
        raise InputError(f"A policy is printed as one of: {', '.join(MANNERS)}.")
    found = asked.analysis(policy, asked.study.t_end)
    efforts = np.array(list(found.controls.values()))
    middle = np.linspace(found.horizon / 3, 2 * found.horizon / 3, 200)
    levels = np.array([np.interp(middle, found.t, effort) for effort in efforts])
    if not efforts.any():
        return Measurement("none", _about(found))
    if is_pulsed(found):
        return Measurement("periodic", _about(found))
    if levels.any() and (np.ptp(levels, axis=1) <= _LEVEL * np.abs(levels).max(axis=1)).all():
        return Measurement("steady", _about(found))
    raise ComputationError(f"Over this horizon it neither settles nor repeats. {_about(found)}")


def _figures(one: SteadyHarvest) -> dict[str, float]:
    return {"rent": one.rent, "yield": one.catch} | one.state | one.controls


def _about(found: Policy) -> str:
    rivals = [c for c in found.comparisons if c.kind == "steady" and c.present_value]
    notes = [f"The steady optimum earns {number(c.present_value or 0, 4)}." for c in rivals]
    return " ".join([verdict(found), *notes, f"The horizon is {found.horizon:g}.", *found.warnings])
