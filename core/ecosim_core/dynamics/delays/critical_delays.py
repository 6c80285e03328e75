"""The critical delays of an equilibrium, and the intervals of the delay in which it is stable.

The delay must not move the equilibrium. Unstable roots are counted once, just above zero delay.
After that the count changes by two at each crossing.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
import sympy

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.delays.frequencies import (
    CrossingFrequency,
    TransferMatrix,
    crossing_frequencies,
)
from ecosim_core.dynamics.roots.characteristic_roots import (
    CharacteristicRoots,
    characteristic_roots,
)
from ecosim_core.dynamics.roots.linearisation import SAME_DELAY, Linearisation
from ecosim_core.dynamics.stability.classification import smooth_linearisation
from ecosim_core.dynamics.stability.results import Crossing, DelayAnalysis, LocatedEquilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.study import Study, finite_number
from ecosim_core.model.system import System, per_system, symbols_in
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import CheckCancelled, Progress, unwatched

MAX_CROSSINGS = 2000  # that are followed or listed; close frequencies can switch for ever longer
MOST_DELAY_WORK = 100_000  # done unasked, in analyses × states² × delayed states: a few seconds
NO_PHASE = 1e-10  # radians; a crossing this early cannot be told from one at zero delay
BLURRED_PHASE = 1e-6  # the same, when the roots at zero delay are within error of the axis

UNCOUNTED = "The roots could not be counted, so the critical delays cannot be trusted."

MAX_MULTIPLE = 12  # of the common part of the delays; rounding blurs a gain by ε^(1/12) = 0.05
LISTED = 3  # critical delays of the first frequency, unless told how far to go

NEUTRAL = "A root stays on the imaginary axis at every delay, so roots cannot show it to be stable."
OUT_OF_RANGE = "The rates are too large or too small for critical delays to be found."
SWEPT = "Frequencies were found by sampling, so two that are close together may have been missed."


class NotAPureDelay(InputError):
    """The parameter does more than lengthen delays in step. A bifurcation diagram can follow it."""


@dataclass(frozen=True)
class _CrossingFamily:
    """The crossings at one frequency, which recur at equal steps of the delay."""

    omega: float
    first: float
    step: float
    direction: int

    def crossings(self) -> Iterator[Crossing]:
        for k in itertools.count():
            yield Crossing(self.first + k * self.step, self.omega, self.direction, k)


@dataclass(frozen=True)
class _BlockCrossings:
    """The crossings of one irreducible block."""

    families: tuple[_CrossingFamily, ...]
    unstable: int  # roots just above zero delay
    neutral: bool
    assured: bool

    @property
    def counted(self) -> bool:
        """Real roots can slip through a root that stays at zero, unseen by the crossings."""
        return not (self.neutral and self.families)

    @property
    def never_stable(self) -> bool:
        moved = any(family.direction < 0 for family in self.families)
        return self.counted and bool(self.unstable % 2 or (self.unstable and not moved))


@per_system
def delay_parameters(system: System) -> tuple[str, ...]:
    """The names of the parameters that enter a delay. Any that do nothing else come first."""
    used = symbols_in(system.delays)
    found = [parameter.name for parameter in system.parameters if parameter in used]
    return tuple(sorted(found, key=lambda name: _delay_derivatives(system, name) is None))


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
    local = smooth_linearisation(study, LocatedEquilibrium(state, EPSILON * np.abs(state)))
    if isinstance(local, str):
        raise ComputationError(local)
    system = replace(local, delays=offsets)
    try:
        blocks = _crossings_by_block(system, multiples, unit, lambda: progress(0.0))
        intervals, known_to = _stable_intervals(blocks)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise ComputationError(OUT_OF_RANGE) from error
    families = [family for block in blocks for family in block.families]
    neutral, assured = any(b.neutral for b in blocks), all(b.assured for b in blocks)
    stable = () if neutral else intervals
    last_change = stable[-1][1] if stable and known_to == math.inf else 0.0
    end = up_to or _far_enough(families, study.values[name], last_change)
    crossings = tuple(itertools.takewhile(lambda c: c.delay <= end, _in_order(families)))
    always_stable = stable == ((0, math.inf),) and assured
    never_stable = not intervals and known_to == math.inf and assured
    notes = [NEUTRAL] * (neutral and not never_stable) + [SWEPT] * (not assured)
    if len(crossings) == MAX_CROSSINGS:
        end = crossings[-1].delay
        notes.append(f"Only the first {MAX_CROSSINGS} critical delays are listed.")
    return DelayAnalysis(
        study=study,
        state=dict(zip(study.state_names, state.tolist(), strict=True)),
        parameter=name,
        system=system,
        unit=unit,
        multiples=multiples,
        up_to=end,
        crossings=crossings,
        stable=stable,
        known_to=known_to,
        always="stable" if always_stable else "unstable" if never_stable else None,
        assured=assured,
        note=" ".join(notes),
    )


def _far_enough(families: list[_CrossingFamily], current: float, last_change: float) -> float:
    """Past the current delay, each frequency's first crossing and the last change of stability."""
    if not families:
        return current
    earliest = min(families, key=lambda family: family.first)
    firsts = [family.first for family in families]
    return max(current, earliest.first + (LISTED - 1) * earliest.step, *firsts, last_change)


@per_system
def _delay_derivatives(system: System, name: str) -> tuple[sympy.Expr, ...] | None:
    """Of each delay in the parameter. None if one is not linear in it, or it enters the rates."""
    symbol = next(parameter for parameter in system.parameters if parameter.name == name)
    derivatives = tuple(row[0] for row in jacobian(system.delays, [symbol]))
    levels = [switch.level for switch in system.switches]
    return None if symbol in symbols_in([*derivatives, *system.rates, *levels]) else derivatives


