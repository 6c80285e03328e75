"""Why a branch ends, and what happens at a special point, in words."""

from collections.abc import Sequence

from ecosim_core.analyses.branches.arcs import Ending, Reason
from ecosim_core.analyses.branches.equations import Equations
from ecosim_core.analyses.equilibria.wording import number_text
from ecosim_core.model import names
from ecosim_core.model.wording import series

MOST_NAMED = 4  # states or values in one sentence

_ENDINGS: dict[Reason, str] = {
    "edge": "It reaches the edge of the range at {place}.",
    "closed": "It closes into a loop.",
    "crossing": "It meets the branch without {states} at {place}.",
    "negative": "Beyond {place}, {states} would be negative.",
    "singular": "Near {place}, {states} reaches zero, where the rates are not smooth.",
    "delay": "Beyond {place} a delay would be negative.",
    "jump": "It ends on a switch at {place}.",
    "unbounded": "Near {place}, {states} grows without bound.",
    "continuum": "Near {place} it goes on while the parameter all but stands still.",
    "stuck": "It could not be followed beyond {place}, where the rates are undefined or singular.",
    "long": "It was given up at {place}, after thousands of steps.",
}


def ending_in_words(equations: Equations, ending: Ending) -> str:
    place = values_in_words(equations, [float(ending.u[-1])])
    states = states_in_words(equations, ending.states)
    return _ENDINGS[ending.reason].format(place=place, states=states)


def states_in_words(equations: Equations, places: Sequence[int]) -> str:
    return _listed([equations.study.states[place].symbol for place in places])


def values_in_words(equations: Equations, values: Sequence[float]) -> str:
    """Such as "K = 2, 3.5 and 4". What only rounding keeps from zero is zero."""
    span = equations.span
    texts = (number_text(v if abs(v) > 1e-9 * span.width else 0) for v in sorted(values))
    return f"{names.display(span.name)} = {_listed(list(dict.fromkeys(texts)))}"


def _listed(words: list[str]) -> str:
    if len(words) > MOST_NAMED:
        words[MOST_NAMED - 1 :] = [f"{len(words) - MOST_NAMED + 1} more"]
    return series(words) if words else ""
