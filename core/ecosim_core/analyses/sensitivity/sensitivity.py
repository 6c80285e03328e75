"""By what percentage a quantity changes when a parameter changes by one per cent."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ecosim_core.analyses.equilibria.equilibria import chosen_equilibrium
from ecosim_core.analyses.sensitivity import SENSITIVITY
from ecosim_core.analyses.sensitivity.perturbation import (
    NOT_SMOOTH,
    SINGULAR_JACOBIAN,
    SWITCHED,
    NoElasticity,
    Perturbation,
)
from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.delays.critical_delays import (
    NotAPureDelay,
    delay_analysis,
    delay_parameters,
)
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.roots.characteristic_roots import could_move
from ecosim_core.dynamics.stability import classification
from ecosim_core.dynamics.stability.results import Crossing, DelayAnalysis, Equilibrium
from ecosim_core.dynamics.transforms import undelayed
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.errors import ComputationError, EquationError, InputError
from ecosim_core.model import names, wording
from ecosim_core.model.checks import Scope
from ecosim_core.model.constants import parse_number
from ecosim_core.model.lowering import lower_formula
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Equations
from ecosim_core.model.system import System, per_system
from ecosim_core.numerics.executor import sweep
from ecosim_core.progress import Progress, portion, unwatched

Target = Literal["state", "real-part", "frequency", "critical-delay", "time"]

TIED = 1e-9  # relative; roots or delays this close change places under any change at all
NOISE = 1e-11  # an elasticity below this is what rounding leaves of terms that cancel

RUN_RTOL = 1e-11  # of the runs that are differenced
RUN_NOISE = 10 * RUN_RTOL  # a relative change smaller than this is the solver's error
RUN_STEPS = (1e-3, 1e-4, 1e-5, 1e-6)  # relative changes of a parameter, tried in turn
RUN_AGREEMENT = 1e-3  # relative; the central difference is far closer than the one-sided ones

WORDS: dict[Target, str] = {
    "real-part": "leading-root",
    "frequency": "frequency",
    "critical-delay": "critical-delay",
}

ERRATIC = (
    "The run does not move in proportion to a small change by this time, as in chaos or at a "
    "switch. Try an earlier time."
)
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


@dataclass(frozen=True)
class Subject:
    """The quantity Q whose elasticities are wanted."""

    target: Target
    name: str = ""  # of a state or named quantity, or of a delay (if empty, the first)
    time: float = 0.0  # for the target "time"

    def __str__(self) -> str:
        """As `sensitivity` reads it."""
        if self.target == "time":
            return f"{self.name}({self.time!r})".replace(".0)", ")")
        return f"{self.name}*" if self.name else WORDS[self.target]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The elasticities of one quantity in every parameter."""

    study: Study
    state: dict[str, float]  # the equilibrium, or the run at the subject's time
    subject: Subject
    value: float  # of the quantity
    effects: tuple[Effect, ...]  # the largest elasticity first, whatever its sign
    warnings: tuple[str, ...]
    zero: tuple[str, ...]  # parameters left out because a percentage of them is nothing
    kinked: tuple[str, ...]  # and because there is no derivative in them
    method: str = "local"

    @property
    def of(self) -> str:
        """The quantity, as `sensitivity` reads it."""
        return str(self.subject)

    @property
    def elasticities(self) -> dict[str, float]:
        """(p/|Q|) dQ/dp for each parameter p, the largest first."""
        return {effect.parameter: effect.elasticity for effect in self.effects}

    @property
    def derivatives(self) -> dict[str, float]:
        """dQ/dp, in the same order."""
        return {effect.parameter: effect.derivative for effect in self.effects}


