"""Reading .ode files. The values were found by running XPPAUT, which these tests do not need."""

import codecs

import pytest
from xpp_peer import imported

import ecosim_core as eco
from ecosim_core.files.xpp.exporting import ode_text
from ecosim_core.files.xpp.importing import model_text

PREY = """\
# Prey and predator
# after "Lotka" \\ Volterra
PAR a=1.5, b=0.5 c=3
# the \"\"\"meals\"\"\" \\n
eaten = B*x*\\
  y
dX/dt = a*x - eaten  # prey
y' = eaten - c*y
aux P.E. = x + y
init x=-2
set fast {a=4, y=1, total=7}
@ total=30, xp=y, yp=x, dt=.01
done
a closing note
"""


def warnings_of(text):
    return "\n".join(model_text(text.replace(";", "\n"), "m.ode")[1])


def test_file_becomes_an_ordinary_model():
    text, warnings = model_text(PREY, "prey.ode")
    study = eco.loads(text)
    assert study.values == {"a": 1.5, "b": 0.5, "c": 3}
    assert study.initial == {"X": -2, "y": 0}
    assert (study.t_end, study.view.phase) == (30, ("y", "X"))
    assert list(study.model.equations.definitions) == ["eaten", "P_E"]
    assert warnings == ("prey.ode, line 9: in EcoSim, `P.E.` is `P_E`",)
    fast = study.with_scenario("fast")
    assert (fast.values["a"], fast.initial["y"], fast.t_end) == (4, 1, 7)
    assert study.model.description == 'Prey and predator\nafter "Lotka" \\ Volterra'
    assert all(comment in text for comment in ("meals", "# prey", "# a closing note"))


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + PREY.replace("\n", "\r\n").encode(),
        PREY.encode("utf-16"),
        PREY.replace("'", "’").replace(" ", "\u00a0").encode("cp1252"),
        PREY.replace("-", "−").replace(" ", "\t").encode(),
    ],
    ids=["windows", "utf-16", "word-processor", "pasted"],
)
def test_file_as_people_save_it_reads_the_same(data, tmp_path):
    (tmp_path / "prey.ode").write_bytes(data)
    study, clean = eco.load(tmp_path / "prey.ode"), eco.loads(model_text(PREY, "prey.ode")[0])
    assert study.model.equations == clean.model.equations
    assert (study.values, study.initial) == (clean.values, clean.initial)


def test_formulas_follow_xppaut():
    study = imported("a'=2^3^2;b'=heav(0);c'=mod(-1,3);e'=1+2<4;f'=mod(-1,-3);g'=ceil(1.2)*-2")
    assert list(eco.simulate(study, 1).final.values()) == pytest.approx([64, 1, 2, 2, -4, -4])


@pytest.mark.parametrize(
    ("start", "final"),
    [("init y=1", 0), ("y(0)=1", 1), ("y(0)=1;init y=5", 1), ("y(0)=1;set s {y=4}", 1)],
)
def test_only_the_bracket_form_sets_the_history(start, final):
    study = imported(f"x'=delay(y,1);y'=0;{start}")
    study = study.with_scenario("s") if study.model.scenarios else study
    assert eco.simulate(study, 1).final["x"] == pytest.approx(final)


def test_parameter_that_sets_an_index_has_no_slider():
    text = "par n=3,a=2;x'=sum(1,n)of(a*i')"
    assert imported(text).values == {"a": 2}
    assert "`n` sets an index" in warnings_of(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x'=x+1<2", "line 1: XPPAUT compares before it adds"),
        ("x'=a;par a=1/2", "line 2: `a` is set to 1,"),
        ("x'=1;x(0)=2*3", "line 2: `x(0)` is set to 2,"),
        ("x'=a;a=b;b=t", "line 2: `b` is defined further down"),
        ("x'=delay(x,1)", "line 1: without `@ delay"),
        ("x'=delay(x,1);init x=1", "line 2: as in XPPAUT, the history of `x` is 0"),
        ("x'=1;@ fold=x", "line 2: `fold=x` is not applied"),
        ("x'=1;dog;y'=1", "line 2: `dog` ends the file"),
        ("x'=or;par or=1", "`or` is `or_2`"),
    ],
)
def test_surprising_reading_is_reported(text, warning):
    assert warning in warnings_of(text)


