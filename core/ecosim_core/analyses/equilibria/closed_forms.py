"""The formulas that an equilibrium satisfies, by elimination with the parameters left as symbols.

The equilibrium is known in numbers already. They tell which factor of each equation vanishes and
which divisors do not, so only one case is followed where a full solution would follow them all.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import sympy

from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.system import TIME, bottom_up, symbols_in
from ecosim_core.numerics.algebraic.elimination import Link
from ecosim_core.numerics.algebraic.polynomials import (
    Intractable,
    Polynomial,
    degree,
    short_rational,
)
from ecosim_core.typesetting.algebra import PolynomialRing, length, tidy
from ecosim_core.typesetting.draft import Draft
from ecosim_core.typesetting.notation import LONGEST

VANISHES = 1e-8  # of its terms; far above the error of an equilibrium, and below any accident
AGREES = 1e-7  # relative; a formula further than this from the equilibrium is not printed
MOST_PRESENT = 6  # states; no larger system has had a short solution
MOST_WRITTEN = 10_000  # symbols and operations in the rates; substitution is slow beyond
SHORT = 45  # a formula this long is worth writing in parameters alone

Step = tuple[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class ClosedForm:
    """`unknown` solves a polynomial or else `equation`; each of `steps` then gives a state."""

    steps: tuple[Step, ...]  # each in the parameters, `unknown` and the states before it
    unknown: sympy.Symbol | None = None
    coefficients: tuple[sympy.Expr, ...] = ()  # lowest power first
    equation: sympy.Expr | None = None  # equal to zero, and not a polynomial
    fixed: tuple[sympy.Symbol, ...] = ()  # parameters that were given their values

    def fits(self, values: Mapping[str, float]) -> bool:
        """Whether the equilibrium among `values` satisfies the polynomial and every step."""
        terms = [
            evaluate(c * self.unknown**k, values)
            for k, c in enumerate(self.coefficients)
            if self.unknown
        ]
        return abs(sum(terms)) <= AGREES * sum(map(abs, terms)) and all(
            math.isclose(evaluate(formula, values), values[x.name], rel_tol=AGREES)
            for x, formula in self.steps
        )


def closed_form(draft: Draft, state: Mapping[str, float]) -> ClosedForm | None:
    """The formulas of the equilibrium at `state`, checked against its numbers.

    Parameters stay symbols if the result is short, and otherwise take their values. None if neither
    is short.
    """
    if sum(value != 0 for value in state.values()) > MOST_PRESENT:
        return None
    values = draft.values_at(state)
    used = symbols_in(draft.system.rates)
    parameters = tuple(p for p in draft.system.parameters if p in used)
    zeros = tuple(p for p in parameters if values[p.name] == 0)
    for fixed in dict.fromkeys([(), zeros, parameters]):
        with suppress(Intractable):
            found = _Elimination(draft, values, fixed).solve()
            formulas = [*found.coefficients, *(formula for _, formula in found.steps)]
            formulas += [] if found.equation is None else [found.equation]
            if all(length(formula) <= LONGEST for formula in formulas) and found.fits(values):
                return found
    return None


class _Elimination:
    """Eliminates the states that are present one by one, until at most one is left."""

    def __init__(
        self, draft: Draft, values: dict[str, float], fixed: tuple[sympy.Symbol, ...]
    ) -> None:
        system = draft.system
        self.draft, self.values, self.fixed = draft, values, fixed
        self.present = [x for x in system.states if values[x.name] != 0]
        known = {x: sympy.S.Zero for x in (*system.states, TIME) if x not in self.present}
        known |= {p: sympy.Rational(str(short_rational(values[p.name]))) for p in fixed}
        if sum(map(length, system.rates)) > MOST_WRITTEN:
            raise Intractable
        modes = draft.modes(values)
        rates = [system.at_rest(rate.xreplace(modes)).xreplace(known) for rate in system.rates]
        powers = {n: sympy.S.Zero for n in bottom_up(rates) if n.is_Pow and n.base == 0}
        self.rates = [rate.xreplace(powers) for rate in rates]
        if any(node in (sympy.nan, sympy.zoo) for node in bottom_up(self.rates)):
            raise Intractable
        self.ring = PolynomialRing([*self.rates, *self.present], values, draft.check_cancelled)
        # For each generator, the states that it holds.
        self.holds = [symbols_in([g]) & set(self.present) for g in self.ring.generators]

    def solve(self) -> ClosedForm:
        tops = [self.ring.ratio(rate)[0] for rate in self.rates]
        equations = [self._vanishing(top) for top in tops if not top.is_zero()]
        left, steps = list(self.present), list[Step]()
        while equations and (link := self._pivot(equations)):
            state = self.ring.generators[link.variable]
            steps.insert(0, (state, self._solved(link)))
            left.remove(state)
            equations.remove(link.polynomial)
            equations = self._reduced(equations, link)
        if len(left) > 1 or len(equations) != len(left):
            raise Intractable
        if not left:
            return ClosedForm(self._substituted(steps), fixed=self.fixed)
        return self._last(left[0], equations[0], steps)

    def _solved(self, link: Link) -> sympy.Expr:
        return self.ring.factored(-link.coefficients[0], link.coefficients[1])

    def _vanishing(self, polynomial: Polynomial) -> Polynomial:
        """The one factor that is zero at the equilibrium."""
        factors = [f for f in self.ring.algebra.factors(polynomial) if self._states(f)]
        best = min(factors, key=self.ring.residual, default=None)
        if best is None or not self.ring.residual(best) < VANISHES:
            raise Intractable
        return best

    def _states(self, polynomial: Polynomial) -> list[int]:
        """The generators in it that hold a state."""
        return [k for k, held in enumerate(self.holds) if held and degree(polynomial, k) > 0]

    def _pivot(self, equations: list[Polynomial]) -> Link | None:
        """An equation that is linear in a state, after lowering degrees if there is none."""
        generators = self.ring.generators
        while True:
            used = {k for equation in equations for k in self._states(equation)}
            buried = {x for k in used if not generators[k].is_Symbol for x in self.holds[k]}
            links = [
                Link(k, equation)
                for equation in equations
                for k in self._states(equation)
                if generators[k].is_Symbol and generators[k] not in buried
            ]
            links = [link for link in links if self.ring.residual(link.coefficients[-1]) > VANISHES]
            for link in sorted(links, key=self._cost):
                if link.linear:
                    return link
                others = [e for e in equations if e != link.polynomial]
                if any(degree(e, link.variable) >= len(link.coefficients) - 1 for e in others):
                    equations[:] = [link.polynomial, *self._reduced(others, link)]
                    break
            else:
                return None

    def _cost(self, link: Link) -> tuple[int, ...]:
        divisor, order = link.coefficients[-1], len(link.coefficients)
        alone = len(self._states(link.polynomial)) == 1
        last = -self.present.index(self.ring.generators[link.variable])
        return order, not alone, len(self._states(divisor)), last, len(link.polynomial)

    def _reduced(self, equations: list[Polynomial], link: Link) -> list[Polynomial]:
        remainder = self.ring.algebra.remainder
        rests = [remainder(equation, link.polynomial, link.variable) for equation in equations]
        return [self._vanishing(rest) for rest in rests if not rest.is_zero()]

    def _last(self, state: sympy.Symbol, equation: Polynomial, steps: list[Step]) -> ClosedForm:
        places, ring = self._states(equation), self.ring
        equation = equation.factor()[1][0][0]  # it is irreducible; this clears the fractions
        link, inner = Link(places[0], equation), ring.generators[places[0]]
        if len(places) == 1 and inner == state:
            sign = -1 if sum(ring.terms(link.coefficients[-1])) < 0 else 1
            coefficients = tuple(ring.factored(sign * c) for c in link.coefficients)
            return ClosedForm(tuple(steps), state, coefficients, fixed=self.fixed)
        single = len(places) == 1 and link.linear
        if single and (formula := _inverted(inner, self._solved(link), state)) is not None:
            return ClosedForm(self._substituted([(state, formula), *steps]), fixed=self.fixed)
        return ClosedForm(tuple(steps), state, equation=ring.factored(equation), fixed=self.fixed)

    def _substituted(self, steps: list[Step]) -> tuple[Step, ...]:
        """Each in the parameters alone, where that stays short."""
        done: dict[sympy.Symbol, sympy.Expr] = {}
        for state, formula in steps:
            direct = tidy(formula.xreplace(done), self.values, self.draft.check_cancelled)
            done[state] = direct if length(direct) <= max(SHORT, length(formula)) else formula
        free = not symbols_in(list(done.values())) & set(done)
        return tuple((x, done[x]) for x in (self.present if free else done))


def _inverted(inner: sympy.Expr, target: sympy.Expr, state: sympy.Symbol) -> sympy.Expr | None:
    """Solves inner = target, if the state occurs once, under operations that can be undone."""
    while inner != state:
        holding = [argument for argument in inner.args if state in symbols_in([argument])]
        if len(holding) != 1:
            return None
        others = [argument for argument in inner.args if argument != holding[0]]
        if inner.is_Add:
            target = target - sympy.Add(*others)
        elif inner.is_Mul:
            target = target / sympy.Mul(*others)
        elif inner.is_Pow and holding[0] == inner.base:
            target = target ** (1 / inner.exp)
        elif isinstance(inner, sympy.exp):
            falling = holding[0].could_extract_minus_sign()
            target = -sympy.log(1 / target) if falling else sympy.log(target)
        elif isinstance(inner, sympy.log):
            target = sympy.exp(target)
        else:
            return None
        inner = holding[0]
    return target
