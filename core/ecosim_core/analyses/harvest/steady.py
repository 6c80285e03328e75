"""Steady harvests: open access, the greatest yield and rent, and the discounted optimum."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ecosim_core.analyses.harvest import reasons
from ecosim_core.analyses.harvest.bionomic import MOST_FLEETS, bionomic_points
from ecosim_core.analyses.harvest.candidates import Candidate, undominated
from ecosim_core.analyses.harvest.describing import described, invaders_at
from ecosim_core.analyses.harvest.fishery import SAME, Fishery
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest, SteadyHarvests
from ecosim_core.analyses.harvest.samples import (
    MOST_FACES,
    Samples,
    border_samples,
    by_face,
    joined,
    open_samples,
    switched_on,
)
from ecosim_core.analyses.harvest.stationary import Problem, Stationary
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

SPREAD_STARTS, BEST_STARTS = 32, 4  # on each face: at random, and those worth the most
MOST_INVADABLE = 20  # bionomic equilibria; more would bury those that last

OTHER_MIXES = "Other settings of the controls do equally well."
OTHERS_BREAK_EVEN = "A continuum of others breaks even too."
LEFT_OUT = "Not listed: {} more, which an absent species would invade."
NO_LASTING_CATCH = "The controls remove nothing at any steady state that cannot be invaded."
ONLY_LOCAL = "It is only a local maximum."
PULSES = "Varying the effort about it earns more."
UNDISCOUNTED = "With no discounting, it is the maximum rent."
MANY_CASES = (
    "Not every combination of lost species and controls was searched, as there are too many."
)


@dataclass(frozen=True)
class Answer:
    harvests: tuple[SteadyHarvest, ...]
    reason: str  # why there are none, should that be so
    missing: tuple[str, ...] = ()  # why there are no more


def harvest(study: Study, *, progress: Progress = unwatched) -> SteadyHarvests:
    """The steady harvests of a study with economics, or the reason why one does not exist."""
    return harvest_given(study, None, progress)


def harvest_given(study: Study, known: Equilibria | None, progress: Progress) -> SteadyHarvests:
    """The same, and sooner if the study's equilibria are `known`."""
    with np.errstate(all="ignore"):
        survey = Survey(study, portion(progress, 0.0, 0.4), known)
        answers: dict[Kind, Answer] = {
            "bionomic": survey.bionomic(portion(progress, 0.4, 0.55)),
            "max_yield": survey.maxima("max_yield", portion(progress, 0.55, 0.7)),
            "max_rent": survey.maxima("max_rent", portion(progress, 0.7, 0.85)),
            "optimal_steady": survey.optima(study.discount_rate, portion(progress, 0.85, 1.0)),
        }
    progress(1.0)
    return SteadyHarvests(
        study,
        **{kind: answer.harvests for kind, answer in answers.items()},
        reasons={
            kind: reasons.running_total(study) or answer.reason
            for kind, answer in answers.items()
            if not answer.harvests
        },
        missing_bionomic=answers["bionomic"].missing,
        warnings=() if survey.thorough else (MANY_CASES,),
    )


def steady_optima(study: Study, *, progress: Progress = unwatched) -> tuple[SteadyHarvest, ...]:
    """Only the discounted optima, best first."""
    with np.errstate(all="ignore"):
        survey = Survey(study, portion(progress, 0.0, 0.7))
        return survey.optima(study.discount_rate, portion(progress, 0.7, 1.0)).harvests


