"""What the analysis of steady harvests returns."""

from dataclasses import dataclass
from typing import Literal

from ecosim_core.model.study import Study

Kind = Literal["bionomic", "max_yield", "max_rent", "optimal_steady"]

TITLES: dict[Kind, str] = {
    "bionomic": "Bionomic equilibrium",
    "max_yield": "Maximum sustainable yield",
    "max_rent": "Maximum rent",
    "optimal_steady": "Discounted optimum",
}


@dataclass(frozen=True)
class SteadyHarvest:
    """An equilibrium under constant controls."""

    kind: Kind
    state: dict[str, float]
    controls: dict[str, float]
    rent: float
    catch: float  # the yield: what the controls remove per unit of time
    stable: bool | None  # with the controls held, at the study's delays; None if roots cannot tell
    shadow_prices: dict[str, float]  # current values, of an optimum only; NaN where there is none
    invaders: tuple[str, ...]  # absent species that would grow if a few arrived
    within_bounds: bool
    note: str


@dataclass(frozen=True, eq=False)
class SteadyHarvests:
    """The steady harvests of a study, or why there are none of a kind.

    In each list the best comes first, and those that a species would invade come last.
    """

    study: Study
    bionomic: tuple[SteadyHarvest, ...]
    max_yield: tuple[SteadyHarvest, ...]
    max_rent: tuple[SteadyHarvest, ...]
    optimal_steady: tuple[SteadyHarvest, ...]
    reasons: dict[Kind, str]  # for each empty list, a sentence on why
    warnings: tuple[str, ...]
    missing_bionomic: tuple[str, ...] = ()  # of several controls, together and each alone: why

    @property
    def listed(self) -> tuple[SteadyHarvest, ...]:
        """Every harvest, in the order of the table."""
        return (*self.bionomic, *self.max_yield, *self.max_rent, *self.optimal_steady)
