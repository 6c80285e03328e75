"""The Sensitivity view, as a user drives it."""

import pytest
from PySide6.QtGui import QColor

from ecosim_core.plotting.tables import table_of
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.fit.sensitivity import SensitivityView


@pytest.fixture
def view(user, qtbot):
    view = SensitivityView(user.window.context)
    qtbot.addWidget(view)
    view.resize(450, 320)
    view.show()
    view.set_on_show(True)
    user.wait_until(lambda: view.up_to_date)
    return view


def choose(user, view, box, row):
    user.choose(box, row)
    user.wait_until(lambda: view.up_to_date)


def test_the_ranking_follows_the_choosers_and_the_values(user, view):
    assert view.result.caption == "1% more K raises x by 1%."
    on_the_bar = view.canvas.position_of(0.5, 0)
    painted = view.canvas.viewport().grab().toImage().pixelColor(on_the_bar)
    assert painted == QColor(theme().palette.colour("accent"))
    choose(user, view, view.target, 1)
    assert view.result.caption == "1% more β₁ makes disturbances die away 1% faster."
    user.enter("beta1", "0.9")
    user.wait_until(lambda: view.up_to_date)
    assert table_of(view.subject()).rows[0][:3] == ("r", 0.5, pytest.approx(-1))
    choose(user, view, view.equilibrium, 1)
    assert user.document.snapshot.selection.present == frozenset()
    assert view.result.caption == "1% more r makes disturbances grow 1% faster."


def test_a_reason_replaces_the_chart_and_is_what_is_exported(user, view):
    choose(user, view, view.which, 1)
    assert view.canvas.figure is None
    assert table_of(view.subject()).rows[0][0].startswith("y is zero at this equilibrium")
