"""The plots of the best policy found, and what it is worth. One search serves them all."""

from collections.abc import Callable
from dataclasses import replace

from ecosim_core.analyses.policy import POLICY, figures
from ecosim_core.analyses.policy.figures import comparison_table, policy_table
from ecosim_core.analyses.policy.results import Policy, verdict
from ecosim_core.analysis import Call
from ecosim_core.model.wording import number
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongListingView, LongPlotView
from ecosim_gui.views.view import Listing
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.containers import hbox, holder
from ecosim_gui.widgets.labels import Footnote, Paragraph

BEST_SO_FAR = " What is shown is the best policy found until then."


def policy_request(snapshot: Snapshot) -> JobRequest[Policy]:
    """The search for the best policy under the document's plan."""
    study, plan = snapshot.study, snapshot.plan
    choices = {
        "horizon": plan.horizon,
        "floors": dict(plan.floors),
        "end_at_steady": plan.end_at_steady,
    }
    call = Call(POLICY, {key: choice for key, choice in choices.items() if choice})
    values = study.values, study.initial, study.economics, plan.horizon or study.t_end
    request = JobRequest[Policy].of(study, call, values, all_or_nothing=True)
    return replace(request, topic=(request.topic, study.scenario))


class _PolicyPlot(LongPlotView[Policy]):
    analysis = POLICY
    request = policy_request
    part = BEST_SO_FAR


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
        tip = "Solve again, and leave the populations for the future"
        self.end_button = small_button("End at the steady optimum", tip, self._end_at_steady)
        self.offer = holder(hbox((self.sell_off, 1), self.end_button, margins=(6, 0, 0, 0)))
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


class ComparisonView(LongListingView[Policy, Policy]):
    """The present value of the policy beside those of constant efforts."""

    analysis = POLICY
    request = policy_request
    name = "comparison"
    title = "Comparison"
    tip = (
        "The present value of the policy and of constant efforts: all the rent over the horizon, "
        "discounted to today. Each comes from a run of the model."
    )
    part = BEST_SO_FAR

    def __init__(self, context: Context) -> None:
        super().__init__(context, Footnote("Why a constant effort is no rival"))
        self.add_command("Export the whole policy…", self._export_policy)

    def present(self, found: Policy, snapshot: Snapshot) -> Callable[[], Listing[Policy]]:
        opening = "" if self.job.whole else "The search is not finished. "
        table = comparison_table(found)
        listing = Listing(
            found,
            replace(table, note=""),  # the bar gives the horizon
            headline=opening + verdict(found),
            words=" ".join(f"{c.label} {c.flaw}." for c in found.comparisons if c.flaw),
            warning=" ".join(found.warnings),
            exported=table,
        )
        return lambda: listing

    def _export_policy(self) -> None:
        if self._subject_or_excuse() and self.result:
            self.ask_to_save(self.with_caveats(policy_table(self.result.source)), "policy")
