"""A study together with its exact variational equations, as a larger study for the same solver.

A population held as a logarithm is perturbed in its logarithm, and any other state in units of its
typical size, so neither deep troughs nor the user's units cost accuracy. A population that is lost
has its growth rate per head added, which gives it its invasion exponent.

With delays the tangent vectors follow the linear equations, and the caller orthonormalises them.
Without, they stay orthonormal by themselves and their growth is integrated beside them, however
strong the contraction: the continuous QR method of Goldhirsch, Sulem and Orszag, "Stability and
Lyapunov stability of dynamical systems".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.transforms import has_own_factor, per_capita_rates
from ecosim_core.model.derivatives import jacobian
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, Lagged, Select, System, per_system

ORIGIN = 2.0  # is added to each new state, so that the solver's relative tolerance is absolute

_PULL = 1.5  # times the strongest contraction; at 1 a vector's length would be free to drift
_SEED = 1  # any frame will do that lies in no special position

_Vector = list[sympy.Expr]
_ZERO = sympy.S.Zero


def with_tangents(study: Study, count: int, sizes: Floats, lost: Flags) -> Study:
    """The study with `count` tangent vectors, given each state's size and whether it is lost.

    Its states are the study's, then component 1 of each vector, component 2..., then any integrals.
    """
    reach, n = max(study.delays, default=0.0), len(study.states)
    base = study.model.system
    system = _delayed_system(base, count) if reach else _frame_system(base, count)
    frame = np.random.default_rng(_SEED).uniform(-1, 1, (n, count))
    if reach:
        extra, start = [*sizes, *lost, 0.0, reach, *frame.ravel()], frame.ravel()
    else:
        extra, start = [*sizes, *lost, 0.0], np.append(np.linalg.qr(frame).Q, np.zeros(count))
    parameters = _quantities(system.parameters[len(base.parameters) :], extra)
    states = _quantities(system.states[n:], (start + ORIGIN).tolist())
    return replace(
        study,
        model=replace(study.model, system=system),
        parameters=study.parameters + parameters,
        states=study.states + states,
    )


@per_system
def _frame_system(system: System, count: int) -> System:
    """Q′ = JQ − QU, with U upper triangular, and a pull back to QᵀQ = I that beats any growth."""
    (rows, settings), n = _scaled_jacobian(system), len(system.states)
    symbols = _symbols("tangent", n * count)
    frame = [[q - ORIGIN for q in symbols[k::count]] for k in range(count)]
    moved = [_product(rows, [*q, *(q[lag.state] for lag in system.lagged)]) for q in frame]
    m = [[_dot(q, w) for w in moved] for q in frame]
    pull = _PULL * sympy.sqrt(sympy.Add(*(m[k][k] ** 2 for k in range(count))))
    columns = []
    for k, q in enumerate(frame):
        upper = [m[j][k] + m[k][j] + 2 * pull * _dot(frame[j], q) for j in range(k)]
        upper.append(m[k][k] + pull * (_dot(q, q) - 1))
        columns.append([moved[k][i] - _dot([p[i] for p in frame], upper) for i in range(n)])
    rates = [column[i] for i in range(n) for column in columns] + [m[k][k] for k in range(count)]
    return replace(
        system,
        states=(*system.states, *symbols, *_symbols("growth", count)),
        parameters=system.parameters + settings,
        rates=(*system.rates, *rates),
        history=system.history + (None,) * len(rates),
    )


@per_system
def _delayed_system(system: System, count: int) -> System:
    """Each vector starts from a history of its own, a cosine with one more half wave."""
    (rows, settings), n = _scaled_jacobian(system), len(system.states)
    symbols, starts = _symbols("tangent", n * count), _symbols("start", n * count)
    echoes, reach = _symbols("echo", len(system.lagged) * count), sympy.Symbol("reach#")
    lagged = [
        Lagged(echoes[place * count + k], n + lag.state * count + k, lag.delay)
        for place, lag in enumerate(system.lagged)
        for k in range(count)
    ]
    both = symbols + echoes
    moved = [_product(rows, [v - ORIGIN for v in both[k::count]]) for k in range(count)]
    history = [
        ORIGIN + start * sympy.cos(3 * (place % count) * TIME / reach)
        for place, start in enumerate(starts)
    ]
    return replace(
        system,
        states=system.states + symbols,
        parameters=(*system.parameters, *settings, reach, *starts),
        rates=(*system.rates, *(column[i] for i in range(n) for column in moved)),
        lagged=(*system.lagged, *lagged),
        history=(*system.history, *history),
    )


def _scaled_jacobian(system: System) -> tuple[list[_Vector], tuple[sympy.Symbol, ...]]:
    """The Jacobian in the tangents' coordinates, with columns for states and then delayed ones.

    With it come the parameters that it adds: each state's size, whether each is lost, and a zero.
    """
    n = len(system.states)
    sizes, lost = _symbols("size", n), _symbols("lost", n)
    nought = sympy.Symbol("nought#")  # the solver takes a rate of plain 0 for a population's
    rates, logarithmic = per_capita_rates(system).rates, has_own_factor(system)
    sources = [*enumerate(system.states), *((lag.state, lag.symbol) for lag in system.lagged)]
    units = [
        Select(lost[i], system.states[i], symbol) if logarithmic[i] else sizes[i]
        for i, symbol in sources
    ]
    rows = []
    for i, gradient in enumerate(jacobian(rates, [symbol for _, symbol in sources])):
        own = 1 if logarithmic[i] else sizes[i]
        row = [entry * unit / own for entry, unit in zip(gradient, units, strict=True)]
        if logarithmic[i]:
            row = [Select(system.states[i], entry, _ZERO) for entry in row]  # nothing, if absent
            row[i] += lost[i] * rates[i]
        row[i] += nought
        rows.append(row)
    return rows, (*sizes, *lost, nought)


def _product(rows: list[_Vector], vector: _Vector) -> _Vector:
    return [_dot(row, vector) for row in rows]


def _dot(left: _Vector, right: _Vector) -> sympy.Expr:
    """Over the length of the shorter."""
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=False) if a is not _ZERO))


def _symbols(stem: str, count: int) -> tuple[sympy.Symbol, ...]:
    """No name of the user's has a #."""
    return tuple(sympy.Symbol(f"{stem}#{k}") for k in range(count))


def _quantities(symbols: Sequence[sympy.Symbol], values: Sequence[float]) -> tuple[Quantity, ...]:
    pairs = zip(symbols, map(float, values), strict=True)
    return tuple(Quantity(symbol.name, value, value, value) for symbol, value in pairs)
