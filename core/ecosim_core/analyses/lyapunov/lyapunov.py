"""Lyapunov exponents: the long-run rates at which nearby runs part or converge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ecosim_core.analyses.lyapunov import LYAPUNOV
from ecosim_core.analyses.lyapunov.growth import SHORTEST_RUN, TangentGrowth
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import Attractor, settle
from ecosim_core.dynamics.attractors.finder import equilibrium_at
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Pacer
from ecosim_core.progress import Progress, portion, unwatched

TRANSIENT = 0.2  # the share of the run that is discarded

_BLOCKS = 16  # whose separate estimates give the uncertainty
_STUDENT = 2.13  # standard errors in a 95% interval, from that many blocks
_POINTS = 32 * _BLOCKS
_CLEARLY = 2  # times its uncertainty, an exponent is not zero
_LEAST_GROWTH = 10  # e-foldings; shear alone can part two runs by fewer
_DEFAULT_COMPONENTS, _MOST_COMPONENTS = 256, 900  # of all vectors; compiling takes their square
_DELAYED_DEFAULT, _DELAYED_MOST = 6, 16  # exponents; the past is compared at only so many points
_LONG_DELAY = 1.0  # radians of the motion; a shorter delay's own exponents need very short steps
_DEEPEST = 12  # e-foldings within one delay; beyond, a vector's newest part is lost in its oldest
_PERIODS, _DECAYS, _MOST_TURNS = 50, 500, 2e4  # a default run lasts so many, or turns in radians
_QUICK_RTOL, _QUICK_EFFORT, _QUICK_SHARE = 1e-6, 0.3, 0.5  # enough for a colour on a map
_QUICK_STEPS = 500_000


@dataclass(frozen=True, eq=False)
class LyapunovSpectrum:
    """Lyapunov exponents, largest first, per unit of time."""

    study: Study
    exponents: Floats
    errors: Floats  # half the width of an interval of about 95%
    chaotic: bool  # whether the motion is irregular and an exponent of its own clearly positive
    times: Floats  # from just after the transient to the end of the run
    running: Floats  # each exponent (rows) as estimated up to those times
    transient: float  # the time before which nothing was measured
    attractor: Attractor
    warnings: tuple[str, ...]

    @property
    def t_end(self) -> float:
        """The time at which the measurement ended."""
        return float(self.times[-1])

    @property
    def signs(self) -> list[int]:
        """1 or -1 for each exponent that is clearly positive or negative, otherwise 0."""
        return _signs(self.exponents, self.errors, self.t_end - self.transient)


def lyapunov(
    study: Study,
    t_end: float | None = None,
    *,
    count: int | None = None,
    progress: Progress = unwatched,
    partial: Callable[[LyapunovSpectrum], None] | None = None,
) -> LyapunovSpectrum:
    """The `count` largest exponents of the run up to `t_end`. Both have defaults that suit it."""
    LYAPUNOV.require(study)
    _check(study, t_end, count)
    attractor = settle(study, progress=portion(progress, 0.0, 0.05))
    t_end = _duration(attractor, progress) if t_end is None else float(t_end)
    vectors = count or _default_count(attractor, progress)
    growth = TangentGrowth(attractor, _times(t_end), vectors, portion(progress, 0.05, 1.0))
    pacer, ready = Pacer(), False
    try:
        for _ in growth:
            ready = len(growth.logarithms) > 2 * _BLOCKS
            if partial and ready and pacer.due():
                partial(_spectrum(growth, count))
    except ComputationError as error:
        raise ComputationError(str(error), _spectrum(growth, count) if ready else None) from None
    return _spectrum(growth, count)


def largest_exponent(study: Study, *, progress: Progress = unwatched) -> float:
    """A quick estimate of the largest exponent, for maps.

    It is the rightmost root at rest, 0 on a free cycle, and otherwise comes from a short run.
    """
    attractor = settle(study, effort=_QUICK_EFFORT, progress=portion(progress, 0.0, 0.5))
    later = portion(progress, 0.5, 1.0)
    if attractor.stop:
        raise ComputationError(attractor.reason)
    if roots := _roots(attractor, later):
        return roots[0].real
    free_cycle = attractor.kind == "cycle" and Feature.FORCING not in study.features
    if free_cycle and not _absent(attractor):
        return 0.0
    times = _times(_duration(attractor, later, _QUICK_SHARE))
    growth = TangentGrowth(attractor, times, 1, later, _QUICK_RTOL, _QUICK_STEPS)
    for _ in growth:
        pass
    return float(_spectrum(growth, 1).exponents[0])


def _spectrum(growth: TangentGrowth, asked: int | None) -> LyapunovSpectrum:
    """The estimates from as much of the run as has been done."""
    attractor, study = growth.attractor, growth.attractor.study
    grown = growth.logarithms[:, : growth.resolved]
    grown, times = grown - grown[0], growth.times[: len(grown)]
    span = float(times[-1] - times[0])
    running = (grown[1:] / (times[1:] - times[0])[:, None]).T
    order = np.argsort(-running[:, -1], kind="stable")
    depth = -running[order, -1] * max(study.delays, default=0.0)
    order = order[: max(np.count_nonzero(depth < _DEEPEST), 1)]
    exponents, errors = running[order, -1], _errors(grown, times)[order]
    drift, doubts = _doubts(growth, exponents, errors, span)
    errors += drift
    positive = _signs(exponents, errors, span).count(1)
    chaotic = attractor.kind == "irregular" and positive > _absent(attractor)
    warnings = (*growth.warnings, *_omissions(growth, asked, len(order)), *doubts)
    return LyapunovSpectrum(
        study=study,
        exponents=exponents,
        errors=errors,
        chaotic=chaotic,
        times=times[1:],
        running=running[order],
        transient=float(times[0]),
        attractor=attractor,
        warnings=warnings,
    )


def _doubts(
    growth: TangentGrowth, exponents: Floats, errors: Floats, span: float
) -> tuple[float, list[str]]:
    """What shows that the run was too short, and how much uncertainty that adds."""
    attractor, study = growth.attractor, growth.attractor.study
    blocks = np.array_split(np.abs(growth.states), _BLOCKS // 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        envelope = np.log([block.max(axis=0) for block in blocks])
        changes = np.diff(envelope, axis=0)
        change = np.abs(envelope[-1] - envelope[0])
    one_way = (changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)
    drifting = one_way & ~growth.lost & np.isfinite(change) & (change > 1)
    if drifting.any():
        name = study.state_names[int(drifting.argmax())]
        text = f"`{name}` keeps rising or falling after the transient. Try a longer run."
        return float(change[drifting].max()) / span, [text]
    lingering = growth.lost & (changes > 1).any(axis=0)
    if lingering.any():
        name = study.state_names[int(lingering.argmax())]
        return 0.0, [f"`{name}` is lost in the end, but not yet. Try a longer run."]
    nearest = float(np.abs(exponents).min())
    free = attractor.kind in ("cycle", "irregular") and Feature.FORCING not in study.features
    if free and exponents[-1] < 0 and (np.abs(exponents) > _CLEARLY * errors).all():
        return nearest, [
            "One exponent of a lasting oscillation must be zero, and none is. The "
            "uncertainties allow for that; try a longer run."
        ]
    return 0.0, []


def _omissions(growth: TangentGrowth, asked: int | None, given: int) -> list[str]:
    study = growth.attractor.study
    if not any(study.delays):
        omitted = asked is None and given < len(study.states)
        return [f"These are the largest {given} of {len(study.states)} exponents."] * omitted
    omitted = given < (asked or min(len(study.states), growth.count))
    text = f"Only {given} could be measured: further perturbations fade too fast."
    return [text] * omitted


def _errors(grown: Floats, times: Floats) -> Floats:
    """The uncertainty of each exponent, from the growth (times, count) of the vectors.

    It is the scatter of blocks, or the drift between halves, plus one e-folding for the ends.
    """
    edges = np.linspace(0, len(times) - 1, _BLOCKS + 1).round().astype(int)
    rates = np.diff(grown[edges], axis=0) / np.diff(times[edges])[:, None]
    scatter = _STUDENT * rates.std(axis=0, ddof=1) / math.sqrt(_BLOCKS)
    early, late = rates.reshape(2, _BLOCKS // 2, -1).mean(axis=1)
    return np.asarray(np.maximum(scatter, np.abs(late - early) / 2) + 1 / (times[-1] - times[0]))


def _signs(exponents: Floats, errors: Floats, span: float) -> list[int]:
    clear = np.abs(exponents) > np.maximum(_CLEARLY * errors, _LEAST_GROWTH / span)
    return [int(sign) for sign in np.sign(exponents) * clear]


def _absent(attractor: Attractor) -> int:
    """How many of the lost states might be able to invade."""
    start = attractor.study.initial_vector
    return sum(bool(start[i] == 0) or i in attractor.extinct for i in attractor.lost)


def _check(study: Study, t_end: float | None, count: int | None) -> None:
    n, reach = len(study.states), max(study.delays, default=0.0)
    if t_end is not None and study.with_duration(t_end).t_end < SHORTEST_RUN * reach:
        raise InputError(
            f"The duration must be at least {SHORTEST_RUN * reach:g}, which is {SHORTEST_RUN} "
            "times the longest delay."
        )
    most = min(_DELAYED_MOST if reach else n, _MOST_COMPONENTS // n)
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= most):
        raise InputError(
            f"The number of exponents must be a whole number from 1 to {most} for this model, "
            f"not {count!r}."
        )


def _times(t_end: float) -> Floats:
    return np.linspace(TRANSIENT * t_end, t_end, _POINTS + 1)


def _default_count(attractor: Attractor, progress: Progress) -> int:
    """One for each state, and two more for a delay that is long beside the motion."""
    n, reach = len(attractor.state), max(attractor.study.delays, default=0.0)
    if not reach:
        return min(n, _DEFAULT_COMPONENTS // n)
    if roots := _roots(attractor, lambda _: progress(0.0)):
        pace = abs(roots[0])
    else:
        peaks = max(len(peaks) for peaks in attractor.peaks)
        pace = math.tau * peaks / (attractor.period or attractor.time / 2 or math.inf)
    return min(n + 2 * (pace * reach > _LONG_DELAY), _DELAYED_DEFAULT, _DEFAULT_COMPONENTS // n)


def _duration(attractor: Attractor, progress: Progress, share: float = 1.0) -> float:
    """A run long enough for about two figures, in the model's own measure of time."""
    study, duration = attractor.study, 4 * attractor.time
    if attractor.stop:
        raise ComputationError(attractor.reason)
    if attractor.period:
        duration = max(duration, _PERIODS * attractor.period)
    elif roots := _roots(attractor, lambda _: progress(0.0)):
        each = [root for root in roots for _ in range(2 if root.imag else 1)]
        turning = max(root.imag for root in each[: len(study.states)])
        slowest = max(abs(roots[0].real) / _DECAYS, turning / _MOST_TURNS)
        duration = 1 / slowest if slowest else duration
    elif attractor.kind == "rest" and attractor.lost:
        duration = attractor.time / 2  # a rate such as y/x has no value once they underflow
    return max(share * duration, 2 * SHORTEST_RUN * max(study.delays, default=0.0))


def _roots(attractor: Attractor, progress: Progress) -> tuple[complex, ...]:
    """The characteristic roots, if it is a rest state that has some."""
    if attractor.kind != "rest" or Feature.FORCING in attractor.study.features:
        return ()
    return equilibrium_at(attractor.study, attractor.state, progress).roots
