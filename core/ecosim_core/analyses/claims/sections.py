"""The report's sections on what the model file states: conditions, bounds and claims."""

from collections import Counter
from collections.abc import Iterator

from ecosim_core.analyses.claims.claims import CheckedClaim, check_claims
from ecosim_core.analyses.claims.conditions import bounds, conditions
from ecosim_core.analyses.claims.figures import claims_table, conditions_table
from ecosim_core.analyses.equilibria.featured import found_equilibria
from ecosim_core.typesetting.document import Block
from ecosim_core.typesetting.draft import Draft, shared
from ecosim_core.typesetting.prose import say, table_blocks


def write_conditions(draft: Draft) -> Iterator[Block]:
    """A table of the stated conditions and bounds, evaluated at the current values."""
    study, stated = draft.study, draft.study.model.statements
    if not (stated.conditions or stated.bounds):
        yield say("The model file states no conditions or bounds.")
        return
    yield say(
        "The model file states the following. Each is evaluated at the current values, and is not "
        "proved here.",
        " A bound is compared with one run, from the initial values." * bool(stated.bounds),
    )
    checked = conditions(study, lambda: found_equilibria(draft))
    limits = bounds(study, draft.run) if stated.bounds else ()
    yield from table_blocks(conditions_table(checked, limits), "At the current values", whole=True)


@shared
def checked_claims(draft: Draft) -> tuple[CheckedClaim, ...]:
    """The outcome of each claim in the model file, which the finished report also carries."""
    return check_claims(draft.study, progress=draft.progress)


def write_claims(draft: Draft) -> Iterator[Block]:
    """A table of the published claims, each computed afresh."""
    claims = checked_claims(draft)
    if not claims:
        yield say("The model file states no claims.")
        return
    counts = Counter(claim.outcome for claim in claims)
    tally = "; ".join(f"{outcome}: {count}" for outcome, count in counts.most_common())
    yield say(
        "Each claim in the model file was computed afresh from the equations, at its own values "
        f"and not at the current ones ({tally})."
    )
    yield from table_blocks(claims_table(claims), "The claims and their outcomes", whole=True)
