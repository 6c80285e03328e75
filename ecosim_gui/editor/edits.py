"""Edits to the model, made in the pool one after another so that none overwrites the last."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject

from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.files.study.editing import Revision
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.views.context import Context

Revise = Callable[[Study, SetAside, Progress], Revision]
"""Runs on a pool thread, so it must not refer to a widget."""

Answer = Callable[[EcoSimError | None], None]


def plainly(change: Callable[[Study], Study]) -> Revise:
    """A `Revise` for a change that adds and removes no names."""
    return lambda study, set_aside, _progress: Revision(change(study), set_aside)


@dataclass(frozen=True)
class ModelEdit:
    """A change to the model, and who is told of its outcome."""

    revise: Revise
    action: str  # follows "Undo" in the menu
    answer: Answer  # told why the edit was refused, or None just before it takes effect
    gesture: object = None


class EditQueue(QObject):
    """Makes edits in order. Of those under one key, only the newest is made."""

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._document, self._jobs = context.document, context.jobs
        self._origin = self._document.snapshot.origin
        self._waiting: dict[Hashable, ModelEdit] = {}
        self._document.changing.connect(self._follow)

    def submit(self, key: Hashable, edit: ModelEdit) -> None:
        """Queue `edit`, in place of any that waits under `key`."""
        self._waiting[key] = edit
        self._start()

    def withdraw(self, key: Hashable) -> None:
        """Drop the edit under `key`, unanswered."""
        if self._waiting.pop(key, None):
            self._start()

    def stop(self) -> None:
        """Drop every waiting edit."""
        self._waiting.clear()
        self._start()

    def _follow(self) -> None:
        """An edit under way starts again from the document as it now is."""
        origin = self._document.snapshot.origin
        if origin is not self._origin:
            self._origin = origin
            self._waiting.clear()
        self._start()

    def _start(self) -> None:
        if not self._waiting:
            self._jobs.withdraw(self)
            return
        snapshot, edit = self._document.snapshot, next(iter(self._waiting.values()))
        work = partial(edit.revise, snapshot.study, snapshot.set_aside)
        self._jobs.submit(self, work, self._deliver, self._fail)

    def _deliver(self, revision: Revision) -> None:
        edit = self._take()
        edit.answer(None)
        self._document.edit_model(revision.study, edit.action, edit.gesture, revision.set_aside)

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):  # Cancel is for analyses, not for what was typed
            self._take().answer(error)
        self._start()

    def _take(self) -> ModelEdit:
        return self._waiting.pop(next(iter(self._waiting)))
