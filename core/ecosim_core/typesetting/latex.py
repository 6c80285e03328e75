"""A report as a LaTeX document, with its figures as PDF files beside it.

It needs only the smallest installation of pdflatex, which prints users' text as it was typed.
"""

import re
import textwrap
import unicodedata
import zlib
from collections.abc import Iterator
from itertools import groupby

from ecosim_core.model.names import GREEK
from ecosim_core.plotting.render import render_figure
from ecosim_core.progress import Progress
from ecosim_core.typesetting.document import (
    Article,
    Block,
    Cell,
    Display,
    FigureBlock,
    Math,
    Paragraph,
    TableBlock,
)
from ecosim_core.typesetting.formulas import formula_box
from ecosim_core.typesetting.glyphs import clean, drawn, path_text, words_of
from ecosim_core.typesetting.layout import (
    COLUMN_GAP,
    INDENT,
    LEAST_SHRINK,
    PLOT_HEIGHT,
    PLOT_WIDTH,
    Columns,
    cells_of,
    columns_of,
    equation_rows,
    figure_caption,
)
from ecosim_core.version import VERSION

_TEXT_WIDTH = 472.0  # points: A4 less the margins
_TYPE_SIZE, _TABLE_SIZE = 10.0, 9.0  # points
_WIDER = 1.17  # TeX's letters take up to this much more room than those we measure
_ROOM = _TEXT_WIDTH / _TYPE_SIZE / _WIDER  # ems
_DISPLAY_ROOM = 0.87 * _ROOM  # less the indent, and the space that TeX puts around fractions
_NOT_PORTABLE = re.compile(r"[^A-Za-z0-9_-]+")

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,amssymb,array,graphicx,longtable}
\allowdisplaybreaks
\raggedright
\setlength{\parskip}{0.6em}
\setlength{\LTleft}{0pt}
\setlength{\LTpre}{0.3em}
\renewcommand{\arraystretch}{1.25}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash\hspace{0pt}}p{#1}}
\DeclareRobustCommand{\cut}{\allowbreak}
% Shrinks #2 if it is wider than #1.
\newcommand{\fit}[2]{\resizebox{\ifdim\width>#1 #1\else\width\fi}{!}{#2}}"""

_LONGEST_WORD = 20  # letters; a longer one may break anywhere
_LONGEST_DRAWN = 10  # letters, some of which are an em wide: it must fit a table's column
_LONGEST_LINE = 100  # letters of one word, on one line of the file

_SIGNS = (
    r"−- ×\times ·\cdot ±\pm ∓\mp ≤\leq ≥\geq ≠\neq ≈\approx ≡\equiv ∞\infty →\to ←\leftarrow "
    r"↔\leftrightarrow ⇒\Rightarrow ∂\partial ∈\in ∑\Sigma √\surd ∫\smallint ‖\| ′{}' ″{}'' "
    r"°{}^\circ •\bullet ÷\div µ\mu ϕ\phi ϵ\epsilon ς\varsigma ϑ\vartheta ℓ\ell ✓\checkmark ∗* "
    r"<< >> || \\backslash {\{ }\} ~\sim §\mathsection †\dagger"
)
_SYMBOLS = (
    {letter: rf"\ensuremath{{\{name}}}" for name, letter in GREEK.items() if name != "omicron"}
    | {sign[0]: rf"\ensuremath{{{{{sign[1:]}}}}}" for sign in _SIGNS.split()}
    | {letter: "\\" + letter for letter in "#%&"}
    | {letter: rf"\texttt{{\char{ord(letter)}}}" for letter in '^_"'}
    | {"`": r"\texttt{\char18}"}
    | {"$": r"{\upshape\char36}", "[": "{[}", "]": "{]}", "*": "{*}", "\xa0": "~"}
    | {"–": "{--}", "—": "{---}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"}
    | {"…": r"\dots{}", "ε": r"\ensuremath{\varepsilon}", "φ": r"\ensuremath{\varphi}"}
    | {"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"}
    | {"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"}
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_GREEK_WORD = re.compile(r"[\u0370-\u03ff\u1f00-\u1fff]{3}")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")

_MACROS = r"""% Words in scripts that pdflatex has no font for are drawn; they can still be copied.
\newcommand{\definedrawn}[5]{\expandafter\def\csname drawn:\detokenize{#1}\endcsname{%
  \pdfliteral page{/Span<</ActualText<FEFF#2>>>BDC}%
  \resizebox{#3em}{!}{\makebox[#4pt][l]{\rule[-2pt]{0pt}{9pt}\pdfliteral{q #5 Q}%
    \resizebox{#4pt}{7pt}{\pdfliteral page{3 Tr}x\pdfliteral page{0 Tr}}}}%
  \pdfliteral page{EMC}}}
\DeclareRobustCommand{\drawn}[1]{\leavevmode\csname drawn:\detokenize{#1}\endcsname}"""


def latex_of(report: Article, stem: str, progress: Progress) -> tuple[bytes, dict[str, bytes]]:
    """The document, and the figures by the file names it knows them by, which start as `stem`."""
    writer = _LatexWriter(_portable(stem))
    text = writer.escaper.text
    body = [rf"{{\LARGE\bfseries {text(report.title)}\par}}"]
    body += [rf"\textbf{{{text(warning)}}}" for warning in report.warnings]
    for number, section in enumerate(report.sections):
        body.append(rf"\section{{{text(section.title)}}}")
        for place, block in enumerate(section.blocks):
            progress((number + place / len(section.blocks)) / len(report.sections))
            if isinstance(block, Display):  # an empty line before it would leave a gap
                body[-1] += "\n" + writer.block(block)
            else:
                body.append(writer.block(block))
    head = [f"% Written by EcoSim {VERSION}, for pdflatex.", _PREAMBLE]
    parts = ["\n".join(head + writer.escaper.definitions()), r"\begin{document}", *body]
    return "\n\n".join([*parts, "\\end{document}\n"]).encode(), writer.figures


def _portable(stem: str) -> str:
    """A name that TeX reads as it stands. Different stems keep different names."""
    plain = _NOT_PORTABLE.sub("-", stem).strip("-")[:60] or "report"
    return stem if plain == stem else f"{plain}-{zlib.crc32(ascii(stem).encode()):08x}"


class _LatexWriter:
    def __init__(self, stem: str) -> None:
        self._stem = stem
        self.escaper = _Escaper()
        self.figures: dict[str, bytes] = {}

    def block(self, block: Block) -> str:
        match block:
            case Paragraph(parts):
                return "".join(self._cell(part, _ROOM) for part in parts)
            case Display():
                rows = [row for pieces in block.lines for row in self._equation(pieces)]
                return _environment("flalign*", " \\\\\n".join(rows)) if rows else "%"
            case TableBlock():
                room = _TEXT_WIDTH / _TABLE_SIZE / _WIDER
                tables = [self._table(block, one) for one in columns_of(block, room)]
                caption = rf"{self.escaper.text(block.caption)}\par\nopagebreak"
                return "\n".join([caption, *tables])
            case FigureBlock():
                return self._figure(block)

    def _cell(self, cell: Cell, room: float) -> str:
        if isinstance(cell, str):
            return self.escaper.text(cell)
        box = formula_box(cell, False)
        width = box.width if box else len(cell.plain) / 2
        if width * LEAST_SHRINK > room:
            return self.escaper.text(cell.plain)
        math = f"${self.escaper.math(cell.latex)}$" if cell.latex.strip() else ""
        return rf"\fit{{\linewidth}}{{{math}}}" if width > 0.8 * room and width > 2 else math

    def _equation(self, pieces: tuple[Math, ...]) -> Iterator[str]:
        for number, row in enumerate(equation_rows(pieces, _DISPLAY_ROOM)):
            latex = self.escaper.math(" ".join(piece.latex for piece in row))
            latex = f"{{}} {latex}" if number else latex
            box = formula_box(row[0], True)
            width = box.width if box else len(row[0].plain) / 2
            if width * LEAST_SHRINK > _ROOM:
                latex = rf"\parbox[t]{{0.9\linewidth}}{{\raggedright {self._cell(row[0], 0)}}}"
            elif box is None or width > _DISPLAY_ROOM - INDENT:
                latex = rf"\fit{{0.9\linewidth}}{{$\displaystyle {latex}$}}"
            yield (r"\quad & \qquad " if number else r"\quad & ") + latex + " &"

    def _table(self, grid: TableBlock, columns: Columns) -> str:
        em = _TABLE_SIZE * _WIDER * columns.size * 0.995
        gap = rf"@{{\hspace{{{COLUMN_GAP * em:.1f}pt}}}}"
        shape = gap.join(f"L{{{width * em:.1f}pt}}" for width in columns.widths)
        rooms = list(zip(columns.places, columns.widths, strict=True))
        head, *rows = ([self._cell(row[p], w) for p, w in rooms] for row in cells_of(grid))
        names = [" & ".join(head) + r" \\ \hline"] if any(head) else []
        body = [r"\hline", *names, r"\endhead", *(" & ".join(row) + r" \\" for row in rows)]
        table = _environment("longtable", "\n".join([*body, r"\hline"]), f"{{@{{}}{shape}@{{}}}}")
        size = r"\small" if columns.size > 0.95 else r"\scriptsize"
        return f"{{{size}\n{table}}}"

    def _figure(self, picture: FigureBlock) -> str:
        number = len(self.figures) + 1
        name = f"{self._stem}-figure-{number}.pdf"
        size = {"width": PLOT_WIDTH / 72, "height": PLOT_HEIGHT / 72}
        self.figures[name] = render_figure(picture.figure, "pdf", **size)
        caption = self.escaper.text(figure_caption(picture, number))
        image = rf"\centerline{{\includegraphics{{{name}}}}}\nopagebreak"
        return f"{image}\n{{\\small {caption}\\par}}"


def _environment(name: str, body: str, argument: str = "") -> str:
    return f"\\begin{{{name}}}{argument}\n{body}\n\\end{{{name}}}"


class _Escaper:
    """Plain text as LaTeX. It remembers the words to be drawn, for the preamble to define."""

    def __init__(self) -> None:
        self._drawn: dict[str, None] = {}

    def text(self, text: str) -> str:
        return "".join(map(self._word, words_of(text)))

    def math(self, latex: str) -> str:
        """A formula is ours, but the names in it may be in any script."""
        return _NOT_ASCII.sub(lambda run: rf"\text{{{self.text(run[0])}}}", clean(latex))

    def definitions(self) -> list[str]:
        lines = [_MACROS] if self._drawn else []
        for word in self._drawn:
            box, spelt = drawn(word), word.encode("utf-16-be").hex()
            paths = "".join(f"{path_text(s.outline, _TYPE_SIZE)} f" for s in box.shapes)
            widths = f"{{{box.width:.3f}}}{{{box.width * _TYPE_SIZE:.2f}}}"
            lines.append(rf"\definedrawn{{{word}}}{{{spelt}}}{widths}{{1 0 0 -1 0 0 cm {paths}}}")
        return lines

    def _word(self, word: str) -> str:
        pieces: list[str] = []
        for kind, group in groupby(word, lambda letter: _kind(letter, word)):
            run = "".join(group)
            if kind == "drawn":
                for short in textwrap.wrap(run, _LONGEST_DRAWN):
                    self._drawn[short] = None
                    pieces.append(rf"\drawn{{{short}}}")
            elif kind == "plain":
                following = zip(run, run[1:] + " ", strict=True)
                pieces += [_letter(a) + ("{}" if a == b in "-'" else "") for a, b in following]
            else:
                for short in textwrap.wrap(unicodedata.normalize("NFKC", run), _LONGEST_WORD):
                    pieces.append(rf"\text{kind}script{{{self._word(short)}}}")
        if len(word) <= _LONGEST_WORD:
            return "".join(pieces)
        return ("\\cut\n" if len(word) > _LONGEST_LINE else "\\cut ").join(pieces)


def _kind(letter: str, word: str) -> str:
    """Greek in a word of that language is drawn with the rest; alone it is a symbol."""
    form = unicodedata.decomposition(letter)
    if form.startswith(("<sub>", "<super>")):
        return form[1 : form.index(">")]
    in_phrase = letter == " " and word != " "
    in_greek = _GREEK_WORD.match(letter * 3) and _GREEK_WORD.search(word)
    return "drawn" if in_phrase or in_greek or not _letter(letter) else "plain"


def _letter(letter: str) -> str:
    """The LaTeX of one letter, or nothing if TeX's own fonts lack it."""
    if letter in _SYMBOLS or letter.isascii():
        return _SYMBOLS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS):
        return ""
    dotless = "\\" + base if base in "ij" and marks[0] < "\u0320" else base
    return rf"\{_ACCENTS[marks[0]]}{{{dotless}}}"
