"""Docks, themes and what is remembered."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollBar

from ecosim_gui.app.launch import apply_theme
from ecosim_gui.document.preferences import Preferences, settings_folder
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.layouts import WORKSPACES

USUAL = {"time-series", "phase-plane", "equilibria", "roots"}


def on_show(user):
    return {name for name, view in user.views.items() if view.on_show}


def places(user):
    return [user.window.dock_area.docks[name].geometry().getRect() for name in sorted(USUAL)]


def test_layout_is_remembered_and_can_be_reset(start, solvable):
    first = start(solvable)
    usual = places(first)
    first.window.dock_area.docks["roots"].close()
    first.window.dock_area.docks["equilibria"].setFloating(True)
    first.window.panels.docks[0].close()
    first.window.close()

    second = start(solvable)
    assert on_show(second) == USUAL - {"roots"}
    assert second.window.dock_area.docks["equilibria"].isFloating()
    assert not second.window.panels.docks[0].isVisible()
    second.open("hastings-powell")  # the portrait was hidden, but never closed
    assert second.window.dock_area.docks["portrait"].isVisible()
    second.open("lotka-volterra")
    second.window.commands.reset_layout.trigger()
    second.settle()
    assert on_show(second) == USUAL
    assert second.window.panels.docks[0].isVisible()
    for place, expected in zip(places(second), usual, strict=True):
        assert place == pytest.approx(expected, abs=30)


@pytest.mark.parametrize("damage", [lambda text: text[::2], lambda text: b"\xff\x00[[=" * 50])
def test_damaged_settings_give_the_usual_layout(start, solvable, damage):
    start(solvable).window.close()
    path = settings_folder() / "window.ini"
    lines = [line.partition(b"=") for line in path.read_bytes().splitlines()]
    path.write_bytes(b"\n".join(key + sign + damage(value) for key, sign, value in lines))
    assert on_show(start(solvable)) == USUAL


def test_chosen_theme_is_applied_and_remembered(user):
    system, _, dark = user.window.commands.themes.actions()
    try:
        dark.trigger()
        assert user.window.grab().toImage().pixelColor(2, 700).lightness() < 80
        theme().set_mode("system")
        apply_theme(Preferences(settings_folder()))
        assert theme().dark
    finally:
        system.trigger()


def test_tab_key_reaches_the_selector_the_values_and_every_view(user):
    reached = set()
    for _ in range(120):
        user.press(Qt.Key.Key_Tab)
        reached.add(user.window.focusWidget())
    row, window = user.row("K"), user.window
    assert {
        window.panels.model.selector,
        row.slider,
        row.field,
        window.top_bar.export_button,
    } <= reached
    for name in USUAL:
        assert any(user.views[name].isAncestorOf(widget) for widget in reached), name
        assert user.views[name].controls[-1] in reached


def test_diagram_takes_the_front_again_once_there_is_a_parameter(user, model_file):
    dock_area = user.window.dock_area
    explore, bifurcations = WORKSPACES[:2]
    user.open(model_file("dx/dt = -x", "[initial]\nx = 1"))
    dock_area.switch_to(bifurcations)
    user.settle()
    assert "diagram" not in on_show(user)
    dock_area.switch_to(explore)
    user.open(model_file("dx/dt = -r*x", "[parameters]\nr = 1\n[initial]\nx = 1"))
    dock_area.switch_to(bifurcations)
    user.settle()
    assert "diagram" in on_show(user)


def test_going_back_to_a_workspace_keeps_the_window_and_its_docks_their_size(user):
    dock_area, first_seen = user.window.dock_area, {}
    for workspace in (*WORKSPACES[1:], *WORKSPACES):
        dock_area.switch_to(workspace)
        user.settle()
        heights = {name: dock_area.docks[name].height() for name in on_show(user)}
        assert heights == pytest.approx(first_seen.setdefault(workspace.name, heights), abs=30)
        assert user.window.size().toTuple() == (1280, 720)


@pytest.mark.parametrize("description", ["", "Eight that decay."])
def test_many_equations_get_one_scroll_bar(user, model_file, description):
    rates = "\n".join(f"x{i}' = -x{i}/(1 + x{i})" for i in range(8))
    initial = "\n".join(f"x{i} = 1" for i in range(8))
    user.window.files.open(
        model_file(rates, f"description = '{description}'\n[initial]\n{initial}")
    )
    panel = user.window.panels.model
    user.wait_until(lambda: len(panel.equations.formulas) == 8)
    user.rest()
    assert sum(bar.isVisible() for bar in panel.findChildren(QScrollBar)) == 1
