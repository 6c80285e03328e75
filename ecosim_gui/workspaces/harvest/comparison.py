"""What the best policy found is worth, beside the constant efforts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ecosim_core.analyses.policy.figures import comparison_table, policy_table
from ecosim_core.analyses.policy.results import Policy, verdict
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Table
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongView
from ecosim_gui.widgets.frames import stacked
from ecosim_gui.widgets.labels import Footnote, Paragraph
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.widgets.wording import with_symbols
from ecosim_gui.workspaces.harvest.policy import BEST_SO_FAR
from ecosim_gui.workspaces.harvest.requests import policy_question


@dataclass(frozen=True)
class Worth:
    policy: Policy
    headline: str
    table: Table


class ComparisonView(LongView[Policy, Worth]):
    name = "comparison"
    title = "Comparison"
    tip = (
        "The present value of the policy and of constant efforts: all the rent over the horizon, "
        "discounted to today. Each comes from a run of the model."
    )
    part = BEST_SO_FAR

    def __init__(self, context: Context) -> None:
        self.headline, self.table = Paragraph(role="heading"), TableView()
        self.flaws = Footnote("Why a constant effort is no rival")
        body = stacked(
            {self.headline: 0, self.table: 1, self.flaws: 0}, focus=self.table, spacing=2
        )
        super().__init__(context, body)
        self.show_job(context.long_jobs.of(policy_question))
        self.add_command("Export the whole policy…", self._export_policy)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return study.economics is not None

    def present(self, found: Policy, snapshot: Snapshot) -> Callable[[], Worth]:
        opening = "" if self.job.whole else "The search is not finished. "
        return lambda: Worth(found, opening + verdict(found), comparison_table(found))

    def draw(self, result: Worth) -> None:
        self.headline.show_text(with_symbols(result.headline))
        self.table.show_table(replace(result.table, note=""))  # the bar gives the horizon
        flaws = (f"{c.label} {c.flaw}." for c in result.policy.comparisons if c.flaw)
        self.flaws.show_text(with_symbols(" ".join(flaws)))

    def warning(self, result: Worth) -> str:
        return " ".join(result.policy.warnings)

    def show_words(self, text: str) -> None:
        self.headline.show_text("")
        self.flaws.show_text("")
        self.table.show_table(Table(self.title, (), (), text))

    def subject(self) -> Table | None:
        return self.with_caveats(self.result.table) if self.result else None

    def _export_policy(self) -> None:
        if self._subject_or_excuse() and self.result:
            self.ask_to_save(self.with_caveats(policy_table(self.result.policy)), "policy")
