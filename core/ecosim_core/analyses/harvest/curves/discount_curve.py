"""The steady optimum against the discount rate."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.harvest.economics import require_steady_harvests
from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.harvest.steady import HarvestSearch, HarvestsOfKind
from ecosim_core.arrays import Floats
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in
from ecosim_core.progress import Progress, portion, unwatched

FIRST_RATES = 19
MOST_RATES = 80  # each is a full search
FINEST = 2e-3  # of the range; an optimum that still moves far over so short a step has jumped
STRIDE = 0.08  # of its largest value; the most that a coordinate moves along one piece of line
BEND = 4e-3  # likewise, the most by which a point lies off the line between its neighbours
REACH = 6  # times the model's own rate, where that has no slider
USUAL_TOP = 0.3  # where the model's own rate is zero

INVADED = "The only steady optima lack a species that would invade."

_Optima = dict[float, tuple[SteadyHarvest, ...]]


@dataclass(frozen=True, eq=False)
class OptimumBranch:
    """One optimum over the rates through which it moves without a jump."""

    rates: Floats
    optima: tuple[SteadyHarvest, ...]


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """The optima that no absent species would invade, at rates from zero to `top`."""

    study: Study
    top: float
    courses: tuple[OptimumBranch, ...]
    gaps: tuple[tuple[float, float], ...]  # the first and last rate of each stretch without one
    reason: str  # why there is none in the first gap
    warnings: tuple[str, ...] = ()


def discount_curve(study: Study, *, progress: Progress = unwatched) -> DiscountCurve:
    """The optima by a full search at each rate, refined where they bend or jump."""
    require_steady_harvests(study)
    top = _highest_rate(study)
    optima: _Optima = {}
    reasons: dict[float, str] = {}
    with np.errstate(all="ignore"):
        search = _searcher(study, portion(progress, 0.0, 0.1))
        waiting = np.linspace(0, top, FIRST_RATES).tolist()
        waiting += [study.discount_rate] if study.discount_rate > 0 else []
        while waiting := waiting[: MOST_RATES - len(optima)]:
            for rate in waiting:
                done = 0.1 + 0.9 * len(optima) / MOST_RATES
                answer = search(rate, portion(progress, done, done))
                optima[rate] = tuple(one for one in answer.harvests if not one.invaders)
                reasons[rate] = INVADED if answer.harvests else answer.reason
            optima = dict(sorted(optima.items()))
            waiting = _rates_to_add(optima, top)
    progress(1.0)
    rates, empty = list(optima), [not found for found in optima.values()]
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    gaps = tuple((rates[first], rates[after - 1]) for first, after in edges if after > first + 1)
    return DiscountCurve(study, top, _courses(optima), gaps, reasons[gaps[0][0]] if gaps else "")


def _highest_rate(study: Study) -> float:
    """The end of the plot. It ignores a fall in the study's rate, so picking one moves no axis."""
    formula = (study.model.economics or study.required_economics()).discount
    sliders = [p.high for p in study.parameters if formula.is_Symbol and p.name == formula.name]
    top = sliders[0] if sliders else REACH * evaluate(formula, study.values)
    return max(top if 0 < top < np.inf else USUAL_TOP, study.discount_rate)


def _searcher(study: Study, progress: Progress) -> Callable[[float, Progress], HarvestsOfKind]:
    """Finds the optima at a rate, from shared samples unless the rate enters the rent or model."""
    economics, system = study.required_economics(), study.model.system
    levels = [switch.level for switch in (*system.switches, *economics.switches)]
    if economics.discount in symbols_in([economics.rent, *system.rates, *system.delays, *levels]):
        return lambda rate, stage: HarvestSearch(study.with_discount(rate), stage).optima(
            rate, stage
        )
    return HarvestSearch(study, progress).optima


def _scaled_points(optima: _Optima) -> list[Floats]:
    """For each rate, a row for each optimum, with each coordinate over its largest value."""
    rows = [
        [[*one.state.values(), *one.controls.values()] for one in found]
        for found in optima.values()
    ]
    every = np.abs([row for found in rows for row in found] or [[1.0]])
    sizes = np.where(every.any(axis=0), every.max(axis=0), 1.0)
    return [np.reshape(found, (-1, len(sizes))) / sizes for found in rows]


def _links(before: Floats, after: Floats) -> dict[int, int]:
    """Each later optimum's predecessor, where the two are near, and each the other's nearest."""
    if not (len(before) and len(after)):
        return {}
    distances = np.abs(after[:, None] - before).max(axis=2)
    return {
        new: old
        for new, old in enumerate(distances.argmin(axis=1).tolist())
        if distances[:, old].argmin() == new and distances[new, old] < STRIDE
    }


def _rates_to_add(optima: _Optima, top: float) -> list[float]:
    """The middles of the steps that are too long: first the broken, longest first."""
    rates, places = np.array(list(optima)), _scaled_points(optima)
    verdicts = [[one.stable for one in found] for found in optima.values()]
    links = [_links(before, after) for before, after in pairwise(places)]
    broken = np.array(
        [
            not len(link) == len(old) == len(new) or any(new[j] != old[i] for j, i in link.items())
            for link, (old, new) in zip(links, pairwise(verdicts), strict=True)
        ]
    )
    steps, bent = np.diff(rates), np.zeros(len(links), dtype=bool)
    for k in np.flatnonzero(~broken[:-1] & ~broken[1:]).tolist():
        share = steps[k] / (steps[k] + steps[k + 1])
        for last, middle in links[k + 1].items():
            line = (1 - share) * places[k][links[k][middle]] + share * places[k + 2][last]
            bent[k : k + 2] |= np.abs(places[k + 1][middle] - line).max() > BEND
    # A steep start, as under a weak regrowth, is no jump: steps may shrink with the rate.
    finest = np.clip(STRIDE * rates[1:] / 2, FINEST**2 * top, FINEST * top)
    finest[[not (old and new) for old, new in pairwise(verdicts)]] = FINEST * top
    chosen = np.flatnonzero((broken & (steps > finest)) | (bent & (steps > 4 * finest)))
    chosen = chosen[np.lexsort((-steps[chosen], ~broken[chosen]))]
    return [float(rate) for rate in rates[chosen] + steps[chosen] / 2]


def _courses(optima: _Optima) -> tuple[OptimumBranch, ...]:
    places = _scaled_points(optima)
    courses: list[dict[float, SteadyHarvest]] = []
    current: list[dict[float, SteadyHarvest]] = []
    for (rate, found), (before, after) in zip(
        optima.items(), pairwise([places[0][:0], *places]), strict=True
    ):
        links = _links(before, after)
        current = [current[links[new]] if new in links else {} for new in range(len(found))]
        courses += [course for course in current if not course]
        for course, one in zip(current, found, strict=True):
            course[rate] = one
    return tuple(
        OptimumBranch(np.array(list(course)), tuple(course.values())) for course in courses
    )
