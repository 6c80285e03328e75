"""The verdicts of a map, for linear systems whose roots are known."""

import numpy as np
import pytest
from typed_models import typed_study

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.parameter_maps.verdicts import OSCILLATORY, verdicts
from ecosim_core.progress import unwatched

# A pair of roots whose real part has the sign of m, and real roots with the signs of a and b.
PAIRS = {
    "rotation": "x' = m*x - y; y' = x + m*y",
    "delayed": "x' = -(1.5707963267948966 + m)*x(t - 1)",  # critical at a gain of π/2
}


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    ("m", "a", "b", "expected"),
    [
        (-0.5, -1, -2, STABLE),
        (0.5, -1, -2, OSCILLATORY),
        (0.5, 1, -2, UNSTABLE),
        (0.5, 1, 2, OSCILLATORY),
        (-0.5, 1, 2, UNSTABLE),
        (0, -1, -2, UNDECIDED),
    ],
)
def test_an_unstable_pair_is_oscillatory_unless_an_odd_number_of_real_roots_grow(
    pair, m, a, b, expected
):
    study = typed_study(
        f"{PAIRS[pair]}; u' = a*u; v' = b*v", nonnegative=False, parameters={"m": m, "a": a, "b": b}
    )
    origin = np.zeros((1, len(study.states)))
    assert verdicts(study, origin, study.parameter_vector[None], unwatched).tolist() == [expected]
