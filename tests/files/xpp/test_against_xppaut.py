"""XPPAUT itself says what an .ode file means."""

import re

import pytest
from xpp_peer import EXAMPLES, disagreement, imported, needs_xppaut, run_xppaut

import ecosim_core as eco
from ecosim_core.files.study.library import catalogue
from ecosim_core.files.xpp.exporting import ode_text
from ecosim_core.files.xpp.importing import model_text

pytestmark = needs_xppaut

PRINTED = 1e-6  # XPPAUT prints single precision
# XPPAUT's fixed steps place a jump, and read a history, only to within one step.
ONE_STEP = 1e-3
SHORT_RUN = "total=1,dt=.0001,nout=500,meth=rungekutta,trans=0,bound=1e30"

# What is no plain ODE or delay equation, as a search of the file's text finds it.
BEYOND_US = re.compile(
    r"^\s*(global|wiener|w\s|markov|table|tab\w*\s|special|export|solv|volt|0\s*=|mksol)"
    r"|^[^#\n]*(\(t\+1\)\s*=|int[{[]|meth\w*=d)",
    re.I | re.M,
)
TOO_MANY_STATES = {"chemotax.ode", "clustor.ode"}
CUT_SHORT = {"tstar.ode"}  # it ends in the middle of an index
FILES = {path.name: path.read_text("latin-1") for path in sorted(EXAMPLES.glob("*.ode"))}
PLAIN = [
    name
    for name, text in FILES.items()
    if not BEYOND_US.search(text) and name not in TOO_MANY_STATES | CUT_SHORT
]


@pytest.mark.skipif(not FILES, reason="xppaut was installed without its examples")
def test_every_other_example_is_refused_with_its_cause():
    assert len(PLAIN) > 40
    causes = "EcoSim cannot run|more than 200 states|`mksol mysol` is not|missing before `\\[`"
    for name in FILES.keys() - PLAIN:
        with pytest.raises(eco.InputError, match=rf"^{name}, line \d+: .*({causes})"):
            model_text(FILES[name], name)


@pytest.mark.parametrize("name", PLAIN)
def test_plain_example_agrees(name, tmp_path):
    study = eco.loads(model_text(FILES[name], name)[0])
    assert not study.model.warnings
    rows = run_xppaut(FILES[name], tmp_path, SHORT_RUN)
    if not rows[:, 1 : 1 + len(study.states)].any():  # it starts at rest, which proves nothing
        moved = {state: 0.1 * (i + 1) for i, state in enumerate(study.state_names)}
        text = "".join(f"init {state}={value}\n" for state, value in moved.items())
        rows = run_xppaut(text + FILES[name], tmp_path, SHORT_RUN)
        study = eco.loads(model_text(text + FILES[name], name)[0])
    assert disagreement(study, rows) < PRINTED


WRITTEN = """
    -a^2 a^b^2 a**b**2 1+a<4 a*b<4 1<a*b a^2<b -a<0 -a>0 b>a>1 1+1==a a<=2 a>=b 1&a a&0 0|a 1|0&0
    1+1&0 a*1&b 1&b*a 1|1+1 1+1|0 0|1*b a<b&b<4 not(a) not(0)+1 not(0)*b not(a-2)^0 not(1)<a
    heav(a-2) sign(a-2) sign(-a) mod(-1,b) mod(1,-b) mod(-1,-b) mod(-4,-b) mod(-b,-b) mod(5.5,a)
    flr(-a/b) log(b) ln(b) log10(b) asin(a/b) asin(-a/2) acos(-a/b) acos(a/2) atan2(a,b)
    atan2(b,a) atan2(a,-b) atan2(-a,-b) atan2(-b,-a) atan2(0,-a) atan2(a-2,b-3) atan2(-a,0)
    max(a,b) min(a,b) a*if(0)then(1)else(b)^2 if(-a)then(1)else(2)+5 sum(1,3)of(i')^2
    sum(3,1)of(i') shift(a,1) sum(1.7,3.7)of(i'*a) sum(1,2)of(i'*sum(1,3)of(i'))
    sum(0,n)of(shift(a,mod(i',2))) a/b/a a-b-a shift(a,2) .1e1*A+80.*B
"""
FORMULAS = WRITTEN.split()


