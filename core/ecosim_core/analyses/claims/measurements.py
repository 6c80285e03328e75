"""What a quantity is asked of, and the form of its answer."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from ecosim_core.analyses.branches.results import Cycle, PointKind, SpecialPoint
from ecosim_core.analyses.cycles.settled import NoCycle, cycle
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest
from ecosim_core.analyses.harvest.steady import harvest
from ecosim_core.analyses.policy.policy import policy
from ecosim_core.analyses.policy.results import Policy, is_pulsed, verdict
from ecosim_core.dynamics.delays.crossings import delay_analysis, delay_parameters
from ecosim_core.dynamics.delays.wording import delay_outlook, delays_in_words
from ecosim_core.dynamics.integrators.simulate import integrate, simulate
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibria, Equilibrium, Hopf
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names, wording
from ecosim_core.model.features import Feature
from ecosim_core.model.ranges import ranges_of
from ecosim_core.model.statements import Inequality, Printed, Query, Value
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number
from ecosim_core.progress import Progress

T = TypeVar("T")

EvidenceKind = Literal["run", "equilibria", "delays", "diagram", "cycle", "harvests", "policy"]


@dataclass(frozen=True)
class Measurement:
    """The answer to a query. One that cannot be decided is a `ComputationError` instead."""

    value: Value | None  # None: there is no such thing
    note: str = ""
    state: dict[str, float] | None = None  # the equilibrium that it is about
    at_least: bool = False  # a count, from a search that may have missed some


@dataclass(frozen=True)
class MeasurementRequest:
    study: Study
    query: Query
    printed: Printed | None  # of several answers, the nearest to this is meant
    progress: Progress
    memory: dict[Hashable, Any] = field(default_factory=dict)  # shared by one model's inquiries

    def analysis(self, analyse: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`analyse(study, ...)`, computed once for all who ask."""
        study = self.study
        values = (*study.values.values(), *study.initial.values(), study.t_end, study.economics)
        key = (analyse, study.model, values, repr((arguments, options)))
        if key not in self.memory:
            self.memory[key] = analyse(study, *arguments, **options, progress=self.progress)
        found: T = self.memory[key]
        return found

    @property
    def printed_number(self) -> float | None:
        printed = self.printed[0] if isinstance(self.printed, list) else self.printed
        if isinstance(printed, Inequality):
            return printed.limit
        return float(printed) if isinstance(printed, int | float) else None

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


def check_names(used: Iterable[str], known: Sequence[str], role: str) -> None:
    for name in used:
        if name not in known:
            hint = names.suggestion(name, known) or "."
            raise InputError(f"The model has no {role} `{name}`{hint}")


def _nearest(
    items: Sequence[T], place: Callable[[T], Mapping[str, float]], target: Mapping[str, float]
) -> T:
    """By relative differences, so that no unit outweighs another."""

    def distance(item: T) -> float:
        pairs = ((place(item)[name], wanted) for name, wanted in target.items())
        return math.hypot(*((a - b) / (abs(a) + abs(b) or 1.0) for a, b in pairs))

    return min(items, key=distance)


_MAYBE_MISSED = "The search may have missed equilibria."
_GLANCE = 20_000  # steps of a run that is only looked at for a collapse
_HURWITZ_UP_TO = 6  # states; beyond, rounding may decide the sign of a determinant


def _has_species(study: Study, state: Mapping[str, float], at: Mapping[str, float]) -> bool:
    """Whether just those species are absent that `at` sets to zero."""
    if not study.model.nonnegative:
        return True
    return all((value == 0) == (at.get(name) == 0) for name, value in state.items())


def _matching(asked: MeasurementRequest) -> list[Equilibrium]:
    """The equilibria with the species that `at` asks for; if it gives a level, the nearest."""
    at = asked.query.at
    found = _with_species(asked)
    placed = any(at.values()) or (at and not asked.study.model.nonnegative)
    return [_nearest(found, lambda one: one.state, at)] if found and placed else found


def _the_equilibrium(asked: MeasurementRequest) -> Equilibrium | None:
    """None when there is certainly none."""
    found = _matching(asked)
    if len(found) > 1:
        raise _ambiguous(found)
    if not found:
        _check_certainly_none(asked)
    return found[0] if found else None


def _absent(asked: MeasurementRequest) -> Measurement:
    lacking = [name for name, value in asked.query.at.items() if value == 0]
    which = f"without just {wording.listing(lacking)}" if lacking else "with every species"
    which = f" {which}" * asked.study.model.nonnegative
    return Measurement(None, f"There is no equilibrium{which}.")


