"""Simulation against SciPy, JiTCDDE and XPPAUT, on the four main studies.

EcoSim runs with its default tolerance. Each of a peer's methods is tightened for as long as it is
still no more accurate than that, and the quickest of them is the one compared.
"""

import importlib.util
import math
import shutil
from functools import partial
from importlib.resources import files

import sympy
from measurement import Comparison, Missing, Result, best_time
from peers import integrators
from peers.problems import POINTS, Problem

from ecosim_core import loads, simulate

DELAYED = (
    Problem("holling-tanner", "delay-0-65"),
    Problem("leslie-gower", "cycles"),
    Problem("crowded-predator", "delay-0-088"),
)
UNDELAYED = (
    Problem("holling-tanner", "oscillating"),
    Problem("leslie-gower", "slow-predator"),
    Problem("crowded-predator", "crowding-0-114"),
    Problem("reserve-food-chain", "cycles"),
)
ROUNDS = 4  # the two sides take turns, so that both meet the same load


def run_ecosim(problem, repeats=30):
    return best_time(lambda: simulate(problem.study, points=POINTS).values, repeats)


def matched(settings, problem, error):
    """The last setting before the method first does better than `error`: name, call and result."""
    last = None
    for name, call in settings.items():
        seconds, values = call()
        result = Result(seconds, problem.error(values))
        if last and result.error < error:
            break
        last = name, call, result
    return last


def race(problem, peer, methods, target):
    error = problem.error(run_ecosim(problem, 1)[1])
    entrants = [matched(settings, problem, error) for settings in methods(problem)]
    ours, theirs = math.inf, [result.seconds for _, _, result in entrants]
    for _ in range(ROUNDS):
        ours = min(ours, run_ecosim(problem)[0])
        theirs = [min(best, call()[0]) for best, (_, call, _) in zip(theirs, entrants, strict=True)]
    setting, _, result = entrants[theirs.index(min(theirs))]
    sides = Result(ours, error), Result(min(theirs), result.error)
    return Comparison(f"{problem}: {peer}", f"{peer} ({setting})", *sides, target)


def first_curve(problem):
    """From the text of a model to its run, with both programs already imported."""
    text = (files("ecosim_resources") / "models" / f"{problem.model}.toml").read_text("utf-8")

    def ecosim():
        sympy.core.cache.clear_cache()
        return simulate(loads(text).with_scenario(problem.scenario), points=POINTS).values

    seconds = compiling = math.inf
    for _ in range(ROUNDS):
        our_turn, values = best_time(ecosim, 2)
        their_turn, solver = best_time(partial(integrators.compile_jitcdde, problem), 1)
        seconds, compiling = min(seconds, our_turn), min(compiling, their_turn)
    ours = Result(seconds, problem.error(values))
    setting, _, run = matched(integrators.jitcdde_settings(solver, problem), problem, ours.error)
    theirs = Result(compiling + run.seconds, run.error)
    what = f"{problem.model}: new equations to first curve, JiTCDDE"
    return Comparison(what, f"JiTCDDE ({setting})", ours, theirs, 10)


def measure():
    for problem in UNDELAYED:
        yield race(problem, "solve_ivp", integrators.solve_ivp, 1)
        yield race(problem, "odeint", integrators.odeint, 1)
    if shutil.which("xppaut"):
        yield from (race(problem, "XPPAUT", integrators.xppaut, 10) for problem in DELAYED)
    else:
        yield Missing("XPPAUT")
    if importlib.util.find_spec("jitcdde") and shutil.which("gcc"):
        yield from (race(problem, "JiTCDDE", integrators.jitcdde, 30) for problem in DELAYED)
        yield from map(first_curve, (*DELAYED, UNDELAYED[-1]))
    else:
        yield Missing("JiTCDDE")
