"""The critical delays that `ecosim-cli equilibria` adds to each equilibrium."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from ecosim_core.cli import console
from ecosim_core.cli.printing import print_table
from ecosim_core.errors import ComputationError, InputError

if TYPE_CHECKING:
    from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibria
    from ecosim_core.model.study import Study
    from ecosim_core.progress import Progress

MOST_ROWS = 12  # of one table in a terminal; JSON has them all
MOST_WORK = 100_000  # analyses × states² × delayed states: a few seconds
TOO_LARGE = "The model is too large for its critical delays to be found unasked."


@dataclass(frozen=True)
class DelayReport:
    """The analysis of one equilibrium along one delay, or why there is none."""

    parameter: str
    outcome: DelayAnalysis | str

    def as_json(self) -> dict[str, object]:
        found = self.outcome
        if isinstance(found, str):
            unknown = dict.fromkeys(("crossings", "stable", "known_to", "always"))
            return {"parameter": self.parameter, **unknown, "note": found}
        return {
            "parameter": self.parameter,
            "crossings": [asdict(crossing) for crossing in found.crossings],
            "stable": found.stable,
            "known_to": found.known_to,
            "always": found.always,
            "note": found.note,
        }

    def show(self) -> None:
        from ecosim_core.analyses.critical_delays.figures import delay_table
        from ecosim_core.dynamics.delays.wording import delays_in_words

        if isinstance(self.outcome, str):
            console.say(f"No critical delays are given for `{self.parameter}`. {self.outcome}\n")
            return
        console.say(f"{delays_in_words(self.outcome)}\n")
        table = delay_table(self.outcome)
        if len(table.rows) and not self.outcome.always:
            print_table(table.columns, table.rows[:MOST_ROWS])
            hidden = len(table.rows) - MOST_ROWS
            console.say(f"… and {hidden} more, which --json lists.\n" if hidden > 0 else "")


def delay_reports(found: Equilibria, progress: Progress) -> list[list[DelayReport]]:
    """For each equilibrium, a report for each parameter that enters a delay."""
    from ecosim_core.dynamics.delays.crossings import delay_parameters

    study = found.study
    parameters = delay_parameters(study.model.system)
    each = len(study.states) ** 2 * len(study.model.system.lagged)
    large = len(found.equilibria) * len(parameters) * each > MOST_WORK
    return [
        [
            DelayReport(name, TOO_LARGE if large else _attempt(study, e.state, name, progress))
            for name in parameters
        ]
        for e in found.equilibria
    ]


def _attempt(
    study: Study, state: dict[str, float], parameter: str, progress: Progress
) -> DelayAnalysis | str:
    from ecosim_core.dynamics.delays.crossings import delay_analysis

    try:
        return delay_analysis(study, list(state.values()), parameter, progress=progress)
    except (ComputationError, InputError) as error:
        return str(error)
