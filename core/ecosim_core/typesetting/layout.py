"""Sets a report in a column of any width: breaks its lines, and fits its formulas and tables.

The result is a list of strips of marks, which the PDF and the window both draw. A mark is placed
from the top left corner of its strip, and y runs downwards.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, count, zip_longest
from typing import assert_never

from ecosim_core.plotting.figure import Figure, Ink
from ecosim_core.progress import Progress, unwatched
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
from ecosim_core.typesetting.formulas import continuing, formula_box
from ecosim_core.typesetting.glyphs import ASCENT, DESCENT, SPACE, Box, clean, word_boxes, words_of

# In points
TEXT_SIZE = 11.0
PLOT_WIDTH, PLOT_HEIGHT = 420.0, 250.0  # two to a page, with their captions
_TITLE_SIZE, _HEADING_SIZE, _TABLE_SIZE = 19.0, 13.5, 9.5
_GAP = 7.0  # between blocks
_PADDING = 2.5  # above and below a rule

# In ems
_LEADING = 0.28  # between lines
INDENT = 2.0  # of the later lines of an equation
COLUMN_GAP = 1.1
_TALLEST = 45.0  # a formula must fit on one page
_WIDEST_WORD = 12.0  # a longer word is broken, before it may widen its column

LEAST_SHRINK = 0.55  # a formula that must shrink more to fit is given as text, which can break
_SHORT_TABLE = 16  # lines; one of no more is kept on one page
_LEAST_TABLE_SIZE = 0.8  # a table that needs smaller type than this is split
_SHARES = 10_000  # steps in which the width of a table is shared out
_EQUALS = re.compile(r"(?<=\S) = (?=\S{1,12}(?!\S))")  # "x = 3.08" stays on one line


@dataclass(frozen=True)
class BoxMark:
    """A word or formula, in type of `size` points."""

    box: Box
    x: float
    size: float
    y: float = 0.0  # of the baseline
    ink: Ink = "ink"


@dataclass(frozen=True)
class RuleMark:
    """A horizontal line of a table."""

    x: float
    width: float
    y: float = 0.0
    ink: Ink = "muted"


@dataclass(frozen=True)
class FigureMark:
    """The rectangle that a figure fills."""

    figure: Figure
    x: float
    width: float
    height: float
    y: float = 0.0


Mark = BoxMark | RuleMark | FigureMark


@dataclass(frozen=True)
class Strip:
    """One line across the page. Pages break only between strips."""

    height: float
    marks: tuple[Mark, ...] = ()
    gap: float = 0.0  # above it, unless it starts a page
    sticky: bool = False  # it belongs on the page of the next one
    head: tuple["Strip", ...] = ()  # repeated above it if it starts a page
    bookmark: str = ""


Word = tuple[Box, ...]
Line = list[BoxMark]  # in ems from its left end; each size is the factor by which a box shrinks


@dataclass(frozen=True)
class Columns:
    """Some of a table's columns, which fit side by side in type of this relative size."""

    places: tuple[int, ...]
    widths: tuple[float, ...]
    size: float = 1.0


@dataclass(frozen=True)
class _Need:
    """The widths of a column's longest word, of its longest cell, and of all its cells."""

    place: int
    least: float
    wanted: float
    amount: float


# Blocks as strips, in points


def lay_out(report: Article, width: float, progress: Progress = unwatched) -> list[Strip]:
    """The whole report in a column `width` points wide, from top to bottom."""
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


def figure_caption(picture: FigureBlock, number: int) -> str:
    """The words under a figure, with its number."""
    return f"Figure {number}. {picture.caption or picture.figure.title}"


