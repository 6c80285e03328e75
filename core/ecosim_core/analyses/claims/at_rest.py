"""Quantities of equilibria."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement, check_names, nearest
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.delays.crossings import delay_analysis
from ecosim_core.dynamics.delays.wording import delay_outlook
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import wording
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study

MAYBE_MISSED = "The search may have missed equilibria."
_GLANCE = 20_000  # steps of a run that is only looked at for a collapse
_HURWITZ_UP_TO = 6  # states; beyond, rounding may decide the sign of a determinant


def lies_at(study: Study, state: Mapping[str, float], at: Mapping[str, float]) -> bool:
    """Whether just those species are absent that `at` sets to zero."""
    if not study.model.nonnegative:
        return True
    return all((value == 0) == (at.get(name) == 0) for name, value in state.items())


def matching(asked: Inquiry) -> list[Equilibrium]:
    """The equilibria with the species that `at` asks for; if it gives a level, the nearest."""
    at = asked.query.at
    found = _with_species(asked)
    placed = any(at.values()) or (at and not asked.study.model.nonnegative)
    return [nearest(found, lambda one: one.state, at)] if found and placed else found


def the_equilibrium(asked: Inquiry) -> Equilibrium | None:
    """None when there is certainly none."""
    found = matching(asked)
    if len(found) > 1:
        raise _ambiguous(found)
    if not found:
        _check_certainly_none(asked)
    return found[0] if found else None


def absent(asked: Inquiry) -> Measurement:
    lacking = [name for name, value in asked.query.at.items() if value == 0]
    which = f"without just {wording.listing(lacking)}" if lacking else "with every species"
    which = f" {which}" * asked.study.model.nonnegative
    return Measurement(None, f"There is no equilibrium{which}.")


def equilibrium(asked: Inquiry) -> Measurement:
    target = asked.printed_point
    check_names(target, asked.study.state_names, "state")
    if not target:
        one = the_equilibrium(asked)
        return Measurement(one.state, state=one.state) if one else absent(asked)
    zeros = {name: value for name, value in target.items() if value == 0}
    asked = replace(asked, query=replace(asked.query, at=zeros | asked.query.at))
    if not _search(asked).complete and min(target.values()) >= 0:  # so look there too
        asked = replace(asked, study=asked.study.with_initial(target))
    if not (found := matching(asked)):
        _check_certainly_none(asked)
        return absent(asked)
    state = nearest(found, lambda one: one.state, target).state
    notes = [f"The nearest of {len(found)}."] * (len(found) > 1)
    notes += [MAYBE_MISSED] * (not _search(asked).complete)
    return Measurement(state, " ".join(notes), state)


def count(asked: Inquiry) -> Measurement:
    found, complete = _with_species(asked), _search(asked).complete
    if not found and complete:
        _check_certainly_none(asked)
    places = "; ".join(wording.coordinates(one.state) for one in found[: wording.MOST_LISTED])
    notes = [f"At {places}."] * bool(found) + [MAYBE_MISSED] * (not complete)
    state = found[0].state if found else None
    note = " ".join(notes) or absent(asked).note
    return Measurement(len(found), note, state, at_least=not complete)


def continua(asked: Inquiry) -> Measurement:
    found = _search(asked)
    notes = [
        f"A {wording.shape(one.dimension)} of equilibria: {one.description}."
        for one in found.continua
    ]
    return Measurement(len(found.continua), " ".join(notes), at_least=not found.complete)


def stable(asked: Inquiry) -> Measurement:
    """Of several equilibria, what all have in common."""
    found = matching(asked)
    if not found:
        _check_certainly_none(asked)
        return absent(asked)
    if len({one.stable for one in found}) > 1:
        raise _ambiguous(found)
    first = found[0]
    if first.stable is None:
        raise ComputationError(first.note or "The roots cannot tell whether it is stable.")
    notes = [f"All {len(found)} such equilibria are alike in this."] * (len(found) > 1)
    if len(found) == 1 and first.roots:
        place, leading = wording.coordinates(first.state), wording.root(first.roots[0])
        notes += [f"At {place} the leading root is {leading}.", *_first_critical(asked, first)]
    notes += [MAYBE_MISSED] * (not _search(asked).complete)
    if not first.stable:
        run = asked.analysis(integrate, max_steps=_GLANCE)
        notes += [event.message for event in run.events if event.kind == "extinction"]
    return Measurement(first.stable, " ".join(notes), first.state)


def root(asked: Inquiry) -> Measurement:
    if not (one := the_equilibrium(asked)):
        return absent(asked)
    if not one.roots:
        raise ComputationError(one.note or "The equilibrium has no characteristic roots.")
    leading = one.roots[0]
    if isinstance(asked.printed, list):
        sign = -1 if asked.printed[-1] < 0 else 1  # either of a conjugate pair
        return Measurement([leading.real, sign * leading.imag], state=one.state)
    return Measurement(leading.real, f"The leading root is {wording.root(leading)}.", one.state)


def routh_hurwitz(asked: Inquiry) -> Measurement:
    size = len(asked.study.states)
    if any(asked.study.delays) or size > _HURWITZ_UP_TO:
        raise InputError(
            f"The Routh–Hurwitz test takes no delay, and up to {_HURWITZ_UP_TO} states."
        )
    if not (one := the_equilibrium(asked)):
        return absent(asked)
    roots = [*one.roots, *(z.conjugate() for z in one.roots if z.imag)]
    if one.stable is None or len(roots) != size:
        raise ComputationError(one.note or "A root lies on the imaginary axis.")
    a = np.poly(roots).real
    places = 2 * np.arange(size) + 1 - np.arange(size)[:, None]
    hurwitz = np.where((places >= 0) & (places <= size), a[places.clip(0, size)], 0.0)
    minors = [float(np.linalg.det(hurwitz[:k, :k])) for k in range(1, size + 1)]
    coefficients, determinants = (
        ", ".join(wording.number(x, 5) for x in numbers) for numbers in (a[1:].tolist(), minors)
    )
    note = f"Coefficients: {coefficients}. Determinants: {determinants}."
    return Measurement(min(minors) > 0, note, one.state)


def _first_critical(asked: Inquiry, one: Equilibrium) -> list[str]:
    if not delay_outlook(asked.study, one):  # there is no delay, or the answer would be slow
        return []
    found = delay_analysis(asked.study, list(one.state.values()))
    delays = [wording.number(crossing.delay, 6) for crossing in found.crossings[:1]]
    return [f"The first critical delay is `{found.parameter}` = {delay}." for delay in delays]


def _search(asked: Inquiry) -> Equilibria:
    found = asked.analysis(equilibria)
    if Feature.FORCING in found.study.features:
        raise ComputationError("The rates depend on time, so the model has no equilibria to check.")
    return found


def _with_species(asked: Inquiry) -> list[Equilibrium]:
    study, at = asked.study, asked.query.at
    check_names(at, study.state_names, "state")
    return [one for one in _search(asked).equilibria if lies_at(study, one.state, at)]


def _check_certainly_none(asked: Inquiry) -> None:
    study, found = asked.study, _search(asked)
    if not found.complete:
        raise ComputationError(f"No such equilibrium was found. {MAYBE_MISSED}")
    for continuum in found.continua:
        rows = continuum.points[np.isfinite(continuum.points).all(axis=1)]
        members = (dict(zip(study.state_names, row, strict=True)) for row in rows)
        if any(lies_at(study, member, asked.query.at) for member in members):
            raise ComputationError(f"Such equilibria are not isolated: {continuum.description}.")


def _ambiguous(found: list[Equilibrium]) -> InputError:
    name, level = next(iter(found[0].state.items()))
    return InputError(
        f"There are {len(found)} such equilibria. Say which is meant, as with "
        f"at = {{ {name} = {level:.4g} }}."
    )