class Survey:
    """Samples of a study's steady states, from which each kind of harvest is sought."""

    def __init__(self, study: Study, progress: Progress, known: Equilibria | None = None) -> None:
        self.fishery = fishery = Fishery(study, portion(progress, 0.0, 0.4), known)
        self._open = open_samples(fishery, portion(progress, 0.4, 0.7))
        self._faces = by_face(fishery, self._open)
        self._borders, every = border_samples(fishery, self._faces, portion(progress, 0.7, 1.0))
        self._exchange = not every
        self.thorough = every and len(self._faces) < MOST_FACES and 2**fishery.m - 1 <= MOST_FLEETS
        everything = joined([self._open, self._borders])
        self._earnings = reasons.Earnings(fishery, everything.points)
        self._allowed = everything[fishery.within_bounds(everything.points)]

    def bionomic(self, progress: Progress) -> Answer:
        fishery = self.fishery
        points, others = bionomic_points(fishery, self._open, self._borders, progress)
        if not len(points):
            why = self._earnings.why_no_break_even()
            line = len(others) and why != reasons.NO_OWN_RENT
            return Answer((), reasons.BREAK_EVEN_LINE if line else why)
        missing = self._earnings.missing_cases(points, others) if fishery.m > 1 else ()
        invadable = fishery.invadable(points)
        if invadable.sum() > MOST_INVADABLE and not invadable.all():
            points, missing = points[~invadable], (*missing, LEFT_OUT.format(invadable.sum()))
        remarks = [OTHERS_BREAK_EVEN] if len(others) else []
        found = [
            described(fishery, "bionomic", point, _waiting(progress), remarks=remarks)
            for point in points
        ]
        return Answer(tuple(sorted(found, key=_bionomic_order)), "", missing)

    def maxima(self, kind: Kind, progress: Progress) -> Answer:
        fishery = self.fishery
        problem = Problem(fishery, fishery.catch if kind == "max_yield" else fishery.rent, 0.0)
        if not len(self._allowed):
            return Answer((), reasons.NO_STEADY_STATE)
        values = fishery.at(self._allowed.points).values[:, problem.objective]
        if kind == "max_yield" and values.max() <= 0:
            return Answer((), reasons.NO_CATCH)
        found = self._stationary(problem, progress, brinks=True)
        candidates = undominated(self._candidates(kind, problem, found, progress), local=False)
        lasting = values[self._lasting]
        seen = lasting.max(initial=-np.inf) - SAME * np.abs(values).max()
        best = max([seen, *(c.value for c in candidates if not c.invadable)])
        harvests = [
            _remarked(c.harvest, ONLY_LOCAL if c.value < best - SAME * abs(best) else "")
            for c in candidates
            if c.value > 0 or c.value >= best - SAME * abs(best)
        ]
        return Answer(tuple(harvests), reasons.UNATTAINED if found.isolated.all() else reasons.TIED)

    def optima(self, discount: float, progress: Progress) -> Answer:
        if discount < 0:
            return Answer((), reasons.NEGATIVE_DISCOUNT)
        if not len(self._allowed):
            return Answer((), reasons.NO_STEADY_STATE)
        problem = Problem(self.fishery, self.fishery.rent, discount)
        found = self._stationary(problem, progress, brinks=False)
        candidates = self._candidates("optimal_steady", problem, found, progress)
        harvests = tuple(c.harvest for c in undominated(candidates, local=True))
        return Answer(harvests, reasons.NO_OPTIMUM if found.isolated.all() else reasons.TIED)

    @cached_property
    def _lasting(self) -> Flags:
        return ~self.fishery.invadable(self._allowed.points)

    def _stationary(self, problem: Problem, progress: Progress, *, brinks: bool) -> Stationary:
        fishery, borders, random = self.fishery, self._borders, np.random.default_rng(0)
        parts = [borders if brinks else borders[~borders.on_brink(fishery)]]
        for face in self._faces:
            values = fishery.at(face.points).values[:, problem.objective]
            best = np.lexsort((-values, ~fishery.within_bounds(face.points)))[:BEST_STARTS]
            parts.append(face[np.union1d(best, random.permutation(len(face))[:SPREAD_STARTS])])
            parts += _at_each_bound(fishery, face[best])
        starts = switched_on(fishery, joined(parts))
        return problem.stationary(starts, progress, exchange=self._exchange)

    def _candidates(
        self, kind: Kind, problem: Problem, found: Stationary, progress: Progress
    ) -> list[Candidate]:
        fishery, discounted = self.fishery, kind == "optimal_steady"
        values = fishery.at(found.samples.points).values[:, problem.objective]
        unpaid = kind != "max_yield" and self._earnings.never_pay()
        candidates = []
        for row in np.flatnonzero(found.isolated).tolist():
            sample, multipliers = found.samples[[row]], found.multipliers[[row]]
            gains = problem.gains(sample, multipliers, varying=discounted)
            if gains.all():
                continue
            idle = (sample.points[0, fishery.n :] == fishery.idle).all()
            remarks = [
                PULSES if gains.any() else "",
                OTHER_MIXES if self._has_rivals(found, values, row) else "",
                UNDISCOUNTED if discounted and problem.discount == 0 else "",
                reasons.NEVER_PAYS if idle and unpaid else "",
                NO_LASTING_CATCH if kind == "max_yield" and values[row] == 0 else "",
            ]
            describe = partial(
                described,
                fishery,
                kind,
                sample.points[0],
                _waiting(progress),
                on_switch=bool(sample.side[0]),
                prices=problem.shadow_prices(sample, multipliers) if discounted else None,
                remarks=remarks,
            )
            doubtful = gains[0] or _on_border(fishery, sample)
            held = not (gains.any() or sample.pinned[0, fishery.n :].all() or sample.side[0])
            invadable = bool(invaders_at(fishery, sample.points[0]))
            candidates.append(Candidate(describe, values[row], invadable, doubtful, held))
        return candidates

    def _has_rivals(self, found: Stationary, values: Floats, row: int) -> bool:
        """Whether a continuum of settings gives the same state and value."""
        points, n = found.samples.points, self.fishery.n
        same = self.fishery.same(points[row], points)
        tied = np.abs(values - values[row]) < SAME * abs(values[row])
        return bool((tied & ~found.isolated & same[:, :n].all(axis=1) & ~same.all(axis=1)).any())


def _at_each_bound(fishery: Fishery, samples: Samples) -> list[Samples]:
    """Copies with one control moved to a bound, for a maximum that lies there beside them."""
    copies = []
    for place, bound in (*enumerate(fishery.low), *enumerate(fishery.high)):
        moved = np.arange(samples.points.shape[1]) == fishery.n + place
        copies.append(Samples.of(np.where(moved, bound, samples.points), samples.pinned | moved))
    return copies


def _on_border(fishery: Fishery, sample: Samples) -> bool:
    return bool(
        sample.side[0] or sample.pinned[0, fishery.n :].any() or sample.on_brink(fishery)[0]
    )


def _bionomic_order(one: SteadyHarvest) -> tuple[bool, bool, int, int, list[float]]:
    lost, idle = (sum(x == 0 for x in part.values()) for part in (one.state, one.controls))
    return bool(one.invaders), not one.within_bounds, lost, idle, [-x for x in one.state.values()]


def _remarked(one: SteadyHarvest, remark: str) -> SteadyHarvest:
    return replace(one, note=f"{one.note} {remark}".strip())


def _waiting(progress: Progress) -> Progress:
    """For the short last step of a stage, which can still be cancelled."""
    return portion(progress, 1.0, 1.0)
