"""Clearing the traces of the grid and of the optimiser from a schedule of effort."""

import numpy as np

from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.analyses.policy.replay import Schedule
from ecosim_core.arrays import Floats

_AT_BOUND = 1e-3  # of the range; an interior-point method stops about this short of a bound
_SWITCH = 0.1  # of the range of effort in use: the least change across a switch
_ROUGH = 0.005  # likewise: a step that belongs to the switch beside it
_WIDEST = 12  # intervals; a longer stir is part of the policy
_LULL = 3  # intervals without a step, across which a stir goes on


def snapped(problem: Problem, schedule: Schedule) -> Schedule:
    """Efforts that all but reach a bound, put on it."""
    low, high, efforts = problem.low[:, None], problem.high[:, None], schedule.efforts
    usual = np.average(efforts - low, axis=1, weights=np.diff(schedule.edges), keepdims=True)
    room = _AT_BOUND * (high - low)
    least = efforts - low < _AT_BOUND * np.maximum(usual, room)
    return Schedule(
        schedule.edges, np.where(least, low, np.where(efforts > high - room, high, efforts))
    )


def sharpened(schedule: Schedule, linear: list[bool]) -> Schedule:
    """With each switch at its own time. Only a control in which the problem is `linear` jumps.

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
    for stir in np.split(steps, np.flatnonzero(np.diff(steps) > _LULL) + 1) if len(steps) else []:
        first, end = stir[0], stir[-1] + 2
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
