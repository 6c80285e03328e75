"""The open study as a file: opening and saving it, and never losing work unasked."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QFileInfo, QObject, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from ecosim_core.errors import EcoSimError
from ecosim_core.files.study.editing import blank_study
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.files import contents
from ecosim_gui.files.contents import OpenedStudy, WindowState, is_data_file, work_in
from ecosim_gui.files.recent import RecentFiles
from ecosim_gui.files.recovery import Autosave, RecoveryBar
from ecosim_gui.plot.export import file_stem
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.dialogs import STUDY, DialogButton, Dialogs, Role
from ecosim_gui.workspaces.layouts import WORKSPACES_BY_NAME

Then = Callable[[], object]


class WindowStateSource(Protocol):
    """Reads and sets the part of a saved study that belongs to the window."""

    def capture(self) -> WindowState:
        """The layout and the views' options as they are."""

    def restore(self, state: WindowState) -> list[str]:
        """Put them back, and return warnings about what could not be."""


class StudyFiles(QObject):
    """New, Open, Save and closing, each of which asks before it loses unsaved work."""

    changed = Signal()  # the file, or whether there is unsaved work
    opening = Signal()  # another study is about to become the document
    open_failed = Signal(object)  # an EcoSimError
    editor_wanted = Signal()  # for a new model, or one that was saved with a draft
    data_file_chosen = Signal(str)  # the path that was to be opened holds counts, not a study

    def __init__(self, context: Context, window: QWidget, window_state: WindowStateSource) -> None:
        super().__init__(window)
        self._context, self._window, self._window_state = context, window, window_state
        self._document = document = context.document
        self._messages = context.messages
        self._saving = False
        self._after_saving: list[Then] = []
        self._closing = False  # whether the window may close without another question
        self.dialogs = Dialogs(window, context.preferences)
        self.recent = RecentFiles(context.preferences)
        self.autosave = Autosave(context, window_state.capture, self)
        self.autosave.failed.connect(context.messages.warned)
        self.recovery = RecoveryBar(context)
        self.recovery.accepted.connect(lambda: self._unless_work_is_lost(self.recovery.recover))
        self.recovery.recovered.connect(self._recovered)
        self.autosave.written.connect(self.recovery.delete_spent)
        document.changed.connect(self._follow)
        document.drafted.connect(self._follow)

    @property
    def modified(self) -> bool:
        """Whether the document differs from its file, or from the built-in model."""
        snapshot = self._document.snapshot
        if snapshot.origin.stock is snapshot.study.model:
            untouched = self._document.baseline.with_data(snapshot.origin.stock_data)
            return work_in(snapshot) != work_in(Snapshot(untouched))
        return work_in(snapshot) != snapshot.origin.kept

    @property
    def at_risk(self) -> bool:
        """Whether leaving deserves a question. Trying values on a built-in model does not."""
        origin, study = self._document.snapshot.origin, self._document.study
        own_data = study.data not in (None, origin.stock_data)
        return self.modified and (bool(origin.draft) or origin.stock is not study.model or own_data)

    @property
    def source(self) -> Path | None:
        """The file that the study was read from or saved in, if any."""
        origin = self._document.snapshot.origin
        return origin.path or origin.imported

    def suggested(self, suffix: str) -> Path:
        """A name for a file that is made from the study."""
        source, model = self.source, self._document.study.model
        if source and not contents.is_built_in(source):
            return source.with_suffix(suffix)
        return Path(file_stem("-".join(re.findall(r"\w+", model.title.lower()))) + suffix)

    # Opening

    def ask_to_open(self) -> None:
        """Ask for a file, and open it."""
        if path := self.dialogs.file_to_open():
            self.open(path)

    def open(self, name_or_path: str, scenario: str = "") -> None:
        """Open a built-in model or a file. If that fails, the open study stays.

        A table of counts is brought to the open study instead.
        """
        if is_data_file(name_or_path):
            self.data_file_chosen.emit(name_or_path)
        else:
            self._unless_work_is_lost(partial(self.load, name_or_path, scenario))

    def load(self, name_or_path: str, scenario: str = "") -> None:
        """As `open`, without a question about unsaved work."""

        def fail(error: EcoSimError) -> None:
            self.open_failed.emit(error)
            if not QFileInfo(name_or_path).exists():
                self.recent.forget(Path(name_or_path))

        def work(progress: Progress) -> OpenedStudy:
            opened = contents.read(name_or_path, scenario, progress)
            if workspace := WORKSPACES_BY_NAME.get(opened.window_state.layout.get("workspace", "")):
                workspace.load()
            return opened

        self._context.jobs.submit(self, work, self._show, fail)

    def new(self) -> None:
        """Open a blank model in the editor."""

        def edit(opened: OpenedStudy) -> None:
            self._show(opened)
            self.editor_wanted.emit()

        def begin() -> None:
            fail = self.open_failed.emit
            self._context.jobs.submit(self, lambda _: contents.stock(blank_study()), edit, fail)

        self._unless_work_is_lost(begin)

    def adopt(self, study: Study) -> None:
        """Make `study` the open document, which has yet to be saved."""
        self._unless_work_is_lost(partial(self._show, OpenedStudy(Snapshot(study))))

    def replace(self, opened: OpenedStudy, then: Then) -> None:
        """Show `opened` and call `then`, unless the user would rather keep unsaved work."""

        def proceed() -> None:
            self._show(opened)
            then()

        self._unless_work_is_lost(proceed)

    def present(self, opened: OpenedStudy) -> None:
        """Bring the window in line with a study that has just become the document."""
        warnings = [*opened.warnings, *self._window_state.restore(opened.window_state)]
        if warnings:
            self._messages.warned.emit(" ".join(warnings))
        if self.source:
            self.recent.add(self.source, self._document.study.model.title)
        if self._window.isVisible():
            self._show_draft()

    def begin(self) -> None:
        """Open the editor on a draft, and offer recovery. Call once the window is on screen."""
        self._show_draft()
        self.recovery.offer_next()

    def _show_draft(self) -> None:
        if self._document.draft:
            self.editor_wanted.emit()

    def _show(self, opened: OpenedStudy) -> None:
        self._messages.cleared.emit()
        self.opening.emit()
        self._context.throttle.discard()
        self._document.open(opened.snapshot)
        self.present(opened)

    def _recovered(self, opened: OpenedStudy) -> None:
        self._show(opened)
        self._document.history.clear()  # or one Undo would take away the only copy
        self.autosave.write()

    # Saving

    def save(self, then: Then | None = None) -> None:
        """Write the study to its file, or ask for one. `then` is called only if it was saved."""
        origin = self._document.snapshot.origin
        if self._saving:
            self._after_saving.append(partial(self.save, then))
        elif origin.path:
            self.write(origin.path, then, expected=origin.digest)
        else:
            self.save_as(then)

    def save_as(self, then: Then | None = None) -> None:
        """Ask for a file, and write the study to it."""
        self.dialogs.file_to_write(
            STUDY, self.suggested(STUDY.suffix), partial(self.write, then=then)
        )

    def write(self, path: Path, then: Then | None = None, expected: str | None = None) -> None:
        """Save in the background. With `expected`, ask before replacing another digest."""
        if self._saving:
            self._after_saving.append(partial(self.write, path, then, expected))
            return
        self._finish_typing()
        origin = self._document.snapshot.origin
        snapshot = contents.detached(self._document.snapshot)
        work = partial(contents.write, snapshot, self._window_state.capture(), path, expected)

        def written(digest: str | None) -> None:
            if digest is None:
                self._give_up_saving()
                self._ask_about_change(path, then)
                return
            origin.path, origin.digest, origin.kept = path.resolve(), digest, work_in(snapshot)
            origin.stock = None
            self.recent.add(origin.path, snapshot.study.model.title)
            self._messages.announced.emit(f"Saved {path}")
            self._follow()
            waiting, self._after_saving, self._saving = self._after_saving, [], False
            if then:
                self._unless_work_is_lost(then)  # the study may have changed meanwhile
            for step in waiting:
                step()

        def fail(error: EcoSimError) -> None:
            self._give_up_saving()
            self._messages.failed.emit(f"The study was not saved. {error}")

        self._saving = True
        self._messages.cleared.emit()
        self._context.jobs.submit_background(object(), work, written, fail)

    def _finish_typing(self) -> None:
        """A number that was typed counts, even if Enter has not been pressed."""
        self._context.throttle.flush()
        if isinstance(field := self._window.focusWidget(), QLineEdit) and field.isModified():
            field.editingFinished.emit()

    def _give_up_saving(self) -> None:
        self._saving, self._after_saving = False, []

    def _ask_about_change(self, path: Path, then: Then | None) -> None:
        answers = [
            DialogButton("Save &as…", Role.AcceptRole, partial(self.save_as, then)),
            DialogButton("&Overwrite", Role.DestructiveRole, partial(self.write, path, then)),
        ]
        question = f"{path.name} has changed on disk since this study was opened or saved."
        self.dialogs.ask(question, "Overwriting it loses those changes.", answers)

    # Leaving

    def may_close(self) -> bool:
        """Whether the window may close. If not, it is closed once the user agrees."""
        self._finish_typing()
        if self._closing or not (self._saving or self.at_risk):
            return True
        self._unless_work_is_lost(self.close_anyway)
        return False

    def close_anyway(self) -> None:
        """Close the window without asking."""
        self._closing = True
        self._window.close()

    def stop(self) -> None:
        """Delete this window's recovery copy, and release those on offer."""
        self.autosave.discard()
        self.recovery.stop()

    def _unless_work_is_lost(self, proceed: Then) -> None:
        self._finish_typing()
        if self._saving:
            self._after_saving.append(partial(self._unless_work_is_lost, proceed))
        elif self.at_risk:
            path = self._document.snapshot.origin.path
            title = self._document.study.model.title
            question = f"Save the changes to {path.name}?" if path else f"Save “{title}”?"
            answers = [
                DialogButton(
                    "&Save" if path else "&Save…", Role.AcceptRole, partial(self.save, proceed)
                ),
                DialogButton("Do&n’t save", Role.DestructiveRole, proceed),
            ]
            self.dialogs.ask(question, "Your work on it has not been saved.", answers)
        else:
            proceed()

    def _follow(self) -> None:
        if self.modified:
            self.autosave.write_soon()
        else:
            self.autosave.discard()
            self.recovery.delete_spent()
        self.changed.emit()
