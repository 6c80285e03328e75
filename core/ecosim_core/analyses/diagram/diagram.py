"""The bifurcation diagram in one parameter."""

from collections.abc import Callable

from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.branches.search import BranchSearch
from ecosim_core.analyses.cycles.branch_switching import CycleSearch
from ecosim_core.model.study import Range, Study
from ecosim_core.progress import Progress, portion, unwatched

EQUILIBRIA_SHARE = 0.15  # of the work, when cycles are followed too


def diagram(
    study: Study,
    span: Range,
    *,
    cycles: bool = False,
    progress: Progress = unwatched,
    partial: Callable[[Diagram], None] | None = None,
) -> Diagram:
    """Every branch of equilibria in `span`, and with `cycles` those born at its Hopf points.

    What could not be found or followed is in the result's `warnings`.
    """
    progress(0.0)
    share = EQUILIBRIA_SHARE if cycles else 1.0
    found = BranchSearch(study, span, portion(progress, 0.0, share), partial).run()
    if cycles:
        if partial:
            partial(found)
        found = CycleSearch(found, portion(progress, share, 1.0), partial).run()
    progress(1.0)
    return found
