"""What the Harvest workspace is asked to plan for."""

from dataclasses import dataclass, replace
from typing import Self

from ecosim_core.errors import InputError
from ecosim_core.model.study import Study


def control_names(study: Study) -> list[str]:
    return [control.name for control in study.economics.controls] if study.economics else []


def with_usable_discount(study: Study, rate: float) -> Study:
    """A study accepts any rate, but there is no optimum at a negative one."""
    if rate < 0:
        raise InputError(f"The discount rate must be zero or more, not {rate:g}.")
    return study.with_discount(rate)


@dataclass(frozen=True)
class Plan:
    """The user's choices for one model. Whatever was not chosen has a default."""

    horizon: float | None = None
    floors: tuple[tuple[str, float], ...] = ()  # in the order of the states
    end_at_steady: bool = False
    control: str = ""  # along the curves
    pair: tuple[str, ...] = ()  # the controls of the map

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        controls, floors = control_names(study), dict(self.floors)
        return replace(
            self,
            floors=tuple((name, floors[name]) for name in study.state_names if name in floors),
            control=self.control if self.control in controls else "",
            pair=self.pair if set(self.pair) <= set(controls) else (),
        )

    def control_in(self, study: Study) -> str:
        return self.control or next(iter(control_names(study)), "")

    def pair_in(self, study: Study) -> tuple[str, ...]:
        return self.pair or tuple(control_names(study)[:2])
