"""The report's section on the optimal policy."""

from collections.abc import Iterator

from ecosim_core.analyses.policy import figures
from ecosim_core.analyses.policy.policy import policy
from ecosim_core.analyses.policy.results import verdict
from ecosim_core.typesetting.document import Block, FigureBlock
from ecosim_core.typesetting.draft import Draft
from ecosim_core.typesetting.prose import number, say, table_blocks


def write(draft: Draft) -> Iterator[Block]:
    """The best policy found, compared with simpler ones, and its figures."""
    found = policy(draft.study, progress=draft.progress)
    draft.warnings += found.warnings
    draft.settings.append(("Horizon of the policy", repr(found.horizon)))
    yield say(
        f"The best effort up to t = {number(found.horizon)} was sought numerically, by direct "
        "collocation from several first guesses, and its value comes from simulating it. "
        f"It is the best found, and is not proved to be the best of all. {verdict(found)}"
    )
    if found.sell_off is not None:
        yield say(
            f"From t = {number(found.sell_off)} the stock is sold off, as nothing counts later."
        )
    yield from map(say, found.warnings)
    yield from table_blocks(figures.comparison_table(found))
    yield from table_blocks(figures.stretch_table(found))
    yield FigureBlock(figures.effort_figure(found), "The effort under the best policy found.")
    yield FigureBlock(figures.population_figure(found), "The populations under that policy.")
    yield FigureBlock(figures.switching_figure(found), "The switching function along it.")
