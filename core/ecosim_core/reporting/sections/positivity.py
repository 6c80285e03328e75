"""Whether populations stay non-negative. Only what is proved is claimed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import sympy

from ecosim_core.model.constants import evaluate
from ecosim_core.model.factors import per_capita
from ecosim_core.model.graph import bottom_up
from ecosim_core.model.syntax import Typeset
from ecosim_core.model.wording import listing
from ecosim_core.reporting.sections.intervals import Face, Singular
from ecosim_core.reporting.sections.model import rate_of
from ecosim_core.reporting.sections.work import Work
from ecosim_core.typesetting.algebra import MOST_NODES, fraction, length
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.notation import LONGEST
from ecosim_core.typesetting.prose import coordinates, formula, name_math, number, say, show

MOST_ARGUED = 8  # states whose formulas are shown
TRIED_SCALES = (1.0, 0.0, 0.01, 100.0)  # of the other initial values, in search of a way out
PLAINLY_NEGATIVE = -1e-9  # a rate above this might be the rounding of a zero
JUST_BELOW = -1e-100  # where a switch at zero could still turn the state back

Outcome = Literal["proportional", "inflow", "conditional", "leaves", "unknown"]


@dataclass(frozen=True)
class Finding:
    state: sympy.Symbol
    outcome: Outcome
    formula: sympy.Expr  # the growth per head, or else the rate where the state is zero
    obstacle: sympy.Expr | None = None  # what might make the growth per head infinite
    witness: dict[str, float] | None = None  # a point from which the state turns negative


def findings(work: Work) -> list[Finding]:
    found, values = list[Finding](), work.study.values
    for state, rate in zip(work.system.states, work.system.rates, strict=True):
        work.progress(len(found) / len(work.system.states))
        found.append(_finding(work, state, rate, values))
    return found


def _finding(
    work: Work, state: sympy.Symbol, rate: sympy.Expr, values: dict[str, float]
) -> Finding:
    if (growth := per_capita(rate, state)) is not None:
        try:
            Face(work, state, values, lipschitz=False).range(growth)
        except Singular as singular:
            return Finding(state, "conditional", growth, singular.part)
        return Finding(state, "proportional", growth)
    face, proved = Face(work, state, values, lipschitz=True), False
    with suppress(Singular):
        proved = face.range(rate)[0] >= 0
        short = length(rate) <= MOST_NODES  # SymPy's substitution is slow on a longer one
        edge = _on_face(rate.xreplace(face.settled_modes()), state) if short else rate
        if not proved and not work.system.switches:
            edge = fraction(edge, work.values_at(work.study.initial), work.pulse)
            proved = face.range(edge)[0] >= 0
    if proved:
        return Finding(state, "inflow", edge)
    for scale in TRIED_SCALES:
        point = {name: scale * value for name, value in work.study.initial.items()}
        point[state.name] = 0.0
        sides = (work.values_at(point | {state.name: x}) for x in (0.0, JUST_BELOW))
        if all(evaluate(rate, side) < PLAINLY_NEGATIVE for side in sides):
            return Finding(state, "leaves", rate, witness=point)
    return Finding(state, "unknown", rate)


def _on_face(rate: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    edge = rate.xreplace({state: sympy.S.Zero})
    return edge.xreplace({n: sympy.S.Zero for n in bottom_up([edge]) if n.is_Pow and n.base == 0})


def write(work: Work) -> Iterator[Block]:
    if not work.study.model.nonnegative:
        yield say("The model's states may take either sign, so positivity is not examined.")
        return
    found = findings(work)
    yield say(
        "A population can turn negative only by passing through zero, so each rate is examined "
        "where its own state is zero and no other, present or past, is negative."
    )
    if any(finding.outcome in ("proportional", "conditional") for finding in found):
        yield say(
            "A rate that is the state times a growth per head cannot bring it to zero while that "
            "growth is finite, because for such a state"
        )
        notation = work.notation
        u, g, s = (notation.inline(notation.symbol(letter)) for letter in "ugs")
        yield show(
            formula(
                *(f"{u.latex}(t)", f"{u.plain}(t)"),
                rf"= {u.latex}(0)\,\exp\left(\int_{{0}}^{{t}} {g.latex}\,d{s.latex}\right)",
                f"= {u.plain}(0) exp(∫ {g.plain} d{s.plain} from 0 to t)",
            )
        )
    doubtful_first = sorted(found, key=lambda f: f.outcome in ("proportional", "inflow"))
    for finding in found if len(found) <= MOST_ARGUED else doubtful_first[:MOST_ARGUED]:
        yield from _argument(work, finding)
    if len(found) > MOST_ARGUED:
        yield say(f"The other {len(found) - MOST_ARGUED} states were examined in the same way.")
    yield say(_conclusion(work, found))


def _argument(work: Work, finding: Finding) -> Iterator[Block]:
    notation, name = work.notation, name_math(finding.state.name)
    if finding.witness is not None:
        rate = number(evaluate(finding.formula, work.values_at(finding.witness)))
        start = "" if work.system.autonomous else " and t = 0"
        point = f"{coordinates(finding.witness)}{start}"
        yield say("The rate of ", name, f" is {rate} at {point}, so from there it turns negative.")
        return
    if finding.outcome == "unknown":
        yield say(
            "Where ", name, " is zero, its rate was not shown to be regular and non-negative."
        )
        return
    short = notation.size([finding.formula]) <= LONGEST
    ending = ":" if short else ". The formula exceeds the size budget."
    if finding.outcome == "inflow":
        yield say("Where ", name, " is zero, its rate is not negative", ending)
        line = notation.line(rate_of(finding.state.name), finding.formula)
        yield from [show(line + formula(r"\geq 0", "≥ 0") * (finding.formula != 0))] * short
        return
    caveat: list[Cell] = [" is finite as ", name, " nears zero"]
    if finding.obstacle is not None:
        caveat = [" was not shown to be finite everywhere"]
        if notation.size([finding.obstacle]) <= LONGEST // 10:
            caveat += [", because of ", notation.inline(finding.obstacle)]
    yield say("The growth per head of ", name, *caveat, ending)
    rate_head = rate_of(finding.state.name)
    head = Typeset(
        rf"\frac{{1}}{{{name.latex}}}{rate_head.latex}", f"({rate_head.text})/{name.plain}"
    )
    yield from [show(notation.line(head, finding.formula))] if short else []


def _conclusion(work: Work, found: list[Finding]) -> str:
    def those(outcome: Outcome) -> str:
        states = [finding.state.name for finding in found if finding.outcome == outcome]
        return listing(states) if states else ""

    start = "initial values and history" if work.system.delays else "initial values"
    if leaving := those("leaves"):
        return (
            f"So the model does not keep populations non-negative: {leaving} can pass below zero "
            f"from some {start}."
        )
    if unknown := those("unknown"):
        return f"That populations stay non-negative is therefore not shown, because of {unknown}."
    if conditional := those("conditional"):
        return (
            f"So from non-negative {start} the populations stay non-negative as long as the growth "
            f"per head of {conditional} stays finite. That it always does is not shown."
        )
    strict = all(finding.outcome == "proportional" for finding in found)
    return (
        f"So at the current values, populations with non-negative {start} stay non-negative for "
        "as long as the solution exists." + " One that starts positive stays positive." * strict
    )
