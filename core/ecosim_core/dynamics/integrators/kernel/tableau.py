"""The explicit method: order 5 at the ends of a step and between them, with two error estimates.

The pair is that of Bogacki and Shampine, "An efficient Runge-Kutta (4,5) pair". Its stages,
weighted by HALF, also give the middle of the step to order 5. One more stage there fixes the
quintic of the dense output. That stage needs only order 4, and so does not wait for the last.
"""

import numpy as np

from ecosim_core.native.kernels import routine

STAGES = 9
END, MIDDLE = 7, 8  # the stage at the end of a step is the first of the next
NODES = np.array([0, 1 / 6, 2 / 9, 3 / 7, 2 / 3, 3 / 4, 1, 1, 1 / 2])
# fmt: off
_ROWS = (
    (),
    (1 / 6,),
    (2 / 27, 4 / 27),
    (183 / 1372, -162 / 343, 1053 / 1372),
    (68 / 297, -4 / 11, 42 / 143, 1960 / 3861),
    (597 / 22528, 81 / 352, 63099 / 585728, 58653 / 366080, 4617 / 20480),
    (174197 / 959244, -30942 / 79937, 8152137 / 19744439, 666106 / 1039181, -29421 / 29068,
     482048 / 414219),
    (587 / 8064, 0, 4440339 / 15491840, 24353 / 124800, 387 / 44800, 2152 / 5985, 7267 / 94080),
    (26099 / 368640, 0, 23019147 / 76267520, 147 / 1280, -3537 / 573440, 4507 / 191520,
     -7267 / 1505280),
)
# The larger of these counts. Either alone passes through zero where the true error does not.
ERRORS = np.array([
    [-3 / 1280, 0, 6561 / 632320, -343 / 20800, 243 / 12800, -1 / 95, 0, 0],
    [3817 / 1959552, 0, -140181 / 15491840, 4224731 / 272937600, -8557 / 403200, 57928 / 4363065,
     23930231 / 4366535040, -3293 / 556956],
])
HALF = np.array([
    455 / 6144, 0, 10256301 / 35409920, 2307361 / 17971200, -387 / 102400, 73 / 5130,
    -7267 / 215040, 1 / 32,
])
# fmt: on
MATRIX = np.array([[*row, *[0] * (END - len(row))] for row in _ROWS])


@routine
def quintic(
    rise: float, half_rise: float, first: float, middle: float, last: float
) -> tuple[float, float, float, float]:
    """The terms in θ² to θ⁵, from the rises to θ = 1 and ½ and the slopes in θ at 0, ½ and 1.

    It is Hermite's cubic through both ends, plus θ²(1 - θ)²(`even` + `odd` θ).
    """
    even = 16 * half_rise - 8 * middle + 4 * (rise - first)
    odd = 16 * middle - 24 * rise + 4 * (first + last)
    return (
        3 * rise - 2 * first - last + even,
        first + last - 2 * rise + odd - 2 * even,
        even - 2 * odd,
        odd,
    )
