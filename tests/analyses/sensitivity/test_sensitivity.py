"""`sensitivity` as a user calls it, against closed forms."""

import json
import math

import pytest
from typed_models import typed_study

import ecosim_core as eco
from ecosim_core.cli.main import main

FISHED = "catch = E*x; x' = r*x*(1 - x/K) - catch"


def fished(equations=FISHED):
    return typed_study(equations, parameters={"r": 1, "K": 100, "E": 0.2}, initial={"x": 50})


@pytest.mark.parametrize("when", ["*", "(400)"])
def test_the_stock_and_the_catch_at_rest(when):
    """x = K (1 − E/r), and the catch is E x."""
    stock, catch = (eco.sensitivity(fished(), name + when) for name in ("x", "catch"))
    assert (stock.value, catch.value) == pytest.approx((80, 16))
    assert stock.elasticities == pytest.approx({"K": 1, "r": 0.25, "E": -0.25})
    assert catch.elasticities == pytest.approx({"K": 1, "E": 0.75, "r": 0.25})
    assert stock.derivatives["E"] == pytest.approx(-100)
    assert stock.of == "x" + when


def test_a_forced_decay_has_the_elasticities_of_its_exponent():
    study = typed_study(
        "x' = (a*cos(w*t) - d)*x", parameters={"a": 2, "w": 3, "d": 0.5}, initial={"x": 1}
    )
    swing = 2 * math.sin(21) / 3  # ln x(7) = swing − 7 d
    expected = {"a": swing, "w": 14 * math.cos(21) - swing, "d": -3.5}
    assert eco.sensitivity(study, "x(7)").elasticities == pytest.approx(expected, rel=1e-6)


def test_a_delay_is_a_parameter_like_any_other():
    """By the method of steps, x = 1 − a t + a² (t − τ)²/2 between τ and 2τ."""
    study = typed_study("x' = -a*x(t - tau)", parameters={"a": 0.4, "tau": 1}, initial={"x": 1})
    found = eco.sensitivity(study, "x(1.5)")
    assert found.value == pytest.approx(0.42)
    assert found.derivatives == pytest.approx({"a": -1.4, "tau": -0.08}, rel=1e-6)


@pytest.mark.parametrize("of", ["x(2)", "x*", "y*"])
def test_parameters_at_a_corner_are_left_out_and_named(of):
    equations = "y = x*min(a, b); x' = s - x" if of == "y*" else "x' = s - min(a, b)*x"
    study = typed_study(equations, parameters={"s": 3, "a": 2, "b": 2}, initial={"x": 0})
    found = eco.sensitivity(study, of)
    assert found.elasticities == pytest.approx({"s": 1})
    assert found.warnings[0].endswith("a and b.")


def test_late_in_chaos_there_is_no_number():
    lorenz = "x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z"
    values, start = {"s": 10, "r": 28, "b": 8 / 3}, {"x": 1, "y": 1, "z": 20}
    study = typed_study(lorenz, nonnegative=False, parameters=values, initial=start)
    with pytest.raises(eco.ComputationError, match="as in chaos"):
        eco.sensitivity(study, "z(60)")


def test_an_equilibrium_is_chosen_by_the_run_or_by_its_row():
    values = {"a": 1, "b": 2, "c": 5}
    study = typed_study("x' = -(x - a)*(x - b)*(x - c)", parameters=values, initial={"x": 3})
    assert eco.sensitivity(study, "x*").value == pytest.approx(5)
    assert eco.sensitivity(study, "x*", equilibrium=2).elasticities == pytest.approx(
        {"a": 0, "b": 1, "c": 0}
    )


@pytest.mark.parametrize("of", ["critical-delay", "tau*"])
def test_the_command_gives_hutchinsons_critical_delay(capsys, of):
    assert main(["sensitivity", "hutchinson", "--set", "r=2", "--of", of, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["of"], answer["value"]) == ("tau*", pytest.approx(math.pi / 4))
    assert answer["elasticities"] == pytest.approx({"r": -1, "K": 0})


@pytest.mark.parametrize(
    ("of", "options", "cause"),
    [
        ("x", {}, "Write `x\\*`"),
        ("cach*", {}, "mean `catch`"),
        ("r(5)", {}, "no state or named quantity `r`"),
        ("x(-1)", {}, "above zero"),
        ("old*", {}, "`old` cannot be used"),
        ("x*", {"method": "sobol"}, "only method is `local`"),
        ("x*", {"equilibrium": 3}, "from 1 to 2"),
        ("x(1)", {"equilibrium": 1}, "takes no equilibrium"),
    ],
)
def test_what_cannot_be_asked_is_refused(of, options, cause):
    with pytest.raises(eco.InputError, match=cause):
        eco.sensitivity(fished(f"old = x(t - 1); {FISHED} + 0*old"), of, **options)
