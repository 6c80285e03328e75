"""The three files, from reports that are hard to typeset."""

import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from pypdf import PdfReader

from ecosim_core.errors import Cancelled, InputError
from ecosim_core.plotting.figure import Axis, Curve, Figure
from ecosim_core.reporting.report import write_report
from ecosim_core.typesetting import pdf
from ecosim_core.typesetting.document import (
    Article,
    Display,
    FigureBlock,
    Math,
    Paragraph,
    Section,
    TableBlock,
)
from ecosim_core.typesetting.formulas import formula_box
from ecosim_core.typesetting.layout import BoxMark, lay_out

MARKUP = r"<script>alert(1)</script> <b>&amp; \input{x} 50% ^^5cend $x_1$ #2 ~ a--b ?` [y] \\"
SCRIPTS = "Señor Øre Dvořák β₁ x² λύκος кролик 東京 ذئب 🐟"
X = Math("x", "x")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def report_of(*blocks, title="Title"):
    return Article(title, (Section("one", title, blocks),))


def labelled(label):
    line = Curve(np.arange(3.0), np.arange(3.0), label)
    return report_of(
        Paragraph((label, " ", X, ".")),
        TableBlock(label, (label, X), ((label, "1"), ("[a]", "*"), ("*", ""))),
        FigureBlock(Figure(label, Axis(label), Axis("y"), (line,)), label),
        title=label,
    )


def oversized():
    terms = [Math(rf"+ \frac{{a_{{{n}}} x}}{{1 + b y^2}}", f"+ term{n}") for n in range(60)]
    wide = Math(" ".join(term.latex for term in terms[:12]), "wide")
    endless = Math(" ".join(term.latex for term in terms), " ".join(t.plain for t in terms))
    cases = r"\begin{cases} " + r" \\ ".join(["1 & x < 2"] * 6) + r" \end{cases}"
    head = ("Name", *(f"column{n}" for n in range(24)))
    return report_of(
        Display(((X, *terms), (X, wide, terms[0]), (endless,), (Math(cases, "cases"),))),
        Paragraph(("w" * 400, " ", wide, " ", Math(r"\mathrm{東京}", "東京"), " ", "京" * 90)),
        TableBlock("Wide", head, tuple((f"row{r}", *["−1.23456e−10"] * 24) for r in range(2))),
        TableBlock(
            "Long", ("Place", "Words"), tuple((f"line{n}", "word " * 30) for n in range(40))
        ),
        TableBlock("Odd", ("A", "B"), (("m" * 300, wide),)),
    )


def pages_of(report):
    content = pdf.pdf_of(report, lambda _: None)
    return [page.extract_text() for page in PdfReader(io.BytesIO(content)).pages]


def compiled(path):
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=120)
    log = path.with_suffix(".log").read_text("latin-1")
    assert run.returncode == 0, re.findall(r"(?m)^!.*\n.*\n.*", log)
    assert not re.findall(r"Overfull.*|Missing character.*", log)
    return PdfReader(path.with_suffix(".pdf"))


def squeezed(text):
    return "".join(text.split())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("label", [MARKUP, SCRIPTS, '"><img src=x onerror=y>'])
