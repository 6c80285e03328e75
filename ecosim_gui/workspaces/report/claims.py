"""The published claims of a model: checking them, adding one, and going to its evidence."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLabel, QLineEdit, QWidget

from ecosim_core.analyses.claims.claims import CheckedClaim, Evidence, check_claims
from ecosim_core.analyses.claims.edits import TypedClaim, with_claim, without_claim
from ecosim_core.analyses.claims.figures import claims_table
from ecosim_core.analyses.claims.measurements import EvidenceKind
from ecosim_core.analyses.claims.quantities import EXAMPLES, QUANTITIES
from ecosim_core.errors import EcoSimError
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table
from ecosim_core.progress import Progress
from ecosim_core.reporting import REPORT
from ecosim_gui.document.choices import HarvestPlan, Selection, SweepChoices, delay_names
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import EditQueue, ModelEdit, plainly
from ecosim_gui.jobs.long_job import JobRequest, OnPartial
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongView
from ecosim_gui.views.view import WAITING
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.card_list import Card, CardList
from ecosim_gui.widgets.containers import STRETCH, hbox, holder, vbox
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import ElidedLabel, Footnote, Paragraph, in_quotes
from ecosim_gui.widgets.notices import MessageBar
from ecosim_gui.widgets.progress import RunButton

Checked = tuple[CheckedClaim, ...]

MARKS = {True: "✓", False: "≠", None: "?"}
ONE_LINE = 40  # characters of printed and computed values that share a line
NONE_YET = (
    "This model states no claims. Set the sliders to a paper's values and press Add to check one "
    "of its results."
)

WIDTH = 75  # characters
NO_PARAMETER = "The delay"

PLACES: dict[EvidenceKind, tuple[str, str]] = {
    "run": ("explore", "time-series"),
    "equilibria": ("explore", "equilibria"),
    "delays": ("bifurcations", "delays"),
    "diagram": ("bifurcations", "diagram"),
    "cycle": ("bifurcations", "cycle"),
    "harvests": ("harvest", "steady-harvests"),
    "policy": ("harvest", "policy-effort"),
}


def claims_request(snapshot: Snapshot) -> JobRequest[Checked]:
    """The check of every claim. Claims have their own values, so no slider changes the answer."""
    study = snapshot.study

    def work(progress: Progress, so_far: OnPartial) -> Checked:
        return check_claims(study, progress=progress, partial=so_far)

    return JobRequest(study.model, None, work)


class ClaimsView(LongView[Checked, Checked]):
    """A card for each claim, with the printed and the computed value."""

    analysis = REPORT
    name = "claims"
    title = "Published claims"
    tip = (
        "What a publication reports, beside what the equations give at its values. A number is "
        "reproduced within 1%, unless its claim says otherwise."
    )
    part = " Press Run to check the rest."

    def __init__(self, context: Context) -> None:
        self.list, self.words = CardList(), Footnote("About the selected claim")
        self.tally = ElidedLabel(role="muted")
        self.tally.setContentsMargins(5, 0, 5, 2)
        tip = "Go to the claim's values, and to the view that shows its result"
        self.evidence_button = small_button("Show evidence", tip, self._show_evidence)
        self.add_button = small_button("Add…", "State a claim at the current values", self._ask)
        self.remove_button = small_button("Remove", "Remove the selected claim", self._remove)
        buttons = self.evidence_button, STRETCH, self.add_button, self.remove_button
        parts = self.tally, (self.list, 1), self.words, hbox(*buttons, margins=(4, 2, 4, 3))
        super().__init__(context, holder(vbox(*parts, spacing=1), self.list))
        self._edits = EditQueue(context, self)
        self.form = ClaimForm(self)
        self.show_job(context.long_jobs.of(claims_request))
        self.controls.insert(0, RunButton(self.job))
        self.list.currentRowChanged.connect(self._follow_selection)
        self.list.activated.connect(self._show_evidence)
        self.form.submitted.connect(self._add)
        self._claims: Checked = ()
        self._select_last = False

    def present(self, found: Checked, snapshot: Snapshot) -> Callable[[], Checked]:
        return lambda: found

    def draw(self, result: Checked) -> None:
        if not result:
            self.show_words(NONE_YET)
            return
        self._claims = result
        self.list.show_cards([self._card(one) for one in result])
        if self._select_last or self.list.currentRow() < 0:
            self.list.setCurrentRow(len(result) - 1 if self._select_last else 0)
        self._select_last = False
        counts = Counter(one.reproduced for one in result)
        kinds = ((True, "reproduced"), (False, "different"), (None, "not checked"))
        self.tally.setText(", ".join(f"{counts[k]} {word}" for k, word in kinds if counts[k]))
        self._follow_selection()

    def show_words(self, text: str) -> None:
        self._claims = ()
        self.list.show_cards([Card("", aside=text)])
        self.tally.clear()
        self._follow_selection()

    def subject(self) -> Table | None:
        return self.with_caveats(claims_table(self.result)) if self.result else None

    def _card(self, one: CheckedClaim) -> Card:
        waiting = self.job.running and one.reproduced is None and not one.note
        heading = WAITING if waiting else f"{MARKS[one.reproduced]} {one.outcome.capitalize()}"
        computed = f"Computed: {one.computed_text}" if one.computed_text else ""
        gap = "\n" if len(one.printed_text + computed) > ONE_LINE else "     "
        return Card(heading, one.claim, f"Printed: {one.printed_text}{gap}{computed}".strip())

    def _selected(self) -> CheckedClaim | None:
        row = self.list.currentRow()
        return self._claims[row] if 0 <= row < len(self._claims) else None

    def _follow_selection(self) -> None:
        one = self._selected()
        self.words.show_text(unquoted(one.note) if one else "")
        self.evidence_button.setEnabled(bool(one and one.evidence))
        self.remove_button.setEnabled(one is not None)

    def _show_evidence(self) -> None:
        """Go to the values and the view that the claim rests on, as one step that can be undone."""
        one, document = self._selected(), self.context.document
        evidence = one.evidence if one else None
        if evidence is None or evidence.study.model is not document.study.model:
            return
        study, before = evidence.study, document.snapshot
        plan = HarvestPlan(horizon=study.t_end) if evidence.shown == "policy" else before.plan
        document.set_up(study, "show evidence", sweep=_sweep(before.sweep, evidence), plan=plan)
        self.led_to.emit(*PLACES[evidence.shown])
        _select(self.context, evidence)

    def _ask(self) -> None:
        self.form.ask(self.context.document.study)

    def _add(self, typed: TypedClaim) -> None:
        revise = plainly(partial(with_claim, typed=typed))
        self._edits.submit("add", ModelEdit(revise, "add claim", self._added))

    def _added(self, error: EcoSimError | None) -> None:
        self._select_last = error is None
        self.form.answer(error)

    def _remove(self) -> None:
        if one := self._selected():
            revise = plainly(partial(without_claim, name=one.name))
            self._edits.submit(one.name, ModelEdit(revise, "remove claim", self._removed))

    def _removed(self, error: EcoSimError | None) -> None:
        if error:
            self.message.show_message(unquoted(str(error)))


class ClaimForm(QDialog):
    """The form for a new claim. It stays open on a mistake, so nothing typed is lost."""

    submitted = Signal(object)  # a TypedClaim

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add a claim")
        self.setMinimumWidth(WIDTH * self.fontMetrics().averageCharWidth())
        self._study: Study | None = None
        self._quantities: list[str] = []
        self.text = QLineEdit(placeholderText="Coexistence is stable at τ = 0.65.")
        self.quantity, self.varied = ChoiceBox("Quantity", 20), ChoiceBox("Parameter to vary", 9)
        self.printed, self.percent = QLineEdit(), QLineEdit("1")
        self.at, self.low, self.high = QLineEdit(), QLineEdit(), QLineEdit()
        self.low.setAccessibleName("Lower end of the range")
        self.high.setAccessibleName("Upper end of the range")
        self.range = hbox(self.varied, QLabel("from"), self.low, QLabel("to"), self.high)
        self.message = MessageBar()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = buttons.addButton("Add", QDialogButtonBox.ButtonRole.AcceptRole)
        self.form = form = QFormLayout(self)
        form.addRow(Paragraph("The claim keeps the values that the sliders have now.", "muted"))
        form.addRow("&Claim", self.text)
        form.addRow("&Quantity", self.quantity)
        form.addRow("Vary", self.range)
        form.addRow("&Which", self.at)
        form.addRow("&Printed value", self.printed)
        form.addRow("&Tolerance (%)", self.percent)
        form.addRow(self.message)
        form.addRow(buttons)
        self.add_button.setDefault(True)  # only now that it is in the dialog
        self.quantity.currentIndexChanged.connect(self._follow_quantity)
        self.varied.currentIndexChanged.connect(self._follow_varied)
        buttons.accepted.connect(self._submit)
        buttons.rejected.connect(self.reject)

    def ask(self, study: Study) -> None:
        """Open the form, with the quantities and parameters that `study` has."""
        self._study = study
        lacking = ("harvests", "policy") if study.economics is None else ()
        self._quantities = [name for name, q in QUANTITIES.items() if q.shown not in lacking]
        self.quantity.set_choices([QUANTITIES[name].title for name in self._quantities], 0)
        self._follow_quantity()
        self.message.clear()
        self.text.setFocus()
        self.open()

    def answer(self, error: EcoSimError | None) -> None:
        """Show why the claim was refused, or close if it was not."""
        self.message.show_message(in_quotes(str(error or "")))
        if not error:
            for field in (self.text, self.printed, self.at):
                field.clear()
            self.accept()

    @property
    def _name(self) -> str:
        return self._quantities[self.quantity.currentIndex()]

    def _follow_quantity(self) -> None:
        if self._study is None or self.quantity.currentIndex() < 0:
            return
        quantity, study = QUANTITIES[self._name], self._study
        self.printed.setPlaceholderText(EXAMPLES[quantity.form])
        usual = "Any" if quantity.shown in ("diagram", "harvests") else "Coexistence"
        self.at.setPlaceholderText(f"{usual}; or, for instance, {study.state_names[-1]} = 0")
        self.form.setRowVisible(self.at, quantity.shown not in ("run", "cycle", "policy"))
        self.form.setRowVisible(self.range, quantity.shown in ("diagram", "delays"))
        self.varied.clear()
        if quantity.shown == "delays" and study.delays:
            self.varied.addItem(NO_PARAMETER)
        for parameter in study.parameters if quantity.shown in ("diagram", "delays") else ():
            self.varied.addItem(parameter.symbol, parameter.name)

    def _follow_varied(self) -> None:
        parameters = self._study.parameters if self._study else ()
        chosen = next((p for p in parameters if p.name == self.varied.currentData()), None)
        for field, end in ((self.low, chosen and chosen.low), (self.high, chosen and chosen.high)):
            field.setEnabled(chosen is not None)
            field.setText("" if end is None else f"{end:.12g}")

    def _submit(self) -> None:
        varied = self.varied.currentData()
        vary = (varied, self.low.text(), self.high.text()) if varied else None
        at = self.at.text() if self.at.isVisibleTo(self) else ""
        self.submitted.emit(
            TypedClaim(
                self.text.text(), self._name, self.printed.text(), self.percent.text(), at, vary
            )
        )


def _sweep(sweep: SweepChoices, evidence: Evidence) -> SweepChoices:
    if evidence.vary:
        name, low, high = evidence.vary
        if name in evidence.study.values and low < high:
            return replace(sweep, names=(name,), cycles=True).over(name, (low, high))
    if evidence.shown == "delays":
        return replace(sweep, names=tuple(delay_names(evidence.study)[:1]))
    return sweep


def _select(context: Context, evidence: Evidence) -> None:
    document, equilibria = context.document, context.results.equilibria
    study, state = evidence.study, evidence.state

    def find(progress: Progress) -> Selection | None:
        found = equilibria.get_if_possible(study, progress)
        return Selection.at(found, state) if found and state else None

    def select(selection: Selection | None) -> None:
        if document.study == study:
            document.select(selection)

    if state:
        context.jobs.submit(_select, find, select, lambda _error: None)
