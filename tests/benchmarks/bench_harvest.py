"""The steady harvests of the main studies."""

import time

from measurement import MAIN_STUDIES, Measurement, in_new_process, peak_memory

REPEATS = 3


def measure():
    return in_new_process(__file__, OPENBLAS_NUM_THREADS="1")  # as the window sets it


def main():
    from ecosim_core import harvest, load

    def seconds(study):
        start = time.perf_counter()
        harvest(study)
        return time.perf_counter() - start

    for name in MAIN_STUDIES:
        study = load(name)
        Measurement(f"{name}: steady harvests, compiling the model", seconds(study), "s").send()
        best = min(seconds(study) for _ in range(REPEATS))
        Measurement(f"{name}: steady harvests", best, "s", 0.3).send()
    peak_memory().send()


if __name__ == "__main__":
    main()
