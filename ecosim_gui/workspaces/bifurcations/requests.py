"""What each view of the Bifurcations workspace asks the engine, and what the answer depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.branches.results import Cycle, Diagram
from ecosim_core.analyses.critical_delays import CRITICAL_DELAYS
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.cycles import CYCLE
from ecosim_core.analyses.diagram.figures import diagram_figure
from ecosim_core.analyses.diagram.tables import points_table
from ecosim_core.analyses.equilibria.output import delay_table
from ecosim_core.analyses.lyapunov import LYAPUNOV
from ecosim_core.analyses.lyapunov.lyapunov import LyapunovSpectrum
from ecosim_core.analyses.orbit_diagram import ORBIT_DIAGRAM
from ecosim_core.analyses.orbit_diagram.orbit_diagram import OrbitDiagram
from ecosim_core.analyses.parameter_maps import MAP
from ecosim_core.analyses.parameter_maps.heat_map import Map
from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.analysis import Call
from ecosim_core.dynamics.delays.critical_delays import NotAPureDelay, delay_analysis
from ecosim_core.dynamics.delays.wording import delays_in_words
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError
from ecosim_core.model.model import Quantity
from ecosim_core.plotting.figure import Figure, Table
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
    figure: Figure
    table: Table
    words: str
    call: Call  # that gives its numbers


def diagram_request(snapshot: Snapshot) -> JobRequest[Diagram]:
    """Continuation along the first varied parameter."""
    study, cycles = snapshot.study, snapshot.sweep.cycles
    vary = vary_of(snapshot.sweep.parameters(study)[:1])
    call = Call(BIFURCATIONS, {"vary": vary, "cycles": cycles})
    values = held_values(study, but=vary, runs=False), cycles
    request = JobRequest[Diagram].of(study, call, values, automatic=True)
    return replace(request, topic=(study.model, vary))  # it stays on show while cycles are added


def chart_request(snapshot: Snapshot) -> JobRequest[Chart]:
    """The bifurcation curves over both varied parameters."""
    study = snapshot.study
    vary = vary_of(snapshot.sweep.parameters(study))
    call = Call(BIFURCATIONS, {"vary": vary})
    return JobRequest.of(study, call, held_values(study, but=vary, runs=False))


def map_request(snapshot: Snapshot) -> JobRequest[Map]:
    """The chosen measure on a grid of both varied parameters."""
    study, sweep = snapshot.study, snapshot.sweep
    measure = MEASURES[sweep.measure]
    vary = vary_of(sweep.parameters(study), round(measure.default_count * sweep.map_detail))
    state = {"state": sweep.state_in(study)} if measure.of_state else {}
    call = Call(MAP, {"vary": vary, "measure": measure.name, **state})
    return JobRequest.of(study, call, held_values(study, but=vary, runs=measure.simulated))


def orbit_request(snapshot: Snapshot) -> JobRequest[OrbitDiagram]:
    """The orbit diagram of the chosen state along the first varied parameter."""
    study, sweep = snapshot.study, snapshot.sweep
    vary = vary_of(sweep.parameters(study)[:1], round(ORBIT_VALUES * sweep.orbit_detail))
    call = Call(ORBIT_DIAGRAM, {"vary": vary, "state": sweep.state_in(study)})
    return JobRequest.of(study, call, held_values(study, but=vary))


def delays_request(snapshot: Snapshot) -> JobRequest[DelaysAlongParameter]:
    """The selected equilibrium's critical delays, along the varied delay or else the first."""
    study = snapshot.study
    known = [*snapshot.sweep.parameters(study), *study.parameters]
    delay = next((p for p in known if p.name in delay_names(study)), None)

    def work(progress: Progress, _partial: OnPartial) -> DelaysAlongParameter:
        CRITICAL_DELAYS.require(study)
        found, index = selected_equilibrium(SharedResults(), snapshot, progress)
        if delay is None or index is None:
            raise ComputationError("There is no equilibrium to analyse. Click one in the diagram.")
        return _along_delay(found, index, delay, progress)

    topic = study.model, delay and (delay.name, delay.high)
    values = held_values(study, but=[delay.name] if delay else []), snapshot.selection
    return JobRequest(topic, values, work, automatic=True)


def _along_delay(
    found: Equilibria, index: int, delay: Quantity, progress: Progress
) -> DelaysAlongParameter:
    """The critical delays of an equilibrium, or the diagram if the delay also moves it."""
    study, name, state = found.study, delay.name, list(found.equilibria[index].state.values())
    try:
        analysis = delay_analysis(study, state, name, delay.high, progress=progress)
    except NotAPureDelay as reason:
        call = Call(BIFURCATIONS, {"vary": vary_of([delay])})
        diagram = call.run(study, progress)
        figure, table = diagram_figure(diagram), points_table(diagram.points)
        words = " ".join([str(reason), *diagram.warnings])
    else:
        arguments = {"parameter": name, "up_to": delay.high, "equilibrium": index + 1}
        call = Call(CRITICAL_DELAYS, arguments)
        figure, table = delay_figure(analysis, delay.high, progress=progress), delay_table(analysis)
        words = delays_in_words(analysis)
    return DelaysAlongParameter(name, figure, table, words, call)


def lyapunov_request(snapshot: Snapshot) -> JobRequest[LyapunovSpectrum]:
    """The Lyapunov exponents of the study's run."""
    return JobRequest.of(snapshot.study, Call(LYAPUNOV), held_values(snapshot.study))


def cycle_request(snapshot: Snapshot) -> JobRequest[Cycle]:
    """The cycle that was clicked in the diagram, or else the one that the run settles on."""
    study, clicked = snapshot.study, snapshot.cycle
    request = JobRequest[Cycle].of(
        study, Call(CYCLE), (held_values(study), clicked), automatic=True
    )
    return replace(request, work=lambda *_: clicked, call=None) if clicked else request


def vary_of(varied: Sequence[Quantity], *count: int) -> dict[str, tuple[float, ...]]:
    """The engine's `vary`: (low, high) by parameter, followed by `count` if there is one."""
    return {parameter.name: (parameter.low, parameter.high, *count) for parameter in varied}
