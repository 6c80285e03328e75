"""Two-parameter charts of the main studies, regions included, each in a process of its own."""

import sys
import time

from measurement import Measurement, in_new_process, peak_memory

CHARTS = {
    "holling-tanner": {"beta": (0.3, 1), "tau": (0, 0.6)},
    "leslie-gower": {"h": (0, 100), "r2": (0.005, 1)},
    "crowded-predator": {"beta1": (0.1, 0.5), "tau": (0, 3)},
    "reserve-food-chain": {"K": (5, 30), "E": (0, 3)},
}


def measure():
    for name in CHARTS:
        yield from in_new_process(__file__, name)


def _chart(name):
    from ecosim_core.analyses.curves.chart import chart
    from ecosim_core.files.study.library import load
    from ecosim_core.model.study import ranges_of

    study = load(name)
    start = time.perf_counter()
    chart(study, *ranges_of(study, CHARTS[name]))
    what = f"{name}: chart over {' and '.join(CHARTS[name])}"
    Measurement(what, time.perf_counter() - start, "s", 3).send()
    peak_memory().send()


if __name__ == "__main__":
    _chart(sys.argv[1])
