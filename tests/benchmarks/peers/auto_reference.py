"""Special points found again by neither side's method: in 40 digits, or by shooting."""

import mpmath
import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import root

from ecosim_core.model.system import Select, SwitchKind

DIGITS = 40
SHOOTING = 3e-14  # the relative tolerance of each shot


def explicit_rates(study, parameter):
    """The states, the varied parameter and the rates in those alone, with no delay."""
    system = study.model.system
    rates = sympy.Matrix([system.at_rest(rate) for rate in system.rates])
    for switch in reversed(system.switches):
        assert switch.kind is not SwitchKind.FLOOR
        on = system.at_rest(switch.level) > 0
        pieces = zip(rates.subs(switch.mode, 1), rates.subs(switch.mode, 0), strict=True)
        rates = sympy.Matrix([sympy.Piecewise((p, on), (q, True)) for p, q in pieces])
    assert not rates.has(Select)
    values = dict(zip(system.parameters, map(sympy.Float, study.parameter_vector), strict=True))
    varied = system.parameters[[p.name for p in study.parameters].index(parameter)]
    del values[varied]
    return list(system.states), varied, rates.xreplace(values)


def exact_value(study, parameter, point):
    """Of the parameter at the fold, Hopf point or fold of cycles next to `point`."""
    states, varied, rates = explicit_rates(study, parameter)
    guess = [*point.state.values(), point.parameters[parameter]]
    if point.kind == "cycle-fold":
        return _by_shooting(states, varied, rates, [*guess, point.cycle.period])
    both = sympy.lambdify([*states, varied], [rates, rates.jacobian(states)], "mpmath")

    def conditions(*unknowns):
        residuals, jacobian = both(*unknowns)
        roots = mpmath.eig(jacobian, right=False)
        return [*residuals, min((mpmath.re(value) for value in roots), key=abs)]

    with mpmath.workdps(DIGITS):
        return float(mpmath.findroot(conditions, guess)[len(states)])


def _by_shooting(states, varied, rates, guess):
    """At a fold, the equations of a cycle are singular in its first point and its period."""
    size = len(states)
    both = sympy.lambdify([states, varied], [list(rates), rates.jacobian(states)], cse=True)
    across = np.array(both(guess[:size], guess[size])[0])

    def carried(t, y, value):
        slopes, jacobian = both(y[:size].tolist(), value)
        return np.append(slopes, jacobian @ y[size:].reshape(size, size))

    def conditions(unknowns):
        *first, value, period = unknowns
        start = np.append(first, np.eye(size))
        tolerances = {"rtol": SHOOTING, "atol": SHOOTING}
        end = solve_ivp(carried, (0, period), start, "DOP853", args=[value], **tolerances).y[:, -1]
        bordered = np.zeros((size + 1, size + 1))
        bordered[:size, :size] = end[size:].reshape(size, size) - np.eye(size)
        bordered[:size, size], bordered[size, :size] = both(end[:size], value)[0], across
        phase = across @ np.subtract(first, guess[:size])
        return [*(end[:size] - first), phase, np.linalg.det(bordered)]

    found = root(conditions, guess, tol=1e-11)
    assert np.abs(found.fun).max() < 1e-10, found.message
    return float(found.x[size])
