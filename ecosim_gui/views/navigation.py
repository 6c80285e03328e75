"""Moves the study to where the user clicked."""

from collections.abc import Callable, Mapping
from typing import Any

from ecosim_core.analyses.branches.selection import DiagramSelection
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.names import unquoted
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import Selection
from ecosim_gui.views.view import View


def move_to_values(view: View[Any], values: Mapping[str, float]) -> None:
    """Set parameters as one step. If the study refuses them, `view` says why."""
    document = view.context.document
    try:
        document.move_to(document.study.with_values(values), document.snapshot.selection, None)
    except InputError as error:
        view.announced.emit(unquoted(str(error)))


def move_to_pick(view: View[Any], find: Callable[[], DiagramSelection]) -> None:
    """Move onto the equilibrium or cycle that `find` returns, on a pool thread, and select it.

    If the document changes meanwhile, the click is forgotten.
    """
    document, equilibria = view.context.document, view.context.results.equilibria
    before = document.snapshot

    def locate(progress: Progress) -> tuple[DiagramSelection, Selection | None]:
        pick = find()
        found = equilibria.get_if_possible(pick.study, progress)
        return pick, Selection.at(found, pick.equilibrium) if found and pick.equilibrium else None

    def arrive(located: tuple[DiagramSelection, Selection | None]) -> None:
        pick, selection = located
        if document.snapshot is before:
            document.move_to(pick.study, selection, pick.cycle)

    def refuse(error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            view.announced.emit(unquoted(str(error)))

    view.context.jobs.submit(move_to_pick, locate, arrive, refuse)
