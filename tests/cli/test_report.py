"""`ecosim-cli report` and `eco.report`."""

import json
import re
import shutil
import subprocess

import pytest
from pypdf import PdfReader

import ecosim_core as eco
from ecosim_core.cli.main import main
from ecosim_core.reporting.report import chosen
from ecosim_core.typesetting.document import Display, Math, Paragraph, TableBlock
from ecosim_core.typesetting.formulas import formula_box

MAIN_STUDIES = ["crowded-predator", "holling-tanner", "leslie-gower", "reserve-food-chain"]

# The logistic equation settles at K.
CLAIMED = """
format = 1
title = "Claimed"
equations = "dx/dt = r*x*(1 - x/K)"
parameters = { r = 1, K = 10 }
initial = { x = 1 }
[claims.right]
text = "It settles at 10."
quantity = "equilibrium"
printed = { x = 10 }
[claims.wrong]
text = "It settles at 12."
quantity = "equilibrium"
printed = { x = 12 }
"""


def test_the_claims_are_printed_as_json_and_the_report_has_the_values_set(tmp_path, capsys):
    model, out, table = (tmp_path / name for name in ("m.toml", "r.pdf", "c.csv"))
    model.write_text(CLAIMED)
    options = ["--out", out, "--set", "K=17.25", "--csv", table, "--sections", "claims,model"]
    assert main(["report", *map(str, (model, *options)), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [(c["claim"], c["computed"], c["reproduced"]) for c in result["claims"]] == [
        ("It settles at 10.", {"x": pytest.approx(10)}, True),
        ("It settles at 12.", {"x": pytest.approx(10)}, False),
    ]
    assert result["sections"] == ["model", "claims", "reproduction"]
    assert "17.25" in PdfReader(out).pages[0].extract_text()
    assert "differs" in table.read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "r.docx"], "must end in .pdf, .html or .tex"),
        (["--out", "none/r.pdf"], "its folder does not exist"),
        (["--out", "r.pdf", "--sections", "jacobain"], "did you mean `jacobian`"),
        (["--out", "r.pdf", "--sections", ","], "at least one section"),
        (["--out", "r.pdf", "--figure", "r.pdf"], "the same file"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, options, words
):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "logistic", *options]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def formulas_of(report):
    for block in (block for section in report.sections for block in section.blocks):
        if isinstance(block, Display):
            yield from ((piece, True) for line in block.lines for piece in line)
        elif isinstance(block, TableBlock | Paragraph):
            rows = (block.head, *block.rows) if isinstance(block, TableBlock) else (block.parts,)
            yield from ((cell, False) for row in rows for cell in row if isinstance(cell, Math))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", MAIN_STUDIES)
def test_a_main_study_is_all_typeset_and_its_latex_has_no_overfull_line(tmp_path, name):
    study, slow = eco.load(name), ("claims", "figures")
    sections = [one.name for one in chosen(study) if one.name not in slow]
    report = eco.report(study, tmp_path / "r.tex", sections=sections)
    formulas = list(formulas_of(report))
    assert len(formulas) > 50
    assert [math.latex for math, display in formulas if not formula_box(math, display)] == []
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "r.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    log = (tmp_path / "r.log").read_text("latin-1")
    assert not re.findall(r"(?m)^!.*\n.*|Overfull.*|Missing character.*", log)
    assert run.returncode == 0
