"""Putting a report together from the chosen sections, and writing it as a file or as plain text.

The sections and the formats load on first use.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecosim_core.analysis import ReportSection, imported
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.reporting import REPORT, SECTIONS
from ecosim_core.typesetting.document import (
    Article,
    Block,
    Cell,
    Display,
    Paragraph,
    Section,
    TableBlock,
)

if TYPE_CHECKING:
    from ecosim_core.analyses.claims.claims import CheckedClaim

_SUFFIXES = (".pdf", ".html", ".htm", ".tex")
_COMPOSING = 0.7  # its share of the time, roughly


@dataclass(frozen=True)
class Report(Article):
    """The worked analysis of a study, with the outcomes of its claims if they were checked."""

    claims: tuple[CheckedClaim, ...] = ()


def report(
    study: Study,
    out: Path | str | None = None,
    sections: Iterable[str] | None = None,
    *,
    progress: Progress = unwatched,
) -> Report:
    """The worked analysis of a study, also written to `out` (.pdf, .html or .tex) if given."""
    if out is None:
        return compose(study, sections, progress=progress)
    check_name(out)
    composed = compose(study, sections, progress=portion(progress, 0.0, _COMPOSING))
    write_report(composed, out, portion(progress, _COMPOSING, 1.0))
    return composed


def chosen(study: Study, sections: Iterable[str] | None = None) -> tuple[ReportSection, ...]:
    """The sections named, or else the usual ones, in the report's order and with its last."""
    if sections is None:
        return tuple(c for c in SECTIONS if c.default and c.applies_to(study))
    wanted = [sections] if isinstance(sections, str) else list(sections)
    if wanted == ["all"]:
        return tuple(c for c in SECTIONS if c.applies_to(study))
    known = [choice.name for choice in SECTIONS]
    for name in wanted:
        if name not in known:
            hint = names.suggestion(str(name), known) or "."
            raise InputError(f"A report has no section `{name}`{hint} It has {', '.join(known)}.")
    return tuple(c for c in SECTIONS if c.name in wanted or c is SECTIONS[-1])


def compose(
    study: Study, sections: Iterable[str] | None = None, *, progress: Progress = unwatched
) -> Report:
    """The worked analysis at the study's values. A section that fails says why in its place."""
    REPORT.require(study)
    choices, watch = chosen(study, sections), _Watch(progress)
    watch(0.0)

    from ecosim_core.analyses.claims.sections import checked_claims
    from ecosim_core.typesetting.draft import Draft, Writer

    draft, written = Draft(study), []
    total, done = sum(choice.effort for choice in choices), 0
    for choice in choices:
        draft.progress = portion(watch, done / total, (done + choice.effort) / total)
        done += choice.effort
        write: Writer = imported(choice.write)
        blocks: list[Block] = []
        try:
            with np.errstate(all="ignore"):
                for block in write(draft):
                    blocks.append(block)
                    draft.progress(0.0)
        except Exception as error:
            if watch.interrupted or isinstance(error, Cancelled):
                raise
            expected = isinstance(error, EcoSimError)
            reason = names.unquoted(str(error)) if expected else _unexpected(error)
            state = "finished" if blocks else "written"
            blocks.append(Paragraph((f"This section could not be {state}. {reason}",)))
            draft.warnings.append(f"“{choice.title}” could not be {state}. {reason}")
        written.append(Section(choice.name, _title(choice, study), tuple(blocks)))
        watch(done / total)
    warnings = tuple(dict.fromkeys([*study.model.warnings, *draft.warnings]))
    title = study.model.title or study.model.name
    return Report(title, tuple(written), warnings, draft.known(checked_claims) or ())


def _title(choice: ReportSection, study: Study) -> str:
    undelayed = choice.name == "stability" and not study.model.system.delays
    return "Stability" if undelayed else choice.title


def _unexpected(error: Exception) -> str:
    return f"EcoSim met a fault of its own ({type(error).__name__}: {error})."


class _Watch:
    """Progress that never runs backwards, and that tells its own exceptions from a section's."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._reached = progress, 0.0
        self.interrupted = False

    def __call__(self, fraction: float) -> None:
        self._reached = min(max(self._reached, fraction), 1.0)
        self.interrupted = True
        self._progress(self._reached)
        self.interrupted = False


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
