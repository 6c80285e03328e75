"""What the kernel needs from the stability analysis, to judge a run that has all but stopped."""

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.inquiry import Inquiry
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.results import Equilibrium, LocatedEquilibrium
from ecosim_core.dynamics.vector_field import mode_function, rate_function, slope_function
from ecosim_core.model.study import Study
from ecosim_core.model.system import System
from ecosim_core.native.functions import NativeFunction
from ecosim_core.progress import Progress, unwatched

_POLISHED = 1e-10  # relative: the error that Newton's step leaves


def supply_slopes(inquiry: Inquiry, system: System) -> list[NativeFunction]:
    """Returns the functions whose addresses it gave, which must outlive the inquiry."""
    functions, n = [], len(system.states)
    if system.switches:
        functions.append(mode_function(system))
        inquiry.modes = functions[0].address
    if system.autonomous:
        rates, slopes = rate_function(system), slope_function(system)
        functions += [rates, slopes.function]
        inquiry.rates, inquiry.slopes = rates.address, slopes.function.address
        inquiry.slope_rows, inquiry.slope_columns = slopes.rows, slopes.columns
        lags = {1 + lag.delay: place for place, lag in enumerate(system.lagged)}
        inquiry.slope_lags = np.array([lags.get(layer, -1) for layer in slopes.layers.tolist()])
        inquiry.slope_count = len(slopes.rows)
    inquiry.argument_count = len(system.arguments)
    inquiry.allocate(
        arguments=inquiry.argument_count,
        outputs=max([n, *(function.outputs for function in functions)]),
        **dict.fromkeys(("matrix", "square", "product"), n * n),
    )
    inquiry.prepared = 1
    return functions


def attracts(study: Study, state: Floats) -> bool:
    """Whether the characteristic roots show a rest state to be stable."""
    return bool(equilibrium_at(study, state).stable)


def equilibrium_at(study: Study, state: Floats, progress: Progress = unwatched) -> Equilibrium:
    return classify(study, LocatedEquilibrium(state, _POLISHED * np.abs(state)), progress)
