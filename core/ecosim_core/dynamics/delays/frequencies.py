"""The frequencies at which roots meet the imaginary axis as a delay grows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecosim_core.arrays import Complexes, Floats
from ecosim_core.dynamics.delays.feedback import Feedback
from ecosim_core.dynamics.roots.determinant import Pulse, inverses
from ecosim_core.errors import ComputationError
from ecosim_core.numerics.precision import EPSILON

UNIT_GAIN = 1e-11  # a gain this near to 1 may be on either side, for rounding in its matrices
EXACT_GAIN = 16 * EPSILON  # and one this near cannot be bettered
SAME_FREQUENCY = 1e-9  # relative; twin gains are located separately, each to about UNIT_GAIN
LOWEST = 1e-6  # of the slowest rate; below, a gain is within UNIT_GAIN of its value at zero
CONFIRMED = 1e-6  # times ω; how near Newton's method must find a root to a claimed crossing
BESIDE = 1e-5  # relative; this far from a touch, a gain has left 1 by more than UNIT_GAIN
SAFETY_SAMPLES = 6  # besides the candidates, whose accuracy suffers in a very stiff system
SWEEP_WORK = 3e7  # in cubed sizes of matrices: about a second
SWEEP_SAMPLES = (100, 2000)
MAX_ITERATIONS = 80  # the bracket closes superlinearly; this many would do for bisection


@dataclass(frozen=True)
class Frequency:
    """±iω are roots whenever ωθ is `phase`, give or take whole turns."""

    omega: float
    phase: float  # between −π and π
    direction: int  # +1 to the right as the delay grows, −1 to the left, 0 for a touch


def crossing_frequencies(loop: Feedback, pulse: Pulse) -> tuple[list[Frequency], bool]:
    """With whether it is assured that there are no others.

    Roots cross to the right where a gain falls through 1 as ω rises, at every such delay (Cooke
    and van den Driessche, "On zeroes of some transcendental equations").
    """
    candidates = loop.candidates()
    omegas = _samples(loop, candidates)
    gains = loop.gains(omegas, pulse)
    levels = _levels(gains)
    meetings = sorted(
        meeting
        for rank in range(levels.shape[1])
        for meeting in _meetings(loop, rank, omegas, levels[:, rank], pulse)
    )
    found: list[Frequency] = []
    while meetings:
        omega = meetings[0][0]
        sampled = gains[omegas == omega]
        here = (sampled if len(sampled) else loop.gains(np.array([omega]), pulse))[0]
        gaps = np.abs(_levels(here))
        twins = meetings[: max(1, int((gaps < CONFIRMED).sum()))]
        ways = [way for other, way in twins if other <= omega * (1 + SAME_FREQUENCY)]
        del meetings[: len(ways)]
        nearest = here[np.argsort(gaps)[: len(ways)]]
        if len(ways) > max(1, abs(sum(ways))):
            ways = _own_directions(loop, omega, nearest, pulse)
        found += map(Frequency, [omega] * len(ways), np.angle(nearest).tolist(), ways)
    if not all(_is_root(loop, frequency) for frequency in found):
        raise ComputationError("Rounding errors hide the critical delays of this equilibrium.")
    return found, candidates is not None


def _own_directions(loop: Feedback, omega: float, twins: Complexes, pulse: Pulse) -> list[int]:
    """Of gains that are 1 together. Ranked by size, two that pass each other seem only to touch."""
    sides = [row.tolist() for row in loop.gains(omega * (1 + BESIDE * np.array([-1, 1])), pulse)]

    def exceeds(gain: complex, side: list[complex]) -> bool:
        return abs(side.pop(int(np.argmin(np.abs(np.array(side) - gain))))) > 1

    return [exceeds(gain, sides[0]) - exceeds(gain, sides[1]) for gain in twins]


def _levels(gains: Complexes) -> Floats:
    """Close to ln |gain| near zero, and of its sign, but bounded."""
    levels: Floats = 2 - 4 / (1 + np.abs(gains))
    return levels


def _samples(loop: Feedback, candidates: Floats | None) -> Floats:
    """Frequencies, rising, such that a gain passes through 1 at most once between neighbours."""
    system, top = loop.system, 2 * loop.highest
    roots = np.linalg.eigvals(system.undelayed)
    rates = np.abs(roots)
    slowest = min(rates[rates > system.size * EPSILON * rates.max()].min(initial=top), top / 2)
    slowest /= 1 + slowest * system.delays.max()
    if candidates is None:
        count = int(np.clip(SWEEP_WORK / loop.width**3, *SWEEP_SAMPLES)) // 4
        peaks = np.concatenate([roots.imag, np.linalg.eigvals(system.instant).imag])
        grids = [np.geomspace(slowest / 1000, top, count), np.linspace(0, top, count), peaks]
    else:
        grids = [candidates, top * (slowest / 10 / top) ** (np.arange(SAFETY_SAMPLES) / 5)]
    marks = np.concatenate(grids)
    marks = np.sort(marks[(marks > LOWEST * slowest) & (marks <= top)])
    return np.sort(np.concatenate([marks[:1] / 2, marks, np.sqrt(marks[1:]) * np.sqrt(marks[:-1])]))


def _meetings(
    loop: Feedback, rank: int, omegas: Floats, levels: Floats, pulse: Pulse
) -> list[tuple[float, int]]:
    """Where the gain of this `rank`, whose `levels` are given, is 1, with the direction."""
    meetings = []
    level = levels.tolist()
    for left, right in pairwise(np.flatnonzero(np.abs(levels) > UNIT_GAIN).tolist()):
        direction = (level[left] > 0) - (level[right] > 0)
        if direction or right > left + 1:
            best = min(range(left, right + 1), key=lambda place: abs(level[place]))
            omega = float(omegas[best])
            if direction and abs(level[best]) > EXACT_GAIN:
                other = right if (level[best] > 0) == (level[left] > 0) else left
                omega = _refined(
                    loop, rank, (omegas[other], level[other]), (omega, level[best]), pulse
                )
            meetings.append((omega, direction))
    return meetings


def _refined(
    loop: Feedback, rank: int, far: tuple[float, float], near: tuple[float, float], pulse: Pulse
) -> float:
    """The zero between two (ω, level) pairs, by the Illinois rule: SciPy is slow to import."""
    (a, at_a), (b, at_b) = far, near
    for _ in range(MAX_ITERATIONS):
        omega = b - at_b * (b - a) / (at_b - at_a)
        level = float(_levels(loop.gains(np.array([omega]), pulse))[0, rank])
        if abs(level) <= EXACT_GAIN or abs(omega - b) <= 4 * EPSILON * omega:
            break
        a, at_a = (a, at_a / 2) if (level > 0) == (at_b > 0) else (b, at_b)
        b, at_b = omega, level
    return float(omega)


def _is_root(loop: Feedback, frequency: Frequency) -> bool:
    system, root = loop.at(frequency.phase / frequency.omega), 1j * frequency.omega
    inverse = inverses(system.characteristic([root]))[0]
    nearness = abs(np.trace(inverse @ system.characteristic_derivative(root)))
    return bool(nearness * CONFIRMED * frequency.omega > 1)
