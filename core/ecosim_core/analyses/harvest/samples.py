"""Steady states spread over every face, and over the borders where a maximum may lie.

A border is a bound of a control, a side of a switch, or the brink at which a species is lost.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import combinations, islice, product
from typing import Literal, NamedTuple, Self

import numpy as np

from ecosim_core.analyses.harvest.fishery import Fishery, Quantities
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.numerics.newton import SOLVED, Linearised, gauss_newton
from ecosim_core.progress import Progress

BRINK = 1e-8  # of its typical size, at which a species is held to find where it is lost
TRACE = 1e-6  # of its typical size, below which a species that is not held has slid to zero
BESIDE = 1e-10  # of its terms, at which a level is held so as to stay on one side of its switch
OPEN_STARTS, BORDER_STARTS = 144, 16  # on each face, and on each set of borders
MOST_FACES, MOST_SETS = 16, 400
EVERY_FACE_UP_TO = 3  # states; with more, the faces are those seen and those next to the interior

_Face = tuple[bool, ...]  # which species are present


class _Border(NamedTuple):
    kind: Literal["bound", "brink", "switch"]
    place: int  # in the point, or among the levels
    value: float  # of the coordinate, or the side of the switch


@dataclass(frozen=True, eq=False)
class SteadySamples:
    """A batch of points, (samples, n + m), each with the borders on which it is held."""

    points: Floats
    pinned: Flags  # absent species, those on the brink, and controls at a bound
    level: Integers  # the quantity held at a switch, where `side` is not zero
    side: Floats  # −1, 0 or 1

    @classmethod
    def of(cls, points: Floats, pinned: Flags) -> Self:
        """Samples that are held at no switch."""
        return cls(points, pinned, np.zeros(len(points), dtype=np.int64), np.zeros(len(points)))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Flags | Integers | list[int]) -> "SteadySamples":
        return SteadySamples(
            self.points[rows], self.pinned[rows], self.level[rows], self.side[rows]
        )

    def moved(self, points: Floats) -> "SteadySamples":
        """The same borders with other points."""
        return SteadySamples(points, self.pinned, self.level, self.side)

    def on_brink(self, fishery: Fishery) -> Flags:
        """Whether each sample holds a species just above zero."""
        return np.asarray((self.pinned & (self.points != 0))[:, : fishery.n].any(axis=1))


def joined(parts: list[SteadySamples]) -> SteadySamples:
    """All the samples of `parts`, in order."""
    return SteadySamples(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(SteadySamples))
    )


def constraints(fishery: Fishery, samples: SteadySamples, at: Quantities) -> Linearised:
    """The equations of a steady state: the rates of the species present, then the held level."""
    n, points, rows = fishery.n, samples.points, np.arange(len(samples))
    scales, absent = fishery.scales(points), fishery.absent(points)
    level, gradient = at.values[rows, samples.level], at.jacobian[rows, samples.level]
    if any(fishery.stepped):
        stepped = np.append(np.zeros(fishery.levels), fishery.stepped)[samples.level]
        level = level - stepped * level.round()
    level = level - samples.side * BESIDE * (np.abs(gradient) * scales).sum(axis=1)
    jacobians = np.concatenate([at.jacobian[:, :n], gradient[:, None]], axis=1)
    if fishery.populations:  # dividing a species out of its rate stops it from sliding to zero
        own = np.arange(n)
        divided = fishery.proportional & ~absent
        jacobians[:, own, own] -= np.where(divided, at.values[:, :n] / points[:, :n], 0.0)
    residuals = np.column_stack([at.values[:, :n], level])
    imposed = np.column_stack([~absent, samples.side != 0])
    return Linearised(residuals, jacobians, scales, imposed, ~samples.pinned)


def settle(
    fishery: Fishery,
    starts: SteadySamples,
    progress: Progress,
    equations: Callable[[Fishery, SteadySamples, Quantities], Linearised] = constraints,
) -> tuple[SteadySamples, Flags]:
    """The solution near each start on the same borders, and whether Gauss–Newton reached one."""

    def linearised(points: Floats, rows: Integers) -> Linearised:
        return equations(fishery, starts[rows].moved(points), fishery.evaluate(points))

    points, solved = gauss_newton(linearised, starts.points, starts.points.shape[1], progress)
    return starts.moved(points), solved


def genuine(fishery: Fishery, samples: SteadySamples) -> Flags:
    """Whether absent species stay so, and no other has slid to zero or run off to infinity."""
    n, points = fishery.n, samples.points
    at, absent = fishery.evaluate(points), fishery.absent(points)
    sizes = (np.abs(at.jacobian[:, :n]) @ np.abs(points)[..., None])[..., 0]
    sound = np.where(absent, np.abs(at.values[:, :n]) <= SOLVED * sizes, True)
    shares = np.abs(points[:, :n]) / fishery.typical[:n]
    sound &= shares < 1 / BRINK
    if fishery.populations:
        sound &= absent | (shares > TRACE) | samples.on_brink(fishery)[:, None]
        sound &= np.any(shares > TRACE, axis=1, keepdims=True)
    return np.asarray(
        sound.all(axis=1) & np.isfinite(at.values[:, : fishery.own_rents]).all(axis=1)
    )


def open_samples(fishery: Fishery, progress: Progress) -> SteadySamples:
    """Steady states on each face, some of them outside the bounds of the controls."""
    random, faces = np.random.default_rng(0), _faces(fishery)
    points, tried = fishery.seeds, set(faces)
    while faces:
        starts = joined([_scattered(fishery, np.array(face), random) for face in faces])
        ended, solved = settle(fishery, starts, progress)
        found = ended.points[solved & genuine(fishery, ended)]
        points = np.vstack([points, found])
        room = max(0, 2 * MOST_FACES - len(tried))
        faces = sorted(_faces_beyond(fishery, found) - tried)[:room]
        tried.update(faces)
    absent = np.hstack([fishery.absent(points), np.zeros((len(points), fishery.m), dtype=bool)])
    samples = SteadySamples.of(points, absent)
    return samples[genuine(fishery, samples)]


def by_face(fishery: Fishery, samples: SteadySamples) -> list[SteadySamples]:
    """The samples grouped by face: those that can resist invasion first, then the fullest."""
    faces, places = np.unique(fishery.absent(samples.points), axis=0, return_inverse=True)
    places = places.ravel()
    lasting = np.isin(np.arange(len(faces)), places[~fishery.invadable(samples.points)])
    order = np.lexsort((faces.sum(axis=1), ~lasting))[:MOST_FACES]
    return [samples[places == place] for place in order]


def switched_on(fishery: Fishery, samples: SteadySamples) -> SteadySamples:
    """The same with free controls moved off zero, from where relative steps lead nowhere."""
    points = samples.points.copy()
    for place in range(fishery.n, points.shape[1]):
        column = points[:, place]
        size = np.median(column[column > 0]) if (column > 0).any() else fishery.typical[place]
        column[~samples.pinned[:, place] & (column == 0)] = 0.1 * size
    return samples.moved(points)


def border_samples(
    fishery: Fishery, faces: list[SteadySamples], progress: Progress
) -> tuple[SteadySamples, bool]:
    """Steady states on each set of borders of `faces`, and whether no set was left out."""
    random, none = np.random.default_rng(0), np.empty((0, fishery.n + fishery.m))
    starts, every = [SteadySamples.of(none, none.astype(bool))], True
    for number, face in enumerate(faces):
        progress(0.0)
        room = max(1, (MOST_SETS - len(starts)) // min(2, len(faces) - number))
        sets = list(islice(_border_sets(fishery, face), room + 1))
        every &= len(sets) <= room
        values = fishery.evaluate(face.points).values
        starts += [_near(face, values, borders, random) for borders in sets[:room]]
    ended, solved = settle(fishery, switched_on(fishery, joined(starts)), progress)
    return ended[solved & genuine(fishery, ended)], every


def _faces(fishery: Fishery) -> list[_Face]:
    n, seeds = fishery.n, fishery.seeds
    if not fishery.populations:
        return [(True,) * n]
    lasting = {(True,) * n, *_present(fishery, seeds[~fishery.invadable(seeds)])}
    faces = lasting | _present(fishery, seeds)
    if n <= EVERY_FACE_UP_TO:
        faces |= set(product((True, False), repeat=n))
    elif len(faces) + n <= MOST_FACES:
        faces |= set(map(tuple, (np.eye(n) == 0).tolist()))
    ordered = sorted(filter(any, faces), key=lambda face: (face not in lasting, -sum(face), face))
    return ordered[:MOST_FACES]


def _faces_beyond(fishery: Fishery, points: Floats) -> set[_Face]:
    """Where harvesting leads next: the faces of lasting `points`, without their rarest species."""
    if not fishery.populations:
        return set()
    points = points[~fishery.invadable(points)]
    shares = np.where(fishery.absent(points), np.inf, (points / fishery.typical)[:, : fishery.n])
    points[np.arange(len(points)), shares.argmin(axis=1)] = 0
    return set(filter(any, _present(fishery, points)))


def _present(fishery: Fishery, points: Floats) -> set[_Face]:
    return set(map(tuple, (points[:, : fishery.n] != 0).tolist()))


def _scattered(fishery: Fishery, face: Flags, random: np.random.Generator) -> SteadySamples:
    """Random starts on `face`. Half keep their controls, and the others may move them."""
    n, m, count = fishery.n, fishery.m, OPEN_STARTS
    seeds = fishery.seeds[(fishery.absent(fishery.seeds) != face).all(axis=1), :n]
    centres = random.choice(np.vstack([seeds, fishery.typical[:n]]), count)
    decades = random.choice([0.2, 0.6, 1.5], (count, 1)) * random.uniform(-1, 1, (count, n))
    states = centres * 10**decades
    # Equilibria at a few settings can all lie at one end of the range that harvesting allows.
    reach = np.abs(np.vstack([fishery.seeds[:, :n], fishery.typical[:n]])).max(axis=0)
    spread = reach * random.random((count, n)) ** random.choice([1, 1, 4], (count, n))
    states = np.where(np.arange(count)[:, None] % 3 == 0, spread, states)
    if not fishery.populations:
        states += fishery.typical[:n] * random.uniform(-1, 1, (count, n))
    shares = random.random((count, m)) ** random.choice([1, 1, 3, 9], (count, 1))
    controls = fishery.low + shares * (fishery.high - fishery.low)
    kept = np.repeat(np.arange(count)[:, None] % 2 == 0, m, axis=1)
    pinned = np.hstack([np.tile(~face, (count, 1)), kept])
    return SteadySamples.of(np.hstack([states * face, controls]), pinned)


def _border_sets(fishery: Fishery, face: SteadySamples) -> Iterator[tuple[_Border, ...]]:
    """Every set of at most m borders: each takes one of the m degrees of freedom."""
    n = fishery.n
    groups = [
        [_Border("bound", n + place, bound) for bound in dict.fromkeys(bounds)]
        for place, bounds in enumerate(zip(fishery.low, fishery.high, strict=True))
    ]
    present = np.flatnonzero(~face.pinned[0, :n]).tolist()
    if fishery.populations and len(present) > 1:
        groups += [[_Border("brink", place, BRINK * fishery.typical[place])] for place in present]
    levels = range(fishery.levels, fishery.levels + len(fishery.stepped))
    groups.append([_Border("switch", level, side) for level in levels for side in (-1, 1)])
    for size in range(1, fishery.m + 1):
        for chosen in combinations(groups, size):
            yield from product(*chosen)


def _near(
    face: SteadySamples,
    values: Floats,
    borders: tuple[_Border, ...],
    random: np.random.Generator,
) -> SteadySamples:
    """Starts on `borders`, from the samples nearest to them and a few others."""
    remoteness = np.zeros(len(face))
    for kind, place, value in borders:
        gaps = values[:, place] if kind == "switch" else face.points[:, place] - value
        remoteness += np.argsort(np.argsort(np.abs(gaps)))
    nearest = np.argsort(remoteness)[: BORDER_STARTS // 2]
    starts = face[np.append(nearest, random.choice(len(face), BORDER_STARTS // 2))]
    for kind, place, value in borders:
        if kind == "switch":
            starts.level[:], starts.side[:] = place, value
        else:
            starts.points[:, place], starts.pinned[:, place] = value, True
    return starts
