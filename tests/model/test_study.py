import math

import pytest

from ecosim_core.errors import InputError
from ecosim_core.files.study.study_file import read_study

STUDY = read_study("""
equations = "x' = -beta*x(t - tau)"
parameters = { beta = { value = 1, min = 0, max = 2 }, tau = 1 }
initial = { x = 1 }
""")


def test_a_change_makes_a_new_study_and_widens_the_slider():
    changed = STUDY.with_values({"β": 5})
    assert (changed.values["beta"], changed.parameters[0].high) == (5, 5)
    assert STUDY.values["beta"] == 1


def test_a_range_is_set_under_either_spelling():
    beta = STUDY.with_range("β", 0.5, 9).parameters[0]
    assert (beta.low, beta.high) == (0.5, 9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda: STUDY.with_values(tau=-1), "delay `tau`"),
        (lambda: STUDY.with_values(beta=math.nan), "finite"),
        (lambda: STUDY.with_values(bet=1), "did you mean `beta`"),
        (lambda: STUDY.with_values(x=1), "is a state"),
        (lambda: STUDY.with_initial(x=-1), "negative"),
        (lambda: STUDY.with_duration(0), "positive"),
        (lambda: STUDY.with_range("bet", 0, 1), "did you mean `beta`"),
        (lambda: STUDY.with_range("beta", 1, 1), "lower to a higher"),
        (lambda: STUDY.with_scenario("wet"), "no scenario"),
    ],
)
def test_a_change_that_would_spoil_the_study_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        change()
