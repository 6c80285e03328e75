"""A system's rates and their exact derivatives, for batches of states and of parameter values.

`VectorField` evaluates any `System`. Rates per capita, logarithmic coordinates, zero delays and
other quantities than the rates are systems too: see `transforms`. Below it are the compiled
functions that it calls, which kernels call by address. Each is compiled when first needed.

In the shapes given here there are n states, m rates (n for a model's own system), d delays,
s switches and p varied parameters; `...` stands for the axes of the batch. A Jacobian has 1 + d
*layers*: the derivatives in the present states, then in the states at each delay.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ecosim_core.arrays import Complexes, Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.transforms import switch_levels, with_rates
from ecosim_core.model.derivatives import directional, jacobian
from ecosim_core.model.system import SwitchKind, System, per_system
from ecosim_core.native.functions import NativeFunction, compile_function
from ecosim_core.numerics.precision import EPSILON, scatter

AT_REST = 2 * EPSILON
"""The relative residual within which a rate is zero: twice the bound on its rounding error.

Newton's last step is off by one such error, and evaluating the rate there adds another.
"""

APPROACH = np.array([1e-30, 1e-60, 1e-90])  # to zero; the inverse cube of the last is finite
FADING = 0.1  # a value that falls to this share at the last stage of that approach tends to zero
SAME_LIMIT = 1e-12  # relative; values on that approach that differ by rounding alone

_PHASES = np.exp(1j * np.pi * np.arange(4) / 4)  # enough to part the harmonics of a cubic form

Symbols = tuple[sympy.Symbol, ...]


@dataclass(frozen=True, eq=False)
class Jet:
    """The rates and the delays, with their first derivatives."""

    rates: Numbers  # (..., m)
    layers: Numbers  # (..., 1 + d, m, n)
    by_parameter: Numbers  # (..., m, p)
    delays: Floats  # (..., d), over the batch of the parameter values alone
    delays_by_parameter: Floats  # (..., d, p)

    @property
    def jacobian(self) -> Numbers:
        """(..., m, n): the derivatives of the rates when each state and its past move together."""
        total: Numbers = self.layers.sum(axis=-3)
        return total


class VectorField:
    """The rates of `system` at time 0, differentiated in the states and the `varied` parameters.

    The methods share three arguments, whose leading axes broadcast:

    - `states`, (..., n), are taken to have been constant. For a past that differs, let the value
      of each delayed state follow them, in the order of `with_lagged`.
    - `values`, (..., parameters), holds every parameter.
    - `modes`, (..., s), choose one smooth piece of the rates, wherever the point lies. None stands
      for the piece in which it lies.

    What is undefined is NaN or infinite.
    """

    def __init__(self, system: System, varied: Sequence[str] = ()) -> None:
        self.system = system
        self.size = len(system.states)
        self.switch_count = len(system.switches)
        self.delay_count = len(system.delays)
        names = [parameter.name for parameter in system.parameters] if varied else []
        self.varied_places = [names.index(name) for name in varied]  # among `values`
        self._varied = tuple(system.parameters[place] for place in self.varied_places)
        self._layers, self._sources = positions(system)
        first_mode = 1 + len(self._sources)
        self.mode_places = slice(first_mode, first_mode + self.switch_count)  # among `arguments`

    @cached_property
    def stepped(self) -> Flags:
        """(s,): which switches change mode at every whole level, and not only at zero."""
        return np.array([s.kind is SwitchKind.FLOOR for s in self.system.switches], dtype=bool)

    @cached_property
    def levels(self) -> "VectorField":
        """The field whose rates are the levels of the switches."""
        return VectorField(switch_levels(self.system), [p.name for p in self._varied])

    def with_lagged(self, states: Floats) -> Floats:
        """Constant states, followed by the value of each delayed one."""
        return states[..., self._sources]

    def arguments(self, states: Floats, values: Floats, modes: Floats | None = None) -> Floats:
        """What the compiled functions take, in the order of `System.arguments`."""
        given = (states, values) if modes is None else (states, values, modes)
        arguments = np.zeros((*_batch(*given), len(self.system.arguments)))
        complete = states.shape[-1] == len(self._sources)
        arguments[..., 1 : self.mode_places.start] = (
            states if complete else self.with_lagged(states)
        )
        arguments[..., self.mode_places.stop :] = values
        if self.switch_count:
            modes = mode_function(self.system)(arguments) if modes is None else modes
            arguments[..., self.mode_places] = modes
        return arguments

    def modes(self, states: Floats, values: Floats) -> Floats:
        """(..., s): the piece in which each point lies."""
        if not self.switch_count:
            return np.zeros((*_batch(states, values), 0))
        return self.arguments(states, values)[..., self.mode_places].copy()

    def delays(self, values: Floats) -> tuple[Floats, Floats]:
        """The delays, (..., d), and their derivatives in the varied parameters, (..., d, p)."""
        batch, count = values.shape[:-1], self.delay_count
        if not count:
            return np.zeros((*batch, 0)), np.zeros((*batch, 0, len(self._varied)))
        outputs = _with_limits(_delay_function(self.system, self._varied), values, slice(None))
        table = outputs.reshape(*batch, count, 1 + len(self._varied))
        return table[..., 0], table[..., 1:]

    # The rates

    def rates(self, states: Floats, values: Floats, modes: Floats | None = None) -> Floats:
        """(..., m)."""
        return rate_function(self.system)(self.arguments(states, values, modes))

    def bounded_rates(
        self, states: Floats, values: Floats, modes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The rates and bounds on their rounding errors, each (..., m)."""
        function = rate_function(self.system, bounds=True)
        return _halves(function(self.arguments(states, values, modes)))

    def residuals(
        self, states: Floats, values: Floats, modes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each rate over the size of its terms, and those sizes, each (..., m). See `at_rest`."""
        rates, bounds = self.bounded_rates(states, values, modes)
        sizes = np.fmax(bounds / EPSILON, np.abs(rates))
        sizes[sizes == 0] = 1
        return np.where(np.isfinite(sizes), rates / sizes, np.nan), sizes

    def rates_over_plane(
        self, state: Floats, values: Floats, axes: tuple[int, int], points: Floats
    ) -> Floats:
        """(..., m) as two entries of one `state` run through `points`, (..., 2)."""
        states = np.full((*points.shape[:-1], self.size), state, dtype=float)
        states[..., axes[0]], states[..., axes[1]] = points[..., 0], points[..., 1]
        return self.rates(states, values)

    # First derivatives

    def jacobian(self, states: Floats, values: Floats, modes: Floats | None = None) -> Floats:
        """(..., m, n): the derivatives of the rates when each state and its past move together."""
        return self.sparsity.summed(self.jacobian_entries(states, values, modes)[0])

    def jacobian_entries(
        self, states: Floats, values: Floats, modes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The entries that `sparsity` arranges, and bounds on their rounding errors."""
        compiled = self.sparsity
        outputs, bounds = _halves(compiled.function(self.arguments(states, values, modes)))
        return outputs[..., compiled.count :], bounds[..., compiled.count :]

    @cached_property
    def sparsity(self) -> "JetFunction":
        """The function behind `jacobian_entries`, which says where each of them belongs."""
        return jet_function(self.system, (), bounds=True)

    def gradients(
        self, states: Floats, values: Floats, modes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The rates, (..., m), and their derivatives in every variable, (..., m, variables).

        The variables are the states, the delayed states and the varied parameters, in that order.
        """
        compiled = self._jet_function
        outputs = compiled.function(self.arguments(states, values, modes))
        return outputs[..., : compiled.count], compiled.gradients(outputs)

    def jet(self, states: Floats, values: Floats, modes: Floats | None = None) -> Jet:
        """The rates and their first derivatives, layer by layer.

        Where a formula such as xⁿ ln x fails at zero, its limit from above stands in. So it does in
        `second` and `third`, but in no other method.
        """
        outputs = self._evaluate(self._jet_function.function, self.arguments(states, values, modes))
        return self._jet(self._jet_function, outputs, values)

    # Higher derivatives. Along given directions, a large model needs no tensors.

    def second(
        self,
        states: Floats,
        values: Floats,
        modes: Floats | None,
        u: Numbers,
        shift: Numbers | None = None,
    ) -> Jet:
        """The derivative of `jet` as the states move along `u` and the parameters by `shift`.

        `u`, real or complex, is (..., 1 + d, n), or (..., 1, n) to move the past with the present.
        `shift` is (..., p). The delays are those of `jet`, not differentiated.
        """
        shift = np.zeros(len(self._varied)) if shift is None else shift
        arguments = _joined(self.arguments(states, values, modes), self._speeds(u), shift)
        compiled = jet_function(_along(self.system, self._varied, 1), self._varied)
        if not np.iscomplexobj(arguments):
            return self._jet(compiled, self._evaluate(compiled.function, arguments), values)
        direction = slice(len(self.system.arguments), None)
        parts = np.array([arguments.real, arguments.real])
        parts[1, ..., direction] = arguments.imag[..., direction]
        real, imaginary = self._evaluate(compiled.function, parts)
        return self._jet(compiled, real + 1j * imaginary, values)

    def third(
        self, states: Floats, values: Floats, modes: Floats | None, q: Complexes
    ) -> tuple[Complexes, Floats]:
        """The third derivative of the rates along q, q and q̄, and its size if nothing cancelled.

        Each is (..., m), and `q` is shaped as the `u` of `second`. The derivative is 8/3 of the
        first harmonic of that along the real part of q·exp(iθ), taken thrice: a formula in one
        direction has far fewer terms than one in three.
        """
        along = (_PHASES[:, None] * self._speeds(q)[..., None, :]).real
        arguments = _joined(self.arguments(states, values, modes)[..., None, :], along)
        function = rate_function(_along(self.system, (), 3))
        forms: Numbers = 8 / 3 / len(_PHASES) * self._evaluate(function, arguments)
        return _PHASES.conj() @ forms, np.abs(forms).sum(axis=-2)

    def hessian(
        self, states: Floats, values: Floats, modes: Floats | None, weights: Floats
    ) -> Floats:
        """Of the rates summed with `weights`, (..., m), in the variables of `gradients`."""
        compiled = jet_function(_weighted_gradient(self.system, self._varied), self._varied)
        arguments = _joined(self.arguments(states, values, modes), weights)
        return compiled.gradients(compiled.function(arguments))

    @cached_property
    def _jet_function(self) -> "JetFunction":
        return jet_function(self.system, self._varied)

    def _jet(self, compiled: "JetFunction", outputs: Numbers, values: Floats) -> Jet:
        rates, entries, by_parameter = compiled.split(outputs)
        layers = compiled.layered(entries)
        return Jet(rates, layers, compiled.parameter_matrix(by_parameter), *self.delays(values))

    def _speeds(self, direction: Numbers) -> Numbers:
        """Of each state and then each delayed one, from a direction with a row for each layer."""
        return direction[..., self._layers if direction.shape[-2] > 1 else 0, self._sources]

    def _evaluate(self, function: NativeFunction, arguments: Floats) -> Floats:
        """With limits in the states and the parameters, but not in time, modes or directions."""
        modes, end = self.mode_places, len(self.system.arguments)
        return _with_limits(function, arguments, [*range(1, modes.start), *range(modes.stop, end)])


def at_rest(residuals: Floats) -> Flags:
    """Whether all of a point's `VectorField.residuals` are zero to rounding."""
    return np.asarray((np.abs(residuals) <= AT_REST).all(axis=-1))


# Compiled functions. All but that of the delays take `System.arguments`.


class SparseJet(NamedTuple):
    """The outputs of a `JetFunction`, in their order."""

    rates: Numbers  # (..., m)
    entries: Numbers  # of the Jacobian
    by_parameter: Numbers  # (..., m) for one varied parameter; for more, the non-zero entries


@dataclass(frozen=True, eq=False)
class JetFunction:
    """`function` gives the rates and their first derivatives, as a `SparseJet` end to end.

    Of the Jacobian it gives only the entries that are not zero as formulas.
    """

    function: NativeFunction
    shape: tuple[int, int, int]  # the Jacobian's layers, rows and columns
    layers: Integers  # of each entry: 0 for a present state, 1 + k for one at delay k
    rows: Integers
    columns: Integers
    varied: int  # p
    variables: int  # states, delayed states and varied parameters
    entry_places: Integers  # of each entry in the flattened `shape`
    gradient_places: Integers  # of each derivative in the flattened (m, variables)
    parameter_places: Integers  # of each derivative in a parameter in the flattened (m, p)

    @property
    def count(self) -> int:
        """m, the number of rates."""
        return self.shape[1]

    def __call__(self, arguments: Floats) -> SparseJet:
        return self.split(self.function(arguments))

    def split(self, outputs: Numbers) -> SparseJet:
        """Parts the function's outputs, which lie along the last axis."""
        first, last = self.count, self.count + len(self.rows)
        return SparseJet(outputs[..., :first], outputs[..., first:last], outputs[..., last:])

    def layered(self, entries: Numbers) -> Numbers:
        """(..., 1 + d, m, n) from (..., entries)."""
        return _scattered(entries, self.shape, self.entry_places)

    def summed(self, entries: Floats) -> Floats:
        """(..., m, n): the sum of the layers."""
        total: Floats = self.layered(entries).sum(axis=-3)
        return total

    def gradients(self, outputs: Floats) -> Floats:
        """(..., m, variables) from the function's outputs."""
        shape = self.count, self.variables
        return _scattered(outputs[..., self.count :], shape, self.gradient_places)

    def parameter_matrix(self, by_parameter: Numbers) -> Numbers:
        """(..., m, p) from `SparseJet.by_parameter`."""
        return _scattered(by_parameter, (self.count, self.varied), self.parameter_places)


@per_system
def positions(system: System) -> tuple[Integers, Integers]:
    """The layer and the state of each present state, and then of each delayed one."""
    places = [(0, i) for i in range(len(system.states))]
    places += [(1 + lag.delay, lag.state) for lag in system.lagged]
    layers, states = np.array(places, dtype=np.int64).T
    return layers, states


@per_system
def mode_function(system: System) -> NativeFunction:
    """Gives the modes of the switches, whatever those among its arguments are."""
    modes = [switch.mode for switch in system.switches]
    return compile_function(system.arguments, modes, switches=system.switches, optimise=False)


@per_system
def rate_function(system: System, *, bounds: bool = False) -> NativeFunction:
    """Gives the rates. Bounds on their rounding errors may follow, which triple the compiling."""
    return compile_function(system.arguments, system.rates, bounds=bounds, optimise=False)


@per_system
def _delay_function(system: System, varied: Symbols) -> NativeFunction:
    """Gives each delay followed by its derivatives, from the parameters alone."""
    rows = zip(system.delays, jacobian(system.delays, varied), strict=True)
    outputs = [output for delay, gradient in rows for output in (delay, *gradient)]
    return compile_function(system.parameters, outputs, optimise=False)


@per_system
def jet_function(
    system: System, varied: Symbols, states: tuple[int, ...] | None = None, *, bounds: bool = False
) -> JetFunction:
    """The compiled rates and first derivatives. Given `states`, only those have columns.

    With `bounds`, the outputs are followed by a bound on the rounding error of each.
    """
    symbols, layers, columns = _differentiated(system, states)
    width, variables = len(symbols), len(symbols) + len(varied)
    matrix = jacobian(system.rates, [*symbols, *varied])
    formulas, rows, places = _entries([row[:width] for row in matrix])
    by_parameter, parameter_rows, parameters = _entries(
        [row[width:] for row in matrix], keep_zeros=len(varied) == 1
    )
    outputs = [*system.rates, *formulas, *by_parameter]
    shape = 1 + len(system.delays), len(matrix), int((layers == 0).sum())
    return JetFunction(
        function=compile_function(system.arguments, outputs, bounds=bounds, optimise=False),
        shape=shape,
        layers=layers[places],
        rows=rows,
        columns=columns[places],
        varied=len(varied),
        variables=variables,
        entry_places=np.ravel_multi_index((layers[places], rows, columns[places]), shape),
        gradient_places=np.append(
            rows * variables + places, parameter_rows * variables + width + parameters
        ),
        parameter_places=parameter_rows * len(varied) + parameters,
    )


def _state_symbols(system: System) -> Symbols:
    return (*system.states, *(lag.symbol for lag in system.lagged))


def _differentiated(
    system: System, states: tuple[int, ...] | None
) -> tuple[list[sympy.Symbol], Integers, Integers]:
    """The symbols of `states` (or all), present and delayed, with their layers and columns."""
    layers, sources = positions(system)
    chosen = range(len(system.states)) if states is None else states
    column = {state: place for place, state in enumerate(chosen)}
    kept = [place for place, state in enumerate(sources) if state in column]
    symbols, columns = _state_symbols(system), [column[state] for state in sources[kept]]
    return [symbols[place] for place in kept], layers[kept], np.array(columns, dtype=np.int64)


def _entries(
    matrix: Sequence[Sequence[sympy.Expr]], *, keep_zeros: bool = False
) -> tuple[list[sympy.Expr], Integers, Integers]:
    """The formulas of a matrix that are not zero, with the row and the column of each."""
    entries = {
        (row, column): formula
        for row, formulas in enumerate(matrix)
        for column, formula in enumerate(formulas)
        if keep_zeros or formula is not sympy.S.Zero
    }
    rows, columns = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    return list(entries.values()), rows, columns


@per_system
def _along(system: System, varied: Symbols, order: int) -> System:
    """The rates differentiated `order` times along a direction that follows the parameters."""
    moving = (*_state_symbols(system), *varied)
    speeds = {symbol: sympy.Symbol(f"u#{i}") for i, symbol in enumerate(moving)}
    rates = list(system.rates)
    for _ in range(order):
        rates = directional(rates, speeds)
    return replace(with_rates(system, rates), parameters=(*system.parameters, *speeds.values()))


@per_system
def _weighted_gradient(system: System, varied: Symbols) -> System:
    """The gradient of a sum of the rates, whose weights follow the parameters."""
    weights = [sympy.Symbol(f"w#{i}") for i in range(len(system.rates))]
    total = sympy.Add(*(w * rate for w, rate in zip(weights, system.rates, strict=True)))
    (gradient,) = jacobian([total], [*_state_symbols(system), *varied])
    return replace(with_rates(system, gradient), parameters=(*system.parameters, *weights))


# Arrays


def _with_limits(
    function: NativeFunction, arguments: Floats, continuous: list[int] | slice
) -> Floats:
    """The outputs, with limits from above where a formula fails at a zero `continuous` argument.

    A limit is NaN unless two paths agree, on which the vanishing arguments keep different ratios.
    """
    outputs = function(arguments)
    finite = np.isfinite(outputs)
    if finite.all():
        return outputs
    vanishing = np.zeros(arguments.shape, dtype=bool)
    vanishing[..., continuous] = arguments[..., continuous] == 0
    failed = ~finite.all(axis=-1) & vanishing.any(axis=-1)
    paths = np.multiply.outer(APPROACH, np.abs(scatter(4, arguments.shape[-1])[:2, None, :]))
    far, nearer, near = function(np.where(vanishing[failed], paths, arguments[failed]))
    with np.errstate(all="ignore"):
        fading = (np.abs(near) <= FADING * np.abs(nearer)) & (np.abs(nearer) <= np.abs(far))
        steady = np.abs(np.array([nearer[0], near[1]]) - near[0]) <= SAME_LIMIT * np.abs(near[0])
    limits = np.where((steady & np.isfinite(near[0])).all(axis=0), near[0], np.nan)
    limits = np.where((fading & np.isfinite(far)).all(axis=0), 0, limits)
    outputs[failed] = np.where(finite[failed], outputs[failed], limits)
    return np.where(np.isfinite(outputs), outputs, np.nan)


def _scattered(entries: Numbers, shape: tuple[int, ...], places: Integers) -> Numbers:
    """Arrays of `shape` that hold `entries` at these `places` when flattened, and otherwise 0."""
    batch = entries.shape[:-1]
    flat = np.zeros((*batch, math.prod(shape)), dtype=entries.dtype)
    flat.T[places] = entries.T
    return flat.reshape(batch + shape)


def _halves(outputs: Floats) -> tuple[Floats, Floats]:
    middle = outputs.shape[-1] // 2
    return outputs[..., :middle], outputs[..., middle:]


def _batch(*arrays: Numbers) -> tuple[int, ...]:
    """The shape to which all axes but the last broadcast."""
    shapes = {array.shape[:-1] for array in arrays} - {()}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def _joined(*arrays: Numbers) -> Numbers:
    """End to end along the last axis, with the others broadcast."""
    ends = list(itertools.accumulate(array.shape[-1] for array in arrays))
    joined = np.empty((*_batch(*arrays), ends[-1]), dtype=np.result_type(*arrays))
    for array, start, end in zip(arrays, (0, *ends), ends, strict=False):
        joined[..., start:end] = array
    return joined
