"""The work behind an animation, put together on the GUI thread and done on a pool thread."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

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
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.plot import Plot, PlotView

SAMPLES = 11  # values from which the axes of a sweep are found, every tenth of the way


def survey(
    views: Sequence[PlotView], snapshot: Snapshot, parameter: Quantity
) -> Work[list[Steady | None]]:
    """Steady axes for each view; None for one that has nothing to show at any value."""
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
