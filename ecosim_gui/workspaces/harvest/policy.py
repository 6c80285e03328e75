"""The plots of the best policy found. One search serves them all."""

from collections.abc import Callable
from typing import ClassVar

from PySide6.QtWidgets import QHBoxLayout, QWidget

from ecosim_core.analyses.policy import figures
from ecosim_core.analyses.policy.results import Policy
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Figure
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.plot import Plot
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.workspaces.harvest.requests import policy_question

BEST_SO_FAR = " What is shown is the best policy found until then."


class _PolicyPlot(LongPlotView[Policy]):
    figure_of: ClassVar[Callable[[Policy], Figure]]
    part = BEST_SO_FAR

    def __init__(self, context: Context) -> None:
        super().__init__(context, policy_question)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return study.economics is not None

    def present(self, found: Policy, snapshot: Snapshot) -> Callable[[], Plot]:
        figure_of = type(self).figure_of
        return lambda: Plot(figure_of(found))


class EffortView(_PolicyPlot):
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
    name = "policy-populations"
    title = "Populations"
    tip = "The populations under the best policy found."
    figure_of = figures.population_figure


class ShadowPricesView(_PolicyPlot):
    name = "shadow-prices"
    title = "Shadow prices"
    tip = "What one more unit of each population would add to the rent still to come."
    figure_of = figures.shadow_price_figure


class SwitchingView(_PolicyPlot):
    name = "switching"
    title = "Switching"
    tip = (
        "The switching function: what more effort earns now, less what it costs the future. "
        "Effort is full where it is positive, least where negative, and singular where zero."
    )
    figure_of = figures.switching_figure


class PresentValueView(_PolicyPlot):
    name = "present-value"
    title = "Value"
    tip = "The discounted rent earned so far, by the policy and by constant efforts."
    figure_of = figures.present_value_figure


VIEWS = (EffortView, PopulationsView, ShadowPricesView, SwitchingView, PresentValueView)
