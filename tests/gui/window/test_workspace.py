"""The Bifurcations workspace, on models whose diagrams are known in closed form."""

import math
import runpy
import threading
from copy import copy

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabBar

from ecosim_core.analyses.parameter_maps import MAP
from ecosim_core.analysis import imported
from ecosim_core.errors import ComputationError
from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Regions, Rule
from ecosim_core.plotting.images import reading_at
from ecosim_gui.document.choices import SweepChoices
from ecosim_gui.jobs import long_job
from ecosim_gui.plot.export import ExportJob

# Cycles of radius √(mu − c) and period 2π/w are born at mu = c.
HOPF = '''
format = 1
title = "Hopf"
nonnegative = false
equations = """
dx/dt = (mu - c)*x - w*y - x*(x^2 + y^2)
dy/dt = w*x + (mu - c)*y - y*(x^2 + y^2)
"""
[parameters]
mu = { value = 0, min = -1, max = 2 }
c = { value = 0.5, min = 0, max = 1 }
w = { value = 2, min = 1, max = 3 }
[initial]
x = 0.5
y = 0.1
[simulation]
t_end = 30
'''


@pytest.fixture(scope="session")
def hopf():
    return read_study(HOPF, "hopf")


@pytest.fixture
def enter(start, monkeypatch):
    monkeypatch.setattr(long_job, "REST_MS", 30)

    def entered(study, cycles=False):
        user = start(study)
        user.document.set_sweep(SweepChoices(cycles=cycles, map_detail=0.2, orbit_detail=0.2), "")
        user.press(Qt.Key.Key_2, Qt.KeyboardModifier.ControlModifier)
        user.rest()
        return user

    return entered


@pytest.fixture
def user(enter, hopf):
    return enter(hopf)


def show(user, name):
    user.window.dock_area.bring_forward(name)
    user.rest()
    return user.views[name]


def click_at(user, view, x, y):
    user.click(view.canvas.viewport(), pos=view.canvas.position_of(x, y))
    user.rest()


def marker(view):
    [rule] = [r for r in view.canvas.figure.layers if isinstance(r, Rule) and r.axis == "x"]
    return rule.position


class Held:
    """Stands between the window and the real heat map, which it hands over first as a part."""

    def __init__(self, monkeypatch, failure=None):
        self.real, self.failure = imported(MAP.run), failure
        self.go, self.late = threading.Event(), threading.Event()
        monkeypatch.setattr(MAP.run, self)

    def __call__(self, study, progress, partial, **options):
        partial(found := self.real(study, **options))
        if self.failure:
            raise self.failure
        self.go.wait(20)
        partial(copy(found))
        self.late.set()
        return found


def test_explore_builds_no_view_of_bifurcations(start, hopf):
    assert "diagram" not in start(hopf).views


def test_entering_shows_the_hopf_point_and_its_direction_with_nothing_set(user):
    points = user.views["special-points"]
    [row] = points.table.table.rows
    assert row[:2] == ("Hopf point", pytest.approx(0.5))
    assert (
        "Stable small cycles appear above μ = 0.5, with period 3.14" in points.words.toPlainText()
    )
    assert "μ₂" in points.words.toPlainText()
    assert user.views["diagram"].canvas.limits()[0] == (-1, 2)
    assert user.views["diagram"].canvas.height() > 420
    assert not user.window.dock_area.toggles["delays"].isEnabled()
    assert "edge of the range" in show(user, "branch-ends").words.toPlainText()


def test_the_varied_parameter_moves_the_marker_and_another_redraws_the_diagram(user):
    view = user.views["diagram"]
    before = view.job.found
    user.enter("mu", "1.25")
    assert (marker(view), view.job.found, view.job.pending) == (1.25, before, False)
    user.type(user.row("c").field, "0.75")
    assert view.stale_overlay.isVisible()
    user.rest()
    assert not view.stale_overlay.isVisible()
    assert user.views["special-points"].table.table.rows[0][1] == pytest.approx(0.75)