def _schedule(study: Study, name: str) -> tuple[Floats, Integers, float]:
    """The delays as offsets plus whole multiples of a unit times the parameter."""
    system, values = study.model.system, study.values | {name: 0.0}
    advice = "Its bifurcation diagram shows where stability changes."
    formulas = _delay_derivatives(system, name)
    if formulas is None:
        raise NotAPureDelay(f"`{name}` does more than lengthen a delay in proportion. {advice}")
    derivatives = np.array([evaluate(formula, values) for formula in formulas])
    offsets = np.array([evaluate(delay, values) for delay in system.delays])
    if (derivatives >= 0).all() and (offsets >= 0).all() and derivatives.any():
        ratios = derivatives / derivatives.max()
        parts = math.lcm(*(Fraction(r).limit_denominator(MAX_MULTIPLE).denominator for r in ratios))
        if parts <= MAX_MULTIPLE:
            multiples = np.rint(ratios * parts).astype(np.int64)
            if (np.abs(multiples / parts - ratios) <= SAME_DELAY * ratios).all():
                return offsets, multiples, float(derivatives.max()) / parts
    raise NotAPureDelay(f"The delays do not grow from `{name}` = 0 in simple ratios. {advice}")


# Counting unstable roots along the delay


def _crossings_by_block(
    system: Linearisation, multiples: Integers, unit: float, check_cancelled: CheckCancelled
) -> list[_BlockCrossings]:
    """For the delays of `system`, to which `multiples` of `unit` times the varied one are added."""
    # Distinct labels in place of the delays keep `blocks` from merging those that are equal now.
    fixed = (multiples == 0) & (system.delays == 0)
    labels = np.where(fixed, 0.0, 1.0 + np.arange(len(multiples)))
    blocks = []
    with np.errstate(all="ignore"):
        for part in replace(system, delays=labels).blocks():
            own = part.delays.astype(int) - 1
            actual = replace(part, delays=system.delays[own])
            blocks.append(_block_crossings(actual, multiples[own], unit, check_cancelled))
    return blocks


def _in_order(families: Iterable[_CrossingFamily]) -> Iterator[Crossing]:
    """The first `MAX_CROSSINGS`, by delay."""
    every = (family.crossings() for family in families)
    merged = heapq.merge(*every, key=lambda crossing: (crossing.delay, -crossing.direction))
    return itertools.islice(merged, MAX_CROSSINGS)


def _block_crossings(
    system: Linearisation, multiples: Integers, unit: float, check_cancelled: CheckCancelled
) -> _BlockCrossings:
    roots = _roots(system, check_cancelled)
    if not multiples.any():
        return _BlockCrossings((), roots.unstable or 0, roots.critical, assured=True)
    common = math.gcd(*multiples.tolist())
    transfer, unit = TransferMatrix(system, multiples // common), unit * common
    frequencies, assured = crossing_frequencies(transfer, check_cancelled)
    early = BLURRED_PHASE if roots.critical else NO_PHASE
    families = tuple(_family(frequency, unit, early) for frequency in frequencies)
    if 0 in roots.roots:  # Δ(0) is the same at every delay
        return _BlockCrossings(families, 0, neutral=True, assured=assured)
    if roots.critical or any(family.first == 0 for family in families):
        first = min((f.first or f.step for f in families), default=1 / (unit * transfer.highest))
        roots = _roots(transfer.at(unit * first / 2), check_cancelled)
    return _BlockCrossings(families, roots.unstable or 0, roots.critical, assured)


def _roots(system: Linearisation, check_cancelled: CheckCancelled) -> CharacteristicRoots:
    search = partial(characteristic_roots, system, progress=lambda _: check_cancelled())
    found = search(1)
    # Only a list that reaches past the axis shows every unstable root, and any on the axis.
    while found.delayed and found.roots and found.roots[-1].real >= 0:
        if not found.assured or len(found.roots) > MAX_CROSSINGS:
            raise ComputationError(UNCOUNTED)
        found = search(2 * len(found.roots))
    if found.unstable is None:
        raise ComputationError(UNCOUNTED)
    return found


def _family(frequency: CrossingFrequency, unit: float, early: float) -> _CrossingFamily:
    phase = frequency.phase % math.tau if abs(frequency.phase) > early else 0.0
    speed = frequency.omega * unit
    return _CrossingFamily(frequency.omega, phase / speed, math.tau / speed, frequency.direction)


def _stable_intervals(
    blocks: list[_BlockCrossings],
) -> tuple[tuple[tuple[float, float], ...], float]:
    """Where no root is unstable, and the delay up to which that was followed."""
    if any(block.never_stable and (block.assured or block.unstable % 2) for block in blocks):
        return (), math.inf
    families = [family for block in blocks if block.counted for family in block.families]
    count = sum(block.unstable for block in blocks if block.counted)
    if not families:
        return (() if count else ((0.0, math.inf),)), math.inf
    horizon, start = _horizon(families, count), 0.0
    intervals: list[tuple[float, float]] = []
    for crossing in _in_order(families):
        if count and start > horizon:
            return tuple(intervals), math.inf
        if count == 0 and crossing.delay > start:
            intervals.append((start, crossing.delay))
        count += 2 * crossing.direction if crossing.delay else 0
        start = crossing.delay
        if count < 0:
            raise ComputationError(UNCOUNTED)
    return tuple(intervals), start


def _horizon(families: list[_CrossingFamily], count: int) -> float:
    """A delay beyond which crossings to the right outnumber those back for good."""
    growth = sum(family.direction / family.step for family in families)
    lead = sum(f.direction * (f.first or f.step) / f.step + (f.direction < 0) for f in families)
    return (lead - count / 2) / growth if growth > 0 else math.inf
