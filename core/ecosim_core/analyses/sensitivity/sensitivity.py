"""By what percentage a quantity changes when a parameter changes by one per cent."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ecosim_core.analyses.sensitivity.perturbation import (
    NOT_SMOOTH,
    SINGULAR_JACOBIAN,
    SWITCHED,
    NoElasticity,
    Perturbation,
)
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.delays.critical_delays import (
    NotAPureDelay,
    delay_analysis,
    delay_parameters,
)
from ecosim_core.dynamics.roots.newton import could_move
from ecosim_core.dynamics.stability import classification
from ecosim_core.dynamics.stability.results import Crossing, DelayAnalysis, Equilibrium
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched

Target = Literal["state", "real-part", "frequency", "critical-delay"]

TIED = 1e-9  # relative; roots or delays this close change places under any change at all
NOISE = 1e-11  # an elasticity below this is what rounding leaves of terms that cancel

REPEATED = "The leading root is repeated, so a small change splits it rather than moves it."
SHARED_LEAD = "Two roots are equally far right, so which one leads depends on the change."
REAL_ROOT = "The leading root is real: disturbances do not oscillate, so there is no frequency."
ON_THE_AXIS = "The leading root's real part is zero, so a change in it has no percentage."
UNCERTAIN_LEAD = "A root further right may have been missed, so the leading root is not certain."


@dataclass(frozen=True)
class Effect:
    """Of a parameter p on the quantity Q."""

    parameter: str
    elasticity: float  # (p/|Q|) dQ/dp: positive when 1% more p raises Q, whatever Q's sign
    derivative: float  # dQ/dp


@dataclass(frozen=True, eq=False)
class Sensitivity:
    study: Study
    state: dict[str, float]
    target: Target
    name: str  # of the state or the delay; empty for a root
    value: float  # of the quantity
    effects: tuple[Effect, ...]  # the largest elasticity first, whatever its sign
    zero: tuple[str, ...]  # parameters left out because a percentage of them is nothing
    kinked: tuple[str, ...]  # and because there is no derivative in them
    note: str = ""


def sensitivity(
    study: Study,
    equilibrium: Equilibrium,
    target: Target,
    name: str | None = None,
    *,
    progress: Progress = unwatched,
) -> Sensitivity:
    """`name` picks the state or the delay, by default the first. Raises `NoElasticity`."""
    if not study.parameters:
        raise NoElasticity("This model has no parameters.")
    if equilibrium.kind == "non-smooth":
        switched = equilibrium.note == classification.ON_A_SWITCH
        raise NoElasticity(SWITCHED if switched else NOT_SMOOTH)
    if 0 in equilibrium.roots:
        raise NoElasticity(SINGULAR_JACOBIAN)
    state, note, solved_for = np.array(list(equilibrium.state.values())), "", ""
    with np.errstate(all="ignore"):
        if target == "state":
            name = study.state_names[0] if name is None else names.canonical(name)
            value, slopes = _of_state(study, state, name)
        elif target == "critical-delay":
            analysis = _along_delay(study, state, name, progress)
            name = solved_for = analysis.parameter
            note = analysis.note
            value, slopes = _of_critical_delay(analysis, state)
        else:
            name = ""
            value, slopes = _of_root(study, equilibrium, state, frequency=target == "frequency")
    effects, zero, kinked = [], [], []
    for parameter, slope in zip(study.parameters, slopes.tolist(), strict=True):
        elasticity = slope * parameter.value / abs(value)
        if parameter.name == solved_for:
            continue
        if parameter.value == 0:
            zero.append(parameter.name)
        elif not math.isfinite(elasticity):
            kinked.append(parameter.name)
        elif abs(elasticity) < NOISE:
            effects.append(Effect(parameter.name, 0.0, 0.0))
        else:
            effects.append(Effect(parameter.name, elasticity, slope))
    if not effects:
        raise NoElasticity(
            NOT_SMOOTH if kinked else "There is no parameter, other than at zero, to change by 1%."
        )
    # Equal elasticities are common, and rounding must not shuffle them as a slider moves.
    effects.sort(key=lambda effect: -float(f"{abs(effect.elasticity):.7g}"))
    return Sensitivity(
        study, equilibrium.state, target, name, value, tuple(effects), (*zero,), (*kinked,), note
    )


def _of_state(study: Study, state: Floats, name: str) -> tuple[float, Floats]:
    if name not in study.state_names:
        raise InputError(f"`{name}` is not a state. The states are {', '.join(study.state_names)}.")
    place = study.state_names.index(name)
    if state[place] == 0:
        raise NoElasticity(
            f"`{name}` is zero at this equilibrium, so a change in it has no percentage."
        )
    return float(state[place]), Perturbation(study, state).of_state(place)


def _of_root(
    study: Study, equilibrium: Equilibrium, state: Floats, *, frequency: bool
) -> tuple[float, Floats]:
    unsure = (classification.UNCOUNTED, classification.COUNTED_ONLY)
    if not equilibrium.roots or equilibrium.note in unsure:
        raise NoElasticity(UNCERTAIN_LEAD)
    root, perturbation = equilibrium.roots[0], Perturbation(study, state)
    for rival in equilibrium.roots[1:2]:
        pair = np.array([root]), np.array([rival])
        if rival == root or could_move(perturbation.linearisation, *pair, lambda: None)[0]:
            raise NoElasticity(REPEATED)
        if math.isclose(root.real, rival.real, rel_tol=TIED):
            raise NoElasticity(SHARED_LEAD)
    value = root.imag if frequency else root.real
    if value == 0:
        raise NoElasticity(REAL_ROOT if frequency else ON_THE_AXIS)
    slopes = perturbation.of_root(root)
    return value, slopes.imag if frequency else slopes.real


def _along_delay(
    study: Study, state: Floats, name: str | None, progress: Progress
) -> DelayAnalysis:
    if not delay_parameters(study.model.system):
        raise NoElasticity("No parameter of this model is a delay, so there is no critical delay.")
    try:
        return delay_analysis(study, state, name, progress=progress)
    except NotAPureDelay as error:
        raise NoElasticity(str(error)) from error


def _of_critical_delay(analysis: DelayAnalysis, state: Floats) -> tuple[float, Floats]:
    """The delay must move so as to keep the real part of the critical root at zero."""
    crossing = _change_of_stability(analysis)
    study = analysis.study.with_values({analysis.parameter: crossing.delay})
    slopes = Perturbation(study, state).of_root(1j * crossing.omega).real
    return crossing.delay, -slopes / slopes[list(study.values).index(analysis.parameter)]


def _change_of_stability(analysis: DelayAnalysis) -> Crossing:
    """Where stability will be lost, or else was last lost, or else will be gained."""
    name = analysis.parameter
    now = analysis.study.values[name]
    if analysis.always:
        raise NoElasticity(
            f"The equilibrium is {analysis.always} for every value of the delay `{name}`, "
            "so there is no critical delay."
        )
    stretches = [(start, end) for start, end in analysis.stable if end < math.inf]
    if not stretches or now >= analysis.known_to:
        raise NoElasticity(
            f"No value of `{name}` was found at which stability changes. {analysis.note}".strip()
        )
    lost = [end for start, end in stretches if start <= now]
    delay = lost[-1] if lost else stretches[0][0]
    there = [c for c in analysis.crossings if math.isclose(c.delay, delay, rel_tol=TIED)]
    if len(there) != 1 or not there[0].direction:
        raise NoElasticity(
            "At the critical delay two pairs of roots reach the imaginary axis, or one only "
            "touches it, so the delay does not move in proportion to a small change."
        )
    return there[0]
