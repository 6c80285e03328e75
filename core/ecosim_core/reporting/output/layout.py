"""Sets a report in a column of a given width, as strips. Lengths are in points."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, count, zip_longest
from typing import assert_never

from ecosim_core.plotting.figure import Ink
from ecosim_core.progress import Progress, unwatched
from ecosim_core.reporting.output import lines
from ecosim_core.reporting.output.letters import ASCENT, DESCENT, clean
from ecosim_core.reporting.output.lines import Columns, Line
from ecosim_core.reporting.output.marks import Placed, Plot, Rule, Strip
from ecosim_core.typesetting.document import (
    Block,
    Cell,
    Display,
    Document,
    Grid,
    Paragraph,
    Picture,
)

TEXT_SIZE = 11.0
PLOT_WIDTH, PLOT_HEIGHT = 420.0, 250.0  # two to a page, with their captions
_TITLE_SIZE, _HEADING_SIZE, _TABLE_SIZE = 19.0, 13.5, 9.5
_LEADING = 0.28  # ems between lines
_SHORT_TABLE = 16  # lines; one of no more is kept on one page
_GAP = 7.0  # between blocks
_PADDING = 2.5  # above and below a rule


def lay_out(report: Document, width: float, progress: Progress = unwatched) -> list[Strip]:
    strips = _text([report.title], width, _TITLE_SIZE, bold=True)
    for warning in report.warnings:
        strips += _spaced(_text([warning], width, TEXT_SIZE, ink="warning"), _GAP)
    figures = count(1)
    for number, section in enumerate(report.sections):
        title = clean(f"{number + 1}. {section.title}")
        heading = _sticky(_text([title], width, _HEADING_SIZE, bold=True))
        strips += [replace(heading[0], gap=2.2 * _GAP, bookmark=title), *heading[1:]]
        for place, block in enumerate(section.blocks):
            if isinstance(block, Display):  # it ends the sentence before it
                strips[-1:] = _sticky(strips[-1:])
            for strip in _block(block, width, figures):
                progress((number + place / len(section.blocks)) / len(report.sections))
                strips.append(strip)
    return strips


def figure_caption(picture: Picture, number: int) -> str:
    return f"Figure {number}. {picture.caption or picture.figure.title}"


def _block(block: Block, width: float, figures: Iterator[int]) -> Iterator[Strip]:
    match block:
        case Paragraph(parts):
            yield from _spaced(_text(parts, width, TEXT_SIZE), _GAP)
        case Display():
            indent = lines.INDENT * TEXT_SIZE / 2
            for pieces in block.lines:
                broken = lines.equation(pieces, (width - indent) / TEXT_SIZE)
                rows = [_strip([(line, indent)], TEXT_SIZE).after(_PADDING) for line in broken]
                yield from _spaced(_sticky(rows[:-1]) + rows[-1:], 0.7 * _GAP)
        case Grid():
            caption = _text([block.caption], width, _TABLE_SIZE + 0.5, ink="muted")
            yield from _spaced(_sticky(caption if block.caption else []), 1.4 * _GAP)
            for columns in lines.columns_of(block, width / _TABLE_SIZE):
                yield from _table(block, columns)
        case Picture(figure):
            wide = min(width, PLOT_WIDTH)
            plot = Plot(figure, (width - wide) / 2, wide, PLOT_HEIGHT)
            yield Strip(PLOT_HEIGHT, (plot,), 1.4 * _GAP, sticky=True)
            words = figure_caption(block, next(figures))
            yield from _text([words], width, _TABLE_SIZE + 0.5, ink="muted")
        case _:
            assert_never(block)


def _table(grid: Grid, columns: Columns) -> Iterator[Strip]:
    size = _TABLE_SIZE * columns.size
    lefts = [
        size * x for x in accumulate((w + lines.COLUMN_GAP for w in columns.widths), initial=0)
    ]
    rule = Strip(2 * _PADDING, (Rule(0.0, columns.span * size, _PADDING),))

    def row(cells: Sequence[Cell], bold: bool = False) -> list[Strip]:
        chosen = zip(columns.places, columns.widths, strict=True)
        wrapped = [lines.wrapped([cells[place]], room, bold=bold) for place, room in chosen]
        abreast: Iterator[tuple[Line, ...]] = zip_longest(*wrapped, fillvalue=[])
        return [_strip(list(zip(line, lefts, strict=False)), size) for line in abreast]

    names, *rows = lines.cells_of(grid)
    head = tuple(_sticky([rule, *row(names, bold=True), rule] if any(names) else [rule]))
    yield from _spaced(list(head), _PADDING)
    short = len(rows) <= _SHORT_TABLE and sum(len(row(cells)) for cells in rows) <= _SHORT_TABLE
    for number, cells in enumerate(rows, 1):
        strips = [replace(strip, head=head) for strip in row(cells)]
        sticky = short or number in (1, len(rows))
        yield from _spaced([*_sticky(strips[:-1]), replace(strips[-1], sticky=sticky)], 1.5)
    yield rule


def _text(
    parts: Sequence[Cell], width: float, size: float, *, bold: bool = False, ink: Ink = "ink"
) -> list[Strip]:
    wrapped = lines.wrapped(parts, width / size, bold=bold)
    strips = [_strip([(line, 0.0)], size, ink) for line in wrapped]
    if len(strips) > 1:  # no single line at the foot or head of a page
        strips[0], strips[-2] = _sticky([strips[0], strips[-2]])
    return strips


def _strip(abreast: Sequence[tuple[Line, float]], size: float, ink: Ink = "ink") -> Strip:
    """Lines on one baseline, each with its left edge."""
    items = [(item, left) for line, left in abreast for item in line]
    ascent = max([ASCENT, *(item.box.ascent * item.size for item, _ in items)])
    descent = max([DESCENT, *(item.box.descent * item.size for item, _ in items)])
    baseline = (ascent + _LEADING / 2) * size
    marks = (Placed(i.box, left + i.x * size, baseline, i.size * size, ink) for i, left in items)
    return Strip((ascent + descent + _LEADING) * size, tuple(marks))


def _spaced(strips: list[Strip], gap: float) -> list[Strip]:
    return [strip.after(gap) for strip in strips[:1]] + strips[1:]


def _sticky(strips: list[Strip]) -> list[Strip]:
    return [replace(strip, sticky=True) for strip in strips]
