"""The report's section on the equilibria: their table, and the formula for each."""

import math
from collections.abc import Iterator, Sequence

import sympy

from ecosim_core.analyses.equilibria.closed_forms import AGREES, ClosedForm, closed_form
from ecosim_core.analyses.equilibria.featured import featured, found_equilibria, number_of
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.model import wording
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.features import Feature
from ecosim_core.model.system import symbols_in
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.draft import Draft
from ecosim_core.typesetting.prose import (
    MOST_COLUMNS,
    MOST_ROWS,
    grid,
    listed,
    name_math,
    say,
    show,
    transposed,
)

MOST_DERIVED = 10  # equilibria whose formulas are sought
MOST_CELLS = 240  # in the table of a large model
_DEGREES = {2: "quadratic", 3: "cubic", 4: "quartic"}


def write_equilibria(draft: Draft) -> Iterator[Block]:
    """The table of equilibria, and the closed form or polynomial that gives each."""
    found = found_equilibria(draft)
    if Feature.FORCING in found.study.features:
        yield say(*found.warnings)
        return
    past = ", and each delayed state equals its present value" * bool(draft.system.delays)
    scope = " Only those with no negative state are listed." * draft.study.model.nonnegative
    yield say(f"At an equilibrium every rate is zero{past}.{scope} {found.method}")
    yield from _equilibria_table(draft)
    for continuum in found.continua:
        shape = wording.shape(continuum.dimension)
        yield say(f"There is a {shape} of equilibria: {continuum.description}.")
    groups, unsolved = _grouped(draft)
    for solved, members in groups:
        yield from _derivation(draft, solved, members)
    if unsolved:
        yield say(
            f"For {_numbered(draft, unsolved)} no formula was found within the size budget, so "
            "only numbers are given."
        )
    if len(found.equilibria) > MOST_DERIVED:
        yield say(f"Formulas were sought for the first {MOST_DERIVED} equilibria only.")
    yield say(verdict(found))


def _grouped(draft: Draft) -> tuple[list[tuple[ClosedForm, list[Equilibrium]]], list[Equilibrium]]:
    """Equilibria that share their formulas, and those that have none."""

    def case(equilibrium: Equilibrium) -> object:
        absent = [value == 0 for value in equilibrium.state.values()]
        return absent, draft.modes(draft.values_at(equilibrium.state))

    groups: list[tuple[ClosedForm, list[Equilibrium]]] = []
    unsolved = []
    for count, equilibrium in enumerate(found_equilibria(draft).equilibria[:MOST_DERIVED]):
        draft.progress(0.6 + 0.4 * count / MOST_DERIVED)
        own, values = closed_form(draft, equilibrium.state), draft.values_at(equilibrium.state)
        for solved, members in groups:
            shared = solved == own or (solved.coefficients and solved.fits(values))
            if shared and case(members[0]) == case(equilibrium):
                members.append(equilibrium)
                break
        else:
            if own is None:
                unsolved.append(equilibrium)
            else:
                groups.append((own, [equilibrium]))
    return groups, unsolved


