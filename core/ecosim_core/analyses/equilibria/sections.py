"""The report's sections on the equilibria, the Jacobian and stability without delay.

The functions at the top choose and name the equilibria, for other analyses' sections too.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context

import numpy as np
import sympy
from flint import fmpq

from ecosim_core.analyses.equilibria import characteristic_polynomial
from ecosim_core.analyses.equilibria.characteristic_polynomial import Powers
from ecosim_core.analyses.equilibria.closed_forms import AGREES, ClosedForm, closed_form
from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.classification import smooth_linearisation, stability
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium, LocatedEquilibrium
from ecosim_core.errors import ComputationError
from ecosim_core.model import wording
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.features import Feature
from ecosim_core.model.system import TIME, symbols_in
from ecosim_core.numerics.precision import EPSILON
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.progress import portion
from ecosim_core.typesetting.algebra import length, tidy
from ecosim_core.typesetting.document import Block, Cell, Math
from ecosim_core.typesetting.draft import Draft, Modes, shared
from ecosim_core.typesetting.notation import FIGURES, LONGEST
from ecosim_core.typesetting.prose import (
    MOST_COLUMNS,
    MOST_ROWS,
    coordinates,
    grid,
    listed,
    name_math,
    number,
    say,
    show,
    transposed,
)

MOST_FEATURED = 3  # equilibria that are linearised and followed through the delay
MOST_DERIVED = 10  # equilibria whose formulas are sought
MOST_CELLS = 240  # in the table of a large model
MOST_ENTRIES = 48  # that are written as formulas: about two pages
MOST_NUMBERS = 120  # entries that are listed as numbers
MOST_SYMBOLIC = 5  # states, for the determinants as formulas
MOST_EXACT = 24  # states, for their values; beyond, the exact arithmetic takes seconds
MOST_TESTED = 8  # equilibria of a small model
_DEGREES = {2: "quadratic", 3: "cubic", 4: "quartic"}

Place = tuple[int, int, int]  # 0 for the present or 1 + k for delay k, then row and column


@shared
def found_equilibria(draft: Draft) -> Equilibria:
    """The equilibria at the study's values. The report takes over their warnings."""
    found = equilibria(draft.study, progress=portion(draft.progress, 0.0, 0.6))
    draft.warnings += found.warnings
    return found


@shared
def featured(draft: Draft) -> list[Equilibrium]:
    """Smooth equilibria with the most species, stable ones first and saddles last."""

    def present(equilibrium: Equilibrium) -> int:
        counted = equilibrium.state.values() if draft.study.model.nonnegative else ()
        return sum(value != 0 for value in counted)

    def rank(equilibrium: Equilibrium) -> tuple[bool, bool]:
        runs_off = any(root.real > 0 and not root.imag for root in equilibrium.roots)
        return not equilibrium.stable, runs_off

    smooth = [e for e in found_equilibria(draft).equilibria if e.kind != "non-smooth"]
    most = max(map(present, smooth), default=0)
    return sorted((e for e in smooth if present(e) == most), key=rank)[:MOST_FEATURED]


def why_none_featured(draft: Draft) -> str:
    """The sentence that stands in for a linearisation when `featured` is empty."""
    if Feature.FORCING in draft.study.features:
        return "The rates depend on time, so there is no equilibrium to linearise about."
    if found_equilibria(draft).equilibria:
        return "The rates are not smooth at any isolated equilibrium, so none is linearised."
    return "No isolated equilibrium was found, so there is none to linearise about."


def number_of(draft: Draft, equilibrium: Equilibrium) -> int:
    """Its number in the table of equilibria, counted from 1."""
    return found_equilibria(draft).equilibria.index(equilibrium) + 1


def described(draft: Draft, equilibrium: Equilibrium) -> str:
    """How a sentence names it: `equilibrium 2 (x = 1, y = 0)`."""
    return f"equilibrium {number_of(draft, equilibrium)} ({coordinates(equilibrium.state)})"


def linearised(draft: Draft, equilibrium: Equilibrium) -> Linearisation:
    """The linearisation about a smooth equilibrium. Raises ComputationError if it has none."""
    state = np.array(list(equilibrium.state.values()))
    found = smooth_linearisation(draft.study, LocatedEquilibrium(state, EPSILON * np.abs(state)))
    if isinstance(found, str):
        raise ComputationError(found)
    return found


