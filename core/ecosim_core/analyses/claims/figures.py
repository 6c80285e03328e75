"""Claims, conditions and bounds as tables, and bounds on a time series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecosim_core.analyses.claims.conditions import CheckedBound, CheckedCondition
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.model import names
from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Colour, Curve, Figure, Layer, Table

if TYPE_CHECKING:  # drawing a bound must not load every analysis
    from ecosim_core.analyses.claims.claims import CheckedClaim

_FAR = 10  # times the run's reach; drawing a bound beyond it would flatten the curves
_HOLDS = {True: "holds", False: "fails", None: "undefined"}
_KEPT = {True: "kept", False: "broken", None: "not yet"}


def claims_table(claims: Sequence["CheckedClaim"]) -> Table:
    """Each claim's outcome, with its printed and computed values."""
    rows = tuple(
        (one.outcome, one.claim, one.printed_text, one.computed_text, names.unquoted(one.note))
        for one in claims
    )
    return Table("Published claims", ("Outcome", "Claim", "Printed", "Computed", "Note"), rows)


def conditions_table(
    conditions: Sequence[CheckedCondition], bounds: Sequence[CheckedBound] = ()
) -> Table:
    """Whether each condition holds and each bound is kept, with the values that decide it."""
    rows = [(_HOLDS[c.holds], c.formula, names.unquoted(c.detail), c.text) for c in conditions]
    for bound in bounds:
        detail = names.unquoted(bound.detail)
        if bound.limit is None:
            rows.append(("not applied", bound.formula, detail, bound.text))
        else:
            outcome = "" if bound.values is None else _KEPT[bound.kept]
            rows.append((outcome, bound.formula, f"{_valued(bound)}. {detail}".strip(), bound.text))
    return Table("Conditions and bounds", ("Now", "Statement", "Values", "Meaning"), tuple(rows))


def with_bounds(figure: Figure, run: Trajectory, bounds: Sequence[CheckedBound]) -> Figure:
    """The time series of `run` with the bounds that were checked against it.

    One for all t is dashed. One on the long run is dotted, and spans only the second half.
    """
    layers, notes = list(figure.layers), [figure.note]
    for bound in bounds:
        if bound.limit is None or bound.values is None:
            notes.append(f"Not drawn: {bound.formula}.")
            continue
        reach = max(np.abs(run.values).max(), np.abs(bound.values).max())
        if abs(bound.limit) > _FAR * reach and not figure.y.log:
            notes.append(f"{_label(bound)}: off the plot.")
        else:
            layers += _layers(bound, bound.limit, bound.values, run)
    return replace(figure, layers=tuple(layers), note=" ".join(filter(None, notes)))


def _layers(bound: CheckedBound, limit: float, values: Floats, run: Trajectory) -> Iterator[Layer]:
    colour: Colour = "ink" if bound.state is None else bound.state
    if bound.state is None:
        yield Curve(run.t, values, bound.subject, colour, weight="thin")
    span = run.t[-1] * np.array([0.5 * bound.eventually, 1.0])
    yield Curve(
        span, np.full(2, limit), _label(bound), colour, "dotted" if bound.eventually else "dashed"
    )


def _label(bound: CheckedBound) -> str:
    return f"{_valued(bound)} {'eventually' if bound.eventually else 'for all t'}"


def _valued(bound: CheckedBound) -> str:
    return f"{bound.subject} {'≤' if bound.upper else '≥'} {number(bound.limit or 0.0, 4)}"
