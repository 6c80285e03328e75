"""The frequencies at which roots meet the imaginary axis as a delay θ grows.

With delays cₖ + mₖθ for whole mₖ, det Δ(λ) = 0 where exp(λθ) is an eigenvalue of a transfer matrix
G(λ). A root can therefore cross at iω only where such a gain has modulus 1. Then G(λ) ⊗ G(−λ) has
the eigenvalue 1, which makes iω an eigenvalue of one constant matrix, so none can be overlooked.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecosim_core.arrays import Complexes, Floats, Integers, Numbers
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.errors import ComputationError
from ecosim_core.numerics.continuation import sign_change
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.numerics.stacks import inverses, perron_bound, quick_batches
from ecosim_core.progress import CheckCancelled

# Of the transfer matrix
LARGEST_PROBLEM = 700  # rows of that matrix; its eigenvalues take some tenths of a second
NEARLY_IMAGINARY = 0.1  # |Re λ/Im λ|; rounding moves even a repeated eigenvalue far less
CLOSURE = 0.27 + 0.42j  # of no special size or angle, so that no model resonates with it
SPARE_ORDER = 8  # beyond the transition, which brings a Padé approximation to rounding error

# Of the search for frequencies
UNIT_GAIN = 1e-11  # a gain this near to 1 may be on either side, for rounding in its matrices
EXACT_GAIN = 16 * EPSILON  # and one this near cannot be bettered
SAME_FREQUENCY = 1e-9  # relative; twin gains are located separately, each to about UNIT_GAIN
LOWEST = 1e-6  # of the slowest rate; below, a gain is within UNIT_GAIN of its value at zero
CONFIRMED = 1e-6  # times ω; how near Newton's method must find a root to a claimed crossing
BESIDE = 1e-5  # relative; this far from a touch, a gain has left 1 by more than UNIT_GAIN
SAFETY_SAMPLES = 6  # besides the candidates, whose accuracy suffers in a very stiff system
SWEEP_WORK = 3e7  # in cubed sizes of matrices: about a second
SWEEP_SAMPLES = (100, 2000)


@dataclass(frozen=True, eq=False)
class _StateSpace:
    """x′ = a x + b u and y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats


class TransferMatrix:
    """G(λ) of `system`, whose delays are those at θ = 0 and grow by `multiples` of θ."""

    def __init__(self, system: Linearisation, multiples: Integers) -> None:
        self.system, self.multiples = system, multiples
        self._factors = [_factored(matrix) for matrix in system.delayed]
        widths = [len(reads) for _, reads in self._factors]
        # A signal delayed by mθ passes through m slots, each θ behind the one before.
        self._starts = np.cumsum([0, *(widths * multiples)])
        slots = self._starts[-1]
        self._into, self._out = np.zeros((system.size, slots)), np.zeros((slots, system.size))
        self._onward, self._offsets = np.zeros((slots, slots)), np.zeros(slots)
        for k in np.flatnonzero(multiples):
            start, end, width = self._starts[k], self._starts[k + 1], widths[k]
            self._into[:, end - width : end], self._out[start : start + width] = self._factors[k]
            self._onward[start:end, start:end] = np.eye(end - start, k=-width)
            self._offsets[start:end] = system.delays[k]
        self._echo = np.linalg.inv(np.eye(slots) - CLOSURE * self._onward)
        self.width = int(max(slots, system.size))  # of the largest matrix behind a gain
        fixed = multiples == 0
        self._open = Linearisation(
            system.instant, system.delayed[fixed], system.delays[fixed], system.errors[:0]
        )

    def at(self, theta: float) -> Linearisation:
        """The system at one value of θ."""
        return replace(self.system, delays=self.system.delays + theta * self.multiples)

    @cached_property
    def highest(self) -> float:
        """A bound on the frequency of a root on the axis, where self-damping cannot help."""
        damping = np.diag(np.abs(self.system.instant.diagonal()))
        sizes = np.abs(self.system.layers).sum(axis=0) - damping
        return float(perron_bound(sizes[None])[0])

    def gains(self, omegas: Floats, check_cancelled: CheckCancelled) -> Complexes:
        """The eigenvalues of G(iω), largest first, in a row for each frequency."""
        batches = quick_batches(len(omegas), self.width, check_cancelled)
        damped = np.concatenate([self._partly_closed(1j * omegas[batch]) for batch in batches])
        gains: Complexes = damped / (1 + CLOSURE * damped)
        return gains[np.arange(len(gains))[:, None], np.argsort(-np.abs(gains))]

    def _partly_closed(self, roots: Numbers) -> Complexes:
        """The eigenvalues of G (I − CLOSURE G)⁻¹, which stay finite at the poles of G."""
        into, echo = self._into @ self._echo, self._echo
        out = np.exp(-roots[:, None] * self._offsets)[..., None] * self._out
        matrices = self._open.characteristic(roots) - CLOSURE * into @ out
        closed = echo @ (out @ inverses(matrices) @ into + self._onward)
        return closed[:, 0] if len(echo) == 1 else np.linalg.eigvals(closed)

    def candidates(self) -> Floats | None:
        """Frequencies that include every crossing. None when the system is too large."""
        orders = [_pade_order(self.highest * delay) for delay in self.system.delays]
        inner = sum(n * len(reads) for n, (_, reads) in zip(orders, self._factors, strict=True))
        if 2 * (self.system.size + inner) * len(self._onward) > LARGEST_PROBLEM:
            return None
        values = np.linalg.eigvals(_mirrored(self._state_space(orders, inner)))
        return np.asarray(values.imag[np.abs(values.real) < NEARLY_IMAGINARY * values.imag])

    def _state_space(self, orders: list[int], inner: int) -> _StateSpace:
        """G, with each fixed part of a delay replaced by a filter that mimics it."""
        size, slots = self._into.shape
        a, c = np.zeros((size + inner, size + inner)), np.zeros((slots, size + inner))
        a[:size, :size], start = self.system.instant, size
        for k, (writes, reads) in enumerate(self._factors):
            own = slice(start, start + orders[k] * len(reads))
            signal = np.zeros((len(reads), size + inner))
            signal[:, :size], start = reads, own.stop
            if orders[k]:
                lag, each = _pade(self.system.delays[k], orders[k]), np.eye(len(reads))
                a[own, own], a[own, :size] = np.kron(each, lag.a), np.kron(reads, lag.b)
                signal *= lag.d
                signal[:, own] = np.kron(each, lag.c)
            if self.multiples[k]:
                c[self._starts[k] : self._starts[k] + len(reads)] = signal
            else:
                a[:size] += writes @ signal
        return _StateSpace(a, np.vstack([self._into, np.zeros((inner, slots))]), c, self._onward)


