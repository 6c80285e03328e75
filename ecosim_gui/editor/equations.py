"""The Equations tab: the text, what is wrong with it, and how it was read."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QSplitter, QWidget

from ecosim_core.errors import EcoSimError, EquationError
from ecosim_core.files.study.details import with_text
from ecosim_core.files.study.editing import (
    Revision,
    fixed_numbers,
    remarks,
    typed_equations,
    with_equations,
    with_sliders,
)
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.model.model import Model
from ecosim_core.model.printing import to_latex_block
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Position, Remark
from ecosim_core.progress import Progress
from ecosim_core.typesetting.formulas import DrawnFormula
from ecosim_gui.editor.edits import EditQueue, ModelEdit
from ecosim_gui.editor.text import EquationText
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.containers import hbox, vbox
from ecosim_gui.widgets.equation_view import EquationView
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, in_quotes, plain_tooltip
from ecosim_gui.widgets.notices import StaleOverlay
from ecosim_gui.widgets.theme import restyle

PAUSE_MS = 50  # longer than a held key takes to repeat, and too short to be felt
CHARACTERS_PER_MS = 40  # more of a pause; a large model costs too much to read at every key
LONGEST_PAUSE_MS = 300
MOST_SAID = 2  # remarks; the others are in the tooltip
MOST_NAMED = 8
ADVICE = (
    "Write one equation a line, such as dx/dt = r*x(t - tau).\n"
    "Each new name gets a slider. Ctrl+Space lists the names."
)
FIXED = "A line fixes {} at a number.\nPress Make sliders to vary or fit such numbers."


class EquationsTab(QWidget):
    """Shows the document's draft if it has one, and otherwise the equations of its model."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        super().__init__()
        self._document, self._jobs, self._edits = context.document, context.jobs, edits
        self._model: Model | None = None
        self._known = ""  # the text as the document last heard of it
        self.text = EquationText(context.document)
        self.message = Paragraph()
        self.preview = EquationView()
        self.preview.setAccessibleName("The equations as they were read")
        self._stale_overlay = StaleOverlay(self.preview)
        self.news = ElidedLabel(role="muted")
        self.find_button = small_button("Show", "Go to what is underlined (F8)")
        self.revert_button = small_button("Revert", "Go back to the equations that are plotted")
        self.latex_button = small_button("Copy as LaTeX", "Copy the typeset equations")
        self.sliders_button = small_button("Make sliders", "Turn fixed numbers into parameters")
        self._pause = QTimer(self, singleShot=True, interval=PAUSE_MS)
        self._lay_out()

        self._pause.timeout.connect(self._apply)
        self.text.typed.connect(self._typed)
        self.text.refused.connect(partial(self._say, role="error"))
        self.find_button.clicked.connect(self.text.go_to_mark)
        QShortcut(QKeySequence("F8"), self).activated.connect(self.text.go_to_mark)
        self.revert_button.clicked.connect(self._revert)
        self.latex_button.clicked.connect(self._copy_latex)
        self.sliders_button.clicked.connect(self._make_sliders)
        self._document.changed.connect(self._follow)
        self._follow()

    def show_formulas(self, formulas: Sequence[DrawnFormula]) -> None:
        """Replace the typeset preview, and keep its scroll position."""
        bar = self.preview.verticalScrollBar()
        place = bar.value()
        self.preview.show_formulas(formulas)
        bar.setValue(place)

    def stop(self) -> None:
        """Give up reading and reviewing the text."""
        self._pause.stop()
        self._jobs.withdraw(self)

    def _lay_out(self) -> None:
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        # Room for two lines, so that the text keeps still as messages come and go.
        self.message.setMinimumHeight(2 * self.fontMetrics().height() + 8)
        halves = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        for half in (self.text, self.preview):
            half.setMinimumHeight(2 * self.fontMetrics().height())
            halves.addWidget(half)
        halves.setSizes([1000, 1000])
        buttons = self.find_button, self.revert_button, self.sliders_button, self.latex_button
        footer = hbox((self.news, 1), *buttons)
        vbox((halves, 1), self.message, footer, on=self, margins=(0, 4, 0, 0), spacing=3)
        self.setFocusProxy(self.text)

    def _follow(self) -> None:
        study, draft = self._document.study, self._document.draft
        wanted = draft or typed_equations(study)
        if study.model is self._model and wanted == self._known:
            return
        self._model = study.model
        if wanted.strip() != self._known.strip():
            self.text.show_text(wanted)
        self._known = self._typed_text()
        self.text.highlighter.follow(study)
        if draft:
            self._pause.start()
        else:
            self._review()

    def _typed_text(self) -> str:
        """With its no-break spaces, which `toPlainText` would change. No text is a draft too."""
        return self.text.document().toRawText().replace("\u2029", "\n") or "\n"

    def _typed(self) -> None:
        before, self._known = self._known, self._typed_text()
        if self._known == before:  # it was only coloured
            return
        self._jobs.withdraw(self)
        self._edits.withdraw(self)
        if self._known == typed_equations(self._document.study):
            self._pause.stop()
            self._document.set_draft("")
            self._review()
        else:
            self._document.set_draft(self._known)
            self._pause.start(
                min(PAUSE_MS + len(self._known) // CHARACTERS_PER_MS, LONGEST_PAUSE_MS)
            )

    def _apply(self) -> None:
        if text := self._document.draft:
            revise = partial(_revised, text, self._document.snapshot.origin.stock)
            self._edits.submit(
                self, ModelEdit(revise, "edit equations", self._answer, self.text.gesture)
            )

    def _answer(self, error: EcoSimError | None) -> None:
        if error is None:
            self._document.set_draft("")
        elif isinstance(error, EquationError):
            words = f"Line {error.line}: {error.problem}"
            self._show_status([Remark(words, Position(error.line, error.column))], mistake=True)
        else:
            self._show_status([Remark(str(error))], mistake=True)

    def _review(self) -> None:
        work = partial(remarks, self._document.study, self._document.snapshot.set_aside)
        self._jobs.submit_background(self, work, self._show_status, self._answer)

    def _show_status(self, found: Sequence[Remark], *, mistake: bool = False) -> None:
        places = [remark.at for remark in found if remark.at]
        self.text.mark(places, mistake=mistake)
        self.find_button.setVisible(bool(places))
        self.revert_button.setVisible(mistake)
        self.latex_button.setVisible(not mistake)
        fixed = [] if mistake else list(fixed_numbers(self._document.study))
        self.sliders_button.setVisible(bool(fixed))
        self._stale_overlay.setVisible(mistake)
        self.news.setText(
            "The plots show the last good equations." if mistake else self._newcomers()
        )
        lines = [remark.text for remark in found]
        more = f" (and {len(lines) - MOST_SAID} more)" * (len(lines) > MOST_SAID)
        role = "error" if mistake else "warning" if lines else "muted"
        advice = FIXED.format(f"`{fixed[0]}`") if fixed else ADVICE
        self._say("\n".join(lines[:MOST_SAID]) + more or advice, role)
        self.message.setToolTip(plain_tooltip("\n".join(lines)) if more else "")

    def _newcomers(self) -> str:
        added = self._document.snapshot.set_aside.added
        return f"New: {', '.join(added[-MOST_NAMED:])}" if added else ""

    def _say(self, text: str, role: str) -> None:
        self.message.setText(in_quotes(text))
        restyle(self.message, "role", role)

    def _revert(self) -> None:
        """As typing, so that Undo brings the draft back."""
        self.text.selectAll()
        self.text.insertPlainText(typed_equations(self._document.study))
        self.text.setFocus()

    def _make_sliders(self) -> None:
        self._edits.submit(self, ModelEdit(with_sliders, "make sliders", self._answer))

    def _copy_latex(self) -> None:
        work = partial(to_latex_block, self._document.study.model.equations)
        self._jobs.submit_background("clipboard", work, self._copied, self._answer)

    def _copied(self, latex: str) -> None:
        QApplication.clipboard().setText(latex)
        self.news.setText("Copied. It needs the amsmath package.")


def _revised(
    text: str, stock: Model | None, study: Study, set_aside: SetAside, progress: Progress
) -> Revision:
    """Other equations must not go into figures under the title of a published model."""
    revision = with_equations(study, set_aside, text, progress)
    model = revision.study.model
    if stock and stock.group and model.title == stock.title and model.equations != stock.equations:
        return Revision(
            with_text(revision.study, ("title",), f"{model.title} (edited)"), revision.set_aside
        )
    return revision
