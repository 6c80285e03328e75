"""The real solutions of a triangular system, in exact or ball arithmetic."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import flint
import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from ecosim_core.analyses.equilibria.rational import Piece
from ecosim_core.arrays import Floats
from ecosim_core.numerics.algebraic.elimination import Chain, Link
from ecosim_core.numerics.algebraic.polynomials import Algebra, Intractable, Polynomial

Real = fmpq | arb

USUAL_BITS = 128  # settles nearly every sign
FINAL_BITS = 768  # for signs that stay open, which are those of true zeros
ZERO_RADIUS = 2.0**-400  # a ball about zero that is this small at FINAL_BITS is taken as zero
FLOAT_BITS = 56  # a coordinate must be known a little better than a float can hold

_ZERO = fmpq(0)
_PRECISION = threading.Lock()  # FLINT's working precision is shared by all threads


class _Imprecise(Exception):
    """More bits are needed."""


@dataclass(frozen=True)
class Region:
    """Where a solution counts: inside its piece, with defined rates and allowed signs."""

    piece: Piece
    nonnegative: bool
    algebra: Algebra

    def points(self, chain: Chain, free: Mapping[int, fmpq]) -> list[Floats]:
        """The solutions of `chain` in this region, at the given values of its free variables."""
        start: list[Real] = [free.get(i, _ZERO) for i in range(len(self.piece.numerators))]
        for bits in (USUAL_BITS, FINAL_BITS):
            self.algebra.spend(4 * len(start))
            for link in chain:
                if not link.linear:
                    self.algebra.admit(link.polynomial)
            try:
                with _PRECISION, flint.ctx.workprec(bits):
                    return self._solve(chain, start)
            except _Imprecise:
                continue
            except OverflowError:
                break
        raise Intractable

    def _solve(self, chain: Chain, start: list[Real]) -> list[Floats]:
        points = [start]
        for link in reversed(chain):
            points = [
                [*point[: link.variable], root, *point[link.variable + 1 :]]
                for point in points
                for root in _roots(link, point)
                if not self.nonnegative or _sign(root) >= 0
            ]
        return [np.array([_rounded(x) for x in point]) for point in points if self._holds(point)]

    def _holds(self, point: Sequence[Real]) -> bool:
        return all(
            _sign(_value(bound.polynomial, point)) >= bound.strict for bound in self.piece.bounds
        ) and all(_sign(_value(denominator, point)) for denominator in self.piece.denominators)


def real_roots(coefficients: Sequence[fmpq]) -> list[float]:
    """The distinct real roots of a polynomial given lowest power first, in rising order."""
    with _PRECISION, flint.ctx.workprec(USUAL_BITS):
        return [float(root) for root in _isolated(coefficients)]


def complex_roots(polynomial: fmpq_poly) -> list[complex]:
    """Every root, as often as it is repeated."""
    with _PRECISION, flint.ctx.workprec(USUAL_BITS):
        return [complex(root) for root, count in _balls(polynomial) for _ in range(count)]


def _balls(polynomial: fmpq_poly) -> list[tuple[acb, int]]:
    """Certified roots and their multiplicities. The library's type stub omits the latter."""
    return cast(list[tuple[acb, int]], polynomial.complex_roots())


def _isolated(coefficients: Sequence[fmpq]) -> list[Real]:
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    if len(coefficients) == 3 and coefficients[2]:
        return _of_quadratic(coefficients[1] / coefficients[2], coefficients[0] / coefficients[2])
    roots = _balls(fmpq_poly(list(coefficients)))
    return [root.real for root, _ in roots if root.imag.is_zero()]


def _of_quadratic(linear: fmpq, constant: fmpq) -> list[Real]:
    """The roots of x² + linear·x + constant, in a form that cancels no digits."""
    middle = -linear / 2
    square = middle * middle - constant
    if square <= _ZERO:
        return [] if square else [middle]
    spread = arb(square).sqrt()
    far = middle + spread if middle > _ZERO else middle - spread
    return [constant / far, far] if middle > _ZERO else [far, constant / far]


def _roots(link: Link, point: Sequence[Real]) -> list[Real]:
    coefficients = [_value(coefficient, point) for coefficient in link.coefficients]
    if _sign(coefficients[-1]) == 0:
        return []  # another chain covers this case
    if link.linear:
        return [-coefficients[0] / coefficients[1]]
    exact = [coefficient for coefficient in coefficients if isinstance(coefficient, fmpq)]
    if len(exact) == len(coefficients):
        return _isolated(exact)
    bits = flint.ctx.prec
    try:
        roots = acb_poly(coefficients).roots(tol=2.0 ** (-0.7 * bits), maxprec=2 * bits)
    except ValueError:
        raise _Imprecise from None
    return sorted((root.real for root in roots if _sign(root.imag) == 0), key=float)


def _value(polynomial: Polynomial, point: Sequence[Real]) -> Real:
    if polynomial.is_constant():
        return polynomial.leading_coefficient()
    if arb not in map(type, point):
        return polynomial(*cast("list[fmpq]", point))
    total: Real = _ZERO
    for powers, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
        term: Real = coefficient
        for x, power in zip(point, powers, strict=True):
            if power:
                term = term * (x if power == 1 else x ** int(power))
        total = total + term
    return total


def _sign(number: Real) -> int:
    sign = 1 if number > _ZERO else -1 if number < _ZERO else 0
    if sign or isinstance(number, fmpq) or number.is_zero():
        return sign
    if flint.ctx.prec == FINAL_BITS and number.rad() < ZERO_RADIUS:
        return 0
    raise _Imprecise


def _rounded(number: Real) -> float:
    if _sign(number) == 0:
        return 0.0
    if isinstance(number, arb) and number.rel_accuracy_bits() < FLOAT_BITS:
        raise _Imprecise
    rounded = float(number)
    if rounded == 0 or not math.isfinite(rounded):
        raise OverflowError
    return rounded
