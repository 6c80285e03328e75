"""Stability maps of 200 by 200 cells on the main studies, each in a process of its own."""

import sys
import time

from measurement import Measurement, in_new_process, peak_memory

MAPS = (
    ("holling-tanner", {}, {"beta": (0.1, 1), "tau": (0, 1)}),
    ("holling-tanner", {"tau": 0.1}, {"beta": (0.1, 1), "E": (0, 5)}),
    ("leslie-gower", {}, {"h": (0, 150), "r2": (0.005, 0.5)}),
    ("leslie-gower", {}, {"tau": (0, 5), "h": (0, 150)}),
    ("holling3-threshold", {}, {"tau": (0, 20), "h": (0, 1)}),
    ("crowded-predator", {}, {"beta1": (0.1, 0.6), "tau": (0, 3)}),
    ("crowded-predator", {"tau": 0.5}, {"E1": (20, 45), "beta1": (0, 0.7)}),
    ("reserve-food-chain", {}, {"K": (5, 30), "E": (0, 3)}),
)


def measure():
    for place in range(len(MAPS)):
        yield from in_new_process(__file__, str(place))


def _map(name, values, ranges):
    from ecosim_core import load, map

    study = load(name).with_values(values)
    start = time.perf_counter()
    map(study, {parameter: (*ends, 200) for parameter, ends in ranges.items()})
    what = f"{name}: stability over {' and '.join(ranges)}"
    Measurement(what, time.perf_counter() - start, "s", 5).send()
    peak_memory().send()


if __name__ == "__main__":
    _map(*MAPS[int(sys.argv[1])])