def sensitivity(
    study: Study,
    of: str,
    *,
    method: str = "local",
    equilibrium: int | None = None,
    progress: Progress = unwatched,
) -> Sensitivity:
    """The elasticities of `of`: `x*`, `x(50)`, `leading-root`, `frequency` or `critical-delay`.

    `x` is a state or a named quantity, and `tau*` is the critical value of the delay `tau`.
    `equilibrium` is a row of the table of equilibria, from 1; by default that of the verdict.
    """
    SENSITIVITY.require(study)
    if method != "local":
        raise InputError(f"The only method is `local`, not `{method}`.")
    subject = _read_subject(study, of)
    if subject.target == "time":
        if equilibrium is not None:
            raise InputError(f"`{subject}` is read from the run, so it takes no equilibrium.")
        return at_time(study, subject, progress)
    chosen, warnings = chosen_equilibrium(study, equilibrium, portion(progress, 0.0, 0.7))
    found = at_equilibrium(study, chosen, subject, portion(progress, 0.7, 1.0))
    return replace(found, warnings=(*warnings, *found.warnings))


def at_equilibrium(
    study: Study, equilibrium: Equilibrium, subject: Subject, progress: Progress = unwatched
) -> Sensitivity:
    """Exact elasticities of a quantity at `equilibrium`. Raises `NoElasticity`."""
    _require_parameters(study)
    if equilibrium.kind == "non-smooth":
        switched = equilibrium.note == classification.ON_A_SWITCH
        raise NoElasticity(SWITCHED if switched else NOT_SMOOTH)
    if 0 in equilibrium.roots:
        raise NoElasticity(SINGULAR_JACOBIAN)
    state, note = np.array(list(equilibrium.state.values())), ""
    with np.errstate(all="ignore"):
        if subject.target == "state":
            value, derivatives = _of_quantity(study, state, subject.name)
        elif subject.target == "critical-delay":
            analysis = _along_delay(study, state, subject.name or None, progress)
            subject, note = replace(subject, name=analysis.parameter), analysis.note
            value, derivatives = _of_critical_delay(analysis, state)
        else:
            frequency = subject.target == "frequency"
            value, derivatives = _of_root(study, equilibrium, state, frequency=frequency)
    return _ranked(study, equilibrium.state, subject, value, derivatives, [note] if note else [])


def at_time(study: Study, subject: Subject, progress: Progress = unwatched) -> Sensitivity:
    """Elasticities of a quantity at a time in the run, by differences. Raises `NoElasticity`."""
    _require_parameters(study)
    field = _quantity_field(study, subject.name)

    def run_of(moved: Study, report: Progress) -> tuple[Trajectory, float]:
        run = simulate(moved, subject.time, times=[subject.time], rtol=RUN_RTOL, progress=report)
        return run, float(field.rates(run.values[:, -1], moved.parameter_vector)[0])

    def derivative(parameter: str, report: Progress) -> float:
        def relative(change: float) -> float:
            try:
                return (
                    run_of(study.with_values({parameter: size * (1 + change)}), report)[1] / value
                )
            except (ComputationError, InputError):
                return math.nan

        size = study.values[parameter]
        return _log_derivative(relative) * value / size if size else 0.0

    run, value = run_of(study, portion(progress, 0.0, 0.1))
    _require_percentage(value, f"`{subject}` is {{}}")
    found = dict(sweep(derivative, list(study.values), portion(progress, 0.1, 1.0)))
    derivatives = np.array([found[name] for name in study.values])
    return _ranked(study, run.final, subject, value, derivatives, run.warnings)


def _log_derivative(relative: Callable[[float], float]) -> float:
    """The derivative at 0 of a function that is 1 there, or NaN if it seems to have none.

    It is the five-point central difference at the first step at which the two one-sided
    three-point differences bear it out. At a corner, or in chaos, they never do.
    """
    for step in RUN_STEPS:
        far_below, below, above, far_above = (relative(k * step) for k in (-2, -1, 1, 2))
        central = (8 * (above - below) - (far_above - far_below)) / (12 * step)
        one_sided = np.array([4 * above - far_above - 3, 3 - 4 * below + far_below]) / (2 * step)
        if (np.abs(one_sided - central) <= RUN_AGREEMENT * max(abs(central), 0.1)).all():
            return central if abs(central) > RUN_NOISE / step else 0.0
    return math.nan


