"""Equilibria of any model, by Newton's method from many starts. It cannot prove it has them all."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.analyses.equilibria.continua import adjoins, numeric_continua
from ecosim_core.analyses.equilibria.newton import (
    UNSET,
    DampedNewton,
    RestPoint,
    continuum_tangents,
    distinct_points,
    negligible_states,
    twin_starts,
    typical_sizes,
)
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.stability.results import LocatedEquilibria, LocatedEquilibrium
from ecosim_core.dynamics.vector_field import AT_REST, VectorField, at_rest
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

DECADES = (1.0, 1.0, 2.0, 4.0, 9.0)  # either side of a typical size; starts take them in turn
JITTER = (0.02, 0.3, 1.5)  # decades by which a value borrowed from a solution is moved
SCANNED_DECADES = 13  # either side of a typical size, closely
FARTHEST_DECADE = 140  # sparsely; a square still does not overflow
EVEN_REACH = 20  # typical sizes, scanned evenly for the sake of periodic terms
DIP = 0.05  # relative residual below which a local minimum may hide a pair of roots
CLEAR = 0.01  # relative residual; a rate that never comes closer to zero has no root
MAX_BRACKETS = 300  # nearest the typical size; a periodic rate has no end of them
RESTING_SAMPLES = 24  # taken from a stretch where the rate is zero throughout


@dataclass
class _Stage:
    """Progress for loops that only say that they are still going."""

    progress: Progress
    fraction: float = 0.0

    def __call__(self) -> None:
        self.progress(self.fraction)


def numeric_search(study: Study, progress: Progress) -> LocatedEquilibria:
    """Scan the rate of each species alone, then start Newton's method on each face and piece.

    A model with too many faces is searched only in the interior and at the end of its run.
    """
    stage = _Stage(progress)
    field, values = VectorField(study.model.system), study.parameter_vector
    newton = DampedNewton(field, values, study.model.nonnegative, typical_sizes(study), stage)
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
        isolated, members = _isolated_and_members(newton, _with_twins(newton, states))
        stage.fraction = 0.9
        isolated = [s for s in isolated if not adjoins(newton, s.state, members)]
        found = numeric_continua(newton, members, [state.symbol for state in study.states])
    isolated.sort(key=lambda solution: float(np.abs(solution.state / newton.typical).max()))
    return LocatedEquilibria(
        [LocatedEquilibrium(point.state + 0.0, point.error) for point in isolated[:MAX_LISTED]],
        found,
        complete=False,
        method=_method(study, thorough, len(pieces) > 1),
        warnings=_warnings(thorough, len(isolated)),
    )


def _pieces(newton: DampedNewton) -> Floats:
    """Modes that follow the state, then each fixed choice of them if there are few."""
    switches = newton.field.system.switches
    stepped = any(switch.kind is SwitchKind.FLOOR for switch in switches)
    unset = np.full((1, len(switches)), np.nan)
    if stepped or not 1 < 2 ** len(switches) <= MAX_PIECES:
        return unset
    return np.vstack([unset, list(itertools.product([0, 1], repeat=len(switches)))])


def _faces(size: int, thorough: bool) -> Flags:
    """Which species are present, on each face with several that is searched."""
    faces = np.array(
        list(itertools.product([False, True], repeat=size)) if thorough else [[True] * size]
    )
    return faces.compress(faces.sum(axis=1) > 1, axis=0)


def _single_species(newton: DampedNewton, pieces: Floats, stage: _Stage) -> Floats:
    """The solutions with one species or none."""
    size = newton.field.size
    found = [_reached(newton, np.zeros((1, size)))]
    density = int(np.clip(SCAN_WORK // size, 4, SCAN_DENSITY))
    for state in range(size):
        stage.fraction = 0.3 * state / size
        scans = [_scanned_starts(newton, state, modes, density) for modes in pieces]
        modes = np.repeat(pieces, [len(scan) for scan in scans], axis=0)
        found.append(_reached(newton, np.vstack(scans), modes, SCAN_CAP))
    return np.vstack(found)


def _several_species(
    newton: DampedNewton, study: Study, faces: Flags, pieces: Floats, found: Floats, stage: _Stage
) -> Floats:
    """`found` and the solutions on `faces`. Later rounds of starts learn from earlier ones."""
    share = min(TOTAL_STARTS // (len(faces) * len(pieces)), START_WORK // faces.shape[1] ** 3)
    counts = np.minimum(share // ROUNDS, STARTS_PER_SPECIES * faces.sum(axis=1))
    counts = np.maximum(counts, FEWEST_STARTS)
    for turn in range(ROUNDS):
        if turn:
            starts = _recombined_starts(newton, found, np.repeat(faces, counts, axis=0), turn)
        else:
            several = zip(faces, counts, strict=True)
            starts = np.vstack(
                [_scattered_starts(newton, study, face, count) for face, count in several]
            )
        modes = np.repeat(pieces, len(starts), axis=0)
        starts = np.tile(starts, (len(pieces), 1))
        for part in newton.batches_of(len(starts)):
            stage.fraction = 0.3 + 0.4 * (turn + part.start / len(starts)) / ROUNDS
            found = np.vstack([found, _reached(newton, starts[part], modes[part])])
    return found


def _reached(
    newton: DampedNewton, starts: Floats, modes: Floats = UNSET, cap: float = 1.0
) -> Floats:
    """The solutions that `starts` lead to, if they hold on the piece in which they lie."""
    ends, arrived = newton.solve(starts, modes, cap)
    ends = ends[arrived]
    ends = ends[at_rest(newton.residuals(ends))]
    return np.vstack([newton.polished(ends[part]) for part in newton.batches_of(len(ends))])


def _run_ends(study: Study, progress: Progress) -> Floats:
    """Where the study's own run ends, with its rarest species taken as lost or not."""
    values = integrate(study, rtol=1e-5, max_steps=RUN_STEPS, progress=progress).values
    end, peak = values[:, -1], np.abs(values).max(axis=1)
    end = end.clip(min=0) if study.model.nonnegative else end
    return np.unique([np.where(np.abs(end) > share * peak, end, 0) for share in EXTINCT], axis=0)


