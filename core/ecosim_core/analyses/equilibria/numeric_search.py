"""Equilibria of any model, by Newton's method from many starts. It cannot prove it has them all."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.equilibria.newton import Newton
from ecosim_core.analyses.equilibria.numeric_continua import Member, adjoins, continua
from ecosim_core.analyses.equilibria.solutions import (
    Solution,
    distinct,
    faded,
    neighbours,
    tangents,
)
from ecosim_core.analyses.equilibria.starts import recombined, scanned, scattered, typical_sizes
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.results import LocatedEquilibria, LocatedEquilibrium
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study
from ecosim_core.model.system import SwitchKind
from ecosim_core.progress import Progress, portion

MAX_PIECES = 16  # searched one by one
MAX_CASES = 256  # faces times pieces
ROUNDS = 3  # of starts
TOTAL_STARTS = 15_000  # shared among the cases; some tenths of a second
STARTS_PER_SPECIES = 50  # on a face in one round, while the total allows
FEWEST_STARTS = 8
START_WORK = 100_000_000  # in cubed numbers of species; some seconds
SCAN_DENSITY = 100  # samples in a decade, for a small model
SCAN_WORK = 400  # states times density, for a larger one
SCAN_CAP = 0.02  # first step from beside a sign change; the spacing of the scan
NEIGHBOUR_WORK = 30_000_000  # in cubed states, for the solutions whose twins are sought
MAX_MEMBERS = 40  # of continua on one face and piece; enough to meet each of several
MAX_SINGULAR = 8  # solutions whose twins are sought although they may lie on a continuum
MAX_LISTED = 300  # isolated equilibria; a periodic rate has no end of them
RUN_STEPS = 20_000  # of the run whose end is a start
CULLS = 6  # times that species are dropped from that start
DRIVEN_OUT = 1e-4  # of where it started
EXTINCT = (0.0, 1e-12, 1e-6, 1e-3, 1e-2)  # of its own peak: where a species in that run may be lost


@dataclass
class _Stage:
    """Progress for loops that only say that they are still going."""

    progress: Progress
    fraction: float = 0.0

    def __call__(self) -> None:
        self.progress(self.fraction)


def numeric_search(study: Study, progress: Progress) -> LocatedEquilibria:
    stage = _Stage(progress)
    field, values = VectorField(study.model.system), study.parameter_vector
    newton = Newton(field, values, study.model.nonnegative, typical_sizes(study), stage)
    pieces = _pieces(newton)
    thorough = 2 ** len(study.states) * len(pieces) <= MAX_CASES
    with np.errstate(all="ignore"):
        states = _single_species(newton, pieces, stage)
        if len(faces := _faces(len(study.states), thorough)):
            states = _several_species(newton, study, faces, pieces, states, stage)
        if not thorough:
            ends = _run_ends(study, portion(progress, 0.7, 0.8))
            stage.fraction = 0.8
            states = np.vstack([states, _survivors(newton, ends)])
        stage.fraction = 0.8
        isolated, members = _sorted_out(newton, _with_twins(newton, states))
        stage.fraction = 0.9
        isolated = [s for s in isolated if not adjoins(newton, s.state, members)]
        found = continua(newton, members, [state.symbol for state in study.states])
    isolated.sort(key=lambda solution: float(np.abs(solution.state / newton.typical).max()))
    return LocatedEquilibria(
        [
            LocatedEquilibrium(solution.state + 0.0, solution.error)
            for solution in isolated[:MAX_LISTED]
        ],
        found,
        complete=False,
        method=_method(study, thorough, len(pieces) > 1),
        warnings=_warnings(thorough, len(isolated)),
    )


def _pieces(newton: Newton) -> Floats:
    """Modes that follow the state, then each fixed choice of them if there are few."""
    switches = newton.field.system.switches
    stepped = any(switch.kind is SwitchKind.FLOOR for switch in switches)
    if stepped or not 1 < 2 ** len(switches) <= MAX_PIECES:
        return newton.following(1)
    return np.vstack([newton.following(1), list(itertools.product([0, 1], repeat=len(switches)))])


def _faces(size: int, thorough: bool) -> Flags:
    """Which species are present, on each face with several that is searched."""
    faces = np.array(
        list(itertools.product([False, True], repeat=size)) if thorough else [[True] * size]
    )
    return faces.compress(faces.sum(axis=1) > 1, axis=0)


def _single_species(newton: Newton, pieces: Floats, stage: _Stage) -> Floats:
    """The solutions with one species or none."""
    size = newton.field.size
    found = [_reached(newton, np.zeros((1, size)), newton.following(1))]
    density = int(np.clip(SCAN_WORK // size, 4, SCAN_DENSITY))
    for state in range(size):
        stage.fraction = 0.3 * state / size
        scans = [scanned(newton, state, modes, density) for modes in pieces]
        modes = np.repeat(pieces, [len(scan) for scan in scans], axis=0)
        found.append(_reached(newton, np.vstack(scans), modes, SCAN_CAP))
    return np.vstack(found)


def _several_species(
    newton: Newton, study: Study, faces: Flags, pieces: Floats, found: Floats, stage: _Stage
) -> Floats:
    """`found` and the solutions on `faces`. Later rounds of starts learn from earlier ones."""
    share = min(TOTAL_STARTS // (len(faces) * len(pieces)), START_WORK // faces.shape[1] ** 3)
    counts = np.minimum(share // ROUNDS, STARTS_PER_SPECIES * faces.sum(axis=1))
    counts = np.maximum(counts, FEWEST_STARTS)
    for turn in range(ROUNDS):
        if turn:
            starts = recombined(newton, found, np.repeat(faces, counts, axis=0), turn)
        else:
            several = zip(faces, counts, strict=True)
            starts = np.vstack([scattered(newton, study, face, count) for face, count in several])
        modes = np.repeat(pieces, len(starts), axis=0)
        starts = np.tile(starts, (len(pieces), 1))
        for part in newton.slices(len(starts)):
            stage.fraction = 0.3 + 0.4 * (turn + part.start / len(starts)) / ROUNDS
            found = np.vstack([found, _reached(newton, starts[part], modes[part])])
    return found


def _reached(newton: Newton, starts: Floats, modes: Floats, cap: float = 1.0) -> Floats:
    """The solutions that `starts` lead to, if they hold on the piece in which they lie."""
    ends, arrived = newton.solve(starts, modes, cap)
    ends = ends[arrived]
    ends = ends[newton.at_rest(ends, newton.following(len(ends)))]
    return np.vstack([newton.polished(ends[part]) for part in newton.slices(len(ends))])


def _run_ends(study: Study, progress: Progress) -> Floats:
    """Where the study's own run ends, with its rarest species taken as lost or not."""
    from ecosim_core.dynamics.integrators.simulate import (
        integrate,  # slow to load, and seldom needed
    )

    values = integrate(study, rtol=1e-5, max_steps=RUN_STEPS, progress=progress).values
    end, peak = values[:, -1], np.abs(values).max(axis=1)
    end = end.clip(min=0) if study.model.nonnegative else end
    return np.unique([np.where(np.abs(end) > share * peak, end, 0) for share in EXTINCT], axis=0)


