"""The lists from which a design is chosen. They show a design, and ask for a changed one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QPushButton, QWidget

from ecosim_core.builder.blocks import blocks
from ecosim_core.builder.design import MOST_SPECIES, OPTIONS, Design, Link, LinkKind, Species
from ecosim_core.model import names
from ecosim_gui.widgets.buttons import flat_button, small_button
from ecosim_gui.widgets.containers import STRETCH, hbox, vbox
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import PlainLabel, plain_tooltip
from ecosim_gui.widgets.theme import theme

LONGEST_NAME = 60  # characters
SPECIES_KINDS = ("growth", *OPTIONS)


class BlockBox(ChoiceBox):
    """A choice among the blocks of one kind."""

    def __init__(self, kind: str) -> None:
        super().__init__(kind.capitalize(), 5)
        if kind in OPTIONS:
            self.addItem("None", "")
        for block in blocks(kind):
            self.addItem(block.title, block.key)
        self._descriptions = {b.key: f"{b.title}: {b.description}" for b in blocks(kind)}

    def show_block(self, key: str) -> None:
        """Select the block called `key`."""
        self.setCurrentIndex(self.findData(key))
        self.setToolTip(plain_tooltip(self.explanation(self.currentIndex())))

    def explanation(self, row: int) -> str:
        """The title and description of the block in `row`."""
        return self._descriptions.get(self.itemData(row), "")


class DesignList(QWidget):
    """A heading with buttons that add, over rows that each end in a button that removes.

    Rows that are no longer needed are hidden, so none is freed while it is being clicked.
    """

    edited = Signal(object)  # Design
    explained = Signal(str)

    def __init__(self, design: Design, heading: str, columns: Sequence[tuple[str, int]]) -> None:
        super().__init__()
        self.design = design
        self.rows: list[list[QWidget]] = []
        self.adders: list[QPushButton] = []
        self._bar = hbox(PlainLabel(heading, "heading"), STRETCH, spacing=8)
        self._grid = QGridLayout()
        self._grid.setSpacing(4)
        for column, (title, stretch) in enumerate(columns):
            self._grid.setColumnStretch(column, stretch)
            if title:
                self._grid.addWidget(PlainLabel(title, "muted"), 0, column)
        vbox(self._bar, self._grid, on=self, spacing=3)

    def tab_stops(self) -> list[QWidget]:
        """The widgets that take the focus, in order."""
        widgets = [*(widget for row in self.rows for widget in row), *self.adders]
        return [widget for widget in widgets if widget.focusPolicy() != Qt.FocusPolicy.NoFocus]

    def _show_rows(self, design: Design, count: int) -> None:
        """Add, fill and hide rows, to show the `count` that `design` has."""
        self.design = design
        while len(self.rows) < count:
            self._add_row(len(self.rows))
        for place, row in enumerate(self.rows):
            if place < count:
                self._fill(place)
            for widget in row:
                widget.setVisible(place < count)

    def _new_row(self, place: int) -> list[QWidget]:
        raise NotImplementedError

    def _fill(self, place: int) -> None:
        raise NotImplementedError

    def _without(self, place: int) -> Design:
        raise NotImplementedError

    def _adder(self, text: str, tip: str) -> QPushButton:
        button = small_button(text, tip)
        self._bar.insertWidget(self._bar.count() - 1, button)
        self.adders.append(button)
        return button

    def _block_box(self, kind: str) -> BlockBox:
        box = BlockBox(kind)
        for signal in (box.highlighted, box.activated):
            signal.connect(partial(self._explain, box))
        return box

    def _explain(self, box: BlockBox, row: int) -> None:
        if box.hasFocus() or box.view().isVisible():  # and not when it is being filled
            self.explained.emit(box.explanation(row))

    def _add_row(self, place: int) -> None:
        remove = flat_button("×", "Remove this row", partial(self._remove, place))
        self.rows.append([*self._new_row(place), remove])
        for column, widget in enumerate(self.rows[place]):
            self._grid.addWidget(widget, place + 1, column)

    def _remove(self, place: int) -> None:
        self.edited.emit(self._without(place))
        self.adders[0].setFocus()


class SpeciesList(DesignList):
    """A row for each species: its name, its growth and its optional blocks."""

    def __init__(self, design: Design) -> None:
        kinds = zip(map(str.capitalize, SPECIES_KINDS), (13, 10, 9, 13, 15), strict=True)
        super().__init__(design, "Species", [("", 0), ("Name", 13), *kinds])
        self.add_species = self._adder("Add &species", "A species that grows by itself")
        self.add_species.clicked.connect(lambda: self._add(self.design.with_new_species()))
        self.add_predator = self._adder("Add &predator", "A species that lives on the last one")
        self.add_predator.clicked.connect(lambda: self._add(self.design.with_new_predator()))
        self.symbols: list[PlainLabel] = []
        self.names: list[QLineEdit] = []
        self.boxes: list[dict[str, BlockBox]] = []
        theme().changed.connect(self._recolour)

    def show_design(self, design: Design) -> None:
        """Show the species of `design`."""
        self._show_rows(design, len(design.species))
        self._recolour()
        self.rows[0][-1].setEnabled(len(design.species) > 1)
        for button in self.adders:
            button.setEnabled(len(design.species) < MOST_SPECIES)

    def _new_row(self, place: int) -> list[QWidget]:
        name = QLineEdit(maxLength=LONGEST_NAME, placeholderText=f"Species {place + 1}")
        name.setAccessibleName(f"Name of species {place + 1}")
        name.textEdited.connect(partial(self._read, place))
        name.editingFinished.connect(partial(name.home, False))
        boxes = {kind: self._block_box(kind) for kind in SPECIES_KINDS}
        for box in boxes.values():
            box.activated.connect(partial(self._read, place))
        self.symbols.append(PlainLabel(role="heading"))
        self.names.append(name)
        self.boxes.append(boxes)
        return [self.symbols[place], name, *boxes.values()]

    def _fill(self, place: int) -> None:
        species, name = self.design.species[place], self.design.name(place)
        self.symbols[place].setText(names.display(self.design.state(place)))
        if self.names[place].text() != species.name:
            self.names[place].setText(species.name)
            self.names[place].home(False)
        for kind, box in self.boxes[place].items():
            box.show_block(getattr(species, kind))
            box.setAccessibleName(f"{kind.capitalize()} of {name}")
        self.rows[place][-1].setAccessibleName(f"Remove {name}")

    def _without(self, place: int) -> Design:
        return self.design.without_species(place)

    def _read(self, place: int, _value: object) -> None:
        chosen = {kind: box.currentData() for kind, box in self.boxes[place].items()}
        species = list(self.design.species)
        species[place] = Species(self.names[place].text(), **chosen)
        self.edited.emit(replace(self.design, species=tuple(species)))

    def _add(self, design: Design) -> None:
        self.edited.emit(design)
        name = self.names[len(design.species) - 1]
        name.setFocus()
        name.selectAll()

    def _recolour(self) -> None:
        for place, symbol in enumerate(self.symbols):
            symbol.setStyleSheet(f"color: {theme().palette.colour(place)};")


class LinkList(DesignList):
    """Each row reads as a sentence: one species, `verb`, another, and how."""

    touched = Signal(int)  # the place of a link that was added or changed

    def __init__(self, design: Design, kind: LinkKind, heading: str, verb: str, add: str) -> None:
        super().__init__(design, heading, [("", 2), ("", 0), ("", 2), ("", 3)])
        self._kind: LinkKind = kind
        self._verb = verb
        self.add = self._adder(add, "A link between two species that have none yet")
        self.add.clicked.connect(self._add)
        self.boxes: list[tuple[ChoiceBox, ChoiceBox, BlockBox]] = []

    def show_design(self, design: Design) -> None:
        """Show those links of `design` that are of this kind."""
        self._show_rows(design, len(design.links(self._kind)))
        self.add.setEnabled(design.likely_link(self._kind) is not None)

    def _new_row(self, place: int) -> list[QWidget]:
        first = ChoiceBox(f"The species that {self._verb} the other", 6)
        second = ChoiceBox(f"The species that it {self._verb}", 6)
        how = self._block_box(self._kind)
        self.boxes.append((first, second, how))
        for box in self.boxes[place]:
            box.activated.connect(partial(self._read, place))
        return [first, PlainLabel(self._verb), second, how]

    def _fill(self, place: int) -> None:
        link, (first, second, how) = self.design.links(self._kind)[place], self.boxes[place]
        species = [self.design.name(one) for one in range(len(self.design.species))]
        first.set_choices(species, link.first)
        second.set_choices(species, link.second)
        how.show_block(link.block)

    def _without(self, place: int) -> Design:
        links = self.design.links(self._kind)
        return self.design.with_links(self._kind, links[:place] + links[place + 1 :])

    def _read(self, place: int, _row: int) -> None:
        first, second, how = self.boxes[place]
        links = list(self.design.links(self._kind))
        links[place] = Link(first.currentIndex(), second.currentIndex(), how.currentData())
        self.edited.emit(self.design.with_links(self._kind, tuple(links)))
        self.touched.emit(place)

    def _add(self) -> None:
        if link := self.design.likely_link(self._kind):
            links = self.design.links(self._kind)
            self.edited.emit(self.design.with_links(self._kind, (*links, link)))
            self.touched.emit(len(links))
            self.boxes[len(links)][0].setFocus()
