"""The search for equilibria at chosen values of the parameter, and what it could not do."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.analyses.branches.equations import Equations
from ecosim_core.analyses.equilibria.equilibria import FORCED, search
from ecosim_core.analyses.equilibria.starts import typical_sizes
from ecosim_core.analyses.equilibria.wording import number_text
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.dynamics.stability.findings import Findings
from ecosim_core.errors import InputError
from ecosim_core.model import names

MIDDLE = 0.4871  # of the range; no simple fraction, since models degenerate at round values
EXACT_VALUES = 8  # searched inside the range, where a search is exact and takes milliseconds
SMALL = 4  # states; with more, a search that is not exact takes seconds
MOST_EXACT, MOST_SMALL, MOST_LARGE = 120, 10, 4  # searches in all
INSET = 1.013e-6  # of the range; its very ends are often degenerate, as K = 0 is
NEAR_ENDS = (INSET, 1 - INSET)


@dataclass
class Searches:
    equations: Equations
    pulse: Pulse
    results: dict[float, Findings | str] = field(default_factory=dict)  # or why there are none

    @property
    def exact(self) -> bool:
        return all(r.complete for r in self.results.values() if isinstance(r, Findings))

    @property
    def affordable(self) -> int:
        """How many more searches are worth their time."""
        most = (
            MOST_EXACT if self.exact else MOST_SMALL if self.equations.size <= SMALL else MOST_LARGE
        )
        return max(most - len(self.results), 0)

    @property
    def forced(self) -> bool:
        return any(result is FORCED for result in self.results.values())

    def across(self) -> list[Floats]:
        """Equilibria at values spread over the range, from the middle outwards."""
        found = self._at_shares([MIDDLE])
        if self.forced or (found and not self.equations.moves_equilibria and self._delays_hold()):
            return found
        count = EXACT_VALUES if self.exact else 2 * (self.equations.size <= SMALL)
        shares = (np.arange(count) + MIDDLE) / max(count, 1)
        ordered = sorted(shares.tolist(), key=lambda share: abs(share - 0.5))
        return found + self._at_shares([*ordered, *NEAR_ENDS])

    def at(self, values: Iterable[float]) -> list[Floats]:
        found = []
        for value in values:
            result = self.results[value] = self._search(value)
            if isinstance(result, Findings):
                found += [np.append(point.state, value) for point in result.points]
        return found

    def sizes(self, found: list[Floats]) -> Floats:
        """The usual size of each state among the equilibria `found`."""
        sizes = typical_sizes(self.equations.study)
        for place, column in enumerate(np.abs(np.array(found)).T[:-1]):
            if column.any():
                sizes[place] = np.median(column[column > 0])
        return sizes

    def warnings(self) -> list[str]:
        """One sentence for each kind of trouble, with the values at which it was met."""
        if self.forced:
            return list(FORCED.warnings)
        span = self.equations.span
        if self.exact and self.equations.moves_equilibria:
            self.at([span.low, span.high])
        troubles: dict[str, list[float]] = {}
        for value, result in sorted(self.results.items()):
            for trouble in _troubles(result):
                troubles.setdefault(trouble, []).append(value)
        return [self._placed(trouble, values) for trouble, values in troubles.items()]

    def _at_shares(self, shares: Iterable[float]) -> list[Floats]:
        span = self.equations.span
        return self.at(span.low + share * span.width for share in shares)

    def _delays_hold(self) -> bool:
        span = self.equations.span
        try:
            for value in (span.low, span.high):
                self.equations.study_at(value)
        except InputError:
            return False
        return True

    def _search(self, value: float) -> Findings | str:
        try:
            study = self.equations.study_at(value)
        except InputError:
            return "A delay is negative or undefined."
        found = search(study, lambda _: self.pulse())
        if found is FORCED or found.points or found.continua or found.warnings:
            return found
        probes = np.append(typical_sizes(study), value) * np.ones((9, 1))
        probes[:, :-1] *= np.logspace(-4, 4, 9)[:, None]
        defined = np.isfinite(self.equations.rates(probes)).all(axis=1).any()
        return found if defined else "The rates are undefined at these parameter values."

    def _placed(self, trouble: str, values: list[float]) -> str:
        symbol = names.display(self.equations.span.name)
        first, last = number_text(values[0]), number_text(values[-1])
        if len(values) == len(self.results):
            return trouble
        if first == last:
            return f"At {symbol} = {first}: {trouble}"
        return f"At {len(values)} values of {symbol} tried, from {first} to {last}: {trouble}"


def _troubles(result: Findings | str) -> list[str]:
    if isinstance(result, str):
        return [result]
    continuum = "There is a line or surface of equilibria, which the diagram leaves out."
    return [*result.warnings, *([continuum] if result.continua else [])]
