"""Lists for choosing which states a plot shows."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ecosim_core.model.study import Study
from ecosim_gui.document.choices import with_swapped
from ecosim_gui.document.document import Document
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.inputs import ChoiceBox

LONGEST_SYMBOL = 5  # characters; longer ones are elided, to leave room in the title bar


def symbol_width(symbols: Sequence[str]) -> int:
    """How many characters a list of these symbols should have room for."""
    return min(max([2, *map(len, symbols)]), LONGEST_SYMBOL)


class AxisChooser(QWidget):
    """A list for each axis. Choosing a state that is on another axis swaps the two."""

    chosen = Signal(object)  # the state names, as a tuple

    def __init__(self, purposes: Sequence[str]) -> None:
        super().__init__()
        self.boxes = [ChoiceBox(purpose, 2) for purpose in purposes]
        self._names: tuple[str, ...] = ()
        self._axes: tuple[str, ...] = ()
        hbox(*self.boxes, on=self, spacing=2)
        for axis, box in enumerate(self.boxes):
            box.activated.connect(partial(self._choose, axis))

    def show_axes(self, study: Study, axes: tuple[str, ...]) -> None:
        """List the states of `study`, with those named in `axes` chosen."""
        if (study.state_names, axes) == (self._names, self._axes):
            return
        self._names, self._axes = study.state_names, axes
        symbols = [state.symbol for state in study.states]
        for box, name in zip(self.boxes, axes, strict=True):
            box.setMinimumContentsLength(symbol_width(symbols))
            box.set_choices(symbols, self._names.index(name))

    def _choose(self, axis: int, row: int) -> None:
        self.chosen.emit(with_swapped(self._axes, axis, self._names[row]))


class StateBox(ChoiceBox):
    """Chooses the state that the diagrams and maps are about."""

    def __init__(self, document: Document) -> None:
        super().__init__("The population that is shown", 2, self._choose)
        self._document = document

    def follow(self, *, wanted: bool = True) -> None:
        """Show the document's choice. The box is hidden unless `wanted` and there is a choice."""
        study, sweep = self._document.study, self._document.snapshot.sweep
        symbols = [state.symbol for state in study.states]
        self.setMinimumContentsLength(symbol_width(symbols))
        self.setMinimumWidth(self.sizeHint().width())  # Qt keeps the least size that it first found
        self.set_choices(symbols, study.state_names.index(sweep.state_in(study)))
        self.setVisible(wanted and len(symbols) > 1)

    def _choose(self, row: int) -> None:
        self._document.change_sweep("change axis", state=self._document.study.state_names[row])
