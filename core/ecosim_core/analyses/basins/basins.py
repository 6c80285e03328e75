"""Basins of attraction: what each start in a plane of two states leads to.

The grid is refined by halves. A new start is run unless all the coarser ones around it agree, so
the work goes to the boundaries.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ecosim_core.analyses.basins import BASINS
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.attractors.attractor import Attractor, settle
from ecosim_core.errors import InputError
from ecosim_core.model import names, wording
from ecosim_core.model.study import Study, finite_number
from ecosim_core.numerics.executor import Pacer, sweep
from ecosim_core.progress import Progress, in_portions, portion, unwatched

Limits = tuple[tuple[float, float], tuple[float, float]]

DEFAULT_SIZE = 65  # starts along each side
MOST_SIZE = 1025
MOST_FATES = 12  # more cannot be told apart in a legend; a continuum of attractors has no end
NOT_RUN = -1

_COARSEST = 4  # intervals along each side, at least, in the first round
_FULLY_RUN = 32  # rounds with up to so many starts along a side take nothing for granted
_SAME = 2e-3  # relative; two runs agree on an attractor far better than this
_ROUGHLY = 0.25  # of its width; the extremes of irregular motion differ from run to run
_RTOL = 1e-6  # enough to tell attractors apart
_BESIDE = 0.1  # of a cell: where a second, more accurate run starts, to confirm a new cycle
_OFF_CENTRE = (0.003, -0.002)  # of a cell; keeps starts off a line of symmetry, a likely boundary


@dataclass(frozen=True, eq=False)
class Basins:
    """Which attractor each cell of a grid of starts leads to."""

    study: Study
    places: tuple[int, int]  # of the two states
    axes: tuple[Floats, Floats]  # the centres of the cells along each
    values: Integers  # [i, j] at `axes[0][i]` and `axes[1][j]`: a place in `regions`, or -1
    fates: tuple[Attractor, ...]  # one run that stands for each class
    runs: int  # how many starts were run; the other cells take the class of those around them
    warnings: tuple[str, ...] = ()

    @property
    def regions(self) -> tuple[str, ...]:
        """A name for each of `fates`, and one for all the others if there are any."""
        plain = [_name(fate, self.places) for fate in self.fates]
        numbered = (
            f"{name} ({plain[:k].count(name) + 1})" if plain.count(name) > 1 else name
            for k, name in enumerate(plain)
        )
        return (*numbered, *["Other attractors"] * int(self.values.max() == len(plain)))


def basins(
    study: Study,
    ranges: Mapping[str, Sequence[float]] | None = None,
    *,
    size: int = DEFAULT_SIZE,
    progress: Progress = unwatched,
    partial: Callable[[Basins], None] | None = None,
) -> Basins:
    """The basins of attraction over `size` by `size` starts, as with `{"x": (0, 9), "y": (0, 5)}`.

    By default the states are those of the phase plane, over the ranges of their sliders. The
    other states start at their initial values, and with delays the history is constant.
    """
    BASINS.require(study)
    axes, limits = _plane(study, ranges)
    if not (isinstance(size, Integral) and 2 <= size <= MOST_SIZE):
        raise InputError(f"The grid takes 2 to {MOST_SIZE} starts along a side, not {size}.")
    grid, pacer = _Grid(study, axes, limits, size), Pacer()
    strides = [2**k for k in range(size.bit_length()) if (size - 1) >> k >= _COARSEST] or [1]
    for stride, share in in_portions(strides[::-1], progress):
        for _ in grid.refine(stride, share):
            if partial and pacer.due():
                partial(grid.result())
    return grid.result()


class _Grid:
    """The grid of starts, and the attractors found from it so far."""

    def __init__(self, study: Study, axes: tuple[int, int], limits: Limits, size: int) -> None:
        self._study, self._axes, self._size = study, axes, size
        self._starting = _with_constant_history(study)
        self._widths = [(high - low) / size for low, high in limits]
        self._centres = [
            low + width * (np.arange(size) + 0.5)
            for (low, _), width in zip(limits, self._widths, strict=True)
        ]
        self._classes = np.full((size, size), NOT_RUN)
        self._run: Flags = np.zeros((size, size), dtype=bool)
        self._fates: list[Attractor] = []
        self._known: tuple[Attractor, ...] = ()  # as a batch began, so that timing cannot matter

    def refine(self, stride: int, progress: Progress) -> Iterator[None]:
        """Bring the grid to every `stride`th start. Yields when a batch is in."""
        lines = np.unique([*range(0, self._size, stride), self._size - 1])
        places = np.ix_(lines, lines)
        thorough = len(lines) <= _FULLY_RUN
        # A boundary may turn out to pass among starts that were taken for granted, so go on
        # until every start beside one has been run.
        done = 0.0
        while True:
            wanted = ~self._run[places] & (thorough | _beside_another(self._classes[places]))
            cells = [(int(lines[j]), int(lines[i])) for j, i in np.argwhere(wanted)]
            if not cells:
                return
            share, done = portion(progress, done, (1 + done) / 2), (1 + done) / 2
            waiting: dict[tuple[int, int], Attractor | None] = {}
            turns, self._known = deque(cells), tuple(self._fates)
            for cell, found in sweep(self._settle, cells, share):
                waiting[cell] = found
                while turns and turns[0] in waiting:  # in order, so that the result never varies
                    turn = turns.popleft()
                    self._record(turn, waiting.pop(turn), stride)
                yield

    def result(self) -> Basins:
        (x, y), runs = self._centres, int(self._run.sum())
        classes = np.minimum(self._classes, len(self._fates))
        return Basins(self._study, self._axes, (x, y), classes.T, tuple(self._fates), runs)

    def _settle(self, cell: tuple[int, int], progress: Progress) -> Attractor | None:
        start = {
            self._study.state_names[axis]: float(centres[k] + shift * width)
            for axis, centres, k, shift, width in zip(
                self._axes, self._centres, cell[::-1], _OFF_CENTRE, self._widths, strict=True
            )
        }
        if self._study.model.nonnegative and min(start.values()) < 0:
            return None
        study = self._starting.with_initial(start)
        found = settle(study, rtol=_RTOL, known=self._known, progress=progress)
        if found.kind == "cycle" and not any(_same(fate, found) for fate in self._known):
            # It may be an unstable cycle, which the start happens to lie very near.
            for side in (_BESIDE, -_BESIDE):
                shifts = zip(start.items(), self._widths, strict=True)
                beside = {name: value + side * width for (name, value), width in shifts}
                if study.model.nonnegative and min(beside.values()) < 0:
                    continue
                found = settle(study.with_initial(beside), known=self._known, progress=progress)
                if found.kind == "cycle":
                    break
        return replace(found, peaks=())

    def _record(self, cell: tuple[int, int], found: Attractor | None, stride: int) -> None:
        """The cells nearest to a start take its class, until they are run themselves."""
        near = tuple(slice(max(k - stride // 2, 0), k + (stride + 1) // 2) for k in cell)
        self._classes[near][~self._run[near]] = NOT_RUN if found is None else self._class(found)
        self._run[cell] = True

    def _class(self, found: Attractor) -> int:
        for place, fate in enumerate(self._fates):
            if _same(fate, found):
                return place
        if len(self._fates) == MOST_FATES:
            return MOST_FATES
        self._fates.append(found)
        return len(self._fates) - 1


def _same(first: Attractor, second: Attractor) -> bool:
    """Whether two runs end on the same attractor, judged by their extremes."""
    if first.kind != second.kind:
        return False
    if first.stop and second.stop:
        return (first.stop.kind == "blow-up") == (second.stop.kind == "blow-up")
    if first.kind == "unsettled":
        return True
    ends, others = np.array([first.low, first.high]), np.array([second.low, second.high])
    slack = _SAME * np.abs([*ends, *others]).max(axis=0)
    if first.kind == "irregular":
        slack += _ROUGHLY * (first.high - first.low)
    return first.lost == second.lost and bool((np.abs(ends - others) <= slack).all())


def _beside_another(classes: Integers) -> Flags:
    """The cells with a neighbour of another class."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(classes, 1, mode="edge"), (3, 3))
    return np.asarray(windows.min(axis=(2, 3)) != windows.max(axis=(2, 3)))


