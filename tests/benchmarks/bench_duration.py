"""Ten times the duration: the time it takes, and the memory beyond the points that are kept."""

import tracemalloc

from measurement import MAIN_STUDIES, Measurement, best_time

import ecosim_core as eco

CYCLING = ({"tau": 0.65}, {"tau": 2}, {"tau": 0.088}, {"K": 18})  # so that the work never eases
SHORT, LONG = 5_000, 50_000


def peak_bytes(study, t_end):
    tracemalloc.start()
    eco.simulate(study, t_end, points=1001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_ratio(study, points):
    """Ten short runs take turns with a long one, so that both meet the same load."""

    def seconds(t_end, runs):
        def run_all():
            for _ in range(runs):
                eco.simulate(study, t_end, points=points)

        return best_time(run_all, 1)[0] / runs

    short, long = zip(*((seconds(SHORT, 10), seconds(LONG, 1)) for _ in range(4)), strict=True)
    return min(long) / min(short)


def measure():
    for name, values in zip(MAIN_STUDIES, CYCLING, strict=True):
        study = eco.load(name).with_values(values)
        what = f"{name}: ten times the duration"
        yield Measurement(f"{what}, time at 1,001 points", time_ratio(study, 1001), "x", 12)
        yield Measurement(f"{what}, time as plotted", time_ratio(study, None), "x", 12)
        growth = peak_bytes(study, LONG) / peak_bytes(study, SHORT)
        yield Measurement(f"{what}, memory at 1,001 points", growth, "x", 1.1)
