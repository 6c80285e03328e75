"""Which state the diagrams and maps are about."""

from dataclasses import replace

from ecosim_gui.document.document import Document
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.workspaces.explore.axis_chooser import LONGEST_SYMBOL


class StateBox(ChoiceBox):
    def __init__(self, document: Document) -> None:
        super().__init__("The population that is shown", 2)
        self._document = document
        self.activated.connect(self._choose)

    def follow(self, *, wanted: bool = True) -> None:
        study, sweep = self._document.study, self._document.snapshot.sweep
        symbols = [state.symbol for state in study.states]
        self.setMinimumContentsLength(min(max(2, *map(len, symbols)), LONGEST_SYMBOL))
        self.setMinimumWidth(self.sizeHint().width())  # Qt keeps the least size that it first found
        self.set_choices(symbols, study.state_names.index(sweep.state_in(study)))
        self.setVisible(wanted and len(symbols) > 1)

    def _choose(self, row: int) -> None:
        document = self._document
        sweep = replace(document.snapshot.sweep, state=document.study.state_names[row])
        document.set_sweep(sweep, "change axis")