def _factored(matrix: Floats) -> tuple[Floats, Floats]:
    """As a product through the rows or the columns that are not zero, whichever are fewer."""
    rows, columns, identity = matrix.any(axis=1), matrix.any(axis=0), np.eye(len(matrix))
    if rows.sum() < columns.sum():
        return identity[:, rows], matrix[rows]
    return matrix[:, columns], identity[columns]


def _pade_order(phase: float) -> int:
    """Enough to mimic a delay that turns the fastest oscillation by `phase`."""
    half = min(phase / 2, LARGEST_PROBLEM)
    return math.ceil(half + 4 * math.cbrt(half)) + SPARE_ORDER if phase else 0


def _pade(delay: float, order: int) -> _StateSpace:
    """exp(−λ delay), from Lambert's continued fraction for tanh, which is well conditioned."""
    links = np.diag(1 / np.sqrt(4.0 * np.arange(1, order) ** 2 - 1), k=1)
    chain = links - links.T
    chain[0, 0] = 1
    inverse, rate = np.linalg.inv(chain), 2 / delay
    return _StateSpace(
        -rate * inverse, rate * inverse[:, :1], 2 * inverse[:1], 1 - 2 * inverse[:1, :1]
    )


def _mirrored(g: _StateSpace) -> Floats:
    """The matrix of the loop in which G(λ) ⊗ I and I ⊗ G(−λ) feed each other."""
    same = np.eye(len(g.d))

    def paired(part: Floats, sign: int, *, crossed: bool) -> Floats:
        first, second = np.kron(part, same), sign * np.kron(same, part)
        rows, columns = first.shape
        both = np.zeros((2, rows, 2, columns))
        both[0, :, int(crossed)], both[1, :, int(not crossed)] = first, second
        return both.reshape(2 * rows, 2 * columns)

    outputs = paired(g.c, -1, crossed=False)
    if g.d.any():
        closed = np.eye(len(outputs)) - paired(g.d, 1, crossed=True)
        outputs = np.linalg.solve(closed, outputs).astype(float)
    return paired(g.a, -1, crossed=False) + paired(g.b, 1, crossed=True) @ outputs


@dataclass(frozen=True)
class CrossingFrequency:
    """±iω are roots whenever ωθ is `phase`, give or take whole turns."""

    omega: float
    phase: float  # between −π and π
    direction: int  # +1 to the right as the delay grows, −1 to the left, 0 for a touch


