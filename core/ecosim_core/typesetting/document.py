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
    parts: tuple[Cell, ...]


@dataclass(frozen=True)
class Display:
    """Equations, one a line. An output may break a line between any two of its pieces.

    Brackets that open in one piece and close in another are plain ones, so each piece can be
    typeset alone. A piece after the first starts with its operator or relation, if it has one.
    """

    lines: tuple[tuple[Math, ...], ...]


@dataclass(frozen=True)
class Grid:
    caption: str
    head: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str


Block = Paragraph | Display | Grid | Picture


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Document:
    title: str
    sections: tuple[Section, ...]
    warnings: tuple[str, ...] = ()
