"""What edits have taken out of a model, kept in case its names come back."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ecosim_core.model.model import Quantity


@dataclass(frozen=True)
class Entry:
    """A key of the model file with its value."""

    key: str  # as it was written
    item: Any  # tomlkit's, with its spelling and comment
    followers: tuple[str, ...] = ()  # the keys that came after it


@dataclass(frozen=True, eq=False)
class Shelf:
    """Goes with a study from one edit to the next, and is not saved."""

    entries: Mapping[tuple[str, ...], Entry] = field(default_factory=dict)  # by canonical path
    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # as their sliders stood
    added: tuple[str, ...] = ()  # names that the edits brought in, oldest first

    def without(self, names: Collection[str]) -> "Shelf":
        """For when `names` have been given a new meaning, which the old one must not replace."""
        return Shelf(
            {path: entry for path, entry in self.entries.items() if path[-1] not in names},
            {name: quantity for name, quantity in self.quantities.items() if name not in names},
            tuple(name for name in self.added if name not in names),
        )
