"""Names for the regions of a map, from what is stable there. They claim no more than that."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED
from ecosim_core.analyses.parameter_maps.verdicts import OSCILLATORY
from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.wording import series

Face = tuple[bool, ...]
"""Which species are present."""

# Places among the theme's tints, which come in rounds of eight hues and grey.
ROUND = 9
LOST, OSCILLATION, COEXISTENCE, BISTABLE, EXTINCTION, MIXED, SEVERAL, _, UNKNOWN = range(ROUND)
NONE_STABLE = OSCILLATION + ROUND  # the same hue, since no bifurcation need part the two

_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MAX_LABELS = 2  # in one list; longer lists use symbols, to fit a legend


@dataclass(frozen=True)
class Region:
    """A kind of outcome, with its name in the legend and its place among the theme's tints."""

    name: str
    tint: int


@dataclass(frozen=True, eq=False)
class RegionGrid:
    """The region of each cell of a grid over two parameters."""

    x: Floats
    y: Floats
    classes: Integers  # [i, j] at (x[i], y[j]): a place in `regions`, or -1 for blank
    regions: tuple[Region, ...]
    warnings: tuple[str, ...]


def region(
    study: Study, equilibria: Sequence[tuple[Face, int]], *, continua: bool, complete: bool
) -> Region:
    """The region of a cell with these isolated equilibria, each a face and a verdict."""
    stable = [face for face, verdict in equilibria if verdict == STABLE]
    spirals = [face for face, verdict in equilibria if verdict == OSCILLATORY]
    if stable:
        named = _stable(study, stable)
        if study.model.nonnegative and max(map(sum, spirals), default=0) > max(map(sum, stable)):
            return Region(f"{named.name}, with an oscillatory instability", MIXED)
        return named
    if any(verdict == UNDECIDED for _, verdict in equilibria):
        if spirals:
            return Region("oscillatory instability, and an undecided equilibrium", OSCILLATION)
        return Region("neutral or undecided", UNKNOWN)
    if spirals:
        return Region("oscillation", OSCILLATION)
    words = ["no", "stable" * bool(equilibria), "isolated" * continua, "equilibrium"]
    name = " ".join(filter(None, [*words, "found" * (not complete)]))
    return Region(name, NONE_STABLE if equilibria else UNKNOWN)


def with_distinct_tints(regions: Sequence[Region]) -> tuple[Region, ...]:
    """Where two share a tint, the later one gets the same hue in another depth, or a spare."""
    taken = {one.tint for one in regions}
    distinct: list[Region] = []
    for one in regions:
        tint = one.tint
        if any(earlier.tint == tint for earlier in distinct):
            depths = [tint % ROUND + ROUND, tint % ROUND + 2 * ROUND]
            tint = next(
                t for t in itertools.chain(depths, itertools.count(ROUND)) if t not in taken
            )
            taken.add(tint)
        distinct.append(replace(one, tint=tint))
    return tuple(distinct)


def _stable(study: Study, faces: Sequence[Face]) -> Region:
    if not study.model.nonnegative:
        return Region(_stable_equilibria(len(faces)), COEXISTENCE if len(faces) == 1 else SEVERAL)
    groups = sorted(Counter(faces).items(), key=lambda group: (sum(group[0]), group), reverse=True)
    name = " or ".join(_outcome(study, face, count, len(groups) == 1) for face, count in groups)
    if len(faces) > 1:
        return Region(name, BISTABLE if len(groups) > 1 else SEVERAL)
    return Region(name, COEXISTENCE if all(faces[0]) else LOST if any(faces[0]) else EXTINCTION)


def _outcome(study: Study, face: Face, count: int, alone: bool) -> str:
    if not any(face):
        return "extinction"
    if len(face) == 1:
        return _stable_equilibria(count, "" if alone else "positive")
    if all(face) and count > 1:
        return f"{_number(count)} stable coexistence states"
    if all(face):
        return "stable coexistence" if alone else "coexistence"
    present = [state for state, there in zip(study.states, face, strict=True) if there]
    lost = [state for state in study.states if state not in present]
    if len(present) < len(lost):
        name = f"only {_listing(study, present)} left"
    else:
        name = f"{_listing(study, lost)} lost"
    return name if count == 1 else f"{name} ({_number(count)} stable states)"


def _stable_equilibria(count: int, kind: str = "") -> str:
    noun = "equilibrium" if count == 1 else "equilibria"
    return " ".join(filter(None, [_number(count), "stable", kind, noun]))


def _number(count: int) -> str:
    return _COUNTS[count] if count < len(_COUNTS) else str(count)


def _listing(study: Study, states: Sequence[Quantity]) -> str:
    return series(_label(study, s) if len(states) <= _MAX_LABELS else s.symbol for s in states)


def _label(study: Study, state: Quantity) -> str:
    """The state's label as it reads within a sentence, or its symbol if the label is not unique."""
    label = state.label
    if not label or sum(other.label == label for other in study.states) > 1:
        return state.symbol
    return label[0].lower() + label[1:] if label[1:2].islower() else label
