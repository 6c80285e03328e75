"""What the delay analysis adds to a verdict, and what a Hopf point's direction costs."""

import statistics
import time
import tracemalloc

import numpy as np
from measurement import MAIN_STUDIES, Measurement

import ecosim_core as eco
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.dynamics.delays.critical_delays import delay_analysis
from ecosim_core.dynamics.delays.wording import delay_outlook
from ecosim_core.dynamics.stability.normal_form import hopf_point

MOVES = 1 + np.arange(1, 31) / 1e4


def median_ms(call, arguments):
    times = []
    for each in arguments:
        start = time.perf_counter()
        call(*each)
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times)


def slider_moves(study, name):
    studies = [study.with_values({name: study.values[name] * move}) for move in MOVES]
    return [(moved, eco.equilibria(moved).equilibria[0]) for moved in studies]


def measure_study(name):
    study = eco.load(name).with_values(tau=0.05)
    for slider in ("tau", next(other for other in study.values if other != "tau")):
        cost = median_ms(delay_outlook, slider_moves(study, slider))
        yield Measurement(f"{name}: the verdict's delay sentence, moving {slider}", cost, "ms")
    found = eco.equilibria(study)
    state = np.array(list(found.equilibria[0].state.values()))
    first = delay_analysis(study, state).crossings[0]
    point = (study.with_values(tau=first.delay), state, first.omega, "tau")
    yield Measurement(f"{name}: a Hopf point's direction", median_ms(hopf_point, [point] * 9), "ms")
    cost = median_ms(lambda: delay_figure(delay_analysis(study, state)), [()] * 3)
    yield Measurement(f"{name}: the delay analysis with its figure", cost, "ms")
    tracemalloc.start()
    delay_figure(delay_analysis(study, state))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Measurement(f"{name}: peak memory that it allocates", peak / 1e6, "MB", 1000)


def measure():
    delayed = [name for name in MAIN_STUDIES if eco.load(name).delays]
    return [measurement for name in delayed for measurement in measure_study(name)]
