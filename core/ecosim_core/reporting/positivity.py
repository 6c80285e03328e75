"""The section on whether populations stay non-negative. Only what is proved is claimed.

The proof bounds each rate by interval arithmetic, on the face of the non-negative orthant where its
own state is zero.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import sympy

from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.factors import per_capita
from ecosim_core.model.features import Feature
from ecosim_core.model.printing import rate_of
from ecosim_core.model.syntax import Typeset
from ecosim_core.model.system import Select, SwitchKind, bottom_up, symbols_in
from ecosim_core.model.wording import listing
from ecosim_core.typesetting.algebra import MOST_NODES, fraction, length
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.draft import Draft, Modes
from ecosim_core.typesetting.notation import LONGEST
from ecosim_core.typesetting.prose import coordinates, formula, name_math, number, say, show

Interval = tuple[float, float]  # an infinite end is never reached

_RISING: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("exp", "log", "atan", "tanh", "sinh")
}
MOST_ARGUED = 8  # states whose formulas are shown
TRIED_SCALES = (1.0, 0.0, 0.01, 100.0)  # of the other initial values, in search of a way out
PLAINLY_NEGATIVE = -1e-9  # a rate above this might be the rounding of a zero
JUST_BELOW = -1e-100  # where a switch at zero could still turn the state back

Outcome = Literal["proportional", "inflow", "conditional", "leaves", "unknown"]
"""The rate is the state times a finite growth; is not negative at zero; is the state times a growth
that may be infinite; is negative at zero somewhere; or none of these was shown."""


class Singular(Exception):
    """`part` may reach a value, such as a divisor's zero, at which the formula is not regular."""

    def __init__(self, part: sympy.Expr) -> None:
        self.part = part


class OrthantFace:
    """Interval arithmetic where `state` is zero and no other state, nor the time, is negative.

    With `lipschitz`, an infinite derivative in the state is singular too.
    """

    def __init__(
        self, draft: Draft, state: sympy.Symbol, values: dict[str, float], *, lipschitz: bool
    ):
        self._state, self._values, self._lipschitz = state, values, lipschitz
        self._switches = {switch.mode: switch for switch in draft.system.switches}
        self._known: dict[sympy.Expr, Interval] = {state: (0.0, 0.0)}

    def settled_modes(self) -> Modes:
        """The modes met so far that are the same all over the face, and beside it."""
        ranges = {mode: self._known[mode] for mode in self._switches if mode in self._known}
        return {m: sympy.Integer(int(low)) for m, (low, high) in ranges.items() if low == high}

    def range(self, node: sympy.Expr) -> Interval:
        """Bounds on the expression. Raises `Singular` if it may not be regular on the face."""
        if node not in self._known:
            low, high = self._range(node)
            if not low <= high or low == math.inf or high == -math.inf:
                raise Singular(node)
            self._known[node] = low, high
        return self._known[node]

    def _range(self, node: sympy.Expr) -> Interval:
        if node in self._switches:
            return self._mode(node)
        if node.is_Symbol and node.name not in self._values:
            return 0.0, math.inf  # a state, present or past, or the time
        if not node.args:
            return (value := evaluate(node, self._values)), value
        if isinstance(node, Select):
            low, high = self.range(node.args[0])
            open_ = (
                node.args[2:] if low == high == 0 else node.args[1 : 3 if low <= 0 <= high else 2]
            )
            lows, highs = zip(*map(self.range, open_), strict=True)
            return min(lows), max(highs)
        parts = [self.range(argument) for argument in node.args]
        if node.is_Add:
            return sum(low for low, _ in parts), sum(high for _, high in parts)
        if node.is_Mul:
            return reduce(_product, parts)
        return self._power(node, *parts) if node.is_Pow else _function(node, parts[0])

    def _mode(self, mode: sympy.Symbol) -> Interval:
        switch = self._switches[mode]
        low, high = self.range(switch.level)
        moves = any(symbol.name not in self._values for symbol in symbols_in([switch.level]))
        if switch.kind is SwitchKind.FLOOR:
            first = low if math.isinf(low) else math.ceil(low) - 1 if moves else math.floor(low)
            return first, high if math.isinf(high) else math.floor(high)
        if not moves and low == 0:
            return (on := float(switch.kind is SwitchKind.NONNEGATIVE)), on
        return float(low > 0), float(high >= 0)  # a level that touches zero may be on either side

    def _power(self, node: sympy.Expr, base: Interval, exponent: Interval) -> Interval:
        (low, high), power = base, exponent[0]
        if power != exponent[1]:
            if low <= 0:
                raise Singular(node.base)
            return _rising("exp", _product(_rising("log", base), exponent))
        touches, whole = low <= 0 <= high, float(power).is_integer()
        steep = self._lipschitz and 0 < power < 1 and self._state in symbols_in([node.base])
        if (touches and (power < 0 or steep)) or (low < 0 and not whole):
            raise Singular(node.base)
        try:
            ends = [low**power, high**power, *([0.0] if touches and power > 0 else [])]
        except OverflowError:
            raise Singular(node) from None
        return min(ends), max(ends)


