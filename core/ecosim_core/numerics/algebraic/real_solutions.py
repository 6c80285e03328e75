"""The real solutions of a triangular polynomial system, in exact or ball arithmetic.

Isolated solutions come from back-substitution, with certified signs. A system that leaves variables
free has a family of solutions, whose *walls* are the places in the space of the free variables
where members can appear or vanish. One sample between each pair of walls therefore tells whether it
has any: these are the open cells of Collins's cylindrical algebraic decomposition.
"""

import itertools
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import flint
import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from ecosim_core.arrays import Floats
from ecosim_core.numerics.algebraic.elimination import Chain, Link
from ecosim_core.numerics.algebraic.polynomials import (
    Algebra,
    Intractable,
    Polynomial,
    degree,
    leading,
    one_signed,
)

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
class Inequality:
    """`polynomial > 0`, or `>= 0` when not strict."""

    polynomial: Polynomial
    strict: bool


@dataclass(frozen=True)
class PolynomialSystem:
    """Rational equations: every numerator is zero, no denominator is, and `bounds` hold."""

    numerators: tuple[Polynomial, ...]
    denominators: tuple[Polynomial, ...]
    bounds: tuple[Inequality, ...]


@dataclass(frozen=True)
class Domain:
    """Where a solution counts: within the system's bounds, off its poles, with allowed signs."""

    system: PolynomialSystem
    nonnegative: bool
    algebra: Algebra

    def points(self, chain: Chain, free: Mapping[int, fmpq]) -> list[Floats]:
        """The solutions of `chain` in this domain, at the given values of its free variables."""
        start: list[Real] = [free.get(i, _ZERO) for i in range(len(self.system.numerators))]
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
                for root in _link_roots(link, point)
                if not self.nonnegative or _sign(root) >= 0
            ]
        return [np.array([_rounded(x) for x in point]) for point in points if self._holds(point)]

    def _holds(self, point: Sequence[Real]) -> bool:
        return all(
            _sign(_value(bound.polynomial, point)) >= bound.strict for bound in self.system.bounds
        ) and all(_sign(_value(denominator, point)) for denominator in self.system.denominators)


def real_roots(coefficients: Sequence[fmpq]) -> list[float]:
    """The distinct real roots of a polynomial given lowest power first, in rising order."""
    with _PRECISION, flint.ctx.workprec(USUAL_BITS):
        return [float(root) for root in _isolated_roots(coefficients)]


def complex_roots(polynomial: fmpq_poly) -> list[complex]:
    """Every root, as often as it is repeated."""
    with _PRECISION, flint.ctx.workprec(USUAL_BITS):
        return [complex(root) for root, count in _balls(polynomial) for _ in range(count)]


def _balls(polynomial: fmpq_poly) -> list[tuple[acb, int]]:
    """Certified roots and their multiplicities. The library's type stub omits the latter."""
    return cast(list[tuple[acb, int]], polynomial.complex_roots())


def _isolated_roots(coefficients: Sequence[fmpq]) -> list[Real]:
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    roots = _balls(fmpq_poly(list(coefficients)))
    return [root.real for root, _ in roots if root.imag.is_zero()]


def _link_roots(link: Link, point: Sequence[Real]) -> list[Real]:
    coefficients = [_value(coefficient, point) for coefficient in link.coefficients]
    if _sign(coefficients[-1]) == 0:
        return []  # another chain covers this case
    if link.linear:
        return [-coefficients[0] / coefficients[1]]
    exact = [coefficient for coefficient in coefficients if isinstance(coefficient, fmpq)]
    if len(exact) == len(coefficients):
        return _isolated_roots(exact)
    bits = flint.ctx.prec
    try:
        roots = acb_poly(coefficients).roots(tol=2.0 ** (-0.7 * bits), maxprec=2 * bits)
    except ValueError:
        raise _Imprecise from None
    return sorted((root.real for root in roots if _sign(root.imag) == 0), key=float)


def _value(polynomial: Polynomial, point: Sequence[Real]) -> Real:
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


