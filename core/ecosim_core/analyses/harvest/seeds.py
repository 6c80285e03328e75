"""Equilibria at a few settings of the controls. They tell the faces and the states' sizes."""

from collections.abc import Sequence

import numpy as np
import sympy

from ecosim_core.analyses.equilibria.equilibria import FORCED, search
from ecosim_core.analyses.equilibria.numeric_search import numeric_search
from ecosim_core.analyses.harvest.economics import economics_of
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import InputError
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, symbols_in
from ecosim_core.progress import Progress, portion

SEED_SHARES = (0.0, 0.3, 1.0, 0.6, 0.1, 1e-2, 1e-4)  # of the bounds, where equilibria are sought
SLOW_SEEDS = 3  # settings searched when the search is numerical, and so far slower


def seeds(study: Study, progress: Progress, known: Equilibria | None = None) -> Floats:
    """Rows of the states, then the controls. `known` spares the search at the study's own values.

    Elimination can take seconds to fail, so it is not tried again on equations of the same form.
    """
    names = [control.name for control in economics_of(study).controls]
    settings, rows = _settings(study), list[list[float]]()
    intractable: list[tuple[float, ...]] = []
    for place, controls in enumerate(settings):
        stage = portion(progress, place / len(settings), (place + 1) / len(settings))
        stage(0.0)
        if not place and known and known.equilibria:
            states = [list(one.state.values()) for one in known.equilibria]
            complete = known.complete
        else:
            futile = any(_alike(study.model.system, names, controls, c) for c in intractable)
            changed = study.with_values(dict(zip(names, controls, strict=True)))
            found = (numeric_search if futile else search)(changed, stage)
            if found is FORCED:
                raise InputError("The rates depend on time, so no harvest is steady.")
            states, complete = [point.state.tolist() for point in found.points], found.complete
        rows += [[*state, *controls] for state in sorted(states)]
        if not complete:
            intractable.append(controls)
            if place + 1 >= SLOW_SEEDS:
                break
    return np.reshape(rows, (-1, len(study.states) + len(names)))


def _settings(study: Study) -> list[tuple[float, ...]]:
    """The study's own first."""
    controls, random = economics_of(study).controls, np.random.default_rng(0)
    low, high = np.array([(control.low, control.high) for control in controls], dtype=float).T
    shares = [np.full(len(low), share) for share in SEED_SHARES]
    shares += [random.choice(SEED_SHARES, len(low)) for _ in range(4 if len(low) > 1 else 0)]
    own = tuple(study.values[control.name] for control in controls)
    return list(dict.fromkeys([own, *(tuple((low + s * (high - low)).tolist()) for s in shares)]))


def _alike(
    system: System, names: Sequence[str], first: Sequence[float], second: Sequence[float]
) -> bool:
    """Whether the equations have one form at two settings. A control at zero may remove a term."""
    triples = zip(names, first, second, strict=True)
    toggled = [sympy.Symbol(name) for name, one, other in triples if (one == 0) != (other == 0)]
    if not toggled:
        return True
    if system.switches or not system.autonomous:
        return False
    for rate, state in zip(system.rates, system.states, strict=True):
        if symbols_in([rate]).isdisjoint(toggled):
            continue
        growth = per_capita(rate, state)  # a control that only shifts this changes no form
        if growth is None or symbols_in(jacobian([growth], toggled)[0]) - set(system.parameters):
            return False
    return True