def test_a_click_on_a_cycle_moves_the_study_onto_it_in_one_step(enter, hopf):
    user = enter(hopf, cycles=True)
    click_at(user, user.views["diagram"], 1.5, 1.0)
    study = user.document.study
    assert study.values["mu"] == pytest.approx(1.5, abs=0.1)
    radius = np.hypot(*(curve.y for curve in user.curves()))
    assert radius == pytest.approx(math.sqrt(study.values["mu"] - 0.5), rel=1e-3)
    assert show(user, "cycle").job.found.period == pytest.approx(math.pi)
    user.document.history.undo()
    assert (user.document.study, user.document.snapshot.cycle) == (hopf, None)


def test_a_row_moves_the_study_to_its_point_from_the_keyboard(user):
    points = show(user, "special-points")
    user.press(Qt.Key.Key_Space)
    user.rest()
    assert user.document.study.values["mu"] == pytest.approx(0.5)
    assert points.table.selected_row() == 0
    user.enter("mu", "0.1")
    assert points.table.selected_row() is None


def test_a_click_on_an_unstable_branch_selects_that_equilibrium(enter):
    user = enter("allee-effect")  # the threshold A is itself the unstable equilibrium
    click_at(user, user.views["diagram"], 40, 41)
    study, snapshot = user.document.study, user.document.snapshot
    found = user.window.context.results.equilibria.get(study, lambda _: None)
    selected = found.equilibria[snapshot.selection.index_in(found)]
    assert list(selected.state.values()) == pytest.approx([study.values["A"]])
    assert study.values["A"] == pytest.approx(40, abs=1)


def test_the_varied_parameter_with_the_longer_name_gets_more_room(enter):
    bar = enter("reserve-food-chain").window.dock_area.bars["bifurcations"]
    longer, shorter = bar.first.choice, bar.second.choice
    assert len(longer.currentText()) > len(shorter.currentText())
    assert longer.width() > shorter.width() + 20


def test_a_range_is_edited_refused_and_undone(user):
    bar, view = user.window.dock_area.bars["bifurcations"], user.views["diagram"]
    user.type(bar.first.high, "-3")
    assert "must run upwards" in bar.problem.text()
    user.type(bar.first.high, "0.25")
    user.rest()
    assert bar.problem.isHidden()
    assert (view.canvas.limits()[0], view.job.found.points) == ((-1, 0.25), ())
    user.document.history.undo()
    user.choose(bar.first.choice, 1)
    user.rest()
    assert (bar.second.choice.currentText(), view.canvas.figure.x.label) == ("μ", "c")


def test_a_map_is_kept_but_marked_when_a_held_parameter_changes(user, tmp_path):
    view = show(user, "heat-map")
    figure = view.canvas.figure
    assert reading_at(figure, 0, 0.5) != reading_at(figure, 1.5, 0.5)
    click_at(user, view, 1.5, 0.25)
    assert user.document.study.values == pytest.approx({"mu": 1.5, "c": 0.25, "w": 2}, abs=0.02)
    assert view.up_to_date
    user.enter("w", "3")
    user.rest()
    assert "Out of date" in view.message.text
    assert view.stale_overlay.isVisible()
    user.click(view.run_button)
    user.rest()
    assert (view.up_to_date, view.message.text) == (True, "")
    view.save(ExportJob(view.subject(), tmp_path / "map.csv"))
    user.rest()
    assert (
        len((tmp_path / "map.csv").read_text().splitlines()) == 1 + len(view.job.found.axes[0]) ** 2
    )


