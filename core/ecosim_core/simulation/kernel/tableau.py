"""The explicit method: order 5, with an error estimate and dense output of order 4.

Dormand and Prince, "A family of embedded Runge-Kutta formulae"; the dense output is that of
Shampine, "Some practical Runge-Kutta formulas".
"""

import numpy as np

from ecosim_core.native.kernels import routine

STAGES = 7  # the last is at the end of the step, and is the first of the next
NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
MATRIX = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
QUARTIC = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


# The dense output is Hermite's cubic through both ends, plus `quartic` times θ²(1 - θ)². `first`
# and `last` are the slopes in θ at the ends.


@routine
def quadratic_term(rise: float, first: float, last: float, quartic: float) -> float:
    return 3 * rise - 2 * first - last + quartic


@routine
def cubic_term(rise: float, first: float, last: float, quartic: float) -> float:
    return first + last - 2 * rise - 2 * quartic
