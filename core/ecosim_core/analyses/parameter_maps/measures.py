"""What a map can show."""

import re
from dataclasses import dataclass

from ecosim_core.errors import InputError
from ecosim_core.model import names


@dataclass(frozen=True)
class Measure:
    """A quantity that can be mapped over two parameters."""

    name: str
    title: str
    description: str
    simulated: bool  # whether each cell is a run from the study's initial values
    default_count: int  # values of each parameter
    title_of_state: str = ""  # with a gap for its symbol, if it can be asked of one state
    synonyms: tuple[str, ...] = ()

    @property
    def of_state(self) -> bool:
        """Whether the state matters so much that a user should be asked for it."""
        return self.simulated and bool(self.title_of_state)


MEASURES = {
    measure.name: measure
    for measure in (
        Measure(
            "stability",
            "Stability",
            "Which equilibria are stable, as named regions.",
            simulated=False,
            default_count=200,
            synonyms=("stable", "regions"),
        ),
        Measure(
            "equilibria",
            "Number of equilibria",
            "How many isolated equilibria there are, stable or not.",
            simulated=False,
            default_count=200,
            title_of_state="Number of equilibria with {} present",
            synonyms=("count", "equilibrium-count", "equilibria-count", "n-equilibria"),
        ),
        Measure(
            "amplitude",
            "Amplitude",
            "A state's highest value minus its lowest, once the run has settled.",
            simulated=True,
            default_count=41,
            title_of_state="Amplitude of {}, peak to trough",
        ),
        Measure(
            "period",
            "Period",
            "The period of the cycle that the run settles on.",
            simulated=True,
            default_count=41,
        ),
        Measure(
            "lowest",
            "Lowest population",
            "How low a population falls, once the run has settled.",
            simulated=True,
            default_count=41,
            title_of_state="Lowest value of {}",
            synonyms=("min", "minimum", "min-population", "minimum-population"),
        ),
        Measure(
            "lyapunov",
            "Largest Lyapunov exponent",
            "How fast nearby runs part: positive in chaos, zero on a cycle, negative at rest.",
            simulated=True,
            default_count=25,
            synonyms=("lyapunov-exponent", "largest-lyapunov", "chaos"),
        ),
    )
}


def measure_named(text: str) -> Measure:
    """The measure with this name, title or synonym, or an `InputError` that lists them."""
    for measure in MEASURES.values():
        if _plain(text) in (measure.name, _plain(measure.title), *measure.synonyms):
            return measure
    hint = names.suggestion(str(text), MEASURES) or "."
    raise InputError(f"There is no measure `{text}`{hint} The measures are {', '.join(MEASURES)}.")


def _plain(text: str) -> str:
    return re.sub(r"[\s_]+", "-", str(text).strip().lower())
