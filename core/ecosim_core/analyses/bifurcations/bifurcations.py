"""Bifurcations in one parameter or two."""

from collections.abc import Callable

from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.curves.chart import chart
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study, Vary, ranges_of
from ecosim_core.progress import Progress, unwatched


def bifurcations(
    study: Study,
    vary: Vary,
    *,
    cycles: bool = False,
    progress: Progress = unwatched,
    partial: Callable[[Diagram | Chart], None] | None = None,
) -> Diagram | Chart:
    """A diagram for one parameter, as with `{"tau": (0, 1)}`, or a chart for two."""
    if len(vary) not in (1, 2):
        raise InputError(f"Vary one parameter or two, not {len(vary)}.")
    ranges = ranges_of(study, vary)
    BIFURCATIONS.require(study, [span.name for span in ranges])
    if len(ranges) == 1:
        if ranges[0].count is not None:
            raise InputError("A diagram chooses its own steps: give only the ends of the range.")
        return diagram(study, ranges[0], cycles=cycles, progress=progress, partial=partial)
    if cycles:
        raise InputError("Cycles are followed in one parameter only.")
    return chart(study, ranges[0], ranges[1], progress=progress, partial=partial)
