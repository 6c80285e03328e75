"""Three populations in space, turned by dragging."""

from ecosim_core.analyses.phase_plane.portrait import (
    DEFAULT_AZIMUTH,
    DEFAULT_ELEVATION,
    portrait_figure,
)
from ecosim_core.analyses.simulation import SIMULATE
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.state_choosers import AxisChooser
from ecosim_gui.views.view import Plot, PlotView

DEGREES_PER_PIXEL = 0.5  # a drag across the dock is about half a turn


class PortraitView(PlotView):
    """The run in three states, projected from an angle that the user drags."""

    analysis = SIMULATE
    name = "portrait"
    title = "3-D portrait"
    tip = "The path of three populations together. Drag, or use the arrow keys, to turn it."

    def __init__(self, context: Context) -> None:
        super().__init__(context, rotatable=True)
        self._azimuth, self._elevation = DEFAULT_AZIMUTH, DEFAULT_ELEVATION
        self.axes = AxisChooser(["First axis", "Second axis", "Vertical axis"])
        self.axes.chosen.connect(lambda axes: self.set_axes("change axes", portrait=axes))
        self.controls.insert(0, self.axes)
        self.reset_action.setToolTip("Reset view (0). Scroll to zoom, drag to turn.")
        self.canvas.rotated.connect(self._turn)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return len(study.states) >= 3

    def wants_front(self, study: Study) -> bool:
        return bool(study.view.portrait)

    def start_afresh(self) -> None:
        super().start_afresh()
        self._azimuth, self._elevation = DEFAULT_AZIMUTH, DEFAULT_ELEVATION

    def reset_view(self) -> None:
        self.start_afresh()
        self.refresh()

    def follow(self, snapshot: Snapshot) -> None:
        self.axes.show_axes(snapshot.study, _axes_of(snapshot.study))

    def work(self, snapshot: Snapshot) -> Work[Plot]:
        results, study = self.context.results, snapshot.study
        azimuth, elevation = self._azimuth, self._elevation
        ranges = self.steady.cube if self.steady else ()

        def plot(progress: Progress) -> Plot:
            figure = portrait_figure(
                results.run.get(study, progress),
                _axes_of(study),
                equilibria=results.equilibria.get_if_possible(study, progress),
                pinned=snapshot.pinned,
                azimuth=azimuth,
                elevation=elevation,
                ranges=ranges,
            )
            return Plot(figure)

        return plot

    def _turn(self, right: float, down: float) -> None:
        self._azimuth -= right * DEGREES_PER_PIXEL
        self._elevation = min(max(self._elevation + down * DEGREES_PER_PIXEL, -90), 90)
        self.context.throttle.offer(self.refresh)


def _axes_of(study: Study) -> tuple[str, ...]:
    return study.view.portrait or study.state_names[:3]
