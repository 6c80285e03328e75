"""A report as a LaTeX document for pdflatex, with its figures as PDF files beside it."""

import re
import zlib
from collections.abc import Iterator
from typing import assert_never

from ecosim_core.plotting.render import render_figure
from ecosim_core.progress import Progress
from ecosim_core.reporting.output import lines
from ecosim_core.reporting.output.formulas import formula_box
from ecosim_core.reporting.output.layout import PLOT_HEIGHT, PLOT_WIDTH, figure_caption
from ecosim_core.reporting.output.tex_text import Escaper
from ecosim_core.typesetting.document import (
    Block,
    Cell,
    Display,
    Document,
    Grid,
    Math,
    Paragraph,
    Picture,
)
from ecosim_core.version import VERSION

_TEXT_WIDTH = 472.0  # points: A4 less the margins
_TYPE_SIZE, _TABLE_SIZE = 10.0, 9.0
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


def latex_of(report: Document, stem: str, progress: Progress) -> tuple[bytes, dict[str, bytes]]:
    """The document, and the figures by the file names it knows them by, which start as `stem`."""
    writer = _Writer(_portable(stem))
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


class _Writer:
    def __init__(self, stem: str) -> None:
        self._stem = stem
        self.escaper = Escaper()
        self.figures: dict[str, bytes] = {}

    def block(self, block: Block) -> str:
        match block:
            case Paragraph(parts):
                return "".join(self._cell(part, _ROOM) for part in parts)
            case Display():
                rows = [row for pieces in block.lines for row in self._equation(pieces)]
                return _environment("flalign*", " \\\\\n".join(rows)) if rows else "%"
            case Grid():
                room = _TEXT_WIDTH / _TABLE_SIZE / _WIDER
                tables = [self._table(block, one) for one in lines.columns_of(block, room)]
                caption = rf"{self.escaper.text(block.caption)}\par\nopagebreak"
                return "\n".join([caption, *tables])
            case Picture():
                return self._figure(block)
            case _:
                assert_never(block)

    def _cell(self, cell: Cell, room: float) -> str:
        if isinstance(cell, str):
            return self.escaper.text(cell)
        box = formula_box(cell, False)
        width = box.width if box else len(cell.plain) / 2
        if width * lines.LEAST_SHRINK > room:
            return self.escaper.text(cell.plain)
        math = f"${self.escaper.math(cell.latex)}$" if cell.latex.strip() else ""
        return rf"\fit{{\linewidth}}{{{math}}}" if width > 0.8 * room and width > 2 else math

    def _equation(self, pieces: tuple[Math, ...]) -> Iterator[str]:
        for number, row in enumerate(lines.equation_rows(pieces, _DISPLAY_ROOM)):
            latex = self.escaper.math(" ".join(piece.latex for piece in row))
            latex = f"{{}} {latex}" if number else latex
            box = formula_box(row[0], True)
            width = box.width if box else len(row[0].plain) / 2
            if width * lines.LEAST_SHRINK > _ROOM:
                latex = rf"\parbox[t]{{0.9\linewidth}}{{\raggedright {self._cell(row[0], 0)}}}"
            elif box is None or width > _DISPLAY_ROOM - lines.INDENT:
                latex = rf"\fit{{0.9\linewidth}}{{$\displaystyle {latex}$}}"
            yield (r"\quad & \qquad " if number else r"\quad & ") + latex + " &"

    def _table(self, grid: Grid, columns: lines.Columns) -> str:
        em = _TABLE_SIZE * _WIDER * columns.size * 0.995
        gap = rf"@{{\hspace{{{lines.COLUMN_GAP * em:.1f}pt}}}}"
        shape = gap.join(f"L{{{width * em:.1f}pt}}" for width in columns.widths)
        rooms = list(zip(columns.places, columns.widths, strict=True))
        head, *rows = ([self._cell(row[p], w) for p, w in rooms] for row in lines.cells_of(grid))
        names = [" & ".join(head) + r" \\ \hline"] if any(head) else []
        body = [r"\hline", *names, r"\endhead", *(" & ".join(row) + r" \\" for row in rows)]
        table = _environment("longtable", "\n".join([*body, r"\hline"]), f"{{@{{}}{shape}@{{}}}}")
        size = r"\small" if columns.size > 0.95 else r"\scriptsize"
        return f"{{{size}\n{table}}}"

    def _figure(self, picture: Picture) -> str:
        number = len(self.figures) + 1
        name = f"{self._stem}-figure-{number}.pdf"
        size = {"width": PLOT_WIDTH / 72, "height": PLOT_HEIGHT / 72}
        self.figures[name] = render_figure(picture.figure, "pdf", **size)
        caption = self.escaper.text(figure_caption(picture, number))
        image = rf"\centerline{{\includegraphics{{{name}}}}}\nopagebreak"
        return f"{image}\n{{\\small {caption}\\par}}"


def _environment(name: str, body: str, argument: str = "") -> str:
    return f"\\begin{{{name}}}{argument}\n{body}\n\\end{{{name}}}"
