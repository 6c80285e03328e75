"""Claims, conditions and bounds in the window."""

import pytest

from ecosim_core.files.study.library import loads
from ecosim_gui.workspaces.layouts import WORKSPACES
from ecosim_gui.workspaces.report.claims import PLACES

# At rest x = K(1 - E/r), and the population is lost at E = r.
STATED = """
equations = "dx/dt = r*x*(1 - x/K) - E*x"
parameters = { r = 0.5, K = 100, E = 0.1 }
initial = { x = 10 }
[conditions.persistence]
formula = "r > E"
[bounds.capacity]
formula = "x <= K"
[claims.level]
text = "<b>It</b> rests at 80."
quantity = "equilibrium"
printed = 80
[claims.loss]
text = "It is lost at E = 0.6."
parameters = { K = 50 }
quantity = "transcritical"
vary = { E = [0.2, 0.9] }
printed = 0.6
"""


@pytest.fixture
def referee(start):
    user = start(loads(STATED))
    user.window.dock_area.switch_to(next(w for w in WORKSPACES if w.name == "report"))
    user.window.dock_area.bring_forward("claims")
    user.rest()
    return user


def test_evidence_leads_only_to_views_that_exist():
    places = {(w.name, view.name) for w in WORKSPACES for view in w.views}
    assert set(PLACES.values()) <= places


def test_evidence_sets_up_the_claim_and_one_undo_takes_it_back(referee):
    view, document = referee.views["claims"], referee.document
    referee.enter("r", "2")
    referee.rest()
    right, wrong = view.list.cards
    assert right[:2] == ("✓ Reproduced", "<b>It</b> rests at 80.")
    assert wrong.heading == "≠ Differs" and "Computed: 0.5" in wrong.aside
    view.list.setCurrentRow(1)
    referee.click(view.evidence_button)
    referee.rest()
    assert document.study.values == {"r": 0.5, "K": 50, "E": 0.1}
    assert referee.views["diagram"].on_show
    (point,) = referee.views["diagram"].job.found.points
    assert point.parameters == pytest.approx({"E": 0.5})
    document.history.undo()
    assert document.study.values == {"r": 2, "K": 100, "E": 0.1}


def test_a_claim_is_added_after_a_mistake_and_removed(referee):
    view = referee.views["claims"]
    referee.enter("E", "0.25")
    referee.click(view.add_button)
    view.form.text.setText("Half is left.")
    view.form.printed.setText("yes")
    referee.click(view.form.add_button)
    referee.rest()
    assert view.form.isVisible() and view.form.text.text() == "Half is left."
    referee.type(view.form.printed, "x = 50")
    referee.rest()
    assert not view.form.isVisible()
    assert view.list.cards[view.list.currentRow()][:2] == ("✓ Reproduced", "Half is left.")
    referee.click(view.remove_button)
    referee.rest()
    assert [claim.name for claim in referee.document.study.model.statements.claims] == [
        "level",
        "loss",
    ]


def test_conditions_and_bounds_follow_the_sliders(start):
    user = start(loads(STATED))
    user.views["time-series"].bounds.setChecked(True)
    user.enter("K", "120")
    assert user.curves()[-1].label == "x ≤ 120 for all t"
    user.window.dock_area.switch_to(next(w for w in WORKSPACES if w.name == "report"))
    user.window.dock_area.bring_forward("conditions")
    user.settle()
    assert user.views["conditions"].list.cards[0].body == "Holds: 0.5 > 0.1"
    user.enter("E", "0.7")
    assert user.views["conditions"].list.cards[0].body == "Fails: 0.5 < 0.7"
