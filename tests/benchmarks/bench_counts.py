"""What 100,000 rows of data cost a slider in Explore, at 1280×720."""

import statistics
import sys
import time

import numpy as np
from bench_explore import CANVASES, pause, wait_for
from measurement import Measurement, drive_window, in_new_process

from ecosim_core.model.observations import Observations

ROWS = 100_000
MOVES = 30


def measure():
    return in_new_process(__file__, "hare-lynx")


def drag(window, what):
    slider, frames, processor = window.panels.values.parameters.rows[0].slider, [], []
    for move in range(MOVES):
        started, used = time.perf_counter(), time.process_time()
        slider.setValue(230 + move)
        wait_for(window.context.jobs)
        frames.append(time.perf_counter() - started)
        processor.append(time.process_time() - used)
    frame, work = (1e3 * statistics.median(times) for times in (frames, processor))
    Measurement(f"{what}: slider to redrawn workspace, median", frame, "ms", 33).send()
    Measurement(f"{what}: processor time of that", work, "ms").send()


def use(window):
    window.showNormal()
    window.resize(1280, 720)
    pause(500)
    CANVASES.extend(view.canvas for view in window.dock_area.every_view if hasattr(view, "canvas"))
    document, random = window.context.document, np.random.default_rng(1)
    few, t = document.study.data, np.linspace(0, 20, ROWS)
    noisy = {
        name: np.interp(t, few.elapsed, counts) * random.lognormal(0, 0.1, ROWS)
        for name, counts in few.values.items()
    }
    for what, data in (
        ("no data", None),
        ("21 rows", few),
        ("100,000 rows", Observations(t, noisy)),
    ):
        document.set_study(document.study.with_data(data), "bring data")
        wait_for(window.context.jobs)
        drag(window, what)


if __name__ == "__main__":
    sys.exit(drive_window(sys.argv[1:], use))
