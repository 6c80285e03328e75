"""Newton's method on a batch of starts, each with parameter values of its own.

A population that starts at zero stays there, so the start chooses the face. Batches have one row
per point; inside, the points run along the last axis, where NumPy is quickest.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy

from ecosim_core.analyses.equilibria.starts import typical_sizes
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.roots.linearisation import scatter
from ecosim_core.dynamics.stability.classification import BESIDE_ZERO
from ecosim_core.dynamics.vector_field import Taylor
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system
from ecosim_core.native.functions import NativeFunction, compile_function
from ecosim_core.numerics.stacks import inverted, solved
from ecosim_core.progress import Progress

ITERATIONS = 28  # enough for a double root, which gains one bit in each
ARRIVED = 1e-9  # relative step, after which only rounding is left
CLOSING_IN = 1e-4  # relative last step of a start that is worth checking all the same
SHRINK = 0.1  # what is left of a population when a step would make it negative
SINKING = 4  # such steps, after which the start is given up
PIECES = 3  # tried in turn, when a solution lies outside the piece whose formula it solves
SMALL = 1e-4  # of a signed state's typical size, below which its steps are not taken as relative
ZERO = 1e-13  # of that size, or of a state before a step; what rounding leaves of zero
AT_REST = 1e4  # times the bound on its rounding error, within which a rate is zero
NUDGE = 1e-8  # relative change that shows how sensitive the Jacobian is
SINGULAR = 1e7  # condition number; that of a double root located in double precision is higher


@dataclass(frozen=True, eq=False)
class _Equations:
    """The rates, per head where that is possible, and then their non-zero derivatives."""

    function: NativeFunction
    rows: Integers
    columns: Integers


@per_system
def _equations(system: System, nonnegative: bool) -> _Equations:
    rates = [system.at_rest(rate) for rate in system.rates]
    if nonnegative:  # otherwise most starts slide to a face, which has starts of its own
        quotients = map(per_capita, rates, system.states)
        rates = [r if q is None else q for r, q in zip(rates, quotients, strict=True)]
    entries = {
        (row, column): derivative
        for row, gradient in enumerate(jacobian(rates, system.states))
        for column, derivative in enumerate(gradient)
        if derivative is not sympy.S.Zero
    }
    function = compile_function(system.arguments, [*rates, *entries.values()])
    return _Equations(function, *np.array(list(entries), dtype=np.int64).reshape(-1, 2).T)


@per_system
def _rates(system: System) -> NativeFunction:
    rates = [system.at_rest(rate) for rate in system.rates]
    return compile_function(system.arguments, rates, switches=system.switches, bounds=True)


def _arguments(system: System, states: Floats, values: Floats, modes: Floats | None) -> Floats:
    arguments = np.zeros((len(states), len(system.arguments)))
    first_value = len(system.arguments) - len(system.parameters)
    sources = [*range(len(system.states)), *(lag.state for lag in system.lagged)]
    arguments[:, 1 : 1 + len(sources)] = states[:, sources]
    arguments[:, first_value:] = values
    if modes is not None:
        arguments[:, 1 + len(sources) : first_value] = modes
    return arguments


def rates(system: System, states: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The rates at rest, and bounds on their rounding errors."""
    both = _rates(system)(_arguments(system, states, values, None))
    return both[:, : len(system.states)], both[:, len(system.states) :]


def floors(study: Study) -> Floats:
    """What is added to the size of each state to make changes relative."""
    return typical_sizes(study) * (0.0 if study.model.nonnegative else SMALL)


def corrected(study: Study, starts: Floats, values: Floats, progress: Progress) -> Floats:
    """The equilibrium that each start leads to, or a row of NaN."""
    system = study.model.system
    taylor = Taylor(system)
    states, modes = starts.copy(), taylor.modes(starts, values)
    live = np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(PIECES):
            states[live] = _newton(study, states[live], values[live], modes, progress)
            reached = taylor.modes(states[live], values[live])
            strayed = (reached != modes).any(axis=1) & np.isfinite(states[live, 0])
            live, modes = live[strayed], reached[strayed]
            if not len(live):
                break
        if not study.model.nonnegative:
            states[np.abs(states) < ZERO * typical_sizes(study)] = 0.0
        left, bounds = rates(system, states, values)
        resting = np.abs(left) <= AT_REST * np.nan_to_num(bounds, posinf=0)
    return np.where(resting.all(axis=1, keepdims=True), states, np.nan)


