"""The choices in a snapshot as the tables of a saved study, and back. For any thread.

People edit these files, so a setting that does not fit is left out with a warning.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_gui.document.choices import (
    DETAILS,
    MOST_FIT_STARTS,
    MOST_PLOTS,
    MOST_SLIDERS,
    Selection,
    control_names,
    estimable,
)
from ecosim_gui.document.document import Snapshot
from ecosim_gui.workspaces.layouts import plot_types

Tables = Mapping[str, Mapping[str, Any]]

MOST_TRAJECTORIES = 1000  # each is a run, on every move of a slider


@dataclass(frozen=True)
class _Setting:
    table: str
    key: str
    home: str  # the attribute of a snapshot that holds it, as `sweep.cycles`
    read: Callable[[Any, Study], object]  # raises an InputError that says what it must be
    write: Callable[[Any], object] = lambda value: value

    def value_in(self, snapshot: Snapshot) -> object:
        part, _, field = self.home.partition(".")
        return getattr(getattr(snapshot, part), field) if field else getattr(snapshot, part)

    def set_in(self, snapshot: Snapshot, value: Any) -> Snapshot:
        part, _, field = self.home.partition(".")
        changed: Any = replace(getattr(snapshot, part), **{field: value}) if field else value
        return replace(snapshot, **{part: changed})


def tables_of(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """The choices that differ from their defaults. An empty table clears the one in the file."""
    plain = Snapshot(snapshot.study)
    tables: dict[str, dict[str, Any]] = {setting.table: {} for setting in _SETTINGS}
    for setting in _SETTINGS:
        if (value := setting.value_in(snapshot)) != setting.value_in(plain):
            tables[setting.table][setting.key] = setting.write(value)
    return tables


def with_tables(snapshot: Snapshot, tables: Tables) -> tuple[Snapshot, Tables, list[str]]:
    """The snapshot with those choices, the settings that are not among its own, and warnings."""
    rest = {name: dict(table) for name, table in tables.items()}
    warnings = []
    for setting in _SETTINGS:
        if (written := rest.get(setting.table, {}).pop(setting.key, None)) is not None:
            try:
                snapshot = setting.set_in(snapshot, setting.read(written, snapshot.study))
            except InputError as error:
                warnings.append(ignored(setting.table, setting.key, f"it must be {error}"))
    return snapshot, {name: table for name, table in rest.items() if table}, warnings


def ignored(table: str, key: str, reason: str) -> str:
    """The warning that a setting was left out."""
    return f"The {table} setting `{key}` was ignored: {reason}."


def _require(condition: object, what: str) -> None:
    if not condition:
        raise InputError(what)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value))


def _name(value: Any, known: Collection[str], what: str) -> str:
    _require(isinstance(value, str) and names.canonical(value) in known, what)
    return names.canonical(value)


def _names(value: Any, known: Collection[str], counts: range, what: str) -> tuple[str, ...]:
    _require(isinstance(value, list | tuple) and len(value) in counts, what)
    chosen = tuple(_name(name, known, what) for name in value)
    _require(len(set(chosen)) == len(chosen), what)
    return chosen


def _flag(value: Any, _study: Study) -> object:
    _require(isinstance(value, bool), "true or false")
    return value


def _starts(value: Any, _study: Study) -> object:
    listed = isinstance(value, list | tuple) and len(value) <= MOST_TRAJECTORIES
    _require(
        listed and all(map(_is_pair, value)), f"a list of up to {MOST_TRAJECTORIES} points [x, y]"
    )
    return tuple((float(x), float(y)) for x, y in value)


def _selection(value: Any, study: Study) -> object:
    what = "a table of the states `present` and a `rank`"
    _require(isinstance(value, Mapping) and type(value.get("rank")) is int, what)
    _require(value["rank"] >= 0, what)
    present = _names(value.get("present"), study.state_names, range(len(study.states) + 1), what)
    return Selection(frozenset(present), value["rank"])


def _varied(value: Any, study: Study) -> object:
    return _names(value, study.values, range(3), "a list of one or two of the model's parameters")


def _ranges(value: Any, study: Study) -> object:
    what = "a table of the model's parameters, each with [low, high]"
    _require(isinstance(value, Mapping) and all(map(_is_pair, value.values())), what)
    _require(all(0 < float(high) - low < math.inf for low, high in value.values()), what)
    ends = [(float(low), float(high)) for low, high in value.values()]
    return tuple(zip((_name(name, study.values, what) for name in value), ends, strict=True))


def _state(value: Any, study: Study) -> object:
    return _name(value, study.state_names, "one of the model's states")


def _measure(value: Any, _study: Study) -> object:
    _require(value in list(MEASURES), f"one of {', '.join(MEASURES)}")
    return value


def _detail(value: Any, _study: Study) -> object:
    _require(_is_number(value) and value in DETAILS, f"one of {', '.join(map(str, DETAILS))}")
    return float(value)


def _horizon(value: Any, _study: Study) -> object:
    _require(_is_number(value) and value > 0, "a positive number")
    return float(value)


def _floors(value: Any, study: Study) -> object:
    what = "a table of the model's states, each with a number"
    _require(isinstance(value, Mapping) and all(map(_is_number, value.values())), what)
    floors = {_name(name, study.state_names, what): float(level) for name, level in value.items()}
    return tuple((name, floors[name]) for name in study.state_names if name in floors)


def _control(value: Any, study: Study) -> object:
    return _name(value, control_names(study), "one of the model's controls")


def _pair(value: Any, study: Study) -> object:
    return _names(value, control_names(study), range(2, 3), "two of the model's controls")


def _free(value: Any, study: Study) -> object:
    known = estimable(study)
    what = "a list of the model's parameters and initial values, such as `x(0)`"
    _require(isinstance(value, list | tuple), what)
    _require(all(isinstance(name, str) and name in known for name in value), what)
    return tuple(name for name in known if name in value)


def _bounds(value: Any, study: Study) -> object:
    known = estimable(study)
    what = "a table of the model's parameters and initial values, each with [low, high]"
    _require(isinstance(value, Mapping) and set(value) <= set(known), what)
    for ends in value.values():
        _require(isinstance(ends, list | tuple) and len(ends) == 2, what)
        _require(all(_is_number(end) or end in (-math.inf, math.inf) for end in ends), what)
        _require(ends[0] < ends[1], what)
    return tuple((name, tuple(map(float, value[name]))) for name in known if name in value)


def _searches(value: Any, _study: Study) -> object:
    what = f"a whole number from 1 to {MOST_FIT_STARTS}"
    _require(type(value) is int and 1 <= value <= MOST_FIT_STARTS, what)
    return value


def _lists(pairs: Any) -> object:
    return {name: list(ends) for name, ends in pairs}


def _plots(value: Any, _study: Study) -> object:
    known = plot_types()
    what = f"a list of 1 to {MOST_PLOTS} names of plots, such as `{next(iter(known))}`"
    _require(isinstance(value, list | tuple) and 0 < len(value) <= MOST_PLOTS, what)
    _require(all(isinstance(name, str) and name in known for name in value), what)
    return tuple(dict.fromkeys(value))


def _sliders(value: Any, study: Study) -> object:
    what = f"a list of up to {MOST_SLIDERS} of the model's parameters and states"
    return _names(value, [*study.values, *study.state_names], range(MOST_SLIDERS + 1), what)


_SETTINGS = (
    _Setting("explore", "starts", "starts", _starts, lambda starts: [*map(list, starts)]),
    _Setting(
        "explore",
        "equilibrium",
        "selection",
        _selection,
        lambda selection: {"present": sorted(selection.present), "rank": selection.rank},
    ),
    _Setting("bifurcations", "vary", "sweep.names", _varied, list),
    _Setting("bifurcations", "ranges", "sweep.ends", _ranges, _lists),
    _Setting("bifurcations", "state", "sweep.state", _state),
    _Setting("bifurcations", "cycles", "sweep.cycles", _flag),
    _Setting("bifurcations", "measure", "sweep.measure", _measure),
    _Setting("bifurcations", "map_detail", "sweep.map_detail", _detail),
    _Setting("bifurcations", "orbit_detail", "sweep.orbit_detail", _detail),
    _Setting("harvest", "horizon", "plan.horizon", _horizon),
    _Setting("harvest", "floors", "plan.floors", _floors, dict),
    _Setting("harvest", "end_at_steady", "plan.end_at_steady", _flag),
    _Setting("harvest", "control", "plan.control", _control),
    _Setting("harvest", "map_controls", "plan.pair", _pair, list),
    _Setting("fit", "free", "fitting.free", _free, list),
    _Setting("fit", "bounds", "fitting.bounds", _bounds, _lists),
    _Setting("fit", "log", "fitting.log", _flag),
    _Setting("fit", "starts", "fitting.starts", _searches),
    _Setting("fit", "band", "fitting.band", _flag),
    _Setting("presentation", "plots", "presentation.plots", _plots, list),
    _Setting("presentation", "sliders", "presentation.sliders", _sliders, list),
    _Setting("presentation", "verdict", "presentation.verdict", _flag),
)
