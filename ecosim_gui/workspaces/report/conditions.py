"""The conditions and bounds that a model's file states, at the current values."""

from ecosim_core.analyses.claims.conditions import bounds, conditions
from ecosim_core.analyses.claims.figures import conditions_table
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table
from ecosim_core.progress import Progress
from ecosim_core.reporting import REPORT
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView
from ecosim_gui.widgets.card_list import Card, CardList

MARKS = {"holds": "✓", "kept": "✓", "fails": "✗", "broken": "✗"}


class ConditionsView(ExportableView[Table]):
    """A card for each stated condition and bound, marked with whether it holds."""

    analysis = REPORT
    name = "conditions"
    title = "Conditions"
    tip = (
        "The conditions and bounds that the model's file states, at the current values. Each bound "
        "is compared with the run; tick Bounds on the time series to draw them."
    )

    def __init__(self, context: Context) -> None:
        self.list = CardList()
        super().__init__(context, self.list)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        stated = study.model.statements
        return bool(stated.conditions or stated.bounds)

    def work(self, snapshot: Snapshot) -> Work[Table]:
        results, study = self.context.results, snapshot.study

        def table(progress: Progress) -> Table:
            bounded = study.model.statements.bounds
            run = results.run.get_if_possible(study, progress) if bounded else None
            checked = conditions(study, lambda: results.equilibria.get(study, progress))
            return conditions_table(checked, bounds(study, run))

        return table

    def draw(self, result: Table) -> None:
        cards = []
        for row in result.rows:
            now, statement, values, meaning = map(str, row)
            heading = f"{MARKS.get(now, '–')} {statement}"
            cards.append(Card(heading, f"{now.capitalize()}: {values}" if now else values, meaning))
        self.list.show_cards(cards)

    def show_words(self, text: str) -> None:
        self.list.show_cards([Card("", aside=text)])
