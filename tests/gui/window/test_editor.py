"""The model editor, from the keyboard."""

import gc
import math
import weakref
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLineEdit

from ecosim_core.dynamics.integrators.start import compile_system
from ecosim_gui.document.choices import SweepChoices
from ecosim_gui.jobs import long_job
from ecosim_gui.widgets.theme import theme

CTRL = Qt.KeyboardModifier.ControlModifier
LOGISTIC, DECAY = "dx/dt = r*x*(1 - x/K)", "dy/dt = -beta1*y"


class Typist:
    def __init__(self, user):
        self.user, self.document, self.panel = user, user.document, user.window.panels.model
        user.window.panels.edit_model()
        self.editor = self.panel.editor
        self.tab = self.editor.equations
        self.text = self.tab.text

    @property
    def study(self):
        return self.document.study

    @property
    def underlined(self):
        return [mark.cursor.selectedText() for mark in self.text.extraSelections()]

    def wait(self):
        self.user.wait_until(lambda: not (self.tab._pause.isActive() or self.user.jobs.busy()))

    def add(self, keys):
        self.text.moveCursor(self.text.textCursor().MoveOperation.End)
        self.user.qtbot.keyClicks(self.text, keys)
        self.wait()

    def paste(self, text):
        QApplication.clipboard().setText(text)
        self.text.selectAll()
        self.text.paste()
        self.wait()

    def page(self, name):
        page = getattr(self.editor, name)
        self.editor.setCurrentWidget(page)
        self.user.settle()
        return page

    def cell(self, grid, key, column):
        return grid.cells.index([row.key for row in grid.cells.rows].index(key), column)

    def fill(self, grid, key, column, text):
        index = self.cell(grid, key, column)
        grid.scrollTo(index)
        self.user.click(grid.viewport(), pos=grid.visualRect(index).center())
        self.enter(grid.indexWidget(index) or grid.findChildren(QLineEdit)[-1], text)

    def enter(self, box, text):
        self.user.type(box, text)
        self.user.settle()
        self.user.settle()


@pytest.fixture
def typist(user):
    return Typist(user)


def test_a_delayed_model_is_typed_and_its_hopf_point_is_found(user, monkeypatch):
    monkeypatch.setattr(long_job, "REST_MS", 30)
    user.press(Qt.Key.Key_N, CTRL)
    user.wait_until(lambda: user.window.panels.model.editor)
    typist = Typist(user)
    user.press(Qt.Key.Key_A, CTRL)
    user.qtbot.keyClicks(user.window.focusWidget(), "N' = r N(1 - N(t - tau)/K)")
    typist.wait()
    assert (list(typist.study.values), typist.study.state_names) == (["r", "K", "tau"], ("N",))
    user.enter("r", "0.8")
    user.document.set_sweep(SweepChoices(cycles=False), "")
    user.press(Qt.Key.Key_2, CTRL)
    user.rest()
    [hopf] = user.views["diagram"].job.found.points
    assert hopf.kind == "hopf"
    assert hopf.parameters["tau"] == pytest.approx(math.pi / 2 / 0.8, rel=1e-8)


def test_a_replaced_model_loses_its_machine_code_and_undo_still_brings_it_back(user, typist):
    before = typist.study
    code = weakref.ref(compile_system(before.model.system).rates._code)
    typist.add(" + 1")
    assert user.jobs.wait(10_000)
    gc.collect()
    assert code() is None
    user.document.history.undo()
    user.settle()
    assert typist.study is before
    assert user.curves()[1].y[-1] == pytest.approx(4 * math.exp(-2), rel=1e-6)


def test_the_curve_follows_an_edit_which_keeps_the_settings_and_is_undone(user):
    user.enter("beta1", "0.4")
    user.document.set_sweep(SweepChoices(names=("K", "r"), state="y"), "")
    user.window.commands.pin.trigger()
    user.settle()
    before = user.document.snapshot
    user.click(user.window.panels.model.edit_button)
    typist = Typist(user)
    typist.add(" + s")
    typist.add("/2")
    assert user.curves()[1].y[-1] == pytest.approx(1.25 + 2.75 * math.exp(-4), rel=1e-6)
    assert user.row("s").field.value == 1
    assert user.document.snapshot == replace(before, study=typist.study)
    assert "s/2" in typist.tab.preview.formulas[1].text
    user.document.history.undo()
    assert user.document.snapshot == before
    assert typist.text.toPlainText() == f"{LOGISTIC}\n{DECAY}"


