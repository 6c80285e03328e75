"""Keeps a model file's tables in step with its equations, and remembers what that removes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ecosim_core.errors import EquationError
from ecosim_core.files.toml_editing import Data, put, table_at
from ecosim_core.files.toml_reading import Keys
from ecosim_core.model import names
from ecosim_core.model.checks import free_names
from ecosim_core.model.model import Quantity
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.syntax import Equations

ECONOMICS = ("economics",)
_NEW_PARAMETER = {"value": 1, "min": 0, "max": 5}
_NEW_STATE = {"value": 0.5, "min": 0, "max": 5}  # off the equilibrium that all ones often make


@dataclass(frozen=True)
class RemovedKey:
    """A key that was taken out of a model file, with its plain value."""

    key: str  # as it was written
    value: Any
    followers: tuple[str, ...] = ()  # the keys that came after it

    @property
    def is_untouched(self) -> bool:
        """Whether it is a parameter or initial value that is still as an edit first made it."""
        return self.value in (_NEW_PARAMETER, _NEW_STATE)


@dataclass(frozen=True, eq=False)
class SetAside:
    """What edits have taken out of a model, kept in case its names come back.

    It goes with a study from one edit to the next, and is not saved.
    """

    entries: Mapping[Keys, RemovedKey] = field(default_factory=dict)  # by canonical path
    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # as their sliders stood
    added: tuple[str, ...] = ()  # names that the edits brought in, oldest first
    as_typed: Mapping[Keys, Any] = field(default_factory=dict)  # see `updated_text`

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters among the entries."""
        return [path[1] for path in self.entries if path[0] == "parameters"]

    def without(self, renewed: Collection[str]) -> "SetAside":
        """Without the names in `renewed`, whose new meaning the old one must not replace."""
        entries = {path: entry for path, entry in self.entries.items() if path[-1] not in renewed}
        return SetAside(
            entries,
            {name: quantity for name, quantity in self.quantities.items() if name not in renewed},
            tuple(name for name in self.added if name not in renewed),
            typed_among(self.as_typed, entries),
        )


def typed_among(
    as_typed: Mapping[Keys, Any], entries: Mapping[Keys, RemovedKey]
) -> dict[Keys, Any]:
    """The part of `as_typed` that belongs to `entries`."""
    written = {(*path[:-1], entry.key) for path, entry in entries.items()}
    return {keys: item for keys, item in as_typed.items() if keys in written}


class TableReconciler:
    """Fits the tables of a model file's `data` to its equations, in place.

    `entries` takes what is removed, and gives back what fits again. `typed` is the path of a
    formula that was just typed, whose new names are meant.
    """

    def __init__(self, data: Data, entries: dict[Keys, RemovedKey], typed: Keys) -> None:
        self._data = data
        self._entries = entries
        self._typed = typed

    def parameters_in_use(self, equations: Equations) -> set[str]:
        """The parameters that the equations, the history or the economics refer to."""
        used = {use.name for use in free_names(equations)}
        for _, texts in self._formulas():
            used.update(_formula_names(texts, equations) or ())
        return used

    def follow(self, equations: Equations, idle: Collection[str]) -> None:
        """Leave the parameters that are in use, and the `idle` ones, which were not before."""
        wanted = [use.name for use in free_names(equations)]
        states = [rate.name for rate in equations.rates]
        defined = {statement.name for statement in equations.statements}
        removed = SetAside(self._entries).parameters
        known = {*wanted, *self._keys(("parameters",)), *removed} - defined
        parameters = [*wanted, *(name for name in idle if name in known)]
        parameters += self._follow_formulas(equations, states, known)
        self._keep(("parameters",), parameters)
        self._keep(("initial",), states)
        self._add("parameters", parameters, _NEW_PARAMETER)
        self._add("initial", states, _NEW_STATE)
        if "economics" in self._data:
            self._keep(("economics", "controls"), parameters)
        scenarios = [("scenarios", name) for name in self._data.get("scenarios", {})]
        for scenario in scenarios:
            self._keep((*scenario, "parameters"), parameters)
            self._keep((*scenario, "initial"), states)
        for owner in [(), *scenarios]:
            self._follow_view((*owner, "view"), states)

    def _formulas(self) -> Iterator[tuple[Keys, list[object]]]:
        history = self._data.get("history", {})
        for name, key in names.keys_by_name(history).items():
            yield ("history", name), [history[key]]
        if economics := table_at(self._data, ECONOMICS):
            yield ECONOMICS, [economics.get(key, 0) for key in ("rent", "discount")]

    def _follow_formulas(
        self, equations: Equations, states: Sequence[str], known: set[str]
    ) -> list[str]:
        """Set aside the formulas that have lost a name. Returns the parameters of the rest."""
        self._keep(("history",), states)
        self._put_back((), {"economics"})
        needed: list[str] = []
        for path, texts in list(self._formulas()):
            used = _formula_names(texts, equations)
            if path != self._typed and (used is None or not known.issuperset(used)):
                self._take_out(path[:-1], [path[-1]])
            else:
                needed += used or ()
        return needed

    def _follow_view(self, path: Keys, states: Sequence[str]) -> None:
        kinds = {"phase", "portrait"}
        self._put_back(path, kinds)
        view = table_at(self._data, path)
        lost = [k for k in kinds if not set(map(names.canonical, view.get(k, ()))) <= set(states)]
        self._take_out(path, lost)

    def _keys(self, path: Keys) -> dict[str, str]:
        return names.keys_by_name(table_at(self._data, path))

    def _keep(self, path: Keys, wanted: Sequence[str]) -> None:
        kept = set(wanted)
        self._take_out(path, [name for name in self._keys(path) if name not in kept])
        self._put_back(path, kept)

    def _take_out(self, path: Keys, unwanted: Sequence[str]) -> None:
        table, keys = table_at(self._data, path), self._keys(path)
        order = list(table)
        for name in unwanted:
            key = keys[name]
            followers = tuple(order[order.index(key) + 1 :])
            self._entries[*path, name] = RemovedKey(key, table.pop(key), followers)

    def _put_back(self, path: Keys, wanted: Collection[str]) -> None:
        """Each in its old place, so that its slider does not jump to the end."""
        present = self._keys(path)
        order = list(present.values())
        for name in [p[-1] for p in self._entries if p[:-1] == path and p[-1] in wanted][::-1]:
            entry = self._entries.pop((*path, name))
            if name not in present:
                put(self._data, (*path, entry.key), entry.value)
                followers = set(entry.followers)
                places = (place for place, key in enumerate(order) if key in followers)
                order.insert(next(places, len(order)), entry.key)
        table = table_at(self._data, path)
        for key in order:
            table[key] = table.pop(key)

    def _add(self, table: str, wanted: Sequence[str], new: object) -> None:
        """A parameter that becomes a state, or the reverse, takes its value and label along."""
        other = "initial" if table == "parameters" else "parameters"
        present = self._keys((table,))
        for name in dict.fromkeys(wanted):
            if name not in present:
                before = self._entries.get((other, name))
                fits = before and not before.is_untouched and not _is_negative(before.value)
                put(self._data, (table, name), before.value if before and fits else new)


def _formula_names(texts: Sequence[object], equations: Equations) -> list[str] | None:
    """The parameters that formulas need, or None if they cannot be read beside `equations`."""
    try:
        bodies = [parse_formula(str(text), equations).body for text in texts]
    except EquationError:
        return None
    return [use.name for use in free_names(equations, bodies)]


def _is_negative(entry: Any) -> bool:
    return str(entry["value"] if isinstance(entry, dict) else entry).lstrip().startswith("-")
