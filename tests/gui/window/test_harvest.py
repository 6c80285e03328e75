"""The Harvest workspace, on the Gordon–Schaefer fishery, whose answers are known in closed form."""

import math
import threading

import pytest
from PySide6.QtCore import Qt

from ecosim_core.analyses.policy import POLICY
from ecosim_core.files.study.editing import remarks, typed_equations, with_equations
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Curve, Rule
from ecosim_gui.jobs import long_job
from ecosim_gui.plot.export import ExportJob
from ecosim_gui.workspaces.harvest.policy import policy_request

R, K, P, COST, DELTA = 1.0, 100.0, 1.0, 20.0, 0.1
FISHERY = f"""
format = 1
title = "Fishery"
equations = "dx/dt = r*x*(1 - x/K) - E*x"
[parameters]
r = {R}
K = {K}
E = 0.1
p = {P}
c = {COST}
delta = {DELTA}
[initial]
x = 90
[simulation]
t_end = 10
[economics]
rent = "(p*x - c)*E"
discount = "delta"
controls = {{ E = [0, 2] }}
note = "Made <b>up</b>."
"""
CTRL = Qt.KeyboardModifier.ControlModifier


def clark_stock(cost=COST, delta=DELTA):
    b = cost / (P * K) + 1 - delta / R
    return K / 4 * (b + math.sqrt(b**2 + 8 * cost * delta / (P * K * R)))


@pytest.fixture(scope="session")
def fishery():
    return read_study(FISHERY, "fishery")


@pytest.fixture
def enter(start, monkeypatch):
    monkeypatch.setattr(long_job, "REST_MS", 10)

    def entered(study, *, solving=False):
        user = start(study)
        if not solving:  # what a user who has closed the policy's docks gets
            user.window.dock_area.view_added.connect(close_if_of_the_policy)
        user.press(Qt.Key.Key_3, CTRL)
        user.rest()
        user.bar = user.window.dock_area.bars["harvest"]
        return user

    return entered


def close_if_of_the_policy(view):
    if view.job is view.context.long_jobs.of(policy_request):
        view.applies_to = lambda study: False


def sheet(user):
    return user.window.panels.values.tabs.currentWidget().sheet


def steady(user):
    return user.views["steady-harvests"].job.found


def undo(user):
    user.document.history.undo()
    user.rest()


def test_economics_are_edited_in_the_panel_and_undone(enter, fishery):
    user = enter(fishery)
    assert sheet(user).note.text() == "Made <b>up</b>."
    assert sheet(user).rent.formulas[0].text == "rent = (p*x - c)*E"
    assert set(sheet(user).prices) == {"p", "c"}
    user.type(sheet(user).prices["c"].field, "30")
    user.type(sheet(user).discount.field, "-1")
    assert "zero or more" in sheet(user).discount.problem.text()
    user.type(sheet(user).discount.field, "0.3")
    user.rest()
    assert steady(user).optimal_steady[0].state["x"] == pytest.approx(clark_stock(30, 0.3))

    bounds = sheet(user).bounds["E"]
    user.type(bounds.low, "3")
    assert "must be below its upper bound" in bounds.problem.text() and bounds.problem.isVisible()
    assert user.document.study.economics.controls[0].low == 0
    user.press(Qt.Key.Key_Escape)
    user.type(bounds.high, "0.2")
    user.rest()
    assert not bounds.problem.isVisible()
    assert steady(user).optimal_steady[0].controls["E"] == pytest.approx(0.2)
    undo(user)
    assert bounds.high.value == 2

    user.type(sheet(user).prices["c"].field, "200")
    user.rest()
    assert "never pays" in str(user.views["steady-harvests"].subject())
    assert "never pays" in user.views["steady-harvests"].words.toPlainText()
    user.press(Qt.Key.Key_1, CTRL)
    assert user.window.panels.values.tabs.count() == 2


def test_a_row_moves_the_study_without_asking_anew(enter, fishery):
    user = enter(fishery)
    before, table = steady(user), user.views["steady-harvests"].table
    row = user.views["steady-harvests"].result.source.index(before.max_yield[0])
    user.click(
        table.grid.viewport(), pos=table.grid.visualRect(table.grid.model().index(row, 0)).center()
    )
    user.rest()
    shown = list(zip(table.table.columns, table.table.rows[row], strict=True))
    assert shown[3] == ("Yield", pytest.approx(R * K / 4)) and shown[5][1] == pytest.approx(K / 2)
    assert user.document.study.values["E"] == pytest.approx(R / 2)
    assert user.document.study.initial["x"] == pytest.approx(K / 2, rel=0.1)
    assert steady(user) is before and table.selected_row() == row
    layers = user.views["effort-curves"].canvas.figure.layers
    marks = [
        layer.position for layer in layers if isinstance(layer, Rule) and layer.label == "Current"
    ]
    assert marks == [pytest.approx(R / 2)]
    assert not user.window.dock_area.docks["effort-map"].isVisible()
    hidden = user.views["discounting"].job
    assert hidden.found is None and not hidden.pending
    undo(user)
    assert user.document.study == fishery


