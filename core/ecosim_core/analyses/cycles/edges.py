"""Where a branch leaves the parameter's range, and where it comes back."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from ecosim_core.analyses.cycles.collocation import Collocation
from ecosim_core.analyses.cycles.events import FLAT, tally
from ecosim_core.analyses.cycles.station import Station
from ecosim_core.model.study import Range
from ecosim_core.numerics.continuation import (
    Point,
    Step,
    Stepping,
    Stuck,
    correct,
    follow,
    sign_change,
)

_MOST_STEPS_OUTSIDE = 60
_FARTHEST = 1.0  # widths of the range
_BESIDE = 1e-5  # arclength; less than that between any two events that are told apart
_STEEP = 100 * FLAT  # a slope that no new mesh makes flat


def at_edge(step: Step, edge: float) -> tuple[Step, Station]:
    """The part of `step` up to where the parameter is `edge`, and the cycle exactly there."""
    curve = step.curve
    assert isinstance(curve, Collocation)
    fraction, near = _beside(step, curve, edge)
    end = Station(*curve.adapted(near))
    u = np.append(end.point.u[:-1], edge)
    if abs(end.slope) > FLAT:
        across = end.curve.unknowns(0 * end.orbit.z, 0.0, end.slope)
        u = np.append(correct(end.curve, u, across, step.tolerance).u[:-1], edge)
    part = Step(
        curve, step.start, near, max(fraction * step.length, step.tolerance), step.tolerance
    )
    return part, Station(end.curve, Point(u, end.point.tangent))


def _beside(step: Step, curve: Collocation, edge: float) -> tuple[float, Point]:
    """Close enough to `edge` to be moved onto it. The cubic through the step's ends mostly is."""
    fraction = sign_change(lambda share: step.guess(share).u[-1] - edge, 0.0, 1.0, step.tolerance)
    near = step.at(fraction)
    slope = abs(near.tangent[-1])
    if slope > _STEEP * curve.gauge.parameter and abs(near.u[-1] - edge) < _BESIDE * slope:
        return fraction, near
    return step.locate(lambda point: point.u[-1] - edge)


def comeback(
    last: Station, span: Range, stepping: Stepping, acceptable: Callable[[Step], bool]
) -> Station | None:
    """Where a branch that has left at `last` returns, if a fold nearby could make it stable.

    The large stable cycles of a subcritical Hopf point would otherwise be missed.
    """
    if not (last.spectrum.decided and tally(last.spectrum) == (1, 1, 0)):
        return None
    try:
        for step in islice(
            follow(last.curve, last.point, stepping, acceptable), _MOST_STEPS_OUTSIDE
        ):
            value = step.end.u[-1]
            beyond = max(span.low - value, value - span.high)
            if beyond < 0:
                return None if step.start.u[-1] == last.value else at_edge(step, last.value)[1]
            if beyond > _FARTHEST * span.width or last.orbit.flow.delays(value)[0].min() < 0:
                break
    except Stuck:
        pass  # the model need not be defined outside the range
    return None
