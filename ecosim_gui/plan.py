"""What the Harvest workspace is asked to plan for."""

from dataclasses import dataclass

from ecosim_core.model.study import Study


def control_names(study: Study) -> list[str]:
    return [control.name for control in study.economics.controls] if study.economics else []


@dataclass(frozen=True)
class Plan:
    """The user's choices for one model. Whatever was not chosen has a default."""

    horizon: float | None = None
    floors: tuple[tuple[str, float], ...] = ()  # in the order of the states
    end_at_steady: bool = False
    control: str = ""  # along the curves
    pair: tuple[str, ...] = ()  # the controls of the map

    def control_in(self, study: Study) -> str:
        return self.control or next(iter(control_names(study)), "")

    def pair_in(self, study: Study) -> tuple[str, ...]:
        return self.pair or tuple(control_names(study)[:2])
