import pytest

from ecosim_core.errors import EquationError
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower
from ecosim_core.model.parser import parse
from ecosim_core.model.printing import to_text

PARAMETERS = ("a", "b", "c", "r", "K", "E", "E1", "n", "tau", "alpha", "beta1")
OTHERS = "\ny' = 0\nf(z) = z"


def read(body):
    return parse(f"x' = {body}{OTHERS}", PARAMETERS)


def mistake(text):
    with pytest.raises(EquationError) as caught:
        equations = parse(text, PARAMETERS)
        lower(equations, Scope(equations, PARAMETERS))
    return caught.value


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("r x (1 − x/K)", "r*x*(1 - x/K)"),
        ("r x(1 - x(t - tau)/K)", "r*x*(1 - delay(x, tau)/K)"),
        ("2x", "2*x"),
        ("a^b^c", "a^(b^c)"),
        ("a**b", "a^b"),
        ("-x^2", "-(x^2)"),
        ("2^-x^2", "2^(-(x^2))"),
        ("x^2 y", "(x^2)*y"),
        ("a -b", "a - b"),
        ("f(x)^2", "(f(x))^2"),
        ("x(t-tau)^n", "(delay(x, tau))^n"),
        ("x(1-x)^2", "x*((1 - x)^2)"),
        ("x(1-x)²", "x*((1 - x)^2)"),
        ("2^x(1-x)", "(2^x)*(1 - x)"),
        ("-x(1-x)", "(-x)*(1 - x)"),
        ("x(1-x)(2-x)", "x*(1 - x)*(2 - x)"),
        ("x(1 + a sin(t))", "x*(1 + a*sin(t))"),
        ("x (t − τ)", "delay(x, tau)"),
        ("x(-tau + t)", "delay(x, tau)"),
        ("x(t - tau - 1)", "delay(x, tau + 1)"),
        ("x((t - tau) + 1)", "delay(x, tau - 1)"),
        ("α·x×β₁\u00a0y", "alpha*x*beta1*y"),
        ("x² + K⁻¹ + xⁿ + 10⁻¹²", "x^2 + K^-1 + x^n + 10^-12"),
        ("𝑟 𝑥 ÷ 𝐾 + π √(x)", "r*x/K + pi*sqrt(x)"),
        ("x[1 - x^{n}]", "x*(1 - x^n)"),
        ("x ≤ a or x ≥ b and not x ≠ c", "(x <= a) or ((x >= b) and (not (x != c)))"),
        ("a + # so far\n\n b", "a + b"),
        ("(a\r\n + b)", "a + b"),
    ],
)
def test_text_is_read_as_meant(typed, meant):
    assert read(typed) == read(meant)
    assert read(typed).warnings == ()


@pytest.mark.parametrize(
    "head", ["dα/dt", "α'", "α′", "alpha’", "d α / dt", "dα(t)/dt", "α'(t)", "d/dt α", "d(α)/dt"]
)
def test_every_way_to_write_a_rate_is_the_same(head):
    assert to_text(parse(f"{head} = 1")) == "dalpha/dt = 1\n"


@pytest.mark.parametrize(
    ("typed", "meant", "words"),
    [
        ("a/b c", "a/b*c", "(a/b)*c"),
        ("a/x(1 - x)", "a/x*(1 - x)", "(a/b)*c"),
        ("1/2x", "1/2*x", "(a/b)*c"),
        ("2E-1", "2E-1", "the number 0.2"),
        ("2E1", "2E1", "before `E1`"),
        ("r(t - tau)", "r*(t - tau)", "product"),
        ("x(t/2)", "x*(t/2)", "product"),
        ("x(1 - t)", "x*(1 - t)", "product"),
        ("x(0)", "x*0", "product"),
        ("r(x)", "r*x", "product"),
    ],
)
def test_doubtful_reading_is_reported(typed, meant, words):
    assert read(typed) == read(meant)
    (warning,) = map(str, read(typed).warnings)
    assert words in warning


