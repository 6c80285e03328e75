"""Other integrators. The function named for a peer yields its methods.

A method is a dictionary of calls by the names of their settings, from the loosest to the tightest.
A call returns the seconds that count, and the states at the problem's times.
"""

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measurement import best_time
from scipy import integrate

TOLERANCES = 10 ** -np.arange(5, 13.1, 0.25)
_STEPS_PER_POINT = 100
_ABSOLUTE = 1e-2  # times the relative tolerance; the populations fall to about this


def solve_ivp(problem):
    f, study = problem.function(), problem.study

    def run(method, rtol):
        options = {"t_eval": problem.times, "rtol": rtol, "atol": _ABSOLUTE * rtol}
        span, start = (0, study.t_end), study.initial_vector
        return best_time(lambda: integrate.solve_ivp(f, span, start, method, **options).y, 1)

    for method in ("LSODA", "DOP853", "RK45"):
        yield {f"{method}, rtol {rtol:.1e}": partial(run, method, rtol) for rtol in TOLERANCES}


def odeint(problem):
    f, start = problem.function(), problem.study.initial_vector

    def run(rtol):
        options = {"rtol": rtol, "atol": _ABSOLUTE * rtol, "tfirst": True, "mxstep": 10**6}
        return best_time(lambda: integrate.odeint(f, start, problem.times, **options).T, 1)

    yield {f"rtol {rtol:.1e}": partial(run, rtol) for rtol in TOLERANCES}


def jitcdde(problem):
    """Its run alone: neither compiling nor setting the past is counted."""
    yield jitcdde_settings(compile_jitcdde(problem), problem)


def jitcdde_settings(solver, problem):
    return {f"rtol {rtol:.1e}": partial(_run_jitcdde, solver, problem, rtol) for rtol in TOLERANCES}


def compile_jitcdde(problem):
    import symengine
    from jitcdde import jitcdde, t, y

    names = problem.study.state_names
    known = {name: y(i) for i, name in enumerate(names)}
    known |= {"past": lambda i: y(i, t - problem.delay), "min": symengine.Min, "max": symengine.Max}
    rates = [eval(rate, known) for rate in problem.rates(lambda x: f"past({names.index(x)})")]
    solver = jitcdde(rates, delays=[problem.delay], max_delay=problem.delay, verbose=False)
    with warnings.catch_warnings(action="ignore"):  # of a model with no delay
        solver.compile_C(simplify=False)  # simplifying only makes it wait
    return solver


def _run_jitcdde(solver, problem, rtol):
    solver.purge_past()
    solver.constant_past(problem.study.initial_vector)
    solver.set_integration_parameters(
        rtol=rtol, atol=_ABSOLUTE * rtol, first_step=1e-4, min_step=1e-14
    )
    solver.adjust_diff(1e-8)  # the kink at t = 0, rounded off too finely to add to the error
    with warnings.catch_warnings(action="ignore"):  # of output times within one step
        seconds, rows = best_time(lambda: [solver.integrate(t) for t in problem.times], 1)
    return seconds, np.array(rows).T


def xppaut(problem):
    """Starting the program is not counted.

    With a delay all its methods are of first order in the step, so the cheap modified Euler method
    is as good as any. No practical step matches EcoSim's error, so the ratio at the step used here
    is only a lower bound.
    """
    start_up = min(_run_xppaut(problem, 1, points=2)[0] for _ in range(5))

    def run():
        seconds, values = _run_xppaut(problem, _STEPS_PER_POINT, len(problem.times))
        return seconds - start_up, values

    yield {f"step {problem.times[1] / _STEPS_PER_POINT:.2g}": run}


def _run_xppaut(problem, steps, points):
    initial, spacing = problem.study.initial, float(problem.times[1])
    rates = problem.rates(lambda name: f"delay({name},{problem.delay})")
    lines = [f"{name}'={rate}" for name, rate in zip(initial, rates, strict=True)]
    lines += [f"{name}(0)={value}\ninit {name}={value}" for name, value in initial.items()]
    lines += [
        f"@ meth=modeuler,dt={spacing / steps!r},nout={steps},total={spacing * (points - 1)!r}",
        f"@ delay={1.01 * problem.delay},maxstor={points + 10},bound=1e9",
        "done\n",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text("\n".join(lines))
        command = ["xppaut", "model.ode", "-silent"]
        seconds, _ = best_time(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True), 1
        )
        return seconds, np.loadtxt(Path(folder, "output.dat"), ndmin=2)[:points, 1:].T
