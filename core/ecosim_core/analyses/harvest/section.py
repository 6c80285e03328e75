"""The report's section on optimal harvesting: Pontryagin's principle, and steady harvests.

The principle is in current values. For the advanced terms that delays add, see Göllmann, Kern and
Maurer, "Optimal control problems with delays in state and control variables subject to mixed
control–state constraints".
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from ecosim_core.analyses.equilibria.featured import found_equilibria
from ecosim_core.analyses.harvest.economics import economics_of
from ecosim_core.analyses.harvest.figures import harvests_table
from ecosim_core.analyses.harvest.results import SteadyHarvest, SteadyHarvests
from ecosim_core.analyses.harvest.steady import harvest_given
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.syntax import Typeset, walk
from ecosim_core.model.system import TIME, symbols_in
from ecosim_core.progress import portion
from ecosim_core.typesetting.algebra import tidy
from ecosim_core.typesetting.document import Block, Cell, Math
from ecosim_core.typesetting.draft import Draft, Modes
from ecosim_core.typesetting.notation import LONGEST
from ecosim_core.typesetting.prose import (
    coordinates,
    grid,
    listed,
    name_math,
    number,
    say,
    sentence,
    show,
    transposed,
)

MOST_WRITTEN = 4 * LONGEST  # of the rates and rent together, for the principle as formulas
MOST_STATES = 30  # for steady harvests; beyond, the search takes minutes
MOST_OF_A_KIND = 3  # of steady harvests; the best come first
CANCELS = 1e-7  # of its terms; what is left of a sum that is zero at the optimum


@dataclass(frozen=True)
class MaximumPrinciple:
    """The necessary conditions. Each sum is a list: the rent's term, then one for each price."""

    prices: tuple[sympy.Symbol, ...]
    hamiltonian: list[sympy.Expr]
    adjoints: list[list[sympy.Expr]]  # the rate of each price
    switching: dict[sympy.Symbol, list[sympy.Expr]]  # ∂H/∂u for each control
    linear: dict[sympy.Symbol, bool]  # whether H is linear in the control
    resting: dict[sympy.Symbol, sympy.Expr]  # each shifted symbol, when nothing changes in time


def maximum_principle(draft: Draft, modes: Modes, values: Mapping[str, float]) -> MaximumPrinciple:
    """The Hamiltonian, adjoint equations and switching functions, with `modes` held."""
    system, notation, economics = draft.system, draft.notation, draft.study.required_economics()
    prices = tuple(notation.symbol("lambda", state) for state in system.states)
    controls = [sympy.Symbol(control.name) for control in economics.controls]
    parts = [part.xreplace(modes) for part in (economics.rent, *system.rates)]
    weights = [sympy.S.One, *prices]
    variables = [*system.states, *controls, *(lag.symbol for lag in system.lagged)]
    columns = dict(zip(variables, zip(*jacobian(parts, variables), strict=True), strict=True))
    resting: dict[sympy.Symbol, sympy.Expr] = {}

    def derivative(variable: sympy.Symbol) -> list[sympy.Expr]:
        own = [tidy(entry, values, draft.check_cancelled) for entry in columns[variable]]
        return [weight * entry for weight, entry in zip(weights, own, strict=True)]

    def advanced(term: sympy.Expr, delay: sympy.Expr) -> sympy.Expr:
        times = {symbol: (symbol, delay) for symbol in (*system.states, *controls, *prices)}
        for lag in system.lagged:
            times[lag.symbol] = system.states[lag.state], delay - system.delays[lag.delay]
        shifts = {TIME: TIME + delay}
        for symbol in symbols_in([term]) & set(times):
            base, shift = times[symbol]
            shifts[symbol] = notation.at_time(base, TIME + shift) if shift != 0 else base
            resting[shifts[symbol]] = base
        discount = notation.decay(economics.discount, delay, rank=-1)
        resting[discount] = sympy.exp(-economics.discount * delay)
        return discount * term.xreplace(shifts)

    adjoints = []
    for place, state in enumerate(system.states):
        terms = derivative(state)
        for lag in system.lagged:
            if lag.state == place:
                terms += [
                    advanced(t, system.delays[lag.delay]) for t in derivative(lag.symbol) if t != 0
                ]
        adjoints.append([economics.discount * prices[place], *(-term for term in terms)])
    return MaximumPrinciple(
        prices,
        [weight * part for weight, part in zip(weights, parts, strict=True)],
        adjoints,
        {control: derivative(control) for control in controls},
        {u: all(row[0] == 0 for row in jacobian(columns[u], [u])) for u in controls},
        resting,
    )