def _equilibria_table(draft: Draft) -> Iterator[Block]:
    every, states = found_equilibria(draft).equilibria, draft.study.state_names
    if not every:
        return
    room = min(MOST_ROWS, max(MOST_CELLS // len(states), 2))
    shown = [e for k, e in enumerate(every) if k < room or e in featured(draft)]
    shown += [e for e in every if e.stable and e not in shown][:room]
    rows: list[Sequence[Cell | float]] = [
        (str(number_of(draft, e)), *e.state.values(), STABILITY_WORDS[e.stable], e.kind)
        for e in shown
    ]
    head: Sequence[Cell] = ("Equilibrium", *map(name_math, states), "Stability", "Type")
    table = grid("The isolated equilibria at the current values", head, rows)
    yield from [table] if len(head) <= MOST_COLUMNS else transposed(table)
    if len(shown) < len(every):
        yield say(f"{len(every) - len(shown)} more were found, and are left out of the table.")
    for note in dict.fromkeys(e.note for e in shown if e.note):
        yield say(f"{_numbered(draft, [e for e in shown if e.note == note]).capitalize()}: {note}")


def _numbered(draft: Draft, members: list[Equilibrium]) -> str:
    places = wording.series(str(number_of(draft, member)) for member in members)
    return f"{'equilibrium' if len(members) == 1 else 'equilibria'} {places}"


def _derivation(draft: Draft, solved: ClosedForm, members: list[Equilibrium]) -> Iterator[Block]:
    notation, state = draft.notation, members[0].state
    values = draft.values_at(state)
    stars = {x: notation.starred(x) for x in draft.system.states}
    opening: list[Cell] = [f"At {_numbered(draft, members)},"]
    absent = [name for name, value in state.items() if value == 0]
    if len(absent) == len(state):
        yield say(*opening, " every state is zero.")
        return
    if len(absent) > MOST_COLUMNS:
        opening.append(f" where {len(absent)} states are zero,")
    elif absent:
        verb = " is zero," if len(absent) == 1 else " are zero,"
        opening += [" where ", *listed([name_math(name) for name in absent]), verb]
    if solved.fixed and all(values[p.name] == 0 for p in solved.fixed):
        zeros = listed([name_math(p.name) for p in solved.fixed])
        opening += [" and with " if absent else " with ", *zeros, " at zero,"]
    elif solved.fixed:
        opening.append(" no short formula holds for all parameters. With their values put in,")
    where = draft.switch_conditions(draft.modes(values))
    if solved.unknown is None:
        yield say(*opening, " the equations can be solved in closed form.", *where)
    else:
        opening += [" ", notation.inline(stars[solved.unknown])]
        if solved.equation is not None:
            yield say(*opening, " solves this equation, numerically.", *where)
            yield show(notation.line(solved.equation.xreplace(stars), 0))
        else:
            order = len(solved.coefficients) - 1
            kind = _DEGREES.get(order, f"polynomial of degree {order}")
            yield say(*opening, f" is a root of a {kind}.", *where)
            yield from _polynomial_and_roots(draft, solved, members)
    if solved.steps and solved.unknown is not None:
        yield say("The other states follow from it:" if solved.steps[1:] else "It then gives")
    lines = []
    for x, formula in solved.steps:
        shown = formula.xreplace(stars) if symbols_in([formula]) else formula
        value = [evaluate(formula, values)] * (len(members) == 1)
        lines.append(notation.line(stars[x], shown, *value))
    yield from [show(*lines)] if lines else []


def _polynomial_and_roots(
    draft: Draft, solved: ClosedForm, members: list[Equilibrium]
) -> Iterator[Block]:
    notation, values = draft.notation, draft.study.values
    star = notation.starred(solved.unknown)
    numbers = [evaluate(coefficient, values) for coefficient in solved.coefficients]
    letters = [notation.symbol("C", k) if c != 0 else c for k, c in enumerate(solved.coefficients)]
    lines = [notation.line([c * star**k for k, c in enumerate(letters)][::-1], 0)]
    numeric = not symbols_in(solved.coefficients)
    for letter, exact, value in list(zip(letters, solved.coefficients, numbers, strict=True))[::-1]:
        if exact != 0:
            sides = [value / numbers[-1]] if numeric and numbers[-1] else [exact, value]
            lines.append(notation.line(letter, *sides))
    yield show(*lines)
    roots = []
    for member in members:
        value = member.state[solved.unknown.name]  # type: ignore[union-attr]
        forms = _radicals(letters, numbers, value) if len(letters) == 3 else []
        roots.append(notation.line(star, *forms, value))
    yield say("The root that belongs here is" if len(roots) == 1 else "The roots are, in turn,")
    yield show(*roots)


def _radicals(letters: list[sympy.Expr], numbers: list[float], root: float) -> list[sympy.Expr]:
    """The branch of the quadratic formula that gives `root`."""
    (c, b, a), (low, middle, top) = letters, numbers
    square = middle * middle - 4 * top * low
    for sign in (1, -1) if top and square >= 0 else ():
        if math.isclose((-middle + sign * math.sqrt(square)) / (2 * top), root, rel_tol=AGREES):
            return [sympy.Mul(-b + sign * sympy.sqrt(b**2 - 4 * a * c), 1 / (2 * a))]
    return []
