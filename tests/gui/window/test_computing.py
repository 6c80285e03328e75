"""Stale results, Cancel, failures and closing."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from ecosim_core.errors import ComputationError
from ecosim_gui.jobs import error_log
from ecosim_gui.jobs import pools as jobs_module
from ecosim_gui.jobs.pools import Jobs, Lane, Throttle


def test_stale_result_is_never_drawn(user, gate):
    gate.heeds_cancel = False  # so the first run does finish, after it is no longer wanted
    drawn = []
    user.views["time-series"].drawn.connect(lambda: drawn.append(user.curves()[1].y[-1]))
    user.type(user.row("beta1").field, "0.3")
    user.wait_until(gate.reached.is_set)
    user.type(user.row("beta1").field, "0.4")
    gate.opened.set()
    user.settle()
    assert drawn == pytest.approx([4 * np.exp(-0.4 * 10)], rel=1e-6)


def test_result_already_on_its_way_is_dropped_for_a_newer_request(qtbot):
    jobs, answers = Jobs(), []
    jobs.submit("view", lambda progress: "old", answers.append, answers.append)
    assert jobs.wait(10_000)
    jobs.submit("view", lambda progress: "new", answers.append, answers.append)
    qtbot.waitUntil(lambda: not jobs.busy())
    assert answers == ["new"]


def test_quick_job_does_not_queue_behind_long_ones(qtbot):
    jobs, answers, release = Jobs(), [], threading.Event()
    for key in range(100):
        jobs.submit(key, lambda progress: release.wait(), answers.append, answers.append, Lane.LONG)
    jobs.submit("quick", lambda progress: "quick", answers.append, answers.append)
    try:
        qtbot.waitUntil(lambda: answers == ["quick"])
    finally:
        jobs.cancel()
        release.set()


def test_slow_quick_job_holds_up_neither_the_one_before_nor_the_one_behind(qtbot):
    jobs, answers, release = Jobs(), [], threading.Event()
    jobs.submit(1, lambda progress: "before", answers.append, answers.append)
    jobs.submit(2, lambda progress: release.wait(), answers.append, answers.append)
    jobs.submit(3, lambda progress: "behind", answers.append, answers.append)
    try:
        qtbot.waitUntil(lambda: set(answers) == {"before", "behind"})
    finally:
        release.set()
    qtbot.waitUntil(lambda: answers[2:] == [True])


def test_long_work_stays_paused_between_the_moves_of_a_drag(qtbot, monkeypatch):
    for name, value in (("DRAG_MS", 60_000), ("GIVE_WAY_SECONDS", 60), ("TURN_SECONDS", -1)):
        monkeypatch.setattr(jobs_module, name, value)
    jobs, answers = Jobs(), []
    throttle = Throttle(jobs, jobs)
    throttle.offer(lambda: jobs.submit("view", lambda _: "quick", answers.append, answers.append))
    throttle.flush()
    jobs.submit("map", lambda progress: progress(0), answers.append, answers.append, Lane.LONG)
    qtbot.waitUntil(lambda: "quick" in answers)
    qtbot.wait(50)
    during = list(answers)
    jobs._dragging.start(0)  # the slider has come to rest
    qtbot.waitUntil(lambda: not jobs.busy())
    assert (during, answers) == (["quick"], ["quick", None])


def test_views_share_one_run_and_a_change_of_axis_needs_none(user, gate):
    gate.opened.set()
    user.enter("r", "1")
    user.click(user.views["time-series"].log_axis)
    user.settle()
    assert user.views["time-series"].canvas.figure.y.log
    assert len(gate.studies) == 1


def test_hidden_views_compute_nothing_until_they_are_shown(start):
    user = start("hastings-powell")
    user.window.dock_area.bring_forward("phase-plane")  # which covers the portrait
    user.window.dock_area.docks["roots"].close()
    user.settle()
    drawn = []
    for name, view in user.views.items():
        view.drawn.connect(lambda name=name: drawn.append(name))
    user.type(user.window.panels.values.duration, "50")
    user.settle()
    assert sorted(drawn) == ["equilibria", "phase-plane", "time-series"]
    user.window.dock_area.toggles["roots"].trigger()
    user.window.dock_area.docks["portrait"].raise_()
    user.settle()
    assert sorted(drawn[3:]) == ["portrait", "roots"]


def test_cancel_marks_the_plots_out_of_date_and_run_again_brings_them_back(user, gate):
    view, activity = user.views["time-series"], user.window.activity
    before = view.canvas.figure
    user.type(user.row("beta1").field, "0.3")
    assert not activity.isVisible()
    user.wait_until(activity.isVisible)
    user.click(activity.cancel_button)

    assert user.jobs.wait(10_000)  # with the gate still shut
    assert view.canvas.figure is before
    assert view.stale_overlay.isVisible() and "out of date" in view.message.text
    assert not activity.isVisible()

    gate.opened.set()
    user.click(view.message.retry_button)
    user.settle()
    assert user.curves()[1].y[-1] == pytest.approx(4 * np.exp(-3), rel=1e-6)
    assert not view.stale_overlay.isVisible() and not view.message.isVisible()
    assert all(other.up_to_date for other in user.window.dock_area.every_view if other.on_show)


@pytest.mark.parametrize("ending", ["escape", "close"])
def test_real_run_stops_midway_on(start, ending):
    user = start("hastings-powell")
    shared = user.window.context.results.run
    integrate, running, finished = shared.analysis, threading.Event(), []

    def watched(study, progress):
        def slowly(fraction):
            if fraction > 0:
                running.set()
                while user.jobs.busy(Lane.QUICK):  # so that no machine is fast enough to finish
                    threading.Event().wait(0.005)
            progress(fraction)

        finished.append(integrate(study, slowly))

    shared.analysis = watched
    user.type(user.window.panels.values.duration, "1e6")
    user.wait_until(running.is_set)
    if ending == "escape":
        user.press(Qt.Key.Key_Escape)
    else:
        user.window.close()
    assert user.jobs.wait(10_000)
    assert finished == []


def test_blow_up_is_drawn_up_to_there_and_said(user, model_file):
    user.open(model_file("dx/dt = a*x^2", "[parameters]\na = 1\n[initial]\nx = 1"))
    assert user.curves()[0].x[-1] == pytest.approx(1, abs=1e-3)
    assert "up to there" in user.views["time-series"].message.text


def test_failed_search_is_shown_in_its_docks_and_the_last_table_stays(user):
    def fail(study, progress):
        raise ComputationError("No luck.")

    user.window.context.results.equilibria.analysis = fail
    view = user.views["equilibria"]
    before = view.table.table
    user.enter("r", "1")
    assert view.table.table is before and view.stale_overlay.isVisible()
    assert view.message.text == "No luck. What is shown is out of date."
    assert user.window.verdict.label.text() == "No verdict. No luck."
    assert user.views["time-series"].up_to_date and user.views["phase-plane"].up_to_date


def test_unexpected_error_in_a_job_is_logged_once_and_shown(user):
    shared = user.window.context.results.run
    working, shared.analysis = shared.analysis, lambda study, progress: 1 / 0
    log = error_log.log_folder() / "ecosim.log"
    with error_log.logging_to(log.parent):
        user.enter("r", "1")
    assert log.read_text().count("ZeroDivisionError: division by zero") == 1
    message = user.views["time-series"].message
    assert "ZeroDivisionError" in message.text and str(log) in message.text

    shared.analysis = working
    user.enter("r", "1.5")
    assert not message.isVisible()


def test_unexpected_error_in_the_event_loop_is_logged_and_the_window_lives_on(user):
    log = error_log.log_folder() / "ecosim.log"
    user.row("r").range_button.clicked.connect(lambda: [][0])
    with error_log.logging_to(log.parent), error_log.reporting_to(user.window.message.show_message):
        user.click(user.row("r").range_button)
    assert "Traceback" in log.read_text()
    assert user.window.message.isVisible() and "IndexError" in user.window.message.text
    user.enter("y", "2")
    assert user.curves()[1].y[0] == pytest.approx(2)