# The section on equilibria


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


# The section on the Jacobian


def jacobian_entries(draft: Draft, modes: Modes) -> dict[Place, sympy.Expr]:
    """The formula of each entry that is not zero, with the switches in `modes` held."""
    system = draft.system
    symbols = [*system.states, *(lag.symbol for lag in system.lagged)]
    places = [(0, column) for column in range(len(system.states))]
    places += [(1 + lag.delay, lag.state) for lag in system.lagged]
    rates = [rate.xreplace(modes) for rate in system.rates] if modes else system.rates
    entries = {
        (layer, row, column): entry
        for row, gradient in enumerate(jacobian(rates, symbols))
        for (layer, column), entry in zip(places, gradient, strict=True)
        if entry is not sympy.S.Zero
    }
    return dict(sorted(entries.items(), key=lambda entry: entry[0]))


def matrix_letter(draft: Draft, layer: int | None) -> sympy.Symbol:
    """J for all layers together (None), A for the present (0) and B for a delay."""
    index = layer if layer and draft.system.delays[1:] else ""
    return draft.notation.symbol(_letter(draft, layer), index, rank=2)


def entry_letter(draft: Draft, layer: int | None, row: int, column: int) -> sympy.Symbol:
    """The symbol of one entry of the matrix that `matrix_letter` names."""
    index = f"{row + 1}{',' * (len(draft.system.states) > 9)}{column + 1}"
    several = layer and draft.system.delays[1:]
    return draft.notation.symbol(_letter(draft, layer), f"{layer};{index}" if several else index)


def _letter(draft: Draft, layer: int | None) -> str:
    return "J" if layer is None or not draft.system.delays else "B" if layer else "A"


def write_jacobian(draft: Draft) -> Iterator[Block]:
    """The linearised equation, and its entries at the first featured equilibrium."""
    main = featured(draft)[0] if featured(draft) else None
    values = draft.values_at(main.state if main else draft.study.initial)
    modes = draft.modes(values)
    entries = jacobian_entries(draft, modes)
    yield from _linear_equation(draft)
    if main:
        point = f"The values are at {described(draft, main)}."
    else:
        point = f"{why_none_featured(draft)} The values are at the initial state, at t = 0."
    yield say(point, " Entries that are not listed are zero.", *draft.switch_conditions(modes))
    if len(entries) <= MOST_ENTRIES and all(length(e) <= LONGEST for e in entries.values()):
        formulas = entry_formulas(draft, entries, values, modes, at_rest=main is not None)
        lines = [
            draft.notation.line(entry_letter(draft, *place), *forms, evaluate(forms[-1], values))
            for place, forms in formulas.items()
        ]
        if any(len(forms) > 1 for forms in formulas.values()):
            yield say("A second form of an entry uses the fact that growth per head is zero there.")
        yield from [show(*lines)] if lines else []
    else:
        yield say("The formulas exceed the size budget, so the entries are given as numbers.")
        yield from _entries_table(draft, entries, values)


def entry_formulas(
    draft: Draft,
    entries: dict[Place, sympy.Expr],
    values: dict[str, float],
    modes: Modes,
    *,
    at_rest: bool,
) -> dict[Place, list[sympy.Expr]]:
    """Each entry tidied, then on the diagonal any shorter form that holds only at rest."""
    system, formulas = draft.system, {}
    settle = system.at_rest if at_rest else lambda expression: expression
    for (layer, row, column), entry in entries.items():
        forms = [tidy(settle(entry), values, draft.check_cancelled)]
        state = system.states[row]
        if at_rest and (layer, row) == (0, column) and values[state.name]:
            growth = per_capita(system.rates[row].xreplace(modes), state)
            if growth is not None:
                rest = tidy(
                    settle(jacobian([growth], [state])[0][0]), values, draft.check_cancelled
                )
                forms += [state * rest] * (length(state * rest) < length(forms[0]))
        formulas[layer, row, column] = forms
    return formulas


