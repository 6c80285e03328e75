"""The orbit diagram: the peaks that a state settles to, against a parameter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.orbit_diagram import ORBIT_DIAGRAM
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import settle
from ecosim_core.dynamics.attractors.finder import Kind
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Range, Study, Vary, ranges_of
from ecosim_core.numerics.executor import Pacer, sweep
from ecosim_core.progress import Progress, unwatched

DEFAULT_COUNT = 600  # values: about one for each pixel
MOST_COUNT = 20_000

_MOST_PEAKS = 300  # at one value; more add no visible detail
_UNSETTLED_PEAKS = 32  # only the latest, which are nearest to where the run is going
_RTOL = 1e-7  # far finer than a dot, and a third fewer steps than usual
_EFFORT = 0.7


@dataclass(frozen=True, eq=False)
class SettledOrbit:
    """What the study's start leads to at one value of the parameter."""

    value: float
    kind: Kind
    peaks: Floats  # the level, if the state does not oscillate; none if the run stopped
    period: float | None = None
    reason: str = ""


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """The long-run peaks of one state, at evenly spaced values of a parameter."""

    study: Study
    range: Range
    state: str
    orbits: tuple[SettledOrbit, ...]  # in order of the parameter
    warnings: tuple[str, ...]

    @property
    def parameter(self) -> str:
        """The name of the one that is varied."""
        return self.range.name


def orbit_diagram(
    study: Study,
    vary: Vary,
    *,
    state: str | None = None,
    progress: Progress = unwatched,
    partial: Callable[[OrbitDiagram], None] | None = None,
) -> OrbitDiagram:
    """The peaks that `state` settles to along one parameter, as with `{"r": (1, 2, 400)}`.

    Values are taken from coarse to fine. Each is run from the study's own start, so none depends
    on another.
    """
    if len(vary) != 1:
        raise InputError(f"An orbit diagram varies one parameter, not {len(vary)}.")
    (span,) = ranges_of(study, vary)
    ORBIT_DIAGRAM.require(study, [span.name])
    state, count = names.canonical(state or study.state_names[0]), span.count or DEFAULT_COUNT
    names.require_known([state], study.state_names, "state")
    if count > MOST_COUNT:
        raise InputError(f"An orbit diagram takes at most {MOST_COUNT:,} values, not {count:,}.")
    values, place = np.linspace(span.low, span.high, count).tolist(), study.state_names.index(state)

    def orbit(k: int, report: Progress) -> SettledOrbit:
        return _orbit(study, span.name, values[k], place, report)

    def so_far() -> OrbitDiagram:
        orbits = tuple(done[k] for k in sorted(done))
        return OrbitDiagram(study, span, state, orbits, _warnings(span.name, done))

    done: dict[int, SettledOrbit] = {}
    coarse_first = sorted(range(count), key=lambda k: -(k & -k or count))
    pacer = Pacer()
    for k, found in sweep(orbit, coarse_first, progress):
        done[k] = found
        if partial and pacer.due():
            partial(so_far())
    return so_far()


def _orbit(study: Study, name: str, value: float, state: int, progress: Progress) -> SettledOrbit:
    try:
        moved = study.with_values({name: value})
    except InputError as error:
        return SettledOrbit(value, "stopped", np.empty(0), reason=str(error))
    found = settle(moved, effort=_EFFORT, rtol=_RTOL, progress=progress)
    most = _UNSETTLED_PEAKS if found.kind == "unsettled" else _MOST_PEAKS
    peaks = found.peaks[state][-most:].copy()
    if not peaks.size and found.kind != "stopped":
        peaks = found.state[[state]]
    return SettledOrbit(value, found.kind, peaks, found.period, found.reason)


def _warnings(name: str, done: Mapping[int, SettledOrbit]) -> tuple[str, ...]:
    failed = [done[k] for k in sorted(done) if done[k].kind == "stopped"]
    if not failed:
        return ()
    first, last = failed[0], failed[-1]
    if first is last:
        return (f"There is a gap at `{name}` = {first.value:.6g}. {first.reason}",)
    return (
        f"There are gaps at {len(failed)} values of `{name}`, from {first.value:.6g} to "
        f"{last.value:.6g}. At the first: {first.reason}",
    )
