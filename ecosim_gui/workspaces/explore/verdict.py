"""The two sentences above the docks: the verdict, and what the run settles on."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from ecosim_core.analyses.basins import BASINS
from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.analyses.orbit_diagram.figures import settled_in_words
from ecosim_core.dynamics.attractors.attractor import is_neutral, settle
from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.model.names import unquoted
from ecosim_core.progress import Progress, portion
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import View
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, plain_tooltip


class VerdictLine(View[str]):
    """The stability of the equilibrium that matters most, in a sentence."""

    analysis = EQUILIBRIA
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
        self.copy_action = self.addAction("Copy the verdict", self._copy)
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
        self.label.setText(unquoted(text))

    def show_failure(self, error: EcoSimError) -> None:
        self.result = None
        self.stale_overlay.hide()
        cancelled = isinstance(error, Cancelled)
        self.show_words(
            "Cancelled. Press F5 to run again." if cancelled else f"No verdict. {error}"
        )

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.label.text())


def settled_request(snapshot: Snapshot) -> JobRequest[str]:
    """The attractor that the study's run settles on, in words."""
    study = snapshot.study

    def work(progress: Progress, _partial: object) -> str:
        BASINS.require(study)
        found = settle(study, progress=portion(progress, 0.0, 0.5))
        return settled_in_words(found, is_neutral(found, portion(progress, 0.5, 1.0)))

    return JobRequest(study.model, held_values(study), work, automatic=True, eager=False)


class SettledLine(View[str]):
    """The period and extremes of the long run. Blank during a drag, so never out of date."""

    analysis = BASINS
    name = "settled"
    title = "Long run"
    tip = "What the run settles on, if it goes on for long enough."

    def __init__(self, context: Context) -> None:
        self.label = ElidedLabel()
        super().__init__(context, self.label)
        self.label.setContentsMargins(4, 0, 0, 0)
        self.job = context.long_jobs.of(settled_request)
        self.job.changed.connect(self.refresh)

    def set_on_show(self, on_show: bool) -> None:
        self.on_show = on_show
        self.job.watch(self, on_show)
        self.refresh()

    def run_again(self) -> None:
        if self.on_show and self.job.error:
            self.job.run()

    def refresh(self) -> None:
        job = self.job
        self.up_to_date = job.finished
        self.result = job.found if job.finished else None
        problem = f"The long run is not known. {job.error}" if job.failed else ""
        text = unquoted(problem or self.result or "")
        self.label.setText(text)
        self.label.setToolTip(plain_tooltip(text))
