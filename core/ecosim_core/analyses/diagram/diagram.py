"""The bifurcation diagram in one parameter."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecosim_core.analyses.branches.equations import BranchEquations
from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.branches.search import BranchSearch
from ecosim_core.model.study import Range, Study
from ecosim_core.progress import Progress, portion, unwatched

if TYPE_CHECKING:
    from ecosim_core.analyses.cycles.branch_switching import CycleFindings

REDRAW_AFTER = 0.1  # seconds between partial results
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
    found = _equilibria(study, span, portion(progress, 0.0, share), partial)
    if cycles:
        found = _with_cycles(found, portion(progress, share, 1.0), partial)
    progress(1.0)
    return found


def _equilibria(
    study: Study, span: Range, progress: Progress, partial: Callable[[Diagram], None] | None
) -> Diagram:
    shown_at = time.monotonic()

    def so_far() -> Diagram:
        return Diagram(study, span, tuple(survey.branches), (), tuple(survey.points.listed()), ())

    def grown() -> None:
        nonlocal shown_at
        if partial and time.monotonic() - shown_at > REDRAW_AFTER:
            partial(so_far())
            shown_at = time.monotonic()

    survey = BranchSearch(BranchEquations(study, span), progress, grown)
    with np.errstate(all="ignore"):
        survey.run()
        return replace(so_far(), warnings=tuple(survey.warnings()))


def _with_cycles(
    found: Diagram, progress: Progress, partial: Callable[[Diagram], None] | None
) -> Diagram:
    from ecosim_core.analyses.cycles.branch_switching import cycle_branches

    def merged(cycles: "CycleFindings") -> Diagram:
        points = sorted(found.points + cycles.points, key=lambda p: p.parameters[found.range.name])
        return replace(
            found,
            cycle_branches=cycles.branches,
            points=tuple(points),
            warnings=found.warnings + cycles.warnings,
        )

    if partial:
        partial(found)
    cycles = cycle_branches(
        found.study,
        found.range,
        [point for point in found.points if point.kind == "hopf"],
        progress=progress,
        partial=(lambda part: partial(merged(part))) if partial else None,
    )
    return merged(cycles)
