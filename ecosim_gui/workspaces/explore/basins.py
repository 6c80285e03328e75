"""Shades the phase plane by where a run from each point ends up."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction

from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.scales import Limits, limits_of
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import Question, held_values
from ecosim_gui.views.plot import Plot, PlotView

if TYPE_CHECKING:
    from ecosim_core.analyses.basins.basins import Basins


class BasinsOverlay(QObject):
    """Computed once the study and the zoom are at rest, and shown only while it holds."""

    def __init__(self, plane: PlotView) -> None:
        super().__init__(plane)
        self._plane = plane
        self._axes: tuple[str, ...] = ()
        self._limits: Limits = (0.0, 1.0), (0.0, 1.0)
        self.action = QAction("Basins of attraction", self, checkable=True)
        self.action.setToolTip("Shade each starting point by where its run ends up")
        self.action.toggled.connect(self._toggle)
        self.job = plane.context.long_jobs.of(self._question)
        self.job.changed.connect(plane.refresh)
        plane.drawn.connect(self._measure)

    def aim(self, axes: tuple[str, ...]) -> None:
        """No axes for a model that has no plane."""
        self._axes = axes
        self.follow()

    def follow(self) -> None:
        self.job.follow()
        self.job.watch(self, self._wanted and self._plane.on_show)

    def run_again(self) -> None:
        if self._wanted and self._plane.on_show and self.job.error:
            self.job.run()

    def overlay(self) -> Callable[[Figure], Plot]:
        """For a pool thread: lays the basins, as far as they are known, under a figure."""
        if not self._wanted:
            return Plot
        from ecosim_core.analyses.basins.figures import with_basins

        found = self.job.found if self.job.current else None
        problem = f"The basins are not complete. {self.job.error}" if self.job.error else ""
        return lambda figure: Plot(with_basins(figure, found) if found else figure, problem)

    @property
    def _wanted(self) -> bool:
        return self.action.isChecked() and bool(self._axes)

    def _question(self, snapshot: Snapshot) -> "Question[Basins]":
        study, axes, limits = snapshot.study, self._axes, self._limits

        def work(progress: Progress, partial: "Callable[[Basins], None]") -> "Basins":
            from ecosim_core.analyses.basins.basins import basins

            across, up = map(study.state_names.index, axes)
            return basins(study, (across, up), limits, progress=progress, partial=partial)

        values = held_values(study), limits, self._wanted
        return Question((study.model, axes), values, work, automatic=True, eager=False)

    def _toggle(self) -> None:
        self._plane.refresh()

    def _measure(self) -> None:
        figure = self._plane.canvas.visible_figure()
        if self._wanted and figure and limits_of(figure) != self._limits:
            self._limits = limits_of(figure)
            self.job.follow()
            if self.job.current:  # the plane is back where it was when they were computed
                self._plane.refresh()
