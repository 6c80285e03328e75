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
from ecosim_core.model.system import TIME, Select, Switch, SwitchKind, System, bottom_up, per_system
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

_FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")  # as in `math`


def exact_search(study: Study, progress: Progress) -> LocatedEquilibria:
    """All equilibria. Raises `Intractable` if the rates are not rational here, or too large."""
    if _too_large(study.model.system):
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


@per_system
def _too_large(system: System) -> bool:
    """Whether there are too many states, or the rates are too long or too deeply nested."""
    levels = {switch.mode: switch.level for switch in system.switches}
    depths: dict[sympy.Expr, int] = {}
    for node in bottom_up([*levels.values(), *system.rates]):
        operands = [levels[node]] if node in levels else node.args
        depths[node] = max((1 + depths[operand] for operand in operands), default=0)
    deepest = max(depths.values())
    return len(system.states) > MAX_STATES or len(depths) > MAX_NODES or deepest > MAX_DEPTH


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
    system = study.model.system
    ring = fmpq_mpoly_ctx.get(("x", len(study.states)), "lex")
    one, states = ring.constant(1), ring.gens()
    leaves = {TIME: ring.constant(0), **dict(zip(system.states, states, strict=True))}
    leaves |= {lag.symbol: states[lag.state] for lag in system.lagged}
    for symbol, parameter in zip(system.parameters, study.parameters, strict=True):
        leaves[symbol] = ring.constant(short_rational(parameter.value))
    known = {symbol: _Ratio(leaf, one) for symbol, leaf in leaves.items()}
    waiting = [_Evaluation({s.mode: s for s in system.switches}, one, algebra, known)]
    while waiting:
        evaluation = waiting.pop()
        try:
            numerators = tuple(evaluation.value(rate).top for rate in system.rates)
        except _Undecided as fork:
            waiting += evaluation.sides(fork.switch)
        except _Undefined:
            continue
        else:
            yield PolynomialSystem(numerators, tuple(evaluation.denominators), evaluation.bounds)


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

    def __init__(self, switch: Switch) -> None:
        self.switch = switch


@dataclass
class _Evaluation:
    """Formulas as ratios of polynomials, on one side of each switch met so far."""

    switches: dict[sympy.Symbol, Switch]  # by mode
    one: Polynomial
    algebra: Algebra
    known: dict[sympy.Expr, _Ratio]
    denominators: list[Polynomial] = field(default_factory=list)
    bounds: tuple[Inequality, ...] = ()

    def value(self, node: sympy.Expr) -> _Ratio:
        if node not in self.known:
            self.known[node] = self._evaluate(node)
        return self.known[node]

    def sides(self, switch: Switch) -> list["_Evaluation"]:
        """This evaluation continued on either side of `switch`."""
        level = self.algebra.product(*self.value(switch.level))
        strict = switch.kind is SwitchKind.POSITIVE
        return [
            replace(
                self,
                known={**self.known, switch.mode: self._constant(fmpq(mode))},
                denominators=list(self.denominators),
                bounds=(*self.bounds, bound),
            )
            for mode, bound in enumerate(
                [Inequality(-level, not strict), Inequality(level, strict)]
            )
        ]

    def _evaluate(self, node: sympy.Expr) -> _Ratio:
        if node in self.switches:
            return self._constant(self._mode(self.switches[node]))
        if node.is_Atom:
            return self._constant(_number(node))
        if node.is_Add:
            return reduce(self._add, map(self.value, node.args))
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(self.value(node.base), self._fixed(node.exp))
        if isinstance(node, Select):
            condition, chosen, other = node.args
            return self.value(chosen if self._fixed(condition) else other)
        return self._function(type(node).__name__, node.args[0])

    def _mode(self, switch: Switch) -> fmpq:
        if switch.kind is SwitchKind.FLOOR:
            return fmpq(self._fixed(switch.level).floor())
        level = self.value(switch.level).constant()
        if level is None:
            raise _Undecided(switch)
        return fmpq(int(level > 0 if switch.kind is SwitchKind.POSITIVE else level >= 0))

    def _function(self, name: str, argument: sympy.Expr) -> _Ratio:
        if name not in _FUNCTIONS:
            raise _NotRational
        number = self._fixed(argument)
        if name == "exp" and abs(number) < 1:  # as in 1 - exp(-d tau)
            return self._add(self._constant(fmpq(1)), self._rounded(math.expm1, number))
        return self._rounded(getattr(math, name), number)

    def _constant(self, number: fmpq) -> _Ratio:
        return _Ratio(self.one * number, self.one)

    def _fixed(self, node: sympy.Expr) -> fmpq:
        number = self.value(node).constant()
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

    def _product(self, operands: Sequence[sympy.Expr]) -> _Ratio:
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
