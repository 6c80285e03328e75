"""The commands that present and animate. What they need is loaded when they are first used."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence

from ecosim_gui.jobs.pools import Lane
from ecosim_gui.teaching.presentation.plots import PLAYED, played, plot_types
from ecosim_gui.views.plot import PlotView
from ecosim_gui.views.view import View
from ecosim_gui.widgets.buttons import flat_button
from ecosim_gui.workspaces.layouts import WORKSPACES

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow
    from ecosim_gui.teaching.presentation.play_bar import PlayBar
    from ecosim_gui.teaching.presentation.presentation import Presentation


class Classroom(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._desk, self._context = window, window.desk, window.context
        self._covered: list[View[Any]] = []  # the main window's views, resting behind the stage
        self.bar: PlayBar | None = None
        self.presentation: Presentation | None = None
        self.play = self._action("Pla&y or pause", self._play, "F6")
        self.play.setIconText("Play")
        self.play.setToolTip("Watch the run unfold, or sweep a parameter (F6)")
        self.sweep = self._action("&Sweep a parameter", self._sweep, "F7")
        self.export = self._action("Export the animation as a &GIF…", self._export, "")
        self.present = self._action("&Present", self._load_and_present, "F11")
        self.present.setToolTip("Full screen, with large type and only chosen plots (F11)")

    def show_bar(self) -> "PlayBar":
        """Also brings out a plot of the run, if none is on show."""
        bar = self.bar = self.bar or self._new_bar()
        if not played(self._desk.views.values()):
            if PLAYED[0] not in self._desk.workspace.views:
                self._desk.switch_to(WORKSPACES[0])
            self._desk.bring_forward(PLAYED[0].name)
        bar.show()
        bar.setFocus()
        return bar

    def _action(self, text: str, command: Callable[[], None], keys: str) -> QAction:
        action = QAction(text, self)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: command())
        return action

    def _new_bar(self) -> "PlayBar":
        from ecosim_gui.teaching.presentation.play_bar import PlayBar
        from ecosim_gui.teaching.presentation.player import Player

        window = self._window
        player = Player(self._context, self._desk.views.values, self)
        bar = PlayBar(self._context, player)
        close = flat_button("×", "Stop, and close these controls")
        close.clicked.connect(self._put_away)
        bar.row.addWidget(close)
        if (centre := window.centralWidget()) and (layout := centre.layout()):
            layout.addWidget(bar)
        window.commands.cancel.triggered.connect(player.pause)
        self._desk.entered.connect(self._put_away)
        player.changed.connect(lambda: self.play.setIconText("Pause" if player.playing else "Play"))
        player.failed.connect(window.show_error)
        bar.recorder.failed.connect(window.show_error)
        bar.recorder.announced.connect(window.files.announced)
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
            self._window.show_error("The model has no parameter to sweep.")
            return
        player = self.show_bar().player
        player.choose(player.swept or parameters[0].name)
        player.toggle()

    def _export(self) -> None:
        self.show_bar().recorder.ask()

    def _load_and_present(self) -> None:
        self._context.jobs.submit(
            self.present,
            lambda _progress: plot_types(),
            lambda _types: self._present(),
            lambda error: self._window.show_error(str(error)),
            Lane.BACKGROUND,
        )

    def _present(self) -> None:
        from ecosim_gui.teaching.presentation.presentation import Presentation

        if self.presentation is None:
            self.presentation = Presentation(self._window)
            self.presentation.left.connect(self._return)
            recorder = self.presentation.bar.recorder  # its work goes on after Esc
            recorder.announced.connect(self._window.files.announced)
            recorder.failed.connect(self._report_late_failure)
        elif self.presentation.isVisible():
            return
        if self.bar:
            self.bar.player.release()
        own = [self._desk.views[view.name] for view in self._desk.workspace.views]
        self._covered = [view for view in self._window.views if view.on_show]
        self.presentation.begin([v.name for v in own if isinstance(v, PlotView) and v.on_show])
        for view in self._covered:  # only now, or work that both want would be abandoned
            view.set_on_show(False)

    def _report_late_failure(self, text: str) -> None:
        if self.presentation and not self.presentation.isVisible():
            self._window.show_error(text)

    def _return(self) -> None:
        covered, self._covered = self._covered, []
        for view in covered:
            # Undo may have changed the docks meanwhile. Qt keeps a covered tab off the left.
            place = view.mapTo(view.window(), view.rect().center())
            view.set_on_show(view.isVisible() and place.x() >= 0)
        self._window.activateWindow()
