"""Steady harvests: open access, the greatest yield and rent, and the discounted optimum."""

from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from ecosim_core.analyses.harvest import notes
from ecosim_core.analyses.harvest.economics import require_steady_harvests
from ecosim_core.analyses.harvest.fishery import SAME, Fishery, Quantities
from ecosim_core.analyses.harvest.notes import steady_harvest
from ecosim_core.analyses.harvest.optimality import StationaryPoints, SteadyOptimisation
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest, SteadyHarvests
from ecosim_core.analyses.harvest.samples import (
    MOST_FACES,
    TRACE,
    SteadySamples,
    border_samples,
    by_face,
    constraints,
    genuine,
    joined,
    open_samples,
    settle,
    switched_on,
)
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.model.study import Study
from ecosim_core.numerics.newton import Linearised
from ecosim_core.progress import Progress, portion, unwatched

SPREAD_STARTS, BEST_STARTS = 32, 4  # on each face: at random, and those worth the most
BIONOMIC_STARTS = 24  # on each face, for each set of controls in use
MOST_FLEETS = 63  # sets of controls in use: every set of six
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
class HarvestsOfKind:
    """What a search for one kind of steady harvest found."""

    harvests: tuple[SteadyHarvest, ...]
    reason: str  # why there are none, should that be so
    missing: tuple[str, ...] = ()  # why there are no more


@dataclass(frozen=True)
class OptimumCandidate:
    """A stationary point, with what decides whether it is listed."""

    harvest: SteadyHarvest
    value: float
    doubtful: bool  # on a border, or no maximum to second order
    tenable: bool  # whether a manager could stay there: by adjusting a control, or as it is stable


def harvest(study: Study, *, progress: Progress = unwatched) -> SteadyHarvests:
    """The steady harvests of a study with economics, or the reason why one does not exist."""
    return harvest_given(study, None, progress)


def harvest_given(study: Study, known: Equilibria | None, progress: Progress) -> SteadyHarvests:
    """As `harvest`, and sooner if the study's equilibria are `known`."""
    require_steady_harvests(study)
    with np.errstate(all="ignore"):
        search = HarvestSearch(study, portion(progress, 0.0, 0.4), known)
        answers: dict[Kind, HarvestsOfKind] = {
            "bionomic": search.bionomic(portion(progress, 0.4, 0.55)),
            "max_yield": search.maxima("max_yield", portion(progress, 0.55, 0.7)),
            "max_rent": search.maxima("max_rent", portion(progress, 0.7, 0.85)),
            "optimal_steady": search.optima(study.discount_rate, portion(progress, 0.85, 1.0)),
        }
    progress(1.0)
    return SteadyHarvests(
        study,
        **{kind: answer.harvests for kind, answer in answers.items()},
        reasons={
            kind: notes.running_total(study) or answer.reason
            for kind, answer in answers.items()
            if not answer.harvests
        },
        missing_bionomic=answers["bionomic"].missing,
        warnings=() if search.thorough else (MANY_CASES,),
    )


def steady_optima(study: Study, *, progress: Progress = unwatched) -> tuple[SteadyHarvest, ...]:
    """Only the discounted optima, best first."""
    require_steady_harvests(study)
    with np.errstate(all="ignore"):
        search = HarvestSearch(study, portion(progress, 0.0, 0.7))
        return search.optima(study.discount_rate, portion(progress, 0.7, 1.0)).harvests


