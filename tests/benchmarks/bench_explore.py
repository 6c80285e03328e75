"""How the Explore workspace answers a user, at 1280×720."""

import statistics
import sys
import time
from contextlib import contextmanager
from itertools import pairwise

import psutil
from measurement import MAIN_STUDIES, Measurement, drive_window, in_new_process
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from ecosim_gui.jobs.pools import Lane

STEPS = (3, 6, 9, 12, 6, 0)  # thousandths of each slider's range
DELAY = 100  # likewise
STAGES = ("switching", "dragging", "maps", "a long run")
LONG_RUN = 1e7  # a duration that takes many seconds
CANVASES = []  # of the window being measured


def measure():
    # A model that is not one of the four opens first, so that each switch has to compile.
    return in_new_process(__file__, "lotka-volterra")


def wait_for(jobs, *lanes):
    """Until the jobs have answered, and what they drew has been painted."""
    loop = QEventLoop()

    def check():
        if not jobs.busy(*lanes):
            loop.quit()

    jobs.changed.connect(check)
    while jobs.busy(*lanes):
        loop.exec()
    jobs.changed.disconnect(check)
    QApplication.processEvents()
    while not all(canvas.finished for canvas in CANVASES if not canvas.visibleRegion().isEmpty()):
        QApplication.processEvents()


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


@contextmanager
def watching_the_event_loop(holds):
    """Adds to `holds` the longest gap, in seconds, between the beats of a 2 ms timer."""
    beats = [time.perf_counter()]
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: beats.append(time.perf_counter()))
    timer.start()
    yield
    timer.stop()
    holds.append(max(b - a for a, b in pairwise([*beats, time.perf_counter()])))


def switch(window, model):
    started = time.perf_counter()
    window.files.load(model)
    wait_for(window.context.jobs, Lane.QUICK)
    drawn = time.perf_counter() - started
    wait_for(window.context.jobs)
    yield Measurement("switch to it, plots drawn", drawn, "s", 0.5)
    yield Measurement("switch to it, equations typeset too", time.perf_counter() - started, "s")


def move(window, row, position):
    """Seconds from a move of the slider until every view has been computed and painted."""
    started = time.perf_counter()
    row.slider.setValue(position)
    wait_for(window.context.jobs, Lane.QUICK)
    seconds = time.perf_counter() - started
    for view in window.dock_area.every_view:
        if view.on_show and not view.up_to_date:
            # The line on the long run is blank until the slider rests.
            assert view.name == "settled" and not view.label.text(), view.name
    return seconds


def drag(window, rows, during=""):
    frames, used = [], time.process_time()
    for row in rows:
        home = row.slider.value()
        frames += [move(window, row, home + step if home < 500 else home - step) for step in STEPS]
    used = time.process_time() - used
    what = f"slider to redrawn{during}"
    yield Measurement(f"{what}, median", 1e3 * statistics.median(frames), "ms", 33)
    yield Measurement(f"{what}, worst", 1e3 * max(frames), "ms", 50)
    yield Measurement("  processor time for each move", 1e3 * used / len(frames), "ms")


def drag_every_slider(window):
    from ecosim_gui.document.choices import delay_names

    pause(200)  # for the last rows to be made
    document, rows = window.context.document, window.panels.values.parameters.rows
    yield from drag(window, rows)
    if delays := [row for row in rows if row.quantity.name in delay_names(document.study)]:
        move(window, delays[0], DELAY)  # the studies open without delay, which is less work
        yield from drag(window, rows, " with a delay")
    started, line = time.perf_counter(), window.dock_area.bars["explore"]
    while line.job.pending:
        pause(1)
    yield Measurement("last move to the line on the long run", time.perf_counter() - started, "s")
    window.panels.values.reset_action.trigger()
    wait_for(window.context.jobs)


def drag_beside_a_map(window, measure):
    """The sliders of the map's own two parameters, since any other would stop it."""
    from ecosim_gui.document.choices import DETAILS, SweepChoices
    from ecosim_gui.workspaces.bifurcations.maps import map_request

    document = window.context.document
    document.set_sweep(SweepChoices(measure=measure, map_detail=DETAILS[-1]), "")
    varied = [parameter.name for parameter in document.snapshot.sweep.parameters(document.study)]
    rows = [row for row in window.panels.values.parameters.rows if row.quantity.name in varied]
    job = window.context.long_jobs.of(map_request)

    def run_again():
        if job.finished and not job.running:
            job.run()

    job.changed.connect(run_again)
    job.run()
    while job.running and job.found is None:
        pause(10)
    yield from drag(window, rows * 4, f", {measure} map running")
    assert job.running, job.error
    job.changed.disconnect(run_again)
    job.cancel()
    window.panels.values.reset_action.trigger()
    wait_for(window.context.jobs)


def cancel(window):
    document, jobs = window.context.document, window.context.jobs
    # In steady cycles the steps stay short. At rest they grow, and no run would be long.
    studies = [
        document.study,
        *(document.study.with_scenario(s.name) for s in document.study.model.scenarios),
    ]
    for study in studies:
        document.set_study(study.with_duration(LONG_RUN), "long run")
        pause(500)
        if jobs.busy(Lane.QUICK):
            started = time.perf_counter()
            window.activity.cancel_button.click()
            while not jobs.wait(1):  # one long wait would itself hold the event loop
                QApplication.processEvents()
            yield Measurement("Cancel to idle threads", time.perf_counter() - started, "s", 0.2)
            return
    raise AssertionError("no run lasted long enough to be cancelled")


def prepare(window):
    window.showNormal()
    window.resize(1280, 720)
    pause(200)
    window.commands.reset_layout.trigger()
    CANVASES.extend(view.canvas for view in window.dock_area.every_view if hasattr(view, "canvas"))
    wait_for(window.context.jobs)


def use(window):
    import ecosim_gui.workspaces.bifurcations.maps  # noqa: F401 (the window does this on a pool thread)

    prepare(window)
    for model in MAIN_STUDIES:
        holds, found = [], []
        with watching_the_event_loop(holds):
            found += switch(window, model)
        with watching_the_event_loop(holds):
            found += drag_every_slider(window)
        found.append(
            Measurement("resident memory", psutil.Process().memory_info().rss / 1e6, "MB", 400)
        )
        with watching_the_event_loop(holds):
            found += drag_beside_a_map(window, "stability")
            found += drag_beside_a_map(window, "amplitude")
        with watching_the_event_loop(holds):
            found += cancel(window)
        for during, hold in zip(STAGES, holds, strict=True):
            found.append(Measurement(f"longest event-loop hold, {during}", 1e3 * hold, "ms", 50))
        for each in found:
            Measurement(f"{model}: {each.what}", each.value, each.unit, each.target).send()


if __name__ == "__main__":
    sys.exit(drive_window(sys.argv[1:], use))
