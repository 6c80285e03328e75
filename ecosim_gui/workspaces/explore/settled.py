"""The line below the verdict: the period and extremes of what the run settles on."""

from ecosim_core.errors import Cancelled
from ecosim_core.progress import Progress, portion
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import Question, held_values
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import View
from ecosim_gui.widgets.labels import ElidedLabel
from ecosim_gui.widgets.tooltips import plain_tooltip
from ecosim_gui.widgets.wording import with_symbols


def settled_question(snapshot: Snapshot) -> Question[str]:
    study = snapshot.study

    def work(progress: Progress, _partial: object) -> str:
        from ecosim_core.analyses.orbit_diagram.figures import settled_in_words
        from ecosim_core.dynamics.attractors.attractor import settle
        from ecosim_core.dynamics.attractors.neutral import is_neutral

        found = settle(study, progress=portion(progress, 0.0, 0.5))
        return settled_in_words(found, is_neutral(found, portion(progress, 0.5, 1.0)))

    return Question(study.model, held_values(study), work, automatic=True, eager=False)


class SettledLine(View[str]):
    """Blank while a slider moves, so that it costs a drag nothing and is never out of date."""

    name = "settled"
    title = "Long run"
    tip = "What the run settles on, if it goes on for long enough."

    def __init__(self, context: Context) -> None:
        self.label = ElidedLabel()
        super().__init__(context, self.label)
        self.label.setContentsMargins(4, 0, 0, 0)
        self.job = context.long_jobs.of(settled_question)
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
        failed = job.error and not isinstance(job.error, Cancelled)
        text = with_symbols(
            f"The long run is not known. {job.error}" if failed else self.result or ""
        )
        if text != self.label.text():
            self.label.setText(text)
            self.label.setToolTip(plain_tooltip(text))
