import pytest

from ecosim_core.model.wording import abridged, listing, number


@pytest.mark.parametrize(
    ("value", "options", "expected"),
    [
        (10 / 3, {}, "3.33"),
        (1234.5, {}, "1230"),
        (-0.0, {}, "0"),
        (-1.7e-22, {}, "−1.7e−22"),
        (-1.7e-22, {"powers": True}, "−1.7×10⁻²²"),
        (12345678.0, {"figures": 5, "grouped": True}, "12,346,000"),
        (1 / 3, {"figures": 8}, "0.33333333"),
    ],
)
def test_numbers_are_rounded_and_have_a_true_minus_sign(value, options, expected):
    assert number(value, **options) == expected


def test_only_a_long_list_is_cut_short():
    assert abridged("abcd") == "a, b, c, d"
    assert abridged("abcde") == "a, b, c, d, …"
    assert abridged("abcdef", rest=" and {} more") == "a, b, c, d and 2 more"
    assert listing("abcd") == "a, b, c and d"
    assert listing("abcde") == "a, b, c and 2 others"
