"""Lines, curves and surfaces of equilibria, each with its equations in words and points on it.

The exact search supplies families, whose equations are known. The numerical search supplies
scattered points: a flat continuum through them is recognised from its tangents, and a curve is
traced by predictor and corrector.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ecosim_core.analyses.equilibria.newton import DampedNewton, RestPoint
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.results import Continuum
from ecosim_core.model import wording
from ecosim_core.numerics.algebraic.elimination import Link
from ecosim_core.numerics.algebraic.polynomials import Polynomial
from ecosim_core.numerics.algebraic.real_solutions import Interval, SolutionFamily

FLAT = 1e-9  # relative departure from a plane that is put down to rounding
TRACE_STEP = 0.2  # relative
SHORTEST_STEP = 0.005  # a curve that cannot be followed even this far has ended
TRACE_POINTS = 120  # in each direction; the step then spans many decades
WINDOW = (1e-3, 20.0)  # times its typical size: how far a state is followed along a curve
MAX_ARCS = 6  # of one curve
MAX_FLATS = 20  # on one face; a periodic rate has no end of them
LIFT = 1e-9  # of a typical size: how far a point is lifted off its face to look for members
ADJOINING = 1e-3  # relative distance within which such a member must be found

_number_text = partial(wording.number, figures=6, powers=True)


# From the exact search


def exact_continua(families: Sequence[SolutionFamily], symbols: Sequence[str]) -> list[Continuum]:
    """A continuum for each set of equations, however many pieces of a switch it runs through."""
    groups: dict[str, list[SolutionFamily]] = {}
    for member in families:
        links = sorted(member.chain, key=lambda link: (len(link.polynomial) > 1, link.variable))
        groups.setdefault(", ".join(_equation(link, symbols) for link in links), []).append(member)
    return [
        Continuum(
            len(group[0].free),
            ", ".join(filter(None, [equations, _extent(group, symbols)])),
            _with_gaps([arc for member in group for arc in member.arcs]),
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
    return _sum_text(
        (float(c), _monomial_text(map(int, p), symbols)) for p, c in polynomial.terms()
    )


def _extent(group: Sequence[SolutionFamily], symbols: Sequence[str]) -> str:
    """Which values the free states take, unless the equations leave that plain."""
    first = group[0]
    if len(first.free) == 1:
        spans = _joined([span for member in group for span in member.spans])
        lowest = 0.0 if first.domain.nonnegative else -math.inf
        if spans != [(lowest, math.inf)]:
            return f"{symbols[first.free[0]]} " + " or ".join(map(_span_text, spans))
    elif all(sides := [_sides(member, symbols) for member in group]):
        return "where " + " or ".join(sides)
    tied = {v for link in first.chain for v, power in enumerate(link.polynomial.degrees()) if power}
    return ", ".join(f"any {symbols[v]}" for v in first.free if v not in tied)


def _sides(member: SolutionFamily, symbols: Sequence[str]) -> str:
    return " and ".join(
        f"{_text(bound.polynomial, symbols)} {'>' if bound.strict else '≥'} 0"
        for bound in member.domain.system.bounds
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
        return f"from {_number_text(low)} up"
    if low == -math.inf:
        return f"up to {_number_text(high)}"
    return f"from {_number_text(low)} to {_number_text(high)}"


# From the numerical search. The `directions` of a member are the tangents of its continuum.


def adjoins(newton: DampedNewton, state: Floats, members: Sequence[RestPoint]) -> bool:
    """Whether `state` is on the edge of a continuum that has more species present."""
    present = state != 0
    faces = {np.sign(member.state).tobytes(): np.sign(member.state) for member in members}
    larger = [signs for signs in faces.values() if signs[present].all() and signs[~present].any()]
    if not larger:
        return False
    starts = np.where(present, state, LIFT * newton.typical * np.array(larger))
    ends, arrived = newton.solve(starts)
    near = np.abs(ends - state) <= ADJOINING * np.where(present, np.abs(state), newton.typical)
    return bool((arrived & near.all(axis=1) & ((ends != 0) == (starts != 0)).all(axis=1)).any())


def numeric_continua(
    newton: DampedNewton, members: Sequence[RestPoint], symbols: Sequence[str]
) -> list[Continuum]:
    """The continua through `members`, without those that are only an edge of a larger one."""
    groups: dict[tuple[int, bytes], list[RestPoint]] = {}
    for member in sorted(members, key=lambda m: (-len(m.directions), _remoteness(newton, m.state))):
        groups.setdefault((len(member.directions), (member.state != 0).tobytes()), []).append(
            member
        )
    found = []
    for (dimension, _), group in groups.items():
        larger = [member for member in members if len(member.directions) > dimension]
        if not all(adjoins(newton, member.state, larger) for member in group[:3]):
            found += _on_one_face(newton, group, symbols)
    return found


def _remoteness(newton: DampedNewton, state: Floats) -> float:
    return float(np.abs(np.log(np.abs(state) / newton.typical))[state != 0].max())


def _on_one_face(
    newton: DampedNewton, group: list[RestPoint], symbols: Sequence[str]
) -> list[Continuum]:
    """Each flat continuum apart, then the curved ones together."""
    found: list[Continuum] = []
    while group and len(found) < MAX_FLATS:
        first = group[0]
        if not _is_flat(newton, first):
            return [*found, _continuum(newton, group, _curved_text(first, symbols))]
        plane = _Plane.through(first)
        inside = plane.holds(np.array([member.state for member in group]))
        inside[0] = True
        own = [member for member, held in zip(group, inside, strict=True) if held]
        text = plane.text(symbols) + (", in part" if _is_cut(newton, first) else "")
        found.append(_continuum(newton, own, text))
        group = [member for member, held in zip(group, inside, strict=True) if not held]
    return found


def _along(member: RestPoint, sizes: Floats) -> Floats:
    """Random points of the tangent space, at about these relative distances from `member`."""
    mixes = np.random.default_rng(0).uniform(-1, 1, (len(sizes), len(member.directions)))
    return member.state * (1 + sizes[:, None] * mixes @ member.directions / len(member.directions))


def _is_flat(newton: DampedNewton, member: RestPoint) -> bool:
    residuals = newton.residuals(_along(member, np.full(4, 0.5)), member.modes)
    return bool((np.abs(residuals) <= FLAT).all())


def _is_cut(newton: DampedNewton, member: RestPoint) -> bool:
    """Whether a switch ends a flat continuum."""
    probes = _along(member, np.concatenate([np.ones(32), np.logspace(0, 3, 32)]))
    probes = probes[(probes >= 0).all(axis=1)] if newton.nonnegative else probes
    elsewhere = probes[(newton.modes(probes) != member.modes).any(axis=1)]
    return bool((np.abs(newton.residuals(elsewhere)) > FLAT).any())


@dataclass(frozen=True, eq=False)
class _Plane:
    """The states as `offsets + coefficients @ states[free]`."""

    free: list[int]
    coefficients: Floats
    offsets: Floats

    @classmethod
    def through(cls, member: RestPoint) -> "_Plane":
        basis, state = member.directions.T.copy(), member.state
        free: list[int] = []
        for column in range(basis.shape[1]):  # Gauss–Jordan, preferring earlier states
            sizes = np.abs(basis[:, column:]).max(axis=1)
            row = int(np.argmax(sizes > 1e-3 * sizes.max()))
            best = column + int(np.abs(basis[row, column:]).argmax())
            basis[:, [column, best]] = basis[:, [best, column]]
            pivot = basis[:, column] / basis[row, column]
            basis -= np.outer(pivot, basis[row])
            basis[:, column] = pivot
            free.append(row)
        basis[np.abs(basis) < FLAT] = 0
        constant = 1 - basis.sum(axis=1)
        offsets = np.where(np.abs(constant) < FLAT, 0, constant) * state
        return cls(free, basis * state[:, None] / state[free], offsets)

    def holds(self, states: Floats) -> Flags:
        gaps = states - self.offsets - states[:, self.free] @ self.coefficients.T
        sizes = np.abs(self.offsets) + np.abs(states[:, self.free]) @ np.abs(self.coefficients.T)
        return np.asarray((np.abs(gaps) <= np.sqrt(FLAT) * sizes).all(axis=1))

    def text(self, symbols: Sequence[str]) -> str:
        names = ["", *(symbols[i] for i in self.free)]
        tied = [i for i in range(len(symbols)) if i not in self.free]
        rows = np.column_stack([self.offsets, self.coefficients])
        parts = [
            f"{symbols[i]} = {_sum_text(t for t in zip(rows[i], names, strict=True) if t[0])}"
            for i in sorted(tied, key=lambda i: bool(rows[i].any()))
        ]
        loose = [i for k, i in enumerate(self.free) if not self.coefficients[tied, k].any()]
        return ", ".join(parts + [f"any {symbols[i]}" for i in loose])


def _curved_text(member: RestPoint, symbols: Sequence[str]) -> str:
    values = list(zip(symbols, member.state, strict=True))
    through = ", ".join(f"{symbol} = {_number_text(value)}" for symbol, value in values if value)
    shape = "a curve" if len(member.directions) == 1 else "a curved surface"
    absent = [f"{symbol} = 0" for symbol, value in values if not value]
    return ", ".join([*absent, f"{shape} through {through}"])


def _continuum(newton: DampedNewton, group: Sequence[RestPoint], description: str) -> Continuum:
    """One continuum from its members. A line or curve is traced, in as many arcs as it needs."""
    dimension = len(group[0].directions)
    waiting = [group[0], *(member for member in group[1:] if _in_window(newton, member.state))]
    if dimension > 1:
        return Continuum(dimension, description, np.array([member.state for member in waiting]))
    arcs: list[Floats] = []
    while waiting and len(arcs) < MAX_ARCS:
        state, tangent = waiting[0].state, waiting[0].directions[0]
        back, forth = _trace(newton, state, -tangent), _trace(newton, state, tangent)
        arcs.append(np.array([*back[::-1], state, *forth]))
        waiting = [m for m in waiting if _distances(arcs[-1], m.state).min() > 1.5 * TRACE_STEP]
    return Continuum(1, description, _with_gaps(arcs))


def _in_window(newton: DampedNewton, state: Floats) -> bool:
    sizes = (np.abs(state) / newton.typical)[state != 0]
    return bool(sizes.min() >= WINDOW[0] and sizes.max() <= WINDOW[1])


def _distances(states: Floats, origin: Floats) -> Floats:
    distances: Floats = np.linalg.norm(np.nan_to_num(states / origin - 1), axis=-1)
    return distances


def _trace(newton: DampedNewton, start: Floats, tangent: Floats) -> list[Floats]:
    """Follows a curve from `start` until it ends, closes or leaves the window."""
    low = WINDOW[0] * np.minimum(newton.typical, np.abs(start))
    high = WINDOW[1] * np.maximum(newton.typical, np.abs(start))
    points, state, step = list[Floats](), start, TRACE_STEP
    while step >= SHORTEST_STEP and len(points) < TRACE_POINTS:
        guess = state * (1 + step * tangent)
        (end,), (arrived,) = newton.solve(guess[None], cap=step)
        if not arrived or _distances(end, guess) > step / 4:
            step /= 2
            continue
        tangent = np.nan_to_num(1 - state / end)
        tangent /= np.linalg.norm(tangent)
        state, step = end, min(1.5 * step, TRACE_STEP)
        points.append(state)
        closed = len(points) > 3 and _distances(state, start) < step / 2
        if closed or (np.abs(state) < low).any() or (np.abs(state) > high).any():
            break
    return points


# Equations in words


def _monomial_text(powers: Iterable[int], symbols: Sequence[str]) -> str:
    return " ".join(
        symbol + (wording.superscript(power) if power > 1 else "")
        for symbol, power in zip(symbols, powers, strict=True)
        if power
    )


def _sum_text(terms: Iterable[tuple[float, str]]) -> str:
    """Coefficients and their monomials as "2 − 0.5 x y", positive terms first."""
    text = ""
    for coefficient, monomial in sorted(terms, key=lambda term: term[0] < 0):
        size = _number_text(abs(coefficient))
        term = monomial if monomial and size == "1" else f"{size} {monomial}".strip()
        if text:
            text += f" − {term}" if coefficient < 0 else f" + {term}"
        else:
            text = f"−{term}" if coefficient < 0 else term
    return text or "0"


def _with_gaps(arcs: Sequence[Floats]) -> Floats:
    """The rows of all `arcs`, with a row of NaN between one arc and the next."""
    gap = np.full((1, arcs[0].shape[1]), np.nan)
    return np.vstack([part for arc in arcs for part in (gap, arc)][1:])
