"""The results of a fit and of its bootstrap."""

from dataclasses import dataclass, field

from ecosim_core.analyses.fit.least_squares import LeastSquares
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study


@dataclass(frozen=True, eq=False)
class ConfidenceBand:
    """Where 95% of the refitted curves lie, at each of the model's times `t`."""

    t: Floats
    low: dict[str, Floats]  # for every state, observed or not
    high: dict[str, Floats]
    count: int  # of the refits that it rests on
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fit:
    """Least-squares estimates, with their intervals and diagnostics.

    An initial value goes by the name `x(0)`. A partial result has no intervals yet.
    """

    study: Study  # with the estimates applied
    data: Observations
    log: bool
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]  # 95%; an end may be infinite
    sse: float
    aic: float
    count: int  # of the counts that were used
    residuals: dict[str, Floats]  # count less model, for each row of the data; NaN where unused
    run: Trajectory  # the fitted model, from its time 0 to the last count
    warnings: tuple[str, ...]
    problem: LeastSquares = field(repr=False)
    starts: int = 0
    agreeing: int = 0  # the starts that reached this fit
    band: ConfidenceBand | None = None
