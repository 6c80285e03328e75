"""Equilibria, each with its critical delays, as text, JSON, a table and a figure."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ecosim_core.analyses.equilibria.figures import delay_table, equilibria_table
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.analyses.phase_plane.figures import phase_space_figure
from ecosim_core.analysis import Output
from ecosim_core.dynamics.delays.critical_delays import (
    MOST_DELAY_WORK,
    delay_analysis,
    delay_parameters,
)
from ecosim_core.dynamics.delays.wording import delays_in_words
from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibria, Equilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.plotting.figure import Figure, Table

MOST_DELAYS_SHOWN = 12  # rows of one table in a terminal; JSON has them all
TOO_LARGE = "The model is too large for its critical delays to be found unasked."


class EquilibriaOutput(Output[Equilibria]):
    """The output of `equilibria`."""

    def text(self) -> Iterator[str | Table]:
        yield f"{verdict(self.result)}\n"
        if self.result.equilibria or self.result.continua:
            yield from (self.table(), "")
        # A reason that holds for every equilibrium is given once.
        for name, found in dict.fromkeys(item for own in self._delays() for item in own.items()):
            if isinstance(found, str):
                yield f"No critical delays are given for `{name}`. {found}\n"
                continue
            yield f"{delays_in_words(found)}\n"
            table = delay_table(found)
            if len(table.rows) and not found.always:
                yield replace(table, rows=table.rows[:MOST_DELAYS_SHOWN])
                hidden = len(table.rows) - MOST_DELAYS_SHOWN
                yield f"… and {hidden} more, which --json lists.\n" if hidden > 0 else ""
        yield self.result.method

    def json(self) -> dict[str, object]:
        found = self.result
        isolated = [
            {**vars(equilibrium), "delays": [delay_json(*item) for item in delays.items()]}
            for equilibrium, delays in zip(found.equilibria, self._delays(), strict=True)
        ]
        continua = [
            {
                "dimension": continuum.dimension,
                "description": continuum.description,
                "points": [
                    dict(zip(self.study.state_names, point, strict=True))
                    for point in continuum.points.tolist()
                    if all(map(math.isfinite, point))
                ],
            }
            for continuum in found.continua
        ]
        return {
            "equilibria": isolated,
            "continua": continua,
            "complete": found.complete,
            "method": found.method,
            "verdict": verdict(found),
        }

    def table(self) -> Table:
        return equilibria_table(self.result)

    def figure(self) -> Figure:
        return phase_space_figure(self.result)

    def _delays(self) -> list[dict[str, DelayAnalysis | str]]:
        """For each equilibrium and each parameter of a delay, the analysis or why there is none."""
        system, found = self.study.model.system, self.result.equilibria
        parameters = delay_parameters(system)
        work = len(found) * len(parameters) * len(system.states) ** 2 * len(system.lagged)

        def along(equilibrium: Equilibrium, name: str) -> DelayAnalysis | str:
            if work > MOST_DELAY_WORK:
                return TOO_LARGE
            state = list(equilibrium.state.values())
            try:
                return delay_analysis(self.study, state, name, progress=self.progress)
            except (ComputationError, InputError) as error:
                return str(error)

        return [{name: along(one, name) for name in parameters} for one in found]


def delay_json(parameter: str, found: DelayAnalysis | str) -> dict[str, object]:
    """The critical delays along `parameter`, or with a sentence for `found`, why there are none."""
    keys = ("crossings", "stable", "known_to", "always", "note")
    if isinstance(found, str):
        return {"parameter": parameter, **dict.fromkeys(keys), "note": found}
    return {"parameter": parameter, **{key: getattr(found, key) for key in keys}}
