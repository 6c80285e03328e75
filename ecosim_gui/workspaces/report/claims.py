"""The published claims of a model, each beside what its equations give."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ecosim_core.analyses.claims.claims import CheckedClaim, check_claims
from ecosim_core.analyses.claims.edits import TypedClaim, with_claim, without_claim
from ecosim_core.analyses.claims.figures import claims_table
from ecosim_core.errors import EcoSimError
from ecosim_core.plotting.figure import Table
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Edit, Edits, plainly
from ecosim_gui.jobs.long_job import Partial, Question
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongView
from ecosim_gui.views.view import WAITING
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.card_list import Card, CardList
from ecosim_gui.widgets.labels import ElidedLabel, Footnote
from ecosim_gui.widgets.run_button import RunButton
from ecosim_gui.widgets.wording import with_symbols
from ecosim_gui.workspaces.report.claim_form import ClaimForm
from ecosim_gui.workspaces.report.evidence import open_evidence

Checked = tuple[CheckedClaim, ...]

MARKS = {True: "✓", False: "≠", None: "?"}
ONE_LINE = 40  # characters of printed and computed values that share a line
NONE_YET = (
    "This model states no claims. Set the sliders to a paper's values and press Add to check one "
    "of its results."
)


def claims_question(snapshot: Snapshot) -> Question[Checked]:
    """Claims have their own values, so no slider changes the answer."""
    study = snapshot.study

    def work(progress: Progress, so_far: Partial) -> Checked:
        return check_claims(study, progress=progress, partial=so_far)

    return Question(study.model, None, work)


class ClaimsView(LongView[Checked, Checked]):
    name = "claims"
    title = "Published claims"
    tip = (
        "What a publication reports, beside what the equations give at its values. A number is "
        "reproduced within 1%, unless its claim says otherwise."
    )
    varied = 0
    part = " Press Run to check the rest."

    def __init__(self, context: Context) -> None:
        self.list, self.words = CardList(), Footnote("About the selected claim")
        self.tally = ElidedLabel(role="muted")
        self.tally.setContentsMargins(5, 0, 5, 2)
        self.evidence_button = small_button(
            "Show evidence", "Go to the claim's values, and to the view that shows its result"
        )
        self.add_button = small_button("Add…", "State a claim at the current values")
        self.remove_button = small_button("Remove", "Remove the selected claim")
        super().__init__(context, self._body())
        self._edits = Edits(context, self)
        self.form = ClaimForm(self)
        self.show_job(context.long_jobs.of(claims_question))
        self.controls.insert(0, RunButton(self.job))
        self.list.currentRowChanged.connect(self._follow_selection)
        self.list.activated.connect(self._show_evidence)
        self.evidence_button.clicked.connect(self._show_evidence)
        self.add_button.clicked.connect(self._ask)
        self.remove_button.clicked.connect(self._remove)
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

    def _body(self) -> QWidget:
        body, line = QWidget(), QHBoxLayout()
        body.setFocusProxy(self.list)
        line.setContentsMargins(4, 2, 4, 3)
        line.addWidget(self.evidence_button)
        line.addStretch()
        line.addWidget(self.add_button)
        line.addWidget(self.remove_button)
        layout = QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.tally)
        layout.addWidget(self.list, 1)
        layout.addWidget(self.words)
        layout.addLayout(line)
        return body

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
        self.words.show_text(with_symbols(one.note) if one else "")
        self.evidence_button.setEnabled(bool(one and one.evidence))
        self.remove_button.setEnabled(one is not None)

    def _show_evidence(self) -> None:
        one = self._selected()
        if one and one.evidence and one.evidence.study.model is self.context.document.study.model:
            open_evidence(self, one.evidence)

    def _ask(self) -> None:
        self.form.ask(self.context.document.study)

    def _add(self, typed: TypedClaim) -> None:
        revise = plainly(partial(with_claim, typed=typed))
        self._edits.submit("add", Edit(revise, "add claim", self._added))

    def _added(self, error: EcoSimError | None) -> None:
        self._select_last = error is None
        self.form.answer(error)

    def _remove(self) -> None:
        if one := self._selected():
            revise = plainly(partial(without_claim, name=one.name))
            self._edits.submit(one.name, Edit(revise, "remove claim", self._removed))

    def _removed(self, error: EcoSimError | None) -> None:
        if error:
            self.message.show_message(with_symbols(str(error)))
