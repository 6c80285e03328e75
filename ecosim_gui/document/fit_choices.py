"""What the Fit workspace is asked to estimate, and how."""

from dataclasses import dataclass, field, replace
from typing import Self

from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study

Bounds = tuple[float, float]

MOST_STARTS = 10_000  # as many as a fit accepts


def estimable(study: Study) -> dict[str, Quantity]:
    """All that can be fitted, by the names that a fit takes: `r`, and `x(0)`."""
    initial = {f"{state.name}(0)": state for state in study.states}
    return {parameter.name: parameter for parameter in study.parameters} | initial


@dataclass(frozen=True)
class Applied:
    """Lets a fit stay up to date when the study has moved to its estimates."""

    before: object  # the values that the fit was asked at
    after: object


@dataclass(frozen=True)
class FitChoices:
    """The user's choices for one model. Whatever was not chosen has a default."""

    free: tuple[str, ...] | None = None  # in the order of `estimable`
    bounds: tuple[tuple[str, Bounds], ...] = ()  # likewise; an end may be infinite
    log: bool = False
    starts: int | None = None
    band: bool = True
    applied: Applied | None = field(default=None, compare=False)  # not saved

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        names, bounds = estimable(study), dict(self.bounds)
        free = None if self.free is None else tuple(n for n in names if n in self.free)
        kept = tuple((name, bounds[name]) for name in names if name in bounds)
        return replace(self, free=free, bounds=kept)
