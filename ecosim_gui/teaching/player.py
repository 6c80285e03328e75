"""Plays the run, or sweeps a parameter, in the plots that are on show; and makes a GIF's frames."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.plotting import animation
from ecosim_core.plotting.animation import Shot, Steady, Still
from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.scales import Limits, with_limits
from ecosim_core.plotting.state_axes import with_unit
from ecosim_core.progress import Progress, portion
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Lane, Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import Plot, PlotView, View
from ecosim_gui.workspaces.layouts import showing_run

SECONDS = 10.0  # for a whole run or sweep, at the usual speed
STEPS = 100  # of a sweep, as of a slider moved with the arrow keys
TICK_MS = 30
NO_PLOT = "Show the time series, the phase plane or the 3-D portrait first."
LONGEST_STEP = 0.25  # seconds of play; where frames are slower, it slows down rather than leap

SAMPLES = 11  # values from which the axes of a sweep are found, every tenth of the way


class Player(QObject):
    """Playing the run changes only the pictures. A sweep changes the study, as one undo step.

    A frame is begun only when the last is on the screen, so work never piles up.
    """

    changed = Signal()
    failed = Signal(str)

    def __init__(
        self, context: Context, views: Callable[[], Iterable[View[Any]]], parent: QObject
    ) -> None:
        super().__init__(parent)
        self._document, self._jobs, self.views = context.document, context.jobs, views
        self.swept = ""  # the name of the parameter, or nothing for time
        self.speed = 1.0
        self.position: float | None = None  # from 0 to 1; None while the plots are left alone
        self._joined: list[PlotView] = []
        self._followed = self._document.snapshot
        self._gesture: object = None  # set from the first step of a sweep
        self._before = self._document.study
        self._stepping = False
        self._steadied: list[PlotView] = []  # those whose axes were found for this sweep
        self._waiting: list[Callable[[], None]] = []  # for the axes to be found
        self._last_tick = 0.0
        self._timer = QTimer(self, interval=TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._document.changing.connect(self._follow)

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    @property
    def parameter(self) -> Quantity | None:
        """The one that is swept, or None if time is."""
        return next((p for p in self._document.study.parameters if p.name == self.swept), None)

    @property
    def duration(self) -> float:
        """Of the run, which may have stopped early."""
        plots = [view.result for view in showing_run(self.views()) if view.result]
        ends = (animation.duration_of(plot.figure) for plot in plots)
        return max(ends, default=0.0) or self._document.study.t_end

    def choose(self, swept: str) -> None:
        """Sweep the parameter of this name, or with none play the run."""
        if swept != self.swept:
            self.stop()
            self.swept = swept
            self.changed.emit()

    def toggle(self) -> None:
        """Play, or pause."""
        if self.playing:
            self.pause()
        else:
            self.play()

    def play(self) -> None:
        """Go on from the present position, or from the start if it is the end."""
        if not (self.swept or showing_run(self.views())):
            self.failed.emit(NO_PLOT)
            return
        self._timer.start()
        self._last_tick = time.monotonic()
        self.seek(0.0 if self.position in (None, 1.0) else self.position or 0.0)

    def pause(self) -> None:
        """Stay at the present position."""
        self._timer.stop()
        self.changed.emit()

    def seek(self, position: float) -> None:
        """Show the frame at `position`, from 0 to 1."""
        self.position = min(max(position, 0.0), 1.0)
        self._join()
        if self.swept:
            self.when_steady(self._step)
        else:
            for view in self._joined:
                self._show_frame(view)
        self.changed.emit()

    def stop(self) -> None:
        """Return to the whole run, and to the value from before the sweep."""
        if self._gesture:
            self._set(None)
        self.release()

    def release(self) -> None:
        """Leave the plots alone, and the study as it is."""
        self._timer.stop()
        self._jobs.withdraw(self)
        self.position = self._gesture = None
        self._steadied, self._waiting = [], []
        for view in self._joined:
            held, view.steady = view.steady, None
            self._show_frame(view)
            if held:
                view.refresh()
        self.changed.emit()

    def when_steady(self, then: Callable[[], None]) -> None:
        """Find the axes of the sweep, if they are not known, and then call `then`."""
        self._join()
        views = showing_run(self.views())
        if self._waiting:
            self._waiting = list(dict.fromkeys([*self._waiting, then]))
        elif set(views) <= set(self._steadied):
            then()
        elif parameter := self.parameter:
            self._waiting = [then]
            work = steady_axes(views, self._document.snapshot, parameter)
            self._jobs.submit(self, work, partial(self._hold, views), self._give_up, Lane.LONG)

    def _join(self) -> None:
        for view in showing_run(self.views()):
            if view not in self._joined:
                self._joined.append(view)
                view.drawn.connect(partial(self._drawn, view))

    def _drawn(self, view: PlotView) -> None:
        if self.position is not None or view.steady:
            self._show_frame(view)
            self.changed.emit()

    def _show_frame(self, view: PlotView) -> None:
        if view.result is None:
            return
        figure = view.result.figure
        if view.steady:
            figure = view.steady.frame(figure)
        elif self.position is not None and not self.swept:
            figure = animation.at_time(figure, self.position * self.duration)
        if figure is not view.canvas.figure:
            view.canvas.show_figure(figure)

    def _hold(self, views: list[PlotView], found: list[Steady | None]) -> None:
        for view, steady in zip(views, found, strict=True):
            view.steady = steady
            view.refresh()
        waiting, self._waiting = self._waiting, []
        self._steadied += views
        self._last_tick = time.monotonic()
        for then in waiting:
            then()

    def _give_up(self, error: EcoSimError) -> None:
        self.release()
        if not isinstance(error, Cancelled):
            self.failed.emit(str(error))

    def _tick(self) -> None:
        views = showing_run(self.views())
        painted = all(view.canvas.finished or not view.isVisible() for view in views)
        if self._jobs.busy(Lane.QUICK) or self._waiting or not painted:
            return
        now = time.monotonic()
        elapsed, self._last_tick = min(now - self._last_tick, LONGEST_STEP), now
        self.seek((self.position or 0.0) + elapsed * self.speed / SECONDS)
        if self.position == 1:
            self.pause()

    def _step(self) -> None:
        if (parameter := self.parameter) and self.position is not None:
            if not self._gesture:
                self._gesture, self._before = object(), self._document.study
            self._set(animation.sweep_values(parameter, STEPS + 1)[round(self.position * STEPS)])

    def _set(self, value: float | None) -> None:
        """None returns to the study from before the sweep."""
        self._stepping = True
        try:
            study = self._before if value is None else self._before.with_values({self.swept: value})
            symbol = self.parameter.symbol if self.parameter else self.swept
            self._document.set_study(study, f"sweep {symbol}", self._gesture)
        except InputError as error:
            self.failed.emit(str(error))  # the sweep goes on, to the values that are allowed
        finally:
            self._stepping = False

    def _follow(self) -> None:
        """Any other change ends a sweep. A run plays on, unless another study was opened."""
        before, now = self._followed, self._document.snapshot
        self._followed = now
        if self._stepping:
            return
        opened = (before.origin, before.study.scenario) != (now.origin, now.study.scenario)
        if self.swept or opened:
            self.swept = self.swept if self.parameter else ""
            self.release()


def steady_axes(
    views: Sequence[PlotView], snapshot: Snapshot, parameter: Quantity
) -> Work[list[Steady | None]]:
    """Work that finds, for each view, axes that hold a whole sweep; None if it draws nothing."""
    values = animation.sweep_values(parameter, SAMPLES)
    rows = [_works(views, snapshot, parameter, value) for value in values]
    samples: list[list[Figure]] = [[] for _ in views]

    def work(progress: Progress) -> list[Steady | None]:
        for done, row in enumerate(rows):
            stage = portion(progress, done / len(rows), (done + 1) / len(rows))
            for figures, plot in zip(samples, row, strict=True):
                if isinstance(figure := _figure_or_reason(plot, stage), Figure):
                    figures.append(figure)
        return [animation.steady_over(figures) if figures else None for figures in samples]

    return work


def run_frames(views: Sequence[PlotView], study: Study, count: int) -> list[Shot]:
    """Evenly spaced moments of what the views show, from the start to the end."""
    figures = [_zoomed(view.result.figure, _zoom_of(view)) for view in views if view.result]
    duration = max(map(animation.duration_of, figures), default=0.0)
    if duration == 0:
        raise InputError("There is no run to play.")

    def frame(time: float, _progress: Progress) -> Still:
        reading = animation.time_in_words(study, time, duration)
        return Still(reading, study.model.title, [animation.at_time(f, time) for f in figures])

    return [partial(frame, duration * (place / (count - 1))) for place in range(count)]


def sweep_frames(
    views: Sequence[PlotView], snapshot: Snapshot, parameter: Quantity, count: int
) -> list[Shot]:
    """What the views would show at each value, in the axes that they now hold steady."""
    axes = [(view.steady, _zoom_of(view)) for view in views if view.steady]
    views = [view for view in views if view.steady]
    if not views:
        raise InputError(f"There is nothing to draw at any value of {parameter.symbol}.")

    def frame(value: float, plots: list[Work[Plot]], progress: Progress) -> Still:
        figures = []
        for plot, (steady, zoom) in zip(plots, axes, strict=True):
            found = _figure_or_reason(plot, portion(progress, 0, 0))
            figure = steady.frame(found) if isinstance(found, Figure) else steady.excuse(found)
            figures.append(_zoomed(figure, zoom))
        reading = with_unit(animation.value_in_words(parameter, value), parameter.label)
        return Still(reading, snapshot.study.model.title, figures)

    values = animation.sweep_values(parameter, count)
    return [partial(frame, value, _works(views, snapshot, parameter, value)) for value in values]


def _works(
    views: Sequence[PlotView], snapshot: Snapshot, parameter: Quantity, value: float
) -> list[Work[Plot]]:
    try:
        moved = replace(snapshot, study=snapshot.study.with_values({parameter.name: value}))
    except InputError as error:
        return [partial(_refuse, str(error))] * len(views)
    return [view.work(moved) for view in views]


def _refuse(reason: str, _progress: Progress) -> Plot:
    raise InputError(reason)


def _figure_or_reason(plot: Work[Plot], progress: Progress) -> Figure | str:
    try:
        return plot(progress).figure
    except Cancelled:
        raise
    except EcoSimError as error:
        return str(error)


def _zoom_of(view: PlotView) -> Limits | None:
    return view.canvas.limits() if view.canvas.zoomed else None


def _zoomed(figure: Figure, zoom: Limits | None) -> Figure:
    return with_limits(figure, zoom) if zoom else figure
