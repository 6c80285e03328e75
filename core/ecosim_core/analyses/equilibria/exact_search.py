"""Every equilibrium of a small rational model, by elimination.

The rates at rest are written as ratios of polynomials with exact coefficients, one system for each
piece of the switches, and each system is solved by `numerics.algebraic`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ecosim_core.analyses.equilibria.continua import exact_continua
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.results import LocatedEquilibria, LocatedEquilibrium
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, Select, SwitchKind, System, per_system
from ecosim_core.numerics.algebraic.elimination import Eliminator
from ecosim_core.numerics.algebraic.polynomials import (
    MAX_DEGREE,
    Algebra,
    Intractable,
    Polynomial,
    short_rational,
)
from ecosim_core.numerics.algebraic.real_solutions import (
    Domain,
    Inequality,
    PolynomialSystem,
    SolutionFamily,
    sample_family,
)
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.progress import Progress

MAX_STATES = 40  # even a linear model with more would exhaust the budget
MAX_NODES = 3_000  # a longer formula would exhaust the budget anyway
MAX_DEPTH = 120  # keeps evaluation well within Python's recursion limit
METHOD = "Solved exactly, by elimination, for every set of species present."


_FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name)
    for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
}


def exact_search(study: Study, progress: Progress) -> LocatedEquilibria:
    """All equilibria. Raises `Intractable` if the rates are not rational here, or too large."""
    if len(study.states) > MAX_STATES:
        raise Intractable
    algebra = Algebra(progress)
    reach = np.array([2 * max(abs(x.low), abs(x.high)) or 1.0 for x in study.states])
    pieces = list(_rational_pieces(study, algebra))
    points: list[Floats] = []
    families: list[SolutionFamily] = []
    for piece in pieces:
        found = _solve(Domain(piece, study.model.nonnegative, algebra), reach)
        points += found[0]
        families += found[1]
    families = _maximal(families)
    distinct = {point.tobytes(): point for point in points}.values()
    isolated = [point for point in distinct if not any(f.touches(point) for f in families)]
    return LocatedEquilibria(
        [LocatedEquilibrium(point, EPSILON * np.abs(point)) for point in isolated],
        exact_continua(families, [state.symbol for state in study.states]),
        complete=True,
        method=METHOD,
        warnings=() if pieces else ("The rates are undefined at these parameter values.",),
    )


def _solve(domain: Domain, reach: Floats) -> tuple[list[Floats], list[SolutionFamily]]:
    """The points and families of one piece. They may overlap."""
    eliminator = Eliminator(domain.algebra, domain.nonnegative)
    piece = domain.system
    points: list[Floats] = []
    families: list[SolutionFamily] = []
    seen: set[frozenset[str]] = set()
    waiting = list(eliminator.chains(piece.numerators, piece.denominators))
    while waiting:
        chain = waiting.pop()
        if len(chain) == len(reach):
            points += domain.points(chain, {})
            continue
        key = frozenset(f"{link.variable}: {link.polynomial}" for link in chain)
        if key in seen:
            continue
        seen.add(key)
        found = sample_family(chain, domain, reach)
        if found.arcs:
            families.append(found)
        zero = [link.polynomial for link in found.chain]
        nonzero = [*piece.denominators, *(link.coefficients[-1] for link in found.chain)]
        for edge in found.edges:
            waiting += eliminator.chains([*zero, edge], nonzero)
    return points, families


def _maximal(families: Sequence[SolutionFamily]) -> list[SolutionFamily]:
    """Those that are not just a part or an edge of the others."""
    kept: list[SolutionFamily] = []
    for candidate in sorted(families, key=lambda f: -len(f.free)):
        probes = [arc[len(arc) * k // 4] for arc in candidate.arcs for k in (1, 2, 3)]
        if not all(any(other.touches(probe) for other in kept) for probe in probes):
            kept.append(candidate)
    return kept


# The rates as ratios of polynomials


def _rational_pieces(study: Study, algebra: Algebra) -> Iterator[PolynomialSystem]:
    """Each piece on which the rates are defined. A switch that cannot matter is not split."""
    tape = _tape(study.model.system)
    if tape is None:
        raise Intractable
    ring = fmpq_mpoly_ctx.get(("x", len(study.states)), "lex")
    parameters = [short_rational(parameter.value) for parameter in study.parameters]
    waiting = [_Evaluation(tape, ring, ring.constant(1), parameters, algebra)]
    while waiting:
        evaluation = waiting.pop()
        try:
            numerators = tuple(evaluation.value(rate).top for rate in tape.rates)
        except _Undecided as fork:
            waiting += evaluation.sides(fork.node)
        except _Undefined:
            continue
        else:
            yield PolynomialSystem(numerators, tuple(evaluation.denominators), evaluation.bounds)


class _Node(NamedTuple):
    """One operation of a formula."""

    operation: str
    operands: tuple[int, ...] = ()  # earlier nodes
    rank: int = 0  # of a state or parameter
    number: fmpq = fmpq(0)


@dataclass(frozen=True)
class _Tape:
    """The rates without SymPy, so that evaluation them at new parameter values is quick."""

    nodes: tuple[_Node, ...]
    rates: tuple[int, ...]


@per_system
def _tape(system: System) -> _Tape | None:
    """The system's rates as a list of operations, or None if they are too long."""
    leaves = {TIME: _Node("number")}
    leaves |= {x: _Node("state", rank=i) for i, x in enumerate(system.states)}
    leaves |= {lag.symbol: _Node("state", rank=lag.state) for lag in system.lagged}
    leaves |= {p: _Node("parameter", rank=i) for i, p in enumerate(system.parameters)}
    switches = {switch.mode: switch for switch in system.switches}
    places: dict[sympy.Expr, int] = {}
    nodes: list[_Node] = []

    def record(expr: sympy.Expr, depth: int) -> int:
        if expr in places:
            return places[expr]
        if depth > MAX_DEPTH or len(nodes) > MAX_NODES:
            raise Intractable
        if expr in leaves:
            node = leaves[expr]
        elif expr in switches:
            node = _Node(switches[expr].kind.name, (record(switches[expr].level, depth + 1),))
        elif expr.args:
            node = _Node(type(expr).__name__, tuple(record(a, depth + 1) for a in expr.args))
        else:
            node = _Node("number", number=_number(expr))
        places[expr] = len(nodes)
        nodes.append(node)
        return places[expr]

    try:
        rates = tuple(record(rate, 0) for rate in system.rates)
    except Intractable:
        return None
    return _Tape(tuple(nodes), rates)