def _linear_equation(draft: Draft) -> Iterator[Block]:
    notation, delays = draft.notation, draft.system.delays
    u = notation.symbol("u")
    letters = [matrix_letter(draft, layer) for layer in range(1 + len(delays))]
    shown = [notation.inline(letter) for letter in letters]
    order: list[Cell] = [name_math(name) for name in draft.study.state_names]
    order = listed(order) if len(order) <= MOST_COLUMNS else ["that of the equations"]
    yield say("A small departure ", notation.inline(u), " from a solution obeys, to first order,")
    times = [TIME, *(TIME - delay for delay in delays)]
    terms = [b * notation.at_time(u, time) for b, time in zip(letters, times, strict=True)]
    yield show(notation.line(notation.rate(u), terms))
    past: list[Cell] = []
    if delays:
        which = "the delayed states" if len(delays) == 1 else "the states at each delay in turn"
        past = [", and ", *listed(shown[1:MOST_COLUMNS]), f" those in {which}"]
    present = "present states" if delays else "states"
    yield say(
        *("Here ", shown[0], f" holds the derivatives of the rates in the {present}", *past),
        *(". Each row is a rate and each column a state, and their order is ", *order, "."),
    )


def _entries_table(
    draft: Draft, entries: dict[Place, sympy.Expr], values: dict[str, float]
) -> Iterator[Block]:
    cells: list[Math | float] = []
    for place, entry in list(entries.items())[:MOST_NUMBERS]:
        cells += [draft.notation.inline(entry_letter(draft, *place)), evaluate(entry, values)]
    padded: list[Cell | float] = [*cells, *[""] * (-len(cells) % 6)]
    rows = [padded[start : start + 6] for start in range(0, len(padded), 6)]
    yield grid("The entries at the current values", ("Entry", "Value") * 3, rows)
    if len(entries) > MOST_NUMBERS:
        yield say(f"These are the first {MOST_NUMBERS} of {len(entries)}.")


# The section on stability


def write_stability(draft: Draft) -> Iterator[Block]:
    """The characteristic polynomial without delay, and the Routh–Hurwitz criterion."""
    if not featured(draft):
        yield say(why_none_featured(draft))
        return
    notation, size = draft.notation, len(draft.system.states)
    whole = notation.inline(matrix_letter(draft, None))
    if draft.system.delays:
        layers = [matrix_letter(draft, k) for k in range(1 + len(draft.system.delays))]
        yield say("With each delayed state replaced by its present value, the Jacobian is")
        yield show(notation.line(matrix_letter(draft, None), layers))
    criterion = (
        "An equilibrium is stable if every eigenvalue of ",
        whole,
        " has a negative real part, and unstable if one has a positive real part.",
    )
    if size > MOST_EXACT:
        yield say(
            *criterion,
            f" With {size} states the characteristic polynomial and its Routh–Hurwitz "
            "determinants exceed the size budget, so the eigenvalues were computed directly.",
        )
        for equilibrium in featured(draft):
            stable, leading = _by_eigenvalues(draft, equilibrium)
            outcome = "its stability is" if stable is None else "it is"
            yield say(
                f"At {described(draft, equilibrium)} the rightmost is {leading}, so {outcome} "
                f"{STABILITY_WORDS[stable]}{' without delay' * bool(draft.system.delays)}."
            )
        return
    yield say(*criterion, " The eigenvalues are the roots of the characteristic polynomial")
    yield from _hurwitz_formulas(draft)
    yield from _hurwitz_table(draft)


def coefficient_formulas(draft: Draft, *, delayed: bool) -> dict[Powers, sympy.Expr] | None:
    """The characteristic equation's coefficients in the entries of J, or if `delayed` of A and B.

    None if they are too long.
    """
    letters = {
        (layer * delayed, i, j): entry_letter(draft, layer if delayed else None, i, j)
        for layer, i, j in jacobian_entries(draft, {})
    }
    size, layers = len(draft.system.states), 1 + len(draft.system.delays) * delayed
    return characteristic_polynomial.in_letters(letters, size, layers, draft.check_cancelled)


