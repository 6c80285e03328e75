"""A report as a file, in the format that its suffix names, or as plain text.

Each format loads on first use.
"""

from collections.abc import Iterable
from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.reporting import compose
from ecosim_core.typesetting.document import Article, Block, Cell, Display, Paragraph, TableBlock

_SUFFIXES = (".pdf", ".html", ".htm", ".tex")
_COMPOSING = 0.7  # its share of the time, roughly


def report(
    study: Study,
    out: Path | str | None = None,
    sections: Iterable[str] | None = None,
    *,
    progress: Progress = unwatched,
) -> compose.Report:
    """The worked analysis of a study, also written to `out` (.pdf, .html or .tex) if given."""
    if out is None:
        return compose.report(study, sections, progress=progress)
    check_name(out)
    composed = compose.report(study, sections, progress=portion(progress, 0.0, _COMPOSING))
    write_report(composed, out, portion(progress, _COMPOSING, 1.0))
    return composed


def check_name(path: Path | str) -> None:
    """Raises InputError unless the suffix of `path` names a format."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"A report's file name must end in .pdf, .html or .tex, unlike {path}.")


def write_report(report: Article, path: Path | str, progress: Progress = unwatched) -> None:
    """Typesets the report, and only then writes its files, each whole or not at all."""
    check_name(path)
    path = Path(path)
    figures: dict[str, bytes] = {}
    match path.suffix.lower():
        case ".pdf":
            from ecosim_core.typesetting.pdf import pdf_of

            content = pdf_of(report, progress)
        case ".tex":
            from ecosim_core.typesetting.latex import latex_of

            content, figures = latex_of(report, path.stem, progress)
        case _:
            from ecosim_core.typesetting.html import html_of

            content = html_of(report, progress)
    write_atomically(path, content)  # first, so that a refusal leaves an older report's figures
    for name, figure in figures.items():
        write_atomically(path.with_name(name), figure)


def plain_text(report: Article) -> str:
    """The report for the clipboard, with tabs between the cells of a table."""
    paragraphs = [report.title, *report.warnings]
    for number, section in enumerate(report.sections, 1):
        paragraphs += [f"{number}. {section.title}", *map(_block, section.blocks)]
    return "\n\n".join(paragraphs) + "\n"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return _joined("", block.parts)
    if isinstance(block, Display):
        return "\n".join(_joined(" ", pieces) for pieces in block.lines)
    if isinstance(block, TableBlock):
        return "\n".join([block.caption, *(_joined("\t", r) for r in (block.head, *block.rows))])
    return f"[Figure: {block.caption}]"


def _joined(separator: str, cells: Iterable[Cell]) -> str:
    return separator.join(cell if isinstance(cell, str) else cell.plain for cell in cells)
