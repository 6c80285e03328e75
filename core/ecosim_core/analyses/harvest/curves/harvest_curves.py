"""Steady harvests along a control, two controls or the discount rate."""

from collections.abc import Sequence

from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve, discount_curve
from ecosim_core.analyses.harvest.curves.effort_curves import EffortCurves, effort_curves
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap, effort_map
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched

HarvestCurves = EffortCurves | EffortMap | DiscountCurve


def harvest_curves(
    study: Study,
    controls: str | Sequence[str] = (),
    *,
    discount: bool = False,
    progress: Progress = unwatched,
) -> HarvestCurves:
    """Curves along one control, by default the first, or a map over two.

    With `discount`, the steady optimum along the discount rate.
    """
    varied = [controls] if isinstance(controls, str) else list(controls)
    if discount:
        if varied:
            raise InputError("Vary either the discount rate or controls, not both.")
        return discount_curve(study, progress=progress)
    if len(varied) > 1:
        return effort_map(study, varied, progress=progress)
    return effort_curves(study, varied[0] if varied else None, progress=progress)