def _block(block: Block, width: float, figures: Iterator[int]) -> Iterator[Strip]:
    match block:
        case Paragraph(parts):
            yield from _spaced(_text(parts, width, TEXT_SIZE), _GAP)
        case Display():
            indent = INDENT * TEXT_SIZE / 2
            for pieces in block.lines:
                broken = equation(pieces, (width - indent) / TEXT_SIZE)
                rows = [
                    replace(_strip([(line, indent)], TEXT_SIZE), gap=_PADDING) for line in broken
                ]
                yield from _spaced(_sticky(rows[:-1]) + rows[-1:], 0.7 * _GAP)
        case TableBlock():
            caption = _text([block.caption], width, _TABLE_SIZE + 0.5, ink="muted")
            yield from _spaced(_sticky(caption if block.caption else []), 1.4 * _GAP)
            for columns in columns_of(block, width / _TABLE_SIZE):
                yield from _table(block, columns)
        case FigureBlock(figure):
            wide = min(width, PLOT_WIDTH)
            plot = FigureMark(figure, (width - wide) / 2, wide, PLOT_HEIGHT)
            yield Strip(PLOT_HEIGHT, (plot,), 1.4 * _GAP, sticky=True)
            words = figure_caption(block, next(figures))
            yield from _text([words], width, _TABLE_SIZE + 0.5, ink="muted")
        case _:
            assert_never(block)


def _table(grid: TableBlock, columns: Columns) -> Iterator[Strip]:
    size = _TABLE_SIZE * columns.size
    lefts = [size * x for x in accumulate((w + COLUMN_GAP for w in columns.widths), initial=0)]
    rule = Strip(2 * _PADDING, (RuleMark(0.0, _span(columns.widths) * size, _PADDING),))

    def row(cells: Sequence[Cell], bold: bool = False) -> list[Strip]:
        chosen = zip(columns.places, columns.widths, strict=True)
        broken = [wrapped([cells[place]], room, bold=bold) for place, room in chosen]
        abreast: Iterator[tuple[Line, ...]] = zip_longest(*broken, fillvalue=[])
        return [_strip(list(zip(line, lefts, strict=False)), size) for line in abreast]

    names, *rows = cells_of(grid)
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
    broken = wrapped(parts, width / size, bold=bold)
    strips = [_strip([(line, 0.0)], size, ink) for line in broken]
    if len(strips) > 1:  # no single line at the foot or head of a page
        strips[0], strips[-2] = _sticky([strips[0], strips[-2]])
    return strips


def _strip(abreast: Sequence[tuple[Line, float]], size: float, ink: Ink = "ink") -> Strip:
    """Lines on one baseline, each with its left edge."""
    items = [(item, left) for line, left in abreast for item in line]
    ascent = max([ASCENT, *(item.box.ascent * item.size for item, _ in items)])
    descent = max([DESCENT, *(item.box.descent * item.size for item, _ in items)])
    baseline = (ascent + _LEADING / 2) * size
    marks = (BoxMark(i.box, left + i.x * size, i.size * size, baseline, ink) for i, left in items)
    return Strip((ascent + descent + _LEADING) * size, tuple(marks))


def _spaced(strips: list[Strip], gap: float) -> list[Strip]:
    return [replace(strip, gap=gap) for strip in strips[:1]] + strips[1:]


def _sticky(strips: list[Strip]) -> list[Strip]:
    return [replace(strip, sticky=True) for strip in strips]


# Lines and columns, in ems


def wrapped(parts: Sequence[Cell], room: float, *, bold: bool = False) -> list[Line]:
    """Text and inline formulas, broken greedily into lines no wider than `room`."""
    lines: list[Line] = [[]]
    x = 0.0
    for whole in _words(parts, room, bold):
        for number, word in enumerate(_broken(whole, room, bold)):
            size = min(_fitting(box, room) for box in word)
            x += SPACE if x and not number else 0.0
            if x and x + _width(word) * size > room + 1e-9:
                lines.append([])
                x = 0.0
            for box in word:
                lines[-1].append(BoxMark(box, x, size))
                x += box.width * size
    return lines


def equation_rows(pieces: Sequence[Math], room: float) -> list[list[Math]]:
    """The pieces of each line. A piece that is wider than the room has a line to itself."""
    rows: list[list[Math]] = []
    x = 0.0
    for piece in pieces:
        box = formula_box(continuing(piece) if rows else piece, True)
        width = box.width if box else room
        if not rows or x + width > room:
            x = INDENT if rows else 0.0
            rows.append([])
        rows[-1].append(piece)
        x += width
    return rows


