"""The hare and lynx fit, with its intervals and its bootstrap."""

import time

from measurement import Measurement, in_new_process, peak_memory


def measure():
    return in_new_process(__file__, OPENBLAS_NUM_THREADS="1")  # as the window sets it


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main():
    import ecosim_core as eco
    from ecosim_core.analyses.fit.uncertainty import bootstrap

    study = eco.load("hare-lynx")
    fit = eco.fit(study, log=True)  # the first fit also loads SciPy's optimiser
    taken = seconds(lambda: eco.fit(study, log=True))
    Measurement("hare–lynx: six unknowns, with intervals", taken, "s", 0.5).send()
    taken = seconds(lambda: bootstrap(fit, 200))
    Measurement("hare–lynx: 200 bootstrap refits", taken, "s", 5).send()
    peak_memory().send()


if __name__ == "__main__":
    main()