def _hurwitz_formulas(draft: Draft) -> Iterator[Block]:
    notation, size = draft.notation, len(draft.system.states)
    root = notation.symbol("lambda")
    letters = [notation.symbol("a", k) for k in range(1, size + 1)]
    terms = [a * root ** (size - k) for k, a in enumerate([1, *letters])]
    yield show(notation.line(terms, 0))
    if formulas := coefficient_formulas(draft, delayed=False):
        written = (formulas.get((power,), sympy.S.Zero) for power in reversed(range(size)))
        yield say("In the entries of the Jacobian, its coefficients are")
        yield show(*map(notation.line, letters, written))
    else:
        yield say(
            "As formulas its coefficients exceed the size budget, so they are given as numbers."
        )
    criterion = (
        "By the Routh–Hurwitz criterion, every root has a negative real part if and only if the "
        "leading minors of the Hurwitz matrix are all positive."
    )
    minors = [notation.symbol("Delta", k) for k in range(1, size + 1)]
    if size > MOST_SYMBOLIC:
        ending = " Their values follow." if formulas else " They too are given as numbers."
        yield say(criterion, ending)
        return
    last = letters[-1] * (minors[-2] if size > 1 else 1)
    yield say(criterion, " They are")
    leading = characteristic_polynomial.hurwitz_in_letters(letters)
    yield show(*map(notation.line, minors, [*leading, last]))


def hurwitz_values(draft: Draft, equilibrium: Equilibrium) -> tuple[list[fmpq], list[fmpq]]:
    """The coefficients a₁ to aₙ and the Hurwitz minors Δ₁ to Δₙ, at an equilibrium."""
    system = linearised(draft, equilibrium)
    return characteristic_polynomial.hurwitz_in_numbers(
        system.undelayed, system.errors.sum(axis=0), draft.check_cancelled
    )


def routh_hurwitz_stable(coefficients: Sequence[fmpq], minors: Sequence[fmpq]) -> bool | None:
    """True if every minor is positive, False if any value is negative, and otherwise None."""
    if any(value < 0 for value in (*coefficients, *minors)):
        return False
    return True if all(minor > 0 for minor in minors) else None


def _hurwitz_table(draft: Draft) -> Iterator[Block]:
    notation, size = draft.notation, len(draft.system.states)
    smooth = [e for e in found_equilibria(draft).equilibria if e.kind != "non-smooth"]
    others = [e for e in smooth if e not in featured(draft)] if size <= MOST_SYMBOLIC else []
    tested = sorted([*featured(draft), *others][:MOST_TESTED], key=lambda e: number_of(draft, e))
    letters = [notation.symbol(name, k) for name in ("a", "Delta") for k in range(1, size + 1)]
    shown = [notation.inline(letter) for letter in letters]
    rows, conclusions = [], []
    for count, equilibrium in enumerate(tested):
        draft.progress(count / len(tested))
        coefficients, minors = hurwitz_values(draft, equilibrium)
        values = [*coefficients, *minors]
        stable, leading = _by_eigenvalues(draft, equilibrium)
        stable = stable if stable == routh_hurwitz_stable(coefficients, minors) else None
        label, word = str(number_of(draft, equilibrium)), STABILITY_WORDS[stable]
        rows.append((label, *map(_exact_number, values), leading, word))
        place = described(draft, equilibrium)
        ending = f" at {place}, so it is {word}{' without delay' * bool(draft.system.delays)}."
        if stable is None:
            undecided = "the criterion does not decide the stability beyond rounding error"
            conclusions.append(say(f"At {place}, {undecided}."))
        elif stable:
            conclusions.append(say("Every minor is positive", ending))
        else:
            negative = next(s for s, value in zip(shown, values, strict=True) if value < 0)
            conclusions.append(say(negative, " is negative", ending))
    head: Sequence[Cell] = ("Equilibrium", *shown, "Rightmost root", "Verdict")
    yield from transposed(grid("The criterion at the current values", head, rows))
    yield from conclusions


def _by_eigenvalues(draft: Draft, equilibrium: Equilibrium) -> tuple[bool | None, str]:
    """Its stability without delay, and its rightmost eigenvalue as text."""
    system = linearised(draft, equilibrium)
    undelayed = Linearisation(system.instant, system.delayed, 0 * system.delays, system.errors)
    found = characteristic_roots(undelayed, progress=draft.check_cancelled)
    return stability(found), wording.root(found.roots[0], FIGURES)


def _exact_number(value: fmpq) -> str:
    """A rational as text, even beyond the range of floats, as a large model's minors are."""
    context = Context(prec=FIGURES, Emin=MIN_EMIN, Emax=MAX_EMAX)
    rounded = context.divide(int(value.p), int(value.q))
    if abs(rounded.adjusted()) < 300:
        return number(float(rounded))
    return f"{rounded:e}".replace("e+", "e").replace("-", "−")
