"""Keeps the tables of a model file in step with the names in its equations."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any

import tomlkit
from tomlkit.items import Item, Table

from ecosim_core.errors import EquationError
from ecosim_core.files.study.set_aside import Entry
from ecosim_core.files.study.toml_document import change
from ecosim_core.files.study.toml_edits import Edit
from ecosim_core.model import names
from ecosim_core.model.new_names import free_names
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.syntax import Equations

Path = tuple[str, ...]

NEW_PARAMETER = {"value": 1, "min": 0, "max": 5}
NEW_STATE = {"value": 0.5, "min": 0, "max": 5}  # off the equilibrium that all ones often make
ECONOMICS = ("economics",)


def table_at(document: Any, path: Path) -> Any:
    """The table at `path`, or an empty one."""
    for key in path:
        document = document.get(key, {})
    return document


def put(document: tomlkit.TOMLDocument, path: Path, value: object) -> None:
    """Set a plain value, or with None remove it. Missing tables are made."""
    change(document, Edit(path, value, headed=2 if path[0] in ("scenarios", "claims") else 1))


def keys_by_name(table: Mapping[str, Any]) -> dict[str, str]:
    return {names.canonical(key.strip()): key for key in table}


def formula_names(texts: Sequence[object], equations: Equations) -> list[str] | None:
    """The parameters that formulas need, or None if they cannot be read beside `equations`."""
    try:
        bodies = [parse_formula(str(text), equations).body for text in texts]
    except EquationError:
        return None
    return [use.name for use in free_names(equations, bodies)]


class Upkeep:
    """One revision of `document`. `entries` takes what is removed, and gives back what fits.

    `typed` is the path of a formula that was just typed, whose new names are meant.
    """

    def __init__(
        self, document: tomlkit.TOMLDocument, entries: dict[Path, Entry], typed: Path
    ) -> None:
        self._document = document
        self._entries = entries
        self._typed = typed

    def parameters_in_use(self, equations: Equations) -> set[str]:
        """Those that the equations, the history or the economics refer to."""
        used = {use.name for use in free_names(equations)}
        for _, texts in self._formulas():
            used.update(formula_names(texts, equations) or ())
        return used

    def follow(self, equations: Equations, idle: Collection[str]) -> None:
        """Leave the parameters that are in use, and the `idle` ones, which were not before."""
        wanted = [use.name for use in free_names(equations)]
        states = [rate.name for rate in equations.rates]
        defined = {statement.name for statement in equations.statements}
        shelved = [path[1] for path in self._entries if path[0] == "parameters"]
        known = {*wanted, *self._keys(("parameters",)), *shelved} - defined
        parameters = [*wanted, *(name for name in idle if name in known)]
        parameters += self._follow_formulas(equations, states, known)
        self._keep(("parameters",), parameters)
        self._keep(("initial",), states)
        self._add("parameters", parameters, NEW_PARAMETER)
        self._add("initial", states, NEW_STATE)
        if "economics" in self._document:
            self._keep(("economics", "controls"), parameters)
        scenarios = [("scenarios", name) for name in table_at(self._document, ("scenarios",))]
        for scenario in scenarios:
            self._keep((*scenario, "parameters"), parameters)
            self._keep((*scenario, "initial"), states)
        for owner in [(), *scenarios]:
            self._follow_view((*owner, "view"), states)

    def _formulas(self) -> Iterator[tuple[Path, list[object]]]:
        history = table_at(self._document, ("history",))
        for name, key in keys_by_name(history).items():
            yield ("history", name), [history[key]]
        if economics := table_at(self._document, ECONOMICS):
            yield ECONOMICS, [economics.get(key, 0) for key in ("rent", "discount")]

    def _follow_formulas(
        self, equations: Equations, states: Sequence[str], known: set[str]
    ) -> list[str]:
        """Set aside the formulas that have lost a name. Returns the parameters of the rest."""
        self._keep(("history",), states)
        self._put_back((), {"economics"})
        needed: list[str] = []
        for path, texts in list(self._formulas()):
            used = formula_names(texts, equations)
            if path != self._typed and (used is None or not known.issuperset(used)):
                self._take_out(path[:-1], [path[-1]])
            else:
                needed += used or ()
        return needed

    def _follow_view(self, path: Path, states: Sequence[str]) -> None:
        kinds = {"phase", "portrait"}
        self._put_back(path, kinds)
        view = table_at(self._document, path)
        lost = [k for k in kinds if not set(map(names.canonical, view.get(k, ()))) <= set(states)]
        self._take_out(path, lost)

    def _keys(self, path: Path) -> dict[str, str]:
        return keys_by_name(table_at(self._document, path))

    def _keep(self, path: Path, wanted: Sequence[str]) -> None:
        kept = set(wanted)
        self._take_out(path, [name for name in self._keys(path) if name not in kept])
        self._put_back(path, kept)

    def _take_out(self, path: Path, unwanted: Sequence[str]) -> None:
        keys = self._keys(path)
        order = list(keys.values())
        for name in unwanted:
            # Looked up each time: tomlkit's view of a table in several parts goes stale.
            table, key = table_at(self._document, path), keys[name]
            place = order.index(key) + 1
            item = table[key]
            self._entries[*path, name] = Entry(key, deepcopy(item), tuple(order[place:]))
            del table[key]

    def _put_back(self, path: Path, wanted: Collection[str]) -> None:
        present = self._keys(path)
        for name in [p[-1] for p in self._entries if p[:-1] == path and p[-1] in wanted][::-1]:
            entry = self._entries.pop((*path, name))
            if name not in present:
                self._insert(path, entry)

    def _insert(self, path: Path, entry: Entry) -> None:
        """With its comment, and in its old place, so that its slider does not jump to the end."""
        table, item = table_at(self._document, path), deepcopy(entry.item)
        body = table.value.body if isinstance(table, Table) else []
        places = [i for i, (key, _) in enumerate(body) if key and key.key in entry.followers]
        if places and not isinstance(item, Table):
            table.value._insert_at(places[0], entry.key, item)  # tomlkit has no public way
            dict.__setitem__(table, entry.key, item)
            return
        put(self._document, (*path, entry.key), _plain(item))
        table = table_at(self._document, path)
        if isinstance(item, Item) and type(table[entry.key]) is type(item):
            table[entry.key] = item

    def _add(self, table: str, wanted: Sequence[str], new: object) -> None:
        """A parameter that becomes a state, or the reverse, takes its value and label along."""
        other = "initial" if table == "parameters" else "parameters"
        present = self._keys((table,))
        for name in dict.fromkeys(wanted):
            if name not in present:
                before = self._entries.get((other, name))
                fits = before and not is_untouched(before) and not _is_negative(before.item)
                put(self._document, (table, name), _plain(before.item) if before and fits else new)


def is_untouched(entry: Entry) -> bool:
    """Whether a parameter or initial value is still as an edit first made it."""
    return _plain(entry.item) in (NEW_PARAMETER, NEW_STATE)


def _is_negative(item: Any) -> bool:
    return str(item["value"] if isinstance(item, Mapping) else item).lstrip().startswith("-")


def _plain(item: Any) -> Any:
    return item.unwrap() if hasattr(item, "unwrap") else item
