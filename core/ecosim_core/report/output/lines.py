"""Breaks words and formulas into lines, and tables into columns. Lengths are in ems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ecosim_core.report.document import Cell, Grid, Math
from ecosim_core.report.output.formulas import continuing, formula_box
from ecosim_core.report.output.letters import SPACE, word_boxes, words_of
from ecosim_core.report.output.marks import Box

INDENT = 2.0  # of the later lines of an equation
COLUMN_GAP = 1.1
LEAST_SHRINK = 0.55  # a formula that must shrink more to fit is given as text, which can break
_TALLEST = 45.0  # a formula must fit on one page
_WIDEST_WORD = 12.0  # a longer word is broken, before it may widen its column
_LEAST_TABLE_SIZE = 0.8  # a table that needs smaller type than this is split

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
    widest_word = room / 2
    least, wanted = [], []
    for column in zip(*cells_of(grid), strict=True):
        words, lines = [1.0], [1.0]
        for number, cell in enumerate(column):
            widths = [_width(w) for w in _words([cell], widest_word, bold=not number)]
            words += [
                min(w, _WIDEST_WORD if isinstance(cell, str) else widest_word) for w in widths
            ]
            lines.append(sum(widths) + SPACE * len(widths))
        least.append(max(words) + SPACE)
        wanted.append(max(*lines, least[-1]))
    groups = [[0]] if least else []
    for place in range(1, len(least)):
        needed = _span([least[p] for p in (*groups[-1], place)])
        if len(groups[-1]) > 1 and needed > room / _LEAST_TABLE_SIZE:
            groups.append([0])
        groups[-1].append(place)
    return [_shared_out(group, least, wanted, room) for group in groups]


def cells_of(grid: Grid) -> list[tuple[Cell, ...]]:
    """The head and then the rows, all of one length."""
    count = max(map(len, (grid.head, *grid.rows)))
    return [(*row, *[""] * (count - len(row))) for row in (grid.head, *grid.rows)]


def _shared_out(places: list[int], least: list[float], wanted: list[float], room: float) -> Columns:
    """Columns that need little more get it all, so that short cells stay on one line."""
    widths = {place: least[place] for place in places}
    spare = room - _span(list(widths.values()))
    if spare < 0:
        return Columns(tuple(places), tuple(widths.values()), room / (room - spare))
    for served, place in enumerate(sorted(places, key=lambda p: wanted[p] - least[p])):
        more = min(wanted[place] - least[place], spare / (len(places) - served))
        widths[place] += more
        spare -= more
    return Columns(tuple(places), tuple(widths.values()))


def _words(parts: Sequence[Cell], room: float, bold: bool) -> Iterator[Word]:
    """A formula and the punctuation that touches it are one word."""
    word: list[Box] = []
    for part in parts:
        if isinstance(part, Math) and (box := legible(part, room)):
            word.append(box)
            continue
        for text in words_of(part if isinstance(part, str) else part.plain):
            if text != " ":
                word += word_boxes(text, bold)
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
