"""Takes the window through a lesson, and gives it back as it was."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtGui import QAction, QKeySequence

from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.lessons.copying import save_copy
from ecosim_core.lessons.lesson import Lesson
from ecosim_core.lessons.library import folder
from ecosim_core.lessons.reading import open_lesson
from ecosim_gui.document.origin import Origin
from ecosim_gui.files.contents import Opened
from ecosim_gui.files.dialogs import Kind
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.teaching.lessons.panel import LessonPanel
from ecosim_gui.teaching.lessons.scenes import Scene, evidence, scene_of
from ecosim_gui.widgets.dock import Dock
from ecosim_gui.widgets.wording import in_quotes, with_symbols

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow

LESSON = Kind("Save a copy of the lesson", "EcoSim lesson", ".toml")
WIDTH = 330


class Tutor(QObject):
    """The lesson lasts until its dock is closed, or a study from elsewhere is opened."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._jobs = window, window.context.jobs
        self.lesson: Lesson | None = None
        self.place = 0
        self.answered = False
        self._predicted: int | None = None
        self._origins: set[Origin] = set()  # of the studies that lessons have set up
        self.again = self._action("Set this step up again", self._set_up_again)
        self.reload = self._action("Read the lesson's file again", self._reload)
        self.save_copy = self._action("&Save a copy…", self._ask_to_copy)
        self.focus = self._action("&Go to the lesson", self._go_to_lesson)
        self.focus.setShortcut(QKeySequence("Ctrl+J"))
        self.panel = LessonPanel()
        self.panel.addActions([self.again, self.reload, self.save_copy])
        self.panel.back.clicked.connect(lambda: self._step(-1))
        self.panel.skip.clicked.connect(lambda: self._step(1))
        self.panel.onward.clicked.connect(self._go_on)
        self._dock: Dock | None = None  # only during a lesson, so that no saved layout shows it
        self._scene: Scene | None = None
        self._away = False  # in another workspace, which leaves no room for the dock
        self._side_width = 0
        self._once_laid_out = QTimer(self, singleShot=True, interval=0)
        self._once_laid_out.timeout.connect(self._widen_sides)
        window.context.document.changed.connect(self._follow)
        window.desk.leaving.connect(self._step_aside)
        window.desk.entered.connect(self._come_back)

    def open(self, path: Path, place: int = 0) -> None:
        """If that fails, the open study and any open lesson stay."""

        def begin(lesson: Lesson) -> None:
            self._go(lesson, min(place, len(lesson.steps) - 1), answered=False)

        self._jobs.submit(self, lambda _progress: open_lesson(path), begin, self._fail)

    def end(self) -> None:
        if self._dock is None:
            return
        window, dock = self._window, self._dock
        self._dock = self._scene = self.lesson = None
        self._away = False
        self._jobs.withdraw(self)
        self._jobs.withdraw(self.panel)
        self._offer_commands()
        self.panel.setParent(None)
        window.removeDockWidget(dock)
        dock.deleteLater()
        self._show_verdict(True)
        window.model_panel.set_discreet(False)
        window.desk.enter(window.desk.workspace)
        window.model_panel.selector.setFocus()
        self._once_laid_out.start()

    def copy_to(self, path: Path) -> None:
        def saved(paths: list[Path]) -> None:
            beside = "".join(f", and {model.name}" for model in paths[1:])
            self._window.files.announced.emit(f"Saved {paths[0]}{beside}")

        if lesson := self.lesson:
            work = partial(save_copy, lesson, path)
            self._jobs.submit(object(), lambda _: work(), saved, self._fail, Lane.BACKGROUND)

    def _action(self, text: str, command: Callable[[], object]) -> QAction:
        action = QAction(text, self, enabled=False)
        action.triggered.connect(lambda: command())
        return action

    def _offer_commands(self) -> None:
        for action in (self.again, self.reload, self.save_copy, self.focus):
            action.setEnabled(self.lesson is not None)

    def _go_on(self) -> None:
        if self.lesson and not self.answered:
            self._predicted = self.panel.choices.chosen
            self._go(self.lesson, self.place, answered=True)
        elif self.lesson and self.place + 1 < len(self.lesson.steps):
            self._step(1)
        else:
            self.end()

    def _step(self, by: int) -> None:
        if self.lesson:
            self._go(self.lesson, self.place + by, answered=False)

    def _set_up_again(self) -> None:
        if self.lesson:
            self._go(self.lesson, self.place, self.answered)

    def _reload(self) -> None:
        if self.lesson:
            self.open(self.lesson.path, self.place)

    def _ask_to_copy(self) -> None:
        if self.lesson:
            path = self.lesson.path
            name = path.name if path.parent == folder() else f"{path.stem}-copy{LESSON.suffix}"
            self._window.files.dialogs.file_to_write(LESSON, Path(name), self.copy_to)

    def _go(self, lesson: Lesson, place: int, answered: bool) -> None:
        """Nothing changes unless the user lets go of any unsaved work."""

        def show(scene: Scene) -> None:
            self._origins.add(scene.snapshot.origin)
            arrive = partial(self._arrive, lesson, place, answered, scene)
            self._window.files.replace(Opened(scene.snapshot), arrive)

        work = partial(scene_of, lesson.steps[place], answered)
        self._jobs.submit(self, work, show, self._fail)

    def _arrive(self, lesson: Lesson, place: int, answered: bool, scene: Scene) -> None:
        window, step = self._window, lesson.steps[place]
        if lesson is not self.lesson and lesson.warnings:
            window.files.warn(" ".join(lesson.warnings))
        self.lesson, self.place, self.answered = lesson, place, answered
        self._offer_commands()
        window.model_panel.edit_action.setChecked(False)
        window.model_panel.set_discreet(True)
        self._show_verdict(scene.verdict)
        self._show_scene(scene)
        for view in scene.views:
            window.desk.views[view.name].start_afresh()  # a zoom could hide the point of the step
        window.run_again()
        self._jobs.withdraw(self.panel)
        if not answered:
            self.panel.ask(lesson, place)
            return
        self.panel.tell(lesson, place, self._predicted)
        if step.checks:
            self.panel.evidence.show_text("Checking the answer…")
            work = partial(evidence, step)
            self._jobs.submit(self.panel, work, self._show_evidence, self._unchecked, Lane.LONG)

    def _show_scene(self, scene: Scene) -> None:
        if self._away:
            self._window.files.announced.emit("")
        self._scene, self._away = scene, False
        self._window.desk.show_only(scene.workspace, scene.views)
        self._show_dock()
        self._once_laid_out.start()

    def _step_aside(self) -> None:
        if self._dock and self._scene:
            self._away = True
            self._dock.hide()
            where = self._scene.workspace.title
            self._window.files.announced.emit(f"The lesson waits in {where} (Ctrl+J).")

    def _come_back(self) -> None:
        if self._away and self._scene and self._window.desk.workspace is self._scene.workspace:
            self._show_scene(self._scene)

    def _go_to_lesson(self) -> None:
        if self._away and self._scene:
            self._show_scene(self._scene)
        self.panel.take_focus()

    def _show_dock(self) -> None:
        if self._dock is None:
            self._side_width = self._window.side_docks[1].width()
            self._dock = Dock("lesson", "Lesson", "Predict, then look (Ctrl+J).", self.panel)
            self._dock.closed.connect(self.end)
            self._window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._dock)
            self.panel.show()
            self._window.activateWindow()
        self._dock.show()

    def _widen_sides(self) -> None:
        """Qt does not give back the room that the plots took from them."""
        for dock, width in ((self._window.side_docks[1], self._side_width), (self._dock, WIDTH)):
            if dock and dock.width() < width:
                self._window.resizeDocks([dock], [width], Qt.Orientation.Horizontal)

    def _show_verdict(self, shown: bool) -> None:
        self._window.verdict.setVisible(shown)
        self._window.verdict.set_on_show(shown)

    def _show_evidence(self, found: tuple[str, str]) -> None:
        agreed, doubts = found
        self.panel.evidence.show_text(with_symbols(agreed))
        self.panel.message.show_message(with_symbols(doubts), "warning")

    def _unchecked(self, error: EcoSimError) -> None:
        self.panel.evidence.show_text(f"The answer was not checked. {error}")

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._window.show_error(in_quotes(str(error)))

    def _follow(self) -> None:
        if self._window.context.document.snapshot.origin not in self._origins:
            self.end()
