"""The open study as a file: opening and saving it, and never losing work unasked."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QFileInfo, QObject, Signal
from PySide6.QtWidgets import QLineEdit

from ecosim_core.errors import EcoSimError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.files import contents
from ecosim_gui.files.contents import Opened, work_in
from ecosim_gui.files.dialogs import STUDY, Answer, Dialogs, Role
from ecosim_gui.files.looks import Dresser, import_views
from ecosim_gui.files.recent import RecentFiles
from ecosim_gui.files.recovery import Autosave, RecoveryBar
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.plot.export import file_stem
from ecosim_gui.widgets.wording import in_quotes
from ecosim_gui.workspaces.fit.intake import is_data_file

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow

Then = Callable[[], object]


class Files(QObject):
    changed = Signal()  # the file, or whether there is unsaved work
    announced = Signal(str)

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._context = window, window.context
        self._document = document = window.context.document
        self._dresser = Dresser(window)
        self._saving = False
        self._after_saving: list[Then] = []
        self._closing = False  # whether the window may close without another question
        self.dialogs = Dialogs(window, window.context.preferences)
        self.recent = RecentFiles(window.context.preferences)
        self.autosave = Autosave(window.context, self._dresser.looks, self)
        self.autosave.failed.connect(self.warn)
        self.recovery = RecoveryBar(window.context)
        self.recovery.accepted.connect(lambda: self._unless_work_is_lost(self.recovery.recover))
        self.recovery.recovered.connect(self._recovered)
        self.autosave.written.connect(self.recovery.delete_spent)
        picker = window.model_panel.selector.picker
        picker.own_models = self.recent.entries
        picker.picked.connect(self.open)
        document.changed.connect(self._follow)
        document.drafted.connect(self._follow)

    @property
    def modified(self) -> bool:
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
        origin = self._document.snapshot.origin
        return origin.path or origin.imported

    def suggested(self, suffix: str) -> Path:
        """A name for a file that is made from the study."""
        source, model = self.source, self._document.study.model
        if source and not contents.is_built_in(source):
            return source.with_suffix(suffix)
        return Path(file_stem("-".join(re.findall(r"\w+", model.title.lower()))) + suffix)

    def warn(self, text: str) -> None:
        self._window.message.show_message(in_quotes(text), "warning")

    # Opening

    def ask_to_open(self) -> None:
        if path := self.dialogs.file_to_open():
            self.open(path)

    def open(self, name_or_path: str, scenario: str = "") -> None:
        """Open a built-in model or a file. If that fails, the open study stays.

        A table of counts is brought to the open study instead.
        """
        if is_data_file(name_or_path):
            self._window.commands.data.open(name_or_path)
        else:
            self._unless_work_is_lost(partial(self.load, name_or_path, scenario))

    def load(self, name_or_path: str, scenario: str = "") -> None:
        """As `open`, without a question about unsaved work."""

        def fail(error: EcoSimError) -> None:
            self._window.model_panel.show_failure(error)
            if not QFileInfo(name_or_path).exists():
                self.recent.forget(Path(name_or_path))

        def work(progress: Progress) -> Opened:
            opened = contents.read(name_or_path, scenario, progress)
            import_views(opened.looks)
            return opened

        self._context.jobs.submit(self, work, self._show, fail)

    def new(self) -> None:
        def blank(_progress: Progress) -> Opened:
            from ecosim_core.files.study.editing import blank_study

            return contents.stock(blank_study())

        def edit(opened: Opened) -> None:
            self._show(opened)
            self._window.edit_model()

        fail = self._window.model_panel.show_failure
        self._unless_work_is_lost(partial(self._context.jobs.submit, self, blank, edit, fail))

    def adopt(self, study: Study) -> None:
        """Make `study` the open document, which has yet to be saved."""
        self._unless_work_is_lost(partial(self._show, Opened(Snapshot(study))))

    def replace(self, opened: Opened, then: Then) -> None:
        """Show `opened` and call `then`, unless the user would rather keep unsaved work."""

        def proceed() -> None:
            self._show(opened)
            then()

        self._unless_work_is_lost(proceed)

    def present(self, opened: Opened) -> None:
        """Bring the window in line with a study that has just become the document."""
        warnings = [*opened.warnings, *self._dresser.put_on(opened.looks)]
        if warnings:
            self.warn(" ".join(warnings))
        if self.source:
            self.recent.add(self.source, self._document.study.model.title)
        if self._window.isVisible():
            self._show_draft()

    def begin(self) -> None:
        """Call once the window is on screen."""
        self._show_draft()
        self.recovery.offer_next()

    def _show_draft(self) -> None:
        if self._document.draft:
            self._window.edit_model()

    def _show(self, opened: Opened) -> None:
        self._window.message.clear()
        self._window.model_panel.message.clear()
        self._context.pacer.discard()
        self._document.open(opened.snapshot)
        self.present(opened)

    def _recovered(self, opened: Opened) -> None:
        self._show(opened)
        self._document.history.clear()  # or one Undo would take away the only copy
        self.autosave.write()

    # Saving

    def save(self, then: Then | None = None) -> None:
        """`then` is called only if the study was saved."""
        origin = self._document.snapshot.origin
        if self._saving:
            self._after_saving.append(partial(self.save, then))
        elif origin.path:
            self.write(origin.path, then, expected=origin.digest)
        else:
            self.save_as(then)

    def save_as(self, then: Then | None = None) -> None:
        self.dialogs.file_to_write(
            STUDY, self.suggested(STUDY.suffix), partial(self.write, then=then)
        )

    def write(self, path: Path, then: Then | None = None, expected: str | None = None) -> None:
        """With `expected`, ask before replacing a file that has another digest."""
        if self._saving:
            self._after_saving.append(partial(self.write, path, then, expected))
            return
        self._finish_typing()
        origin = self._document.snapshot.origin
        snapshot, looks = contents.as_it_is_now(self._document.snapshot), self._dresser.looks()

        def written(digest: str | None) -> None:
            if digest is None:
                self._give_up_saving()
                self._ask_about_change(path, then)
                return
            origin.path, origin.digest, origin.kept = path.resolve(), digest, work_in(snapshot)
            origin.stock = None
            self.recent.add(origin.path, snapshot.study.model.title)
            self.announced.emit(f"Saved {path}")
            self._follow()
            waiting, self._after_saving, self._saving = self._after_saving, [], False
            if then:
                self._unless_work_is_lost(then)  # the study may have changed meanwhile
            for step in waiting:
                step()

        def fail(error: EcoSimError) -> None:
            self._give_up_saving()
            self._window.show_error(f"The study was not saved. {error}")

        self._saving = True
        self._window.message.clear()
        work = partial(contents.write, snapshot, looks, path, expected)
        self._context.jobs.submit(
            object(), lambda _progress: work(), written, fail, Lane.BACKGROUND
        )

    def _finish_typing(self) -> None:
        """A number that was typed counts, even if Enter has not been pressed."""
        self._context.pacer.flush()
        if isinstance(field := self._window.focusWidget(), QLineEdit) and field.isModified():
            field.editingFinished.emit()

    def _give_up_saving(self) -> None:
        self._saving, self._after_saving = False, []

    def _ask_about_change(self, path: Path, then: Then | None) -> None:
        answers = [
            Answer("Save &as…", Role.AcceptRole, partial(self.save_as, then)),
            Answer("&Overwrite", Role.DestructiveRole, partial(self.write, path, then)),
        ]
        question = f"{path.name} has changed on disk since this study was opened or saved."
        self.dialogs.ask(question, "Overwriting it loses those changes.", answers)

    # Leaving

    def may_close(self) -> bool:
        """If not, the user is asked, and the window is closed again once they agree."""
        self._finish_typing()
        if self._closing or not (self._saving or self.at_risk):
            return True
        self._unless_work_is_lost(self.close_anyway)
        return False

    def close_anyway(self) -> None:
        self._closing = True
        self._window.close()

    def stop(self) -> None:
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
                Answer("&Save" if path else "&Save…", Role.AcceptRole, partial(self.save, proceed)),
                Answer("Do&n’t save", Role.DestructiveRole, proceed),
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
