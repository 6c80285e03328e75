"""Sparse linear maps as lists of entries. SciPy's would take longer to load than a solve takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class LinearMap:
    """Entries at the same place add up."""

    height: int
    rows: Integers
    columns: Integers
    weights: Floats

    @classmethod
    def by_row(cls, columns: Integers, weights: Floats | float = 1.0) -> Self:
        """A row of the map from each row of `columns`."""
        rows = np.repeat(np.arange(len(columns)), columns.shape[1])
        spread = np.broadcast_to(weights, columns.shape)
        return cls(len(columns), rows, columns.ravel(), spread.ravel())

    def __matmul__(self, vector: Floats) -> Floats:
        terms = self.weights * vector[self.columns]
        return np.bincount(self.rows, terms, self.height).astype(float, copy=False)

    def by_column(self, width: int) -> tuple[Integers, Integers, Floats]:
        """In compressed form, without zeros: where each column starts, the rows and the weights."""
        places, which = np.unique(self.columns * self.height + self.rows, return_inverse=True)
        weights = np.bincount(which, self.weights, len(places)).astype(float, copy=False)
        columns, rows = np.divmod(places[weights != 0], self.height)
        return np.searchsorted(columns, np.arange(width + 1)), rows, weights[weights != 0]


def stacked(maps: Sequence[LinearMap]) -> LinearMap:
    tops = np.cumsum([0, *(one.height for one in maps)])
    return _joined(maps, [top + one.rows for top, one in zip(tops, maps, strict=False)])


def interleaved(maps: Sequence[LinearMap]) -> LinearMap:
    """The first row of each, then the second of each, and so on."""
    return _joined(maps, [len(maps) * one.rows + place for place, one in enumerate(maps)])


def _joined(maps: Sequence[LinearMap], rows: Sequence[Integers]) -> LinearMap:
    return LinearMap(
        sum(one.height for one in maps),
        np.concatenate(rows),
        np.concatenate([one.columns for one in maps]),
        np.concatenate([one.weights for one in maps]),
    )
