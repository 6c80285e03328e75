"""Gives a model without economics a catch q E x and the rent (p q x − c) E."""

import json
from dataclasses import replace
from itertools import chain, count
from typing import Any

import numpy as np

from ecosim_core.bifurcation.maps.corrector import rates
from ecosim_core.bifurcation.maps.survey import states_of
from ecosim_core.errors import InputError
from ecosim_core.formats.study_file import read_study
from ecosim_core.formats.toml_source import TomlSource
from ecosim_core.model import names
from ecosim_core.model.printing import to_text
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import Name, Product, Statement, Sum
from ecosim_core.progress import Progress, unwatched
from ecosim_core.stability.equilibria import equilibria
from ecosim_core.stability.starts import typical_sizes

MOST_EFFORT = 10.0  # the stock is lost at about half of it
BREAK_EVEN = 0.2  # the share of the unharvested stock at which the catch just pays
IMPATIENCE = 0.1  # the discount rate over the stock's growth rate
SHARES = np.linspace(0.02, 1, 50)  # of the stock, at which its growth is tried
NO_GROWTH = 1e-9  # over the duration of a run; what rounding leaves of none

NOTE = "The price, cost and discount rate are illustrative: replace them with your own."


def with_usual_economics(study: Study, state: str, *, progress: Progress = unwatched) -> Study:
    """A study of a new model, in which `state` is harvested. The effort starts at zero, so it
    behaves as before. A name that is taken gets a suffix, as `c_h`.
    """
    model, state = study.model, names.canonical(state)
    if study.economics is not None:
        raise InputError(f"`{model.name}` has economics already.")
    if state not in study.state_names:
        hint = names.suggestion(state, study.state_names) or "."
        raise InputError(f"The model has no state `{state}`{hint}")
    taken = {*study.values, *(statement.name for statement in model.equations.statements)}
    effort, q, p, c, delta = (_fresh(name, taken) for name in ("E", "q", "p", "c", "delta"))
    stock, growth = _scales(study, study.state_names.index(state), progress)
    catchability, discount = _rounded(2 * growth / MOST_EFFORT), _rounded(IMPATIENCE * growth)
    cost = _rounded(BREAK_EVEN * catchability * stock)
    catch = Product((Name(q), Name(effort), Name(state)), ("*", "*"))
    statements = tuple(
        _less(s, catch) if s.name == state else s for s in model.equations.statements
    )
    data = TomlSource(model.source, model.name).data
    data["equations"] = to_text(replace(model.equations, statements=statements))
    data["parameters"] = {
        effort: _entry(0.0, MOST_EFFORT, "Harvesting effort"),
        **data.get("parameters", {}),
        q: _entry(catchability, 5 * catchability, "Catchability"),
        p: _entry(1.0, 5.0, "Price of the catch"),
        c: _entry(cost, 6 * cost, "Cost of effort"),
        delta: _entry(discount, 6 * discount, "Discount rate"),
    }
    data["economics"] = {
        "rent": f"({p}*{q}*{state} - {c})*{effort}",
        "discount": delta,
        "controls": {effort: [0, MOST_EFFORT]},
        "note": NOTE,
    }
    priced = read_study(_toml(data), model.name, group=model.group)
    own = {parameter.name: parameter for parameter in study.parameters}
    return replace(
        study,
        model=replace(priced.model, warnings=model.warnings),
        parameters=tuple(own.get(parameter.name, parameter) for parameter in priced.parameters),
        economics=priced.economics,
    )


def _fresh(name: str, taken: set[str]) -> str:
    choices = chain([name, f"{name}_h"], (f"{name}_h{number}" for number in count(2)))
    return next(choice for choice in choices if choice not in taken)


def _less(rate: Statement, catch: Product) -> Statement:
    body = rate.body
    terms, signs = (body.operands, body.operators) if isinstance(body, Sum) else ((body,), ())
    return replace(rate, body=Sum((*terms, catch), (*signs, "-")))


def _scales(study: Study, place: int, progress: Progress) -> tuple[float, float]:
    """The unharvested stock, and the fastest that it grows per head when it is thinned."""
    found = equilibria(study, progress=progress)
    present = [one for one in found.equilibria if one.state[study.state_names[place]] != 0]
    sizes = [
        (
            sum(x != 0 for x in one.state.values()),
            bool(one.stable),
            abs([*one.state.values()][place]),
        )
        for one in present
    ]
    stock = max(sizes)[2] if sizes else float(typical_sizes(study)[place])
    for settings in (states_of(found), study.initial_vector[None]):
        trials = np.repeat(settings, len(SHARES), axis=0)
        trials[:, place] = np.tile(stock * SHARES, len(settings))
        values = np.tile(study.parameter_vector, (len(trials), 1))
        with np.errstate(all="ignore"):
            growth = rates(study.model.system, trials, values)[0][:, place] / trials[:, place]
        fastest = float(growth[np.isfinite(growth)].max(initial=0))
        if fastest * study.t_end > NO_GROWTH:
            return stock, fastest
    return stock, MOST_EFFORT / study.t_end


def _rounded(value: float, figures: int = 1) -> float:
    return float(f"{value:.{figures}g}")


def _entry(value: float, high: float, label: str) -> dict[str, float | str]:
    return {"value": value, "min": 0, "max": _rounded(high, 2), "label": label}


def _toml(data: dict[str, Any]) -> str:
    tables = {key: value for key, value in data.items() if isinstance(value, dict)}
    lines = _pairs({key: value for key, value in data.items() if key not in tables})
    for key, table in tables.items():
        lines += ["", f"[{_key(key)}]", *_pairs(table)]
    return "\n".join([*lines, ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: object) -> str:
    match value:
        case dict():
            return f"{{ {', '.join(_pairs(value))} }}"
        case list():
            return f"[{', '.join(map(_value, value))}]"
        case str() | bool():
            return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(value)
