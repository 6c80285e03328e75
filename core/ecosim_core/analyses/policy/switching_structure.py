"""The switching structure of a schedule: its switch times, bang and singular arcs, and sell-off."""

from itertools import pairwise

import numpy as np

from ecosim_core.analyses.policy.problem import ControlProblem
from ecosim_core.analyses.policy.results import EffortStretch, StretchKind
from ecosim_core.analyses.policy.simulation import Schedule, ScheduleRun
from ecosim_core.arrays import Floats

_AT_BOUND = 1e-3  # of the range; an interior-point method stops about this short of a bound
_SWITCH = 0.1  # of the range of effort in use: the least change across a switch
_ROUGH = 0.005  # likewise: a step that belongs to the switch beside it
_WIDEST = 12  # intervals; a longer cluster of steps is part of the policy, and no switch
_LULL = 3  # intervals without a step, across which a cluster goes on
_PASSING = 2  # intervals between the bounds that only place a switch inside a step of the grid
_ABOVE_USUAL = 0.05  # of the usual effort; a smaller rise at the end is no sell-off
_LAST_PART = 0.98  # of the horizon; a sell-off goes on at least until then
_DEPLETION = 0.02  # of a population, which a sell-off must take at least


def snapped(problem: ControlProblem, schedule: Schedule) -> Schedule:
    """The schedule with efforts that all but reach a bound put on it."""
    low, high, efforts = problem.low[:, None], problem.high[:, None], schedule.efforts
    usual = np.average(efforts - low, axis=1, weights=np.diff(schedule.edges), keepdims=True)
    room = _AT_BOUND * (high - low)
    least = efforts - low < _AT_BOUND * np.maximum(usual, room)
    return Schedule(
        schedule.edges, np.where(least, low, np.where(efforts > high - room, high, efforts))
    )


def sharpened(schedule: Schedule, linear: list[bool]) -> Schedule:
    """The schedule with one jump for each switch of a control that enters linearly.

    The optimiser mimics a switch between grid points by steps that fall short or overshoot. Those
    are replaced by one jump, timed to spend the same effort.
    """
    rows = [
        _sharpened(schedule.edges, efforts) if jumps else Schedule(schedule.edges, efforts[None])
        for efforts, jumps in zip(schedule.efforts, linear, strict=True)
    ]
    edges = np.unique(np.concatenate([row.edges for row in rows]))
    return Schedule(edges, np.vstack([row.at(edges[:-1]) for row in rows]))


def _sharpened(edges: Floats, efforts: Floats) -> Schedule:
    used = np.ptp(efforts)
    steps = np.flatnonzero(np.abs(np.diff(efforts)) > _ROUGH * used)
    starts, levels, done = [], [], 0
    clusters = np.split(steps, np.flatnonzero(np.diff(steps) > _LULL) + 1) if len(steps) else []
    for cluster in clusters:
        first, end = cluster[0], cluster[-1] + 2
        before, after = efforts[first], efforts[end - 1]
        if end - first > _WIDEST or abs(before - after) < _SWITCH * used:
            continue
        surplus = (efforts[first:end] - after) @ np.diff(edges[first : end + 1])
        switch = edges[first] + surplus / (before - after)
        if edges[first] < switch < edges[end]:
            starts += [*edges[done : first + 1], switch]
            levels += [*efforts[done : first + 1], after]
            done = end
    return Schedule(np.array([*starts, *edges[done:]]), np.array([[*levels, *efforts[done:]]]))


def stretches(
    problem: ControlProblem, schedule: Schedule, linear: list[bool]
) -> tuple[EffortStretch, ...]:
    """The arcs at and between the bounds, covering the horizon for each control in turn."""
    found = []
    for k, name in enumerate(problem.control_names):
        low, high, efforts = problem.low[k], problem.high[k], schedule.efforts[k]
        sides = (efforts >= high).astype(float) - (efforts <= low)
        edges = schedule.edges.copy()
        for first, end in _runs(sides)[1:-1]:
            if not sides[first] and end - first <= _PASSING and sides[first - 1] == -sides[end]:
                shares = (efforts[first:end] - low) / (high - low)
                at_full = shares @ np.diff(edges[first : end + 1])
                switch = edges[first] + at_full if sides[end] < 0 else edges[end] - at_full
                sides[first:end], edges[first] = sides[end], switch
        between: StretchKind = "singular" if linear[k] else "interior"
        kinds: dict[float, StretchKind] = {-1: "least" if low else "none", 0: between, 1: "full"}
        for first, end in _runs(sides):
            kind = kinds[sides[first]]
            found.append(EffortStretch(name, float(edges[first]), float(edges[end]), kind))
    return tuple(found)


def sell_off(
    problem: ControlProblem, run: ScheduleRun, parts: tuple[EffortStretch, ...]
) -> float | None:
    """When effort rises for good, to the full or above its usual level, and runs a stock down."""
    schedule, horizon = run.schedule, run.t[-1]
    usual = schedule.at(np.linspace(horizon / 4, 3 * horizon / 4, 500)).mean(axis=1)
    starts = []
    for name, efforts, level in zip(problem.control_names, schedule.efforts, usual, strict=True):
        above = efforts > level + _ABOVE_USUAL * abs(level)
        first, end = next((run for run in _runs(above)[::-1] if above[run[0]]), (0, 0))
        full = [s for s in parts if s.control == name and s.kind == "full"]
        closing = full and full[-1].end >= _LAST_PART * horizon
        start = full[-1].start if closing else float(schedule.edges[first])
        place = np.searchsorted(run.t, start)
        before, pays = run.states[:, place], run.value > run.accumulated[place]
        depleted = (run.states[:, -1] < before - _DEPLETION * np.abs(before)).any()
        if first and schedule.edges[end] >= _LAST_PART * horizon and depleted and pays:
            starts.append(start)
    return min(starts, default=None)


def _runs(values: Floats) -> list[tuple[int, int]]:
    """Where each run of equal values starts, and where the next does."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return list(pairwise([0, *changes.tolist(), len(values)]))
