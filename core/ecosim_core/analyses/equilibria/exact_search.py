"""Every equilibrium of a small rational model, by elimination."""

import math
from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.equilibria.rational import rational_pieces
from ecosim_core.analyses.equilibria.wording import monomial_text, number_text, sum_text
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.results import (
    Continuum,
    LocatedEquilibria,
    LocatedEquilibrium,
    with_gaps,
)
from ecosim_core.model.study import Study
from ecosim_core.numerics.algebraic.elimination import Eliminator, Link
from ecosim_core.numerics.algebraic.polynomials import Algebra, Intractable, Polynomial
from ecosim_core.numerics.algebraic.real_solutions import Family, Interval, Region, family
from ecosim_core.progress import Progress

MAX_STATES = 40  # even a linear model with more would exhaust the budget
ROUNDING = float(np.finfo(float).eps)
METHOD = "Solved exactly, by elimination, for every set of species present."


def exact_search(study: Study, progress: Progress) -> LocatedEquilibria:
    """Raises `Intractable` if the model is not rational at these values, or is too large."""
    if len(study.states) > MAX_STATES:
        raise Intractable
    algebra = Algebra(progress)
    reach = np.array([2 * max(abs(x.low), abs(x.high)) or 1.0 for x in study.states])
    pieces = list(rational_pieces(study, algebra))
    points: list[Floats] = []
    families: list[Family] = []
    for piece in pieces:
        found = _solve(Region(piece, study.model.nonnegative, algebra), reach)
        points += found[0]
        families += found[1]
    families = _maximal(families)
    distinct = {point.tobytes(): point for point in points}.values()
    isolated = [point for point in distinct if not any(f.touches(point) for f in families)]
    return LocatedEquilibria(
        [LocatedEquilibrium(point, ROUNDING * np.abs(point)) for point in isolated],
        _continua(families, [state.symbol for state in study.states]),
        complete=True,
        method=METHOD,
        warnings=() if pieces else ("The rates are undefined at these parameter values.",),
    )


def _solve(region: Region, reach: Floats) -> tuple[list[Floats], list[Family]]:
    """The points and families of one piece. They may overlap."""
    eliminator = Eliminator(region.algebra, region.nonnegative)
    piece = region.piece
    points: list[Floats] = []
    families: list[Family] = []
    seen: set[frozenset[str]] = set()
    waiting = list(eliminator.chains(piece.numerators, piece.denominators))
    while waiting:
        chain = waiting.pop()
        if len(chain) == len(reach):
            points += region.points(chain, {})
            continue
        key = frozenset(f"{link.variable}: {link.polynomial}" for link in chain)
        if key in seen:
            continue
        seen.add(key)
        found = family(chain, region, reach)
        if found.arcs:
            families.append(found)
        zero = [link.polynomial for link in found.chain]
        nonzero = [*piece.denominators, *(link.coefficients[-1] for link in found.chain)]
        for edge in found.edges:
            waiting += eliminator.chains([*zero, edge], nonzero)
    return points, families


def _maximal(families: Sequence[Family]) -> list[Family]:
    """Those that are not just a part or an edge of the others."""
    kept: list[Family] = []
    for candidate in sorted(families, key=lambda f: -len(f.free)):
        probes = [arc[len(arc) * k // 4] for arc in candidate.arcs for k in (1, 2, 3)]
        if not all(any(other.touches(probe) for other in kept) for probe in probes):
            kept.append(candidate)
    return kept


def _continua(families: Sequence[Family], symbols: Sequence[str]) -> list[Continuum]:
    """One for each set of equations, however many pieces it runs through."""
    groups: dict[str, list[Family]] = {}
    for member in families:
        links = sorted(member.chain, key=lambda link: (len(link.polynomial) > 1, link.variable))
        groups.setdefault(", ".join(_equation(link, symbols) for link in links), []).append(member)
    return [
        Continuum(
            len(group[0].free),
            ", ".join(filter(None, [equations, _extent(group, symbols)])),
            with_gaps([arc for member in group for arc in member.arcs]),
        )
        for equations, group in groups.items()
    ]


def _equation(link: Link, symbols: Sequence[str]) -> str:
    if not link.linear:
        return f"{_text(link.polynomial, symbols)} = 0"
    top, bottom = -link.coefficients[0], link.coefficients[1]
    divisor = top.gcd(bottom)
    divisor *= (bottom / divisor).leading_coefficient()
    top, bottom = top / divisor, bottom / divisor
    above, below = _text(top, symbols), _text(bottom, symbols)
    if bottom.is_one():
        return f"{symbols[link.variable]} = {above}"
    above = f"({above})" if len(top) > 1 else above
    below = f"({below})" if " " in below else below
    return f"{symbols[link.variable]} = {above}/{below}"


def _text(polynomial: Polynomial, symbols: Sequence[str]) -> str:
    return sum_text((float(c), monomial_text(map(int, p), symbols)) for p, c in polynomial.terms())


def _extent(group: Sequence[Family], symbols: Sequence[str]) -> str:
    """Which values the free states take, unless the equations leave that plain."""
    first = group[0]
    if len(first.free) == 1:
        spans = _joined([span for member in group for span in member.spans])
        lowest = 0.0 if first.region.nonnegative else -math.inf
        if spans != [(lowest, math.inf)]:
            return f"{symbols[first.free[0]]} " + " or ".join(map(_span_text, spans))
    elif all(sides := [_sides(member, symbols) for member in group]):
        return "where " + " or ".join(sides)
    tied = {v for link in first.chain for v, power in enumerate(link.polynomial.degrees()) if power}
    return ", ".join(f"any {symbols[v]}" for v in first.free if v not in tied)


def _sides(member: Family, symbols: Sequence[str]) -> str:
    return " and ".join(
        f"{_text(bound.polynomial, symbols)} {'>' if bound.strict else '≥'} 0"
        for bound in member.region.piece.bounds
    )


def _joined(spans: Sequence[Interval]) -> list[Interval]:
    joined: list[Interval] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return joined


def _span_text(span: Interval) -> str:
    low, high = span
    if high == math.inf:
        return f"from {number_text(low)} up"
    if low == -math.inf:
        return f"up to {number_text(high)}"
    return f"from {number_text(low)} to {number_text(high)}"