def test_the_editor_gives_its_room_back(user):
    dock = user.window.panels.docks[0]
    sizes = [dock.size()]
    for _ in range(2):
        user.press(Qt.Key.Key_M, CTRL)
        user.settle()
        sizes.append(dock.size())
    assert sizes[0] == sizes[2] and sizes[1].width() > sizes[0].width()


def test_settings_that_name_what_has_gone_are_dropped(typist):
    typist.document.set_sweep(SweepChoices(names=("beta1", "K"), state="y", cycles=False), "")
    typist.paste(LOGISTIC)
    assert typist.document.snapshot.sweep == SweepChoices(names=("K",), cycles=False)


def test_a_mistake_is_underlined_leaves_the_plot_and_outlasts_the_editor(typist, user):
    study, view = typist.study, user.views["time-series"]
    figure = view.canvas.figure
    typist.add(" + sqr(y)")
    assert (typist.underlined, typist.study, view.canvas.figure) == (["sqr"], study, figure)
    assert "did you mean “sqrt”" in typist.tab.message.text()
    user.press(Qt.Key.Key_M, CTRL)
    assert typist.editor.isHidden() and "has a mistake" in typist.panel.warnings.text()
    user.enter("r", "0.7")
    user.open("lotka-volterra")
    assert "sqr" not in typist.text.toPlainText()
    user.document.history.undo()
    user.press(Qt.Key.Key_M, CTRL)
    typist.wait()
    assert (typist.text.toPlainText(), typist.underlined) == (
        f"{LOGISTIC}\n{DECAY} + sqr(y)",
        ["sqr"],
    )
    user.click(typist.tab.revert_button)
    typist.wait()
    assert (typist.document.draft, typist.underlined, typist.study.values["r"]) == ("", [], 0.7)


def test_a_slip_gets_a_hint_and_mending_it_brings_the_value_back(typist, user):
    user.enter("beta1", "0.9")
    before = typist.study.parameters
    typist.paste(f"{LOGISTIC}\ndy/dt = -btea1*y")
    assert typist.underlined == ["btea1"] and "“beta1”" in typist.tab.message.text()
    typist.paste("")
    typist.paste(f"{LOGISTIC}\n{DECAY}")
    assert (typist.study.parameters, typist.underlined) == (before, [])


def test_a_slider_moved_during_an_edit_keeps_its_value(typist):
    typist.user.qtbot.keyClicks(typist.text, "# ")
    typist.tab._apply()
    typist.document.set_study(typist.study.with_values(beta1=0.7), "")
    typist.wait()
    assert (typist.study.state_names, typist.study.values["beta1"]) == (("y",), 0.7)


def test_tab_completes_a_name_and_enter_does_not(typist, user):
    listing = typist.text.completion.listing
    typist.add(" - be")
    assert listing.isVisible()
    user.qtbot.keyClick(listing, Qt.Key.Key_Tab)
    typist.add("*ex")
    user.qtbot.keyClick(listing, Qt.Key.Key_Return)
    assert typist.text.toPlainText().endswith(" - beta1*ex\n")


def test_states_have_the_colours_of_their_curves(typist):
    spans = typist.text.document().lastBlock().layout().formats()
    colours = {DECAY[s.start : s.start + s.length]: s.format.foreground().color() for s in spans}
    assert colours["y"].name() == theme().palette.colour(typist.user.curves()[1].colour)


def test_long_text_is_not_coloured_and_the_colours_return_once_it_has_gone(typist):
    text = typist.text
    QApplication.clipboard().setText(f"\n# {'-' * 99}" * 1100)
    text.paste()
    assert not text.document().lastBlock().layout().formats()
    text.undo()
    typist.user.wait_until(lambda: text.document().lastBlock().layout().formats())
    assert text.document().lastBlock().text() == DECAY