def test_exponent_is_not_doubtful_without_a_name_to_confuse():
    assert parse("x' = 2E-1 + 3e7", ["e"]).warnings == ()


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("x' = r*x*(1 - x/Kk)", 1, 17, "`Kk` is not defined; did you mean `K`?"),
        ("x' = rx", 1, 6, "did you mean `r*x`?"),
        ("x' = sine(x)", 1, 6, "did you mean `sin`?"),
        ("x' = e^x", 1, 6, "`exp(x)`"),
        ("x' = 1\nunused = nothing", 2, 10, "`nothing` is not defined"),
        ("x' = 1\nunused = x/0", 2, 10, "divides by zero"),
        ("x' = (1 - x\ny' = 1", 1, 6, "never closed"),
        ("x' = 1)", 1, 7, "closes no bracket"),
        ("x' = (1]", 1, 8, "matching pair"),
        ("x' = 1 +", 1, 9, "missing after `+`"),
        ("x' = 1 * / 2", 1, 10, "missing before `/`"),
        ("x' = 1\n - x", 2, 2, "end of the line before"),
        ("x' = 0,5", 1, 7, "with a point"),
        ("x' = 1 000", 1, 8, "side by side"),
        ("x' = sin x", 1, 6, "is a function"),
        ("x' = if(x = 1, 0, 1)", 1, 11, "`==`"),
        ("x' = x % 2", 1, 8, "mod"),
        ("x' = xᵃ", 1, 7, "`^`"),
        ("x' = __import__('os')", 1, 17, "missing"),
        ("x'' = 1", 1, 1, "first derivatives"),
        ("x' = 1\nx(0) = 1", 2, 1, "[initial]"),
        ("q = 1", 1, 1, "no rate"),
        ("x' = 1\ndx/dt = 2", 2, 1, "twice"),
        ("x' = 1\nx = 2", 2, 1, "already a state, on line 1"),
        ("K' = 1", 1, 1, "both a parameter and a state"),
        ("x' = 1\nexp = 2", 2, 1, "built in"),
        ("t' = 1", 1, 1, "is time"),
        ("x' = 1\nf(z, z) = z", 2, 1, "different names"),
        ("x' = p\np = q\nq = p", 2, 1, "p → q → p"),
        ("x' = 1\nf(z) = f(z - 1)", 2, 1, "in terms of itself"),
        ("x' = f(x, 1)\nf(z) = z", 1, 6, "takes 1 argument, but is given 2"),
        ("x' = min(x)", 1, 6, "2 or more"),
        ("x' = x(t + 1)", 1, 6, "`x(t + 1)` looks into the future"),
        ("x' = x(t - 1 + 2)", 1, 6, "future"),
        ("x' = x(t - y)\ny' = 1", 1, 6, "`x(t - y)` depends on the state `y`"),
        ("x' = g(x)\ng(d) = x(t - d)", 2, 8, "depends on the state `x`"),
        ("x' = x(t - sin(t))", 1, 6, "depends on time"),
        ("x' = x(t - max(tau, 0))", 1, 6, "`max(tau, 0)`"),
        ("x' = r(t)", 1, 6, "not a function of time"),
        ("x' = delay(r, 1)", 1, 12, "cannot be delayed"),
        ("x' = k(t - 1)\nk = 2a", 1, 6, "does not change with time"),
        ("x' = 1e999", 1, 6, "too large"),
        ("x' = 1e-99999999999999", 1, 6, "too small"),
        ("x' = 9^9^9^9", 1, 8, "too large"),
        ("x' = (2*x)^1e9", 1, 7, "too large"),
        ("x' = exp(1e9*log(2x))", 1, 6, "too large"),
        ("x' = 1e200*x*1e200", 1, 6, "too large"),
        ("x' = x/(a - a)", 1, 6, "divides by zero"),
        ("x' = mod(x, 0)", 1, 6, "divides by zero"),
        ("x' = sqrt(-1)", 1, 6, "not a real number"),
        ("x' = (-8)^(1/3)", 1, 7, "not a real number"),
        ("x' = log(0)", 1, 6, "not a real number"),
        ("x' = (-2)^x", 1, 7, "positive base"),
        ("x' = 0^-n", 1, 6, "no finite, real value"),
    ],
)
def test_mistake_is_named_and_placed(text, line, column, words):
    error = mistake(text)
    assert words in error.problem
    assert (error.line, error.column) == (line, column)