def write(draft: Draft) -> Iterator[Block]:
    """The problem, its necessary conditions, and the steady harvests that were found."""
    economics = economics_of(draft.study)
    yield from _problem(draft)
    found = _steady(draft)
    best = None if isinstance(found, str) else next(iter(found.optimal_steady), None)
    values = draft.values_at(best.state | best.controls if best else draft.study.initial)
    modes = draft.modes(values, economics.switches)
    if not draft.system.delays:  # an advanced term would need the mode at a later time
        modes = {mode: modes[mode] for mode in modes if mode not in _seasons(draft)}
    derived = None
    if draft.notation.size([economics.rent, *draft.system.rates]) <= MOST_WRITTEN:
        derived = maximum_principle(draft, modes, values)
        point = "the steady optimum" if best else "the start"
        yield from _principle_in_words(draft, derived, draft.switch_conditions(modes, point))
    else:
        yield say(
            "The Hamiltonian, the adjoint equations and the switching function exceed the size "
            "budget as formulas, so only the numbers that follow from them are given."
        )
    if isinstance(found, str):
        yield say(f"No steady harvests are given. {found}")
        return
    draft.warnings += found.warnings
    yield from _harvests(found)
    if best:
        yield from _optimum(draft, best, derived, values)


def _seasons(draft: Draft) -> set[sympy.Symbol]:
    """The modes of switches that only time moves, which the formulas can keep as they are."""
    controls = {sympy.Symbol(control.name) for control in draft.study.required_economics().controls}
    given = {TIME, *draft.system.parameters} - controls
    for switch in draft.switches:
        if symbols_in([switch.level]) <= given:
            given.add(switch.mode)
    return given & {switch.mode for switch in draft.switches}


def _steady(draft: Draft) -> SteadyHarvests | str:
    if len(draft.system.states) > MOST_STATES:
        return f"A report seeks them only for models of up to {MOST_STATES} states."
    try:
        return harvest_given(
            draft.study, draft.known(found_equilibria), portion(draft.progress, 0.0, 0.8)
        )
    except (ComputationError, InputError) as error:
        return str(error)


def _problem(draft: Draft) -> Iterator[Block]:
    notation, economics = draft.notation, draft.study.required_economics()
    bounds: list[Cell] = []
    for control in economics.controls:
        low, high = notation.inline(control.low), notation.inline(control.high)
        name = name_math(control.name)
        latex = rf"{low.latex} \leq {name.latex} \leq {high.latex}"
        bounds.append(Math(latex, f"{low.plain} ≤ {name.plain} ≤ {high.plain}"))
    rent = notation.symbol("R")
    written = economics.written.statements[-1].body
    if sum(1 for _ in walk(written)) <= MOST_WRITTEN:
        yield say("Harvesting earns, per unit of time, the rent")
        yield show(notation.line(rent, written))
    yield say(
        *("The manager chooses ", *listed(bounds), " at each time, to maximise the present value "),
        f"of the rent at the discount rate {number(draft.study.discount_rate)}:",
    )
    factor, own = notation.inline(notation.decay(economics.discount, TIME)), notation.inline(rent)
    end = notation.inline(notation.symbol("T"))
    latex = rf"\int_{{0}}^{{{end.latex}}} {factor.latex}\,{own.latex}\,dt"
    yield show((Math(latex, f"∫ {factor.plain} {own.plain} dt from 0 to {end.plain}"),))
    yield from [say(economics.note)] if economics.note else []