def _newton(
    study: Study, starts: Floats, values: Floats, modes: Floats, progress: Progress
) -> Floats:
    """On one piece for each start. NaN where it is plain that a start leads nowhere."""
    nonnegative, size = study.model.nonnegative, starts.shape[1]
    equations = _equations(study.model.system, nonnegative)
    arguments = _arguments(study.model.system, starts, values, modes)
    floor = floors(study)[:, None]
    ends, live = np.full(starts.shape, np.nan), np.arange(len(starts))
    states, sinking = starts.T.copy(), np.zeros(len(starts))
    for left in reversed(range(ITERATIONS)):
        progress(0.0)
        arguments[:, 1 : 1 + size] = states.T
        steps = _steps(equations, arguments, (states == 0) & nonnegative)
        stuck = ~np.isfinite(steps).all(axis=0)  # singular; it may be at rest already
        steps[:, stuck] = 0
        moved = states + steps
        moved[np.abs(moved) < np.maximum(ZERO * np.abs(states), BESIDE_ZERO)] = 0
        below = (moved < 0) & nonnegative
        tolerance = (ARRIVED if left else CLOSING_IN) * (np.abs(states) + floor)
        arrived = (np.abs(steps) <= tolerance).all(axis=0)
        states = np.where(below, SHRINK * states, moved)
        sinking += below.any(axis=0)
        ends[live[arrived]] = states[:, arrived].T
        going = np.flatnonzero(~arrived & (sinking < SINKING))
        if not len(going):
            break
        if len(going) < len(live):
            live, sinking = live[going], sinking[going]
            states, arguments = states.take(going, axis=1), arguments.take(going, axis=0)
    return ends


def _steps(equations: _Equations, arguments: Floats, absent: Flags) -> Floats:
    size = len(absent)
    results = equations.function(arguments).T
    matrices = np.zeros((size, size, len(arguments)))
    matrices[equations.rows, equations.columns] = results[size:]
    matrices = np.where(absent | absent[:, None], np.eye(size)[..., None], matrices)
    steps: Floats = solved(matrices, np.where(absent, 0.0, -results[:size])[:, None])[0][:, 0]
    return steps


def examined(study: Study, states: Floats, values: Floats, progress: Progress) -> Integers:
    """A mark for each equilibrium, which changes when it meets another or a switch.

    It is odd if the equilibrium is irregular: singular, on a switch or without a derivative.
    """
    progress(0.0)
    taylor, size = Taylor(study.model.system), states.shape[1]
    with np.errstate(all="ignore"):
        modes = taylor.modes(states, values)
        jet = taylor.first(states, values, modes)
        nudges = 1 + NUDGE * scatter(2, size + values.shape[1])[0]
        nudged = taylor.first(states * nudges[:size], values * nudges[size:], modes)
        slopes = jet.jacobian
        sizes = np.abs(jet.layers).sum(axis=1)
        sizes += np.nan_to_num(np.abs(nudged.jacobian - slopes)) / NUDGE
        inverses, signs = inverted(np.ascontiguousarray(slopes.transpose(1, 2, 0)))
        condition = np.einsum("jim,mij->m", np.abs(inverses), sizes)
        irregular = ~(condition < SINGULAR) | _on_a_switch(study, states, values, modes)
    absent = (states == 0) & study.model.nonnegative
    invading = absent & (slopes.diagonal(axis1=1, axis2=2) > 0)
    index = np.column_stack([signs > 0, ~(signs > 0)])  # so that each adds to a sum of marks
    features = np.hstack([absent, invading, index, np.nan_to_num(modes).clip(-1e9, 1e9)])
    marks: Integers = 2 * fingerprints(features.astype(np.int64)) + irregular
    return marks


def fingerprints(rows: Integers | Flags) -> Integers:
    """A number for each row. Two that differ share one about once in 10¹⁸ times."""
    numbers: Integers = rows @ _weights(rows.shape[-1])
    return numbers


@cache
def _weights(count: int) -> Integers:
    return np.random.default_rng(0).integers(1, 2**62, count)


def _on_a_switch(study: Study, states: Floats, values: Floats, modes: Floats) -> Flags:
    taylor = Taylor(study.model.system)
    crossed = np.zeros(len(states), dtype=bool)
    for direction in scatter(4, states.shape[1]) if modes.size else ():
        beside = BESIDE_ZERO * direction**9  # the power spreads their ratios widely
        beside = np.abs(beside) if study.model.nonnegative else beside
        moved = np.where(states == 0, beside, states * (1 + ARRIVED * direction))
        crossed |= (taylor.modes(moved, values) != modes).any(axis=1)
    return crossed
