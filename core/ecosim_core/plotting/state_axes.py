"""Axes for a model's states: which are shown, what they are called, and over what range.

Ranges end on round numbers, so that they stay still while a slider moves a little.
"""

import math
from collections.abc import Sequence

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Axis
from ecosim_core.plotting.scales import Span

ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)  # none wastes over a quarter of a plot
MARGIN = 0.05  # of the range: keeps curves off the frame
TOO_FAR = 20  # an equilibrium this many times beyond the runs would shrink them to a dot
MOST_FRAMED = 8  # equilibria to make room for, nearest first: a periodic rate has hundreds
BEFORE_BLOW_UP = 0.9  # of its time: the rest of such a run would dwarf everything else
SMALLEST, LARGEST = 1e-290, 1e290  # leave room to divide and multiply a range
NARROWEST = 1e-3  # of the values: a narrower spread is shown as a constant


def state_name(state: Quantity) -> str:
    """`Prey x`, or the symbol alone when the state has no other label."""
    if state.label in ("", state.name, state.symbol):
        return state.symbol
    if state.label == f"{state.name}s":  # not `Hares Hare`
        return state.label
    return f"{state.label}{'' if state.label[-1].isalpha() else ','} {state.symbol}"


def state_label(state: Quantity) -> str:
    """`Prey x (tonnes)`."""
    return with_unit(state_name(state), state.unit)


def common_label(quantities: Sequence[Quantity], word: str) -> str:
    """The label of an axis that `quantities` share: that of the only one, or else `word (unit)`."""
    if len(quantities) == 1:
        return state_label(quantities[0])
    return with_unit(word, common_unit(quantities))


def common_unit(quantities: Sequence[Quantity]) -> str:
    """The unit that all of `quantities` have, or nothing if they differ."""
    units = {quantity.unit for quantity in quantities}
    return units.pop() if len(units) == 1 else ""


def cell_axis(quantity: Quantity, centres: Floats) -> Axis:
    """An axis that ends at the outer edges of evenly spaced cells."""
    half = (centres[1] - centres[0]) / 2
    return Axis(state_label(quantity), limits=(float(centres[0] - half), float(centres[-1] + half)))


def time_label(study: Study) -> str:
    """`Time t (years)`."""
    return with_unit("Time t", study.model.time_unit)


def with_unit(label: str, unit: str) -> str:
    """`label (unit)`, or the label alone if there is no unit."""
    return f"{label} ({unit})" if unit else label


def chosen_states(study: Study, chosen: Sequence[str], count: int) -> tuple[int, ...]:
    """The places of the `count` states named in `chosen`, or of the first ones if none is."""
    known = study.state_names
    if len(known) < count:
        raise InputError(f"This plot needs {count} states, and the model has {len(known)}.")
    wanted = [names.canonical(name) for name in chosen] or known[:count]
    names.require_known(wanted, known, "state")
    if not len(set(wanted)) == len(wanted) == count:
        raise InputError(f"Choose {count} different states as the axes.")
    return tuple(known.index(name) for name in wanted)


def point_of(equilibrium: Equilibrium) -> Floats:
    """The equilibrium's state as a vector."""
    return np.array(list(equilibrium.state.values()), dtype=float)


def with_states(runs: Sequence[Trajectory], wanted: Sequence[str]) -> list[Trajectory]:
    """Those of `runs` that have all the named states. A pinned run may be of another model."""
    return [run for run in runs if set(wanted) <= set(run.study.state_names)]


def state_range(
    study: Study, name: str, runs: Sequence[Trajectory], equilibria: Equilibria | None = None
) -> Span:
    """A round range for one state that holds its runs, and the equilibria within reach."""
    values = list(_visited(study, name, runs))
    reach = TOO_FAR * max(map(abs, values)) if runs and any(values) else math.inf
    middle = values[0] / 2 + values[1] / 2
    resting = {e.state[name] for e in equilibria.equilibria} if equilibria else set()
    nearest = sorted(resting, key=lambda value: abs(value - middle))[:MOST_FRAMED]
    values += [value for value in nearest if abs(value) <= reach]
    if study.model.nonnegative:
        values.append(0.0)
    return round_range(min(values), max(values))


def with_counts(extent: Span, study: Study, name: str) -> Span:
    """The range of one state, widened if the study's data lie beyond it."""
    if not study.data or (counts := study.data.values.get(name)) is None:
        return extent
    low = float(np.fmin.reduce(counts, initial=extent[0]))
    high = float(np.fmax.reduce(counts, initial=extent[1]))
    return extent if (low, high) == extent else round_range(low, high)


def run_range(study: Study, name: str, runs: Sequence[Trajectory]) -> Span:
    """A round range that the runs of one state fill."""
    least, most = _visited(study, name, runs)
    low, high = round_range(least, most)
    return (max(low, 0.0) if least >= 0 else low), high


def round_range(low: float, high: float) -> Span:
    """A slightly wider range with round ends. An end at zero stays there."""
    low, high = (min(max(end, -LARGEST), LARGEST) for end in (low, high))
    size = max(abs(low), abs(high))
    if size < SMALLEST:
        return 0.0, 1.0
    if high - low < NARROWEST * size:
        low, high = min(low, 0.0), max(high, 0.0)
    if low == 0:
        return 0.0, round_up(high * (1 + MARGIN))
    margin = MARGIN * (high - low)
    step = 10.0 ** math.floor(math.log10(high - low))
    step /= 2 if high - low < 4 * step else 1
    return math.floor((low - margin) / step) * step, math.ceil((high + margin) / step) * step


def round_up(value: float) -> float:
    """The smallest round number that is at least `value`, which must be positive."""
    exponent = math.floor(math.log10(value))
    candidates = (float(f"{digits}e{exponent}") for digits in ROUND_NUMBERS)
    return next((candidate for candidate in candidates if candidate >= value), value)


def _visited(study: Study, name: str, runs: Sequence[Trajectory]) -> Span:
    values = np.concatenate([[study.initial[name]], *(_before_blow_up(run, name) for run in runs)])
    return float(values.min()), float(values.max())


def _before_blow_up(run: Trajectory, name: str) -> Floats:
    values = run.states[name]
    if run.stop and run.stop.kind == "blow-up":
        return values[run.t <= BEFORE_BLOW_UP * run.stop.time]
    return values