def equilibrium(asked: MeasurementRequest) -> Measurement:
    target = asked.printed_point
    check_names(target, asked.study.state_names, "state")
    if not target:
        one = _the_equilibrium(asked)
        return Measurement(one.state, state=one.state) if one else _absent(asked)
    zeros = {name: value for name, value in target.items() if value == 0}
    asked = replace(asked, query=replace(asked.query, at=zeros | asked.query.at))
    if not _search(asked).complete and min(target.values()) >= 0:  # so look there too
        asked = replace(asked, study=asked.study.with_initial(target))
    if not (found := _matching(asked)):
        _check_certainly_none(asked)
        return _absent(asked)
    state = _nearest(found, lambda one: one.state, target).state
    notes = [f"The nearest of {len(found)}."] * (len(found) > 1)
    notes += [_MAYBE_MISSED] * (not _search(asked).complete)
    return Measurement(state, " ".join(notes), state)


def equilibrium_count(asked: MeasurementRequest) -> Measurement:
    found, complete = _with_species(asked), _search(asked).complete
    if not found and complete:
        _check_certainly_none(asked)
    places = "; ".join(wording.coordinates(one.state) for one in found[: wording.MOST_LISTED])
    notes = [f"At {places}."] * bool(found) + [_MAYBE_MISSED] * (not complete)
    state = found[0].state if found else None
    note = " ".join(notes) or _absent(asked).note
    return Measurement(len(found), note, state, at_least=not complete)


def continuum_count(asked: MeasurementRequest) -> Measurement:
    found = _search(asked)
    notes = [
        f"A {wording.shape(one.dimension)} of equilibria: {one.description}."
        for one in found.continua
    ]
    return Measurement(len(found.continua), " ".join(notes), at_least=not found.complete)


def stable(asked: MeasurementRequest) -> Measurement:
    """Of several equilibria, what all have in common."""
    found = _matching(asked)
    if not found:
        _check_certainly_none(asked)
        return _absent(asked)
    if len({one.stable for one in found}) > 1:
        raise _ambiguous(found)
    first = found[0]
    if first.stable is None:
        raise ComputationError(first.note or "The roots cannot tell whether it is stable.")
    notes = [f"All {len(found)} such equilibria are alike in this."] * (len(found) > 1)
    if len(found) == 1 and first.roots:
        place, leading = wording.coordinates(first.state), wording.root(first.roots[0])
        notes += [f"At {place} the leading root is {leading}.", *_first_critical(asked, first)]
    notes += [_MAYBE_MISSED] * (not _search(asked).complete)
    if not first.stable:
        run = asked.analysis(integrate, max_steps=_GLANCE)
        notes += [event.message for event in run.events if event.kind == "extinction"]
    return Measurement(first.stable, " ".join(notes), first.state)


def leading_root(asked: MeasurementRequest) -> Measurement:
    if not (one := _the_equilibrium(asked)):
        return _absent(asked)
    if not one.roots:
        raise ComputationError(one.note or "The equilibrium has no characteristic roots.")
    leading = one.roots[0]
    if isinstance(asked.printed, list):
        sign = -1 if asked.printed[-1] < 0 else 1  # either of a conjugate pair
        return Measurement([leading.real, sign * leading.imag], state=one.state)
    return Measurement(leading.real, f"The leading root is {wording.root(leading)}.", one.state)


def routh_hurwitz(asked: MeasurementRequest) -> Measurement:
    size = len(asked.study.states)
    if any(asked.study.delays) or size > _HURWITZ_UP_TO:
        raise InputError(
            f"The Routh–Hurwitz test takes no delay, and up to {_HURWITZ_UP_TO} states."
        )
    if not (one := _the_equilibrium(asked)):
        return _absent(asked)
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


def _first_critical(asked: MeasurementRequest, one: Equilibrium) -> list[str]:
    if not delay_outlook(asked.study, one):  # there is no delay, or the answer would be slow
        return []
    found = delay_analysis(asked.study, list(one.state.values()))
    delays = [wording.number(crossing.delay, 6) for crossing in found.crossings[:1]]
    return [f"The first critical delay is `{found.parameter}` = {delay}." for delay in delays]


def _search(asked: MeasurementRequest) -> Equilibria:
    found = asked.analysis(equilibria)
    if Feature.FORCING in found.study.features:
        raise ComputationError("The rates depend on time, so the model has no equilibria to check.")
    return found


def _with_species(asked: MeasurementRequest) -> list[Equilibrium]:
    study, at = asked.study, asked.query.at
    check_names(at, study.state_names, "state")
    return [one for one in _search(asked).equilibria if _has_species(study, one.state, at)]


def _check_certainly_none(asked: MeasurementRequest) -> None:
    study, found = asked.study, _search(asked)
    if not found.complete:
        raise ComputationError(f"No such equilibrium was found. {_MAYBE_MISSED}")
    for continuum in found.continua:
        rows = continuum.points[np.isfinite(continuum.points).all(axis=1)]
        members = (dict(zip(study.state_names, row, strict=True)) for row in rows)
        if any(_has_species(study, member, asked.query.at) for member in members):
            raise ComputationError(f"Such equilibria are not isolated: {continuum.description}.")


