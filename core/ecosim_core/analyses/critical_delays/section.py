"""The report's section on delay: the characteristic equation, and the critical delays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ecosim_core.analyses.equilibria.characteristic_polynomial import Powers, in_numbers
from ecosim_core.analyses.equilibria.featured import (
    described,
    featured,
    linearised,
    why_none_featured,
)
from ecosim_core.analyses.equilibria.jacobian_section import matrix_letter
from ecosim_core.analyses.equilibria.stability_section import coefficient_formulas
from ecosim_core.dynamics.delays.critical_delays import (
    MOST_DELAY_WORK,
    delay_analysis,
    delay_parameters,
)
from ecosim_core.dynamics.delays.wording import DIRECTIONS, delays_in_words
from ecosim_core.dynamics.stability.results import Crossing, DelayAnalysis, Equilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names, wording
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.syntax import Typeset
from ecosim_core.model.system import symbols_in
from ecosim_core.numerics.algebraic.polynomials import Intractable
from ecosim_core.plotting.markers import STABILITY_WORDS
from ecosim_core.typesetting.algebra import length
from ecosim_core.typesetting.document import Block, Cell, Math
from ecosim_core.typesetting.draft import Draft, shared
from ecosim_core.typesetting.notation import FIGURES, LONGEST
from ecosim_core.typesetting.prose import grid, name_math, number, say, sentence, show

MOST_TERMS = 30  # of the expanded characteristic equation
MOST_CROSSINGS = 12  # rows of one table
MOST_PARAMETERS = 3  # delays that are varied, one at a time
MOST_DEGREE = 16  # of the frequency equation in ω²


@dataclass(frozen=True)
class CrossingConditions:
    """What P(iω) + Q(iω) e^(−iωτ) = 0 requires."""

    coefficients: tuple[sympy.Expr, ...]  # of |P|² − |Q|² in ω², lowest power first
    cosine: sympy.Expr  # of ωτ
    sine: sympy.Expr
    numbers: dict[str, float]  # the value of each letter in these


def write(draft: Draft) -> Iterator[Block]:
    """The characteristic equation at each featured equilibrium, and its crossings."""
    if not draft.system.delays:
        yield say("The model has no delay.")
        return
    if not featured(draft):
        yield say(why_none_featured(draft))
        return
    notation, root = draft.notation, draft.notation.symbol("lambda")
    identity = notation.symbol("I", rank=4)
    past = [
        -matrix_letter(draft, 1 + k) * notation.decay(root, delay)
        for k, delay in enumerate(draft.system.delays)
    ]
    matrix = notation.line([root * identity, -matrix_letter(draft, 0), *past], 0)
    first, *middle, last, zero = matrix
    yield say(
        "With delay, departures from an equilibrium grow or fade at the rates ",
        notation.inline(root),
        " that solve the characteristic equation",
    )
    opening = Math(r"\det(" + first.latex, "det(" + first.plain)
    yield show((opening, *middle, Math(last.latex + ")", last.plain + ")"), zero))
    for equilibrium in featured(draft):
        yield from _at_equilibrium(draft, equilibrium)


@shared
def along_delay(draft: Draft, equilibrium: Equilibrium, parameter: str) -> DelayAnalysis | str:
    """The critical delays, or a sentence on why there are none to give."""
    if len(draft.system.states) ** 2 * len(draft.system.lagged) > MOST_DELAY_WORK:
        return "The model is too large for a report to find its critical delays."
    state = list(equilibrium.state.values())
    try:
        return delay_analysis(draft.study, state, parameter, progress=draft.check_cancelled)
    except (ComputationError, InputError) as error:
        return names.unquoted(str(error))


def coefficient_values(draft: Draft, equilibrium: Equilibrium) -> dict[Powers, fmpq] | None:
    """The coefficients of the expanded characteristic equation, or None if too many."""
    system = linearised(draft, equilibrium)
    with suppress(Intractable):
        found = in_numbers(system.layers, system.errors, draft.check_cancelled)
        return found if len(found) <= MOST_TERMS else None
    return None


def _at_equilibrium(draft: Draft, equilibrium: Equilibrium) -> Iterator[Block]:
    values = coefficient_values(draft, equilibrium)
    if values is None:
        yield say(
            f"At {described(draft, equilibrium)} the expanded determinant exceeds the size "
            "budget, so its roots and their crossings were computed from the matrices."
        )
    else:
        yield from _expansion(draft, equilibrium, values)
    parameters = delay_parameters(draft.system)
    for parameter in parameters[:MOST_PARAMETERS]:
        analysis = along_delay(draft, equilibrium, parameter)
        if isinstance(analysis, str):
            yield say("No critical values are derived for ", name_math(parameter), f". {analysis}")
        else:
            yield from _frequency_equation(draft, analysis, values)
            yield from _crossings_table(draft, analysis)
            yield say(delays_in_words(analysis))
    if len(parameters) > MOST_PARAMETERS:
        yield say(f"Only the first {MOST_PARAMETERS} of the {len(parameters)} delays were varied.")
    if not parameters:
        yield say("No parameter sets a delay, so none is varied.")
    if equilibrium.roots:
        leading = wording.root(equilibrium.roots[0], FIGURES)
        yield say(
            f"At the current delay the rightmost root is {leading}, and the equilibrium is "
            f"{STABILITY_WORDS[equilibrium.stable]}. {equilibrium.note}".strip()
        )


def _letters(draft: Draft, values: Mapping[Powers, fmpq]) -> dict[Powers, sympy.Expr]:
    """P for the terms without an exponential and Q for those with; the highest power has 1."""
    kinds = sorted({key[1:] for key in values if any(key[1:])}, key=lambda k: (sum(k), k[::-1]))
    letters = {}
    for key in sorted(values, key=lambda key: (sum(key[1:]), key[:0:-1], -key[0])):
        power, kind = key[0], key[1:]
        index = f"{kinds.index(kind) + 1};{power}" if any(kind) and kinds[1:] else power
        letter = draft.notation.symbol("Q" if any(kind) else "P", index)
        letters[key] = sympy.S.One if power == len(draft.system.states) else letter
    return letters


def _expansion(
    draft: Draft, equilibrium: Equilibrium, values: dict[Powers, fmpq]
) -> Iterator[Block]:
    notation, letters = draft.notation, _letters(draft, values)
    root = notation.symbol("lambda")
    groups: dict[Powers, list[sympy.Expr]] = {}
    for key, letter in letters.items():
        groups.setdefault(key[1:], []).append(letter * root ** key[0])
    terms = groups.pop((0,) * len(draft.system.delays))
    for kind, own in groups.items():
        lag = sympy.Add(*(k * delay for k, delay in zip(kind, draft.system.delays, strict=True)))
        terms.append(sympy.Add(*own) * notation.decay(root, lag))
    yield say(f"At {described(draft, equilibrium)} it expands to")
    yield show(notation.line(terms, 0))
    formulas = (
        coefficient_formulas(draft, delayed=True) if equilibrium is featured(draft)[0] else {}
    )
    lines = [
        notation.line(letter, *([formulas[key]] if formulas else []), float(values[key]))
        for key, letter in letters.items()
        if letter != 1
    ]
    if lines:
        budget = "where, as numbers because their formulas exceed the size budget,"
        yield say(budget if formulas is None else "where")
        yield show(*lines)


def _frequency_equation(
    draft: Draft, analysis: DelayAnalysis, values: dict[Powers, fmpq] | None
) -> Iterator[Block]:
    notation, delays = draft.notation, draft.system.delays
    delay, omega = sympy.Symbol(analysis.parameter), notation.symbol("omega")
    moving = np.flatnonzero(analysis.multiples).tolist()
    if values and not any(key[1 + k] for key in values for k in moving):
        yield say(
            "This equation does not contain ", notation.inline(delay), ", so no root moves with it."
        )
        return
    held = ", with the other parameters fixed," * (len(delays) > 1)
    own = notation.inline(omega)
    yield sentence(
        "As {} grows{} stability can change only where a pair of roots {} lies on the imaginary "
        "axis.",
        notation.inline(delay),
        held,
        Math(rf"\pm\mathrm{{i}}{own.latex}", f"±i{own.plain}"),
    )
    if values and delays == (delay,) and max(key[1] for key in values) == 1:
        yield from _one_delay_equations(draft, values, delay, omega)
        return
    unit, multiples = analysis.unit, analysis.multiples.tolist()
    from_zero = not analysis.system.delays.any()
    if values and from_zero and (polynomial := frequency_polynomial(values, multiples)):
        yield say(
            "The equation and its complex conjugate then both hold. Eliminating the exponentials "
            "between them, at the current values, leaves the frequency equation"
        )
        terms = [
            (1 if c == 1 else sympy.Float(c)) * omega ** (2 * k) for k, c in enumerate(polynomial)
        ]
        yield show(notation.line(terms[::-1], 0))
        yield say(
            "A positive root is a crossing if the exponentials that go with it have modulus one."
        )
    else:
        yield say("No short polynomial gives the frequencies here, so they were found numerically.")
    if analysis.crossings:
        yield say("Each frequency recurs at equal steps of the delay:")
        k = notation.symbol("k")
        step = 2 * sympy.pi * k / omega / sympy.Rational(f"{unit:.12g}")
        first = _indexed(draft, delay, sympy.S.Zero)
        yield show(notation.line(_indexed(draft, delay, k), [first, step]))


def _indexed(draft: Draft, delay: sympy.Symbol, index: sympy.Expr) -> sympy.Symbol:
    """τ with an index, which goes above if the name has one below or the model uses it so."""
    name, k = name_math(delay.name), draft.notation.inline(index)
    taken = any(
        other.startswith(delay.name) and other != delay.name for other in draft.study.values
    )
    if taken or "_" in name.latex:
        node = Typeset(f"{name.latex}^{{({k.latex})}}", f"{name.plain}({k.plain})")
    else:
        node = Typeset(f"{name.latex}_{{{k.latex}}}", f"{name.plain}_{k.plain}")
    return draft.notation.named(node)


def _one_delay_equations(
    draft: Draft, values: dict[Powers, fmpq], delay: sympy.Symbol, omega: sympy.Symbol
) -> Iterator[Block]:
    notation = draft.notation
    found = crossing_conditions(draft, values, omega)
    letters = [
        c if c.is_Number else notation.symbol("F", k) for k, c in enumerate(found.coefficients)
    ]
    function = notation.symbol("F")
    terms = [letter * omega ** (2 * k) for k, letter in enumerate(letters)][::-1]
    yield say(
        "The terms with and without the exponential then have the same modulus, which gives the "
        "frequency equation"
    )
    yield show(
        notation.line(notation.at_time(function, omega), terms, 0),
        *(
            notation.line(letter, formula, evaluate(formula, found.numbers))
            for letter, formula in list(zip(letters, found.coefficients, strict=True))[::-1]
            if symbols_in([formula])
        ),
    )
    theta, k = notation.symbol("theta"), notation.symbol("k")
    yield sentence(
        "For each positive root, the real and imaginary parts fix an angle {} from 0 to 2π, and "
        "with it the critical delays for {} = 0, 1, 2, …",
        *map(notation.inline, (theta, k)),
    )
    angles = [(sympy.cos(theta), found.cosine), (sympy.sin(theta), found.sine)]
    yield show(
        *(notation.line(*pair) for pair in angles if notation.size(pair) <= LONGEST),
        notation.line(_indexed(draft, delay, k), (theta + 2 * sympy.pi * k) / omega),
    )
    f, w = notation.inline(function), notation.inline(omega)
    speed, slope = _speed(draft, delay), Math(f"{f.latex}'({w.latex})", f"{f.plain}′({w.plain})")
    yield say(
        "The transversality condition is that the pair crosses at a speed other than zero. At "
        "every critical delay of one frequency it crosses in the same direction:"
    )
    sign = r"\mathrm{sign}\,"
    left = Math(sign + speed.latex, f"sign {speed.plain}")
    yield show((left, Math(f"= {sign}{slope.latex}", f"= sign {slope.plain}")))


def _speed(draft: Draft, delay: sympy.Symbol) -> Math:
    root, name = draft.notation.inline(draft.notation.symbol("lambda")), name_math(delay.name)
    latex = rf"\mathrm{{Re}}\,\frac{{d{root.latex}}}{{d{name.latex}}}"
    return Math(latex, f"Re d{root.plain}/d{name.plain}")


def _crossings_table(draft: Draft, analysis: DelayAnalysis) -> Iterator[Block]:
    notation, delay = draft.notation, sympy.Symbol(analysis.parameter)
    if not analysis.crossings:
        yield say(
            "No pair of roots reaches the axis." if analysis.assured else "No crossing was found."
        )
        return
    k = notation.symbol("k")
    head: tuple[Cell, ...] = (
        *map(notation.inline, (k, _indexed(draft, delay, k), notation.symbol("omega"))),
        *("Period", _speed(draft, delay), "Crossing"),
    )
    rows = []
    for crossing in analysis.crossings[:MOST_CROSSINGS]:
        draft.check_cancelled()
        speed = root_speed(analysis, crossing).real if crossing.direction else 0.0
        period, direction = math.tau / crossing.omega, DIRECTIONS[crossing.direction]
        rows.append((str(crossing.k), crossing.delay, crossing.omega, period, speed, direction))
    end = analysis.up_to if len(rows) == len(analysis.crossings) else rows[-1][1]
    yield grid(f"The critical delays as far as {number(end)}", head, rows)


# Roots that cross the imaginary axis as a delay grows


def crossing_conditions(
    draft: Draft, values: Mapping[Powers, fmpq], omega: sympy.Symbol
) -> CrossingConditions:
    """The conditions for a root iω of P(λ) + Q(λ) e^(−λτ), in the letters of its coefficients."""
    letters = _letters(draft, values)

    def parts(lag: int) -> list[sympy.Expr]:
        """The real and imaginary parts of P(iω), or with a lag of 1, of Q(iω)."""
        powers = range(len(draft.system.states) + 1)
        terms = [(-1) ** (k // 2) * letters.get((k, lag), 0) * omega**k for k in powers]
        return [sympy.Add(*terms[::2]), sympy.Add(*terms[1::2])]

    (p_real, p_imag), (q_real, q_imag) = parts(0), parts(1)
    gap = sympy.expand(p_real**2 + p_imag**2 - q_real**2 - q_imag**2)
    size = q_real**2 + q_imag**2

    def over_size(top: sympy.Expr) -> sympy.Expr:
        return (top if top.is_Mul else min(sympy.expand(top), top, key=length)) / size

    return CrossingConditions(
        tuple(gap.coeff(omega, 2 * k) for k in range(len(draft.system.states) + 1)),
        over_size(-p_real * q_real - p_imag * q_imag),
        over_size(p_imag * q_real - p_real * q_imag),
        {letter.name: float(values[key]) for key, letter in letters.items() if letter != 1},
    )


def frequency_polynomial(
    coefficients: Mapping[Powers, fmpq], multiples: Sequence[int]
) -> list[float] | None:
    """A monic polynomial in ω² with every crossing frequency as a root, or None if too long.

    With z = e^(−λθ) on the unit circle, D(λ, z) and D(−λ, 1/z) vanish together, so their resultant
    in z does. The coefficients are lowest power first.
    """
    context = fmpq_mpoly_ctx.get(("f", 2), "lex")
    root, z = context.gens()
    terms = [
        (value, power, sum(m * k for m, k in zip(multiples, delayed, strict=True)))
        for (power, *delayed), value in coefficients.items()
    ]
    order = max(lag for _, _, lag in terms)
    if not 0 < order * max(power for _, power, _ in terms) <= MOST_DEGREE:
        return None
    forward = sum((c * root**power * z**lag for c, power, lag in terms), root - root)
    mirror = sum((c * (-root) ** power * z ** (order - lag) for c, power, lag in terms), z - z)
    even = {int(powers[0]) // 2: c for powers, c in forward.resultant(mirror, 1).terms()}
    top = max(even)
    return [float(even.get(k, fmpq(0)) / even[top]) * (-1) ** (top - k) for k in range(top + 1)]


def root_speed(analysis: DelayAnalysis, crossing: Crossing) -> complex:
    """dλ/dτ = −p Δ_τ q / (p Δ_λ q), with p and q the null vectors of Δ."""
    whole, root = analysis.system_at(crossing.delay), 1j * crossing.omega
    left, _, right = np.linalg.svd(whole.characteristic(root))
    p, q = left[:, -1].conj(), right[-1].conj()
    by_delay = (
        root * analysis.unit * whole.past(root, analysis.multiples[:, None, None] * whole.delayed)
    )
    return complex(-(p @ by_delay @ q) / (p @ whole.characteristic_derivative(root) @ q))
