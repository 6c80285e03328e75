"""Takes the window through a lesson, and gives it back as it was."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QMainWindow

from ecosim_core.analyses.claims.claims import CheckedClaim, value_in_words
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import Cancelled, ComputationError, EcoSimError
from ecosim_core.lessons.lesson import VERDICT, Lesson, LessonStep, open_lesson, save_copy
from ecosim_core.lessons.library import folder
from ecosim_core.model.names import unquoted
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import SweepChoices
from ecosim_gui.document.document import Origin, Snapshot
from ecosim_gui.files.contents import OpenedStudy
from ecosim_gui.files.study_files import StudyFiles
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.shell.dock_area import DockArea
from ecosim_gui.shell.side_panels import SidePanels
from ecosim_gui.teaching.lesson_panel import LessonPanel
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import command_action
from ecosim_gui.widgets.containers import Dock
from ecosim_gui.widgets.dialogs import FileType
from ecosim_gui.widgets.labels import in_quotes
from ecosim_gui.workspaces.layouts import WORKSPACES, WORKSPACES_BY_NAME, ViewType, Workspace

FIGURES = 4

LESSON = FileType("Save a copy of the lesson", "EcoSim lesson", ".toml")
WIDTH = 330


@dataclass(frozen=True)
class LessonScene:
    """The document and the views that one step of a lesson shows."""

    snapshot: Snapshot
    workspace: Workspace
    views: tuple[ViewType, ...]
    verdict: bool


def scene_of(step: LessonStep, answered: bool, progress: Progress) -> LessonScene:
    """The scene of a step's question or answer. It computes, so it belongs on a pool thread.

    An answer that changes the study keeps the question's run pinned, for comparison.
    """
    setup = step.reveal if answered else step.setup
    pinned: tuple[Trajectory, ...] = ()
    if setup.study != step.setup.study:
        with suppress(ComputationError):  # the question's own plot has said why there is no run
            pinned = (integrate(step.setup.study, progress=progress),)
    sweep = SweepChoices(names=(setup.vary,) if setup.vary else ())
    snapshot = Snapshot(setup.study, pinned, sweep=sweep, origin=Origin(stock=setup.study.model))
    workspace = WORKSPACES_BY_NAME[setup.workspace]
    views = tuple(_view(name, workspace) for name in setup.views if name != VERDICT)
    return LessonScene(snapshot, workspace, views, VERDICT in setup.views)


def evidence(step: LessonStep, progress: Progress) -> tuple[str, str]:
    """In words, the checks that the engine bears out, and those that it does not."""
    agreed, doubts = [], []
    for check in step.checked(progress):
        if check.reproduced:
            agreed.append(f"✓ {check.claim}: {_briefly(check)}")
        elif check.reproduced is None:
            doubts.append(f"“{check.claim}” was not checked. {check.note}")
        else:
            found = check.computed_text if check.computed is not None else f"none. {check.note}"
            doubts.append(
                f"{check.claim}: the lesson says {check.printed_text}, but EcoSim finds {found}"
            )
    return "\n".join(["Computed just now:", *agreed] if agreed else []), "\n".join(doubts)


def _briefly(check: CheckedClaim) -> str:
    """Its sentence names the quantity, so a single number needs no label."""
    computed, printed = check.computed, check.printed
    if isinstance(computed, dict) and isinstance(printed, dict) and len(computed) == 1:
        (computed,), (printed,) = computed.values(), printed.values()
    return "almost 0" if printed == 0 != computed else value_in_words(computed, FIGURES)


def _view(name: str, workspace: Workspace) -> ViewType:
    spaces = (workspace, *WORKSPACES)
    return next(view for space in spaces for view in space.views if view.name == name)


class LessonRunner(QObject):
    """Steps through a lesson, until its dock is closed or a study from elsewhere is opened."""

    def __init__(
        self,
        context: Context,
        files: StudyFiles,
        panels: SidePanels,
        dock_area: DockArea,
        window: QMainWindow,
    ) -> None:
        super().__init__(window)
        self._document, self._jobs = context.document, context.jobs
        self._messages = context.messages
        self._files, self._panels, self._dock_area, self._window = files, panels, dock_area, window
        self.lesson: Lesson | None = None
        self.place = 0
        self.answered = False
        self._predicted: int | None = None
        self._origins: set[Origin] = set()  # of the studies that lessons have set up
        self.again = command_action(self, "Set this step up again", self._set_up_again)
        self.reload = command_action(self, "Read the lesson's file again", self._reload)
        self.save_copy = command_action(self, "&Save a copy…", self._ask_to_copy)
        self.focus = command_action(self, "&Go to the lesson", self._go_to_lesson, "Ctrl+J")
        self._offer_commands()
        self.panel = LessonPanel()
        self.panel.addActions([self.again, self.reload, self.save_copy])
        self.panel.back.clicked.connect(lambda: self._step(-1))
        self.panel.skip.clicked.connect(lambda: self._step(1))
        self.panel.onward.clicked.connect(self._go_on)
        self._dock: Dock | None = None  # only during a lesson, so that no saved layout shows it
        self._scene: LessonScene | None = None
        self._away = False  # in another workspace, which leaves no room for the dock
        self._side_width = 0
        self._once_laid_out = QTimer(self, singleShot=True, interval=0)
        self._once_laid_out.timeout.connect(self._widen_sides)
        context.document.changed.connect(self._follow)
        dock_area.leaving.connect(self._step_aside)
        dock_area.entered.connect(self._come_back)

    def open(self, path: Path, place: int = 0) -> None:
        """Begin a lesson at step `place`. If that fails, the open study and lesson stay."""

        def begin(lesson: Lesson) -> None:
            self._go(lesson, min(place, len(lesson.steps) - 1), answered=False)

        self._jobs.submit(self, lambda _progress: open_lesson(path), begin, self._fail)

    def end(self) -> None:
        """Remove the lesson's dock, and bring back the usual layout."""
        if self._dock is None:
            return
        dock = self._dock
        self._dock = self._scene = self.lesson = None
        self._away = False
        self._jobs.withdraw(self)
        self._jobs.withdraw(self.panel)
        self._offer_commands()
        self.panel.setParent(None)
        self._window.removeDockWidget(dock)
        dock.deleteLater()
        self._show_verdict(True)
        self._panels.model.set_discreet(False)
        self._dock_area.enter(self._dock_area.workspace)
        self._panels.model.selector.setFocus()
        self._once_laid_out.start()

    def copy_to(self, path: Path) -> None:
        """Save a copy of the lesson, with any model file that it needs."""

        def saved(paths: list[Path]) -> None:
            beside = "".join(f", and {model.name}" for model in paths[1:])
            self._messages.announced.emit(f"Saved {paths[0]}{beside}")

        if lesson := self.lesson:
            work = partial(save_copy, lesson, path)
            self._jobs.submit_background(object(), work, saved, self._fail)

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
            self._files.dialogs.file_to_write(LESSON, Path(name), self.copy_to)

    def _go(self, lesson: Lesson, place: int, answered: bool) -> None:
        """Nothing changes unless the user lets go of any unsaved work."""

        def show(scene: LessonScene) -> None:
            self._origins.add(scene.snapshot.origin)
            arrive = partial(self._arrive, lesson, place, answered, scene)
            self._files.replace(OpenedStudy(scene.snapshot), arrive)

        work = partial(scene_of, lesson.steps[place], answered)
        self._jobs.submit(self, work, show, self._fail)

    def _arrive(self, lesson: Lesson, place: int, answered: bool, scene: LessonScene) -> None:
        step = lesson.steps[place]
        if lesson is not self.lesson and lesson.warnings:
            self._messages.warned.emit(" ".join(lesson.warnings))
        self.lesson, self.place, self.answered = lesson, place, answered
        self._offer_commands()
        self._panels.model.edit_action.setChecked(False)
        self._panels.model.set_discreet(True)
        self._show_verdict(scene.verdict)
        self._show_scene(scene)
        for view in scene.views:  # a zoom could hide the point of the step
            self._dock_area.views[view.name].start_afresh()
        self._dock_area.run_again()
        self._jobs.withdraw(self.panel)
        if not answered:
            self.panel.ask(lesson, place)
            return
        self.panel.tell(lesson, place, self._predicted)
        if step.checks:
            self.panel.evidence.show_text("Checking the answer…")
            work = partial(evidence, step)
            self._jobs.submit(self.panel, work, self._show_evidence, self._unchecked, Lane.LONG)

    def _show_scene(self, scene: LessonScene) -> None:
        if self._away:
            self._messages.announced.emit("")
        self._scene, self._away = scene, False
        self._dock_area.show_only(scene.workspace, scene.views)
        self._show_dock()
        self._once_laid_out.start()

    def _step_aside(self) -> None:
        if self._dock and self._scene:
            self._away = True
            self._dock.hide()
            where = self._scene.workspace.title
            self._messages.announced.emit(f"The lesson waits in {where} (Ctrl+J).")

    def _come_back(self) -> None:
        if self._away and self._scene and self._dock_area.workspace is self._scene.workspace:
            self._show_scene(self._scene)

    def _go_to_lesson(self) -> None:
        if self._away and self._scene:
            self._show_scene(self._scene)
        self.panel.take_focus()

    def _show_dock(self) -> None:
        if self._dock is None:
            self._side_width = self._panels.values_dock.width()
            self._dock = Dock("lesson", "Lesson", "Predict, then look (Ctrl+J).", self.panel)
            self._dock.closed.connect(self.end)
            self._window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._dock)
            self.panel.show()
            self._window.activateWindow()
        self._dock.show()

    def _widen_sides(self) -> None:
        """Qt does not give back the room that the plots took from them."""
        for dock, width in ((self._panels.values_dock, self._side_width), (self._dock, WIDTH)):
            if dock and dock.width() < width:
                self._window.resizeDocks([dock], [width], Qt.Orientation.Horizontal)

    def _show_verdict(self, shown: bool) -> None:
        self._dock_area.verdict.setVisible(shown)
        self._dock_area.verdict.set_on_show(shown)

    def _show_evidence(self, found: tuple[str, str]) -> None:
        agreed, doubts = found
        self.panel.evidence.show_text(unquoted(agreed))
        self.panel.message.show_message(unquoted(doubts), "warning")

    def _unchecked(self, error: EcoSimError) -> None:
        self.panel.evidence.show_text(f"The answer was not checked. {error}")

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._messages.failed.emit(in_quotes(str(error)))

    def _follow(self) -> None:
        if self._document.snapshot.origin not in self._origins:
            self.end()
