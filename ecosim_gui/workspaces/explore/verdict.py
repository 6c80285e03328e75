"""The sentence above the docks."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication

from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import View
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.wording import with_symbols


class VerdictLine(View[str]):
    name = "verdict"
    title = "Verdict"
    tip = "Stable means that the populations return after a small disturbance."

    def __init__(self, context: Context) -> None:
        self.label = Paragraph(role="verdict")
        super().__init__(context, self.label)
        self.label.setToolTip(self.tip)
        # Selectable text would be laid out and painted three times for each move of a slider.
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.copy_action = QAction("Copy the verdict", self)
        self.copy_action.triggered.connect(self._copy)
        self.addAction(self.copy_action)
        self.label.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        # Room for two lines, so that the plots keep still while a slider changes the sentence.
        self.label.setText("\n")
        self.label.ensurePolished()
        self.label.setMinimumHeight(self.label.sizeHint().height())

    def work(self, snapshot: Snapshot) -> Work[str]:
        results, study = self.context.results, snapshot.study

        def sentence(progress: Progress) -> str:
            found = results.equilibria.get(study, progress)
            return verdict(found, results.run.get_if_possible(study, progress))

        return sentence

    def draw(self, result: str) -> None:
        self.show_words(result)

    def show_words(self, text: str) -> None:
        self.label.setText(with_symbols(text))

    def show_failure(self, error: EcoSimError) -> None:
        self.result = None
        self.veil.hide()
        cancelled = isinstance(error, Cancelled)
        self.show_words(
            "Cancelled. Press F5 to run again." if cancelled else f"No verdict. {error}"
        )

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.label.text())
