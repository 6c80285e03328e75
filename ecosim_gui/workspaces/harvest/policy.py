"""The plots of the best policy found, and what it is worth. One search serves them all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from PySide6.QtWidgets import QHBoxLayout, QWidget

from ecosim_core.analyses.policy import POLICY, figures
from ecosim_core.analyses.policy.figures import comparison_table, policy_table
from ecosim_core.analyses.policy.results import Policy, verdict
from ecosim_core.model.names import unquoted
from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Figure, Table
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView, LongView
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.containers import stacked
from ecosim_gui.widgets.labels import Footnote, Paragraph
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.workspaces.harvest.requests import policy_request

BEST_SO_FAR = " What is shown is the best policy found until then."


class _PolicyPlot(LongPlotView[Policy]):
    analysis = POLICY
    request = policy_request
    figure_of: ClassVar[Callable[[Policy], Figure]]
    part = BEST_SO_FAR

    def present(self, found: Policy, snapshot: Snapshot) -> Callable[[], Plot]:
        figure_of = type(self).figure_of
        return lambda: Plot(figure_of(found))


class EffortView(_PolicyPlot):
    """The controls over time, with an offer to prevent a final sell-off."""

    name = "policy-effort"
    title = "Policy"
    tip = (
        "The effort over time that earns the most, of all that were found. Singular effort lies "
        "between its bounds and holds the populations on their best path."
    )
    figure_of = figures.effort_figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sell_off = Paragraph()
        self.end_button = small_button(
            "End at the steady optimum", "Solve again, and leave the populations for the future"
        )
        self.end_button.clicked.connect(self._end_at_steady)
        self.offer = QWidget()
        line = QHBoxLayout(self.offer)
        line.setContentsMargins(6, 0, 0, 0)
        line.addWidget(self.sell_off, 1)
        line.addWidget(self.end_button)
        self.offer.hide()
        self.column.addWidget(self.offer)

    def refresh(self) -> None:
        super().refresh()
        found = self.job.found
        begins = found.sell_off if found and self.job.current and not found.ends_at_steady else None
        self.offer.setVisible(begins is not None)
        if begins is not None:
            self.sell_off.setText(f"From t = {number(begins)} the stock is sold off.")

    def _end_at_steady(self) -> None:
        self.context.document.set_plan("change how the policy ends", end_at_steady=True)


class PopulationsView(_PolicyPlot):
    """The states over time."""

    name = "policy-populations"
    title = "Populations"
    tip = "The populations under the best policy found."
    figure_of = figures.population_figure


class ShadowPricesView(_PolicyPlot):
    """The costates over time."""

    name = "shadow-prices"
    title = "Shadow prices"
    tip = "What one more unit of each population would add to the rent still to come."
    figure_of = figures.shadow_price_figure


class SwitchingView(_PolicyPlot):
    """The switching function of each control over time."""

    name = "switching"
    title = "Switching"
    tip = (
        "The switching function: what more effort earns now, less what it costs the future. "
        "Effort is full where it is positive, least where negative, and singular where zero."
    )
    figure_of = figures.switching_figure


class PresentValueView(_PolicyPlot):
    """The discounted rent as it accumulates."""

    name = "present-value"
    title = "Value"
    tip = "The discounted rent earned so far, by the policy and by constant efforts."
    figure_of = figures.present_value_figure


VIEWS = (EffortView, PopulationsView, ShadowPricesView, SwitchingView, PresentValueView)


@dataclass(frozen=True)
class PolicyComparison:
    """A policy, the verdict on it, and the table of present values."""

    policy: Policy
    headline: str
    table: Table


class ComparisonView(LongView[Policy, PolicyComparison]):
    """The present value of the policy beside those of constant efforts."""

    analysis = POLICY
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
        self.show_job(context.long_jobs.of(policy_request))
        self.add_command("Export the whole policy…", self._export_policy)

    def present(self, found: Policy, snapshot: Snapshot) -> Callable[[], PolicyComparison]:
        opening = "" if self.job.whole else "The search is not finished. "
        return lambda: PolicyComparison(found, opening + verdict(found), comparison_table(found))

    def draw(self, result: PolicyComparison) -> None:
        self.headline.show_text(unquoted(result.headline))
        self.table.show_table(replace(result.table, note=""))  # the bar gives the horizon
        flaws = (f"{c.label} {c.flaw}." for c in result.policy.comparisons if c.flaw)
        self.flaws.show_text(unquoted(" ".join(flaws)))

    def warning(self, result: PolicyComparison) -> str:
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
