"""Writes a report in the format that a file's suffix names. Each format loads on first use."""

from collections.abc import Iterable
from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.reporting import compose
from ecosim_core.typesetting.document import Document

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
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"A report's file name must end in .pdf, .html or .tex, unlike {path}.")


def write_report(report: Document, path: Path | str, progress: Progress = unwatched) -> None:
    """Nothing is written until all is typeset, and each file is written whole or not at all."""
    check_name(path)
    path = Path(path)
    figures: dict[str, bytes] = {}
    match path.suffix.lower():
        case ".pdf":
            from ecosim_core.reporting.output.pdf import pdf_of

            content = pdf_of(report, progress)
        case ".tex":
            from ecosim_core.reporting.output.latex import latex_of

            content, figures = latex_of(report, path.stem, progress)
        case _:
            from ecosim_core.reporting.output.html import html_of

            content = html_of(report, progress)
    write_atomically(path, content)  # first, so that a refusal leaves an older report's figures
    for name, figure in figures.items():
        write_atomically(path.with_name(name), figure)