@pytest.mark.parametrize("stop", ["button", "escape", "change"])
def test_parts_are_drawn_as_they_come_but_never_once_the_work_is_stopped(user, monkeypatch, stop):
    held, view = Held(monkeypatch), user.views["heat-map"]
    user.window.dock_area.bring_forward("heat-map")
    user.wait_until(lambda: view.result is not None)
    part = view.job.found
    assert (view.run_button.text(), view.up_to_date) == ("Cancel", False)
    user.type(user.row("mu").field, "1")
    user.wait_until(lambda: user.views["time-series"].up_to_date)
    assert view.job.running
    if stop == "button":
        user.click(view.run_button)
    elif stop == "escape":
        user.press(Qt.Key.Key_Escape)
    else:
        user.type(user.row("w").field, "3")
    held.go.set()
    user.wait_until(held.late.is_set)
    user.rest()
    assert (view.job.found, view.run_button.text()) == (part, "Run")
    assert ("Out of date" if stop == "change" else "part that was found") in view.message.text


def test_a_failure_is_shown_with_the_part_that_was_found(user, monkeypatch):
    Held(monkeypatch, ComputationError("The rates are undefined."))
    view = show(user, "heat-map")
    assert view.message.text.startswith("The rates are undefined. What is shown is the part")
    assert view.canvas.figure is not None


def test_the_delay_is_varied_first_and_hutchinson_loses_stability_at_half_pi(enter):
    user = enter(load("hutchinson"))
    view = show(user, "delays")
    assert view.table.table.rows[0][0] == pytest.approx(math.pi / 2)
    before = view.job.found
    view.table.grid.selectRow(0)
    user.rest()
    assert user.document.study.values["tau"] == marker(view) == pytest.approx(math.pi / 2)
    assert view.job.found is before


def test_explore_tells_the_period_only_for_the_current_values(start, hopf):
    user = start(hopf.with_values(mu=1.5))
    line = user.window.dock_area.bars["explore"].label
    user.rest()
    assert "period 3.14" in line.text()
    user.type(user.row("w").field, "1")
    assert line.text() == ""
    user.rest()
    assert "period 6.28" in line.text()


def test_basins_part_the_plane_where_competitors_start_level(start):
    study = load("lotka-volterra-competition").with_values(alpha12=1.5, alpha21=1.5, r2=1)
    user = start(study)
    view = user.views["phase-plane"]
    view.basins.action.trigger()
    user.rest()
    names = [reading_at(view.canvas.figure, *at) for at in [(60, 40), (20, 5), (40, 60)]]
    assert names[0] == names[1] != names[2]
    user.enter("r1", "2")
    assert not any(isinstance(layer, Regions) for layer in view.canvas.figure.layers)


def test_returning_to_a_workspace_leaves_no_tabs_of_the_other(user):
    dock_area, seen = user.window.dock_area, []
    for place in (0, 1):
        user.window.top_bar.switcher.setCurrentIndex(place)
        user.rest()
        bars = dock_area.findChildren(QTabBar)
        seen.append(sorted(b.tabText(0) for b in bars if not b.visibleRegion().isEmpty()))
    assert seen == [[], ["Diagram", "Special points", "Time series"]]


def test_tab_leads_from_the_diagram_to_the_points_past_the_docks_behind_it(user):
    show(user, "diagram")
    user.press(Qt.Key.Key_Tab)
    assert user.window.dock_area.docks["special-points"].isAncestorOf(user.window.focusWidget())


def test_a_script_repeats_the_views_that_were_looked_at_and_no_others(user, tmp_path):
    user.window.dock_area.bring_forward("orbits")
    orbits = user.views["orbits"]
    user.wait_until(lambda: orbits.job.finished)
    user.window.commands.exports.write_script(tmp_path / "script.py")
    user.settle()
    names = runpy.run_path(str(tmp_path / "script.py"))
    assert {"diagram", "orbits"} <= set(names) and not {"grid", "spectrum"} & set(names)
    peaks = [[o.peaks.tolist() for o in d.orbits] for d in (names["orbits"], orbits.job.found)]
    assert peaks[0] == peaks[1]