def _survivors(newton: Newton, starts: Floats) -> Floats:
    """Solutions from `starts`, dropping the species that Newton's method drives towards zero."""
    found = []
    for _ in range(CULLS):
        ends, arrived = newton.solve(starts, newton.following(len(starts)))
        found.append(_reached(newton, ends[arrived], newton.following(arrived.sum())))
        lost = np.abs(ends) < DRIVEN_OUT * np.abs(starts)
        starts = np.unique(np.where(lost, 0, starts)[~arrived & lost.any(axis=1)], axis=0)
    return np.vstack(found)


def _with_twins(newton: Newton, states: Floats) -> list[Solution]:
    """The distinct solutions, with any more that lie right beside them."""
    solutions = distinct(newton, states)
    chosen = [s for s in solutions if s.nullity][:MAX_SINGULAR]
    chosen += [s for s in solutions if not s.nullity]
    chosen.sort(key=lambda solution: -np.count_nonzero(solution.state))
    most = min(MAX_LISTED, NEIGHBOUR_WORK // newton.field.size**3 // 20)
    starts = np.vstack([states[:0], *(neighbours(solution) for solution in chosen[:most])])
    twins = _reached(newton, starts, newton.following(len(starts)), SCAN_CAP)
    return (
        distinct(newton, np.vstack([twins, *(s.state for s in solutions)])) if most else solutions
    )


def _sorted_out(
    newton: Newton, solutions: Sequence[Solution]
) -> tuple[list[Solution], list[Member]]:
    """The isolated solutions and the members of continua, without artefacts of rounding."""
    isolated, members, flattened = [], [], []
    seen: Counter[tuple[bytes, bytes, int]] = Counter()
    for place in np.random.default_rng(0).permutation(len(solutions)):
        solution = solutions[place]
        case = (np.sign(solution.state).tobytes(), solution.modes.tobytes(), solution.nullity)
        if seen[case] == MAX_MEMBERS:
            continue
        lost = faded(newton, solution)
        if lost.any():
            flattened.append(np.where(lost, 0, solution.state))
        elif len(directions := tangents(newton, solution)):
            members.append(Member(solution, directions))
            seen[case] += 1
        else:
            isolated.append(solution)
    if flattened:
        ends = _reached(newton, np.array(flattened), newton.following(len(flattened)))
        more = _sorted_out(newton, distinct(newton, ends))
        states = np.reshape([s.state for s in isolated + more[0]], (-1, newton.field.size))
        return distinct(newton, states), members + more[1]
    return isolated, members


def _method(study: Study, thorough: bool, by_piece: bool) -> str:
    if len(study.states) == 1:
        return "Sought by scanning the rate's sign over many orders of magnitude."
    where = "for every set of species present"
    if not thorough:
        where = "only in the interior, for single species and at the end of the run"
    if study.model.system.switches:
        where += ", on every piece of a switch" if by_piece else ", on the pieces that they reach"
    return f"Sought by Newton's method from many starts, {where}."


def _warnings(thorough: bool, count: int) -> tuple[str, ...]:
    warnings = []
    if not thorough:
        warnings.append(
            "The model has too many combinations of absent species to search them all, so "
            "equilibria at which only some are present may be missing."
        )
    if count > MAX_LISTED:
        warnings.append(f"There are more equilibria than the {MAX_LISTED} smallest, listed here.")
    return tuple(warnings)
