"""Whether a run that has all but stopped is at an equilibrium, or only passing slowly."""

import math

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.search import (
    DYING,
    LIVING,
    NEEDS_JACOBIAN,
    NEEDS_ROOTS,
    OPEN,
    REST,
    STABLE,
    UNKNOWN,
    VANISHED,
    AttractorSearch,
    NewtonWork,
    RestFunctions,
    StateRanges,
)
from ecosim_core.dynamics.attractors.kernel.stretch import scale_of
from ecosim_core.dynamics.integrators.kernel.run import Past, Run
from ecosim_core.dynamics.roots.kernel.winding import WindingWork, is_surely_stable
from ecosim_core.native.records import Matrix, call, routine
from ecosim_core.numerics.kernel.linear_algebra import add_multiple, copy, dot, fill, infinity_norm

_STILL = 100  # times rtol; an explicit method jitters about an equilibrium by a few rtol
_HUMMING = 3000  # times rtol; its error can keep a weakly damped spiral going, so roots decide
_NEAR = 10  # times the stillness of the run: how far Newton's method may move it
_NEUTRAL = 1e-9  # of the fastest rate; slower growth is rounding
_ESCAPE = 50  # e-foldings, in which even a rounding error would have led away
_ZERO = 1e-9  # of its scale; what Newton's method leaves of a state that rests at 0
_ABSENT = 1e-100  # the size of a state that is absent, so that its effect on others is slight
_RANK = 1e-11  # a row with less of its own belongs to a line of equilibria
_FIRST_SPAN = 1 / 16  # the norm of the matrix times the first time
_TAYLOR_TERMS = 8  # these leave no more than rounding over that time
_SQUARINGS = 50  # a transient's growth is then spread too thin to be seen beside the neutral rate


@routine
def judge_rest(search: AttractorSearch) -> int:
    """REST, with the outcome filled in; or OPEN, or what is needed from Python."""
    run, stretch, outcome = search.run, search.stretch, search.outcome
    functions, newton, forced = search.functions, search.newton, search.settings.forced
    motion = _late_motion(search.ranges, run.dense.sign, outcome.state, newton.sizes)
    still, watched = _STILL * run.tolerances.rtol, stretch.end - stretch.dense.start[stretch.late]
    if motion > _HUMMING * run.tolerances.rtol or watched < 2 * search.settings.delay:
        return OPEN
    if not functions.jet:
        return NEEDS_JACOBIAN
    _load_state(functions, run, outcome.state)
    call(run.rhs.rates, functions.arguments.values, functions.results)
    if _recovers(search.ranges, run.dense.sign, functions.results):
        return OPEN
    linearised = not forced and _linearise(functions, newton)
    if linearised and not _polish(newton, outcome.state, max(motion, still), stretch.end):
        return OPEN
    if motion > still and search.driver.stability != STABLE:
        if forced or search.driver.stability != UNKNOWN:
            return OPEN
        _load_state(functions, run, outcome.state)
        if functions.modes or not _prove_stable(functions, run.past, newton.sizes, search.winding):
            return NEEDS_ROOTS
    for i in range(len(outcome.state)):
        outcome.low[i] = outcome.high[i] = outcome.peaks[i, 0] = outcome.state[i]
        outcome.peak_counts[i] = 1
    return REST


@routine
def _late_motion(ranges: StateRanges, sign: Floats, state: Floats, sizes: Floats) -> float:
    """The largest relative range in the late part. Sets `state` and `sizes` (n,), 0 where lost."""
    motion = 0.0
    for i in range(len(sign)):
        state[i] = sizes[i] = 0.0
        if ranges.fate[i] == LIVING:
            low, high = ranges.late_low[i], ranges.late_high[i]
            scale = scale_of(low, high, sign[i], ranges.greatest[i])
            motion = max(motion, (high - low) / scale)
            state[i], sizes[i] = ranges.last[i], abs(ranges.last[i]) if sign[i] else scale
    return motion


@routine
def _load_state(functions: RestFunctions, run: Run, state: Floats) -> None:
    """Set the arguments as if the run had always been at `state` (n,)."""
    arguments = functions.arguments
    copy(run.arguments.values, arguments.values)
    copy(state, arguments.states)
    for lag in range(len(arguments.lagged)):
        arguments.lagged[lag] = state[run.past.states[lag]]
    arguments.time[0] = 0.0
    if functions.modes:
        call(functions.modes, arguments.values, functions.results)
        copy(functions.results, arguments.modes)
    arguments.time[0] = run.step.t


@routine
def _recovers(ranges: StateRanges, sign: Floats, f: Floats) -> bool:
    """Whether some dying state would not stay at 0, where its coordinate has the rate `f` (n,)."""
    for i in range(len(sign)):
        if ranges.fate[i] == DYING:
            rate = f[i] if sign[i] else abs(f[i])
            present = abs(ranges.last[i]) > VANISHED * ranges.greatest[i]
            if rate > 0 or (math.isnan(rate) and present):
                return True
    return False


