"""Choosing among stationary points. Stability is costly, so it is found only where it matters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from ecosim_core.analyses.harvest.fishery import SAME
from ecosim_core.analyses.harvest.results import SteadyHarvest


@dataclass(frozen=True)
class Candidate:
    describe: Callable[[], SteadyHarvest]
    value: float
    invadable: bool
    doubtful: bool  # on a border, or no maximum to second order
    held: bool  # by a free control, and a maximum to second order

    @cached_property
    def harvest(self) -> SteadyHarvest:
        return self.describe()

    @property
    def tenable(self) -> bool:
        return self.held or bool(self.harvest.stable)


def undominated(candidates: list[Candidate], *, local: bool) -> list[Candidate]:
    """Best first, without doubtful ones that another beats or equals.

    With `local`, a tenable one that earns is kept all the same: where a discounted harvest should
    settle may depend on where it starts.
    """
    largest = max((abs(c.value) for c in candidates), default=0.0) or 1.0
    kept: list[Candidate] = []

    def rank(c: Candidate) -> tuple[bool, int]:
        return c.invadable, -round(c.value / largest / SAME)

    def stands(c: Candidate) -> bool:
        """Once false, it stays so as more are kept."""
        beaten = any(other.value >= c.value - SAME * largest for other in kept)
        tied = any(abs(other.value - c.value) <= SAME * largest for other in kept)
        rival = local and not c.invadable and c.value > 0 and not tied
        return not (c.doubtful and beaten) or (rival and c.tenable)

    for _, equals in groupby(sorted(candidates, key=rank), rank):
        for c in sorted(filter(stands, equals), key=_preference):
            if stands(c):
                kept.append(c)
    return kept


def _preference(c: Candidate) -> tuple[bool, int, float]:
    one = c.harvest
    lost = sum(x == 0 for x in one.state.values())
    return one.stable is False, lost, sum(map(abs, one.controls.values()))
