"""The report's section on the Jacobian, and the letters for its entries."""

from collections.abc import Iterator

import sympy

from ecosim_core.analyses.equilibria.featured import described, featured, why_none_featured
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.factors import per_capita
from ecosim_core.model.system import TIME
from ecosim_core.typesetting.algebra import length, tidy
from ecosim_core.typesetting.document import Block, Cell, Math
from ecosim_core.typesetting.draft import Draft, Modes
from ecosim_core.typesetting.notation import LONGEST
from ecosim_core.typesetting.prose import (
    MOST_COLUMNS,
    grid,
    listed,
    name_math,
    say,
    show,
)

MOST_ENTRIES = 48  # that are written as formulas: about two pages
MOST_NUMBERS = 120  # entries that are listed as numbers

Place = tuple[int, int, int]  # 0 for the present or 1 + k for delay k, then row and column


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
