"""Quantities of the run, and of the cycle that it settles on."""

from collections.abc import Callable

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.claims.inquiry import Inquiry, Measurement
from ecosim_core.analyses.cycles.settled import NoCycle, cycle
from ecosim_core.dynamics.integrators.simulate import simulate
from ecosim_core.model import names, wording
from ecosim_core.model.statements import Value


def final(asked: Inquiry) -> Measurement:
    run = asked.analysis(simulate)
    return Measurement(run.final, " ".join([f"At t = {run.t[-1]:g}.", *run.warnings]))


def peak(asked: Inquiry) -> Measurement:
    run = asked.analysis(simulate)
    peaks = {name: float(values.max()) for name, values in run.states.items()}
    return Measurement(peaks, f"Up to t = {run.t[-1]:g}.")


def periodic(asked: Inquiry) -> Measurement:
    found = _cycle(asked)
    if isinstance(found, str):
        return Measurement(False, found)
    swings = ", ".join(
        f"{names.display(name)} from {wording.number(low)} to {wording.number(found.max[name])}"
        for name, low in list(found.min.items())[: wording.MOST_LISTED]
    )
    note = f"The period is {wording.number(found.period, 5)}, with {swings}. {found.note}"
    return Measurement(True, note.strip())


def of_cycle(read: Callable[[Cycle], Value], asked: Inquiry) -> Measurement:
    found = _cycle(asked)
    if isinstance(found, str):
        return Measurement(None, found)
    return Measurement(read(found), found.note)


def _cycle(asked: Inquiry) -> Cycle | str:
    """The cycle, or what the run certainly does instead."""
    try:
        return asked.analysis(cycle)
    except NoCycle as error:
        return str(error)