class HarvestSearch:
    """Samples of a study's steady states, from which each kind of harvest is sought."""

    def __init__(self, study: Study, progress: Progress, known: Equilibria | None = None) -> None:
        self.fishery = fishery = Fishery(study, portion(progress, 0.0, 0.4), known)
        self._open = open_samples(fishery, portion(progress, 0.4, 0.7))
        self._faces = by_face(fishery, self._open)
        self._borders, every = border_samples(fishery, self._faces, portion(progress, 0.7, 1.0))
        self._exchange = not every
        self.thorough = every and len(self._faces) < MOST_FACES and 2**fishery.m - 1 <= MOST_FLEETS
        everything = joined([self._open, self._borders])
        self._own_rents = notes.OwnRents(fishery, everything.points)
        self._allowed = everything[fishery.within_bounds(everything.points)]

    def bionomic(self, progress: Progress) -> HarvestsOfKind:
        """The equilibria of open access."""
        fishery = self.fishery
        points, others = _bionomic_points(fishery, self._open, self._borders, progress)
        if not len(points):
            why = self._own_rents.why_no_break_even()
            line = len(others) and why != notes.NO_OWN_RENT
            return HarvestsOfKind((), notes.BREAK_EVEN_LINE if line else why)
        missing = self._own_rents.missing_cases(points, others) if fishery.m > 1 else ()
        invadable = fishery.invadable(points)
        if invadable.sum() > MOST_INVADABLE and not invadable.all():
            points, missing = points[~invadable], (*missing, LEFT_OUT.format(invadable.sum()))
        remarks = [OTHERS_BREAK_EVEN] if len(others) else []
        found = [
            steady_harvest(fishery, "bionomic", point, _waiting(progress), remarks=remarks)
            for point in points
        ]
        return HarvestsOfKind(tuple(sorted(found, key=_bionomic_order)), "", missing)

    def maxima(self, kind: Kind, progress: Progress) -> HarvestsOfKind:
        """The steady states of greatest yield or rent, as `kind` says, with any local maxima."""
        fishery = self.fishery
        problem = SteadyOptimisation(
            fishery, fishery.catch if kind == "max_yield" else fishery.rent, 0.0
        )
        if not len(self._allowed):
            return HarvestsOfKind((), notes.NO_STEADY_STATE)
        values = fishery.evaluate(self._allowed.points).values[:, problem.objective]
        if kind == "max_yield" and values.max() <= 0:
            return HarvestsOfKind((), notes.NO_CATCH)
        found = self._stationary(problem, progress, brinks=True)
        candidates = undominated(self._candidates(kind, problem, found, progress), local=False)
        lasting = values[~fishery.invadable(self._allowed.points)]
        seen = lasting.max(initial=-np.inf) - SAME * np.abs(values).max()
        best = max([seen, *(c.value for c in candidates if not c.harvest.invaders)])
        harvests = [
            _remarked(c.harvest, ONLY_LOCAL if c.value < best - SAME * abs(best) else "")
            for c in candidates
            if c.value > 0 or c.value >= best - SAME * abs(best)
        ]
        return HarvestsOfKind(
            tuple(harvests), notes.UNATTAINED if found.isolated.all() else notes.TIED
        )

    def optima(self, discount: float, progress: Progress) -> HarvestsOfKind:
        """The steady states that meet the conditions for an optimum at this discount rate."""
        if discount < 0:
            return HarvestsOfKind((), notes.NEGATIVE_DISCOUNT)
        if not len(self._allowed):
            return HarvestsOfKind((), notes.NO_STEADY_STATE)
        problem = SteadyOptimisation(self.fishery, self.fishery.rent, discount)
        found = self._stationary(problem, progress, brinks=False)
        candidates = self._candidates("optimal_steady", problem, found, progress)
        harvests = tuple(c.harvest for c in undominated(candidates, local=True))
        return HarvestsOfKind(harvests, notes.NO_OPTIMUM if found.isolated.all() else notes.TIED)

    def _stationary(
        self, problem: SteadyOptimisation, progress: Progress, *, brinks: bool
    ) -> StationaryPoints:
        fishery, borders, random = self.fishery, self._borders, np.random.default_rng(0)
        parts = [borders if brinks else borders[~borders.on_brink(fishery)]]
        for face in self._faces:
            values = fishery.evaluate(face.points).values[:, problem.objective]
            best = np.lexsort((-values, ~fishery.within_bounds(face.points)))[:BEST_STARTS]
            parts.append(face[np.union1d(best, random.permutation(len(face))[:SPREAD_STARTS])])
            parts += _at_each_bound(fishery, face[best])
        starts = switched_on(fishery, joined(parts))
        return problem.stationary(starts, progress, exchange=self._exchange)

    def _candidates(
        self, kind: Kind, problem: SteadyOptimisation, found: StationaryPoints, progress: Progress
    ) -> list[OptimumCandidate]:
        fishery, discounted = self.fishery, kind == "optimal_steady"
        values = fishery.evaluate(found.samples.points).values[:, problem.objective]
        unpaid = kind != "max_yield" and self._own_rents.never_pay()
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
                notes.NEVER_PAYS if idle and unpaid else "",
                NO_LASTING_CATCH if kind == "max_yield" and values[row] == 0 else "",
            ]
            one = steady_harvest(
                fishery,
                kind,
                sample.points[0],
                _waiting(progress),
                on_switch=bool(sample.side[0]),
                prices=problem.shadow_prices(sample, multipliers) if discounted else None,
                remarks=remarks,
            )
            at_bounds, on_brink = sample.pinned[0, fishery.n :], sample.on_brink(fishery)[0]
            doubtful = bool(gains[0] or sample.side[0] or at_bounds.any() or on_brink)
            held = not (gains.any() or sample.side[0] or at_bounds.all())
            candidates.append(
                OptimumCandidate(one, values[row], doubtful, held or bool(one.stable))
            )
        return candidates

    def _has_rivals(self, found: StationaryPoints, values: Floats, row: int) -> bool:
        """Whether a continuum of settings gives the same state and value."""
        points, n = found.samples.points, self.fishery.n
        same = self.fishery.same(points[row], points)
        tied = np.abs(values - values[row]) < SAME * abs(values[row])
        return bool((tied & ~found.isolated & same[:, :n].all(axis=1) & ~same.all(axis=1)).any())


def _at_each_bound(fishery: Fishery, samples: SteadySamples) -> list[SteadySamples]:
    """Copies with one control moved to a bound, for a maximum that lies there beside them."""
    copies = []
    for place, bound in (*enumerate(fishery.low), *enumerate(fishery.high)):
        moved = np.arange(samples.points.shape[1]) == fishery.n + place
        copies.append(
            SteadySamples.of(np.where(moved, bound, samples.points), samples.pinned | moved)
        )
    return copies


