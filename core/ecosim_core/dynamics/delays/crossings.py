"""How the stability of an equilibrium depends on a delay that does not move it."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.delays.switching import MAX_CROSSINGS, Switching, in_order, switching
from ecosim_core.dynamics.roots.linearisation import SAME_DELAY, Linearisation
from ecosim_core.dynamics.stability.classification import smooth_linearisation
from ecosim_core.dynamics.stability.findings import Located
from ecosim_core.dynamics.stability.results import DelayAnalysis
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.study import Study, finite_number
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import Progress, unwatched

MAX_MULTIPLE = 12  # of the common part of the delays; rounding blurs a gain by ε^(1/12) = 0.05
LISTED = 3  # critical delays of the first frequency, unless told how far to go
MEMOISED_UP_TO = 12  # states; larger systems report progress instead

NEUTRAL = "A root stays on the imaginary axis at every delay, so roots cannot show it to be stable."
OUT_OF_RANGE = "The rates are too large or too small for critical delays to be found."
SWEPT = "Frequencies were found by sampling, so two that are close together may have been missed."


class NotAPureDelay(InputError):
    """The parameter does more than lengthen delays in step. A bifurcation diagram can follow it."""


@per_system
def delay_parameters(system: System) -> tuple[str, ...]:
    """Those that enter a delay. Any that do nothing else come first."""
    used = symbols_in(system.delays)
    found = [parameter.name for parameter in system.parameters if parameter in used]
    return tuple(sorted(found, key=lambda name: _slopes(system, name) is None))


def chosen_delay(study: Study, parameter: str | None) -> str:
    """`parameter`, checked, or else the first of the model's delays."""
    known = delay_parameters(study.model.system)
    if not known:
        raise InputError("No parameter of this model is a delay.")
    name = known[0] if parameter is None else names.canonical(parameter)
    if name not in known:
        raise InputError(f"`{name}` is not a delay. The delays depend on {', '.join(known)}.")
    return name


def delay_analysis(
    study: Study,
    state: Floats | Sequence[float],
    parameter: str | None = None,
    up_to: float | None = None,
    *,
    progress: Progress = unwatched,
) -> DelayAnalysis:
    """The critical delays of the equilibrium at `state`, with every other parameter fixed."""
    name, state = chosen_delay(study, parameter), np.asarray(state, dtype=float)
    if up_to is not None and not finite_number(up_to, "The longest delay") > 0:
        raise InputError(f"The longest delay must be above zero, not {up_to:g}.")
    offsets, multiples, unit = _schedule(study, name)
    local = smooth_linearisation(study, Located(state, EPSILON * np.abs(state)))
    if isinstance(local, str):
        raise ComputationError(local)
    system = Linearisation(local.instant, local.delayed, offsets, local.errors)
    found = _switching(system, multiples, unit, progress)
    end = up_to or _far_enough(found, study.values[name])
    crossings = tuple(itertools.takewhile(lambda c: c.delay <= end, in_order(found.families)))
    stable = found.stable == ((0, math.inf),) and found.assured
    unstable = found.unstable_throughout and found.known_to == math.inf and found.assured
    notes = [NEUTRAL] * (found.neutral and not unstable)
    notes += [SWEPT] * (not found.assured)
    if len(crossings) == MAX_CROSSINGS:
        end = crossings[-1].delay
        notes.append(f"Only the first {MAX_CROSSINGS} critical delays are listed.")
    return DelayAnalysis(
        study=study,
        state=dict(zip(study.state_names, state.tolist(), strict=True)),
        parameter=name,
        system=system,
        slopes=unit * multiples.astype(float),
        up_to=end,
        crossings=crossings,
        stable=found.stable,
        known_to=found.known_to,
        always="stable" if stable else "unstable" if unstable else None,
        assured=found.assured,
        note=" ".join(notes),
    )


def _switching(
    system: Linearisation, multiples: Integers, unit: float, progress: Progress
) -> Switching:
    try:
        if system.size > MEMOISED_UP_TO or system.delays.any():
            return switching(system, multiples, unit, lambda: progress(0.0))
        return _memoised(np.array([system.layers, system.errors]).tobytes(), tuple(multiples), unit)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise ComputationError(OUT_OF_RANGE) from error


@lru_cache(maxsize=16)
def _memoised(matrices: bytes, multiples: tuple[int, ...], unit: float) -> Switching:
    """Moving the delay's own slider changes none of the arguments."""
    entries = np.frombuffer(matrices).reshape(2, 1 + len(multiples), -1)
    size = math.isqrt(entries.shape[-1])
    layers, errors = entries.reshape(2, -1, size, size)
    system = Linearisation(layers[0], layers[1:], np.zeros(len(multiples)), errors)
    return switching(system, np.array(multiples), unit, lambda: None)


def _far_enough(found: Switching, current: float) -> float:
    """Past the current delay, each frequency's first crossing and the last change of stability."""
    if not found.families:
        return current
    earliest = min(found.families, key=lambda family: family.first)
    ends = [end for _, end in found.stable[-1:]] if found.known_to == math.inf else []
    firsts = [family.first for family in found.families]
    return max(current, earliest.first + (LISTED - 1) * earliest.step, *firsts, *ends)


@per_system
def _slopes(system: System, name: str) -> tuple[sympy.Expr, ...] | None:
    """Of the delays in the parameter, unless it bends them or enters the rates."""
    symbol = next(parameter for parameter in system.parameters if parameter.name == name)
    slopes = tuple(row[0] for row in jacobian(system.delays, [symbol]))
    levels = [switch.level for switch in system.switches]
    return None if symbol in symbols_in([*slopes, *system.rates, *levels]) else slopes


def _schedule(study: Study, name: str) -> tuple[Floats, Integers, float]:
    """The delays as offsets plus whole multiples of a unit times the parameter."""
    system, values = study.model.system, study.values | {name: 0.0}
    advice = "Its bifurcation diagram shows where stability changes."
    formulas = _slopes(system, name)
    if formulas is None:
        raise NotAPureDelay(f"`{name}` does more than lengthen a delay in proportion. {advice}")
    slopes = np.array([evaluate(formula, values) for formula in formulas])
    offsets = np.array([evaluate(delay, values) for delay in system.delays])
    if (slopes >= 0).all() and (offsets >= 0).all() and slopes.any():
        ratios = slopes / slopes.max()
        parts = math.lcm(*(Fraction(r).limit_denominator(MAX_MULTIPLE).denominator for r in ratios))
        if parts <= MAX_MULTIPLE:
            multiples = np.rint(ratios * parts).astype(np.int64)
            if (np.abs(multiples / parts - ratios) <= SAME_DELAY * ratios).all():
                return offsets, multiples, float(slopes.max()) / parts
    raise NotAPureDelay(f"The delays do not grow from `{name}` = 0 in simple ratios. {advice}")