def crossing_frequencies(
    transfer: TransferMatrix, check_cancelled: CheckCancelled
) -> tuple[list[CrossingFrequency], bool]:
    """The frequencies at which a gain is 1, and whether it is assured that there are no others.

    Roots cross to the right where a gain falls through 1 as ω rises, at every such delay (Cooke and
    van den Driessche, "On zeroes of some transcendental equations").
    """
    candidates = transfer.candidates()
    omegas = _samples(transfer, candidates)
    gains = transfer.gains(omegas, check_cancelled)
    levels = _levels(gains)
    meetings = sorted(
        meeting
        for rank in range(levels.shape[1])
        for meeting in _meetings(transfer, rank, omegas, levels[:, rank], check_cancelled)
    )
    found: list[CrossingFrequency] = []
    while meetings:
        omega = meetings[0][0]
        sampled = gains[omegas == omega]
        here = (sampled if len(sampled) else transfer.gains(np.array([omega]), check_cancelled))[0]
        gaps = np.abs(_levels(here))
        twins = meetings[: max(1, int((gaps < CONFIRMED).sum()))]
        ways = [way for other, way in twins if other <= omega * (1 + SAME_FREQUENCY)]
        del meetings[: len(ways)]
        nearest = here[np.argsort(gaps)[: len(ways)]]
        if len(ways) > max(1, abs(sum(ways))):
            ways = _own_directions(transfer, omega, nearest, check_cancelled)
        found += map(CrossingFrequency, [omega] * len(ways), np.angle(nearest).tolist(), ways)
    if not all(_is_root(transfer, frequency) for frequency in found):
        raise ComputationError("Rounding errors hide the critical delays of this equilibrium.")
    return found, candidates is not None


def _own_directions(
    transfer: TransferMatrix, omega: float, twins: Complexes, check_cancelled: CheckCancelled
) -> list[int]:
    """The directions of gains that are 1 together. Ranked by size, they seem only to touch it."""
    sides = [
        row.tolist()
        for row in transfer.gains(omega * (1 + BESIDE * np.array([-1, 1])), check_cancelled)
    ]

    def exceeds(gain: complex, side: list[complex]) -> bool:
        return abs(side.pop(int(np.argmin(np.abs(np.array(side) - gain))))) > 1

    return [exceeds(gain, sides[0]) - exceeds(gain, sides[1]) for gain in twins]


def _levels(gains: Complexes) -> Floats:
    """Close to ln |gain| near zero, and of its sign, but bounded."""
    levels: Floats = 2 - 4 / (1 + np.abs(gains))
    return levels


def _samples(transfer: TransferMatrix, candidates: Floats | None) -> Floats:
    """Frequencies, rising, such that a gain passes through 1 at most once between neighbours."""
    system, top = transfer.system, 2 * transfer.highest
    roots = np.linalg.eigvals(system.undelayed)
    rates = np.abs(roots)
    slowest = min(rates[rates > system.size * EPSILON * rates.max()].min(initial=top), top / 2)
    slowest /= 1 + slowest * system.delays.max()
    if candidates is None:
        count = int(np.clip(SWEEP_WORK / transfer.width**3, *SWEEP_SAMPLES)) // 4
        peaks = np.concatenate([roots.imag, np.linalg.eigvals(system.instant).imag])
        grids = [np.geomspace(slowest / 1000, top, count), np.linspace(0, top, count), peaks]
    else:
        grids = [candidates, top * (slowest / 10 / top) ** (np.arange(SAFETY_SAMPLES) / 5)]
    marks = np.concatenate(grids)
    marks = np.sort(marks[(marks > LOWEST * slowest) & (marks <= top)])
    return np.sort(np.concatenate([marks[:1] / 2, marks, np.sqrt(marks[1:]) * np.sqrt(marks[:-1])]))


def _meetings(
    transfer: TransferMatrix,
    rank: int,
    omegas: Floats,
    levels: Floats,
    check_cancelled: CheckCancelled,
) -> list[tuple[float, int]]:
    """Where the gain of this `rank`, whose `levels` are given, is 1, with the direction."""

    def level_at(omega: float) -> float:
        if omega in sampled:
            return sampled[omega]
        value = float(_levels(transfer.gains(np.array([omega]), check_cancelled))[0, rank])
        return value if abs(value) > EXACT_GAIN else 0.0

    meetings = []
    level = levels.tolist()
    sampled: dict[float, float] = dict(zip(omegas.tolist(), level, strict=True))
    for left, right in pairwise(np.flatnonzero(np.abs(levels) > UNIT_GAIN).tolist()):
        direction = (level[left] > 0) - (level[right] > 0)
        if direction or right > left + 1:
            best = min(range(left, right + 1), key=lambda place: abs(level[place]))
            omega = float(omegas[best])
            if direction and abs(level[best]) > EXACT_GAIN:
                other = right if (level[best] > 0) == (level[left] > 0) else left
                omega = sign_change(level_at, float(omegas[other]), omega, 4 * EPSILON * omega)
            meetings.append((omega, direction))
    return meetings


def _is_root(transfer: TransferMatrix, frequency: CrossingFrequency) -> bool:
    system, root = transfer.at(frequency.phase / frequency.omega), 1j * frequency.omega
    return bool(abs(system.log_derivative(root)) * CONFIRMED * frequency.omega > 1)