def test_text_past_each_limit_is_refused_by_name(typist):
    study = typist.study
    for text, words in [
        ("x' = 1 #" + "a" * 1_100_000, "1 MB"),
        ("\n".join(f"x{i}' = 1" for i in range(201)), "200 states"),
        ("x' = " + "(" * 101 + "x" + ")" * 101, "100 deep"),
        ("x' = " + "x+" * 100_000 + "x", "100,000 terms"),
        ("x' = 9^9^9^9", "too large"),
    ]:
        typist.paste(text)
        assert words in typist.tab.message.text()
        assert typist.study is study


def test_equations_are_copied_as_latex(typist, user):
    user.click(typist.tab.latex_button)
    user.settle()
    assert r"\frac{dy}{dt} &= -\beta_{1}" in QApplication.clipboard().text()


def test_a_built_in_model_with_other_equations_loses_its_title(typist, user):
    user.open("gordon-schaefer")
    typist.add("  # a comment")
    assert typist.study.model.title == "Gordon–Schaefer fishery"
    typist.paste("x' = -x")
    assert typist.study.model.title == "Gordon–Schaefer fishery (edited)"


def test_labels_ranges_and_history_are_edited_and_a_refused_cell_keeps_its_text(typist):
    labels = typist.page("labels")
    typist.fill(labels.grid, "K", 1, "Room")
    typist.fill(labels.grid, "K", 2, "ha")
    typist.fill(labels.grid, "K", 5, "60/2")
    typist.fill(labels.grid, "K", 4, "31")
    room = typist.study.parameters[1]
    assert (room.label, room.unit, room.low, room.high) == ("Room", "ha", 1, 30)
    assert "lower to a higher" in labels.message.text
    assert typist.cell(labels.grid, "K", 4).data() == "31"
    typist.fill(typist.page("history").grid, "y", 1, "K + t")
    assert str(typist.study.model.system.history[1]) == "K + t"


def test_economics_are_typed_and_controls_ticked(typist):
    page = typist.page("economics")
    typist.enter(page.rent.box, "p*beta1*(y")
    assert "never closed" in page.message.text and typist.study.economics is None
    typist.enter(page.rent.box, "p*beta1*y")
    page.grid.setCurrentIndex(typist.cell(page.grid, "beta1", 0))
    typist.user.qtbot.keyClick(page.grid, Qt.Key.Key_Space)
    typist.user.settle()
    typist.fill(page.grid, "beta1", 2, "3")
    [control] = typist.study.economics.controls
    assert (control.name, control.low, control.high) == ("beta1", 0.1, 3)
    assert (typist.study.values["p"], typist.study.discount_rate) == (1, 0.05)


def test_scenarios_are_saved_renamed_described_and_deleted(typist, user):
    user.enter("r", "1.5")
    page = typist.page("scenarios")
    typist.enter(page.title, "Fast")
    typist.fill(page.grid, "fast", 0, "Quick")
    typist.fill(page.grid, "fast", 1, "Thrice the rate.")
    page.grid.setCurrentIndex(typist.cell(page.grid, "rich", 0))
    user.click(page.delete_button)
    user.settle()
    [kept] = typist.study.model.scenarios
    assert (kept.title, kept.description) == ("Quick", "Thrice the rate.")
    assert (kept.parameters, typist.panel.scenarios.currentText()) == ((("r", 1.5),), "Quick")


def test_title_description_and_sign_are_edited(typist, user):
    page = typist.page("about")
    user.qtbot.keyClicks(page.description.box, "<b>Mine</b>")
    page.description.hurry()
    typist.enter(page.title.box, "Lake")
    page.nonnegative.click()
    user.settle()
    model = typist.study.model
    assert (model.title, model.description, model.nonnegative) == ("Lake", "<b>Mine</b>", False)


def test_numbers_fixed_in_the_equations_become_sliders_at_their_values(typist):
    typist.paste(f"{LOGISTIC} + β₁\nr = 2.5e-1  # Growth rate\nK = 300\nβ₁ = -2\nspare = 7")
    assert typist.study.values == {}
    typist.tab.sliders_button.click()
    typist.wait()
    assert typist.study.values == {"r": 0.25, "K": 300, "beta1": -2, "spare": 7}
    assert all(p.low <= p.value < p.high for p in typist.study.model.parameters)
    assert typist.study.parameters[0].label == "Growth rate"
    assert typist.text.toPlainText() == f"{LOGISTIC} + β₁"
    assert typist.tab.sliders_button.isHidden()
