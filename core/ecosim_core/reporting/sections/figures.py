"""The section of figures. One that cannot be drawn leaves its reason, and the rest are kept."""

from collections.abc import Callable, Iterator

from ecosim_core.analyses.claims.conditions import bounds
from ecosim_core.analyses.claims.figures import with_bounds
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.diagram.figures import diagram_figure
from ecosim_core.analyses.equilibria.figures import roots_figure
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.analyses.phase_plane.phase_space import phase_space_figure
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.dynamics.delays.crossings import delay_parameters
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.reporting.sections.work import Work
from ecosim_core.typesetting.document import Block, Picture
from ecosim_core.typesetting.prose import number, say

MOST_SWEPT = 30  # states, for the rightmost root along a delay


def write(work: Work) -> Iterator[Block]:
    drawers: tuple[Callable[[Work], Picture | None], ...]
    drawers = (_time_series, _phase_space, _roots, _along_delay, _diagram)
    for count, draw in enumerate(drawers):
        work.progress(0.5 * (count > 0) + 0.5 * count / len(drawers))
        try:
            picture = draw(work)
        except (ComputationError, InputError) as error:
            yield say(f"A figure could not be drawn. {error}")
        else:
            yield from [picture] if picture else []


def _time_series(work: Work) -> Picture:
    run = work.run
    figure = time_series_figure(run, log=work.study.view.log_axis)
    if stated := bounds(work.study, run):
        figure = with_bounds(figure, run, stated)
    caption = f"The run from the initial values to t = {number(run.t[-1])}."
    return Picture(figure, f"{caption} {verdict(work.found, run)}")


def _phase_space(work: Work) -> Picture:
    single = len(work.system.states) == 1
    caption = "The rate against the state." if single else "The phase plane, with the same run."
    return Picture(phase_space_figure(work.found, work.run), caption)


def _roots(work: Work) -> Picture | None:
    if not work.featured:
        return None
    main = work.featured[0]
    figure = roots_figure(work.found, work.place(main) - 1)
    return Picture(figure, f"The characteristic roots of {work.title(main)}.")


def _along_delay(work: Work) -> Picture | None:
    parameters = delay_parameters(work.system)
    if not (parameters and work.featured) or len(work.system.states) > MOST_SWEPT:
        return None
    analysis = work.along_delay(work.featured[0], parameters[0])
    if isinstance(analysis, str):
        return None
    caption = f"The real part of its rightmost root as {names.display(parameters[0])} grows."
    return Picture(delay_figure(analysis, progress=work.pulse), caption)


def _diagram(work: Work) -> Picture | None:
    if work.diagram is None or not work.diagram.branches:
        return None
    name = work.diagram.range.name
    figure = diagram_figure(work.diagram, current=work.study.values[name])
    return Picture(figure, f"The equilibria as {names.display(name)} varies.")
