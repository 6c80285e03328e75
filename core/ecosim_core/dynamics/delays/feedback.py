"""A linear delay system as a loop that one varied delay closes.

With delays cₖ + mₖθ for whole mₖ, det Δ(λ) = 0 where exp(λθ) is an eigenvalue of a transfer matrix
G(λ). A root can therefore cross at iω only where such a gain has modulus 1. Then G(λ) ⊗ G(−λ) has
the eigenvalue 1, which makes iω an eigenvalue of one constant matrix, so none can be overlooked.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.dynamics.roots.determinant import Pulse, batches, inverses, perron_bound
from ecosim_core.dynamics.roots.linearisation import Linearisation

LARGEST_PROBLEM = 700  # rows of that matrix; its eigenvalues take some tenths of a second
NEARLY_IMAGINARY = 0.1  # |Re λ/Im λ|; rounding moves even a repeated eigenvalue far less
CLOSURE = 0.27 + 0.42j  # of no special size or angle, so that no model resonates with it
SPARE_ORDER = 8  # beyond the transition, which brings a Padé approximation to rounding error


@dataclass(frozen=True, eq=False)
class _Circuit:
    """x′ = a x + b u and y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats


class Feedback:
    """`system`, whose delays are those at θ = 0, with `multiples` of θ added to them."""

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
        system = self.system
        delays = system.delays + theta * self.multiples
        return Linearisation(system.instant, system.delayed, delays, system.errors)

    @cached_property
    def highest(self) -> float:
        """A bound on the frequency of a root on the axis, where self-damping cannot help."""
        sizes = np.abs(self.system.layers).sum(axis=0) - np.diag(
            np.abs(self.system.instant.diagonal())
        )
        return float(perron_bound(sizes[None])[0])

    def gains(self, omegas: Floats, pulse: Pulse) -> Complexes:
        """The eigenvalues of G(iω), largest first, in a row for each frequency."""
        parts = batches(np.asarray(1j * omegas, dtype=complex), self.width, pulse)
        damped = np.concatenate([self._partly_closed(roots) for roots in parts])
        gains: Complexes = damped / (1 + CLOSURE * damped)
        return gains[np.arange(len(gains))[:, None], np.argsort(-np.abs(gains))]

    def _partly_closed(self, roots: Complexes) -> Complexes:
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
        values = np.linalg.eigvals(_mirrored(self._circuit(orders, inner)))
        return np.asarray(values.imag[np.abs(values.real) < NEARLY_IMAGINARY * values.imag])

    def _circuit(self, orders: list[int], inner: int) -> _Circuit:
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
                a[own, own], a[own, :size] = _kron(each, lag.a), _kron(reads, lag.b)
                signal *= lag.d
                signal[:, own] = _kron(each, lag.c)
            if self.multiples[k]:
                c[self._starts[k] : self._starts[k] + len(reads)] = signal
            else:
                a[:size] += writes @ signal
        return _Circuit(a, np.vstack([self._into, np.zeros((inner, slots))]), c, self._onward)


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


def _pade(delay: float, order: int) -> _Circuit:
    """exp(−λ delay), from Lambert's continued fraction for tanh, which is well conditioned."""
    links = np.diag(1 / np.sqrt(4.0 * np.arange(1, order) ** 2 - 1), k=1)
    chain = links - links.T
    chain[0, 0] = 1
    inverse, rate = np.linalg.inv(chain), 2 / delay
    return _Circuit(
        -rate * inverse, rate * inverse[:, :1], 2 * inverse[:1], 1 - 2 * inverse[:1, :1]
    )


def _mirrored(g: _Circuit) -> Floats:
    """The matrix of the loop in which G(λ) ⊗ I and I ⊗ G(−λ) feed each other."""
    same = np.eye(len(g.d))

    def paired(part: Floats, sign: int, *, crossed: bool) -> Floats:
        first, second = _kron(part, same), sign * _kron(same, part)
        rows, columns = first.shape
        both = np.zeros((2, rows, 2, columns))
        both[0, :, int(crossed)], both[1, :, int(not crossed)] = first, second
        return both.reshape(2 * rows, 2 * columns)

    outputs = paired(g.c, -1, crossed=False)
    if g.d.any():
        closed = np.eye(len(outputs)) - paired(g.d, 1, crossed=True)
        outputs = np.linalg.solve(closed, outputs).astype(float)
    return paired(g.a, -1, crossed=False) + paired(g.b, 1, crossed=True) @ outputs


def _kron(left: Floats, right: Floats) -> Floats:
    """`np.kron`, in a tenth of its time for small matrices."""
    product = left[:, None, :, None] * right[None, :, None, :]
    return product.reshape(len(left) * len(right), -1)