def _number(atom: sympy.Expr) -> fmpq:
    if atom.is_Rational:
        return fmpq(int(atom.p), int(atom.q))
    if not (atom.is_real and math.isfinite(atom)):
        raise Intractable
    return short_rational(float(atom))


class _Ratio(NamedTuple):
    top: Polynomial
    bottom: Polynomial

    def constant(self) -> fmpq | None:
        if self.top.is_zero():
            return fmpq(0)
        if self.top.is_constant() and self.bottom.is_constant():
            return self.top.leading_coefficient() / self.bottom.leading_coefficient()
        return None


class _Undefined(Exception):
    """The rates have no value anywhere on this piece."""


class _NotRational(Intractable):
    """A term is no ratio of polynomials. That is harmless if it is multiplied by zero."""


class _Undecided(Exception):
    """The rates depend on a switch whose side has not been chosen."""

    def __init__(self, node: int) -> None:
        self.node = node


@dataclass
class _Evaluation:
    """The tape evaluated on one side of each switch met so far."""

    tape: _Tape
    ring: fmpq_mpoly_ctx
    one: Polynomial
    parameters: list[fmpq]
    algebra: Algebra
    known: dict[int, _Ratio] = field(default_factory=dict)
    denominators: list[Polynomial] = field(default_factory=list)
    bounds: tuple[Inequality, ...] = ()

    def value(self, place: int) -> _Ratio:
        if place not in self.known:
            self.known[place] = self._evaluate(place)
        return self.known[place]

    def sides(self, place: int) -> list["_Evaluation"]:
        """This evaluation continued on either side of the switch at `place`."""
        node = self.tape.nodes[place]
        level = self.algebra.product(*self.value(node.operands[0]))
        strict = node.operation == SwitchKind.POSITIVE.name
        return [
            replace(
                self,
                known={**self.known, place: self._constant(fmpq(mode))},
                denominators=list(self.denominators),
                bounds=(*self.bounds, bound),
            )
            for mode, bound in enumerate(
                [Inequality(-level, not strict), Inequality(level, strict)]
            )
        ]

    def _evaluate(self, place: int) -> _Ratio:
        operation, operands, rank, number = self.tape.nodes[place]
        match operation:
            case "number":
                return self._constant(number)
            case "parameter":
                return self._constant(self.parameters[rank])
            case "state":
                return _Ratio(self.ring.gen(rank), self.one)
            case "Add":
                return reduce(self._add, map(self.value, operands))
            case "Mul":
                return self._product(operands)
            case "Pow":
                return self._power(self.value(operands[0]), self._fixed(operands[1]))
            case Select.__name__:
                return self.value(operands[1] if self._fixed(operands[0]) else operands[2])
            case SwitchKind.FLOOR.name:
                return self._constant(fmpq(self._fixed(operands[0]).floor()))
            case SwitchKind.POSITIVE.name | SwitchKind.NONNEGATIVE.name:
                level = self.value(operands[0]).constant()
                if level is None:
                    raise _Undecided(place)
                on = level > 0 if operation == SwitchKind.POSITIVE.name else level >= 0
                return self._constant(fmpq(int(on)))
        return self._function(operation, operands)

    def _function(self, operation: str, operands: tuple[int, ...]) -> _Ratio:
        if operation not in _FUNCTIONS:
            raise _NotRational
        if operation == "exp" and abs(self._fixed(operands[0])) < 1:  # as in 1 - exp(-d tau)
            return self._add(
                self._constant(fmpq(1)), self._rounded(math.expm1, self._fixed(operands[0]))
            )
        return self._rounded(_FUNCTIONS[operation], *map(self._fixed, operands))

    def _constant(self, number: fmpq) -> _Ratio:
        return _Ratio(self.ring.constant(number), self.one)

    def _fixed(self, place: int) -> fmpq:
        node = self.tape.nodes[place]
        number = node.number if node.operation == "number" else self.value(place).constant()
        if number is None:
            raise _NotRational
        return number

    def _rounded(self, function: Callable[..., float], *arguments: fmpq) -> _Ratio:
        """An irrational constant, such as exp(-d tau), to the precision of a parameter."""
        try:
            return self._constant(short_rational(function(*map(float, arguments))))
        except ValueError:
            raise _Undefined from None
        except OverflowError:
            raise Intractable from None

    def _add(self, first: _Ratio, second: _Ratio) -> _Ratio:
        if first.bottom == second.bottom:
            return _Ratio(first.top + second.top, first.bottom)
        times = self.algebra.product
        shared = first.bottom.gcd(second.bottom)
        left, right = first.bottom / shared, second.bottom / shared
        return _Ratio(times(first.top, right) + times(second.top, left), times(first.bottom, right))

    def _product(self, operands: tuple[int, ...]) -> _Ratio:
        factors = []
        for operand in operands:
            try:
                factors.append(self.value(operand))
            except _NotRational:
                continue
        if any(factor.top.is_zero() for factor in factors):
            return self._constant(fmpq(0))
        if len(factors) < len(operands):
            raise _NotRational
        tops, bottoms = zip(*factors, strict=True)
        return _Ratio(reduce(self.algebra.product, tops), reduce(self.algebra.product, bottoms))

    def _power(self, base: _Ratio, exponent: fmpq) -> _Ratio:
        number = base.constant()
        if exponent.q != 1 or abs(exponent) > MAX_DEGREE:
            if number is None:
                raise _NotRational
            return self._rounded(math.pow, number, exponent)
        if exponent < 0:
            if number == 0:
                raise _Undefined
            if not base.top.is_constant():
                self.denominators.append(base.top)
            scale = base.top.leading_coefficient()
            base = _Ratio(base.bottom / scale, base.top / scale)
        count = abs(int(exponent.p))
        if count == 1:
            return base
        self.algebra.admit(base.top)
        self.algebra.admit(base.bottom)
        return _Ratio(*(reduce(self.algebra.product, [part] * count, self.one) for part in base))
