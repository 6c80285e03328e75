"""The table of steady harvests."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ecosim_core.analyses.branches.picking import beside
from ecosim_core.analyses.harvest.figures import earnings_first, harvests_table
from ecosim_core.analyses.harvest.results import TITLES, SteadyHarvest, SteadyHarvests
from ecosim_core.model.study import Study
from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Table
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongView
from ecosim_gui.widgets.frames import stacked
from ecosim_gui.widgets.labels import Footnote
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.widgets.wording import with_symbols
from ecosim_gui.workspaces.bifurcations.moving import move_to_pick
from ecosim_gui.workspaces.harvest.requests import steady_question


@dataclass(frozen=True)
class Listing:
    found: SteadyHarvests
    table: Table  # all of it, for export
    harvests: list[SteadyHarvest]  # those that could last come first
    rows: Table  # one for each of `harvests`
    selected: int | None  # the harvest that the study is at
    words: str


class SteadyHarvestsView(LongView[SteadyHarvests, Listing]):
    name = "steady-harvests"
    title = "Steady harvests"
    tip = (
        "Constant efforts of note; select a row to move the study there. Open access drives the "
        "rent to zero, at the bionomic equilibrium. A shadow price is what one more unit of a "
        "population is worth if it is left unharvested."
    )

    def __init__(self, context: Context) -> None:
        self.table, self.words = TableView(), Footnote("About the harvests")
        body = stacked({self.table: 1, self.words: 0}, focus=self.table)
        super().__init__(context, body)
        self._chosen: SteadyHarvest | None = None
        self.show_job(context.long_jobs.of(steady_question))
        self.table.row_selected.connect(self._move)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return study.economics is not None

    def present(self, found: SteadyHarvests, snapshot: Snapshot) -> Callable[[], Listing]:
        values, every = snapshot.study.values.items(), found.listed
        order = sorted(range(len(every)), key=lambda row: bool(every[row].invaders))
        listed = [every[row] for row in order]
        here = [row for row, steady in enumerate(listed) if steady.controls.items() <= values]
        liked = [row for row in here if listed[row] is self._chosen] or here
        selected = liked[0] if liked and self.job.current else None
        chosen = None if selected is None else listed[selected]

        def listing() -> Listing:
            table = harvests_table(found)
            rows = replace(table, rows=tuple(table.rows[row] for row in order), note="")
            rows = earnings_first(rows, found.study)
            words = "\n".join(_remarks(found, chosen))
            return Listing(found, table, listed, rows, selected, words)

        return listing

    def draw(self, result: Listing) -> None:
        self.table.show_table(result.rows)
        self.table.select_row(result.selected)
        self.words.show_text(with_symbols(result.words))

    def warning(self, result: Listing) -> str:
        return " ".join(result.found.warnings)

    def show_words(self, text: str) -> None:
        self.table.show_table(Table(self.title, (), (), text))
        self.words.show_text("")

    def subject(self) -> Table | None:
        return self.with_caveats(self.result.table) if self.result else None

    def _move(self, row: int) -> None:
        if not (self.result and self.job.current):
            self.table.select_row(None)
            self.announced.emit("These harvests are out of date.")
        else:
            self._chosen = steady = self.result.harvests[row]
            study = self.context.document.study
            move_to_pick(self, partial(beside, study, steady.controls, steady.state))


def _remarks(found: SteadyHarvests, chosen: SteadyHarvest | None) -> Iterator[str]:
    """What is far to the right in the table, or has no row in it."""
    optima = [one for one in found.optimal_steady[:1] if one is not chosen]
    if chosen:
        yield from _about(chosen)
    yield from (f"{TITLES[kind]}: none. {reason}" for kind, reason in found.reasons.items())
    yield from (f"{TITLES['bionomic']}. {reason}" for reason in found.missing_bionomic)
    for optimum in optima:
        yield from _about(optimum)


def _about(steady: SteadyHarvest) -> Iterator[str]:
    prices = [
        f"{number(price)} for `{name}`"
        for name, price in steady.shadow_prices.items()
        if math.isfinite(price)
    ]
    worth = f"Shadow prices: {', '.join(prices)}." if prices else ""
    if words := f"{steady.note} {worth}".strip():
        yield f"{TITLES[steady.kind]}. {words}"
