"""What a sweep hands on, finished or not."""

from dataclasses import dataclass

from ecosim_core.analyses.parameter_maps.regions import Region
from ecosim_core.arrays import Floats

UNDEFINED = "the model is undefined there"


@dataclass(frozen=True, eq=False)
class Picture:
    """A value for every cell of a grid. NaN is blank."""

    values: Floats
    regions: tuple[Region, ...] = ()
    warnings: tuple[str, ...] = ()


def blank_cells(count: int, total: int, reason: str) -> str:
    return f"{count:,} of {total:,} cells {'is' if count == 1 else 'are'} blank: {reason}."
