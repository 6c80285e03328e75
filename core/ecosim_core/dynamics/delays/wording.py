"""What a delay does to an equilibrium, in words."""

import math

from ecosim_core.dynamics.delays.critical_delays import delay_analysis, delay_parameters
from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibrium
from ecosim_core.errors import EcoSimError
from ecosim_core.model import names, wording
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in
from ecosim_core.model.wording import series

QUICK_UP_TO = 24  # states times delayed states; a larger analysis would hold up a slider
MOST_INTERVALS = 3  # that a sentence can list
DIRECTIONS = {1: "destabilising", -1: "stabilising", 0: "touching"}


def delays_in_words(analysis: DelayAnalysis) -> str:
    """A sentence that gives the intervals of the delay in which the equilibrium is stable."""
    subject = f"The equilibrium at {wording.coordinates(analysis.state)}"
    return f"{subject} {_stable_intervals(analysis)}. {analysis.note}".strip()


def delay_outlook(study: Study, equilibrium: Equilibrium) -> str:
    """The changes of stability nearest the study's delay, as a predicate: "loses stability at …".

    Empty when there is nothing to say, or finding out would take more than a millisecond or so.
    """
    if equilibrium.stable is None or not _is_quick(study):
        return ""
    try:
        analysis = delay_analysis(study, list(equilibrium.state.values()))
    except EcoSimError:
        return ""
    symbol, now = names.display(analysis.parameter), study.values[analysis.parameter]
    inside = [(start, end) for start, end in analysis.stable if start <= now < end]
    if not analysis.assured or now >= analysis.known_to or bool(inside) != equilibrium.stable:
        return ""
    if analysis.always:
        return f"{'stays' if inside else 'is'} {analysis.always} for every delay"
    if inside:
        start, end = inside[0]
        if start:
            return f"is stable from {symbol} = {_apart(start, now)} to {_apart(end, now)}"
        return f"loses stability at {symbol} = {_apart(end, now)}"
    lost = [f"{symbol} = {_apart(end, now)}" for _, end in analysis.stable if end <= now][-1:]
    gained = [start for start, _ in analysis.stable if start > now][:1]
    clauses = [f"lost stability at {place}" for place in lost]
    verb = "regains it" if lost else "becomes stable"
    clauses += [f"{verb} at {symbol} = {_apart(start, now)}" for start in gained]
    return " and ".join(clauses)


def _is_quick(study: Study) -> bool:
    """Whether the model is small, and one parameter makes all its delays."""
    system = study.model.system
    return (
        0 < len(system.states) * len(system.lagged) <= QUICK_UP_TO
        and len(delay_parameters(system)) == 1
        and all(symbols_in([delay]) and not delay.is_Add for delay in system.delays)
    )


def _apart(critical: float, now: float) -> str:
    """With enough figures that rounding does not carry it to the other side of `now`."""
    for figures in range(3, 7):
        if (float(f"{critical:.{figures}g}") - now) * (critical - now) > 0:
            return wording.number(critical, figures)
    return wording.number(critical, 6)


def _stable_intervals(analysis: DelayAnalysis) -> str:
    symbol, stable = names.display(analysis.parameter), analysis.stable
    if analysis.always:
        alone = len(delay_parameters(analysis.study.model.system)) == 1
        return f"is {analysis.always} for every {'delay' if alone else symbol}"
    if not stable:
        reach = analysis.known_to
        limit = f" up to {wording.number(reach)}" if reach < math.inf else ""
        return f"was not found to be stable at any {symbol}{limit}"
    if stable[0][1] == math.inf:
        return f"is stable at {symbol} = 0, and no critical delay was found"
    parts = [
        (f"{wording.number(start)} < " if start else "") + f"{symbol} < {wording.number(end)}"
        for start, end in stable[:MOST_INTERVALS]
    ]
    more, complete = len(stable) - len(parts), analysis.known_to == math.inf
    if more:
        count = f"{'' if complete else 'at least '}{more}"
        parts.append(f"{count} more {'stretch' if more == 1 else 'stretches'}")
    listed = series(parts)
    if not (complete and analysis.assured):
        return f"is stable for {listed}"
    last = wording.number(stable[-1][1]) if more else "that"
    return f"is stable for {listed}, and unstable beyond {last}"
