"""The rates and the rent as CasADi functions of the optimiser's scaled variables.

A population with a per-capita rate is z = ln(x/size), any other state z = x/size, and a control is
its share of the way from its lower bound to its upper. Switches that depend on these are smoothed,
so that the optimiser can see across them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add, mul

import casadi
import numpy as np
import sympy
from casadi import SX

from ecosim_core.analyses.policy.problem import ControlProblem
from ecosim_core.arrays import Floats
from ecosim_core.model.factors import per_capita
from ecosim_core.model.system import TIME, Select, Switch, SwitchKind, bottom_up

_SMALLEST = 1e-300
_SEASON_SAMPLES = 4096  # a switch in time that flips and returns between two of these goes unseen
_BISECTIONS = 50
# Smoothing evaluates a formula a little beyond its switch, where a root or logarithm may have no
# value. Their arguments are held above this, which leaves second derivatives finite.
_LEAST_ARGUMENT = 1e-100


class _Translator:
    """Translates SymPy expressions to CasADi's.

    `smoothing_width(level)` is the width over which a switch is smoothed; None leaves it sharp.
    """

    def __init__(
        self,
        symbols: Mapping[sympy.Symbol, SX],
        switches: Sequence[Switch],
        smoothing_width: Callable[[SX], SX | None],
    ) -> None:
        self._values: dict[sympy.Expr, SX] = dict(symbols)
        self._ramps: dict[sympy.Expr, tuple[sympy.Expr, SX]] = {}
        self.sharp_modes: list[SX] = []
        self.smoothed = False
        for switch in switches:
            level = self(switch.level)
            width = smoothing_width(level)
            if width is None:
                self._values[switch.mode] = _sharp(switch.kind, level)
                self.sharp_modes.append(self._values[switch.mode])
            else:
                self._values[switch.mode] = _smooth(switch.kind, level, width)
                self._ramps[switch.mode] = (switch.level, _ramp(level, width))
                self.smoothed = True

    def __call__(self, expression: sympy.Expr) -> SX:
        for node in bottom_up([expression]):
            if node not in self._values:
                self._values[node] = self._node(node, [self._values[a] for a in node.args])
        return self._values[expression]

    def _node(self, node: sympy.Expr, arguments: list[SX]) -> SX:
        if not node.args:
            return SX(float(node) if node.is_extended_real else math.nan)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, arguments)
        if isinstance(node, Select):
            if (kink := self._kink(*node.args)) is not None:
                return kink
            share, chosen, other = arguments
            from_chosen = casadi.if_else(share != 0, share * chosen, 0)
            return from_chosen + casadi.if_else(share != 1, (1 - share) * other, 0)
        if node.is_Pow:
            base, exponent = arguments
            whole = exponent.is_constant() and float(exponent).is_integer()
            return (base if whole else casadi.fmax(base, _LEAST_ARGUMENT)) ** exponent
        if isinstance(node, sympy.log):
            return casadi.log(casadi.fmax(arguments[0], _LEAST_ARGUMENT))
        value: SX = getattr(casadi, type(node).__name__)(*arguments)
        return value

    def _kink(self, share: sympy.Expr, chosen: sympy.Expr, other: sympy.Expr) -> SX | None:
        """A `min` or `max`, rounded off. Blending its sides would raise a bump that traps."""
        for mode, on, off in ((share, chosen, other), (1 - share, other, chosen)):
            if mode in self._ramps:
                level, ramp = self._ramps[mode]
                if level in (on - off, off - on):
                    return self._values[off] + (ramp if level == on - off else -ramp)
        return None


def _ramp(level: SX, width: SX) -> SX:
    """max(level, 0), convex and smooth, in a form that cannot overflow."""
    size = casadi.if_else(level >= 0, level, -level)
    return (level + size) / 2 + width * casadi.log1p(casadi.exp(-size / width))


def _sharp(kind: SwitchKind, level: SX) -> SX:
    if kind is SwitchKind.FLOOR:
        return casadi.floor(level)
    return level > 0 if kind is SwitchKind.POSITIVE else level >= 0


def _smooth(kind: SwitchKind, level: SX, width: SX) -> SX:
    if kind is SwitchKind.FLOOR:
        nearest = casadi.floor(level + 0.5)
        return nearest + (casadi.tanh((level - nearest) / width) - 1) / 2
    return (1 + casadi.tanh(level / width)) / 2


class ScaledDynamics:
    """Functions of `variables` (states, lagged states, controls) and `givens`.

    The givens are the time, the width of smoothing, and for each lagged state whether it lies in
    the history and its value there. `rates` and `jacobian` are those of z. `gradient` and `hessian`
    are those of a sum of the rates and the rent, whose weights are a further input.
    """

    def __init__(self, problem: ControlProblem, sizes: Floats, typical_effort: Floats) -> None:
        study, system = problem.study, problem.study.model.system
        self.problem, self.sizes = problem, sizes
        self.span = np.where(problem.high > problem.low, problem.high - problem.low, 1.0)
        n, lags, m = len(sizes), len(system.lagged), len(self.span)
        quotients = [per_capita(r, x) for r, x in zip(system.rates, system.states, strict=True)]
        proportional = np.array([quotient is not None for quotient in quotients])
        self.absent = proportional & (study.initial_vector == 0)
        self.logarithmic = proportional & (study.initial_vector > 0)

        self._variables = variables = SX.sym("variables", n + lags + m)
        self._givens = givens = SX.sym("givens", 2 + 2 * lags)
        usual = np.where(self.logarithmic, 0.0, 1.0)
        lagged = usual[[lag.state for lag in system.lagged]]
        self._typical = np.concatenate([usual, lagged, self.shares(typical_effort[:, None])[:, 0]])
        translate = self._translator()
        rates = [
            SX(0) if self.absent[i] else translate(q) if self.logarithmic[i] else translate(r) / s
            for i, (r, q, s) in enumerate(zip(system.rates, quotients, sizes.tolist(), strict=True))
        ]
        values = casadi.cse(casadi.vertcat(*rates, translate(problem.economics.rent)))
        weights = SX.sym("weights", n + 1)
        hessian, gradient = casadi.hessian(casadi.dot(weights, values), variables)
        jacobian = casadi.cse(casadi.jacobian(values[:n], variables))
        inputs = [variables, givens]
        weight = SX.sym("weight")
        rent_gradient = casadi.densify(casadi.gradient(weight * values[n], variables))
        self.rates = casadi.Function("rates", inputs, [casadi.densify(values[:n])])
        self.jacobian = casadi.Function("jacobian", inputs, [jacobian])
        self.rent = casadi.Function("rent", inputs, [casadi.densify(values[n])])
        self.rent_gradient = casadi.Function("rent_gradient", [*inputs, weight], [rent_gradient])
        self.gradient = casadi.Function("gradient", [*inputs, weights], [casadi.densify(gradient)])
        self.hessian = casadi.Function("hessian", [*inputs, weights], [casadi.cse(hessian)])
        self.smoothed = translate.smoothed
        self.linear = [hessian[k, k].is_zero() for k in range(n + lags, n + lags + m)]
        self._seasons = casadi.Function("seasons", inputs, [casadi.vertcat(*translate.sharp_modes)])

    def coordinates(self, states: Floats) -> Floats:
        """The scaled states z for `states`, both of shape (states, times)."""
        z = states / self.sizes[:, None]
        z[self.logarithmic] = np.log(np.maximum(z[self.logarithmic], _SMALLEST))
        return z

    def states(self, coordinates: Floats) -> Floats:
        """The inverse of `coordinates`."""
        x = coordinates.copy()
        with np.errstate(over="ignore", under="ignore"):
            x[self.logarithmic] = np.exp(x[self.logarithmic])
            return x * self.sizes[:, None]

    def shares(self, efforts: Floats) -> Floats:
        """Efforts of shape (controls, times), scaled to run from 0 to 1 between their bounds."""
        return (efforts - self.problem.low[:, None]) / self.span[:, None]

    def efforts(self, shares: Floats) -> Floats:
        """The inverse of `shares`, clipped to the bounds."""
        low, high = self.problem.low[:, None], self.problem.high[:, None]
        return np.clip((1 - shares) * low + shares * high, low, high)

    def leverage(self, width: float) -> Floats:
        """For each control, the largest |∂z′/∂share| over the states, at a typical point."""
        return np.asarray(self._typical_jacobian(width)[:, -len(self.span) :].max(axis=0))

    def fastest_rate(self) -> float:
        """The maximum norm of the Jacobian in states and controls, at a typical point."""
        return float(self._typical_jacobian(1.0).sum(axis=1).max())

    def season_changes(self) -> Floats:
        """The times at which switches that depend on time alone flip, found by bisection."""
        if not self._seasons.numel_out(0):
            return np.empty(0)
        times = np.linspace(0, self.problem.horizon, _SEASON_SAMPLES)
        modes = self._at_typical(self._seasons, times)
        places, switches = np.nonzero((modes[:, :-1] != modes[:, 1:]).T)
        before, after = times[places], times[places + 1]
        for _ in range(_BISECTIONS if len(places) else 0):
            middle = (before + after) / 2
            there = self._at_typical(self._seasons, middle)[switches, np.arange(len(middle))]
            same = there == modes[switches, places]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        return np.unique(after)

    def _typical_jacobian(self, width: float) -> Floats:
        return np.abs(np.nan_to_num(self._at_typical(self.jacobian, width=width)))

    def _at_typical(
        self, function: casadi.Function, t: Floats | float = 0, width: float = 0
    ) -> Floats:
        """`function` of typical variables, with its results at the times `t` side by side."""
        givens = np.zeros((self._givens.numel(), np.size(t)))
        givens[0], givens[1] = t, width
        return np.asarray(function.map(np.size(t))(self._typical, givens).full())

    def _translator(self) -> _Translator:
        problem, variables, givens = self.problem, self._variables, self._givens
        system = problem.study.model.system
        n, lags = len(system.states), len(system.lagged)
        symbols = {TIME: givens[0]}
        symbols |= zip(system.parameters, map(SX, problem.study.values.values()), strict=True)
        symbols |= {x: self._state(i, variables[i]) for i, x in enumerate(system.states)}
        for k, lag in enumerate(system.lagged):
            computed = self._state(lag.state, variables[n + k])
            symbols[lag.symbol] = casadi.if_else(givens[2 + k], givens[2 + lags + k], computed)
        for k, place in enumerate(problem.control_places):
            effort = float(problem.low[k]) + float(self.span[k]) * variables[n + lags + k]
            symbols[system.parameters[place]] = effort
        return _Translator(symbols, problem.switches, self._smoothing_width)

    def _state(self, i: int, z: SX) -> SX:
        if self.absent[i]:
            return SX(0)
        return float(self.sizes[i]) * (casadi.exp(z) if self.logarithmic[i] else z)

    def _smoothing_width(self, level: SX) -> SX | None:
        """The width is a share of how much the level changes with the scaled variables."""
        if not casadi.depends_on(level, self._variables):
            return None
        measures = [casadi.norm_1(casadi.jacobian(level, self._variables)), casadi.fabs(level)]
        measure = casadi.Function(
            "measure", [self._variables, self._givens], [casadi.vcat(measures)]
        )
        # Smoothed widely, so that a level inside another switch still has a gradient.
        found = self._at_typical(measure, width=1.0)[:, 0].tolist()
        return self._givens[1] * next((size for size in found if 0 < size < np.inf), 1.0)