def _ambiguous(found: list[Equilibrium]) -> InputError:
    name, level = next(iter(found[0].state.items()))
    return InputError(
        f"There are {len(found)} such equilibria. Say which is meant, as with "
        f"at = {{ {name} = {level:.4g} }}."
    )


_OF_CYCLES = ("cycle-fold", "period-doubling", "torus")
_FIGURES = 6


def critical_delay(asked: MeasurementRequest) -> Measurement:
    """The first, or as many as were printed."""
    if not (found := _delays(asked)):
        return _absent(asked)
    words = delays_in_words(found)
    if not found.crossings:
        if not found.assured:
            raise ComputationError(words)
        return Measurement(None, words, found.state)
    if not isinstance(asked.printed, list):
        return Measurement(found.crossings[0].delay, words, found.state)
    wanted, first = len(asked.printed), found.crossings[0]
    reach = first.delay + wanted * math.tau / (first.omega * found.slopes[found.slopes > 0].min())
    further = asked.analysis(delay_analysis, list(found.state.values()), found.parameter, reach)
    return Measurement([one.delay for one in further.crossings[:wanted]], words, found.state)


def stable_at_every_delay(asked: MeasurementRequest) -> Measurement:
    if not (found := _delays(asked)):
        return _absent(asked)
    if not (found.always or found.crossings):
        raise ComputationError(delays_in_words(found))
    return Measurement(found.always == "stable", delays_in_words(found), found.state)


def bifurcation(kind: PointKind, asked: MeasurementRequest) -> Measurement:
    """The parameter's value at the point of this kind that is nearest the printed one."""
    near, vary = asked.printed_number, asked.query.vary
    if vary and isinstance(asked.printed, float) and not vary[1] <= asked.printed <= vary[2]:
        raise InputError("The printed value lies outside `vary`, so widen that range.")
    if not (points := _points(kind, asked)):
        return _no_point(asked)
    values = [next(iter(point.parameters.values())) for point in points]
    note = f"The range has {len(values)}: at {_listed(values)}." * (len(values) > 1)
    if isinstance(asked.printed, list):
        return Measurement(values, note)
    if not isinstance(asked.printed, float) and len(values) > 1:
        raise InputError(f"{note} Narrow `vary` to the one that is meant.")
    value = min(values, key=lambda value: abs(value - (near or 0.0)))
    hopf = points[values.index(value)].hopf
    if hopf and hopf.supercritical is not None:
        note = f"{note} It is {'super' if hopf.supercritical else 'sub'}critical.".strip()
    return Measurement(value, note)


def of_hopf(read: Callable[[Hopf, float], Value | None], asked: MeasurementRequest) -> Measurement:
    """At the Hopf point in `vary`, or else at the first critical delay."""
    located = _hopf_in_range(asked) if asked.query.vary else _hopf_in_delay(asked)
    if isinstance(located, Measurement):
        return located
    hopf, name, position = located
    in_delay = name in delay_parameters(asked.study.model.system)
    if asked.query.quantity == "tau-c1" and not in_delay:
        raise InputError(f"`{name}` is not a delay, so time cannot be rescaled by it.")
    value = read(hopf, position)
    if value is None or not np.isfinite(np.asarray(value)).all():
        raise ComputationError(hopf.note or "The other roots leave this undecided.")
    note = f"At the Hopf point {names.display(name)} = {wording.number(position, _FIGURES)}."
    if asked.query.quantity == "c1" and in_delay:
        scaled = position * hopf.c1
        note += f" With time rescaled by the delay it is ({_listed([scaled.real, scaled.imag])})."
    return Measurement(value, note)


def stable_cycles(hopf: Hopf, _position: float) -> bool | None:
    return hopf.supercritical and hopf.others_stable


def _hopf_in_range(asked: MeasurementRequest) -> tuple[Hopf, str, float] | Measurement:
    if not (points := _points("hopf", asked)):
        return _no_point(asked)
    if len(points) > 1:
        raise InputError(f"The range has {len(points)} Hopf points. Narrow `vary` to one of them.")
    ((name, position),) = points[0].parameters.items()
    if points[0].hopf is None:
        raise ComputationError(points[0].note or "The Hopf point has no normal form.")
    return points[0].hopf, name, position


def _hopf_in_delay(asked: MeasurementRequest) -> tuple[Hopf, str, float] | Measurement:
    if not delay_parameters(asked.study.model.system):
        raise _needs_range(asked)
    found = _delays(asked)
    if not (found and found.crossings):
        return critical_delay(asked)
    first, state = found.crossings[0], np.array(list(found.state.values()))
    there = asked.study.with_values({found.parameter: first.delay})
    hopf = hopf_point(there, state, first.omega, found.parameter, progress=asked.progress)
    return hopf, found.parameter, first.delay