def _bionomic_order(one: SteadyHarvest) -> tuple[bool, bool, int, int, list[float]]:
    lost, idle = (sum(x == 0 for x in part.values()) for part in (one.state, one.controls))
    return bool(one.invaders), not one.within_bounds, lost, idle, [-x for x in one.state.values()]


def _remarked(one: SteadyHarvest, remark: str) -> SteadyHarvest:
    return replace(one, note=f"{one.note} {remark}".strip())


def _waiting(progress: Progress) -> Progress:
    """Progress that stays at the end of a stage, so that its last step can be cancelled."""
    return portion(progress, 1.0, 1.0)


def undominated(candidates: list[OptimumCandidate], *, local: bool) -> list[OptimumCandidate]:
    """Best first, without doubtful ones that another beats or equals.

    With `local`, a tenable one that earns is kept all the same: where a discounted harvest should
    settle may depend on where it starts.
    """
    largest = max((abs(c.value) for c in candidates), default=0.0) or 1.0
    kept: list[OptimumCandidate] = []

    def rank(c: OptimumCandidate) -> tuple[float, ...]:
        one, shortfall = c.harvest, -round(c.value / largest / SAME)
        lost, effort = list(one.state.values()).count(0), sum(map(abs, one.controls.values()))
        return bool(one.invaders), shortfall, one.stable is False, lost, effort

    for c in sorted(candidates, key=rank):
        beaten = any(other.value >= c.value - SAME * largest for other in kept)
        tied = any(abs(other.value - c.value) <= SAME * largest for other in kept)
        rival = local and not c.harvest.invaders and c.value > 0 and not tied
        if not (c.doubtful and beaten) or (rival and c.tenable):
            kept.append(c)
    return kept


# Open access: the steady states at which each control in use earns nothing


def _bionomic_points(
    fishery: Fishery, samples: SteadySamples, borders: SteadySamples, progress: Progress
) -> tuple[Floats, Floats]:
    """The bionomic equilibria, as points: the isolated ones, and those found on a continuum."""
    n, random = fishery.n, np.random.default_rng(0)
    # The other samples may all lie on one side of a switch, where nothing leads across it.
    beside = borders[(borders.side != 0) & ~borders.on_brink(fishery)]
    parts = [
        _bionomic_starts(fishery, face, fleet, random)
        for source in (samples, SteadySamples.of(beside.points, beside.pinned))
        for face in by_face(fishery, source)
        for fleet in _fleets(fishery.m)
    ]
    starts = switched_on(fishery, joined([samples[[]], *parts]))
    ended, solved = settle(fishery, starts, progress, _bionomic_equations)
    in_use = (ended.points[:, n:] > TRACE**2 * fishery.typical[n:]) | ended.pinned[:, n:]
    ended = ended[solved & genuine(fishery, ended) & in_use.all(axis=1)]
    ended = ended[fishery.distinct(ended.points)]
    at = fishery.evaluate(ended.points)
    isolated = _bionomic_equations(fishery, ended, at).isolated()
    sizeable = (ended.points[:, n:] > TRACE * fishery.typical[n:]) | ended.pinned[:, n:]
    harvesting = at.values[:, fishery.catch] != 0
    return ended.points[isolated], ended.points[~isolated & harvesting & sizeable.all(axis=1)]


def _fleets(count: int) -> list[Flags]:
    """All the controls together, each alone, then in pairs and so on."""
    sets = (c for size in (count, *range(1, count)) for c in combinations(range(count), size))
    return [np.isin(np.arange(count), chosen) for chosen in islice(sets, MOST_FLEETS)]


def _bionomic_starts(
    fishery: Fishery, face: SteadySamples, fleet: Flags, random: np.random.Generator
) -> SteadySamples:
    n = fishery.n
    starts = face[random.permutation(len(face))[:BIONOMIC_STARTS]]
    starts.points[:, n:] = np.where(fleet, np.abs(starts.points[:, n:]), fishery.idle)
    starts.pinned[:, n:] = ~fleet
    return starts


def _bionomic_equations(fishery: Fishery, samples: SteadySamples, at: Quantities) -> Linearised:
    """The constraints, and each control's own rent divided by it, which removes the root at 0."""
    n = fishery.n
    steady, in_use = constraints(fishery, samples, at), ~samples.pinned[:, n:]
    rents = at.values[:, fishery.own_rents : fishery.levels]
    jacobians = at.jacobian[:, fishery.own_rents : fishery.levels].copy()
    own = np.arange(fishery.m)
    jacobians[:, own, n + own] -= np.where(in_use, rents / samples.points[:, n:], 0.0)
    return Linearised(
        np.hstack([steady.residuals, rents]),
        np.concatenate([steady.jacobians, jacobians], axis=1),
        steady.scales,
        np.hstack([steady.imposed, in_use]),
        steady.free,
    )
