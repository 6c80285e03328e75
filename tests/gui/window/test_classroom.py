"""Playing, sweeping and presenting, in the real window."""

import math

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence
from PySide6.QtCore import Qt

from ecosim_core.plotting.figure import Points
from ecosim_core.plotting.palette import LIGHT
from ecosim_gui.teaching import player

Key = Qt.Key


def state_at(t, capacity=10):
    return capacity / (1 + (capacity - 1) * math.exp(-0.5 * t)), 4 * math.exp(-0.2 * t)


def markers(view):
    layers = view.canvas.figure.layers
    return [(p.x[0], p.y[0]) for p in layers if isinstance(p, Points) and p.marker == "diamond"]


def assert_marked(views, t, capacity=10):
    x, y = state_at(t, capacity)
    np.testing.assert_allclose(markers(views["time-series"]), [(t, x), (t, y)], rtol=1e-3)
    np.testing.assert_allclose(markers(views["phase-plane"]), [(x, y)], rtol=1e-3)


def present(user):
    presenter = user.window.commands.presenter
    presenter.present.trigger()
    user.wait_until(lambda: presenter.presentation and presenter.presentation.isActiveWindow())
    user.settle()
    return presenter.presentation


def tick(user, menu, text):
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text().startswith(text)).trigger()
    user.settle()


