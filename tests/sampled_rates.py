"""A model's rates at seeded states, for comparing two ways of writing one model."""

import numpy as np

from ecosim_core.native.functions import compile_function


def sampled_rates(study, largest=12.0):
    """Present and past states are drawn apart, so a delay in another place changes the result."""
    system = study.model.system
    now, past = np.random.default_rng(6).uniform(0.1, largest, (2, 40, len(system.states)))
    inputs = [*system.states, *(lag.symbol for lag in system.lagged), *system.parameters]
    late = [past[:, lag.state] + study.delays[lag.delay] for lag in system.lagged]
    rows = np.column_stack([now, *late, np.tile(study.parameter_vector, (len(now), 1))])
    return compile_function(inputs, system.rates, switches=system.switches)(rows)
