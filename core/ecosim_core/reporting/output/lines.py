"""Breaks words and formulas into lines, and tables into columns. Lengths are in ems."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ecosim_core.reporting.output.formulas import continuing, formula_box
from ecosim_core.reporting.output.letters import SPACE, word_boxes, words_of
from ecosim_core.reporting.output.marks import Box
from ecosim_core.typesetting.document import Cell, Grid, Math

INDENT = 2.0  # of the later lines of an equation
COLUMN_GAP = 1.1
LEAST_SHRINK = 0.55  # a formula that must shrink more to fit is given as text, which can break
_TALLEST = 45.0  # a formula must fit on one page
_WIDEST_WORD = 12.0  # a longer word is broken, before it may widen its column
_LEAST_TABLE_SIZE = 0.8  # a table that needs smaller type than this is split
_SHARES = 10_000  # steps in which the width of a table is shared out
_EQUALS = re.compile(r"(?<=\S) = (?=\S{1,12}(?!\S))")  # "x = 3.08" stays on one line

Word = tuple[Box, ...]


@dataclass(frozen=True)
class Item:
    box: Box
    x: float
    size: float = 1.0


Line = list[Item]


@dataclass(frozen=True)
class Columns:
    """Some of a table's columns, which fit side by side in type of this relative size."""

    places: tuple[int, ...]
    widths: tuple[float, ...]
    size: float = 1.0

    @property
    def span(self) -> float:
        return _span(self.widths)


@dataclass(frozen=True)
class _Need:
    """The widths of a column's longest word, of its longest cell, and of all its cells."""

    place: int
    least: float
    wanted: float
    amount: float


def wrapped(parts: Sequence[Cell], room: float, *, bold: bool = False) -> list[Line]:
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
                lines[-1].append(Item(box, x, size))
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
    lines: list[Line] = []
    for number, row in enumerate(equation_rows(pieces, room)):
        x = INDENT if number else 0.0
        left = room - x
        lines.append([])
        for place, piece in enumerate(row):
            box = legible(continuing(piece) if number or place else piece, left, display=True)
            if box is None:
                text = wrapped([piece.plain], left)
                lines[-1:] = [[Item(i.box, i.x + x, i.size) for i in line] for line in text]
            else:
                lines[-1].append(Item(box, x, _fitting(box, left)))
                x += box.width
    return lines


def legible(math: Math, room: float, *, display: bool = False) -> Box | None:
    box = formula_box(math, display)
    return box if box and _fitting(box, room) >= LEAST_SHRINK else None


def columns_of(grid: Grid, room: float) -> list[Columns]:
    """One set if the table fits. Otherwise several, each of which repeats the first column."""
    columns = zip(*cells_of(grid), strict=True)
    needs = [_need(place, column, room / 2) for place, column in enumerate(columns)]
    groups = [needs[:2]] if needs else []
    for need in needs[2:]:
        if _span([one.least for one in (*groups[-1], need)]) > room / _LEAST_TABLE_SIZE:
            groups.append(needs[:1])
        groups[-1].append(need)
    return [_shared_out(group, room) for group in groups]


def cells_of(grid: Grid) -> list[tuple[Cell, ...]]:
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
        for text in words_of(
            _EQUALS.sub("\xa0=\xa0", part) if isinstance(part, str) else part.plain
        ):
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
    return min(room / max(box.width, room), _TALLEST / max(box.ascent + box.descent, _TALLEST))


def _width(word: Word) -> float:
    return sum(box.width for box in word)


def _span(widths: Sequence[float]) -> float:
    return sum(widths) + COLUMN_GAP * (len(widths) - 1)
