"""Shortens expressions, by factoring them as exact ratios of FLINT polynomials.

The work is bounded: beyond the budget of `Algebra`, a ring raises `Intractable`.
"""

import math
from collections.abc import Mapping, Sequence

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.system import bottom_up
from ecosim_core.numerics.algebraic.polynomials import MAX_DEGREE, Algebra, Intractable, Polynomial
from ecosim_core.progress import Progress

MOST_NODES = 3000  # symbols and operations; a longer formula has no short result
MOST_GENERATORS = 80
MUCH_SHORTER = 0.75  # the terms of a sum have meanings, which are given up only for this gain
MOST_GATHERED = 60  # terms of a polynomial that is searched for a shorter form

Ratio = tuple[Polynomial, Polynomial]


class PolynomialRing:
    """Polynomials in the symbols of some expressions, and in each part that is not rational.

    `values` give every generator a number, by which signs and vanishing factors are told.
    """

    def __init__(
        self, expressions: Sequence[sympy.Expr], values: Mapping[str, float], progress: Progress
    ) -> None:
        if sum(map(length, expressions)) > MOST_NODES:
            raise Intractable
        self.algebra, self._progress = Algebra(progress), progress
        nodes = list(bottom_up(expressions))
        self.generators = [n for n in nodes if not (n.is_Rational or _is_arithmetic(n))]
        if len(self.generators) > MOST_GENERATORS:
            raise Intractable
        self._point = [evaluate(generator, values) for generator in self.generators]
        self._context = fmpq_mpoly_ctx.get(("g", max(len(self.generators), 1)), "lex")
        self._one = self._context.constant(1)
        gens = zip(self.generators, self._context.gens(), strict=False)
        self._ratios: dict[sympy.Expr, Ratio] = {node: (gen, self._one) for node, gen in gens}

    def ratio(self, node: sympy.Expr) -> Ratio:
        """The numerator and denominator of an expression, in lowest terms."""
        if node.is_Rational:
            return self._context.constant(fmpq(int(node.p), int(node.q))), self._one
        if node not in self._ratios:
            self._ratios[node] = self._combined(node)
        return self._ratios[node]

    def _combined(self, node: sympy.Expr) -> Ratio:
        times = self.algebra.product
        if node.is_Pow:
            parts = [self.ratio(node.base)[:: 1 if node.exp > 0 else -1]] * abs(int(node.exp))
        else:
            parts = [self.ratio(argument) for argument in node.args]
        top, bottom = parts[0]
        for above, below in parts[1:]:
            top = times(top, below) + times(above, bottom) if node.is_Add else times(top, above)
            bottom = times(bottom, below)
            if bottom.is_zero():
                raise Intractable
            if not bottom.is_constant() and not top.is_zero():
                self.algebra.admit(top)
                self.algebra.admit(bottom)
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
        return top, bottom

    def terms(self, polynomial: Polynomial) -> list[float]:
        """The value of each term of a polynomial, at the ring's values."""
        try:
            return [
                float(c) * math.prod(x ** int(p) for x, p in zip(self._point, m, strict=False) if p)
                for m, c in polynomial.terms()
            ]
        except OverflowError:
            raise Intractable from None

    def residual(self, polynomial: Polynomial) -> float:
        """A polynomial's value, relative to the sum of the sizes of its terms."""
        terms = self.terms(polynomial)
        return abs(sum(terms)) / size if (size := sum(map(abs, terms))) else 0.0

    def factored(self, polynomial: Polynomial, divisor: Polynomial | None = None) -> sympy.Expr:
        """polynomial / divisor, in factors with whole coefficients, positive at the values."""
        if polynomial.is_zero():
            return sympy.S.Zero
        divisor = self._one if divisor is None else divisor
        self.algebra.admit(polynomial)
        self.algebra.admit(divisor)
        (first, above), (second, below) = self._factors(polynomial), self._factors(divisor)
        return _scaled(first / second, above / below)

    def _factors(self, polynomial: Polynomial) -> tuple[sympy.Expr, sympy.Expr]:
        constant, factors = polynomial.factor()
        parts = []
        for factor, power in factors:
            mixed = min(factor.coeffs()) < 0
            if mixed and (max(factor.coeffs()) < 0 or sum(self.terms(factor)) < 0):
                factor, constant = -factor, constant * (-1) ** power
            parts.append(self._gathered(factor) ** int(power))
        return sympy.Rational(int(constant.p), int(constant.q)), sympy.Mul(*parts)

    def _gathered(self, polynomial: Polynomial) -> sympy.Expr:
        """As the terms with some generator and those without, each factored, if that is shorter."""
        plain = expanded(polynomial, self.generators)
        if not 2 < len(polynomial) <= MOST_GATHERED:
            return plain
        self._progress(0.0)
        symbols = zip(self._context.gens(), polynomial.degrees(), strict=True)
        rests = [polynomial % symbol for symbol, power in symbols if power > 0]
        rest = min(rests, key=lambda rest: _bulk(rest) + _bulk(polynomial - rest))
        parts = [self._factors(part) for part in (polynomial - rest, rest)]
        gathered = sympy.Add(*(number * part for number, part in parts))
        return gathered if length(gathered) < length(plain) - 1 else plain