def _survivors(newton: DampedNewton, starts: Floats) -> Floats:
    """Solutions from `starts`, dropping the species that Newton's method drives towards zero."""
    found = []
    for _ in range(CULLS):
        ends, arrived = newton.solve(starts)
        found.append(_reached(newton, ends[arrived]))
        lost = np.abs(ends) < DRIVEN_OUT * np.abs(starts)
        starts = np.unique(np.where(lost, 0, starts)[~arrived & lost.any(axis=1)], axis=0)
    return np.vstack(found)


def _with_twins(newton: DampedNewton, states: Floats) -> list[RestPoint]:
    """The distinct solutions, with any more that lie right beside them."""
    solutions = distinct_points(newton, states)
    chosen = [s for s in solutions if s.nullity][:MAX_SINGULAR]
    chosen += [s for s in solutions if not s.nullity]
    chosen.sort(key=lambda solution: -np.count_nonzero(solution.state))
    most = min(MAX_LISTED, NEIGHBOUR_WORK // newton.field.size**3 // 20)
    starts = np.vstack([states[:0], *(twin_starts(solution) for solution in chosen[:most])])
    twins = _reached(newton, starts, cap=SCAN_CAP)
    if not most:
        return solutions
    return distinct_points(newton, np.vstack([twins, *(s.state for s in solutions)]))


def _isolated_and_members(
    newton: DampedNewton, solutions: Sequence[RestPoint]
) -> tuple[list[RestPoint], list[RestPoint]]:
    """The isolated solutions and the members of continua, without artefacts of rounding."""
    isolated, members, flattened = [], [], []
    seen: Counter[tuple[bytes, bytes, int]] = Counter()
    for place in np.random.default_rng(0).permutation(len(solutions)):
        solution = solutions[place]
        case = (np.sign(solution.state).tobytes(), solution.modes.tobytes(), solution.nullity)
        if seen[case] == MAX_MEMBERS:
            continue
        lost = negligible_states(newton, solution)
        if lost.any():
            flattened.append(np.where(lost, 0, solution.state))
        elif len(directions := continuum_tangents(newton, solution)):
            members.append(replace(solution, directions=directions))
            seen[case] += 1
        else:
            isolated.append(solution)
    if flattened:
        ends = _reached(newton, np.array(flattened))
        more = _isolated_and_members(newton, distinct_points(newton, ends))
        states = np.reshape([s.state for s in isolated + more[0]], (-1, newton.field.size))
        return distinct_points(newton, states), members + more[1]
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


# Starts


def _scattered_starts(newton: DampedNewton, study: Study, face: Flags, count: int) -> Floats:
    """Starts on `face`, over many orders of magnitude. A parameter often is a state's size."""
    random = np.random.default_rng(0)
    shape = (count, len(face))
    decades = np.resize(DECADES, count)[:, None]
    exponents = decades * random.uniform(-1, 1, (count, 1))
    exponents = exponents / 2 + np.minimum(decades, 3) * random.uniform(-1, 1, shape)
    sizes = np.abs(study.parameter_vector)
    sizes = np.concatenate([[1.0], sizes[sizes > 0], 1 / sizes[sizes > 0]])
    borrowed = random.choice(sizes, shape) * random.uniform(0.1, 1.5, shape)
    starts = np.where(np.arange(count)[:, None] % 7 > 4, borrowed, newton.typical * 10**exponents)
    if not newton.nonnegative:
        starts *= random.choice([-1, 1], shape)
    starts[0] = newton.typical
    return np.where(face, starts, 0.0)


def _recombined_starts(newton: DampedNewton, solutions: Floats, faces: Flags, seed: int) -> Floats:
    """A start on each of `faces`, with each state near a value that it has in some solution.

    These know the true size of each state, however far off its initial value was.
    """
    random = np.random.default_rng(seed)
    columns = []
    for values, typical in zip(solutions.T, newton.typical, strict=True):
        mantissas, exponents = np.frexp(values[values != 0])
        pool = np.unique(np.ldexp(mantissas.round(2), exponents))
        columns.append(random.choice(pool if len(pool) else [typical], len(faces)))
    decades = random.choice(JITTER, faces.shape) * random.uniform(-1, 1, faces.shape)
    signs = 1 if newton.nonnegative else random.choice([1, 1, 1, -1], faces.shape)
    return np.where(faces, np.column_stack(columns) * signs * 10**decades, 0.0)


def _scanned_starts(newton: DampedNewton, state: int, modes: Floats, density: int) -> Floats:
    """With one species alone, starts beside each sign change or dip of its rate.

    If that is zero throughout, another rate is scanned. A decade gets `density` samples.
    """
    typical = newton.typical[state]
    values = _scan_values(typical, density)
    if not newton.nonnegative:
        values = np.concatenate([-values[::-1], values])
    states = np.zeros((len(values), newton.field.size))
    states[:, state] = values
    rates = newton.residuals(states, modes)
    moving = np.asarray((np.abs(rates) > AT_REST).any(axis=0))
    others = np.delete(rates, state, axis=1)
    if (~(others <= CLEAR).any(axis=0) | ~(others >= -CLEAR).any(axis=0)).any():
        return states[:0]  # an absent species is bound to appear
    residuals = rates[:, state if moving[state] else int(moving.argmax())]
    sizes = np.abs(residuals)
    resting = sizes <= AT_REST
    crossings = np.flatnonzero(residuals[:-1] * residuals[1:] < 0)
    edges = np.flatnonzero(np.diff(resting) | np.diff(np.isnan(residuals)))
    lowest = np.minimum(np.minimum(sizes[:-2], sizes[2:]) * (1 - 1e-9), DIP)
    dips = np.flatnonzero((sizes[1:-1] < lowest) & (residuals[:-2] * residuals[2:] > 0))
    chosen = np.unique(np.concatenate([crossings, crossings + 1, edges, edges + 1, dips, dips + 2]))
    distances = np.abs(np.log(np.abs(values) / typical))
    chosen = chosen[np.argsort(distances[chosen])[: 2 * MAX_BRACKETS]]
    flat = np.flatnonzero(resting & (distances < np.log(10) * SCANNED_DECADES))
    return states.take(np.append(chosen, flat[:: 1 + len(flat) // RESTING_SAMPLES]), axis=0)


def _scan_values(typical: float, density: int) -> Floats:
    close = typical * np.logspace(-SCANNED_DECADES, SCANNED_DECADES, 2 * SCANNED_DECADES * density)
    far = np.logspace(-FARTHEST_DECADE, FARTHEST_DECADE, 6 * density)
    even = typical * np.linspace(0, EVEN_REACH, 10 * density)[1:]
    return np.unique(np.concatenate([close, far, even]))