def _read_subject(study: Study, of: str) -> Subject:
    text = str(of).strip()
    for target, word in WORDS.items():
        if text == word:
            return Subject(target)
    if text.endswith("*"):
        name = names.canonical(text[:-1].strip())
        is_delay = name in delay_parameters(study.model.system)
        return Subject("critical-delay" if is_delay else "state", name)
    if timed := re.fullmatch(r"([^()]+)\((.+)\)", text):
        time = parse_number(timed[2])
        if not time > 0:
            raise InputError(f"The time in `{text}` must be above zero.")
        return Subject("time", names.canonical(timed[1].strip()), time)
    first = study.state_names[0]
    raise InputError(
        f"`{text}` is not a quantity. Write `{first}*` for an equilibrium, `{first}(50)` for a "
        f"time, or one of {', '.join(WORDS.values())}."
    )


def _ranked(
    study: Study,
    state: dict[str, float],
    subject: Subject,
    value: float,
    derivatives: Floats,
    notes: Sequence[str],
) -> Sensitivity:
    """The result, from the derivative in each parameter, which is NaN where there is none."""
    effects, zero, kinked = [], [], []
    for parameter, derivative in zip(study.parameters, derivatives.tolist(), strict=True):
        elasticity = derivative * parameter.value / abs(value)
        if subject.target == "critical-delay" and parameter.name == subject.name:
            continue
        if parameter.value == 0:
            zero.append(parameter.name)
        elif not math.isfinite(elasticity):
            kinked.append(parameter.name)
        elif abs(elasticity) < NOISE:
            effects.append(Effect(parameter.name, 0.0, 0.0))
        else:
            effects.append(Effect(parameter.name, elasticity, derivative))
    if subject.target == "time" and kinked and not any(e.elasticity for e in effects):
        raise NoElasticity(ERRATIC)
    if not effects:
        raise NoElasticity(
            NOT_SMOOTH if kinked else "There is no parameter, other than at zero, to change by 1%."
        )
    # Equal elasticities are common, and rounding must not shuffle them as a slider moves.
    effects.sort(key=lambda effect: -float(f"{abs(effect.elasticity):.7g}"))
    rough = (
        "too sensitive or not smooth" if subject.target == "time" else "on a switch or not smooth"
    )
    left_out = ((zero, "being zero"), (kinked, f"as {rough}"))
    warnings = [f"Left out, {why}: {wording.listing(some)}." for some, why in left_out if some]
    return Sensitivity(
        study, state, subject, value, (*effects,), (*warnings, *notes), (*zero,), (*kinked,)
    )


def _require_parameters(study: Study) -> None:
    if not study.parameters:
        raise NoElasticity("This model has no parameters.")


def _require_percentage(value: float, clause: str) -> None:
    """`clause` has a place for "zero" or "undefined"."""
    if value == 0 or not math.isfinite(value):
        what = clause.format("undefined" if value else "zero")
        raise NoElasticity(f"{what}, so a change in it has no percentage.")


def _quantity_field(study: Study, name: str) -> VectorField:
    """A field whose one rate is the state or named quantity, varied in every parameter."""
    equations = study.model.equations
    named = [key for key, line in equations.definitions.items() if not line.arguments]
    names.require_known([name], [*study.state_names, *named], "state or named quantity")
    return VectorField(_quantity_system(study.model.system, equations, name), list(study.values))


@per_system
def _quantity_system(system: System, equations: Equations, name: str) -> System:
    parameters = [parameter.name for parameter in system.parameters]
    formula = parse_formula(name, equations, parameters).body
    try:
        lowered = lower_formula(formula, Scope(equations, parameters), "quantity", states=True)
    except EquationError as error:
        raise InputError(f"`{name}` cannot be used: {error.problem}.") from error
    return replace(undelayed(system), rates=(lowered.expression,), switches=lowered.switches)


def _of_quantity(study: Study, state: Floats, name: str) -> tuple[float, Floats]:
    field = _quantity_field(study, name)
    value = float(field.rates(state, study.parameter_vector)[0])
    _require_percentage(value, f"`{name}` is {{}} at this equilibrium")
    return value, Perturbation(study, state).of_quantity(field)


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
    derivatives = perturbation.of_root(root)
    return value, derivatives.imag if frequency else derivatives.real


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
    derivatives = Perturbation(study, state).of_root(1j * crossing.omega).real
    return crossing.delay, -derivatives / derivatives[list(study.values).index(analysis.parameter)]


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
