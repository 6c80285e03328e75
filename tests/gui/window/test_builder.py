"""Building a model from lists."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication
from sampled_rates import sampled_rates

from ecosim_core.files.study.library import load
from ecosim_core.model.arithmetic import evaluate
from ecosim_gui.builder.dialog import BuilderDialog


def opened(user):
    user.window.commands.build.trigger()
    dialog = user.window.commands.builder
    with user.qtbot.waitActive(dialog):
        dialog.activateWindow()
    user.settle()
    return dialog


@pytest.fixture
def dialog(user):
    return opened(user)


def pick(user, box, text):
    assert box.findText(text) >= 0
    user.choose(box, box.findText(text))


def build(user, dialog):
    before = user.document.study
    user.click(dialog.build_button)
    user.wait_until(lambda: user.document.study is not before)
    assert not dialog.isVisible()
    return user.document.study


def rates_shown(dialog):
    assert all(formula.svg for formula in dialog.preview.rates.formulas)
    return [formula.text for formula in dialog.preview.rates.formulas]


def assert_same_model(built, published):
    assert built.delays == published.delays
    assert sampled_rates(built) == pytest.approx(sampled_rates(published), rel=1e-11)
    ours, theirs = (
        evaluate(study.economics.rent, {**study.values, "x": 7, "y": 3})
        for study in (built, published)
    )
    assert ours == pytest.approx(theirs)
    assert len(built.economics.controls) == len(published.economics.controls)


def test_holling_tanner_is_built_from_lists(user, dialog):
    prey, predator = dialog.species.boxes
    pick(user, prey["harvest"], "Effort")
    pick(user, predator["growth"], "Leslie–Gower")
    pick(user, predator["delay"], "Gestation")
    pick(user, dialog.feedings.boxes[0][2], "Beddington–DeAngelis")
    # The paper's αx/(a + bx + my) has its top and bottom divided by b = 0.1.
    built = build(user, dialog).with_values(
        r=2.1, K=50, a=8.6, b=8, w=0.5, s=0.4, n=0.5, q=0.2, E=0.76, p=10, c=2, tau=0.65
    )
    assert_same_model(built, load("holling-tanner").with_values(tau=0.65))


def test_the_crowded_predator_is_built_from_lists(user, dialog):
    prey, predator = dialog.species.boxes
    pick(user, prey["harvest"], "Effort")
    pick(user, predator["harvest"], "Effort")
    pick(user, predator["crowding"], "Crowded")
    pick(user, predator["delay"], "Gestation")
    built = build(user, dialog).with_values(
        {"r": 38.5, "K": 38.5 / 0.28, "a": 5, "b": 2.8, "e": 4.3 / 5, "d": 0.75, "g": 0.18},
        q1=1,
        q2=1,
        E1=35.5,
        E2=1.05,
        p1=1,
        c1=5,
        p2=4,
        c2=8,
        tau=0.088,
    )
    assert_same_model(built, load("crowded-predator").with_values(tau=0.088))


def test_the_pictures_and_equations_follow_each_choice(user, dialog):
    assert dialog.width() <= 1260 and dialog.height() <= 680
    assert rates_shown(dialog) == ["dx/dt = r*x*(1 - x/K) - f(x)*y", "dy/dt = e*f(x)*y - d*y"]
    user.click(dialog.species.add_predator)
    pick(user, dialog.feedings.boxes[1][2], "Holling III")
    assert rates_shown(dialog)[2] == "dz/dt = e2*f2(y)*z - d3*z"
    assert dialog.preview.definitions.formulas[1].text == "f2(y) = a2*y^2/(b2^2 + y^2)"
    assert dialog.preview.sketch.figure.title == "Holling III"
    assert len(dialog.preview.run.figure.layers) == 3
    assert "Predator 2 z" in dialog.preview.web.figure.layers[-1].text


def test_a_model_is_built_from_the_keyboard_alone(user, dialog):
    def press(*keys):
        for key in keys:
            user.qtbot.keyClick(QApplication.focusWidget(), key)

    user.qtbot.keyClicks(QApplication.focusWidget(), "Southern Ocean")
    press(Qt.Key.Key_Return)
    user.qtbot.keyClicks(QApplication.focusWidget(), "<b>Krill")
    press(*[Qt.Key.Key_Tab] * 5, Qt.Key.Key_Down)
    assert dialog.hint.text().startswith("Effort: ")
    with user.qtbot.waitSignal(dialog.built) as signal:
        control = Qt.KeyboardModifier.ControlModifier
        user.qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return, control)
    (study,) = signal.args
    assert (study.model.title, study.states[0].label) == ("Southern Ocean", "<b>Krill")
    assert [control.name for control in study.economics.controls] == ["E"]
    user.wait_until(lambda: user.document.study is study)


def test_a_mistake_is_named_and_can_be_undone(user, dialog):
    before = rates_shown(dialog)
    pick(user, dialog.feedings.boxes[0][1], "Predator")
    assert "Predator eats itself" in dialog.message.text
    assert not dialog.build_button.isEnabled() and dialog.preview.run.figure is None
    user.click(dialog.undo_button)
    user.settle()
    assert dialog.build_button.isEnabled() and not dialog.message.isVisible()
    assert rates_shown(dialog) == before


def test_the_next_launch_finds_the_last_design(user, dialog):
    user.click(dialog.species.add_species)
    user.qtbot.keyClicks(QApplication.focusWidget(), "Reserve, north")
    user.click(dialog.migrations.add)
    user.click(dialog.species.rows[1][-1])
    user.click(dialog.close_button)
    again = BuilderDialog(user.window.context, user.window)
    assert [name.text() for name in again.species.names] == ["Prey", "Reserve, north"]
    assert [box.currentText() for box in again.migrations.boxes[0]] == [
        "Prey",
        "Reserve, north",
        "Both ways",
    ]
    assert again.feedings.boxes == []
