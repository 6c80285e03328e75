import sympy
from hypothesis import given
from hypothesis import strategies as st

from ecosim_core.model.arithmetic import product

x, y, n = sympy.symbols("x y n")
NUMBERS = sympy.S([0, 1, -1, 2, "3/7", 0.5, "pi"])
OTHERS = [x, 1 / x, x**2 * y, -y, x + y, 1 / (x + y), (1 - x) ** -2, x**n, y**0.5, sympy.exp(x)]


@given(st.lists(st.sampled_from([*NUMBERS, *OTHERS]), max_size=5))
def test_a_product_is_written_exactly_as_sympy_writes_it(factors):
    assert product(factors) == sympy.Mul(*factors)