def _product(first: Interval, second: Interval) -> Interval:
    ends = [a * b if a and b else 0.0 for a in first for b in second]
    return min(ends), max(ends)


def _rising(name: str, argument: Interval) -> Interval:
    def at(end: float) -> float:
        with suppress(OverflowError):
            return _RISING[name](end)
        return math.copysign(math.inf, end)

    return at(argument[0]), at(argument[1])


def _function(node: sympy.Expr, argument: Interval) -> Interval:
    name, (low, high) = type(node).__name__, argument
    if name in _RISING and (name != "log" or low > 0):
        return _rising(name, argument)
    if name in ("sin", "cos", "tan") and low == high:
        return (value := getattr(math, name)(low)), value
    if name in ("sin", "cos", "cosh"):
        return (1.0, math.inf) if name == "cosh" else (-1.0, 1.0)
    raise Singular(node.args[0] if name == "log" else node)


@dataclass(frozen=True)
class Finding:
    """What was shown about one state."""

    state: sympy.Symbol
    outcome: Outcome
    formula: sympy.Expr  # the growth per head, or else the rate where the state is zero
    obstacle: sympy.Expr | None = None  # what might make the growth per head infinite
    witness: dict[str, float] | None = None  # a point from which the state turns negative


def findings(draft: Draft) -> list[Finding]:
    """One finding for each state, in the model's order."""
    found, values = list[Finding](), draft.study.values
    for state, rate in zip(draft.system.states, draft.system.rates, strict=True):
        draft.progress(len(found) / len(draft.system.states))
        found.append(_finding(draft, state, rate, values))
    return found


def _finding(
    draft: Draft, state: sympy.Symbol, rate: sympy.Expr, values: dict[str, float]
) -> Finding:
    if (growth := per_capita(rate, state)) is not None:
        try:
            OrthantFace(draft, state, values, lipschitz=False).range(growth)
        except Singular as singular:
            return Finding(state, "conditional", growth, singular.part)
        return Finding(state, "proportional", growth)
    face, proved = OrthantFace(draft, state, values, lipschitz=True), False
    with suppress(Singular):
        proved = face.range(rate)[0] >= 0
        short = length(rate) <= MOST_NODES  # SymPy's substitution is slow on a longer one
        edge = _on_face(rate.xreplace(face.settled_modes()), state) if short else rate
        if not proved and not draft.system.switches:
            edge = fraction(edge, draft.values_at(draft.study.initial), draft.check_cancelled)
            proved = face.range(edge)[0] >= 0
    if proved:
        return Finding(state, "inflow", edge)
    for scale in TRIED_SCALES:
        point = {name: scale * value for name, value in draft.study.initial.items()}
        point[state.name] = 0.0
        sides = (draft.values_at(point | {state.name: x}) for x in (0.0, JUST_BELOW))
        if all(evaluate(rate, side) < PLAINLY_NEGATIVE for side in sides):
            return Finding(state, "leaves", rate, witness=point)
    return Finding(state, "unknown", rate)


def _on_face(rate: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    edge = rate.xreplace({state: sympy.S.Zero})
    return edge.xreplace({n: sympy.S.Zero for n in bottom_up([edge]) if n.is_Pow and n.base == 0})


def write(draft: Draft) -> Iterator[Block]:
    """The argument for each state, and the conclusion for the model."""
    if not draft.study.model.nonnegative:
        yield say("The model's states may take either sign, so positivity is not examined.")
        return
    found = findings(draft)
    yield say(
        "A population can turn negative only by passing through zero, so each rate is examined "
        "where its own state is zero and no other, present or past, is negative."
    )
    if any(finding.outcome in ("proportional", "conditional") for finding in found):
        yield say(
            "A rate that is the state times a growth per head cannot bring it to zero while that "
            "growth is finite, because for such a state"
        )
        notation = draft.notation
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
        yield from _argument(draft, finding)
    if len(found) > MOST_ARGUED:
        yield say(f"The other {len(found) - MOST_ARGUED} states were examined in the same way.")
    yield say(_conclusion(draft, found))


def _argument(draft: Draft, finding: Finding) -> Iterator[Block]:
    notation, name = draft.notation, name_math(finding.state.name)
    if finding.witness is not None:
        rate = number(evaluate(finding.formula, draft.values_at(finding.witness)))
        forced = Feature.FORCING in draft.study.features_varying(draft.study.values)
        start = " and t = 0" if forced else ""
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


def _conclusion(draft: Draft, found: list[Finding]) -> str:
    def those(outcome: Outcome) -> str:
        states = [finding.state.name for finding in found if finding.outcome == outcome]
        return listing(states) if states else ""

    start = "initial values and history" if draft.system.delays else "initial values"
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
