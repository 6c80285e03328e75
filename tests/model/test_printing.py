import contextlib

import pytest
import ziamath
from hypothesis import given, settings
from hypothesis import strategies as st

from ecosim_core.errors import EquationError
from ecosim_core.model import syntax
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower
from ecosim_core.model.parser import parse
from ecosim_core.model.printing import to_latex, to_text

PARAMETERS = ("a", "b", "c", "E", "tau", "beta1")
SEEDED = settings(max_examples=200, derandomize=True, deadline=None, database=None)
OPERATORS = {
    syntax.Sum: "+-",
    syntax.Product: "*/",
    syntax.Comparison: ("<", "<=", ">", ">=", "==", "!="),
    syntax.And: ("and",),
    syntax.Or: ("or",),
}


def chains(kind, inner):
    def chain(first, links):
        operators, operands = zip(*links, strict=True)
        return kind((first, *operands), operators)

    link = st.tuples(st.sampled_from(OPERATORS[kind]), inner)
    return st.builds(chain, inner, st.lists(link, min_size=1, max_size=3))


def compound(inner):
    return st.one_of(
        *(chains(kind, inner) for kind in OPERATORS),
        st.builds(syntax.Power, inner, inner),
        st.builds(syntax.Negative, inner),
        st.builds(syntax.Not, inner),
        st.builds(syntax.Delayed, st.just("x"), st.none() | inner),
        st.builds(syntax.Call, st.sampled_from(["exp", "abs", "floor", "sqrt"]), st.tuples(inner)),
        st.builds(syntax.Call, st.sampled_from(["if", "min"]), st.tuples(inner, inner, inner)),
    )


TREES = st.recursive(
    st.builds(syntax.Name, st.sampled_from(["x", "t", "pi", *PARAMETERS]))
    | st.builds(syntax.Number, st.sampled_from(["0", "2", ".5", "3.", "2E-1", "1e7"])),
    compound,
    max_leaves=10,
)
MODELS = TREES.map(lambda body: syntax.Equations((syntax.Statement("x", body, is_rate=True),)))
WORDS = "x t a E q f 0 2 1e300 .5 pi if min mod exp log delay and not τ ² ⁻¹ ′"
PIECES = [*WORDS.split(), *"()()(),+-*/^<= \n#", "x(t - ", "\nq = ", "\nf(z) = ", "\ny' = "]


@SEEDED
@given(MODELS)
def test_print_then_parse_is_the_identity(equations):
    assert parse(to_text(equations), PARAMETERS) == equations


@SEEDED
@given(
    st.text()
    | st.text().map("x' = {}".format)
    | st.lists(st.sampled_from(PIECES), max_size=12).map(lambda p: "x' = " + " ".join(p))
    | MODELS.map(to_text)
)
def test_any_text_is_read_or_refused_with_a_place(text):
    with contextlib.suppress(EquationError):
        equations = parse(text, PARAMETERS)
        assert parse(to_text(equations), PARAMETERS) == equations
        assert len(to_latex(equations)) == len(equations.statements)
        assert len(lower(equations, Scope(equations, PARAMETERS)).rates) == len(equations.rates)


@settings(SEEDED, max_examples=30)
@given(MODELS)
def test_typeset_equations_render(equations):
    (latex,) = to_latex(equations)
    formula = ziamath.Latex(latex)
    assert formula.getsize()[0] > 0
    assert "\\" not in "".join(formula.mathml.itertext())  # an unknown command is left as text


@pytest.mark.parametrize(
    ("body", "latex"),
    [
        ("a/b c", r"\frac{a}{b}\,c"),
        ("a/(b c)", r"\frac{a}{b\,c}"),
        ("a x/(b + x)", r"\frac{a\,x}{b + x}"),
        ("-a/b", r"-\frac{a}{b}"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("a + (b*c)", r"a + b\,c"),
        ("a*-b", r"a\,\left(-b\right)"),
        ("(-a)^2", r"{\left(-a\right)}^{2}"),
        ("(a^b)^c", r"{\left({a}^{b}\right)}^{c}"),
        ("2*3", r"2 \cdot 3"),
        ("2*(a/b)", r"2 \cdot \frac{a}{b}"),
        ("2E-1", r"2 \times 10^{-1}"),
        ("β₁ x(t - τ)", r"\beta_{1}\,x\left(t - \tau\right)"),
        ("x*(t - τ)", r"x \cdot \left(t - \tau\right)"),
        (
            "if(x < a, 0, if(x >= b, 1, x))",
            r"\begin{cases} 0 & \mathrm{if}\;x < a \\ 1 & \mathrm{if}\;x \geq b \\ "
            r"x & \mathrm{otherwise} \end{cases}",
        ),
    ],
)
def test_typeset_form_shows_how_a_line_was_read(body, latex):
    assert to_latex(parse(f"x' = {body}", PARAMETERS)) == [r"\frac{dx}{dt} = " + latex]