def test_formulas_have_xppauts_meaning(tmp_path):
    rates = "".join(f"x{i}'={formula};" for i, formula in enumerate(FORMULAS))
    text = f"par a=2,b=3;number n=4;{rates}".replace(";", "\n")
    theirs = dict(
        zip(FORMULAS, run_xppaut(text, tmp_path, "total=1,bound=1e9")[-1, 1:], strict=True)
    )
    ours = dict(zip(FORMULAS, eco.simulate(imported(text), 1).final.values(), strict=True))
    assert ours == pytest.approx(theirs, rel=PRINTED, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "x'=-delay(x,.3);init x=1",
        "x'=-delay(x,.3);x(0)=1",
        "x'=-delay(x,.3);x(0)=1;init x=3",
        "x'=-delay(x,.3);init x=3;x(0)=1/2",
        "x'=-delay(x,.3)+t;par a=2;x(0)=a*cos(t);@ t0=2",
        "f(t)=t*delay(x,.3);x'=-f(2);x(0)=1",
        "u[1..2]'=-del_shft(u1,2-[j],.2);par a=2;u[1..2](0)=a*[j];init u1=9",
        "%[1..3];u[j]'=q[j]-delay(u[j],.2);q[j]=[j-4]^2+[j*2];u[j](0)=[j]*3;%",
        "x'=atan2(sin(9*t),cos(9*t))+shift(x,2);q=7*y;y'=1",
        "!k=2*Floor;par floor=1.5,α=2;X'=K*α-\\;x;aux x=x+1",
    ],
)
def test_starts_histories_and_arrays_have_xppauts_meaning(text, tmp_path):
    rows = run_xppaut(text.replace(";", "\n"), tmp_path, f"{SHORT_RUN},delay=1")
    assert disagreement(imported(text), rows) < ONE_STEP


def check_export(study, folder, share=1.0):
    text, _ = ode_text(study)
    rows = run_xppaut(text, folder)
    assert rows[-1, 0] == pytest.approx(study.t_end, rel=1e-3)
    early = rows[: int(share * len(rows))]
    stepped = any(study.delays) or study.model.system.switches
    assert disagreement(study, early) < (ONE_STEP if stepped else PRINTED)
    again = eco.loads(model_text(text, "m.ode")[0])
    ours, back = (eco.simulate(s, early[-1, 0], rtol=1e-10).final for s in (study, again))
    assert list(back.values()) == pytest.approx(list(ours.values()), rel=PRINTED)


@pytest.mark.parametrize("name", [entry.name for entry in catalogue()])
def test_xppaut_runs_each_built_in_model(name, tmp_path):
    check_export(eco.load(name), tmp_path, share=0.1)  # some are chaotic


def test_xppaut_runs_a_scenario_at_its_values(tmp_path):
    study = eco.load("crowded-predator").with_scenario("delay-0-088").with_duration(5)
    check_export(study, tmp_path)


LONG_SUM = " + ".join(f"sin({i} z + x)/{i}" for i in range(1, 80))


@pytest.mark.parametrize(
    "equations",
    [
        "x' = K - k x + end*a_very_long_name_1 - a_very_long_name_2",
        "x' = 2^k^0.5 - x^-1 + -k^2 * -x - (k - -1)/(K/k) - (-k)^2",
        "x' = if(1 + t < 2 k - 2.5 < 4 and not t > 0.3 or t != t, 1, -x) + (t + 1 > 1.7)*3",
        "x' = mod(t - 5, -k) + mod(-t, 3) + floor(-3t) + max(x, k, 3t) - min(1, x, t, k) + log(x)",
        "x' = late\nlate = early + f(2)\nf(k) = g(k) + K\ng(K) = K early\nearly = -x/9",
        "q = x^2 + sin(t) + f(x)\nf(u) = u t\nx' = -q(t - k/10)/4",
        "past(u, lag) = u(t - lag)\nx' = -past(past(x, 0.1) + t, k/10)",
        "f(t) = t x(t - 0.1)\nx' = -f(t - 0.2)",
        f"f(z) = {LONG_SUM}\nz = t/50\nx' = f(0.1) - ({LONG_SUM})",
    ],
    ids=lambda equations: equations[:30],
)
def test_export_keeps_the_meaning_of_awkward_equations(equations, tmp_path):
    study = eco.loads(
        f'nonnegative = false\nequations = """\n{equations}\nwave = cos(k t)\n"""\n'
        "[parameters]\nk = 2\nK = 3\nend = 0.5\na_very_long_name_1 = 7\na_very_long_name_2 = 1\n"
        '[initial]\nx = 1.5\n[history]\nx = "1 + wave"\n[simulation]\nt_end = 1'
    )
    check_export(study, tmp_path)
