"""What is printed reads back as what was derived, in pieces that fit."""

import numpy as np
import pytest
from typed_models import typed_study

from ecosim_core.analyses.equilibria.jacobian_section import jacobian_entries
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.typesetting.algebra import tidy
from ecosim_core.typesetting.draft import Draft

LONG = " + ".join(f"{k + 0.5}*a^{k}*x" for k in range(12))
RATES = [
    "-(a + x)*(b - y)/(3*y*(x + b)^2) - 0.004*x/7 + 2.5e-9*y^(-1/3)",
    f"-x*({LONG})/(b*({LONG} - y))",
    f"exp(-({LONG})/500) - sqrt({LONG}) + ({LONG})^(-b) + a^(({LONG})/90)",
    f"if(x < a or y > b, {LONG}, -y) + abs(x - y) - min(x, y, a)*mod(x, b) + sign(a - x)",
    "x(t - a - b)*y(t - 2*a) - ln(x/b)*tanh(pi*y) - 2*(x - y)",
]


@pytest.mark.parametrize("rate", RATES)
def test_formulas_read_back_the_same(rate):
    parameters = {"a": 0.9, "b": 1.3}
    draft = Draft(typed_study(f"x' = {rate}; y' = a*b", parameters=parameters))
    formulas = [draft.system.rates[0], *jacobian_entries(draft, {}).values()]
    values = draft.values_at({"x": 0.7, "y": 0.4})
    formulas += [tidy(formula, values, draft.check_cancelled) for formula in formulas]
    lines = [draft.notation.line(formula) for formula in formulas]
    assert max(len(piece.plain) for line in lines for piece in line) <= 90
    for piece in (piece for line in lines for piece in line):
        assert piece.latex.count(r"\left") == piece.latex.count(r"\right")
        assert piece.latex.count("{") == piece.latex.count("}")
    texts = [f"z{k}' = " + " ".join(piece.plain for piece in line) for k, line in enumerate(lines)]
    again = Draft(typed_study(";".join([*texts, "x' = a", "y' = b"]), parameters=parameters))
    for x, y in np.random.default_rng(0).uniform(0.1, 2, (5, 2)):
        here = draft.values_at({"x": x, "y": y})
        there = again.values_at(again.study.initial | {"x": x, "y": y})
        read = [evaluate(r, there) for r in again.system.rates[: len(formulas)]]
        assert read == pytest.approx([evaluate(f, here) for f in formulas], rel=1e-9)


@pytest.mark.parametrize("draft", ["our letters"], indirect=True)
def test_our_symbols_differ_from_the_models(draft):
    def latex(*symbol):
        return draft.notation.inline(draft.notation.symbol(*symbol)).latex

    assert latex("lambda") == r"\hat{\lambda}"
    assert latex("a", 2) == r"\hat{a}_{2}"
    assert latex("Q", 0) == "Q_{0}"
