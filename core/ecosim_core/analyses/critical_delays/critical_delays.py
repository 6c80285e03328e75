"""The critical delays of one of a study's equilibria."""

from dataclasses import dataclass

from ecosim_core.analyses.critical_delays import CRITICAL_DELAYS
from ecosim_core.analyses.equilibria.equilibria import chosen_equilibrium
from ecosim_core.dynamics.delays.critical_delays import chosen_delay, delay_analysis
from ecosim_core.dynamics.stability.results import DelayAnalysis
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched


@dataclass(frozen=True, eq=False)
class CriticalDelays(DelayAnalysis):
    """The analysis along a delay, with the warnings of the search for its equilibrium."""

    warnings: tuple[str, ...] = ()


def critical_delays(
    study: Study,
    parameter: str | None = None,
    *,
    up_to: float | None = None,
    equilibrium: int | None = None,
    progress: Progress = unwatched,
) -> CriticalDelays:
    """The values of the delay `parameter` at which roots cross the imaginary axis.

    `parameter` is by default the first delay, and `up_to` is how far crossings are listed.
    `equilibrium` is a row of the table of equilibria, from 1; by default that of the verdict.
    """
    CRITICAL_DELAYS.require(study)
    name = chosen_delay(study, parameter)
    chosen, warnings = chosen_equilibrium(study, equilibrium, portion(progress, 0.0, 0.5))
    state = list(chosen.state.values())
    found = delay_analysis(study, state, name, up_to, progress=portion(progress, 0.5, 1.0))
    return CriticalDelays(**vars(found), warnings=warnings)