def _with_constant_history(study: Study) -> Study:
    system = study.model.system
    if all(formula is None for formula in system.history):
        return study
    constant = replace(system, history=(None,) * len(system.history), history_switches=())
    return replace(study, model=replace(study.model, system=constant))


def _plane(
    study: Study, ranges: Mapping[str, Sequence[float]] | None
) -> tuple[tuple[int, int], Limits]:
    """The places of the two states and their ranges, checked."""
    if ranges is None:
        sliders = {state.name: (state.low, state.high) for state in study.states}
        ranges = {name: sliders[name] for name in study.view.phase or study.state_names[:2]}
    chosen = {names.canonical(name): ends for name, ends in ranges.items()}
    study.with_initial(dict.fromkeys(chosen, 0.0))  # refuses a name that is no state
    if len(chosen) != 2:
        raise InputError("Basins of attraction are drawn over two different states.")
    limits = []
    for name, ends in chosen.items():
        what = f"The range of `{name}`"
        if np.shape(ends) != (2,):
            raise InputError(f"{what} must be two numbers, lower then higher.")
        low, high = (finite_number(end, what) for end in ends)
        if not finite_number(high - low, what) > 0:
            raise InputError(f"{what} must run upwards, unlike {low:g} to {high:g}.")
        limits.append((low, high))
    across, up = map(study.state_names.index, chosen)
    return (across, up), (limits[0], limits[1])


def _name(fate: Attractor, axes: tuple[int, int]) -> str:
    study = fate.study
    if fate.stop:
        return "Blows up" if fate.stop.kind == "blow-up" else "Run stops early"
    if fate.kind == "unsettled":
        return "Undecided"
    lost = [study.state_names[i] for i in fate.lost] if study.model.nonnegative else []
    if len(lost) == len(study.states):
        return "All die out"
    if fate.kind == "rest":
        order = [*axes, *(i for i in range(len(study.states)) if i not in axes)]
        return (
            f"Rest at {wording.coordinates({study.state_names[i]: fate.state[i] for i in order})}"
        )
    motion = f"Cycle of period {wording.number(fate.period)}" if fate.period else "Irregular motion"
    return f"{motion} without {wording.listing(lost)}" if lost else motion
