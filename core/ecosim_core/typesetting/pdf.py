"""A report as A4 pages. Text is text; a formula is outlines over its text, which can be copied."""

import io
import threading
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import cast

from pypdf import PdfReader, PdfWriter
from pypdf.generic import DictionaryObject, NameObject, StreamObject
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from ecosim_core.plotting.palette import LIGHT
from ecosim_core.plotting.render import render_figure
from ecosim_core.progress import Progress, portion
from ecosim_core.typesetting.document import Article
from ecosim_core.typesetting.glyphs import Outline, clean, font_file, path_text
from ecosim_core.typesetting.layout import BoxMark, FigureMark, RuleMark, Strip, lay_out
from ecosim_core.version import VERSION

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 595.28, 841.89, 62.0  # points
_ROOM = PAGE_HEIGHT - 2 * MARGIN
_GLYPH_UNITS = 1000  # to the em
_GLYPH_REACH = 200 * _GLYPH_UNITS  # beyond any bracket or bar
_INVISIBLE = 3  # PDF's mode for text that is neither filled nor stroked
_ONE_AT_A_TIME = threading.Lock()  # ReportLab's fonts are shared

Page = list[tuple[float, Strip]]  # each strip with its distance from the top of the paper


def pdf_of(report: Article, progress: Progress) -> bytes:
    """The file's content. ReportLab draws the pages, and pypdf adds matplotlib's figures."""
    pages = paginated(lay_out(report, PAGE_WIDTH - 2 * MARGIN, portion(progress, 0.0, 0.4)))
    with _ONE_AT_A_TIME:
        printer = _Printer(report.title)
        for number, page in enumerate(pages, 1):
            progress(0.4 + 0.1 * number / len(pages))
            printer.print(page, f"{number} of {len(pages)}")
        text = printer.finished()
    return _with_plots(text, printer.plots, portion(progress, 0.5, 1.0))


def paginated(strips: Sequence[Strip]) -> list[Page]:
    """The strips on pages. Sticky ones stay together, up to half a page of them."""
    pages: list[Page] = [[]]
    used = 0.0
    for group in _kept_together(strips):
        if used and used + sum(strip.gap + strip.height for strip in group) > _ROOM:
            pages.append([])
            used = 0.0
            head = group[0].head
            group = [*head, *group] if sum(s.height for s in head) < _ROOM / 8 else group
        for strip in group:
            used += strip.gap if used else 0.0
            pages[-1].append((MARGIN + used, strip))
            used += strip.height
    return pages


def _kept_together(strips: Sequence[Strip]) -> Iterator[list[Strip]]:
    group: list[Strip] = []
    for strip in strips:
        if group and sum(s.gap + s.height for s in (*group, strip)) > _ROOM / 2:
            yield group
            group = []
        group.append(strip)
        if not strip.sticky:
            yield group
            group = []
    if group:
        yield group


