"""How smoothly a presentation plays, and how long its GIFs take."""

import sys
import tempfile
import time
from pathlib import Path

from bench_explore import pause, wait_for
from measurement import Measurement, drive_window, in_new_process, peak_memory


def measure():
    return in_new_process(__file__, "holling-tanner")


def present(window):
    presenter, jobs = window.commands.presenter, window.context.jobs
    presenter.present.trigger()
    while presenter.presentation is None:
        pause(10)
    wait_for(jobs)
    presentation = presenter.presentation
    player, canvas = presentation.player, presentation.plots["phase-plane"].canvas
    for what, swept in (("run", ""), ("sweep", "tau")):
        player.choose(swept)
        player.seek(0)
        wait_for(jobs)
        shown, frames, started = None, 0, time.perf_counter()
        player.play()
        while player.playing:
            pause(1)
            if canvas.finished and canvas.figure is not shown:
                shown, frames = canvas.figure, frames + 1
        rate = frames / (time.perf_counter() - started)
        Measurement(f"frames shown of a presented {what}", rate, "/s").send()
        wait_for(jobs)
        with tempfile.TemporaryDirectory() as folder:
            path, started = Path(folder) / "animation.gif", time.process_time()
            presentation.bar.recorder.record(path)
            while jobs.busy():
                pause(100)
            Measurement("  its GIF, processor time", time.process_time() - started, "s").send()
            Measurement("  its size", path.stat().st_size / 1e6, "MB").send()
    peak_memory().send()
    presentation.close()


if __name__ == "__main__":
    sys.exit(drive_window(sys.argv[1:], present))
