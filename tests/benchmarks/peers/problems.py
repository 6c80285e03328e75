"""The main studies as the peers get them, and reference solutions that owe nothing to EcoSim."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

import ecosim_core as eco

POINTS = 1001

# Valid in Python and in XPPAUT. `x_tau` is x(t - tau).
RATES = {
    "holling-tanner": (
        "x*(r*(1 - x/K) - alpha*y/(a + b*x + m*y) - q*E)",
        "y*(beta - n*y_tau/x_tau)",
    ),
    "leslie-gower": (
        "x*(r1 - r1/K*x - a1*(1 - m)*y) - h*min(max((x - T1)/(T2 - T1), 0), 1)",
        "y*(r2 - a2*y_tau/((1 - m)*x_tau))",
    ),
    "crowded-predator": (
        "x*(alpha - q1*E1 - beta*x - gamma*y/(mu + x))",
        "y*(gamma1*x_tau/(mu + x_tau) - beta1*y - (d + q2*E2))",
    ),
    "reserve-food-chain": (
        "x1*(r*(1 - x1/K) - alpha*x2/(a1 + x1) - d1)",
        "s1*x1*x2/(a1 + x1) + m1*x3 - m2*x2",
        "x3*(s2*x1/(a1 + x1) - beta*x4/(a + b*x3 + m*x4) - m1) + m2*x2",
        "x4*(beta1*x3/(a + b*x3 + m*x4) - (d3 + q*E))",
    ),
}
_TIGHT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-15}


@dataclass(frozen=True)
class Problem:
    """A scenario of a built-in model, over `stretch` times its own duration."""

    model: str
    scenario: str
    stretch: int = 1

    def __str__(self):
        return f"{self.model} ({self.scenario}) to t = {self.study.t_end:g}"

    @cached_property
    def study(self):
        study = eco.load(self.model).with_scenario(self.scenario)
        return study.with_duration(self.stretch * study.t_end)

    @property
    def delay(self):
        return self.study.values.get("tau", 0.0)

    @cached_property
    def times(self):
        return np.linspace(0, self.study.t_end, POINTS)

    def rates(self, lagged):
        """The rates as text, with numbers for parameters and `lagged(state)` for delayed states."""
        values = self.study.values

        def replaced(match):
            name = match[0]
            if name.endswith("_tau"):
                return lagged(name.removesuffix("_tau"))
            return repr(values[name]) if name in values else name

        return [re.sub(r"[A-Za-z]\w*", replaced, rate) for rate in RATES[self.model]]

    def function(self):
        """`f(t, state)`, or `f(t, state, past)` with a delay, on plain floats as is quickest."""
        names = self.study.state_names
        rates = self.rates(lambda name: f"past[{names.index(name)}]" if self.delay else name)
        made = {}
        exec(
            f"def f(t, state, past=None):\n"
            f"    {', '.join(names)} = state.tolist()\n"
            f"    return {', '.join(rates)}",
            made,
        )
        return made["f"]

    @cached_property
    def reference(self):
        """By SciPy near the limit of precision; with a delay, by the method of steps."""
        f, start, t_end = self.function(), self.study.initial_vector, self.study.t_end
        if not self.delay:
            return solve_ivp(f, (0, t_end), start, t_eval=self.times, **_TIGHT).y
        values, state, past = np.empty((len(start), POINTS)), start, lambda t: start
        for begin in np.arange(0, t_end, self.delay):
            span = (begin, begin + self.delay)
            piece = solve_ivp(
                lambda t, y, past=past: f(t, y, past(t - self.delay)),
                span,
                state,
                dense_output=True,
                **_TIGHT,
            )
            state, past = piece.y[:, -1], piece.sol
            if (within := (self.times >= begin) & (self.times <= span[1] * (1 + 1e-12))).any():
                values[:, within] = past(self.times[within])
        return values

    def error(self, values):
        """The largest over states and times, as a share of the state's greatest value."""
        sizes = np.abs(self.reference).max(axis=1, keepdims=True)
        return float(np.max(np.abs(values - self.reference) / sizes))
