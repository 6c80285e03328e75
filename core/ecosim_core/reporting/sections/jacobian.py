"""The section on the Jacobian, with a matrix for each delay."""

from collections.abc import Iterator

import sympy

from ecosim_core.model.constants import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.syntax import Typeset
from ecosim_core.model.system import TIME
from ecosim_core.reporting.sections.work import Modes, Work
from ecosim_core.typesetting.algebra import length, tidy
from ecosim_core.typesetting.document import Block, Cell, Math
from ecosim_core.typesetting.notation import LONGEST
from ecosim_core.typesetting.prose import MOST_COLUMNS, grid, listed, name_math, say, show

MOST_ENTRIES = 48  # that are written as formulas: about two pages
MOST_NUMBERS = 120  # entries that are listed as numbers

Place = tuple[int, int, int]  # 0 for the present or 1 + k for delay k, then row and column


def slopes(work: Work, modes: Modes) -> dict[Place, sympy.Expr]:
    """The derivatives that are not zero as formulas, with the given switches held."""
    system = work.system
    symbols = [*system.states, *(lag.symbol for lag in system.lagged)]
    places = [(0, column) for column in range(len(system.states))]
    places += [(1 + lag.delay, lag.state) for lag in system.lagged]
    rates = [rate.xreplace(modes) for rate in system.rates] if modes else system.rates
    entries = {
        (layer, row, column): slope
        for row, gradient in enumerate(jacobian(rates, symbols))
        for (layer, column), slope in zip(places, gradient, strict=True)
        if slope is not sympy.S.Zero
    }
    return dict(sorted(entries.items(), key=lambda entry: entry[0]))


def matrix_letter(work: Work, layer: int | None) -> sympy.Symbol:
    """J for all layers together, A for the present and B for the past."""
    letter = _letter(work, layer)
    return work.notation.symbol(
        letter, layer if letter == "B" and work.system.delays[1:] else "", 2
    )


def entry_letter(work: Work, layer: int | None, row: int, column: int) -> sympy.Symbol:
    index = f"{row + 1}{',' * (len(work.system.states) > 9)}{column + 1}"
    several = layer and work.system.delays[1:]
    return work.notation.symbol(_letter(work, layer), f"{layer};{index}" if several else index)


def _letter(work: Work, layer: int | None) -> str:
    return "J" if layer is None or not work.system.delays else "B" if layer else "A"


def write(work: Work) -> Iterator[Block]:
    main = work.featured[0] if work.featured else None
    values = work.values_at(main.state if main else work.study.initial)
    modes = work.modes(values)
    entries = slopes(work, modes)
    yield from _linear_equation(work)
    if main:
        point = f"The values are at {work.title(main)}."
    else:
        point = f"{work.why_none_featured()} The values are at the initial state, at t = 0."
    yield say(point, " Entries that are not listed are zero.", *work.where(modes))
    if len(entries) <= MOST_ENTRIES and all(length(e) <= LONGEST for e in entries.values()):
        formulas = simplified(work, entries, values, modes, at_rest=main is not None)
        lines = [
            work.notation.line(entry_letter(work, *place), *forms, _value(forms, values))
            for place, forms in formulas.items()
        ]
        if any(len(forms) > 1 for forms in formulas.values()):
            yield say("A second form of an entry uses the fact that growth per head is zero there.")
        yield from [show(*lines)] if lines else []
    else:
        yield say("The formulas exceed the size budget, so the entries are given as numbers.")
        yield from _numbers(work, entries, values)


def _value(forms: list[sympy.Expr], values: dict[str, float]) -> float:
    return evaluate(forms[-1], values)


def simplified(
    work: Work,
    entries: dict[Place, sympy.Expr],
    values: dict[str, float],
    modes: Modes,
    *,
    at_rest: bool,
) -> dict[Place, list[sympy.Expr]]:
    """Each entry, then on the diagonal any shorter form that holds only at the equilibrium."""
    system, formulas = work.system, {}
    settle = system.at_rest if at_rest else lambda expression: expression
    for (layer, row, column), slope in entries.items():
        forms = [tidy(settle(slope), values, work.pulse)]
        state = system.states[row]
        if at_rest and (layer, row) == (0, column) and values[state.name]:
            growth = per_capita(system.rates[row].xreplace(modes), state)
            if growth is not None:
                rest = tidy(settle(jacobian([growth], [state])[0][0]), values, work.pulse)
                forms += [state * rest] * (length(state * rest) < length(forms[0]))
        formulas[layer, row, column] = forms
    return formulas


def _linear_equation(work: Work) -> Iterator[Block]:
    notation, delays = work.notation, work.system.delays
    u = notation.symbol("u")
    letters = [matrix_letter(work, layer) for layer in range(1 + len(delays))]
    shown = [notation.inline(letter) for letter in letters]
    order: list[Cell] = [name_math(name) for name in work.study.state_names]
    order = listed(order) if len(order) <= MOST_COLUMNS else ["that of the equations"]
    yield say("A small departure ", notation.inline(u), " from a solution obeys, to first order,")
    times = [TIME, *(TIME - delay for delay in delays)]
    terms = [b * notation.at_time(u, time) for b, time in zip(letters, times, strict=True)]
    own = notation.inline(u)
    yield show(notation.line(Typeset(rf"\frac{{d{own.latex}}}{{dt}}", f"d{own.plain}/dt"), terms))
    past: list[Cell] = []
    if delays:
        which = "the delayed states" if len(delays) == 1 else "the states at each delay in turn"
        past = [", and ", *listed(shown[1:MOST_COLUMNS]), f" those in {which}"]
    present = "present states" if delays else "states"
    yield say(
        *("Here ", shown[0], f" holds the derivatives of the rates in the {present}", *past),
        *(". Each row is a rate and each column a state, and their order is ", *order, "."),
    )


def _numbers(
    work: Work, entries: dict[Place, sympy.Expr], values: dict[str, float]
) -> Iterator[Block]:
    cells: list[Math | float] = []
    for place, slope in list(entries.items())[:MOST_NUMBERS]:
        cells += [work.notation.inline(entry_letter(work, *place)), evaluate(slope, values)]
    padded: list[Cell | float] = [*cells, *[""] * (-len(cells) % 6)]
    rows = [padded[start : start + 6] for start in range(0, len(padded), 6)]
    yield grid("The entries at the current values", ("Entry", "Value") * 3, rows)
    if len(entries) > MOST_NUMBERS:
        yield say(f"These are the first {MOST_NUMBERS} of {len(entries)}.")