def test_plain_readings_are_not_reported():
    assert not warnings_of("x'=(x<2)*3+if(x>0&x<1)then(1)else(0);x(0)=1-t;init x=1;aux x=x")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("global 1 x-1 {x=0}", "`global`"),
        ("wiener w", "`wiener`"),
        ("markov z 2", "`markov`"),
        ("table f % 3 0 1 t", "`table`"),
        ("u(t)=1+int{exp(-t)#u}", "integral equations"),
        ("y'=int[.5]{1#y}", "integral equations"),
        ("volterra u=1", "integral equations"),
        ("y(t+1)=y/2", "maps"),
        ("@ METH=Discrete", "maps"),
        ("set s {meth=d}", "maps"),
        ("0=x-1", "algebraic"),
        ("special k=conv(even,9,2,w,x)", "`special`"),
        ("#include other.ode", "`#include`"),
        ("aux r=ran(1)", "`ran`"),
        ("y'=erf(x)", "`erf`"),
        ("y'=delay(x,y)", "depends on"),
        ("y'=delay(x,-1)", "negative"),
        ("y'=delay(x,a);par a=-1", "zero or more"),
        ("y'=delay(q,1);q=x", "only delay a state"),
        ("y'=shift(x,y)", "must be constant"),
        ("y'=shift(x,5)", "goes past"),
        ("!q=x", "depends on the state `x`"),
        ("x(0)=x;y'=delay(x,1)", "history of `x`"),
        ("y'=kk;par k=1", "`kk` is not defined; did you mean `k`"),
        ("y'=2x", "an operator is missing"),
        ("y'=(x", "`\\)` is missing"),
        ("y'=1/0", "divides by zero"),
        ("y'=9^9^9^9", "too large"),
        ("y'=__import__(1)", "not defined"),
        ("q=q+1", "in terms of itself"),
        ("par X=1", "already declared on line 2"),
        ("par a=0,5", "decimal point"),
        ("init y=1", "no equation"),
        ("y[1..2]'=[2*j]", "not an index"),
        ("%[1..2];y[j]'=1", "to end it"),
        ("what is this", "not a statement"),
        ("y[1..999999999]'=1", "200 states"),
        ("q[1..999999999]=1", "100,000 terms"),
        ("y'=sum(1,1e300)of(x)", "100,000 terms"),
        ("y'=sum(1,999)of(sum(1,999)of(x))", "100,000 terms"),
        ("y[1..150]'=sum(1,999)of(x)", "100,000 terms"),
        pytest.param("y'=" + "(" * 500 + "x" + ")" * 500, "100 deep", id="brackets"),
        pytest.param("y'=x" + "^x" * 5000, "100 deep", id="powers"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name_at_its_line(line, cause):
    with pytest.raises(eco.InputError, match=f"^m.ode, line 3: .*{cause}"):
        imported(f"# a comment;x'=-x;{line}")


def test_scenarios_and_values_survive_export_and_import():
    study = eco.load("crowded-predator").with_values(beta=1 / 3)
    text, warnings = ode_text(study)
    again = eco.loads(model_text(text, "m.ode")[0])
    assert again.values == study.values
    assert any("economics" in warning for warning in warnings)
    for scenario in study.model.scenarios:
        there, back = (s.with_scenario(scenario.name) for s in (study, again))
        assert (back.values, back.initial, back.t_end) == (there.values, there.initial, there.t_end)


def test_a_control_character_in_a_comment_does_not_stop_the_import(tmp_path):
    path = tmp_path / "old.ode"
    path.write_text("x'=-x\n# the end-of-file mark of DOS: \x1a here\ninit x=3\ndone\n")
    assert eco.load(path).initial == {"x": 3}