class _Printer:
    """Draws pages. Each outline is stored once, as a form, and a figure is left as a name."""

    def __init__(self, title: str) -> None:
        self._file = io.BytesIO()
        self._canvas = Canvas(
            self._file, (PAGE_WIDTH, PAGE_HEIGHT), initialFontName=_font(font_file())
        )
        self._canvas.setTitle(clean(title))
        self._canvas.setCreator(f"EcoSim {VERSION}")
        self._canvas.setAuthor("")
        self._canvas.setSubject("")
        self._forms: dict[Outline, str] = {}
        self.plots: list[tuple[int, FigureMark]] = []  # each with its page, counted from 0

    def print(self, page: Page, footer: str) -> None:
        canvas = self._canvas
        for place, (top, strip) in enumerate(page):
            if strip.bookmark:
                key = f"{footer}/{place}"
                canvas.bookmarkHorizontalAbsolute(key, PAGE_HEIGHT - top)
                canvas.addOutlineEntry(strip.bookmark, key)
            for mark in strip.marks:
                x, y = MARGIN + mark.x, PAGE_HEIGHT - top - mark.y
                if not isinstance(mark, FigureMark):
                    canvas.setFillColor(LIGHT.colour(mark.ink))
                if isinstance(mark, BoxMark):
                    self._box(mark, x, y)
                elif isinstance(mark, RuleMark):
                    canvas.rect(x, y, mark.width, 0.4, stroke=0, fill=1)
                else:
                    at = f"{x:.2f} {y - mark.height:.2f}"
                    canvas.addLiteral(f"q 1 0 0 1 {at} cm /Plot{len(self.plots)} Do Q")
                    self.plots.append((canvas.getPageNumber() - 1, mark))
        canvas.setFillColor(LIGHT.colour("muted"))
        canvas.setFont(_font(font_file()), 9)
        canvas.drawCentredString(PAGE_WIDTH / 2, MARGIN / 2, footer)
        canvas.showPage()

    def finished(self) -> bytes:
        for outline, name in self._forms.items():
            self._canvas.beginForm(name, -_GLYPH_REACH, -_GLYPH_REACH, _GLYPH_REACH, _GLYPH_REACH)
            self._canvas.addLiteral(path_text(outline, _GLYPH_UNITS) + " f")
            self._canvas.endForm()
        self._canvas.save()
        return self._file.getvalue()

    def _box(self, mark: BoxMark, x: float, y: float) -> None:
        canvas, box, size = self._canvas, mark.box, mark.size
        if box.font:
            canvas.setFont(_font(box.font), size)
            canvas.drawString(x, y, box.text)
            return
        for shape in box.shapes:
            scale = size * shape.size / _GLYPH_UNITS
            at = f"{x + size * shape.x:.2f} {y - size * shape.y:.2f}"
            canvas.addLiteral(f"q {scale:.6f} 0 0 {-scale:.6f} {at} cm")
            canvas.doForm(self._forms.setdefault(shape.outline, f"g{len(self._forms)}"))
            canvas.addLiteral("Q")
        if box.text:
            self._hidden_text(box.text, x, y, box.width * size, size)

    def _hidden_text(self, text: str, x: float, y: float, width: float, size: float) -> None:
        canvas, font = self._canvas, _font(font_file("DejaVuSans"))
        stand_in = "".join(letter if ord(letter) < 0xFFFF else "?" for letter in text)
        canvas.addLiteral(f"q /Span <</ActualText <FEFF{text.encode('utf-16-be').hex()}>>> BDC")
        hidden = canvas.beginText(x, y)
        hidden.setFont(font, size)
        hidden.setTextRenderMode(_INVISIBLE)
        hidden.setHorizScale(100 * width / max(canvas.stringWidth(stand_in, font, size), 1.0))
        hidden.textOut(stand_in)
        canvas.drawText(hidden)
        canvas.addLiteral("EMC Q")


@cache
def _font(file: Path) -> str:
    """The name under which ReportLab knows a font, which the first call registers."""
    pdfmetrics.registerFont(TTFont(file.stem, str(file)))
    return file.stem


def _with_plots(text: bytes, plots: Sequence[tuple[int, FigureMark]], progress: Progress) -> bytes:
    """Supplies the figures that the pages name. Merging pages instead would take seconds."""
    writer = PdfWriter(clone_from=io.BytesIO(text))
    for number, (page, plot) in enumerate(plots):
        progress(number / len(plots))
        resources = cast(DictionaryObject, writer.pages[page]["/Resources"])
        forms = resources.setdefault(NameObject("/XObject"), DictionaryObject()).get_object()
        forms[NameObject(f"/Plot{number}")] = _form(plot).clone(writer).indirect_reference
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def _form(plot: FigureMark) -> StreamObject:
    drawn = render_figure(plot.figure, "pdf", width=plot.width / 72, height=plot.height / 72)
    page = PdfReader(io.BytesIO(drawn)).pages[0]
    form = cast(StreamObject, page["/Contents"])
    form[NameObject("/Subtype")] = NameObject("/Form")
    form[NameObject("/BBox")] = page.mediabox
    form[NameObject("/Resources")] = page.raw_get("/Resources")
    return form
