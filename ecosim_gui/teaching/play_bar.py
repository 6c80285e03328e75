"""The controls of an animation, and saving it as a GIF."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QHideEvent, QKeyEvent
from PySide6.QtWidgets import QPushButton, QSlider, QWidget

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.plotting import animation
from ecosim_core.plotting.state_axes import with_unit
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.plot.export import file_stem
from ecosim_gui.teaching.player import NO_PLOT, SECONDS, STEPS, Player, run_frames, sweep_frames
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import primary, small_button
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.dialogs import Dialogs, FileType
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import PlainLabel
from ecosim_gui.workspaces.layouts import showing_run

SPEEDS = {"¼×": 0.25, "½×": 0.5, "1×": 1.0, "2×": 2.0, "4×": 4.0}
POSITIONS = 1000  # finer than the pixels of the slider
READING = "t = 000.0 days"  # room for this keeps the slider still as the digits change

GIF = FileType("Export the animation", "Animated GIF", ".gif")
RUN_FRAMES, SWEEP_FRAMES = 101, 51  # at the usual speed, ten and five a second


class PlayBar(QWidget):
    """One line that starts, stops and positions a `Player`."""

    def __init__(self, context: Context, player: Player) -> None:
        super().__init__()
        self._context, self.player = context, player
        self._listed: object = None  # what `subject` was filled for
        self.recorder = GifRecorder(context, player, self)
        self.play_button = primary(small_button("Play", "Play or pause (Space)", player.toggle))
        tip = "Return to the whole run, and the value as it was"
        self.stop_button = small_button("Stop", tip, player.stop)
        self.subject = ChoiceBox("What moves: time, or a parameter over its slider's range", 12)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(POSITIONS)
        self.slider.setSingleStep(POSITIONS // STEPS)
        self.slider.setPageStep(POSITIONS // 10)
        self.slider.setAccessibleName("Place in the animation")
        self.reading = PlainLabel(role="heading")
        self.speed = ChoiceBox("Speed ([ and ])", 3)
        self.speed.set_choices(list(SPEEDS), list(SPEEDS.values()).index(player.speed))
        self.gif_button = small_button("GIF…", "Save this animation as a GIF")
        left = self.play_button, self.stop_button, self.subject
        right = self.reading, self.speed, self.gif_button
        self.row = hbox(*left, (self.slider, 1), *right, on=self, margins=(4, 2, 0, 0))
        self.setFocusProxy(self.slider)

        for button in self.findChildren(QPushButton):
            button.clicked.connect(lambda: self.slider.setFocus())
        self.gif_button.clicked.connect(self.recorder.ask)
        self.subject.activated.connect(self._choose)
        self.speed.currentTextChanged.connect(self._set_speed)
        self.speed.activated.connect(lambda: self.slider.setFocus())
        self.slider.sliderPressed.connect(player.pause)
        self.slider.valueChanged.connect(self._seek)
        player.changed.connect(self._follow)
        context.document.changed.connect(self._follow)

    def setVisible(self, visible: bool) -> None:
        super().setVisible(visible)
        self.fit()
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        self.player.pause()  # the window was closed or minimised

    def fit(self) -> None:
        """Make room for the words, in the present size of type."""
        self.ensurePolished()
        measure = self.reading.fontMetrics().horizontalAdvance
        self.reading.setMinimumWidth(measure(READING))
        self.play_button.setFixedWidth(measure("Pause") + 26)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self.obey(event):
            event.ignore()

    def obey(self, event: QKeyEvent) -> bool:
        """Act on a key, and return whether it was one of the bar's."""
        faster = {"[": -1, "]": 1}.get(event.text(), 0)
        if faster:
            self.speed.setCurrentIndex(
                min(max(self.speed.currentIndex() + faster, 0), len(SPEEDS) - 1)
            )
        elif event.key() == Qt.Key.Key_Space:
            self.player.toggle()
        elif event.key() == Qt.Key.Key_Backspace:
            self.player.stop()
        else:
            return False
        return True

    def _choose(self, row: int) -> None:
        self.player.choose(["", *self._context.document.study.values][row])
        self.slider.setFocus()

    def _set_speed(self, text: str) -> None:
        self.player.speed = SPEEDS[text]

    def _seek(self, place: int) -> None:
        player = self.player
        if player.playing:
            player.pause()
        if player.swept and self.slider.isSliderDown():
            self._context.throttle.offer(lambda: player.seek(place / POSITIONS))
        else:
            player.seek(place / POSITIONS)

    def _follow(self) -> None:
        if self.isHidden():
            return
        player, study = self.player, self._context.document.study
        if self._listed != (study.model, player.swept):
            self._listed = study.model, player.swept
            sweeps = [f"Sweep {with_unit(p.symbol, p.label)}" for p in study.parameters]
            self.subject.set_choices(["Time", *sweeps], ["", *study.values].index(player.swept))
        self.play_button.setText("Pause" if player.playing else "Play")
        self.stop_button.setEnabled(player.position is not None)
        position = player.position or 0.0
        if not self.slider.isSliderDown():
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(POSITIONS * position))
        if parameter := player.parameter:
            self.reading.setText(animation.value_in_words(parameter, parameter.value))
        else:
            duration = player.duration
            self.reading.setText(animation.time_in_words(study, position * duration, duration))


class GifRecorder(QObject):
    """Saves what the player would show as a GIF."""

    announced = Signal(str)
    failed = Signal(str)

    def __init__(self, context: Context, player: Player, parent: QWidget) -> None:
        super().__init__(parent)
        self._context, self._player = context, player
        self._dialogs = Dialogs(parent, context.preferences)

    def ask(self) -> None:
        """Ask for a file, and record to it."""
        self._player.pause()
        name = f"{self._context.document.snapshot.name}-{self._player.swept or 'run'}"
        self._dialogs.file_to_write(GIF, Path(file_stem(name) + GIF.suffix), self.record)

    def record(self, path: Path, count: int | None = None) -> None:
        """Write `count` frames, or the usual number, in the pool."""
        if self._player.swept:
            self._player.when_steady(partial(self._shoot, path, count or SWEEP_FRAMES))
        else:
            self._shoot(path, count or RUN_FRAMES)

    def _shoot(self, path: Path, count: int) -> None:
        player, snapshot = self._player, self._context.document.snapshot
        views = showing_run(player.views())
        try:
            if not views:
                raise InputError(NO_PLOT)
            if parameter := player.parameter:
                frames = sweep_frames(views, snapshot, parameter, count)
            elif all(view.up_to_date for view in views):
                frames = run_frames(views, snapshot.study, count)
            else:
                raise InputError("The plots are not up to date.")
        except InputError as error:
            self._fail(path, error)
            return
        finally:
            if player.position is None:
                player.release()  # the axes were held for the file alone
        self.announced.emit(f"Saving {path}…")
        self._context.jobs.submit(
            (GIF, path),
            partial(animation.save_gif, frames, path, SECONDS / player.speed),
            lambda _nothing: self.announced.emit(f"Saved {path}"),
            partial(self._fail, path),
            Lane.LONG,
        )

    def _fail(self, path: Path, error: EcoSimError) -> None:
        signal = self.announced if isinstance(error, Cancelled) else self.failed
        signal.emit(f"{path.name} was not written. {error}")
