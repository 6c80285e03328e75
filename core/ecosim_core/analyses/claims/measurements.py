"""The quantities that claims are about, each read from the analysis that computes it.

A measuring function takes a `MeasurementRequest`. It raises `InputError` if the query is ambiguous,
`ComputationError` if the analysis cannot decide it, and `Absent` if what it asks about does not
exist.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from ecosim_core.analyses.branches.results import Cycle, PointKind, SpecialPoint
from ecosim_core.analyses.cycles.limit_cycle import NoCycle, cycle
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.equilibria.characteristic_polynomial import hurwitz_matrices
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analyses.policy.policy import policy
from ecosim_core.analyses.policy.results import Policy, is_pulsed, verdict
from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.dynamics.delays.critical_delays import delay_analysis, delay_parameters
from ecosim_core.dynamics.delays.wording import delay_outlook, delays_in_words
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibria, Equilibrium, Hopf
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names, wording
from ecosim_core.model.features import Feature
from ecosim_core.model.model import ClaimQuery, Printed, Value
from ecosim_core.model.study import Study, ranges_of
from ecosim_core.progress import Progress

T = TypeVar("T")

EvidenceKind = Literal["run", "equilibria", "delays", "diagram", "cycle", "harvests", "policy"]
"""The analysis that shows the evidence for a claim."""

MANNERS = ("none", "steady", "periodic")
_LEVEL = 0.05  # of its greatest; an effort that varies less over mid-horizon is steady
_MAYBE_MISSED = "The search may have missed equilibria."
_GLANCE = 20_000  # steps of a run that is only looked at for a collapse
_HURWITZ_UP_TO = 6  # states; beyond, rounding may decide the sign of a determinant
_OF_CYCLES = ("cycle-fold", "period-doubling", "torus")
_FIGURES = 6


class Absent(Exception):
    """There is no such equilibrium or bifurcation. The message is a note for the reader."""


@dataclass(frozen=True)
class Measurement:
    """The computed value of a quantity, with a note for the reader."""

    value: Value | None  # None: there is no such thing
    note: str = ""
    state: dict[str, float] | None = None  # the equilibrium that it is about
    at_least: bool = False  # a count, from a search that may have missed some


@dataclass(frozen=True)
class MeasurementRequest:
    """A claim's query about a study, with a cache of the analyses that it needs."""

    study: Study
    query: ClaimQuery
    printed: Printed | None  # of several answers, the nearest to this is meant
    progress: Progress
    memory: dict[Hashable, Any] = field(default_factory=dict)  # shared by one model's requests

    def analysis(self, analyse: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`analyse(study, ...)`, computed once for all requests that share `memory`."""
        study = self.study
        values = (*study.values.values(), *study.initial.values(), study.t_end, study.economics)
        key = (analyse, study.model, values, repr((arguments, options)))
        if key not in self.memory:
            self.memory[key] = analyse(study, *arguments, **options, progress=self.progress)
        found: T = self.memory[key]
        return found

    @property
    def printed_point(self) -> dict[str, float]:
        """The printed value as named coordinates, if it can be read so."""
        printed = self.printed
        if isinstance(printed, dict):
            return printed
        listed = [printed] if isinstance(printed, float) else printed
        if isinstance(listed, list) and len(listed) == len(self.study.states):
            return dict(zip(self.study.state_names, listed, strict=True))
        return {}


def _nearest(
    items: Sequence[T], place: Callable[[T], Mapping[str, float]], target: Mapping[str, float]
) -> T:
    """The item nearest to `target`, by relative differences so that no unit outweighs another."""

    def distance(item: T) -> float:
        pairs = ((place(item)[name], wanted) for name, wanted in target.items())
        return math.hypot(*((a - b) / (abs(a) + abs(b) or 1.0) for a, b in pairs))

    return min(items, key=distance)


# Equilibria.


def _has_species(study: Study, state: Mapping[str, float], at: Mapping[str, float]) -> bool:
    """Whether just those species are absent that `at` sets to zero."""
    if not study.model.nonnegative:
        return True
    return all((value == 0) == (at.get(name) == 0) for name, value in state.items())


def _matching(request: MeasurementRequest) -> list[Equilibrium]:
    """The equilibria with the species that `at` asks for; if it gives a level, the nearest."""
    at = request.query.at
    if not (found := _with_species(request)):
        raise Absent(_none_in_words(request))
    placed = any(at.values()) or (at and not request.study.model.nonnegative)
    return [_nearest(found, lambda one: one.state, at)] if placed else found


def _the_equilibrium(request: MeasurementRequest) -> Equilibrium:
    """The one equilibrium that the query means."""
    if len(found := _matching(request)) > 1:
        raise _ambiguous(found)
    return found[0]


def equilibrium(request: MeasurementRequest) -> Measurement:
    """The equilibrium nearest to the printed point, with the same species absent."""
    target = request.printed_point
    names.require_known(target, request.study.state_names, "state")
    if not target:
        state = _the_equilibrium(request).state
        return Measurement(state, state=state)
    zeros = {name: value for name, value in target.items() if value == 0}
    request = replace(request, query=replace(request.query, at=zeros | request.query.at))
    if not _search(request).complete and min(target.values()) >= 0:  # so look there too
        request = replace(request, study=request.study.with_initial(target))
    found = _matching(request)
    state = _nearest(found, lambda one: one.state, target).state
    notes = [f"The nearest of {len(found)}."] * (len(found) > 1)
    notes += [_MAYBE_MISSED] * (not _search(request).complete)
    return Measurement(state, " ".join(notes), state)


def equilibrium_count(request: MeasurementRequest) -> Measurement:
    """The number of equilibria with the species that `at` asks for."""
    found, complete = _with_species(request), _search(request).complete
    if not found and complete:
        return Measurement(0, _none_in_words(request))
    places = "; ".join(wording.coordinates(one.state) for one in found[: wording.MOST_LISTED])
    notes = [f"At {places}."] * bool(found) + [_MAYBE_MISSED] * (not complete)
    state = found[0].state if found else None
    return Measurement(len(found), " ".join(notes), state, at_least=not complete)


def continuum_count(request: MeasurementRequest) -> Measurement:
    """The number of lines and surfaces of equilibria."""
    found = _search(request)
    notes = [
        f"A {wording.shape(one.dimension)} of equilibria: {one.description}."
        for one in found.continua
    ]
    return Measurement(len(found.continua), " ".join(notes), at_least=not found.complete)


def stable(request: MeasurementRequest) -> Measurement:
    """Whether the equilibrium is stable. If several match, they must all be alike."""
    found = _matching(request)
    if len({one.stable for one in found}) > 1:
        raise _ambiguous(found)
    first = found[0]
    if first.stable is None:
        raise ComputationError(first.note or "The roots cannot tell whether it is stable.")
    notes = [f"All {len(found)} such equilibria are alike in this."] * (len(found) > 1)
    if len(found) == 1 and first.roots:
        place, leading = wording.coordinates(first.state), wording.root(first.roots[0])
        notes += [f"At {place} the leading root is {leading}.", *_first_critical(request, first)]
    notes += [_MAYBE_MISSED] * (not _search(request).complete)
    if not first.stable:
        run = request.analysis(integrate, max_steps=_GLANCE)
        notes += [event.message for event in run.events if event.kind == "extinction"]
    return Measurement(first.stable, " ".join(notes), first.state)


def leading_root(request: MeasurementRequest) -> Measurement:
    """The real part of the rightmost characteristic root, or both parts if both were printed."""
    one = _the_equilibrium(request)
    if not one.roots:
        raise ComputationError(one.note or "The equilibrium has no characteristic roots.")
    leading = one.roots[0]
    if isinstance(request.printed, list):
        sign = -1 if request.printed[-1] < 0 else 1  # either of a conjugate pair
        return Measurement([leading.real, sign * leading.imag], state=one.state)
    return Measurement(leading.real, f"The leading root is {wording.root(leading)}.", one.state)


def routh_hurwitz(request: MeasurementRequest) -> Measurement:
    """Whether every leading minor of the equilibrium's Hurwitz matrix is positive."""
    size = len(request.study.states)
    if Feature.DELAY in request.study.features or size > _HURWITZ_UP_TO:
        raise InputError(
            f"The Routh–Hurwitz test takes no delay, and up to {_HURWITZ_UP_TO} states."
        )
    one = _the_equilibrium(request)
    roots = [*one.roots, *(z.conjugate() for z in one.roots if z.imag)]
    if one.stable is None or len(roots) != size:
        raise ComputationError(one.note or "A root lies on the imaginary axis.")
    a = np.poly(roots).real.tolist()
    minors = [float(np.linalg.det(rows)) for rows in hurwitz_matrices(a)]
    coefficients, determinants = (
        ", ".join(wording.number(x, 5) for x in numbers) for numbers in (a[1:], minors)
    )
    note = f"Coefficients: {coefficients}. Determinants: {determinants}."
    return Measurement(min(minors) > 0, note, one.state)


def _first_critical(request: MeasurementRequest, one: Equilibrium) -> list[str]:
    if not delay_outlook(request.study, one):  # there is no delay, or the answer would be slow
        return []
    found = delay_analysis(request.study, list(one.state.values()))
    delays = [wording.number(crossing.delay, 6) for crossing in found.crossings[:1]]
    return [f"The first critical delay is `{found.parameter}` = {delay}." for delay in delays]


def _search(request: MeasurementRequest) -> Equilibria:
    found = request.analysis(equilibria)
    if Feature.FORCING in found.study.features:
        raise ComputationError("The rates depend on time, so the model has no equilibria to check.")
    return found


def _with_species(request: MeasurementRequest) -> list[Equilibrium]:
    study, at = request.study, request.query.at
    names.require_known(at, study.state_names, "state")
    return [one for one in _search(request).equilibria if _has_species(study, one.state, at)]


def _none_in_words(request: MeasurementRequest) -> str:
    """That there is no such equilibrium, or a `ComputationError` unless that is certain."""
    study, found = request.study, _search(request)
    if not found.complete:
        raise ComputationError(f"No such equilibrium was found. {_MAYBE_MISSED}")
    for continuum in found.continua:
        rows = continuum.points[np.isfinite(continuum.points).all(axis=1)]
        members = (dict(zip(study.state_names, row, strict=True)) for row in rows)
        if any(_has_species(study, member, request.query.at) for member in members):
            raise ComputationError(f"Such equilibria are not isolated: {continuum.description}.")
    lacking = [name for name, value in request.query.at.items() if value == 0]
    which = f" without just {wording.listing(lacking)}" if lacking else " with every species"
    return f"There is no equilibrium{which * study.model.nonnegative}."


def _ambiguous(found: list[Equilibrium]) -> InputError:
    name, level = next(iter(found[0].state.items()))
    return InputError(
        f"There are {len(found)} such equilibria. Say which is meant, as with "
        f"at = {{ {name} = {level:.4g} }}."
    )


# Critical delays and bifurcations.


def critical_delay(request: MeasurementRequest) -> Measurement:
    """The first critical delay, or as many as were printed."""
    found = _delays(request)
    words = delays_in_words(found)
    if not found.crossings:
        if not found.assured:
            raise ComputationError(words)
        return Measurement(None, words, found.state)
    if not isinstance(request.printed, list):
        return Measurement(found.crossings[0].delay, words, found.state)
    wanted, first = len(request.printed), found.crossings[0]
    slowest = found.unit * found.multiples[found.multiples > 0].min()
    reach = first.delay + wanted * math.tau / (first.omega * slowest)
    further = request.analysis(delay_analysis, list(found.state.values()), found.parameter, reach)
    return Measurement([one.delay for one in further.crossings[:wanted]], words, found.state)


def stable_at_every_delay(request: MeasurementRequest) -> Measurement:
    """Whether the equilibrium is stable however long the delay."""
    found = _delays(request)
    if not (found.always or found.crossings):
        raise ComputationError(delays_in_words(found))
    return Measurement(found.always == "stable", delays_in_words(found), found.state)


def bifurcation(kind: PointKind, request: MeasurementRequest) -> Measurement:
    """The parameter's value at the point of this kind that is nearest the printed one."""
    printed, vary = request.printed, request.query.vary
    if vary and isinstance(printed, float) and not vary[1] <= printed <= vary[2]:
        raise InputError("The printed value lies outside `vary`, so widen that range.")
    points = _points(kind, request)
    values = [next(iter(point.parameters.values())) for point in points]
    note = f"The range has {len(values)}: at {_listed(values)}." * (len(values) > 1)
    if isinstance(printed, list):
        return Measurement(values, note)
    if not isinstance(printed, float) and len(values) > 1:
        raise InputError(f"{note} Narrow `vary` to the one that is meant.")
    value = min(values, key=lambda x: abs(x - printed)) if isinstance(printed, float) else values[0]
    hopf = points[values.index(value)].hopf
    if hopf and hopf.supercritical is not None:
        note = f"{note} It is {'super' if hopf.supercritical else 'sub'}critical.".strip()
    return Measurement(value, note)


def of_hopf(
    read: Callable[[Hopf, float], Value | None], request: MeasurementRequest
) -> Measurement:
    """`read(hopf, parameter value)` at the Hopf point in `vary`, or the first critical delay."""
    if request.query.vary:
        hopf, name, position = _hopf_in_range(request)
    elif not delay_parameters(request.study.model.system):
        raise _needs_range(request)
    elif (found := _delays(request)).crossings:
        name, position, omega = found.parameter, found.crossings[0].delay, found.crossings[0].omega
        there, state = request.study.with_values({name: position}), list(found.state.values())
        hopf = hopf_point(there, np.array(state), omega, name, progress=request.progress)
    else:
        return critical_delay(request)
    in_delay = name in delay_parameters(request.study.model.system)
    if request.query.quantity == "tau-c1" and not in_delay:
        raise InputError(f"`{name}` is not a delay, so time cannot be rescaled by it.")
    value = read(hopf, position)
    if value is None or not np.isfinite(np.asarray(value)).all():
        raise ComputationError(hopf.note or "The other roots leave this undecided.")
    note = f"At the Hopf point {names.display(name)} = {wording.number(position, _FIGURES)}."
    if request.query.quantity == "c1" and in_delay:
        scaled = position * hopf.c1
        note += f" With time rescaled by the delay it is ({_listed([scaled.real, scaled.imag])})."
    return Measurement(value, note)


def _hopf_in_range(request: MeasurementRequest) -> tuple[Hopf, str, float]:
    points = _points("hopf", request)
    if len(points) > 1:
        raise InputError(f"The range has {len(points)} Hopf points. Narrow `vary` to one of them.")
    ((name, position),) = points[0].parameters.items()
    if points[0].hopf is None:
        raise ComputationError(points[0].note or "The Hopf point has no normal form.")
    return points[0].hopf, name, position


def _delays(request: MeasurementRequest) -> DelayAnalysis:
    """The critical delays in the delay that `vary` names, or else in the only one."""
    known, vary = delay_parameters(request.study.model.system), request.query.vary
    if len(known) > 1 and not vary:
        raise InputError(f"Say which delay is meant, as with vary = {{ {known[0]} = [0, 10] }}.")
    one = _the_equilibrium(request)
    return request.analysis(delay_analysis, list(one.state.values()), vary and vary[0])


def _points(kind: PointKind, request: MeasurementRequest) -> list[SpecialPoint]:
    """The bifurcations of this kind in `vary`, on branches with the species in `at`, if any."""
    study, at = request.study, request.query.at
    names.require_known(at, study.state_names, "state")
    if not request.query.vary:
        raise _needs_range(request)
    name, low, high = request.query.vary
    (span,) = ranges_of(study, {name: (low, high)})
    found = request.analysis(diagram, span, cycles=kind in _OF_CYCLES)
    points = [
        p for p in found.points if p.kind == kind and (not at or _has_species(study, p.state, at))
    ]
    if points:
        return points
    if found.warnings:
        raise ComputationError(f"No such point was found. {' '.join(found.warnings)}")
    if kind in _OF_CYCLES:
        raise ComputationError("None lies on the cycles that are born at Hopf points in the range.")
    raise Absent(f"None was found for {names.display(name)} from {low:g} to {high:g}.")


def _needs_range(request: MeasurementRequest) -> InputError:
    name = next(iter(request.study.values), "K")
    return InputError(f"Say where to look, as with vary = {{ {name} = [0, 10] }}.")


def _listed(values: list[float]) -> str:
    return ", ".join(wording.number(value, _FIGURES) for value in values)


# The run, and the cycle that it settles on.


def final_state(request: MeasurementRequest) -> Measurement:
    """The state at the end of the run."""
    run = request.analysis(simulate)
    return Measurement(run.final, " ".join([f"At t = {run.t[-1]:g}.", *run.warnings]))


def peak(request: MeasurementRequest) -> Measurement:
    """The greatest value of each state during the run."""
    run = request.analysis(simulate)
    peaks = {name: float(values.max()) for name, values in run.states.items()}
    return Measurement(peaks, f"Up to t = {run.t[-1]:g}.")


def periodic(request: MeasurementRequest) -> Measurement:
    """Whether the run settles on a cycle."""
    try:
        found = request.analysis(cycle)
    except NoCycle as error:
        return Measurement(False, str(error))
    swings = ", ".join(
        f"{names.display(name)} from {wording.number(low)} to {wording.number(found.max[name])}"
        for name, low in list(found.min.items())[: wording.MOST_LISTED]
    )
    note = f"The period is {wording.number(found.period, 5)}, with {swings}. {found.note}"
    return Measurement(True, note.strip())


def of_cycle(read: Callable[[Cycle], Value], request: MeasurementRequest) -> Measurement:
    """`read(cycle)` for the cycle that the run settles on, or else `NoCycle`."""
    found = request.analysis(cycle)
    return Measurement(read(found), found.note)


# Steady harvests and the best policy.


def steady_harvest(kind: Kind, request: MeasurementRequest) -> Measurement:
    """The best steady harvest of its kind. For a bionomic one, `at` says which efforts are 0."""
    study, at = request.study, request.query.at
    controls = [control.name for control in study.required_economics().controls]
    known = [*study.state_names, *controls, "rent", "yield"]
    names.require_known([*at, *request.printed_point], known, "state or control")
    found = request.analysis(harvest)
    listed: list[SteadyHarvest] = list(getattr(found, kind))
    target = at
    if kind == "bionomic":
        target = request.printed_point | at
        idle = {name for name in controls if target.get(name) == 0}
        listed = [one for one in listed if {c for c in controls if not one.controls[c]} == idle]
    exists = isinstance(request.printed, bool)
    if not listed:
        reason = found.reasons.get(kind) or " ".join(found.missing_bionomic)
        if found.warnings:
            raise ComputationError(" ".join(["None was found.", reason, *found.warnings]))
        return Measurement(False if exists else None, reason)
    one = _nearest(listed, _harvest_values, target)
    place = ", ".join(
        f"`{k}` = {wording.number(x, 5)}" for k, x in (one.controls | one.state).items()
    )
    note = f"At {place}. {one.note}".strip()
    return Measurement(True if exists else _harvest_values(one), note)


def present_value(request: MeasurementRequest) -> Measurement:
    """The present value of the best policy over the study's duration."""
    found = request.analysis(policy, request.study.t_end)
    return Measurement(found.present_value, _policy_note(found))


def policy_manner(request: MeasurementRequest) -> Measurement:
    """Which of `MANNERS` the best policy follows."""
    if request.printed is not None and request.printed not in MANNERS:
        raise InputError(f"A policy is printed as one of: {', '.join(MANNERS)}.")
    found = request.analysis(policy, request.study.t_end)
    efforts = np.array(list(found.controls.values()))
    middle = np.linspace(found.horizon / 3, 2 * found.horizon / 3, 200)
    levels = np.array([np.interp(middle, found.t, effort) for effort in efforts])
    if not efforts.any():
        return Measurement("none", _policy_note(found))
    if is_pulsed(found):
        return Measurement("periodic", _policy_note(found))
    if levels.any() and (np.ptp(levels, axis=1) <= _LEVEL * np.abs(levels).max(axis=1)).all():
        return Measurement("steady", _policy_note(found))
    raise ComputationError(
        f"Over this horizon it neither settles nor repeats. {_policy_note(found)}"
    )


def _harvest_values(one: SteadyHarvest) -> dict[str, float]:
    return {"rent": one.rent, "yield": one.catch} | one.state | one.controls


def _policy_note(found: Policy) -> str:
    steady = [c for c in found.comparisons if c.kind == "steady" and c.present_value]
    notes = [f"The steady optimum earns {wording.number(c.present_value or 0, 4)}." for c in steady]
    return " ".join([verdict(found), *notes, f"The horizon is {found.horizon:g}.", *found.warnings])
