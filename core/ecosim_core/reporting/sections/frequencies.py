"""The mathematics of roots that cross the imaginary axis as a delay grows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ecosim_core.dynamics.delays.crossings import MAX_MULTIPLE
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.results import Crossing, DelayAnalysis
from ecosim_core.reporting.sections.characteristic import Powers
from ecosim_core.typesetting.algebra import length

MOST_DEGREE = 16  # of the frequency equation in ω²


@dataclass(frozen=True)
class Crossover:
    """What P(iω) + Q(iω) e^(−iωτ) = 0 requires."""

    coefficients: tuple[sympy.Expr, ...]  # of |P|² − |Q|² in ω², lowest power first
    cosine: sympy.Expr  # of ωτ
    sine: sympy.Expr


def crossover(p: Sequence[sympy.Expr], q: Sequence[sympy.Expr], omega: sympy.Symbol) -> Crossover:
    """From the coefficients of P and Q, lowest power first."""

    def parts(coefficients: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        terms = [(-1) ** (k // 2) * c * omega**k for k, c in enumerate(coefficients)]
        return [sympy.Add(*terms[::2]), sympy.Add(*terms[1::2])]

    def shorter(expression: sympy.Expr) -> sympy.Expr:
        return min(sympy.expand(expression), expression, key=length)

    (p_real, p_imag), (q_real, q_imag) = parts(p), parts(q)
    gap = sympy.expand(p_real**2 + p_imag**2 - q_real**2 - q_imag**2)
    size = q_real**2 + q_imag**2

    def over_size(top: sympy.Expr) -> sympy.Expr:
        return top / size if top.is_Mul else shorter(top) / size

    return Crossover(
        tuple(gap.coeff(omega, 2 * k) for k in range(len(p))),
        over_size(-p_real * q_real - p_imag * q_imag),
        over_size(p_imag * q_real - p_real * q_imag),
    )


def common_step(analysis: DelayAnalysis) -> tuple[float, list[int]]:
    """The delays grow as whole multiples of this unit times the parameter."""
    ratios = analysis.slopes / analysis.slopes.max()
    parts = math.lcm(*(Fraction(r).limit_denominator(MAX_MULTIPLE).denominator for r in ratios))
    return float(analysis.slopes.max()) / parts, [round(ratio * parts) for ratio in ratios]


def frequency_polynomial(
    coefficients: Mapping[Powers, fmpq], multiples: Sequence[int]
) -> list[float] | None:
    """In ω², monic and lowest power first. Every crossing frequency is a root. None if too long.

    With z = e^(−λθ) on the unit circle, D(λ, z) and D(−λ, 1/z) vanish together: z is eliminated.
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
    start, root = analysis.system, 1j * crossing.omega
    delays = start.delays + analysis.slopes * crossing.delay
    whole = Linearisation(start.instant, start.delayed, delays, start.errors)
    left, _, right = np.linalg.svd(whole.characteristic(root))
    p, q = left[:, -1].conj(), right[-1].conj()
    by_delay = np.tensordot(root * analysis.slopes * np.exp(-root * delays), whole.delayed, 1)
    return complex(-(p @ by_delay @ q) / (p @ whole.characteristic_derivative(root) @ q))
