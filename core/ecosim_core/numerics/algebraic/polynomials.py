"""Exact polynomial arithmetic, within a budget.

A call into FLINT cannot be cancelled and holds the GIL, so operands are measured before each
costly call. The budget counts work rather than time: the same study always gets the same answer.
"""

from fractions import Fraction
from functools import lru_cache

from flint import fmpq, fmpq_mpoly

from ecosim_core.progress import Progress

Polynomial = fmpq_mpoly
_ZERO = fmpq(0)

# Sizes up to which one product, factorisation or root isolation takes some milliseconds.
MAX_DEGREE = 48
MAX_TERMS = 400
MAX_TERM_PAIRS = 20_000
MAX_TOTAL_BITS = 120_000
MAX_RESULTANT_SIZE = 4_000

TOTAL_WORK = 250_000  # in terms handled; about half a second
CALL_WORK = 4  # what a call costs before it handles any term
REPORT_WORK = 2_000  # between two reports of progress

SHORT_DIGITS = 12  # a decimal this short was typed, and is meant exactly
SHORT_DENOMINATOR = 10**6  # so few fractions are this short that a match is no accident
SHORT_TOLERANCE = 5e-16  # two roundings, as in 1.1/300 or 0.1 + 0.2


class Intractable(Exception):
    """The equations are not rational, or are too large to be solved exactly."""


@lru_cache(maxsize=1024)  # a slider changes one parameter at a time
def short_rational(number: float) -> fmpq:
    """The fraction that a user meant by `number`: 1/10 for 0.1, and 11/3000 for 1.1/300."""
    fraction = Fraction(repr(number))
    if float(f"{number:.{SHORT_DIGITS}g}") != number:
        short = fraction.limit_denominator(SHORT_DENOMINATOR)
        if abs(float(short) - number) <= SHORT_TOLERANCE * abs(number):
            fraction = short
    return fmpq(fraction.numerator, fraction.denominator)


def degree(polynomial: Polynomial, variable: int) -> int:
    """The highest power of `variable`, or −1 for the zero polynomial."""
    return int(polynomial.degrees()[variable])


def leading(polynomial: Polynomial, variable: int) -> tuple[Polynomial, Polynomial]:
    """The coefficient of the highest power of `variable`, and the terms of lower degree."""
    return divmod(polynomial, polynomial.context().gen(variable) ** degree(polynomial, variable))


def one_signed(polynomial: Polynomial) -> bool:
    """Whether all coefficients share a sign, so that there is no root with all states positive."""
    coefficients = polynomial.coeffs()
    return min(coefficients) > _ZERO or max(coefficients) < _ZERO


class Algebra:
    """The operations whose cost can run away. Each raises `Intractable` rather than do so."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._work = 0
        self._reported = 0

    def spend(self, work: int) -> None:
        """Count `work`, in terms handled, against the budget, and report progress."""
        self._work += CALL_WORK + work
        if self._work > TOTAL_WORK:
            raise Intractable
        if self._work > self._reported + REPORT_WORK:
            self._reported = self._work
            self._progress(self._work / TOTAL_WORK)

    def product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        """`first` times `second`."""
        if first.is_one():
            return second
        if second.is_one():
            return first
        pairs = len(first) * len(second)
        if pairs > MAX_TERM_PAIRS:
            raise Intractable
        if pairs > MAX_TERMS:
            self.admit(first)
            self.admit(second)
        self.spend(pairs // 16)
        return first * second

    def admit(self, polynomial: Polynomial) -> None:
        """Pay for a costly call on `polynomial`, or refuse it."""
        if len(polynomial) > MAX_TERMS or polynomial.total_degree() > MAX_DEGREE:
            raise Intractable
        bits = sum(map(fmpq.height_bits, polynomial.coeffs()))
        if bits > MAX_TOTAL_BITS:
            raise Intractable
        self.spend(20 + 4 * len(polynomial) + bits // 64)

    def factors(self, polynomial: Polynomial) -> list[Polynomial]:
        """The distinct irreducible factors, monic so that equal ones compare equal."""
        if polynomial.is_constant():
            return []
        if polynomial.total_degree() == 1:
            self.spend(len(polynomial))
            return [polynomial / polynomial.leading_coefficient()]
        self.admit(polynomial)
        powers = polynomial.degrees()
        if 1 not in powers:
            return [factor / factor.leading_coefficient() for factor, _ in polynomial.factor()[1]]
        # What is linear in a variable has one factor that holds it, and a gcd finds the rest.
        content = polynomial.gcd(polynomial.derivative(powers.index(1)))
        factor = polynomial / content
        return [*self.factors(content), factor / factor.leading_coefficient()]

    def remainder(self, dividend: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
        """The pseudo-remainder in `variable`. A linear divisor is thereby substituted."""
        if len(divisor) == 1 and divisor.total_degree() == 1:
            return dividend.subs({variable: 0})
        order = degree(divisor, variable)
        initial, tail = leading(divisor, variable)
        symbol = divisor.context().gen(variable)
        while (excess := degree(dividend, variable) - order) >= 0:
            top, rest = divmod(dividend, symbol ** (order + excess))
            dividend = self.product(rest, initial) - self.product(top, tail) * symbol**excess
            if not excess:
                break
        return dividend

    def resultant(self, first: Polynomial, second: Polynomial, variable: int) -> Polynomial:
        """A polynomial without `variable` that vanishes wherever both do."""
        if degree(second, variable) == 1:
            return self.remainder(first, second, variable)
        size = len(first) * len(second) * int(first.total_degree() * second.total_degree())
        if size > MAX_RESULTANT_SIZE:
            raise Intractable
        self.spend(size)
        return first.resultant(second, variable)
