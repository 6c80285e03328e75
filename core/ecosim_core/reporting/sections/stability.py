"""The section on the characteristic polynomial and the Routh–Hurwitz criterion."""

from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context

import sympy
from flint import fmpq

from ecosim_core.dynamics.roots.characteristic_roots import Spectrum, spectrum
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.classification import stability
from ecosim_core.dynamics.stability.results import Equilibrium
from ecosim_core.reporting.sections import characteristic
from ecosim_core.reporting.sections.equilibria import STABILITY
from ecosim_core.reporting.sections.jacobian import entry_letter, matrix_letter, slopes
from ecosim_core.reporting.sections.work import Work
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.notation import FIGURES
from ecosim_core.typesetting.prose import complex_number, grid, number, say, show, sideways

MOST_WRITTEN = 5  # states, for the determinants as formulas
MOST_EXACT = 24  # states, for their values; beyond, the exact arithmetic takes seconds
MOST_TESTED = 8  # equilibria of a small model


def write(work: Work) -> Iterator[Block]:
    if not work.featured:
        yield say(work.why_none_featured())
        return
    notation, size = work.notation, len(work.system.states)
    whole = notation.inline(matrix_letter(work, None))
    if work.system.delays:
        layers = [matrix_letter(work, k) for k in range(1 + len(work.system.delays))]
        yield say("With each delayed state replaced by its present value, the Jacobian is")
        yield show(notation.line(matrix_letter(work, None), layers))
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
        for equilibrium in work.featured:
            found = _spectrum(work, equilibrium)
            yield say(_conclusion(work, equilibrium, found))
        return
    yield say(*criterion, " The eigenvalues are the roots of the characteristic polynomial")
    yield from _formulas(work)
    yield from _values(work)


def coefficient_formulas(work: Work) -> list[sympy.Expr] | None:
    """a₁ to aₙ in the entries of J, or None if they are too long."""
    size = len(work.system.states)
    letters = {(0, i, j): entry_letter(work, None, i, j) for _, i, j in slopes(work, {})}
    found = characteristic.in_letters(letters, size, 1, work.pulse)
    return found and [found.get((size - k,), sympy.S.Zero) for k in range(1, size + 1)]  # type: ignore[return-value]


def _formulas(work: Work) -> Iterator[Block]:
    notation, size = work.notation, len(work.system.states)
    root = notation.symbol("lambda")
    letters = [notation.symbol("a", k) for k in range(1, size + 1)]
    terms = [a * root ** (size - k) for k, a in enumerate([1, *letters])]
    yield show(notation.line(terms, 0))
    if formulas := coefficient_formulas(work):
        yield say("In the entries of the Jacobian, its coefficients are")
        yield show(*map(notation.line, letters, formulas))
    else:
        yield say(
            "As formulas its coefficients exceed the size budget, so they are given as numbers."
        )
    criterion = (
        "By the Routh–Hurwitz criterion, every root has a negative real part if and only if the "
        "leading minors of the Hurwitz matrix are all positive."
    )
    minors = [notation.symbol("Delta", k) for k in range(1, size + 1)]
    if size > MOST_WRITTEN:
        yield say(
            criterion,
            " They too are given as numbers." if not formulas else " Their values follow.",
        )
        return
    last = letters[-1] * (minors[-2] if size > 1 else 1)
    yield say(criterion, " They are")
    yield show(
        *map(notation.line, minors, [*characteristic.hurwitz_in_letters(letters, work.pulse), last])
    )


def hurwitz_values(work: Work, equilibrium: Equilibrium) -> tuple[list[fmpq], list[fmpq]]:
    system = work.linearised(equilibrium)
    return characteristic.hurwitz_in_numbers(
        system.undelayed, system.errors.sum(axis=0), work.pulse
    )


def judged(coefficients: Sequence[fmpq], minors: Sequence[fmpq]) -> bool | None:
    """None of them is negative unless a root is to the right of the axis."""
    if any(value < 0 for value in (*coefficients, *minors)):
        return False
    return True if all(minor > 0 for minor in minors) else None


def _values(work: Work) -> Iterator[Block]:
    notation, size = work.notation, len(work.system.states)
    smooth = [e for e in work.found.equilibria if e.kind != "non-smooth"]
    others = [e for e in smooth if e not in work.featured] if size <= MOST_WRITTEN else []
    tested = sorted([*work.featured, *others][:MOST_TESTED], key=work.place)
    letters = [notation.symbol(name, k) for name in ("a", "Delta") for k in range(1, size + 1)]
    shown = [notation.inline(letter) for letter in letters]
    rows, conclusions = [], []
    for count, equilibrium in enumerate(tested):
        work.progress(count / len(tested))
        coefficients, minors = hurwitz_values(work, equilibrium)
        values, found = [*coefficients, *minors], _spectrum(work, equilibrium)
        stable = judged(coefficients, minors)
        stable = stable if stable == stability(found) else None
        leading = complex_number(found.roots[0], pair=True)
        rows.append((str(work.place(equilibrium)), *map(_text, values), leading, STABILITY[stable]))
        reason: list[Cell] = ["Every minor is positive at"]
        if stable is False:
            reason = [
                next(s for s, v in zip(shown, values, strict=True) if v < 0),
                " is negative at",
            ]
        ending = {
            True: ", so it is stable",
            False: ", so it is unstable",
            None: ", the criterion does not decide the stability beyond rounding error",
        }[stable]
        undelayed = " without delay" * (bool(work.system.delays) and stable is not None)
        opening = ["At"] if stable is None else reason
        conclusions.append(say(*opening, f" {work.title(equilibrium)}{ending}{undelayed}."))
    head: Sequence[Cell] = ("Equilibrium", *shown, "Rightmost root", "Verdict")
    yield from sideways(grid("The criterion at the current values", head, rows))
    yield from conclusions


def _spectrum(work: Work, equilibrium: Equilibrium) -> Spectrum:
    system = work.linearised(equilibrium)
    undelayed = Linearisation(system.instant, system.delayed, 0 * system.delays, system.errors)
    return spectrum(undelayed, progress=work.pulse)


def _conclusion(work: Work, equilibrium: Equilibrium, found: Spectrum) -> str:
    stable = stability(found)
    leading = complex_number(found.roots[0], pair=True)
    outcome = "its stability is undecided" if stable is None else f"it is {STABILITY[stable]}"
    undelayed = " without delay" * bool(work.system.delays)
    return f"At {work.title(equilibrium)} the rightmost is {leading}, so {outcome}{undelayed}."


def _text(value: fmpq) -> str:
    """Also of a number beyond the range of floats, as the minors of a large model are."""
    context = Context(prec=FIGURES, Emin=MIN_EMIN, Emax=MAX_EMAX)
    rounded = context.divide(int(value.p), int(value.q))
    if abs(rounded.adjusted()) < 300:
        return number(float(rounded))
    return f"{rounded:e}".replace("e+", "e").replace("-", "−")
