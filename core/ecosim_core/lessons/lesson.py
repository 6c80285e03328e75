"""A lesson: steps that each set up a study, ask for a prediction, and then show the answer."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecosim_core.analyses.claims.claims import CheckedClaim, check_claim
from ecosim_core.model.statements import Claim
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

VERDICT = "verdict"  # the sentence above the plots, which often is the answer
VIEWS = {
    "explore": ("time-series", "phase-plane", "portrait", "equilibria", "roots"),
    "bifurcations": (
        *("diagram", "chart", "heat-map", "orbits", "delays", "lyapunov"),
        *("special-points", "cycle"),
    ),
    "harvest": (
        *("effort-curves", "discounting", "effort-map", "steady-harvests", "comparison"),
        *("policy-effort", "policy-populations", "shadow-prices", "switching", "present-value"),
    ),
}


@dataclass(frozen=True)
class Setup:
    """A study, and all that the window shows of it."""

    study: Study
    views: tuple[str, ...]
    vary: str = ""  # the parameter of a diagram

    @property
    def workspace(self) -> str:
        """The most specialised one that has any of the views."""
        having = (name for name in reversed(VIEWS) if set(VIEWS[name]) & set(self.views))
        return next(having, next(iter(VIEWS)))


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    setup: Setup
    question: str
    choices: tuple[str, ...]  # none, if the prediction is only to be thought or discussed
    correct: int | None  # an index into `choices`
    answer: str
    reveal: Setup  # shown with the answer
    task: str  # what to try afterwards
    checks: tuple[Claim, ...]  # about the study of `reveal`

    def checked(self, progress: Progress = unwatched) -> tuple[CheckedClaim, ...]:
        memory: dict[Hashable, Any] = {}  # so that checks share their analyses
        count = len(self.checks)
        return tuple(
            check_claim(
                claim, self.reveal.study, portion(progress, n / count, (n + 1) / count), memory
            )
            for n, claim in enumerate(self.checks)
        )


@dataclass(frozen=True, eq=False)
class Lesson:
    path: Path
    title: str
    steps: tuple[Step, ...]
    model_files: tuple[Path, ...]  # those beside it that it names
    warnings: tuple[str, ...]
