"""The menus with which a teacher chooses what is presented."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QMenu

from ecosim_gui.document.document import Document
from ecosim_gui.document.staging import MOST_PLOTS, MOST_SLIDERS
from ecosim_gui.teaching.presentation.plots import plot_types


def list_plots(menu: QMenu, document: Document, shown: list[str]) -> None:
    study, staging = document.study, document.snapshot.staging
    titles = {name: view.title for name, view in plot_types().items() if view.applies_to(study)}

    def choose(plots: tuple[str, ...] | None) -> None:
        document.set_staging(replace(staging, plots=plots))

    _list(menu, titles, shown, range(1, MOST_PLOTS + 1), choose)
    verdict = menu.addAction("The verdict, above the plots")
    verdict.setCheckable(True)
    verdict.setChecked(staging.verdict)
    verdict.triggered.connect(lambda on: document.set_staging(replace(staging, verdict=on)))


def list_sliders(menu: QMenu, document: Document, shown: list[str]) -> None:
    study, staging = document.study, document.snapshot.staging
    titles = {p.name: f"{p.symbol}   {p.label}" for p in study.parameters}
    titles |= {state.name: f"{state.symbol}(0)   {state.label}" for state in study.states}

    def choose(sliders: tuple[str, ...] | None) -> None:
        document.set_staging(replace(staging, sliders=sliders))

    _list(menu, titles, shown, range(MOST_SLIDERS + 1), choose)


def _list(
    menu: QMenu,
    titles: Mapping[str, str],
    shown: list[str],
    counts: range,
    choose: Callable[[tuple[str, ...] | None], None],
) -> None:
    menu.clear()
    for name, title in titles.items():
        after = [other for other in shown if other != name] if name in shown else [*shown, name]
        action = menu.addAction(title.replace("&", "&&"), partial(choose, tuple(after)))
        action.setCheckable(True)
        action.setChecked(name in shown)
        action.setEnabled(len(after) in counts)
    menu.addSeparator()
    menu.addAction("Back to the default", partial(choose, None))
