"""A harvested model at rest: its rates, rent and yield, with their derivatives.

A *point* is the n states followed by the m controls, and `points` is (points, n + m).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import S

from ecosim_core.analyses.equilibria.equilibria import search
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.analyses.harvest.economics import economics_of
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.dynamics.transforms import with_rates
from ecosim_core.dynamics.vector_field import VectorField, positions
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, SwitchKind, System, per_system, symbols_in
from ecosim_core.progress import Progress, portion

SAME = 1e-6  # relative; well above the error of a solution, and below any difference that matters
NEUTRAL = 1e-6  # of its terms; an absent species that grows more slowly is on the brink
SEED_SHARES = (0.0, 0.3, 1.0, 0.6, 0.1, 1e-2, 1e-4)  # of the bounds, where equilibria are sought
SLOW_SEEDS = 3  # settings searched when the search is numerical, and so far slower


@dataclass(frozen=True, eq=False)
class Quantities:
    """The rates, the rent, the yield, each control's own rent and the switches' levels."""

    values: Floats  # (points, quantities)
    gradients: Floats  # (points, quantities, variables): in states, delayed states and controls
    jacobian: Floats  # (points, quantities, n + m): a state and its past moving together


class Fishery:
    """Evaluates a study's `Quantities`, and knows the bounds and scales of its points.

    `rent` and `catch` are indices among the quantities, and `own_rents` and `levels` are where
    those begin. `stepped` says of each level whether it switches at every whole number. `folding`,
    (variables, n + m), adds each delayed state to its present one. `known` are the study's own
    equilibria, if they are at hand.
    """

    def __init__(self, study: Study, progress: Progress, known: Equilibria | None = None) -> None:
        economics, system = economics_of(study), study.model.system
        self.study = study
        self.names = tuple(control.name for control in economics.controls)
        self.low = np.array([control.low for control in economics.controls], dtype=float)
        self.high = np.array([control.high for control in economics.controls], dtype=float)
        self.idle = np.clip(0.0, self.low, self.high)
        extended, self.stepped = _quantities_system(
            system, economics.rent, economics.switches, self.names
        )
        self._field = VectorField(extended, self.names)
        self.control_places = self._field.varied_places  # among the parameters
        self.n, self.m = n, m = len(system.states), len(self.names)
        self.rent, self.catch, self.own_rents, self.levels = n, n + 1, n + 2, n + 2 + m
        self.populations = study.model.nonnegative
        self.positive = np.append(np.full(n, self.populations), self.low >= 0)
        self.proportional = np.array([_fades_with(system, place) for place in range(n)])
        self._parameters = study.parameter_vector
        layers, sources = positions(system)
        self._lags = np.append(np.array([0.0, *study.delays])[layers], np.zeros(m))
        self.folding = np.eye(n + m)[[*sources, *range(n, n + m)]]
        self.seeds = seed_equilibria(study, progress, known)
        self.typical = self._typical_sizes()

    def evaluate(self, points: Floats) -> Quantities:
        """The quantities at `points`. A derivative that does not exist, as √x's at 0, is zero."""
        values, gradients = self._field.gradients(
            points[:, : self.n], self.parameter_values(points)
        )
        gradients = np.where(np.isfinite(gradients), gradients, 0.0)
        return Quantities(values, gradients, gradients @ self.folding)

    def hessians(self, points: Floats, weights: Floats) -> Floats:
        """(points, variables, variables): the Hessian of the quantities summed with `weights`."""
        entries = self._field.hessian(
            points[:, : self.n], self.parameter_values(points), None, weights
        )
        return np.where(np.isfinite(entries), entries, 0.0)

    def delay_factors(self, rate: complex) -> Floats:
        """e^(−rate τ) for each variable."""
        factors: Floats = np.exp(-rate * self._lags)
        return factors

    def scales(self, points: Floats) -> Floats:
        """The change in each coordinate that counts as large."""
        sizes = np.abs(points)
        return np.where(self.positive & (points != 0), sizes, np.maximum(sizes, self.typical))

    def absent(self, points: Floats) -> Flags:
        """(..., n): which species are at zero. None is, if the states are not populations."""
        return np.asarray((points[..., : self.n] == 0) & self.populations)

    def within_bounds(self, points: Floats) -> Flags:
        """Whether each point's controls are within their bounds, to rounding."""
        controls = points[..., self.n :]
        slack = SAME**2 * np.abs(controls)
        return np.asarray(
            ((controls >= self.low - slack) & (controls <= self.high + slack)).all(-1)
        )

    def same(self, first: Floats, second: Floats) -> Flags:
        """Whether two points agree, coordinate by coordinate."""
        sizes = np.where(self.positive, np.abs(first), self.scales(first))
        return np.asarray(np.abs(first - second) <= SAME * sizes)

    def distinct(self, points: Floats) -> list[int]:
        """The place of the first of each set of equal points."""
        kept, waiting = [], np.arange(len(points))
        while len(waiting):
            kept.append(int(waiting[0]))
            rest = waiting[1:]
            waiting = rest[~self.same(points[waiting[0]], points[rest]).all(axis=1)]
        return kept

    def growth_when_rare(self, points: Floats) -> tuple[Floats, Floats]:
        """The Jacobians among absent species, and the growth that cannot be told from none."""
        absent = self.absent(points)
        pairs = absent[:, :, None] & absent[:, None, :]
        nudged = points * (1 + NEUTRAL * np.linspace(1, 2, points.shape[1]))
        here, near = (
            self.evaluate(z).jacobian[:, : self.n, : self.n] * pairs for z in (points, nudged)
        )
        noise = np.abs(near - here).max(axis=(1, 2)) + SAME**2 * np.abs(here).max(axis=(1, 2))
        return here, noise

    def invadable(self, points: Floats) -> Flags:
        """Whether an absent species would grow. Delays do not change that for populations."""
        invadable = np.asarray(self.absent(points).any(axis=1))
        blocks, noise = self.growth_when_rare(points[invadable])
        invadable[invadable.copy()] = np.linalg.eigvals(blocks).real.max(axis=1, initial=0) > noise
        return invadable

    def study_at(self, controls: Floats) -> Study:
        """The study with its controls at these values."""
        return self.study.with_values(dict(zip(self.names, controls.tolist(), strict=True)))

    def parameter_values(self, points: Floats) -> Floats:
        """(points, parameters): every parameter's value at each point."""
        values = np.tile(self._parameters, (len(points), 1))
        values[:, self.control_places] = points[:, self.n :]
        return values

    def _typical_sizes(self) -> Floats:
        sizes = np.append(typical_sizes(self.study), np.maximum(-self.low, self.high))
        for place, column in enumerate(np.abs(self.seeds.T[: self.n])):
            if column.any():
                sizes[place] = np.median(column[column > 0])
        return np.where(sizes > 0, sizes, 1.0)


