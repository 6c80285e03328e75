"""What each view of the Bifurcations workspace asks the engine, and what the answer depends on."""

from collections.abc import Sequence
from dataclasses import dataclass

from ecosim_core.analyses.branches.results import Cycle, Diagram
from ecosim_core.analyses.critical_delays.figures import DelayView, delay_view
from ecosim_core.analyses.curves.chart import chart
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.cycles.limit_cycle import cycle
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.lyapunov.lyapunov import LyapunovSpectrum, lyapunov
from ecosim_core.analyses.orbit_diagram.orbits import OrbitDiagram, orbit_diagram
from ecosim_core.analyses.parameter_maps.heat_map import Map, heat_map
from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.errors import ComputationError
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import ranges_of
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import delay_names
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, OnPartial, held_values
from ecosim_gui.jobs.results import SharedResults, selected_equilibrium

ORBIT_VALUES = 400


@dataclass(frozen=True)
class DelaysAlongParameter:
    """The critical delays along one parameter."""

    parameter: str
    view: DelayView


def diagram_request(snapshot: Snapshot) -> JobRequest[Diagram]:
    """Continuation along the first varied parameter."""
    study, cycles = snapshot.study, snapshot.sweep.cycles
    vary = vary_of(snapshot.sweep.parameters(study)[:1])

    def work(progress: Progress, partial: OnPartial) -> Diagram:
        [span] = ranges_of(study, vary)
        return diagram(study, span, cycles=cycles, progress=progress, partial=partial)

    values = held_values(study, but=vary, runs=False), cycles
    return JobRequest((study.model, vary), values, work, automatic=True)


def chart_request(snapshot: Snapshot) -> JobRequest[Chart]:
    """The bifurcation curves over both varied parameters."""
    study = snapshot.study
    vary = vary_of(snapshot.sweep.parameters(study))

    def work(progress: Progress, partial: OnPartial) -> Chart:
        first, second = ranges_of(study, vary)
        return chart(study, first, second, progress=progress, partial=partial)

    return JobRequest(
        (study.model, [*vary.items()]), held_values(study, but=vary, runs=False), work
    )


def map_request(snapshot: Snapshot) -> JobRequest[Map]:
    """The chosen measure on the grid of `map_grid`."""
    study, sweep = snapshot.study, snapshot.sweep
    measure = MEASURES[sweep.measure]
    state = sweep.state_in(study) if measure.of_state else None
    vary = map_grid(snapshot)

    def work(progress: Progress, partial: OnPartial) -> Map:
        return heat_map(study, vary, measure.name, state=state, progress=progress, partial=partial)

    topic = study.model, [*vary.items()], measure.name, state
    return JobRequest(topic, held_values(study, but=vary, runs=measure.simulated), work)


def orbit_request(snapshot: Snapshot) -> JobRequest[OrbitDiagram]:
    """The orbit diagram of the chosen state along the first varied parameter."""
    study, sweep = snapshot.study, snapshot.sweep
    state = sweep.state_in(study)
    vary = vary_of(sweep.parameters(study)[:1], round(ORBIT_VALUES * sweep.orbit_detail))

    def work(progress: Progress, partial: OnPartial) -> OrbitDiagram:
        [span] = ranges_of(study, vary)
        return orbit_diagram(study, span, state, progress=progress, partial=partial)

    return JobRequest((study.model, vary, state), held_values(study, but=vary), work)


def delays_request(snapshot: Snapshot) -> JobRequest[DelaysAlongParameter]:
    """The selected equilibrium's critical delays, along the varied delay or else the first."""
    study = snapshot.study
    known = [*snapshot.sweep.parameters(study), *study.parameters]
    delay = next((p for p in known if p.name in delay_names(study)), None)

    def work(progress: Progress, _partial: OnPartial) -> DelaysAlongParameter:
        found, index = selected_equilibrium(SharedResults(), snapshot, progress)
        if delay is None or index is None:
            raise ComputationError("There is no equilibrium to analyse. Click one in the diagram.")
        state = list(found.equilibria[index].state.values())
        return DelaysAlongParameter(
            delay.name, delay_view(study, state, delay.name, delay.high, progress=progress)
        )

    topic = study.model, delay and (delay.name, delay.high)
    values = held_values(study, but=[delay.name] if delay else []), snapshot.selection
    return JobRequest(topic, values, work, automatic=True)


def lyapunov_request(snapshot: Snapshot) -> JobRequest[LyapunovSpectrum]:
    """The Lyapunov exponents of the study's run."""
    study = snapshot.study

    def work(progress: Progress, partial: OnPartial) -> LyapunovSpectrum:
        return lyapunov(study, progress=progress, partial=partial)

    return JobRequest(study.model, held_values(study), work)


def cycle_request(snapshot: Snapshot) -> JobRequest[Cycle]:
    """The cycle that was clicked in the diagram, or else the one that the run settles on."""
    study, clicked = snapshot.study, snapshot.cycle

    def work(progress: Progress, _partial: OnPartial) -> Cycle:
        return clicked or cycle(study, progress=progress)

    return JobRequest(study.model, (held_values(study), clicked), work, automatic=True)


def map_grid(snapshot: Snapshot) -> dict[str, tuple[float, ...]]:
    """The heat map's `vary`: (low, high, count) by parameter."""
    sweep = snapshot.sweep
    count = round(MEASURES[sweep.measure].default_count * sweep.map_detail)
    return vary_of(sweep.parameters(snapshot.study), count)


def vary_of(varied: Sequence[Quantity], *count: int) -> dict[str, tuple[float, ...]]:
    """The engine's `vary`: (low, high) by parameter, followed by `count` if there is one."""
    return {parameter.name: (parameter.low, parameter.high, *count) for parameter in varied}