def _bulk(polynomial: Polynomial) -> int:
    """How many symbols and terms it has once it is factored."""
    return sum(sum(map(bool, m)) + 1 for f, _ in polynomial.factor()[1] for m in f.monoms())


def expanded(polynomial: Polynomial, generators: Sequence[sympy.Expr]) -> sympy.Expr:
    """A polynomial as a SymPy sum of its terms, with `generators` for its variables."""
    return sympy.Add(
        *(
            sympy.Rational(int(c.p), int(c.q))
            * sympy.Mul(*(g ** int(p) for g, p in zip(generators, powers, strict=False) if p))
            for powers, c in polynomial.terms()
        )
    )


def _scaled(number: sympy.Expr, expression: sympy.Expr) -> sympy.Expr:
    """Their product, without SymPy's habit of multiplying a number into a bracket."""
    if expression.is_Add and abs(number) != 1:
        return sympy.Mul(number, expression, evaluate=False)
    return number * expression


def length(expression: sympy.Expr) -> int:
    """How many symbols and operations it takes to write an expression out."""
    sizes: dict[sympy.Expr, int] = {}
    for node in bottom_up([expression]):
        sizes[node] = 1 + sum(sizes[argument] for argument in node.args)
    return sizes[expression]


def fraction(expression: sympy.Expr, values: Mapping[str, float], progress: Progress) -> sympy.Expr:
    """`expression` as one factored fraction, or unchanged if that exceeds the budget."""
    try:
        ring = PolynomialRing([expression], values, progress)
        return ring.factored(*ring.ratio(expression))
    except Intractable:
        return expression


def tidy(expression: sympy.Expr, values: Mapping[str, float], progress: Progress) -> sympy.Expr:
    """The shortest of: `expression`, it with its fractions gathered, and one factored fraction."""

    def saturates(term: sympy.Expr) -> bool:
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
        return any(base.is_Add and exponent.is_negative for base, exponent in powers)

    terms = sympy.Add.make_args(expression)
    divided = [term for term in terms if saturates(term)]
    whole, best = fraction(expression, values, progress), expression
    if len(divided) > 1:
        others = (term for term in terms if term not in divided)
        gathered = fraction(sympy.Add(*divided), values, progress)
        best = min(best, sympy.Add(*others, gathered), key=length)
    return whole if length(whole) < length(best) * (MUCH_SHORTER if terms[1:] else 1) else best


def _is_arithmetic(node: sympy.Expr) -> bool:
    whole_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) <= MAX_DEGREE
    return bool(node.is_Add or node.is_Mul or whole_power)
