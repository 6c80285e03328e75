"""Which sections a report can have, and putting the chosen ones together."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.model import names
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.typesetting.document import Article, Block, Paragraph, Section

if TYPE_CHECKING:
    from ecosim_core.analyses.claims.claims import CheckedClaim
    from ecosim_core.model.study import Study


def _always(study: Study) -> bool:
    return True


def _has_economics(study: Study) -> bool:
    return study.economics is not None


def _has_conditions(study: Study) -> bool:
    return bool(study.model.statements.conditions or study.model.statements.bounds)


@dataclass(frozen=True)
class Choice:
    """A section that can be asked for."""

    name: str
    title: str
    writer: str  # the dotted name of a `Writer`, which is imported only when it is needed
    default: bool = True
    applies_to: Callable[[Study], bool] = _always
    effort: int = 1  # its rough share of the time, for progress


@dataclass(frozen=True)
class Report(Article):
    """The worked analysis of a study, with the outcomes of its claims if they were checked."""

    claims: tuple[CheckedClaim, ...] = ()


SECTIONS = (
    Choice("model", "The model", "ecosim_core.reporting.sections.write_model"),
    Choice(
        "positivity",
        "Positivity",
        "ecosim_core.reporting.positivity.write",
        applies_to=lambda s: s.model.nonnegative,
    ),
    Choice(
        "conditions",
        "Conditions and bounds",
        "ecosim_core.analyses.claims.sections.write_conditions",
        applies_to=_has_conditions,
    ),
    Choice(
        "equilibria",
        "Equilibria",
        "ecosim_core.analyses.equilibria.sections.write_equilibria",
        effort=4,
    ),
    Choice("jacobian", "Jacobian", "ecosim_core.analyses.equilibria.sections.write_jacobian"),
    Choice(
        "stability",
        "Stability without delay",
        "ecosim_core.analyses.equilibria.sections.write_stability",
    ),
    Choice(
        "delay",
        "The effect of delay",
        "ecosim_core.analyses.critical_delays.section.write",
        applies_to=lambda s: bool(s.model.system.delays),
    ),
    Choice("hopf", "Hopf bifurcation", "ecosim_core.analyses.bifurcations.section.write", effort=4),
    Choice(
        "harvest",
        "Optimal harvesting",
        "ecosim_core.analyses.harvest.section.write",
        applies_to=_has_economics,
        effort=4,
    ),
    Choice(
        "policy",
        "Optimal policy",
        "ecosim_core.analyses.policy.section.write",
        default=False,
        applies_to=_has_economics,
        effort=30,
    ),
    Choice("figures", "Figures", "ecosim_core.reporting.sections.write_figures", effort=4),
    Choice(
        "claims",
        "Published claims",
        "ecosim_core.analyses.claims.sections.write_claims",
        applies_to=lambda s: bool(s.model.statements.claims),
        effort=10,
    ),
    Choice(
        "reproduction",
        "Reproducing this report",
        "ecosim_core.reporting.sections.write_reproduction",
    ),
)


def chosen(study: Study, sections: Iterable[str] | None = None) -> tuple[Choice, ...]:
    """The sections named, or else the usual ones, in the report's order and with its last."""
    if sections is None:
        return tuple(c for c in SECTIONS if c.default and c.applies_to(study))
    wanted = [sections] if isinstance(sections, str) else list(sections)
    known = [choice.name for choice in SECTIONS]
    for name in wanted:
        if name not in known:
            hint = names.suggestion(str(name), known) or "."
            raise InputError(f"A report has no section `{name}`{hint} It has {', '.join(known)}.")
    return tuple(c for c in SECTIONS if c.name in wanted or c is SECTIONS[-1])


def report(
    study: Study, sections: Iterable[str] | None = None, *, progress: Progress = unwatched
) -> Report:
    """The worked analysis at the study's values. A section that fails says why in its place."""
    choices, watch = chosen(study, sections), _Watch(progress)
    watch(0.0)

    import numpy as np

    from ecosim_core.analyses.claims.sections import checked_claims
    from ecosim_core.typesetting.work import Work, Writer

    work, written = Work(study), []
    total, done = sum(choice.effort for choice in choices), 0
    for choice in choices:
        work.progress = portion(watch, done / total, (done + choice.effort) / total)
        done += choice.effort
        write: Writer = resolve_name(choice.writer)
        blocks: list[Block] = []
        try:
            with np.errstate(all="ignore"):
                for block in write(work):
                    blocks.append(block)
                    work.progress(0.0)
        except Exception as error:
            if watch.interrupted or isinstance(error, Cancelled):
                raise
            expected = isinstance(error, EcoSimError)
            reason = names.unquoted(str(error)) if expected else _unexpected(error)
            state = "finished" if blocks else "written"
            blocks.append(Paragraph((f"This section could not be {state}. {reason}",)))
            work.warnings.append(f"“{choice.title}” could not be {state}. {reason}")
        written.append(Section(choice.name, _title(choice, study), tuple(blocks)))
        watch(done / total)
    warnings = tuple(dict.fromkeys([*study.model.warnings, *work.warnings]))
    title = study.model.title or study.model.name
    return Report(title, tuple(written), warnings, work.known(checked_claims) or ())


def _title(choice: Choice, study: Study) -> str:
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
