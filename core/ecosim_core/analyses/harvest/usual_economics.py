"""Gives a model without economics a catch q E x and the rent (p q x − c) E."""

from dataclasses import replace
from itertools import chain, count

import numpy as np

from ecosim_core.analyses.equilibria.equilibria import equilibria, states_of
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.dynamics.transforms import undelayed
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.errors import InputError
from ecosim_core.files.study.current_values import edited
from ecosim_core.files.toml_editing import Data, move_to_top, number
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.model.tokens import LINE_BREAK, tokenize
from ecosim_core.plotting.state_axes import chosen_states
from ecosim_core.progress import Progress, unwatched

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
    (index,) = chosen_states(study, [state], 1)
    taken = {*study.values, *(statement.name for statement in model.equations.statements)}
    effort, q, p, c, delta = (_unused_name(name, taken) for name in ("E", "q", "p", "c", "delta"))
    stock, growth = _scales(study, index, progress)
    catchability, discount = _rounded(2 * growth / MOST_EFFORT), _rounded(IMPATIENCE * growth)
    cost = _rounded(BREAK_EVEN * catchability * stock)
    parameters = {
        effort: _entry(0, MOST_EFFORT, "Harvesting effort"),
        q: _entry(catchability, 5 * catchability, "Catchability"),
        p: _entry(1, 5, "Price of the catch"),
        c: _entry(cost, 6 * cost, "Cost of effort"),
        delta: _entry(discount, 6 * discount, "Discount rate"),
    }
    economics = {
        "rent": f"({p}*{q}*{state} - {c})*{effort}",
        "discount": delta,
        "controls": {effort: [0, number(MOST_EFFORT)]},
        "note": NOTE,
    }

    def add_harvest(document: Data) -> None:
        place = [statement.name for statement in model.equations.statements].index(state)
        catch = f"{q}*{effort}*{state}"
        document["equations"] = _with_term_subtracted(document["equations"], place, catch)
        document.setdefault("parameters", {}).update(parameters)
        document["economics"] = economics
        move_to_top(document["parameters"], effort)  # its slider is the one to try first

    priced = edited(Study.of(model), add_harvest)
    own = {parameter.name: parameter for parameter in study.parameters}
    return replace(
        study,
        model=replace(priced.model, warnings=model.warnings),
        parameters=tuple(own.get(parameter.name, parameter) for parameter in priced.parameters),
        economics=priced.economics,
    )


def _unused_name(name: str, taken: set[str]) -> str:
    choices = chain([name, f"{name}_h"], (f"{name}_h{suffix}" for suffix in count(2)))
    return next(choice for choice in choices if choice not in taken)


def _with_term_subtracted(equations: str, place: int, term: str) -> str:
    """`term` taken from the statement at `place`, before any comment on its last line."""
    lines = LINE_BREAK.split(equations)
    last = tokenize(equations)[place][-1].at.line - 1
    code = lines[last].partition("#")[0].rstrip()
    lines[last] = f"{code} - {term}{lines[last][len(code) :]}"
    return "\n".join(lines)


def _scales(study: Study, place: int, progress: Progress) -> tuple[float, float]:
    """The unharvested stock, and the fastest that it grows per head when it is thinned."""
    found = equilibria(study, progress=progress)
    # The stock is that of the fullest community, and of a stable one if there is a choice.
    sizes = [
        (np.count_nonzero(state), bool(one.stable), abs(float(state[place])))
        for one, state in zip(found.equilibria, states_of(found), strict=True)
        if state[place] != 0
    ]
    stock = max(sizes)[2] if sizes else float(typical_sizes(study)[place])
    field = VectorField(undelayed(study.model.system))
    for settings in (states_of(found), study.initial_vector[None]):
        trials = np.repeat(settings, len(SHARES), axis=0)
        trials[:, place] = np.tile(stock * SHARES, len(settings))
        with np.errstate(all="ignore"):
            growth = field.rates(trials, study.parameter_vector)[:, place] / trials[:, place]
        fastest = float(growth[np.isfinite(growth)].max(initial=0))
        if fastest * study.t_end > NO_GROWTH:
            return stock, fastest
    return stock, MOST_EFFORT / study.t_end


def _rounded(value: float, figures: int = 1) -> float:
    return float(f"{value:.{figures}g}")


def _entry(value: float, high: float, label: str) -> dict[str, float | str]:
    return {"value": number(value), "min": 0, "max": number(_rounded(high, 2)), "label": label}