def test_labels_stay_text_in_html_which_fetches_nothing(tmp_path, label):
    write_report(labelled(label), tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert not page.tags & {"script", "b", "link"} and {"table", "path", "img"} <= page.tags
    assert all(link.startswith(("#", "data:image/svg+xml;")) for link in page.links)
    assert page.texts.count(label) == 5  # title, heading, caption, head and cell


def test_labels_and_formulas_can_be_copied_from_a_pdf():
    label = f"{MARKUP} Señor Dvořák β₁ λύκος кролик"
    text = squeezed("".join(pages_of(labelled(label))))
    assert f"{squeezed(label)}x." in text and f"Figure1.{squeezed(label)}" in text


def test_letters_that_the_fonts_lack_are_drawn_and_keep_their_text():
    content = pdf.pdf_of(report_of(Paragraph(("東京 🐟",))), lambda _: None)
    drawn = PdfReader(io.BytesIO(content)).pages[0].get_contents().get_data().decode("latin-1")
    assert "<FEFF67714eac>" in drawn and "<FEFFd83ddc1f>" in drawn and " Do" in drawn


def test_a_pdf_has_bookmarks_and_vector_figures(tmp_path):
    write_report(labelled("Hares"), tmp_path / "r.PDF")
    reader = PdfReader(tmp_path / "r.PDF")
    assert [entry.title for entry in reader.outline] == ["1. Hares"]
    assert not reader.pages[0].images and "2.0" in reader.pages[0].extract_text()  # a tick


@pytest.mark.parametrize("width", [200, 471])
def test_nothing_is_clipped_lost_or_overprinted(width):
    strips = lay_out(oversized(), width)
    for strip in strips:
        edge = 0.0
        for mark in (mark for mark in strip.marks if isinstance(mark, BoxMark)):
            assert mark.x >= edge - 1e-6 and mark.size >= 4
            assert mark.size * mark.box.ascent <= mark.y
            assert mark.y + mark.size * mark.box.descent <= strip.height
            edge = mark.x + mark.box.width * mark.size
        assert edge <= width + 1e-6
    text = "".join(m.box.text for s in strips for m in s.marks if isinstance(m, BoxMark))
    assert text.count("term59") == 2 and text.count("−1.23456e−10") == 48 and "w" * 400 in text
    for page in pdf.paginated(strips):
        assert page[-1][0] + page[-1][1].height <= pdf.PAGE_HEIGHT - pdf.MARGIN


def test_a_table_repeats_its_head_on_each_page():
    pages = pages_of(report_of(TableBlock("", ("Place",), tuple((f"{n}",) for n in range(80)))))
    assert len(pages) > 1 and all("Place" in page for page in pages)


def test_a_formula_that_cannot_be_typeset_is_given_as_text_not_markup():
    unknown = Math(r"\nosuchcommand{x}", "plainly")
    assert formula_box(unknown, True) is None
    assert "plainly" in pages_of(report_of(Display(((unknown,),))))[0]


def test_a_deeply_nested_formula_is_given_up_at_once():
    assert formula_box(Math(r"\frac{1}{1 + " * 40 + "x" + "}" * 40, "deep"), True) is None


@needs_tex
def test_labels_stay_text_in_latex(tmp_path):
    path = tmp_path / "über 50.tex"
    write_report(labelled(f'{MARKUP} {SCRIPTS} \x00"|{{'), path)
    text = squeezed("".join(page.extract_text() for page in compiled(path).pages))
    assert squeezed(MARKUP.replace("~", "∼")) in text
    assert r"\drawn{кролик}" in path.read_text("utf-8")


@needs_tex
def test_oversized_matter_fits_the_line_in_latex(tmp_path):
    write_report(oversized(), tmp_path / "r.tex")
    assert "line39" in "".join(page.extract_text() for page in compiled(tmp_path / "r.tex").pages)


def test_reports_in_one_folder_keep_their_own_figures(tmp_path):
    for name in ("один", "два"):
        write_report(labelled("a"), tmp_path / f"{name}.tex")
    assert len(list(tmp_path.glob("*-figure-1.pdf"))) == 2


@pytest.mark.parametrize("name", ["r.pdf", "r.html", "r.tex"])
def test_a_cancelled_export_leaves_the_old_file(tmp_path, name):
    def progress(fraction):
        if fraction > 0.45:
            raise Cancelled

    (tmp_path / name).write_text("old")
    with pytest.raises(Cancelled):
        write_report(labelled("a"), tmp_path / name, progress)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.pdf, \.html or \.tex"):
        write_report(report_of(), tmp_path / "r.docx")
