"""The best policy found as text, JSON, a table and a figure."""

from collections.abc import Iterator

from ecosim_core.analyses.policy import PLOTS, figures
from ecosim_core.analyses.policy.results import Policy, verdict
from ecosim_core.analysis import Output
from ecosim_core.plotting.figure import Figure, Table

_FIGURES = (
    figures.effort_figure,
    figures.population_figure,
    figures.shadow_price_figure,
    figures.switching_figure,
    figures.present_value_figure,
)


class PolicyOutput(Output[Policy]):
    """The output of `policy`."""

    def text(self) -> Iterator[str | Table]:
        found = self.result
        yield verdict(found)
        yield from ("", figures.comparison_table(found), "", figures.stretch_table(found))
        if found.sell_off is not None:
            yield (
                f"\nFrom t = {found.sell_off:.4g} the stock is sold off, as nothing counts after "
                f"t = {found.horizon:g}. --end-at-steady hands it on instead."
            )

    def json(self) -> dict[str, object]:
        compared = ("kind", "controls", "present_value", "flaw")
        return {
            **self.attributes("present_value", "t", "controls", "states", "shadow_prices"),
            **self.attributes("switching", "accumulated", "stretches", "sell_off"),
            "comparisons": [{k: getattr(c, k) for k in compared} for c in self.result.comparisons],
            "verdict": verdict(self.result),
        }

    def table(self) -> Table:
        return figures.policy_table(self.result)

    def figure(self) -> Figure:
        return _FIGURES[PLOTS.index(self.choices.get("plot", PLOTS[0]))](self.result)
