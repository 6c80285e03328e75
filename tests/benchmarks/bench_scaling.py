"""Maps by simulation on two threads and beside the bare kernel; ten times the cells or the rows."""

import ctypes
import statistics
import sys
import tempfile
import time
import tracemalloc
from functools import cache, partial
from pathlib import Path

from measurement import Comparison, Measurement, Result, best_time, in_new_process

MAPS = {
    "holling-tanner": {"beta": (0.1, 1), "tau": (0, 1)},
    "leslie-gower": {"tau": (0, 5), "h": (0, 150)},
    "crowded-predator": {"beta1": (0.1, 0.6), "tau": (0, 3)},
    "reserve-food-chain": {"K": (5, 30), "E": (0, 3)},
}
SIDE = 14
PAIRS = 5
ROWS = 10_000


def measure():
    for name in MAPS:
        yield _two_threads(name)
    for part in PARTS:
        yield from in_new_process(__file__, part, OPENBLAS_NUM_THREADS="1")


def _map(name, shape, measure="amplitude", threads=None):
    """A call that computes it, with the model compiled already."""
    import ecosim_core as eco
    from ecosim_core.numerics.executor import Threads

    def of_shape(shape):
        vary = {p: (*ends, n) for (p, ends), n in zip(MAPS[name].items(), shape, strict=True)}
        return eco.map(study, vary, measure, executor=Threads(threads))

    study = eco.load(name)
    of_shape((3, 3))
    return partial(of_shape, shape)


def _two_threads(name):
    """The median of several pairs of runs, since a shared machine changes pace within seconds."""
    maps = [_map(name, (2 * SIDE, 2 * SIDE), threads=n) for n in (1, 2)]
    pairs = [[Result(best_time(work, 1)[0]) for work in maps] for _ in range(PAIRS)]
    one, two = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[PAIRS // 2]
    return Comparison(f"{name}: amplitude map on two threads", "on one thread", two, one, 1.8)


def per_cell():
    """The bare kernel is the time spent inside the integrators, on the same steps."""
    from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
    from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
    from ecosim_core.native.kernels import Kernel

    inside, address = [], Kernel.address
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

    @cache
    def clocked(place):
        integrator = signature(place)

        def timed(record):
            start = time.thread_time()
            status = integrator(record)
            inside.append(time.thread_time() - start)
            return status

        return signature(timed)

    def clocked_address(kernel, waiting):
        """A cell's kernel runs the integrators by their addresses."""
        place = address(kernel, waiting)
        if kernel not in (advance_explicit, advance_stiff):
            return place
        return ctypes.cast(clocked(place), ctypes.c_void_p).value

    Kernel.address = clocked_address
    for name in MAPS:
        work = _map(name, (SIDE, SIDE), threads=1)
        work()  # which compiles the model
        inside.clear()
        whole = _cpu_time(work)
        Measurement(f"{name}: a cell over the bare kernel", whole / sum(inside), "x", 1.2).send()
        Measurement("  a cell", 1e3 * whole / SIDE**2, "ms").send()


def amplitude():
    """From about the default size. A much coarser grid misses the slow cells at a bifurcation."""
    maps = [_map("crowded-predator", shape) for shape in [(40, 40), (125, 128)]]
    _tenfold("amplitude map", 1600, "cell", *maps)


def stability():
    maps = [_map("crowded-predator", shape, "stability") for shape in [(100, 100), (250, 400)]]
    _tenfold("stability map", 10_000, "cell", *maps)


def reading():
    import numpy as np

    from ecosim_core.files.data.matching import load_data

    with tempfile.TemporaryDirectory() as folder:
        reads = []
        for count in (ROWS, 10 * ROWS):
            study, columns = _counts(count)
            file, table = Path(folder, f"{count}.csv"), np.column_stack(list(columns.values()))
            np.savetxt(file, table, "%.8g", ",", header=",".join(columns), comments="")
            reads.append(partial(load_data, file, study))
        _tenfold("reading CSV", ROWS, "row", *reads)


def fitting():
    import ecosim_core as eco

    fits = [partial(eco.fit, *_counts(count), log=True) for count in (ROWS, 10 * ROWS)]
    _tenfold("fitting six unknowns", ROWS, "row", *fits)


def _counts(rows):
    """The hare and lynx study, and noisy columns from its run."""
    import numpy as np

    import ecosim_core as eco

    study = eco.load("hare-lynx")
    run, random = eco.simulate(study, t_end=20, points=rows), np.random.default_rng(0)
    noisy = {name: x * random.lognormal(0, 0.1, rows) for name, x in run.states.items()}
    return study, {"t": run.t, **noisy}


def _tenfold(what, count, unit, small, large):
    """By processor time. One large run and ten small take turns, to meet the same slow spells."""
    ratios = [10 * _cpu_time(large) / sum(_cpu_time(small) for _ in range(10)) for _ in range(3)]
    ratio = statistics.median(ratios)
    Measurement(f"{what}: time of {10 * count:,} {unit}s over {count:,}", ratio, "x", 12).send()
    further = (_peak_bytes(large) - _peak_bytes(small)) / (9 * count)
    Measurement(f"  peak memory for each further {unit}", further, "B").send()


def _peak_bytes(work):
    """That it allocates. The process's own peak is an earlier one, or inherited from its parent."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _cpu_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


PARTS = {part.__name__: part for part in (per_cell, amplitude, stability, reading, fitting)}

if __name__ == "__main__":
    PARTS[sys.argv[1]]()
