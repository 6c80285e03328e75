"""From starting the process to the first curve on screen."""

import statistics
import sys
import tempfile
import time

from measurement import MAIN_STUDIES, Measurement, drive_window, in_new_process

REPEATS = 3


def measure():
    with tempfile.TemporaryDirectory() as cache:

        def launch(model):
            return in_new_process(__file__, model, time.time(), ECOSIM_CACHE_DIR=cache)

        seconds, memory = launch(MAIN_STUDIES[0])
        yield Measurement("very first launch to first curve", seconds.value, "s", 10)
        yield Measurement("very first launch: resident memory", memory.value, "MB", 400)
        for model in MAIN_STUDIES:
            median = statistics.median(launch(model)[0].value for _ in range(REPEATS))
            yield Measurement(f"{model}: launch to first curve", median, "s", 3)


def report(window, started):
    window.repaint()
    Measurement("launch", time.time() - started, "s").send()
    import psutil

    Measurement("resident memory", psutil.Process().memory_info().rss / 1e6, "MB").send()


if __name__ == "__main__":
    sys.exit(drive_window([sys.argv[1]], lambda window: report(window, float(sys.argv[2]))))