@routine
def _linearise(functions: RestFunctions, newton: NewtonWork) -> bool:
    """Set the residual and the Jacobian at the loaded state, and say whether all is finite."""
    sizes, finite = newton.sizes, True
    call(functions.jet, functions.arguments.values, functions.outputs)
    for i in range(len(sizes)):
        rate, rounding = functions.outputs[0, i], functions.outputs[1, i]
        # Where the Jacobian all but vanishes, mere rounding would call for a long move.
        held = sizes[i] == 0 or abs(rate) < rounding < math.inf
        newton.residual[i] = 0.0 if held else rate / sizes[i]
        finite &= math.isfinite(newton.residual[i])
        fill(newton.jacobian[i], 0.0)
    entries = functions.outputs[0][len(sizes) :]
    for k in range(len(entries)):
        i, j = functions.rows[k], functions.columns[k]
        if sizes[i] > 0 and sizes[j] > 0:
            newton.jacobian[i, j] += entries[k] * sizes[j] / sizes[i]
            finite &= math.isfinite(newton.jacobian[i, j])
    return finite


@routine
def _prove_stable(functions: RestFunctions, past: Past, sizes: Floats, work: WindingWork) -> bool:
    """Try the quick proof at the loaded state, which spares most runs the search for roots."""
    call(functions.jet, functions.arguments.values, functions.outputs)
    entries = functions.outputs[0][len(sizes) :]
    for k in range(len(entries)):
        i, j, lag = functions.rows[k], functions.columns[k], functions.lags[k]
        entries[k] *= max(sizes[j], _ABSENT) / max(sizes[i], _ABSENT)
        functions.delays[k] = past.delays[lag] if lag >= 0 else 0.0
    return is_surely_stable(entries, functions.rows, functions.columns, functions.delays, work)


@routine
def _polish(newton: NewtonWork, state: Floats, stillness: float, t: float) -> bool:
    """Move `state` (n,) to the equilibrium beside it, if a run that is there at `t` will stay."""
    n, fastest = len(state), 0.0
    for i in range(n):
        weight = abs(newton.residual[i])
        for j in range(n):
            weight = max(weight, abs(newton.jacobian[i, j]))
        newton.weights[i] = weight if weight > 0 else 1.0
        if newton.sizes[i] > 0:
            fastest = max(fastest, newton.weights[i])
    shortest_move(newton)
    for i in range(n):
        left = (dot(newton.jacobian[i], newton.move) + newton.residual[i]) / newton.weights[i]
        if max(abs(newton.move[i]), abs(left)) > _NEAR * stillness:
            return False
    growth = spectral_abscissa(newton.jacobian, _NEUTRAL * fastest, newton.square, newton.product)
    if growth > _NEUTRAL * fastest and growth * t < _ESCAPE:
        return False
    for i in range(n):
        polished = state[i] + newton.move[i] * newton.sizes[i]
        state[i] = 0.0 if abs(polished) < _ZERO * newton.sizes[i] else polished
    return True


@routine
def shortest_move(newton: NewtonWork) -> None:
    """Find the least `move` that cancels `residual`, in the rows that are independent.

    The rows, over their `weights`, are orthonormalised by modified Gram–Schmidt, longest first.
    """
    n, a, b = len(newton.move), newton.square, newton.target
    for i in range(n):
        b[i], newton.move[i] = -newton.residual[i] / newton.weights[i], 0.0
        for j in range(n):
            a[i, j] = newton.jacobian[i, j] / newton.weights[i]
    rank, largest = 0, 0.0
    for k in range(n):
        pivot, length = k, 0.0
        for i in range(k, n):
            own = dot(a[i], a[i]) ** 0.5
            if own > length:
                pivot, length = i, own
        largest = max(largest, length)
        if length <= _RANK * largest:
            break
        b[pivot], b[k] = b[k], b[pivot] / length
        for j in range(n):
            a[pivot, j], a[k, j] = a[k, j], a[pivot, j] / length
        for i in range(k + 1, n):
            along = dot(a[i], a[k])
            b[i] -= along * b[k]
            add_multiple(-along, a[k], a[i])
        rank += 1
    for k in range(rank - 1, -1, -1):  # backwards, which makes up for lost orthogonality
        add_multiple(b[k] - dot(a[k], newton.move), a[k], newton.move)


@routine
def spectral_abscissa(a: Matrix, least: float, exponential: Matrix, product: Matrix) -> float:
    """The largest real part of an eigenvalue of `a`, or a bound on it that is at most `least`.

    ln‖exp(At)‖/t falls towards it as t is doubled, which takes one squaring each time. All three
    matrices are (n, n), and the last two are work space.
    """
    norm = infinity_norm(a)
    if norm <= least:
        return norm
    time, rate = _FIRST_SPAN / norm, 0.0
    for i in range(len(a)):
        fill(exponential[i], 0.0)
    for term in range(_TAYLOR_TERMS + 1, 0, -1):
        _premultiply(time / term, a, exponential, product)
        for i in range(len(a)):
            exponential[i, i] += 1.0
    for _ in range(_SQUARINGS):
        norm = infinity_norm(exponential)
        rate += math.log(norm) / time
        if rate <= least:
            break
        _premultiply(1 / norm / norm, exponential, exponential, product)
        time *= 2
    return rate


@routine
def _premultiply(factor: float, left: Matrix, target: Matrix, product: Matrix) -> None:
    """Replace `target` with `factor` times `left` times itself, by way of `product`."""
    for i in range(len(left)):
        fill(product[i], 0.0)
        for k in range(len(left)):
            add_multiple(factor * left[i, k], target[k], product[i])
    for i in range(len(left)):
        copy(product[i], target[i])
