"""The precision of floating point, and directions in which to probe what a small error does."""

from functools import cache

import numpy as np

from ecosim_core.arrays import Floats

EPSILON = float(np.finfo(float).eps)


@cache
def scatter(count: int, size: int) -> Floats:
    """Fixed directions in opposite pairs, (count, size), with entries between ½ and 1 in size.

    Do not modify them.
    """
    random = np.random.default_rng(0)
    half = random.uniform(0.5, 1, (count // 2, size)) * random.choice([-1, 1], (count // 2, size))
    return np.vstack([half, -half])
