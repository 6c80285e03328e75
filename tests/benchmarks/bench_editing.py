"""How the editor answers: an edit, a model of 50 species, and text past each limit."""

import statistics
import sys
import time

from bench_explore import CANVASES, pause, wait_for, watching_the_event_loop
from measurement import MAIN_STUDIES, Measurement, drive_window, in_new_process
from PySide6.QtWidgets import QApplication

from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.errors import InputError
from ecosim_core.files.study.library import load
from ecosim_gui.document.document import Snapshot

SPECIES = 50
DOUBLING = "\n".join(f"f{i + 1}(z) = f{i}(z) + f{i}(2z)" for i in range(40))
TOO_MUCH = {
    "over 1 MB": ("x' = 1 #" + "a" * 1_100_000, "1 MB"),
    "over 1 MB, in wide letters": ("x' = 1\n" + ("#" + "é" * 99 + "\n") * 6000, "1 MB"),
    "201 states": ("\n".join(f"x{i}' = -r{i}*x{i}" for i in range(201)), "200 states"),
    "90,000 states": ("\n".join(f"x{i}'=1" for i in range(90_000)), "200 states"),
    "nesting 101 deep": ("x' = " + "(" * 101 + "x" + ")" * 101, "100 deep"),
    "100,001 terms on a line": ("x' = " + "x + " * 100_001 + "x", "100,000 terms"),
    "100,001 terms without a space": ("x' = " + "x+" * 400_000 + "x", "100,000 terms"),
    "100,001 terms on 150 lines": (
        "\n".join(f"x{i}' = " + "+".join(["a"] * 700) for i in range(150)),
        "100,000 terms",
    ),
    "100,001 terms once expanded": (f"x' = f40(x)\nf0(z) = z + 1\n{DOUBLING}", "100,000 terms"),
    "9^9^9^9": ("x' = 9^9^9^9", "9^9"),
}


def measure():
    return in_new_process(__file__, "lotka-volterra")


def ring(delay=""):
    """Each species competes with its neighbours."""
    return "\n".join(
        f"dx{i}/dt = r{i}*x{i}*(1 - x{i}{delay}/K{i} - a{i}*x{(i + 1) % SPECIES}/3"
        f" - b{i}*x{(i - 1) % SPECIES}/4)"
        for i in range(SPECIES)
    )


def until(condition):
    started = time.perf_counter()
    while not condition():
        assert time.perf_counter() < started + 120
        pause(1)
    QApplication.processEvents()


def to_new_curve(window, act):
    """Seconds from `act` until the time series of a new model has been painted."""
    document, view = window.context.document, window.dock_area.views["time-series"]
    before, started = document.study.model, time.perf_counter()
    act()
    until(lambda: document.study.model is not before and view.up_to_date and view.canvas.finished)
    return time.perf_counter() - started


def paste(text, field):
    QApplication.clipboard().setText(text)
    field.selectAll()
    field.paste()


def edits(window, tab):
    for model in MAIN_STUDIES:
        window.context.document.open(Snapshot(load(model)))
        wait_for(window.context.jobs)
        pause(400)
        tab.text.moveCursor(tab.text.textCursor().MoveOperation.End)
        times = []
        for typed in (" - 0.01", "*u", "u", "*v", "^2"):
            times.append(to_new_curve(window, lambda typed=typed: tab.text.insertPlainText(typed)))
            wait_for(window.context.jobs)
        yield Measurement(f"{model}: edit to new curve, median", statistics.median(times), "s", 0.3)


def large_model(window, tab):
    jobs, holds = window.context.jobs, []
    for kind, text in (("50 species", ring()), ("50 species, delayed", ring("(t - tau)"))):
        with watching_the_event_loop(holds):
            pasted = to_new_curve(window, lambda text=text: paste(text, tab.text))
            edited = to_new_curve(window, lambda: tab.text.insertPlainText(" - h*x49"))
            started = time.perf_counter()
            wait_for(jobs)
            rest = time.perf_counter() - started
        assert len(window.context.document.study.states) == SPECIES
        yield Measurement(f"{kind}: paste to curve", pasted, "s")
        yield Measurement(f"{kind}: edit to new curve", edited, "s")
        yield Measurement(f"{kind}: the other views, after that", rest, "s")
        yield Measurement(f"{kind}: longest event-loop hold", 1e3 * holds[-1], "ms", 200)


def limits(window, tab):
    for case, (text, words) in TOO_MUCH.items():
        to_new_curve(window, lambda case=case: paste(f"x' = -x # {case}", tab.text))
        wait_for(window.context.jobs)
        started = time.perf_counter()
        paste(text, tab.text)
        until(lambda words=words: words in tab.message.text())
        yield Measurement(f"refused in the editor: {case}", time.perf_counter() - started, "s", 1)
    started = time.perf_counter()
    try:
        simulate(window.context.document.study, points=5_000_001)
    except InputError:
        yield Measurement("refused: 5,000,001 output points", time.perf_counter() - started, "s", 1)


def use(window):
    window.showNormal()
    window.resize(1280, 720)
    CANVASES.extend(view.canvas for view in window.dock_area.every_view if hasattr(view, "canvas"))
    wait_for(window.context.jobs)
    started = time.perf_counter()
    window.panels.edit_model()
    QApplication.processEvents()
    Measurement("opening the editor", time.perf_counter() - started, "s", 0.5).send()
    tab = window.panels.model.editor.equations
    for part in (edits, large_model, limits):
        for found in part(window, tab):
            found.send()
    window.files.close_anyway()


if __name__ == "__main__":
    sys.exit(drive_window(sys.argv[1:], use))
