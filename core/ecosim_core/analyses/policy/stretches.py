"""Reading a schedule of effort: its stretches at and between the bounds, and the sell-off."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.analyses.policy.replay import Outcome, Schedule
from ecosim_core.analyses.policy.results import Stretch, StretchKind
from ecosim_core.arrays import Floats

_PASSING = 2  # intervals between the bounds that only place a switch inside a step of the grid
_ABOVE_USUAL = 0.05  # of the usual effort; a smaller rise at the end is no sell-off
_LAST_PART = 0.98  # of the horizon; a sell-off goes on at least until then
_DEPLETION = 0.02  # of a population, which a sell-off must take at least


def stretches(problem: Problem, schedule: Schedule, linear: list[bool]) -> tuple[Stretch, ...]:
    """Those of each control in turn, which cover the horizon."""
    return tuple(
        stretch
        for k, straight in enumerate(linear)
        for stretch in _of_control(problem, schedule, k, "singular" if straight else "interior")
    )


def sell_off(problem: Problem, outcome: Outcome, parts: tuple[Stretch, ...]) -> float | None:
    """When effort rises for good, to the full or above its usual level, and runs a stock down."""
    schedule, horizon = outcome.schedule, outcome.t[-1]
    usual = schedule.at(np.linspace(horizon / 4, 3 * horizon / 4, 500)).mean(axis=1)
    starts = []
    for name, efforts, level in zip(problem.control_names, schedule.efforts, usual, strict=True):
        above = efforts > level + _ABOVE_USUAL * abs(level)
        first, end = next((run for run in _runs(above)[::-1] if above[run[0]]), (0, 0))
        full = [s for s in parts if s.control == name and s.kind == "full"]
        closing = full and full[-1].end >= _LAST_PART * horizon
        start = full[-1].start if closing else float(schedule.edges[first])
        place = np.searchsorted(outcome.t, start)
        before, pays = outcome.states[:, place], outcome.value > outcome.accumulated[place]
        depleted = (outcome.states[:, -1] < before - _DEPLETION * np.abs(before)).any()
        if first and schedule.edges[end] >= _LAST_PART * horizon and depleted and pays:
            starts.append(start)
    return min(starts, default=None)


def _of_control(
    problem: Problem, schedule: Schedule, k: int, between: StretchKind
) -> Iterator[Stretch]:
    low, high, efforts = problem.low[k], problem.high[k], schedule.efforts[k]
    sides = (efforts >= high).astype(float) - (efforts <= low)
    edges = schedule.edges.copy()
    for first, end in _runs(sides)[1:-1]:
        if not sides[first] and end - first <= _PASSING and sides[first - 1] == -sides[end]:
            shares = (efforts[first:end] - low) / (high - low)
            at_full = shares @ np.diff(edges[first : end + 1])
            switch = edges[first] + at_full if sides[end] < 0 else edges[end] - at_full
            sides[first:end], edges[first] = sides[end], switch
    kinds: dict[float, StretchKind] = {-1: "least" if low else "none", 0: between, 1: "full"}
    for first, end in _runs(sides):
        name = problem.control_names[k]
        yield Stretch(name, float(edges[first]), float(edges[end]), kinds[sides[first]])


def _runs(values: Floats) -> list[tuple[int, int]]:
    """Where each run of equal values starts, and where the next does."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return list(pairwise([0, *changes.tolist(), len(values)]))
