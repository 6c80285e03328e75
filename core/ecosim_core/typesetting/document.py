"""A report as plain data, from which every output is made.

Every `str` here is plain text, which may be a user's and which the outputs escape.
"""

from dataclasses import dataclass

from ecosim_core.plotting.figure import Figure


@dataclass(frozen=True)
class Math:
    """A formula, in the LaTeX that both pdflatex with amsmath and ziamath read, and as text."""

    latex: str
    plain: str


Cell = str | Math


@dataclass(frozen=True)
class Paragraph:
    """Running text, with formulas among the words."""

    parts: tuple[Cell, ...]


@dataclass(frozen=True)
class Display:
    """Equations, one a line. An output may break a line between any two of its pieces.

    Brackets that open in one piece and close in another are plain ones, so each piece can be
    typeset alone. A piece after the first starts with its operator or relation, if it has one.
    """

    lines: tuple[tuple[Math, ...], ...]


@dataclass(frozen=True)
class TableBlock:
    """A table whose cells are ready to print. A row may be shorter than the head."""

    caption: str
    head: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class FigureBlock:
    """A figure. Without a caption, its title serves as one."""

    figure: Figure
    caption: str


Block = Paragraph | Display | TableBlock | FigureBlock


@dataclass(frozen=True)
class Section:
    """A titled part of a report. `name` is how the command line asks for it."""

    name: str
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Article:
    """What is typeset: a title, the warnings under it, and the sections."""

    title: str
    sections: tuple[Section, ...]
    warnings: tuple[str, ...] = ()
