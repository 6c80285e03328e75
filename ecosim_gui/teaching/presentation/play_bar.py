"""The controls of an animation, on one line."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QHideEvent, QKeyEvent
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QSlider, QWidget

from ecosim_core.plotting import animation
from ecosim_core.plotting.state_axes import with_unit
from ecosim_gui.teaching.presentation.player import STEPS, Player
from ecosim_gui.teaching.presentation.recorder import Recorder
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.labels import PlainLabel

SPEEDS = {"¼×": 0.25, "½×": 0.5, "1×": 1.0, "2×": 2.0, "4×": 4.0}
POSITIONS = 1000  # finer than the pixels of the slider
READING = "t = 000.0 days"  # room for this keeps the slider still as the digits change


class PlayBar(QWidget):
    def __init__(self, context: Context, player: Player) -> None:
        super().__init__()
        self._context, self.player = context, player
        self._listed: object = None  # what `subject` was filled for
        self.recorder = Recorder(context, player, self)
        self.play_button = small_button("Play", "Play or pause (Space)")
        self.play_button.setProperty("role", "primary")
        self.stop_button = small_button("Stop", "Return to the whole run, and the value as it was")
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
        self.row = row = QHBoxLayout(self)
        row.setContentsMargins(4, 2, 0, 0)
        for widget in (self.play_button, self.stop_button, self.subject, self.slider):
            row.addWidget(widget, int(widget is self.slider))
        for other in (self.reading, self.speed, self.gif_button):
            row.addWidget(other)
        self.setFocusProxy(self.slider)

        self.play_button.clicked.connect(player.toggle)
        self.stop_button.clicked.connect(player.stop)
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
        """Whether the key was one of the bar's."""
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
            self._context.pacer.offer(lambda: player.seek(place / POSITIONS))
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
