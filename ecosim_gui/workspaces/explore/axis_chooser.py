"""Which states lie along a plot's axes."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from ecosim_core.model.study import Study
from ecosim_gui.widgets.choice_box import ChoiceBox

LONGEST_SYMBOL = 5  # characters; longer ones are elided, to leave room in the title bar


class AxisChooser(QWidget):
    """A list for each axis. Choosing a state that is on another axis swaps the two."""

    chosen = Signal(object)  # the state names, as a tuple

    def __init__(self, purposes: Sequence[str]) -> None:
        super().__init__()
        self.boxes = [ChoiceBox(purpose, 2) for purpose in purposes]
        self._names: tuple[str, ...] = ()
        self._axes: tuple[str, ...] = ()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for axis, box in enumerate(self.boxes):
            box.activated.connect(partial(self._choose, axis))
            layout.addWidget(box)

    def show_axes(self, study: Study, axes: tuple[str, ...]) -> None:
        if (study.state_names, axes) == (self._names, self._axes):
            return
        self._names, self._axes = study.state_names, axes
        symbols = [state.symbol for state in study.states]
        for box, name in zip(self.boxes, axes, strict=True):
            box.setMinimumContentsLength(min(max(2, *map(len, symbols)), LONGEST_SYMBOL))
            box.set_choices(symbols, self._names.index(name))

    def _choose(self, axis: int, row: int) -> None:
        new, old = self._names[row], self._axes[axis]
        swapped = {old: new, new: old}
        self.chosen.emit(tuple(swapped.get(name, name) for name in self._axes))
