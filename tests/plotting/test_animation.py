"""Frames of a run and of a sweep, and the GIF made of them."""

import math

import numpy as np
import pytest
from PIL import Image

from ecosim_core.analyses.phase_plane.figures import delay_plane_figure, phase_line_figure
from ecosim_core.analyses.phase_plane.phase_plane import phase_line
from ecosim_core.analyses.phase_plane.portrait import portrait_figure
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import Cancelled, InputError
from ecosim_core.files.study.study_file import read_study
from ecosim_core.model.model import Quantity
from ecosim_core.plotting import animation
from ecosim_core.plotting.animation import (
    MOST_FRAMES,
    Still,
    at_time,
    save_gif,
    steady_over,
    sweep_values,
)
from ecosim_core.plotting.figure import Axis, Curve, Figure, Points, legend_of
from ecosim_core.plotting.scales import limits_of


def study_of(equations, rest):
    text = f"format = 1\nequations = '''\n{equations}\n'''\n{rest}\n[simulation]\nt_end = 2"
    return read_study(text, "typed")


@pytest.fixture(scope="module")
def decay():
    return study_of("dx/dt = -k*x", "[parameters]\nk = 1\n[initial]\nx = 4")


def markers(figure):
    found = [p for p in figure.layers if isinstance(p, Points) and p.marker == "diamond"]
    return [(p.x[0], p.y[0]) for p in found]


def line(height, label=""):
    curve = Curve(np.array([0.0, 1.0]), np.array([0.0, height]), label)
    return Figure("Line", Axis("t"), Axis("x"), (curve,))


def test_a_frame_ends_at_its_time_in_the_axes_of_the_whole_run(decay):
    whole = time_series_figure(integrate(decay))
    frame = at_time(whole, 0.7)
    assert markers(frame) == [pytest.approx((0.7, 4 * math.exp(-0.7)), rel=1e-4)]
    assert frame.layers[0].x.max() == pytest.approx(0.7)
    assert limits_of(frame) == limits_of(whole)


def test_the_marker_moves_along_the_axis_of_a_phase_line(decay):
    figure = phase_line_figure(phase_line(decay, run=integrate(decay)))
    assert markers(at_time(figure, 1.0)) == [pytest.approx((4 / math.e, 0), rel=1e-4)]


def test_a_delay_plane_has_a_marker_once_a_delay_has_passed():
    study = study_of("dx/dt = -x(t - 1)/2", "[initial]\nx = 1")
    figure = delay_plane_figure(integrate(study))
    assert markers(at_time(figure, 0.5)) == []
    # By steps: x = 1 - t/2 up to t = 1, and then (t - 1)²/8 more.
    assert markers(at_time(figure, 1.5)) == [pytest.approx((0.75, 0.25 + 0.25 / 8), rel=1e-4)]


def test_a_run_that_blows_up_is_played_up_to_there():
    run = integrate(study_of("dx/dt = x^2", "[initial]\nx = 1"))
    assert animation.duration_of(time_series_figure(run)) == pytest.approx(1, rel=1e-3)


def test_sweep_values_are_round_and_spread_over_decades():
    assert sweep_values(Quantity("a", 1, 0, 1.2), 5) == [0, 0.3, 0.6, 0.9, 1.2]
    assert sweep_values(Quantity("a", 1, 0.01, 100), 5) == [0.01, 0.1, 1, 10, 100]


def test_steady_axes_hold_every_sample_but_a_blow_up():
    samples = [line(height) for height in (1, 2, 3, 4, 1e200)]
    assert steady_over(samples).limits == limits_of(line(4))


def test_a_steady_legend_never_quotes_the_number_of_another_frame():
    samples = [line(1, "Stable"), line(2, "Unstable"), line(3, "Bound 3.5")]
    labels = [entry.label for entry in legend_of(steady_over(samples).frame(samples[1]))]
    assert labels == ["Stable", "Unstable"]


def test_the_cube_of_a_portrait_holds_the_runs_of_the_whole_sweep():
    rest = "[parameters]\nk = 1\n[initial]\nx = 0\ny = 0\nz = 0"
    study = study_of("x' = k\ny' = 1\nz' = 2", rest)
    cube = steady_over([portrait_figure(integrate(study.with_values(k=k))) for k in (1, 3, 5)]).cube
    assert cube == ((0, 12), (0, 2.5), (0, 5))  # round numbers above 10, 2 and 4


def test_a_cancelled_gif_leaves_the_old_file(tmp_path):
    path = tmp_path / "old.gif"
    path.write_bytes(b"old")

    def progress(fraction):
        if fraction > 0.2:
            raise Cancelled

    with pytest.raises(Cancelled):
        save_gif([lambda _: Still("", "", [line(1)])] * 4, path, 1, progress)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_too_many_frames_are_refused_before_any_is_made(tmp_path):
    with pytest.raises(InputError, match="200 frames"):
        save_gif([None] * (MOST_FRAMES + 1), tmp_path / "long.gif", 1)


def test_a_gif_loops_on_white_at_the_pace_asked_for(tmp_path):
    shots = [lambda _, n=n: Still(rf"$\broken{{ {n}", "", [line(1)]) for n in range(3)]
    save_gif(shots, tmp_path / "a.gif", 1)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["loop"], gif.info["duration"]) == (3, 0, 500)
        assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
