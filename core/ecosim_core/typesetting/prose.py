"""Paragraphs, displayed equations and tables, made from words and numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence

from ecosim_core.model import names, wording
from ecosim_core.plotting.figure import Table
from ecosim_core.typesetting.document import Block, Cell, Display, Math, Paragraph, TableBlock
from ecosim_core.typesetting.notation import FIGURES

MOST_ROWS = 40  # of a computed table; more would run over pages that nobody reads
MOST_COLUMNS = 7  # that fit across a page


def say(*parts: Cell) -> Paragraph:
    """A paragraph of these parts, with nothing put between them."""
    return Paragraph(tuple(part for part in parts if part != ""))


def sentence(template: str, *cells: Cell) -> Paragraph:
    """A paragraph with one of `cells` at each `{}` of `template`, which is never a user's text."""
    pairs = zip(template.split("{}"), (*cells, ""), strict=True)
    return say(*(part for pair in pairs for part in pair))


def show(*lines: tuple[Math, ...]) -> Display:
    """A display of these equations, one a line."""
    return Display(lines)


def formula(*latex_and_plain: str) -> tuple[Math, ...]:
    """A line that is the same for every model, from the two forms of each piece in turn."""
    return tuple(map(Math, latex_and_plain[::2], latex_and_plain[1::2]))


def listed(items: Sequence[Cell]) -> list[Cell]:
    """`a`, `a and b` or `a, b and c`, as parts of a paragraph."""
    joints = [", "] * (len(items) - 2) + [" and "] * (len(items) > 1) + [""]
    return [part for pair in zip(items, joints, strict=False) for part in pair]


def name_math(name: str) -> Math:
    """The name of a state or parameter, as a formula."""
    return Math(names.latex(name), names.display(name))


def number(value: float) -> str:
    """`value` to the report's precision. NaN is left blank."""
    return "" if math.isnan(value) else wording.number(value, FIGURES)


def coordinates(state: Mapping[str, float]) -> str:
    """`x = 3.33333, y = 2.66142`, cut short when there are many states."""
    shown = [f"{names.display(name)} = {number(value)}" for name, value in state.items()]
    return wording.abridged(shown, MOST_COLUMNS, keep=3)


def grid(
    caption: str, head: Sequence[Cell], rows: Iterable[Sequence[Cell | float | None]]
) -> TableBlock:
    """A table with its numbers formatted, and None left blank."""

    def cell(value: Cell | float | None) -> Cell:
        return value if isinstance(value, str | Math) else "" if value is None else number(value)

    return TableBlock(caption, tuple(head), tuple(tuple(map(cell, row)) for row in rows))


def table_blocks(table: Table, caption: str = "", *, whole: bool = False) -> list[Block]:
    """An analysis's table without its empty columns, then its note. Long ones are cut short."""
    rows = [list(row) for row in (table.rows if whole else table.rows[:MOST_ROWS])]
    cells = grid("", (), rows).rows
    used = [k for k in range(len(table.columns)) if any(row[k] != "" for row in cells)]
    head = [table.columns[k] for k in used]
    kept = grid(caption or table.title, head, ([row[k] for k in used] for row in cells))
    hidden = len(table.rows) - len(rows)
    note = f"{f'{hidden} more rows are left out.' if hidden else ''} {table.note}".strip()
    return [*([kept] if rows else []), *([say(note)] if note else [])]


def transposed(full: TableBlock) -> list[Block]:
    """Rows as columns, in as many tables as it takes to fit the page."""
    step = MOST_COLUMNS - 3
    parts = [full.rows[start : start + step] for start in range(0, len(full.rows), step)]
    turned = [list(zip(full.head, *part, strict=True)) for part in parts]
    return [
        TableBlock(
            full.caption + ", continued" * bool(k), head, tuple(r for r in rows if any(r[1:]))
        )
        for k, (head, *rows) in enumerate(turned)
    ]
