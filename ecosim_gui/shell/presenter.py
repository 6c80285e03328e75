"""The commands that present and animate."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMainWindow

from ecosim_gui.shell.dock_area import DockArea
from ecosim_gui.teaching.play_bar import PlayBar
from ecosim_gui.teaching.player import Player
from ecosim_gui.teaching.presentation_window import PresentationWindow
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import PlotView, View
from ecosim_gui.widgets.buttons import command_action, flat_button
from ecosim_gui.workspaces.layouts import RUN_VIEWS, WORKSPACES, plot_types, showing_run


class Presenter(QObject):
    """Play, Sweep, GIF and Present: owns the main window's play bar and the presentation window."""

    def __init__(
        self, context: Context, dock_area: DockArea, window: QMainWindow, shared: Sequence[QAction]
    ) -> None:
        """The shortcuts of the `shared` actions also work in presentation mode."""
        super().__init__(window)
        self._context, self._dock_area, self._window = context, dock_area, window
        self._messages, self._shared = context.messages, shared
        self._covered: list[View[Any]] = []  # the views that the presentation hides
        self.bar: PlayBar | None = None
        self.presentation: PresentationWindow | None = None
        self.play = command_action(self, "Pla&y or pause", self._play, "F6")
        self.play.setIconText("Play")
        self.play.setToolTip("Watch the run unfold, or sweep a parameter (F6)")
        self.sweep = command_action(self, "&Sweep a parameter", self._sweep, "F7")
        self.export = command_action(self, "Export the animation as a &GIF…", self._export)
        self.present = command_action(self, "&Present", self._load_and_present, "F11")
        self.present.setToolTip("Full screen, with large type and only chosen plots (F11)")

    def show_bar(self) -> PlayBar:
        """Show the play bar, and a plot of the run if none is on show."""
        bar = self.bar = self.bar or self._new_bar()
        if not showing_run(self._dock_area.views.values()):
            if RUN_VIEWS[0] not in self._dock_area.workspace.views:
                self._dock_area.switch_to(WORKSPACES[0])
            self._dock_area.bring_forward(RUN_VIEWS[0].name)
        bar.show()
        bar.setFocus()
        return bar

    def pause(self) -> None:
        """Pause the animation in the main window, if there is one."""
        if self.bar:
            self.bar.player.pause()

    def _new_bar(self) -> PlayBar:
        player = Player(self._context, self._dock_area.views.values, self)
        bar = PlayBar(self._context, player)
        bar.row.addWidget(flat_button("×", "Stop, and close these controls", self._put_away))
        if (centre := self._window.centralWidget()) and (layout := centre.layout()):
            layout.addWidget(bar)
        self._dock_area.entered.connect(self._put_away)
        player.changed.connect(lambda: self.play.setIconText("Pause" if player.playing else "Play"))
        player.failed.connect(self._messages.failed)
        bar.recorder.failed.connect(self._messages.failed)
        bar.recorder.announced.connect(self._messages.announced)
        return bar

    def _put_away(self) -> None:
        if self.bar:
            self.bar.player.stop()
            self.bar.player.choose("")
            self.bar.hide()

    def _play(self) -> None:
        self.show_bar().player.toggle()

    def _sweep(self) -> None:
        """The parameter last swept, or else the one that Bifurcations varies."""
        snapshot = self._context.document.snapshot
        if not (parameters := snapshot.sweep.parameters(snapshot.study)):
            self._messages.failed.emit("The model has no parameter to sweep.")
            return
        player = self.show_bar().player
        player.choose(player.swept or parameters[0].name)
        player.toggle()

    def _export(self) -> None:
        self.show_bar().recorder.ask()

    def _load_and_present(self) -> None:
        self._context.jobs.submit_background(
            self.present, plot_types, lambda _types: self._present(), self._messages.report
        )

    def _present(self) -> None:
        if self.presentation is None:
            self.presentation = PresentationWindow(
                self._context, self._dock_area.views, self._window
            )
            self.presentation.addActions(self._shared)
            self.presentation.left.connect(self._return)
            recorder = self.presentation.bar.recorder  # its work goes on after Esc
            recorder.announced.connect(self._messages.announced)
            recorder.failed.connect(self._report_late_failure)
        elif self.presentation.isVisible():
            return
        if self.bar:
            self.bar.player.release()
        own = [self._dock_area.views[view.name] for view in self._dock_area.workspace.views]
        self._covered = [view for view in self._dock_area.every_view if view.on_show]
        self.presentation.begin([v.name for v in own if isinstance(v, PlotView) and v.on_show])
        for view in self._covered:  # only now, or work that both want would be abandoned
            view.set_on_show(False)

    def _report_late_failure(self, text: str) -> None:
        if self.presentation and not self.presentation.isVisible():
            self._messages.failed.emit(text)

    def _return(self) -> None:
        covered, self._covered = self._covered, []
        for view in covered:
            # Undo may have changed the docks meanwhile. Qt keeps a covered tab off the left.
            place = view.mapTo(view.window(), view.rect().center())
            view.set_on_show(view.isVisible() and place.x() >= 0)
        self._window.activateWindow()
