"""The report's section on stability without delay, by the Routh–Hurwitz criterion."""

from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context

import sympy
from flint import fmpq

from ecosim_core.analyses.equilibria import characteristic_polynomial
from ecosim_core.analyses.equilibria.characteristic_polynomial import Powers
from ecosim_core.analyses.equilibria.featured import (
    described,
    featured,
    found_equilibria,
    linearised,
    number_of,
    why_none_featured,
)
from ecosim_core.analyses.equilibria.jacobian_section import (
    entry_letter,
    jacobian_entries,
    matrix_letter,
)
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.classification import stability
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.model import wording
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.draft import Draft
from ecosim_core.typesetting.notation import FIGURES
from ecosim_core.typesetting.prose import (
    grid,
    number,
    say,
    show,
    transposed,
)

MOST_SYMBOLIC = 5  # states, for the determinants as formulas
MOST_EXACT = 24  # states, for their values; beyond, the exact arithmetic takes seconds
MOST_TESTED = 8  # equilibria of a small model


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
