"""Counts of a model's states, made at known times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError

MAX_NUMBERS = 4_000_000  # a study's file has room for so many, so any data can be saved


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Immutable, and compared by identity so that a study that holds them is quick to hash.

    The rows may be given in any order; they are kept in order of time, and times may repeat.
    `values` holds a column for each observed state, with NaN where a count is missing.
    """

    t: Floats
    values: Mapping[str, Floats]
    source: str = ""  # the file's name, or a credit
    time_unit: str = ""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)  # met in reading; not saved

    def __post_init__(self) -> None:
        t = np.asarray(self.t, dtype=float)
        if t.ndim != 1 or not t.size:
            raise InputError("The data have no rows.")
        if not np.isfinite(float(t.max()) - float(t.min())):
            raise InputError("Every time in the data must be a finite number.")
        if not self.values:
            raise InputError("The data have no column of counts.")
        if (count := t.size * (1 + len(self.values))) > MAX_NUMBERS:
            raise InputError(f"The data have {count:,} numbers; the limit is {MAX_NUMBERS:,}.")
        order = np.argsort(t, kind="stable")
        columns = {}
        for name, given in self.values.items():
            column = np.asarray(given, dtype=float)
            if column.shape != t.shape:
                raise InputError(f"The data have {t.size} times but {column.size} of `{name}`.")
            if np.isinf(column).any():
                raise InputError(f"The data for `{name}` hold an infinite number.")
            columns[name] = _read_only(column[order])
        object.__setattr__(self, "t", _read_only(t[order]))
        object.__setattr__(self, "values", MappingProxyType(columns))

    def __repr__(self) -> str:
        return f"<Observations of {', '.join(self.values)} at {self.t.size} times>"

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.t, dict(self.values), self.source, self.time_unit)

    @property
    def start(self) -> float:
        """The first time, which is the model's time 0."""
        return float(self.t[0])

    @cached_property
    def elapsed(self) -> Floats:
        """The model's time at each row."""
        return _read_only(self.t - self.start)


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
