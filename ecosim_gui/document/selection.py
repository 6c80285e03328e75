"""Which equilibrium the user picked, in a form that survives a change of parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium

_SAME = 1e-3  # relative; at a fold, two routes to one equilibrium agree to only a few figures


@dataclass(frozen=True)
class Selection:
    """The `rank`-th of the equilibria at which just the species `present` live.

    A row number would pass to another equilibrium whenever one above it came or went.
    """

    present: frozenset[str]
    rank: int

    @classmethod
    def of(cls, found: Equilibria, index: int) -> Self:
        present = _present(found.equilibria[index])
        return cls(present, _rows_with(present, found).index(index))

    @classmethod
    def at(cls, found: Equilibria, state: Mapping[str, float]) -> Self | None:
        """The equilibrium that has this state, if it is among those found."""
        states = [equilibrium.state for equilibrium in found.equilibria]
        sizes = {name: max(abs(other[name]) for other in [state, *states]) or 1.0 for name in state}
        gaps = [max(abs(other[n] - state[n]) / sizes[n] for n in state) for other in states]
        return cls.of(found, gaps.index(min(gaps))) if gaps and min(gaps) < _SAME else None

    def index_in(self, found: Equilibria) -> int | None:
        rows = _rows_with(self.present, found)
        return rows[self.rank] if self.rank < len(rows) else None


def _present(equilibrium: Equilibrium) -> frozenset[str]:
    return frozenset(name for name, value in equilibrium.state.items() if value != 0)


def _rows_with(present: frozenset[str], found: Equilibria) -> list[int]:
    return [row for row, other in enumerate(found.equilibria) if _present(other) == present]
