"""The stretches of one delay over which a linear system is stable.

Unstable roots are counted once. After that the count changes by two at each crossing.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Integers
from ecosim_core.dynamics.delays.feedback import Feedback
from ecosim_core.dynamics.delays.frequencies import Frequency, crossing_frequencies
from ecosim_core.dynamics.roots.characteristic_roots import Spectrum, spectrum
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.results import Crossing
from ecosim_core.errors import ComputationError

MAX_CROSSINGS = 2000  # that are followed or listed; close frequencies can switch for ever longer
NO_PHASE = 1e-10  # radians; a crossing this early cannot be told from one at zero delay
BLURRED_PHASE = 1e-6  # the same, when the roots at zero delay are within error of the axis

UNCOUNTED = "The roots could not be counted, so the critical delays cannot be trusted."


@dataclass(frozen=True)
class Family:
    """The crossings at one frequency, which recur at equal steps of the delay."""

    omega: float
    first: float
    step: float
    direction: int

    def crossings(self) -> Iterator[Crossing]:
        for k in itertools.count():
            yield Crossing(self.first + k * self.step, self.omega, self.direction, k)


@dataclass(frozen=True)
class Switching:
    families: tuple[Family, ...]
    stable: tuple[tuple[float, float], ...]
    known_to: float  # `stable` is complete up to this delay
    unstable_throughout: bool  # up to `known_to`
    neutral: bool  # whether a root stays on the imaginary axis
    assured: bool  # whether no frequency can have been missed


@dataclass(frozen=True)
class _Block:
    families: tuple[Family, ...]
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


def switching(system: Linearisation, multiples: Integers, unit: float, pulse: Pulse) -> Switching:
    """For the delays of `system`, to which `multiples` of `unit` times the varied one are added."""
    # Distinct labels in place of the delays keep `blocks` from merging those that are equal now.
    fixed = (multiples == 0) & (system.delays == 0)
    labels = np.where(fixed, 0.0, 1.0 + np.arange(len(multiples)))
    blocks = []
    with np.errstate(all="ignore"):
        for part in Linearisation(system.instant, system.delayed, labels, system.errors).blocks():
            own = part.delays.astype(int) - 1
            actual = Linearisation(part.instant, part.delayed, system.delays[own], part.errors)
            blocks.append(_block(actual, multiples[own], unit, pulse))
    families = tuple(family for block in blocks for family in block.families)
    neutral, assured = any(b.neutral for b in blocks), all(b.assured for b in blocks)
    if any(block.never_stable and (block.assured or block.unstable % 2) for block in blocks):
        return Switching(families, (), math.inf, True, neutral, assured)
    stable, known_to = _stretches([block for block in blocks if block.counted])
    return Switching(families, () if neutral else stable, known_to, not stable, neutral, assured)


def in_order(families: Iterable[Family]) -> Iterator[Crossing]:
    """The first `MAX_CROSSINGS`, by delay."""
    every = (family.crossings() for family in families)
    merged = heapq.merge(*every, key=lambda crossing: (crossing.delay, -crossing.direction))
    return itertools.islice(merged, MAX_CROSSINGS)


def _block(system: Linearisation, multiples: Integers, unit: float, pulse: Pulse) -> _Block:
    roots = _roots(system, pulse)
    if not multiples.any():
        return _Block((), roots.unstable or 0, roots.critical, assured=True)
    common = math.gcd(*multiples.tolist())
    loop, unit = Feedback(system, multiples // common), unit * common
    frequencies, assured = crossing_frequencies(loop, pulse)
    early = BLURRED_PHASE if roots.critical else NO_PHASE
    families = tuple(_family(frequency, unit, early) for frequency in frequencies)
    if 0 in roots.roots:  # Δ(0) is the same at every delay
        return _Block(families, 0, neutral=True, assured=assured)
    if roots.critical or any(family.first == 0 for family in families):
        first = min((f.first or f.step for f in families), default=1 / (unit * loop.highest))
        roots = _roots(loop.at(unit * first / 2), pulse)
    return _Block(families, roots.unstable or 0, roots.critical, assured)


def _roots(system: Linearisation, pulse: Pulse) -> Spectrum:
    found = spectrum(system, 1, progress=lambda _: pulse())
    # Only a list that reaches past the axis shows every unstable root, and any on the axis.
    while found.delayed and found.roots and found.roots[-1].real >= 0:
        if not found.assured or len(found.roots) > MAX_CROSSINGS:
            raise ComputationError(UNCOUNTED)
        found = spectrum(system, 2 * len(found.roots), progress=lambda _: pulse())
    if found.unstable is None:
        raise ComputationError(UNCOUNTED)
    return found


def _family(frequency: Frequency, unit: float, early: float) -> Family:
    phase = frequency.phase % math.tau if abs(frequency.phase) > early else 0.0
    speed = frequency.omega * unit
    return Family(frequency.omega, phase / speed, math.tau / speed, frequency.direction)


def _stretches(blocks: list[_Block]) -> tuple[tuple[tuple[float, float], ...], float]:
    """Where no root is unstable, and the delay up to which that was followed."""
    families = [family for block in blocks for family in block.families]
    count = sum(block.unstable for block in blocks)
    if not families:
        return (() if count else ((0.0, math.inf),)), math.inf
    horizon, start = _horizon(families, count), 0.0
    stretches: list[tuple[float, float]] = []
    for crossing in in_order(families):
        if count and start > horizon:
            return tuple(stretches), math.inf
        if count == 0 and crossing.delay > start:
            stretches.append((start, crossing.delay))
        count += 2 * crossing.direction if crossing.delay else 0
        start = crossing.delay
        if count < 0:
            raise ComputationError(UNCOUNTED)
    return tuple(stretches), start


def _horizon(families: list[Family], count: int) -> float:
    """A delay beyond which crossings to the right outnumber those back for good."""
    growth = sum(family.direction / family.step for family in families)
    lead = sum(f.direction * (f.first or f.step) / f.step + (f.direction < 0) for f in families)
    return (lead - count / 2) / growth if growth > 0 else math.inf
