"""What runs settle on: the orbit diagram, the Lyapunov exponents and the cycle."""

from collections.abc import Callable
from dataclasses import replace

from ecosim_core.analyses.bifurcations.summaries import cycle_in_brief
from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.cycles import CYCLE
from ecosim_core.analyses.cycles.figures import cycle_figure, multipliers_figure
from ecosim_core.analyses.lyapunov import LYAPUNOV
from ecosim_core.analyses.lyapunov.figures import lyapunov_figure, lyapunov_in_words
from ecosim_core.analyses.lyapunov.lyapunov import LyapunovSpectrum
from ecosim_core.analyses.orbit_diagram import ORBIT_DIAGRAM
from ecosim_core.analyses.orbit_diagram.figures import orbit_figure
from ecosim_core.analyses.orbit_diagram.orbit_diagram import OrbitDiagram
from ecosim_core.analysis import Call
from ecosim_core.errors import ComputationError, EcoSimError
from ecosim_core.model.names import unquoted
from ecosim_gui.document.choices import DETAILS
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.state_choosers import StateBox
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.workspaces.bifurcations.diagram import diagram_request, vary_of

ORBIT_VALUES = 400


def orbit_request(snapshot: Snapshot) -> JobRequest[OrbitDiagram]:
    """The orbit diagram of the chosen state along the first varied parameter."""
    study, sweep = snapshot.study, snapshot.sweep
    vary = vary_of(sweep.parameters(study)[:1], round(ORBIT_VALUES * sweep.orbit_detail))
    call = Call(ORBIT_DIAGRAM, {"vary": vary, "state": sweep.state_in(study)})
    return JobRequest.of(study, call, held_values(study, but=vary), varied=vary)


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


class OrbitView(LongPlotView[OrbitDiagram]):
    """The orbit diagram along the first varied parameter."""

    analysis = ORBIT_DIAGRAM
    request = orbit_request
    name = "orbits"
    title = "Orbits"
    tip = (
        "The orbit diagram: the peaks that a long run reaches at each value of the parameter. "
        "One dot is rest or a simple cycle, two a doubled cycle, and a smear is chaos. "
        "Click to move the study there."
    )
    points_from = diagram_request

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.state = StateBox(context.document)
        self.detail = ChoiceBox("How many values of the parameter", 8, self._set_detail)
        self.detail.addItems([f"{round(ORBIT_VALUES * detail)} values" for detail in DETAILS])
        self.controls[:0] = [self.state, self.detail]

    def follow(self, snapshot: Snapshot) -> None:
        self.state.follow()
        self.detail.setCurrentIndex(DETAILS.index(snapshot.sweep.orbit_detail))

    def present(self, found: OrbitDiagram, snapshot: Snapshot) -> Callable[[], Plot]:
        current = snapshot.study.values[found.range.name]
        return lambda: Plot(orbit_figure(found, current=current))

    def _set_detail(self, row: int) -> None:
        self.context.document.change_sweep("change resolution", orbit_detail=DETAILS[row])


class LyapunovView(LongPlotView[LyapunovSpectrum]):
    """The Lyapunov exponents of the study's run, as they converge."""

    analysis = LYAPUNOV
    request = lyapunov_request
    name = "lyapunov"
    title = "Lyapunov"
    tip = (
        "Lyapunov exponents: the rates at which nearby runs part. The largest is negative at a "
        "stable equilibrium, zero on a cycle and positive in chaos."
    )

    def present(self, found: LyapunovSpectrum, snapshot: Snapshot) -> Callable[[], Plot]:
        finished = self.job.whole
        return lambda: Plot(
            lyapunov_figure(found), caption=lyapunov_in_words(found) if finished else ""
        )


class CycleView(LongPlotView[Cycle]):
    """One period of a cycle, or its Floquet multipliers."""

    analysis = CYCLE
    request = cycle_request
    name = "cycle"
    title = "Cycle"
    tip = "One period of the cycle that the run settles on, or of the one clicked in the diagram."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.aspect = ChoiceBox(
            "A multiplier is the factor by which a disturbance grows in one period. "
            "The cycle is stable if all lie inside the unit circle.",
            8,
        )
        self.aspect.setAccessibleName("What to show of the cycle")
        self.aspect.set_choices(["Shape", "Multipliers"], 0)
        self.controls.insert(0, self.add_option("shows", self.aspect))

    def present(self, found: Cycle, snapshot: Snapshot) -> Callable[[], Plot]:
        study, multipliers = snapshot.study, self.aspect.currentIndex() == 1

        def plot() -> Plot:
            log = study.view.log_axis
            figure = (
                multipliers_figure(found) if multipliers else cycle_figure(study, found, log=log)
            )
            return Plot(figure, caption=cycle_in_brief(found))

        return plot

    def calls(self) -> list[Call]:
        """A script would stop where there is no cycle."""
        return super().calls() if self.job.finished else []

    def show_problem(self, error: EcoSimError) -> None:
        """That there is no cycle is an answer, not a fault."""
        if not isinstance(error, ComputationError):
            super().show_problem(error)
            return
        self.job.forget()
        self.result = None
        self.stale_overlay.hide()
        self.message.clear()
        self.show_words(unquoted(str(error)))
