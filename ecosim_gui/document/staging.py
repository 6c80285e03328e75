"""What presentation mode shows."""

from dataclasses import dataclass, replace
from typing import Self

from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study

MOST_PLOTS, MOST_SLIDERS = 4, 6  # more could not be read at 1280×720
USUAL_SLIDERS = 3  # one row


@dataclass(frozen=True)
class Staging:
    """The teacher's choices. None stands for the default."""

    plots: tuple[str, ...] | None = None  # names of views
    sliders: tuple[str, ...] | None = None  # of parameters and states
    verdict: bool = True

    def quantities(self, study: Study, favourites: list[str]) -> list[Quantity]:
        """Those with a slider. By default `favourites` come first, then the other parameters."""
        known = {quantity.name: quantity for quantity in (*study.parameters, *study.states)}
        usual = list(dict.fromkeys([*favourites, *study.values]))[:USUAL_SLIDERS]
        return [known[name] for name in (usual if self.sliders is None else self.sliders)]

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        if not self.sliders:
            return self
        known = {*study.values, *study.state_names}
        return replace(self, sliders=tuple(name for name in self.sliders if name in known) or None)
