"""A traced and scanned branch as a result, with its stability checked by the full spectrum."""

import itertools
from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.branches.arcs import Arc, Trace
from ecosim_core.analyses.branches.equations import Equations, Face
from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE, Branch
from ecosim_core.analyses.branches.scanning import Scan
from ecosim_core.analyses.branches.wording import ending_in_words
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.findings import Located
from ecosim_core.errors import InputError

ERROR = 1e-14  # relative, of a state on a branch
TRIALS = (0.3, 0.8, 0.05)  # of a run; the first may be a pitchfork, where roots cannot decide
BRIEF = 1e-8  # scaled length of a run of like stability that may be rounding


def confirm(arc: Arc, found: Scan, pulse: Pulse) -> None:
    """Check each run of like stability once. The roots followed cannot tell that none is missing,
    nor that the arc lies on a switch.
    """
    equations, start = arc.face.equations, 0
    for verdict, run in itertools.groupby(list(found.stability)):
        count = len(list(run))
        if count > 1 and (verdict == STABLE or equations.system.switches):
            places = (found.places[start + 1 + int(share * (count - 1))] for share in TRIALS)
            checks = ((u, _verdict(equations, u, pulse)) for u in places)
            u, checked = next((c for c in checks if c[1] != UNDECIDED), (None, UNDECIDED))
            if checked not in (None, verdict):
                found.stability[start : start + count] = [UNDECIDED] * count
                if u is not None and verdict != UNDECIDED:
                    found.doubts.append(float(u[-1]))
        start += count


def branch_of(equations: Equations, trace: Trace, scans: Sequence[Scan]) -> Branch:
    places = [scans[0].places[0], *(u for found in scans for u in found.places[1:])]
    stability = [verdict for found in scans for verdict in found.stability]
    places[0], places[-1] = (ending.u for ending in trace.endings)
    table = np.array(places).T
    if len(stability) > 1:
        _absorb_slivers(trace.arcs[0].face, places, stability)
    states = table[:-1].clip(min=0) if equations.nonnegative else table[:-1]
    first, last = (ending_in_words(equations, ending) for ending in trace.endings)
    return Branch(table[-1], states + 0.0, np.array(stability, dtype=np.int64), (first, last))


def _absorb_slivers(face: Face, places: list[Floats], stability: list[int]) -> None:
    """Beside a special point a root is within rounding of the axis, and its sign says nothing."""
    start = 0
    for count in [len(list(run)) for _, run in itertools.groupby(stability)]:
        if count < len(stability) and _is_brief(face, places[start : start + count + 1]):
            stability[start : start + count] = [stability[start - 1 if start else count]] * count
        start += count


def _is_brief(face: Face, places: list[Floats]) -> bool:
    return bool(np.abs((places - places[0]) / face.scales(places[0])).max() < BRIEF)


def _verdict(equations: Equations, u: Floats, pulse: Pulse) -> int | None:
    try:
        study = equations.study_at(float(u[-1]))
    except InputError:
        return None
    stable = classify(study, Located(u[:-1], ERROR * np.abs(u[:-1])), lambda _: pulse()).stable
    return UNDECIDED if stable is None else STABLE if stable else UNSTABLE
