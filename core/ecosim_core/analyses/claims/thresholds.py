"""Critical delays, bifurcation values and the direction of a Hopf point."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.analyses.claims.at_rest import absent, lies_at, the_equilibrium
from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement, check_names
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.dynamics.delays.crossings import delay_analysis, delay_parameters
from ecosim_core.dynamics.delays.wording import delays_in_words
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import DelayAnalysis, Hopf
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names, wording
from ecosim_core.model.ranges import ranges_of
from ecosim_core.model.statements import Value

OF_CYCLES = ("cycle-fold", "period-doubling", "torus")
_FIGURES = 6


def critical_delay(asked: Inquiry) -> Measurement:
    """The first, or as many as were printed."""
    if not (found := _delays(asked)):
        return absent(asked)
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


def stable_at_every_delay(asked: Inquiry) -> Measurement:
    if not (found := _delays(asked)):
        return absent(asked)
    if not (found.always or found.crossings):
        raise ComputationError(delays_in_words(found))
    return Measurement(found.always == "stable", delays_in_words(found), found.state)


def bifurcation(kind: PointKind, asked: Inquiry) -> Measurement:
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


def of_hopf(read: Callable[[Hopf, float], Value | None], asked: Inquiry) -> Measurement:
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


def _hopf_in_range(asked: Inquiry) -> tuple[Hopf, str, float] | Measurement:
    if not (points := _points("hopf", asked)):
        return _no_point(asked)
    if len(points) > 1:
        raise InputError(f"The range has {len(points)} Hopf points. Narrow `vary` to one of them.")
    ((name, position),) = points[0].parameters.items()
    if points[0].hopf is None:
        raise ComputationError(points[0].note or "The Hopf point has no normal form.")
    return points[0].hopf, name, position


def _hopf_in_delay(asked: Inquiry) -> tuple[Hopf, str, float] | Measurement:
    if not delay_parameters(asked.study.model.system):
        raise _needs_range(asked)
    found = _delays(asked)
    if not (found and found.crossings):
        return critical_delay(asked)
    first, state = found.crossings[0], np.array(list(found.state.values()))
    there = asked.study.with_values({found.parameter: first.delay})
    hopf = hopf_point(there, state, first.omega, found.parameter, progress=asked.progress)
    return hopf, found.parameter, first.delay


def _delays(asked: Inquiry) -> DelayAnalysis | None:
    """Along the delay that `vary` names, or else the only one."""
    known, vary = delay_parameters(asked.study.model.system), asked.query.vary
    if len(known) > 1 and not vary:
        raise InputError(f"Say which delay is meant, as with vary = {{ {known[0]} = [0, 10] }}.")
    if not (one := the_equilibrium(replace(asked, printed=None))):
        return None
    return asked.analysis(delay_analysis, list(one.state.values()), vary and vary[0])


def _points(kind: PointKind, asked: Inquiry) -> list[SpecialPoint]:
    """On every branch, or on those with the species that `at` asks for."""
    study, at = asked.study, asked.query.at
    check_names(at, study.state_names, "state")
    if not asked.query.vary:
        raise _needs_range(asked)
    name, *ends = asked.query.vary
    (span,) = ranges_of(study, {name: ends})
    found = asked.analysis(diagram, span, cycles=kind in OF_CYCLES)
    points = [p for p in found.points if p.kind == kind and (not at or lies_at(study, p.state, at))]
    if not points and found.warnings:
        raise ComputationError(f"No such point was found. {' '.join(found.warnings)}")
    if not points and kind in OF_CYCLES:
        raise ComputationError("None lies on the cycles that are born at Hopf points in the range.")
    return points


def _no_point(asked: Inquiry) -> Measurement:
    assert asked.query.vary
    name, low, high = asked.query.vary
    return Measurement(None, f"None was found for {names.display(name)} from {low:g} to {high:g}.")


def _needs_range(asked: Inquiry) -> InputError:
    name = next(iter(asked.study.values), "K")
    return InputError(f"Say where to look, as with vary = {{ {name} = [0, 10] }}.")


def _listed(values: list[float]) -> str:
    return ", ".join(wording.number(value, _FIGURES) for value in values)
