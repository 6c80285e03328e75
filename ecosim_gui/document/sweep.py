"""What the Bifurcations workspace varies, and what it computes along the way."""

from dataclasses import dataclass, replace
from typing import Self

from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study

Ends = tuple[float, float]


def delay_names(study: Study) -> list[str]:
    """The parameters that enter a delay."""
    used = {symbol.name for delay in study.model.system.delays for symbol in delay.free_symbols}
    return [name for name in study.values if name in used]


@dataclass(frozen=True)
class Sweep:
    """The user's choices for one model. Whatever was not chosen has a default."""

    names: tuple[str, ...] = ()  # of the first and second parameters
    ends: tuple[tuple[str, Ends], ...] = ()  # ranges that do not follow their sliders
    state: str = ""
    cycles: bool = True
    measure: str = "stability"
    map_detail: float = 1.0  # times the usual number of values
    orbit_detail: float = 1.0

    def parameters(self, study: Study) -> tuple[Quantity, ...]:
        """The first and second, as far as the model has any. Its `low` and `high` are the range."""
        known = {parameter.name: parameter for parameter in study.parameters}
        delay = delay_names(study)[:1]
        chosen = [known[name] for name in dict.fromkeys([*self.names, *delay, *known])][:2]
        ends = dict(self.ends)
        return tuple(
            replace(p, low=ends[p.name][0], high=ends[p.name][1]) if p.name in ends else p
            for p in chosen
        )

    def state_in(self, study: Study) -> str:
        return self.state or study.state_names[0]

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        known = study.values
        return replace(
            self,
            names=tuple(name for name in self.names if name in known),
            ends=tuple(pair for pair in self.ends if pair[0] in known),
            state=self.state if self.state in study.state_names else "",
        )

    def varying(self, study: Study, place: int, name: str) -> Self:
        """Choosing the parameter that has the other place swaps the two."""
        names = [parameter.name for parameter in self.parameters(study)]
        swapped = {names[place]: name, name: names[place]}
        return replace(self, names=tuple(swapped.get(old, old) for old in names))

    def over(self, name: str, ends: Ends | None) -> Self:
        """None returns the range to its slider's."""
        others = tuple(pair for pair in self.ends if pair[0] != name)
        return replace(self, ends=(*others, (name, ends)) if ends else others)
