"""The cells of a map, and the ever finer lattices in which they are visited."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.analyses.parameter_maps.regions import Region
from ecosim_core.arrays import Floats, Integers
from ecosim_core.errors import InputError
from ecosim_core.model.study import Range, Study

MAX_SIDE = 2_000  # more than a screen or a printed figure can show
MAX_CELLS = 250_000
DIGITS = 15  # of the range; drops the rounding that would turn 0.3 into 0.30000000000000004

UNDEFINED = "the model is undefined there"


@dataclass(frozen=True, eq=False)
class Lattice:
    """Some of the rows and columns of a grid, the outermost among them."""

    rows: Integers
    columns: Integers

    @cached_property
    def cells(self) -> Integers:
        """(rows, columns): the number that each cell has in the whole grid."""
        cells: Integers = self.rows[:, None] * (self.columns[-1] + 1) + self.columns
        return cells

    @cached_property
    def links(self) -> Integers:
        """(2, links): every ordered pair of cells that touch at a side or a corner."""
        c = self.cells
        pairs = [(c[1:], c[:-1]), (c[:, 1:], c[:, :-1])]
        pairs += [(c[1:, 1:], c[:-1, :-1]), (c[1:, :-1], c[:-1, 1:])]
        one_way = np.hstack([[a.ravel(), b.ravel()] for a, b in pairs])
        return np.hstack([one_way, one_way[::-1]])

    def parents(self, finer: "Lattice") -> Integers:
        """(2, pairs): each new cell of `finer`, second, with each of the cells here around it."""
        rows, columns = (
            _either_side(self.rows, finer.rows),
            _either_side(self.columns, finer.columns),
        )
        parents = self.cells[np.ix_(rows[0], columns[0])].ravel()
        children = finer.cells[np.ix_(rows[1], columns[1])].ravel()
        return np.array([parents, children])[:, parents != children]

    def enlarged(self, values: Floats) -> Floats:
        """A value for every cell of the grid: that of the nearest cell here."""
        rows, columns = (
            np.searchsorted((kept[1:] + kept[:-1]) / 2, np.arange(kept[-1] + 1))
            for kept in (self.rows, self.columns)
        )
        return values.reshape(self.cells.shape)[np.ix_(rows, columns)]


def _either_side(coarse: Integers, fine: Integers) -> Integers:
    """Two rows: the places in `coarse` at or beside each place in `fine`, and that place."""
    before, after = np.searchsorted(coarse, fine, "right") - 1, np.searchsorted(coarse, fine)
    places = np.arange(len(fine))
    return np.unique(np.hstack([[before, places], [after, places]]), axis=1)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a map, numbered row by row. A row has one value of the first parameter."""

    study: Study
    ranges: tuple[Range, Range]
    axes: tuple[Floats, Floats]

    @classmethod
    def of(cls, study: Study, first: Range, second: Range, default_count: int) -> "Grid":
        """Even steps over two ranges, with `default_count` values where a range gives no count."""
        rows, columns = first.count or default_count, second.count or default_count
        if max(rows, columns) > MAX_SIDE or rows * columns > MAX_CELLS:
            raise InputError(
                f"A map may have {MAX_CELLS:,} cells, and {MAX_SIDE:,} along a side; "
                f"{rows:.6g} by {columns:.6g} is too many."
            )
        return cls(study, (first, second), (_axis(first, rows), _axis(second, columns)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0]), len(self.axes[1])

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def values(self, cells: Integers) -> Floats:
        """(cells, parameters): the value of every parameter in each of `cells`."""
        values = np.tile(self.study.parameter_vector, (len(cells), 1))
        places = np.divmod(cells, self.shape[1])
        for span, axis, place in zip(self.ranges, self.axes, places, strict=True):
            values[:, span.index] = axis[place]
        return values

    def position(self, cell: int) -> tuple[float, float]:
        """The values of the two varied parameters in `cell`."""
        row, column = divmod(cell, self.shape[1])
        return float(self.axes[0][row]), float(self.axes[1][column])

    def study_at(self, x: float, y: float) -> Study:
        """The study at these values. Raises `InputError` if a delay is negative or undefined."""
        return self.study.with_values({self.ranges[0].name: x, self.ranges[1].name: y})

    def lattices(self, coarsest: int) -> list[Lattice]:
        """Ever finer lattices, from at least `coarsest` steps on the longer side to every cell."""
        halvings = max(1, ((max(self.shape) - 1) // coarsest).bit_length())
        return [
            Lattice(*(np.union1d(np.arange(0, side, 2**power), side - 1) for side in self.shape))
            for power in reversed(range(halvings))
        ]


def _axis(span: Range, count: int) -> Floats:
    decimals = DIGITS - int(np.ceil(np.log10(max(abs(span.low), abs(span.high)))))
    inner = np.linspace(span.low, span.high, count)[1:-1].tolist()
    return np.array([span.low, *(round(value, decimals) + 0.0 for value in inner), span.high])


@dataclass(frozen=True, eq=False)
class MapValues:
    """A value for every cell of a grid, finished or not. NaN is blank."""

    values: Floats
    regions: tuple[Region, ...] = ()
    warnings: tuple[str, ...] = ()


def blank_cells(count: int, total: int, reason: str) -> str:
    """The warning that `count` cells have no value, and why."""
    return f"{count:,} of {total:,} cells {'is' if count == 1 else 'are'} blank: {reason}."
