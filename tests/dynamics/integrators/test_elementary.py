"""The solver's stand-ins for exp and pow."""

import sys

import mpmath
import numpy as np

from ecosim_core.dynamics.integrators.kernel.elementary import SMALL_RISE, grown, rough_power


def test_a_small_rise_is_exponentiated_to_rounding():
    with mpmath.workdps(40):
        errors = [
            abs(grown(size, rise) / (size * mpmath.exp(rise)) - 1)
            for size in (1e-290, -3.0, 1e300)
            for rise in np.linspace(-SMALL_RISE, SMALL_RISE, 201).tolist()
        ]
    assert max(errors) < 2 * sys.float_info.epsilon


def test_a_rough_power_is_near_where_it_matters_and_in_order_everywhere():
    errors = [0.0, *np.geomspace(1e-300, 1e300, 6001), np.inf]
    factors = np.array([rough_power(error, -1 / 5) for error in errors])
    assert (np.diff(factors) <= 0).all() and factors[0] > 1e6 and 0 <= factors[-1] < 1e-60
    usual = np.geomspace(2.0**-5, 2.0**5, 101)
    assert max(abs(rough_power(error, -1 / 5) * error ** (1 / 5) - 1) for error in usual) < 0.05
