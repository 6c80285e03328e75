"""What each view of the Bifurcations workspace asks the engine, and what the answer depends on."""

from collections.abc import Sequence

from ecosim_core.analyses.branches.results import Cycle, Diagram
from ecosim_core.analyses.curves.chart import chart
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.cycles.settled import cycle
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.lyapunov.lyapunov import Spectrum, lyapunov
from ecosim_core.analyses.orbit_diagram.orbits import OrbitDiagram, orbit_diagram
from ecosim_core.analyses.parameter_maps.heat_map import Map, heat_map
from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.model.model import Quantity
from ecosim_core.model.ranges import ranges_of
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import Partial, Question, held_values

ORBIT_VALUES = 400
DETAILS = (0.2, 0.5, 1.0, 2.0)  # times the usual number of values


def diagram_question(snapshot: Snapshot) -> Question[Diagram]:
    study, cycles = snapshot.study, snapshot.sweep.cycles
    vary = vary_of(snapshot.sweep.parameters(study)[:1])

    def work(progress: Progress, partial: Partial) -> Diagram:
        [span] = ranges_of(study, vary)
        return diagram(study, span, cycles=cycles, progress=progress, partial=partial)

    values = held_values(study, but=vary, runs=False), cycles
    return Question((study.model, vary), values, work, automatic=True)


def chart_question(snapshot: Snapshot) -> Question[Chart]:
    study = snapshot.study
    vary = vary_of(snapshot.sweep.parameters(study))

    def work(progress: Progress, partial: Partial) -> Chart:
        first, second = ranges_of(study, vary)
        return chart(study, first, second, progress=progress, partial=partial)

    return Question((study.model, [*vary.items()]), held_values(study, but=vary, runs=False), work)


def map_question(snapshot: Snapshot) -> Question[Map]:
    study, sweep = snapshot.study, snapshot.sweep
    measure = MEASURES[sweep.measure]
    state = sweep.state_in(study) if measure.of_state else None
    vary = map_grid(snapshot)

    def work(progress: Progress, partial: Partial) -> Map:
        return heat_map(study, vary, measure.name, state=state, progress=progress, partial=partial)

    topic = study.model, [*vary.items()], measure.name, state
    return Question(topic, held_values(study, but=vary, runs=measure.simulated), work)


def orbit_question(snapshot: Snapshot) -> Question[OrbitDiagram]:
    study, sweep = snapshot.study, snapshot.sweep
    state = sweep.state_in(study)
    vary = vary_of(sweep.parameters(study)[:1], round(ORBIT_VALUES * sweep.orbit_detail))

    def work(progress: Progress, partial: Partial) -> OrbitDiagram:
        [span] = ranges_of(study, vary)
        return orbit_diagram(study, span, state, progress=progress, partial=partial)

    return Question((study.model, vary, state), held_values(study, but=vary), work)


def lyapunov_question(snapshot: Snapshot) -> Question[Spectrum]:
    study = snapshot.study

    def work(progress: Progress, partial: Partial) -> Spectrum:
        return lyapunov(study, progress=progress, partial=partial)

    return Question(study.model, held_values(study), work)


def cycle_question(snapshot: Snapshot) -> Question[Cycle]:
    study, clicked = snapshot.study, snapshot.cycle

    def work(progress: Progress, _partial: Partial) -> Cycle:
        return clicked or cycle(study, progress=progress)

    return Question(study.model, (held_values(study), clicked), work, automatic=True)


def map_grid(snapshot: Snapshot) -> dict[str, tuple[float, ...]]:
    sweep = snapshot.sweep
    count = round(MEASURES[sweep.measure].default_count * sweep.map_detail)
    return vary_of(sweep.parameters(snapshot.study), count)


def vary_of(varied: Sequence[Quantity], *count: int) -> dict[str, tuple[float, ...]]:
    return {parameter.name: (parameter.low, parameter.high, *count) for parameter in varied}