def _fades_with(system: System, place: int) -> bool:
    """Whether a state's rate vanishes with the state, as x(t − τ) and 1 − exp(−x) do."""
    state, rate = system.states[place], system.rates[place]
    own = [state, *(lag.symbol for lag in system.lagged if lag.state == place)]
    return per_capita(rate, state) is not None or rate.xreplace(dict.fromkeys(own, S.Zero)) == 0


@per_system
def _quantities_system(
    system: System, rent: sympy.Expr, rent_switches: tuple[Switch, ...], names: tuple[str, ...]
) -> tuple[System, tuple[bool, ...]]:
    """The system whose rates are the `Quantities`, and which of its levels are stepped.

    Only the switches that the states or the controls move have a level among them.
    """
    controls = [sympy.Symbol(name) for name in names]
    variables = {*system.states, *controls, *(lag.symbol for lag in system.lagged)}
    own = [*system.switches, *rent_switches]
    switches = list(own)
    catch = _effect([-rate for rate in system.rates], controls, own, switches)
    rents = [_effect([rent], [control], own, switches) for control in controls]
    levels = {
        switch.level: switch.kind is SwitchKind.FLOOR
        for switch in own
        if symbols_in([switch.level]) & variables
    }
    extended = with_rates(system, [*system.rates, rent, catch, *rents, *levels])
    return replace(extended, switches=tuple(switches)), tuple(levels.values())


def _effect(
    terms: Sequence[sympy.Expr],
    controls: Sequence[sympy.Symbol],
    own: Sequence[Switch],
    switches: list[Switch],
) -> sympy.Expr:
    """How much the controls add to the sum of `terms`. A term undefined without them counts whole.

    A switch that they move has another mode when they are off, which is added to `switches`.
    """
    off: dict[sympy.Expr, sympy.Expr] = dict.fromkeys(controls, sympy.S.Zero)
    for switch in own:
        level = switch.level.xreplace(off)
        if level != switch.level and _defined(level):
            off[switch.mode] = sympy.Symbol(f"off#{len(switches)}")
            switches.append(replace(switch, mode=off[switch.mode], level=level))
    without = [term.xreplace(off) for term in terms]
    return sympy.Add(*terms, *(-term for term in without if _defined(term)))


def _defined(expression: sympy.Expr) -> bool:
    return not expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)


def seed_equilibria(study: Study, progress: Progress, known: Equilibria | None = None) -> Floats:
    """Equilibria at a few settings of the controls, as points, to show the faces and scales.

    `known` spares the search at the study's own values.
    """
    names = [control.name for control in economics_of(study).controls]
    settings, rows = _settings(study), list[list[float]]()
    for place, controls in enumerate(settings):
        stage = portion(progress, place / len(settings), (place + 1) / len(settings))
        stage(0.0)
        if not place and known and known.equilibria:
            states = [list(one.state.values()) for one in known.equilibria]
            complete = known.complete
        else:
            found = search(study.with_values(dict(zip(names, controls, strict=True))), stage)
            states, complete = [point.state.tolist() for point in found.points], found.complete
        rows += [[*state, *controls] for state in sorted(states)]
        if not complete and place + 1 >= SLOW_SEEDS:
            break
    return np.reshape(rows, (-1, len(study.states) + len(names)))


def _settings(study: Study) -> list[tuple[float, ...]]:
    """The values of the controls at which to search, the study's own first."""
    controls, random = economics_of(study).controls, np.random.default_rng(0)
    low, high = np.array([(control.low, control.high) for control in controls], dtype=float).T
    shares = [np.full(len(low), share) for share in SEED_SHARES]
    shares += [random.choice(SEED_SHARES, len(low)) for _ in range(4 if len(low) > 1 else 0)]
    own = tuple(study.values[control.name] for control in controls)
    return list(dict.fromkeys([own, *(tuple((low + s * (high - low)).tolist()) for s in shares)]))
