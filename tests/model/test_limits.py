import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from ecosim_core.errors import EquationError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower
from ecosim_core.model.parser import parse
from ecosim_core.model.printing import to_latex, to_text
from ecosim_core.model.syntax import Position
from ecosim_core.model.tokens import _check_size_unparsed


def system_of(text):
    equations = parse(text)
    return lower(equations, Scope(equations, ()))


def nested(form, depth):
    text = "x"
    for _ in range(depth):
        text = form.format(text)
    return f"x' = {text}"


def chain(body, length):
    lines = [f"f{i + 1}(z) = {body.format(f=f'f{i}')}" for i in range(length)]
    return "\n".join([f"x' = f{length}(x)", "f0(z) = z + 1", *lines])


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("({})", lambda u: u),
        ("-({})", lambda u: -u),
        ("tanh({})", math.tanh),
        ("x/(1 + {})", lambda u: 0.5 / (1 + u)),
        ("x^{}", lambda u: 0.5**u),
        ("1 + x*exp(-{}/9)^2", None),
        ("sqrt(1 + x*{}^2)", lambda u: math.sqrt(1 + 0.5 * u**2)),
        ("1 + x*cos({})^2", lambda u: 1 + 0.5 * math.cos(u) ** 2),
        ("abs(1 - {})", None),
        ("if(x > 1, 0, x + {})", None),
    ],
)
def test_nesting_of_100_works_on_a_worker_thread(form, step):
    def read():
        equations = parse(nested(form, 100))
        assert parse(to_text(equations)) == equations
        assert len(to_latex(equations)) == 1
        return lower(equations, Scope(equations, ()))

    with ThreadPoolExecutor(1) as pool:
        (rate,) = pool.submit(read).result().rates
    if step:
        expected = 0.5
        for _ in range(100):
            expected = step(expected)
        assert evaluate(rate, {"x": 0.5}) == pytest.approx(expected, rel=1e-12)


def test_a_sum_of_99_000_terms_works():
    (rate,) = system_of("x' = " + "+".join(["x"] * 99_000)).rates
    assert evaluate(rate, {"x": 1}) == 99_000


def test_200_states_work():
    assert len(system_of("\n".join(f"x{i}' = -x{i}" for i in range(200))).states) == 200


TOO_MUCH = {
    "length": ("x' = 1 #" + "é" * 600_000, "1 MB"),
    "states": ("\n".join(f"x{i}' = 1" for i in range(201)), "200 states"),
    "brackets": (nested("({})", 101), "100 deep"),
    "open brackets": ("x' = " + "(" * 100_000, "100 deep"),
    "signs": ("x' = " + "-" * 1000 + "x", "100 deep"),
    "negations": ("x' = " + "not " * 1000 + "x", "100 deep"),
    "powers": (nested("x^{}", 1000), "100 deep"),
    "expanded depth": (chain("sin({f}(z))", 60), "100 deep"),
    "long chain": (chain("{f}(z)", 2000), "100 deep"),
    "long line": ("x' = " + "x+" * 400_000 + "x", "100,000 terms"),
    "long product": ("x' = " + "x " * 400_000, "100,000 terms"),
    "a flood of states": ("\n".join(f"dx{i}/dt = 1" for i in range(50_000)), "has 50000 states"),
    "doubling calls": (chain("{f}(z) + {f}(2z)", 40), "100,000 terms"),
    "doubling arguments": (nested("f({})", 40) + "\nf(z) = z*sin(z)", "100,000 terms"),
    "all rates together": (
        "q = " + "+".join(["t"] * 1000) + "".join(f"\nx{i}' = q" for i in range(101)),
        "100,000 terms",
    ),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_a_model_past_a_limit_is_refused_by_name(case):
    text, words = TOO_MUCH[case]
    with pytest.raises(EquationError, match=words):
        system_of(text)


def test_only_numbers_and_names_count_as_terms_of_a_long_text():
    body = "sin(1e-5) and not x₁ + # a b c\n" * 50_000
    starts = [Position(line) for line in range(1, 50_002)]
    _check_size_unparsed(f"x₁' = {body}".splitlines(), starts)
    with pytest.raises(EquationError, match="line 50001, column 1: there are more than 100,000"):
        _check_size_unparsed(f"x₁' = {body}1".splitlines(), starts)