def frames_of(path):
    with Image.open(path) as gif:
        return [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def pixels_in(frame, colour):
    return (abs(frame - ImageColor.getrgb(LIGHT.colour(colour))) < 12).all(axis=2)


@pytest.fixture
def bar(user):
    return user.window.commands.presenter.show_bar()


def test_both_plots_mark_the_state_at_the_time_chosen(user, bar):
    for _ in range(3):
        user.press(Key.Key_PageUp)
    assert bar.reading.text() == "t = 3.0"
    assert_marked(user.views, 3)
    user.enter("K", "20")
    assert_marked(user.views, 3, capacity=20)
    user.click(bar.stop_button)
    assert markers(user.views["time-series"]) == []
    assert user.curves()[0].x[-1] == 10


def test_space_plays_and_pauses_and_the_run_ends_at_its_end(user, bar, monkeypatch):
    monkeypatch.setattr(player, "SECONDS", 0.6)
    user.press(Key.Key_Space)
    user.wait_until(lambda: bar.player.position > 0)
    user.press(Key.Key_Space)
    paused = bar.player.position
    user.qtbot.wait(3 * player.TICK_MS)
    assert_marked(user.views, 10 * paused)
    user.press(Key.Key_Space)
    user.wait_until(lambda: not bar.player.playing)
    assert_marked(user.views, 10)
    assert user.document.history.count() == 0


def test_a_sweep_keeps_its_axes_and_is_one_step_or_none(user, bar, monkeypatch):
    monkeypatch.setattr(player, "SECONDS", 0.6)
    user.choose(bar.subject, 2)
    seen, series, plane = [], user.views["time-series"], user.views["phase-plane"]

    def look():
        if series.up_to_date and plane.up_to_date and user.document.history.count():
            capacity = user.document.study.values["K"]
            assert user.curves()[-2].y[-1] == pytest.approx(state_at(10, capacity)[0], rel=1e-5)
            seen.append((capacity, series.canvas.limits(), plane.canvas.limits()))
        return not (bar.player.playing or user.jobs.busy())

    user.click(bar.play_button)
    user.wait_until(look)
    assert len({capacity for capacity, *_ in seen}) > 2
    assert len({tuple(axes) for _, *axes in seen}) == 1
    assert seen[0][1][1][1] > state_at(10, 21)[0]
    assert (user.document.study.values["K"], user.document.history.count()) == (21, 1)
    user.click(bar.stop_button)
    assert (user.document.study.values["K"], user.document.history.count()) == (10, 0)
    assert not user.window.files.modified


def test_a_sweep_waits_for_a_slow_run_and_gives_way_to_an_edit(user, bar, gate):
    gate.opened.set()
    user.choose(bar.subject, 2)
    bar.player.seek(0.2)
    user.settle()
    gate.opened.clear()
    gate.studies.clear()
    bar.player.play()
    user.wait_until(lambda: gate.studies)
    user.qtbot.wait(8 * player.TICK_MS)
    assert len(gate.studies) == 1
    gate.opened.set()
    user.enter("r", "1")
    assert not bar.player.playing
    assert user.views["time-series"].steady is None


def test_the_frames_of_a_gif_follow_the_run(user, bar, tmp_path):
    bar.recorder.record(tmp_path / "run.gif", 4)
    user.settle()
    spots = []
    for frame in frames_of(tmp_path / "run.gif"):
        plane = frame[:, frame.shape[1] // 2 :]
        spots.append(np.argwhere(pixels_in(plane, "accent")).mean(axis=0)[::-1])
    states = np.array([state_at(t) for t in np.linspace(0, 10, 4)])
    spots = np.array(spots)
    along = (states - states[0]) / (states[-1] - states[0])
    assert (spots[-1] - spots[0] > 100).all()  # rightwards and downwards
    np.testing.assert_allclose(spots, spots[0] + along * (spots[-1] - spots[0]), atol=1.5)


def test_the_frames_of_a_gif_follow_the_sweep_and_leave_the_study(user, bar, tmp_path):
    user.choose(bar.subject, 2)
    bar.recorder.record(tmp_path / "sweep.gif", 3)
    user.settle()
    ends = []
    for frame in frames_of(tmp_path / "sweep.gif"):
        rows, columns = np.nonzero(pixels_in(frame[:, : frame.shape[1] // 2], 0))
        ends.append(rows[columns == columns.max()].mean())
    low, middle, high = (state_at(10, capacity)[0] for capacity in (1, 11, 21))
    assert ends[0] - ends[2] > 200
    share = (middle - low) / (high - low)
    assert ends[1] == pytest.approx(ends[0] + share * (ends[2] - ends[0]), abs=2)
    assert user.document.history.count() == 0
    assert user.views["time-series"].steady is None


def test_a_gif_that_cannot_be_written_says_why(user, bar, tmp_path):
    bar.recorder.record(tmp_path / "missing" / "run.gif", 2)
    user.settle()
    assert "folder does not exist" in user.window.message.text


def test_leaving_a_presentation_finds_the_window_as_it_was(user):
    window = user.window

    def looks():
        shown = [view.name for view in window.dock_area.every_view if view.on_show]
        return window.geometry(), window.saveState(), window.dock_area.saveState(), shown

    before = looks()
    presentation = present(user)
    assert presentation.isFullScreen()
    assert list(presentation.plots) == ["time-series", "phase-plane"]
    user.type(presentation.rows[1].field, "20")
    user.settle()
    assert user.curves()[0].y[-1] == pytest.approx(state_at(10)[0])  # the window behind rests
    presentation.player.seek(0.4)
    assert_marked(presentation.plots, 4, capacity=20)
    user.qtbot.keyClick(presentation, Key.Key_Escape)
    user.settle()
    assert not presentation.isVisible()
    assert looks() == before
    assert user.curves()[0].y[-1] == pytest.approx(state_at(10, 20)[0])


def test_a_click_in_an_enlarged_plane_starts_a_run_there(user):
    canvas = present(user).plots["phase-plane"].canvas
    user.click(canvas.viewport(), pos=canvas.position_of(6, 3))
    user.settle()
    assert user.document.snapshot.starts == (pytest.approx((6, 3), abs=0.1),)
    picture, start = canvas.grab().toImage(), canvas.position_of(6, 3)
    assert picture.pixelColor(start).name() == LIGHT.colour("accent")


def test_the_choice_of_plots_and_sliders_is_saved_with_the_study(user, tmp_path):
    presentation = present(user)
    tick(user, presentation.plots_menu, "Time series")
    tick(user, presentation.plots_menu, "Characteristic roots")
    tick(user, presentation.sliders_menu, "r ")
    tick(user, presentation.sliders_menu, "y(0)")
    presentation.close()
    assert user.window.files.modified
    user.window.files.write(tmp_path / "talk.toml")
    user.settle()
    user.open("logistic")
    user.open(tmp_path / "talk.toml")
    presentation = present(user)
    assert list(presentation.plots) == ["phase-plane", "roots"]
    assert [row.quantity.name for row in presentation.rows if row.isVisible()] == [
        "K",
        "beta1",
        "y",
    ]


def test_a_saved_choice_that_does_not_fit_is_ignored_with_a_warning(user, model_file):
    choice = "[session.settings.presentation]\nplots = ['pie']\nsliders = ['gone']"
    user.open(model_file("dx/dt = -x", f"[initial]\nx = 1\n{choice}"))
    assert "“plots” was ignored" in user.window.message.text
    assert "“sliders” was ignored" in user.window.message.text
    assert list(present(user).plots) == ["time-series", "phase-plane"]
