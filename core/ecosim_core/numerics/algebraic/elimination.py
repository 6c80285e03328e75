"""Splits a polynomial system into triangular ones that together have all its solutions.

The method is that of Wang, "An elimination method for polynomial systems", with every polynomial
kept factored. Faces need no enumeration: a factor x of a rate splits the case x = 0 from the rest.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ecosim_core.numerics.algebraic.polynomials import (
    Algebra,
    Polynomial,
    degree,
    leading,
    one_signed,
)

_Equation = list[Polynomial]  # irreducible factors, of which one must vanish


@dataclass(frozen=True)
class Link:
    """An equation that fixes `variable`, wherever its leading coefficient is not zero."""

    variable: int
    polynomial: Polynomial

    @cached_property
    def coefficients(self) -> list[Polynomial]:
        """The coefficient of each power of `variable`, lowest first."""
        symbol = self.polynomial.context().gen(self.variable)
        found, rest = [], self.polynomial
        while not rest.is_zero():
            rest, coefficient = divmod(rest, symbol)
            found.append(coefficient)
        return found

    @property
    def linear(self) -> bool:
        return len(self.coefficients) == 2


Chain = tuple[Link, ...]
"""No link holds the variable of an earlier one. A variable without a link is free."""


@dataclass(frozen=True)
class _Case:
    equations: list[_Equation]
    nonzero: list[Polynomial]  # irreducible
    chain: Chain = ()
    focus: int | None = None  # a variable whose elimination has begun


@dataclass(frozen=True)
class Eliminator:
    """Triangular decomposition. With `nonnegative`, it may omit negative solutions."""

    algebra: Algebra
    nonnegative: bool

    def chains(self, zero: Iterable[Polynomial], nonzero: Iterable[Polynomial]) -> Iterator[Chain]:
        """Triangular systems that together hold the common roots of the polynomials in `zero`.

        They may overlap, and may hold points at which one of `nonzero` vanishes.
        """
        equations = [self._factors(polynomial) for polynomial in zero if not polynomial.is_zero()]
        waiting = [
            _Case(equations, [f for polynomial in nonzero for f in self._factors(polynomial)])
        ]
        while waiting:
            case = self._pruned(waiting.pop())
            if case is None:
                continue
            if case.equations:
                waiting += self._subcases(case)
            else:
                yield case.chain

    def _factors(self, polynomial: Polynomial) -> _Equation:
        """The factors that can vanish."""
        if polynomial.is_constant() or self._never_zero(polynomial):
            return []
        return [f for f in self.algebra.factors(polynomial) if not self._never_zero(f)]

    def _never_zero(self, polynomial: Polynomial) -> bool:
        has_constant = not any(polynomial.monomial(len(polynomial) - 1))
        return self.nonnegative and has_constant and one_signed(polynomial)

    def _pruned(self, case: _Case) -> _Case | None:
        """The case without repeats and factors known not to vanish; None if it is impossible."""
        self.algebra.spend(4 * len(case.equations))
        equations: list[_Equation] = []
        for equation in case.equations:
            factors = [factor for factor in equation if factor not in case.nonzero]
            if not factors:
                return None
            if factors not in equations:
                equations.append(factors)
        return _Case(equations, case.nonzero, case.chain, case.focus)

    def _subcases(self, case: _Case) -> Iterator[_Case]:
        single = [equation[0] for equation in case.equations if len(equation) == 1]
        for polynomial in single:
            if len(polynomial) == 1:
                return self._pivot(case, Link(polynomial.degrees().index(1), polynomial))
        for polynomial in single:
            if self.nonnegative and one_signed(polynomial):
                return self._each_term_zero(case, polynomial)
        flat = [polynomial for polynomial in single if polynomial.total_degree() == 1]
        if flat:
            return self._pivot(case, _simplest(flat, None))
        if len(single) < len(case.equations):
            return self._split(case)
        if _clash(single):
            return iter(())
        return self._pivot(case, _simplest(single, case.focus))

    def _each_term_zero(self, case: _Case, polynomial: Polynomial) -> Iterator[_Case]:
        """Terms of one sign add up to zero only if each is zero."""
        symbols = polynomial.context().gens()
        terms = [
            [symbol for symbol, power in zip(symbols, powers, strict=True) if power]
            for powers in polynomial.monoms()
        ]
        yield replace(case, equations=_without(case, [polynomial]) + terms)

    def _split(self, case: _Case) -> Iterator[_Case]:
        products = [equation for equation in case.equations if len(equation) > 1]
        equation = min(products, key=lambda factors: sum(map(len, factors)))
        others, factors = _without(case, equation), sorted(equation, key=len)
        for i, factor in enumerate(factors):
            yield _Case([*others, [factor]], case.nonzero + factors[:i], case.chain, case.focus)

    def _pivot(self, case: _Case, link: Link) -> Iterator[_Case]:
        """Divide the other equations by `link`, setting apart where that cannot be done."""
        others = _without(case, [link.polynomial])
        initial = self._factors(link.coefficients[-1])
        doubtful = [factor for factor in initial if factor not in case.nonzero]
        if doubtful:
            tail = leading(link.polynomial, link.variable)[1]
            lower = [] if tail.is_zero() else [self._factors(tail)]
            yield _Case([*others, doubtful, *lower], case.nonzero, case.chain)
        nonzero = case.nonzero + doubtful
        reduced = (self._reduced(equation, link) for equation in others)
        equations = [equation for equation in reduced if equation is not None]
        if link.linear:
            if (remaining := self._reduced(nonzero, link)) is not None:
                yield _Case(equations, remaining, (*case.chain, link))
        elif any(degree(f, link.variable) > 0 for equation in equations for f in equation):
            yield _Case([*equations, [link.polynomial]], nonzero, case.chain, link.variable)
        else:
            yield _Case(equations, nonzero, (*case.chain, link))

    def _reduced(self, factors: _Equation, link: Link) -> _Equation | None:
        """The factors of a product, given `link`; None if the product is then zero."""
        found: _Equation = []
        for factor in factors:
            fresh = [factor]
            if degree(factor, link.variable) > 0:
                remainder = self.algebra.remainder(factor, link.polynomial, link.variable)
                if remainder.is_zero():
                    return None
                fresh = self._factors(remainder)
            found += [polynomial for polynomial in fresh if polynomial not in found]
        return found


def _without(case: _Case, equation: _Equation) -> list[_Equation]:
    return [other for other in case.equations if other != equation]


def _clash(irreducibles: list[Polynomial]) -> bool:
    """Whether two are in the same single variable. Being distinct, they share no root."""
    used = [tuple(power > 0 for power in polynomial.degrees()) for polynomial in irreducibles]
    alone = [variables for variables in used if sum(variables) == 1]
    return len(set(alone)) < len(alone)


def _simplest(polynomials: list[Polynomial], focus: int | None) -> Link:
    """The pivot likely to cause least growth. Ties leave the earlier states free."""
    powers = [list(map(int, polynomial.degrees())) for polynomial in polynomials]
    choices = [(i, v) for i, row in enumerate(powers) for v, power in enumerate(row) if power > 0]
    choices = [(i, v) for i, v in choices if v == focus] or choices
    lowest = min(powers[i][v] for i, v in choices)

    def cost(choice: tuple[int, int]) -> tuple[int, ...]:
        i, v = choice
        initial, _ = leading(polynomials[i], v)
        elsewhere = sum(row[v] for row in powers)
        return int(initial.total_degree()), int(polynomials[i].total_degree()), elsewhere, -v

    i, v = min(((i, v) for i, v in choices if powers[i][v] == lowest), key=cost)
    return Link(v, polynomials[i])