def _principle_in_words(
    draft: Draft, derived: MaximumPrinciple, where: list[Cell]
) -> Iterator[Block]:
    notation, system = draft.notation, draft.system
    hamiltonian = notation.symbol("H")
    yield say(
        "Pontryagin's maximum principle gives each state a shadow price: what one more unit of it "
        "is worth, in current value. The Hamiltonian is the rent plus the worth of all growth.",
        *where,
        " A shadow price may jump where the path crosses a switch." * bool(where),
    )
    yield show(notation.line(hamiltonian, [notation.symbol("R"), *derived.hamiltonian[1:]]))
    advanced = (
        " A state also acts one delay later, which adds the advanced terms: they are discounted "
        "over the delay, and vanish once their time is past the horizon."
    )
    yield say(
        "Each price grows at the discount rate, less the Hamiltonian's slope in its state.",
        advanced * bool(system.delays),
        " The adjoint equations are",
    )
    yield show(*map(notation.line, map(notation.rate, derived.prices), derived.adjoints))
    moved = symbols_in([switch.level for switch in draft.switches])
    h = notation.inline(hamiltonian)
    for control, terms in derived.switching.items():
        name, sigma = name_math(control.name), notation.symbol("sigma", control)
        partial = Typeset(
            rf"\frac{{\partial {h.latex}}}{{\partial {name.latex}}}", f"∂{h.plain}/∂{name.plain}"
        )
        yield say("The switching function of ", name, " is the gain from a little more of it:")
        yield show(notation.line(sigma, partial, terms))
        if derived.linear[control] and control not in moved:
            rule = (
                "The Hamiltonian is linear in {}. The best value is therefore the upper bound "
                "where {} is positive and the lower bound where it is negative. A value in between "
                "is singular: the function must stay at zero."
            )
        else:
            rule = "The Hamiltonian is not linear in {}. Its maximum is at a bound, "
            rule += "on a switch, " * (control in moved) + "or where {} is zero."
        yield sentence(rule, name, notation.inline(sigma))


def _harvests(found: SteadyHarvests) -> Iterator[Block]:
    yield say(
        "Under constant controls there are four harvests of note. At the bionomic equilibrium the "
        "rent is zero, as under open access. Two others maximise the yield and the rent. At the "
        "discounted optimum the states and the shadow prices are all at rest."
    )
    table = harvests_table(found)
    rows = [list(row) for row in table.rows[: len(found.listed)]]
    kinds = [steady.kind for steady in found.listed]
    kept = [k for k, kind in enumerate(kinds) if k - kinds.index(kind) < MOST_OF_A_KIND]
    end = -1 if table.columns[-1] == "Note" else None
    numbered = [[str(count), *rows[k][:end]] for count, k in enumerate(kept, start=1)]
    yield from transposed(grid("Steady harvests", ("Number", *table.columns[:end]), numbered))
    for count, k in enumerate(kept, start=1):
        if note := found.listed[k].note:
            yield say(f"{rows[k][0]} (number {count}): {note}")
    for row in table.rows[len(found.listed) :]:
        yield say(f"{row[0]}: {row[-1]}")
    if len(kept) < len(rows):
        yield say(f"Of each kind, the table lists only the best {MOST_OF_A_KIND} that were found.")


def _steady_value(
    derived: MaximumPrinciple, terms: list[sympy.Expr], values: dict[str, float]
) -> float:
    """A sum from the principle when nothing changes in time. Zero if it cancels to rounding."""
    total = sympy.Add(*terms).xreplace(derived.resting)
    value = evaluate(total, values)
    size = sum(abs(evaluate(term, values)) for term in sympy.Add.make_args(total))
    return 0.0 if abs(value) <= CANCELS * size else value


def _optimum(
    draft: Draft, best: SteadyHarvest, derived: MaximumPrinciple | None, values: dict[str, float]
) -> Iterator[Block]:
    held = {True: "stable", False: "unstable", None: "of undecided stability"}[best.stable]
    yield say(
        f"The best steady state found has {coordinates(best.controls)}, at "
        f"{coordinates(best.state)}. It earns a rent of {number(best.rent)}, and with the controls "
        f"held there it is {held}. The principle is only a necessary condition, so a varying "
        "effort may earn more."
    )
    if derived and all(map(math.isfinite, best.shadow_prices.values())):
        notation = draft.notation
        prices = dict(zip(derived.prices, best.shadow_prices.values(), strict=True))
        values = values | {price.name: value for price, value in prices.items()}
        gains = {
            notation.symbol("sigma", control): _steady_value(derived, terms, values)
            for control, terms in derived.switching.items()
        }
        yield say("With its shadow prices put in, the formulas above give")
        yield show(*(notation.line(*pair) for pair in gains.items()))
