import math
import runpy
import tomllib

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ecosim_core as eco
from ecosim_core.analysis import Call
from ecosim_core.errors import InputError
from ecosim_core.files.study.saving import Session, read_saved, saved_text
from ecosim_core.files.toml_editing import inline
from ecosim_core.registry import (
    BIFURCATIONS,
    CYCLE,
    EQUILIBRIA,
    HARVEST,
    LYAPUNOV,
    MAP,
    POLICY,
    SIMULATE,
)
from ecosim_core.reporting.script import script_for


def run(script, folder):
    path = folder / "analysis.py"
    path.write_text(script, "utf-8")
    return runpy.run_path(str(path))


def test_the_script_gives_the_studys_numbers(tmp_path, capsys):
    study = eco.load("gordon-schaefer").with_values(r=2 / 3, E=1.5).with_initial(x=10)
    calls = [
        Call(SIMULATE, {"t_end": np.float64(3), "points": 7}),
        Call(SIMULATE, {"times": np.array([0, 0.1])}),
        Call(EQUILIBRIA),
        Call(BIFURCATIONS, {"vary": {"E": (0, 10)}}),
        Call(MAP, {"vary": {"E": (0, 9, 2), "r": (0.1, 1, 2)}, "measure": "stability"}),
        Call(LYAPUNOV, {"t_end": 200, "count": None}),
        Call(HARVEST),
        Call(POLICY, {"horizon": 2, "floors": {"x": 5}}),
    ]
    names = run(script_for(study, calls), tmp_path)
    growth = 2 / 3 - 0.15
    stock = 100 * growth / (2 / 3)
    exact = stock / (1 + (stock / 10 - 1) * math.exp(-3 * growth))
    assert names["run"].final["x"] == pytest.approx(exact, rel=1e-7)
    assert np.array_equal(names["run"].states["x"], eco.simulate(study, 3, points=7).states["x"])
    assert list(names["run2"].t) == [0, 0.1]
    assert [p.parameters["E"] for p in names["diagram"].points] == [pytest.approx(20 / 3)]
    assert names["harvests"].max_yield[0].state["x"] == pytest.approx(50)
    printed = capsys.readouterr().out
    assert str(names["run"].final["x"]) in printed
    assert str(names["best"].present_value) in printed


def test_the_script_reports_a_cycle_and_a_chart(tmp_path, capsys):
    study = eco.loads(
        """equations = '''
        x' = a x - y - x (x^2 + y^2)
        y' = x + b y - y (x^2 + y^2)'''
        nonnegative = false
        parameters = { a = 0.25, b = 0.25 }
        initial = { x = 1, y = 0 }"""
    )
    chart = Call(BIFURCATIONS, {"vary": {"a": (-0.5, 0.5), "b": (-0.4, 0.4)}})
    names = run(script_for(study, [Call(CYCLE), chart]), tmp_path)
    assert names["cycle"].period == pytest.approx(2 * math.pi)
    assert names["diagram"].curves
    assert "Period: 6.28" in capsys.readouterr().out


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.text("'\"\\\n\r\t\0{}N#é\u202e\u2028🐟 "))
@example("'''\nraise SystemExit\n'''")
@example('"""\nraise SystemExit\n"""\\')
def test_a_users_text_stays_text(tmp_path_factory, text):
    model = f'title = {inline(text)}\nequations = "x\' = -x"\ninitial.x = 1\n# ends in \\'
    names = run(script_for(eco.loads(model), []), tmp_path_factory.getbasetemp())
    assert tomllib.loads(names["MODEL"])["title"] == text


def test_the_model_is_in_the_script_as_typed_without_the_session():
    study = eco.load("holling-tanner")
    saved, _ = read_saved(saved_text(study, Session(layout={"explore": "AAAA"})))
    script = script_for(saved, [])
    assert study.model.source in script
    assert "AAAA" not in script


@pytest.mark.parametrize(
    "call",
    [Call(SIMULATE, {"t_end=1); (a": 1}), Call(SIMULATE, {"t_end": print})],
)
def test_only_analyses_with_plain_arguments_are_written(call):
    with pytest.raises(InputError, match="A script cannot"):
        script_for(eco.load("logistic"), [call])