CURVE_SAMPLES = 65  # enough to look smooth
SURFACE_SAMPLES = 36
END_GAP = 1e-9  # of an interval; samples stop this short of a wall, where the chain may fail
NUDGE = 1e-13  # relative; just more than the rounding of a point
ZERO_NUDGE = 1e-40  # for a state that is zero; below any population
NEAR = 1e-5  # relative; at a turning point a nudge moves a member by its square root
SATISFIED = 1e-13  # of the sum of an equation's terms, at a point rounded to floats

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class SolutionFamily:
    """A curve or surface of solutions of `chain` in `domain`, along which `free` variables vary."""

    chain: Chain
    free: tuple[int, ...]
    domain: Domain
    arcs: tuple[Floats, ...]  # members; none if the family is empty
    spans: tuple[Interval, ...]  # of a curve's free variable
    edges: tuple[Polynomial, ...]  # where it can have members that are no limit of the others

    def touches(self, point: Floats) -> bool:
        """Whether there are members as close to `point` as one likes."""
        if not all(_satisfies(point, link.polynomial) for link in self.chain):
            return False
        extent = np.abs(np.vstack(self.arcs)).max(axis=0)
        room = NEAR * np.where(point == 0, extent, np.abs(point))
        nudges = np.where(point == 0, ZERO_NUDGE, NUDGE * np.abs(point))[list(self.free)]
        for direction in _directions(len(self.free)):
            values = point[list(self.free)] + nudges * direction
            values = np.abs(values) if self.domain.nonnegative else values
            members = self.domain.points(self.chain, _exact(self.free, values))
            if any((np.abs(member - point) <= room).all() for member in members):
                return True
        return False


def sample_family(chain: Chain, domain: Domain, reach: Floats) -> SolutionFamily:
    """Sample the solutions of `chain`, following an unbounded variable as far as its `reach`."""
    chain = _substituted(chain, domain.algebra)
    free = tuple(sorted(set(range(len(reach))) - {link.variable for link in chain}))
    edges = [
        edge for edge in _edges(chain, domain) if not _projection(edge, chain, domain).is_zero()
    ]
    barriers = [*edges, *domain.system.denominators, *(link.coefficients[-1] for link in chain)]
    barriers += [bound.polynomial for bound in domain.system.bounds if bound.strict]
    walls = _walls([_projection(barrier, chain, domain) for barrier in barriers], domain)
    if len(free) == 1:
        arcs, spans = _curve(chain, free[0], walls, domain, reach[free[0]])
    else:
        count = max(1, int(SURFACE_SAMPLES ** (1 / len(free))))
        cells = _cells(walls, free, domain, reach, count)
        members = [member for cell in cells for member in domain.points(chain, cell)]
        arcs, spans = [np.array(members)] if members else [], []
    if arcs and not walls and all(link.linear for link in chain):
        edges = []  # it fills the whole space of its free variables
    return SolutionFamily(chain, free, domain, tuple(arcs), tuple(spans), tuple(edges))


def _substituted(chain: Chain, algebra: Algebra) -> Chain:
    """The chain with each linear link put into the earlier ones."""
    done: list[Link] = []
    for link in reversed(chain):
        polynomial = link.polynomial
        for later in done:
            if later.linear:
                polynomial = algebra.remainder(polynomial, later.polynomial, later.variable)
        if degree(polynomial, link.variable) < degree(link.polynomial, link.variable):
            return chain  # a leading coefficient vanishes throughout: it has no members
        done.insert(0, Link(link.variable, polynomial))
    return tuple(done)


def _edges(chain: Chain, domain: Domain) -> list[Polynomial]:
    """Zero on the boundary of the domain, and where branches of the family meet."""
    states = domain.system.numerators[0].context().gens() if domain.nonnegative else ()
    return [
        *states,
        *(bound.polynomial for bound in domain.system.bounds if not bound.strict),
        *(link.polynomial.derivative(link.variable) for link in chain if not link.linear),
    ]


def _projection(polynomial: Polynomial, chain: Chain, domain: Domain) -> Polynomial:
    """A polynomial in the free variables that vanishes where `polynomial` does on the chain."""
    for link in chain:
        if degree(polynomial, link.variable) > 0:
            polynomial = domain.algebra.resultant(polynomial, link.polynomial, link.variable)
    return polynomial


