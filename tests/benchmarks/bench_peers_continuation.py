"""Diagrams of equilibria with their cycles, against AUTO-07p. Both sides compile the model.

The error is the largest relative one of the parameter at a fold, Hopf point or fold of cycles.
"""

import math
from concurrent.futures import ProcessPoolExecutor

from measurement import Comparison, Measurement, Missing, Result, best_time
from peers import auto
from peers.auto_reference import exact_value

import ecosim_core as eco

DIAGRAMS = {
    "holling-tanner": ({"tau": 0}, {"beta": (0.2, 0.6)}),
    "leslie-gower": ({"tau": 0, "r2": 0.01}, {"h": (50, 80)}),
    "crowded-predator": ({"tau": 0, "E1": 30.5}, {"beta1": (0.1, 0.2)}),
    "reserve-food-chain": ({}, {"K": (12, 20)}),
}
REPEATS = 3
SAME = 1e-3  # a point further than this from any true one of its kind is a false one


def measure():
    if not auto.is_installed():
        yield Missing("AUTO-07p")
        return
    for name in DIAGRAMS:
        yield from _race(name)


def _race(name):
    diagram = _diagram(name)
    parameter = diagram.range.name
    points = [point for point in diagram.points if point.kind in auto.KINDS.values()]
    exact = [(point.kind, exact_value(diagram.study, parameter, point)) for point in points]
    ours = [(point.kind, point.parameters[parameter]) for point in points]
    peer, our_time, their_time = auto.Auto(diagram), math.inf, math.inf
    for _ in range(REPEATS):  # by turns, so that any other load falls on both
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as new_process:
            our_time = min(our_time, new_process.submit(_first_time, name).result())
        seconds, theirs = best_time(peer.run, 1)
        their_time = min(their_time, seconds)
    yield Comparison(
        f"{name}: equilibria and cycles in {parameter}",
        "AUTO-07p",
        Result(our_time, max(_distances(exact, ours))),
        Result(their_time, max(_distances(exact, theirs))),
        0.5,
    )
    if others := sum(distance > SAME for distance in _distances(theirs, exact)):
        yield Measurement("      special points that only AUTO-07p reports", others, "")


def _diagram(name):
    values, vary = DIAGRAMS[name]
    return eco.bifurcations(eco.load(name).with_values(values), vary, cycles=True)


def _first_time(name):
    """In a process that has loaded the program's code, but has never seen this model."""
    eco.bifurcations(eco.load("hutchinson"), {"tau": (0, 3)}, cycles=True)
    eco.bifurcations(eco.load("rosenzweig-macarthur"), {"K": (1, 6)}, cycles=True)
    return best_time(lambda: _diagram(name), 1)[0]


def _distances(points, others):
    """From each of `points` to the nearest of its kind among `others`."""
    return [
        min((abs(other / value - 1) for its, other in others if its == kind), default=math.inf)
        for kind, value in points
    ]