def _delays(asked: MeasurementRequest) -> DelayAnalysis | None:
    """Along the delay that `vary` names, or else the only one."""
    known, vary = delay_parameters(asked.study.model.system), asked.query.vary
    if len(known) > 1 and not vary:
        raise InputError(f"Say which delay is meant, as with vary = {{ {known[0]} = [0, 10] }}.")
    if not (one := _the_equilibrium(replace(asked, printed=None))):
        return None
    return asked.analysis(delay_analysis, list(one.state.values()), vary and vary[0])


def _points(kind: PointKind, asked: MeasurementRequest) -> list[SpecialPoint]:
    """On every branch, or on those with the species that `at` asks for."""
    study, at = asked.study, asked.query.at
    check_names(at, study.state_names, "state")
    if not asked.query.vary:
        raise _needs_range(asked)
    name, *ends = asked.query.vary
    (span,) = ranges_of(study, {name: ends})
    found = asked.analysis(diagram, span, cycles=kind in _OF_CYCLES)
    points = [
        p for p in found.points if p.kind == kind and (not at or _has_species(study, p.state, at))
    ]
    if not points and found.warnings:
        raise ComputationError(f"No such point was found. {' '.join(found.warnings)}")
    if not points and kind in _OF_CYCLES:
        raise ComputationError("None lies on the cycles that are born at Hopf points in the range.")
    return points


def _no_point(asked: MeasurementRequest) -> Measurement:
    assert asked.query.vary
    name, low, high = asked.query.vary
    return Measurement(None, f"None was found for {names.display(name)} from {low:g} to {high:g}.")


def _needs_range(asked: MeasurementRequest) -> InputError:
    name = next(iter(asked.study.values), "K")
    return InputError(f"Say where to look, as with vary = {{ {name} = [0, 10] }}.")


def _listed(values: list[float]) -> str:
    return ", ".join(wording.number(value, _FIGURES) for value in values)


def final_state(asked: MeasurementRequest) -> Measurement:
    run = asked.analysis(simulate)
    return Measurement(run.final, " ".join([f"At t = {run.t[-1]:g}.", *run.warnings]))


def peak(asked: MeasurementRequest) -> Measurement:
    run = asked.analysis(simulate)
    peaks = {name: float(values.max()) for name, values in run.states.items()}
    return Measurement(peaks, f"Up to t = {run.t[-1]:g}.")


def periodic(asked: MeasurementRequest) -> Measurement:
    found = _cycle(asked)
    if isinstance(found, str):
        return Measurement(False, found)
    swings = ", ".join(
        f"{names.display(name)} from {wording.number(low)} to {wording.number(found.max[name])}"
        for name, low in list(found.min.items())[: wording.MOST_LISTED]
    )
    note = f"The period is {wording.number(found.period, 5)}, with {swings}. {found.note}"
    return Measurement(True, note.strip())


def of_cycle(read: Callable[[Cycle], Value], asked: MeasurementRequest) -> Measurement:
    found = _cycle(asked)
    if isinstance(found, str):
        return Measurement(None, found)
    return Measurement(read(found), found.note)


def _cycle(asked: MeasurementRequest) -> Cycle | str:
    """The cycle, or what the run certainly does instead."""
    try:
        return asked.analysis(cycle)
    except NoCycle as error:
        return str(error)


MANNERS = ("none", "steady", "periodic")
_LEVEL = 0.05  # of its greatest; an effort that varies less over mid-horizon is steady


def steady_harvest(kind: Kind, asked: MeasurementRequest) -> Measurement:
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
    one = _nearest(listed, _harvest_values, target)
    place = ", ".join(f"`{k}` = {number(x, 5)}" for k, x in (one.controls | one.state).items())
    note = f"At {place}. {one.note}".strip()
    return Measurement(True if exists else _harvest_values(one), note)


def present_value(asked: MeasurementRequest) -> Measurement:
    found = asked.analysis(policy, asked.study.t_end)
    return Measurement(found.present_value, _policy_note(found))


def policy_manner(asked: MeasurementRequest) -> Measurement:
    if asked.printed is not None and asked.printed not in MANNERS:
        raise InputError(f"A policy is printed as one of: {', '.join(MANNERS)}.")
    found = asked.analysis(policy, asked.study.t_end)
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
    rivals = [c for c in found.comparisons if c.kind == "steady" and c.present_value]
    notes = [f"The steady optimum earns {number(c.present_value or 0, 4)}." for c in rivals]
    return " ".join([verdict(found), *notes, f"The horizon is {found.horizon:g}.", *found.warnings])
