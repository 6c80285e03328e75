"""Diagrams of the main studies' equilibria, each model in a process of its own."""

import sys
import time

from measurement import Measurement, in_new_process, peak_memory

DIAGRAMS = {
    "holling-tanner": [({}, "tau", (0, 1)), ({}, "beta", (0.2, 0.6))],
    "leslie-gower": [({}, "tau", (0, 10)), ({"r2": 0.01}, "h", (50, 80))],
    "crowded-predator": [({}, "tau", (0, 1)), ({"tau": 0.5}, "E1", (0, 39))],
    "reserve-food-chain": [({}, "K", (12, 20))],
}


def measure():
    for name in DIAGRAMS:
        yield from in_new_process(__file__, name)


def _diagrams(name):
    from ecosim_core import bifurcations, load

    for values, parameter, ends in DIAGRAMS[name]:
        study = load(name).with_values(values)
        for what, target in (("first diagram, with compiling,", None), ("diagram", 0.3)):
            start = time.perf_counter()
            bifurcations(study, {parameter: ends})
            elapsed = time.perf_counter() - start
            Measurement(f"{name}: {what} in {parameter}", elapsed, "s", target).send()
    peak_memory().send()


if __name__ == "__main__":
    _diagrams(sys.argv[1])