def test_the_policy_is_shared_goes_out_of_date_and_can_end_at_the_optimum(enter, fishery, tmp_path):
    user = enter(fishery, solving=True)
    effort, comparison = user.views["policy-effort"], user.views["comparison"]
    found = effort.job.found
    assert effort.up_to_date and comparison.result.source is found
    assert found.states["x"][-1] < clark_stock() / 2 and effort.offer.isVisible()

    user.click(effort.end_button)
    user.rest()
    assert user.bar.plan.end_at_steady.isChecked() and not effort.offer.isVisible()
    user.window.dock_area.bring_forward("policy-populations")
    user.rest()
    view = user.views["policy-populations"]
    stock = next(layer for layer in view.canvas.figure.layers if isinstance(layer, Curve))
    assert stock.y[-1] == pytest.approx(clark_stock(), rel=1e-2)
    view.save(ExportJob(view.subject(), tmp_path / "stock.csv"))
    user.rest()
    assert len((tmp_path / "stock.csv").read_text().splitlines()) > 10

    user.type(sheet(user).prices["p"].field, "2")
    user.rest()
    for stale in (view, comparison):
        assert "Out of date" in stale.message.text and stale.stale_overlay.isVisible()
        assert "earlier values" in stale.subject().note


def test_a_failure_leaves_no_policy_and_a_solve_can_be_cancelled(enter, fishery, monkeypatch):
    user = enter(fishery.with_duration(2), solving=True)
    view, plan = user.views["policy-effort"], user.bar.plan
    user.type(plan.horizon, "-1")
    assert "must be a positive number" in user.bar.problem.text() and view.up_to_date
    user.press(Qt.Key.Key_Escape)
    user.type(plan.floor, "50")
    user.rest()
    assert min(view.job.found.states["x"]) == pytest.approx(50, rel=1e-2)

    user.enter("E", "2")
    user.click(view.run_button)
    user.rest()
    assert "Current effort takes x below its floor" in user.views["comparison"].words.toPlainText()

    user.enter("x", "10")  # below the floor
    user.click(view.run_button)
    user.rest()
    assert "floor" in view.message.text
    assert view.canvas.figure is None and user.views["comparison"].result is None

    def endless(study, *, progress, **_):
        while not threading.Event().wait(0.005):
            progress(0.5)

    monkeypatch.setattr(POLICY.run, endless)
    user.type(plan.floor, " ")
    user.wait_until(lambda: view.job.fraction == 0.5)
    assert user.document.snapshot.plan.floors == ()
    user.click(view.run_button)
    assert "Cancelled" in view.message.text and not view.job.running


def test_a_model_without_economics_gets_the_usual_ones_in_one_click(enter, solvable):
    user = enter(solvable)
    assert user.bar.offer.isVisible() and user.views["time-series"].on_show
    user.click(user.bar.offer.accept)
    user.rest()
    assert steady(user).max_yield[0].state["x"] == pytest.approx(10 / 2)
    assert user.views["effort-curves"].on_show and user.bar.plan.isVisible()
    dock_area = user.window.dock_area
    assert dock_area.docks["steady-harvests"].height() > dock_area.height() / 3
    undo(user)
    assert user.document.study == solvable and user.bar.offer.isVisible()


def test_the_usual_economics_replace_those_that_an_edit_set_aside(enter):
    user = enter(read_study(FISHERY).with_values(p=7))
    edited = with_equations(user.document.study, SetAside(), "dz/dt = r*z*(1 - z/K)")
    user.document.edit_model(edited.study, "edit equations", set_aside=edited.set_aside)
    user.settle()
    user.click(user.bar.offer.accept)
    user.wait_until(lambda: user.document.study.economics)
    study, set_aside = user.document.study, user.document.snapshot.set_aside
    assert remarks(study, set_aside) == ()
    assert with_equations(study, set_aside, typed_equations(study)).study.values == study.values