def _walls(polynomials: Sequence[Polynomial], domain: Domain) -> list[Polynomial]:
    """The distinct irreducible factors that can change sign inside the domain."""
    walls: list[Polynomial] = []
    for polynomial in polynomials:
        for factor in domain.algebra.factors(polynomial):
            if factor not in walls and not (domain.nonnegative and one_signed(factor)):
                walls.append(factor)
    return walls


def _intervals(walls: Sequence[Polynomial], variable: int, domain: Domain) -> list[Interval]:
    """The stretches between the roots of `walls`, which hold no other variable."""
    lowest = 0.0 if domain.nonnegative else -math.inf
    roots = {
        root
        for wall in walls
        if degree(wall, variable) > 0
        for root in real_roots([c.leading_coefficient() for c in Link(variable, wall).coefficients])
    }
    return list(itertools.pairwise([lowest, *sorted(r for r in roots if r > lowest), math.inf]))


def _sample_values(interval: Interval, reach: float, fractions: Floats) -> Floats:
    low, high = interval
    reach = max([reach, *(2 * abs(end) for end in interval if math.isfinite(end))])
    low, high = max(low, -reach), min(high, reach)
    return low + (high - low) * fractions


def _curve(
    chain: Chain, variable: int, walls: Sequence[Polynomial], domain: Domain, reach: float
) -> tuple[list[Floats], list[Interval]]:
    straight = all(link.polynomial.total_degree() == 1 for link in chain)
    angles = np.linspace(0, np.pi, 2 if straight else CURVE_SAMPLES)
    fractions = np.clip((1 - np.cos(angles)) / 2, END_GAP, 1 - END_GAP)
    arcs, spans = [], []
    for interval in _intervals(walls, variable, domain):
        values = _sample_values(interval, reach, fractions)
        branches = len(domain.points(chain, _exact([variable], [values.mean()])))
        if branches:
            samples = [domain.points(chain, _exact([variable], [value])) for value in values]
            if interval[0] == 0 and len(end := domain.points(chain, {})) == branches:
                samples[0] = end
            found = np.array([s for s in samples if len(s) == branches]).swapaxes(0, 1)
            arcs += [np.linspace(a[0], a[-1], CURVE_SAMPLES) if straight else a for a in found]
            spans.append(interval)
    return arcs, spans


def _cells(
    walls: Sequence[Polynomial], free: Sequence[int], domain: Domain, reach: Floats, count: int
) -> Iterator[dict[int, fmpq]]:
    """Values of the free variables in every part into which `walls` cut their space."""
    if not free:
        yield {}
        return
    *others, last = free
    upright = [wall for wall in walls if degree(wall, last) > 0]
    pairs = [*itertools.combinations(upright, 2)]
    pairs += [(wall, wall.derivative(last)) for wall in upright if degree(wall, last) > 1]
    below = [leading(wall, last)[0] for wall in walls]
    below += [domain.algebra.resultant(first, second, last) for first, second in pairs]
    fractions = (np.arange(count) + 0.5) / count
    for base in _cells(_walls(below, domain), others, domain, reach, count):
        cut = [wall.subs(dict(base.items())) for wall in upright]
        for interval in _intervals(cut, last, domain):
            for value in _sample_values(interval, reach[last], fractions):
                yield base | _exact([last], [value])


def _exact(variables: Sequence[int], values: Sequence[float] | Floats) -> dict[int, fmpq]:
    return {v: fmpq(*float(x).as_integer_ratio()) for v, x in zip(variables, values, strict=True)}


def _directions(dimension: int) -> Iterator[Floats]:
    """Both ways along a curve; on a surface, a fixed scatter of directions too."""
    yield np.ones(dimension)
    yield -np.ones(dimension)
    if dimension > 1:
        yield from np.random.default_rng(0).standard_cauchy((8 * dimension, dimension))


def _satisfies(point: Floats, polynomial: Polynomial) -> bool:
    values = [fmpq(*x.as_integer_ratio()) for x in point.tolist()]
    terms = [
        math.prod((x ** int(p) for x, p in zip(values, powers, strict=True)), start=coefficient)
        for powers, coefficient in polynomial.terms()
    ]
    size = sum(map(abs, terms), fmpq(0))
    return size == 0 or float(abs(sum(terms, fmpq(0))) / size) <= SATISFIED