def equation(pieces: Sequence[Math], room: float) -> list[Line]:
    """A displayed equation, broken between its pieces. Later lines are indented."""
    lines: list[Line] = []
    for number, row in enumerate(equation_rows(pieces, room)):
        x = INDENT if number else 0.0
        left = room - x
        lines.append([])
        for place, piece in enumerate(row):
            box = legible(continuing(piece) if number or place else piece, left, display=True)
            if box is None:
                text = wrapped([piece.plain], left)
                lines[-1:] = [[replace(mark, x=mark.x + x) for mark in line] for line in text]
            else:
                lines[-1].append(BoxMark(box, x, _fitting(box, left)))
                x += box.width
    return lines


def legible(math: Math, room: float, *, display: bool = False) -> Box | None:
    """The formula's box, or None if it cannot be typeset or must shrink too far to fit."""
    box = formula_box(math, display)
    return box if box and _fitting(box, room) >= LEAST_SHRINK else None


def columns_of(grid: TableBlock, room: float) -> list[Columns]:
    """The columns of a table: one set if they fit, or else several that repeat the first."""
    columns = zip(*cells_of(grid), strict=True)
    needs = [_need(place, column, room / 2) for place, column in enumerate(columns)]
    groups = [needs[:2]] if needs else []
    for need in needs[2:]:
        if _span([one.least for one in (*groups[-1], need)]) > room / _LEAST_TABLE_SIZE:
            groups.append(needs[:1])
        groups[-1].append(need)
    return [_shared_out(group, room) for group in groups]


def cells_of(grid: TableBlock) -> list[tuple[Cell, ...]]:
    """The head and then the rows, all of one length."""
    count = max(map(len, (grid.head, *grid.rows)))
    return [(*row, *[""] * (count - len(row))) for row in (grid.head, *grid.rows)]


def _need(place: int, column: Sequence[Cell], widest: float) -> _Need:
    words, lines = [1.0], [1.0]
    for row, cell in enumerate(column):
        widths = [_width(word) for word in _words([cell], widest, bold=not row)]
        words += [min(w, _WIDEST_WORD if isinstance(cell, str) else widest) for w in widths]
        lines.append(sum(widths) + SPACE * len(widths))
    least = max(words) + SPACE
    return _Need(place, least, max(*lines, least), sum(lines))


def _shared_out(needs: list[_Need], room: float) -> Columns:
    """Widths go as the root of a column's amount of text, which gives about the fewest lines."""
    places, least = tuple(need.place for need in needs), tuple(need.least for need in needs)
    if _span(least) > room:
        return Columns(places, least, room / _span(least))

    def widths(share: float) -> tuple[float, ...]:
        return tuple(min(max(share * n.amount**0.5, n.least), n.wanted) for n in needs)

    shares = [room * step / _SHARES for step in range(_SHARES + 1)]
    too_much = bisect_right(shares, room, key=lambda share: _span(widths(share)))
    return Columns(places, widths(shares[too_much - 1]))


def _words(parts: Sequence[Cell], room: float, bold: bool) -> Iterator[Word]:
    """A formula and the punctuation that touches it are one word."""
    word: list[Box] = []
    for part in parts:
        if isinstance(part, Math) and (box := legible(part, room)):
            word.append(box)
            continue
        plain = _EQUALS.sub("\xa0=\xa0", part) if isinstance(part, str) else part.plain
        for text in words_of(plain):
            if text != " ":
                word += word_boxes(text.replace("\xa0", " "), bold)
            elif word:
                yield tuple(word)
                word = []
    if word:
        yield tuple(word)


def _broken(word: Word, room: float, bold: bool) -> Iterator[Word]:
    """Letter by letter, if it is longer than a line."""
    if _width(word) <= room:
        yield word
        return
    for box in word:
        is_text = box.font or (len(box.shapes) == 1 and box.width > room / LEAST_SHRINK)
        if is_text and box.width > room:
            yield from (word_boxes(letter, bold) for letter in box.text)
        else:
            yield (box,)


def _fitting(box: Box, room: float) -> float:
    """The factor, at most 1, by which a box must shrink to fit the line and the page."""
    return min(room / max(box.width, room), _TALLEST / max(box.ascent + box.descent, _TALLEST))


def _width(word: Word) -> float:
    return sum(box.width for box in word)


def _span(widths: Sequence[float]) -> float:
    return sum(widths) + COLUMN_GAP * (len(widths) - 1)
