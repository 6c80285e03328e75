"""The problem on one mesh, as a nonlinear programme.

The unknowns are z at the nodes, the controls on the intervals, and the size of each jump in a
control. The variables at every collocation point, delayed ones too, are a fixed linear map of
these, so the derivatives are assembled from those at one instant and cost little to set up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import casadi
import numpy as np
from casadi import DM, MX

from ecosim_core.analyses.policy.dynamics import ScaledDynamics
from ecosim_core.analyses.policy.ipopt import (
    IpoptSolution,
    NonlinearProgramme,
    StartDistance,
    minimise,
)
from ecosim_core.analyses.policy.linear_map import LinearMap, interleaved, stacked
from ecosim_core.analyses.policy.simulation import Schedule
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.history import compile_history

# Radau IIA with three stages: of order five, and stable however stiff the model is.
POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
DEGREE = len(POINTS)

_POWERS = np.arange(DEGREE + 1)
_LAGRANGE = np.linalg.inv(np.concatenate([[0.0], POINTS])[:, None] ** _POWERS)
_QUADRATIC = np.linalg.inv(POINTS[:, None] ** _POWERS[:-1])
_GAUSS_POINTS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1])  # exact for a quadratic times a cubic
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
_INSIDE = 1e-9  # of an interval; its last point is taken this far before a change of season


@dataclass(frozen=True, eq=False)
class RadauMesh:
    """The nodes are t = 0, then the collocation points of each interval in turn."""

    edges: Floats

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Floats:
        return self.times(np.minimum(POINTS, 1 - _INSIDE))

    @property
    def nodes(self) -> Floats:
        return np.concatenate([[0.0], self.points])

    @property
    def middles(self) -> Floats:
        return self.edges[:-1] + self.lengths / 2

    def times(self, fractions: Floats) -> Floats:
        """The times at `fractions` of each interval in turn."""
        return (self.edges[:-1, None] + self.lengths[:, None] * fractions).ravel()

    def intervals(self, times: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], times, side="right")

    def stencil(self, times: Floats, *, slope: bool = False) -> tuple[Integers, Floats]:
        """For each time, the nodes and weights that give the value, or the slope per interval."""
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        powers = _POWERS * theta ** np.maximum(_POWERS - 1, 0) if slope else theta**_POWERS
        return DEGREE * intervals[:, None] + _POWERS, powers @ _LAGRANGE

    def interpolate(self, values: Floats, times: Floats, *, slope: bool = False) -> Floats:
        """Rows of values at the nodes, as rows of values at `times`."""
        nodes, weights = self.stencil(times, slope=slope)
        return np.asarray((values[:, nodes] * weights).sum(axis=-1))

    def from_points(self, values: Floats, times: Floats) -> Floats:
        """Rows of values at the collocation points alone, as rows of values at `times`."""
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        by_interval = _without_sawtooth(values.reshape(len(values), self.count, DEGREE))
        return np.asarray((by_interval[:, intervals] * _quadratics(theta)).sum(axis=-1))

    def delayed(self, delay: float) -> LinearMap:
        """The map from values at the nodes to delayed values at the collocation points.

        The delayed path is projected onto each interval's quadratics. Were it only sampled, the
        optimiser would make it wiggle between the samples, and the shadow prices would ring.
        """
        cuts = RadauMesh(np.unique(np.minimum([self.edges, self.edges + delay], self.edges[-1])))
        cuts_kept = np.repeat(cuts.lengths > _INSIDE * self.lengths.min(), DEGREE)
        times = cuts.times(_GAUSS_POINTS)[cuts_kept]
        spans = np.outer(cuts.lengths, _GAUSS_WEIGHTS).ravel()[cuts_kept]
        intervals = self.intervals(times)
        lengths = self.lengths[intervals]
        theta = ((times - self.edges[intervals]) / lengths)[:, None]
        tests = _quadratics(theta) * (spans / lengths)[:, None] / WEIGHTS
        nodes, weights = self.stencil(np.maximum(times - delay, 0))
        rows, columns = np.broadcast_arrays(
            (DEGREE * intervals[:, None] + _POWERS[:-1])[:, :, None], nodes[:, None, :]
        )
        entries = tests[:, :, None] * weights[:, None, :]
        return LinearMap(len(self.points), rows.ravel(), columns.ravel(), entries.ravel())

    def split(self, pieces: Integers) -> "RadauMesh":
        """Each interval cut into so many equal pieces."""
        places = np.concatenate([[0], np.cumsum(pieces)])
        return RadauMesh(np.interp(np.arange(places[-1] + 1), places, self.edges))


def even_mesh(horizon: float, count: int, breaks: Floats) -> RadauMesh:
    """About `count` intervals, with an edge at each of `breaks`."""
    apart = 1e-6 * horizon / count  # closer breaks are one break, told apart only by rounding
    breaks = np.sort(breaks[(breaks > apart) & (breaks < horizon - apart)])
    breaks = breaks[np.diff(breaks, prepend=0.0) > apart]
    coarse = RadauMesh(np.concatenate([[0.0], breaks, [horizon]]))
    return coarse.split(np.maximum(np.rint(coarse.lengths / horizon * count), 1).astype(np.int64))


def _quadratics(theta: Floats) -> Floats:
    """For a column of fractions of an interval, the weight of each collocation point."""
    return np.asarray(theta ** _POWERS[:-1] @ _QUADRATIC)


def _without_sawtooth(values: Floats) -> Floats:
    """Only the mean is kept of an interval whose ends both miss its neighbours'.

    Along a floor or a kink, multipliers gather at a few points, and only their means converge.
    """
    ends = values @ _quadratics(np.array([[0.0], [1.0]])).T
    misses = np.abs(ends[:, 1:, 0] - ends[:, :-1, 1])
    misses = np.pad(misses, ((0, 0), (1, 1)), constant_values=np.inf)
    spread = np.ptp(np.concatenate([values, ends], axis=-1), axis=-1)
    ragged = np.minimum(misses[:, :-1], misses[:, 1:]) > spread / 3
    return np.where(ragged[..., None], (values @ WEIGHTS)[..., None], values)


# Jumps in effort are charged for, by their size. That stops ringing on singular arcs without
# blurring a switch. The charge falls as the cube of the step, as does the gain from ringing. It
# ignores local refinement, or switches would cling to where the grid is fine.
_JUMP_CHARGE = 0.03
_HOLDING = 1e-4  # the charge where the rent no longer counts, and effort would otherwise drift
_TARGET_ROOM = 1e-5  # in z; some states reach a steady value only in the limit
_GONE = 5e-4  # of its size: where a population must end if it is absent at the steady optimum
_BELOW_ZERO = 1e-8  # in z; a state that rests at zero needs room for an interior-point method
_PROBES = np.array([0.02, 0.4, 0.85])  # between the collocation points, where the defect peaks


@dataclass(frozen=True)
class Resolution:
    """How much detail a solve ignores."""

    width: float  # of the smoothing of switches, in scaled states
    step: float  # the time below which wiggles in effort are not worth their charge


@dataclass(frozen=True, eq=False)
class MeshPath:
    """A first guess, or a solution."""

    mesh: RadauMesh
    z: Floats  # one row per state, one column per node
    shares: Floats  # one row per control, one column per interval

    def on(self, mesh: RadauMesh) -> "MeshPath":
        z = self.mesh.interpolate(self.z, mesh.nodes)
        return MeshPath(mesh, z, self.shares[:, self.mesh.intervals(mesh.middles)])


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """A local optimum on one mesh."""

    path: MeshPath
    schedule: Schedule
    grain: Resolution
    value: float
    prices: Floats  # current-value shadow prices at the collocation points
    switching: Floats  # likewise
    defects: Floats  # by interval: how far z strays from the equations between the points


class Transcription:
    """`money` is a typical present value."""

    def __init__(
        self, dynamics: ScaledDynamics, mesh: RadauMesh, money: float, grain: Resolution
    ) -> None:
        self._dynamics, self._mesh, self._grain = dynamics, mesh, grain
        self._problem = problem = dynamics.problem
        self._n, self._m = len(dynamics.sizes), len(dynamics.span)
        self._first_share = self._n * len(mesh.nodes)
        self._first_jump = self._first_share + self._m * mesh.count
        self._unknowns = self._first_jump + self._m * (mesh.count - 1)
        self._unit = money / mesh.count  # of the objective, so that each interval counts about 1
        self._money = money
        self._steps = np.repeat(mesh.lengths, DEGREE)
        self._quadrature = np.tile(WEIGHTS, mesh.count) * np.exp(-problem.discount * mesh.points)
        self._gather, self._givens = self._variables_at(mesh.points, projected=True)
        self._programme = self._assemble()

    def solve(
        self, guess: MeshPath, tick: Callable[[], None], start: StartDistance, *, hold: bool = False
    ) -> LocalOptimum:
        """With `hold`, effort stays as guessed, and only the path and its prices are found."""
        jumps = np.abs(np.diff(guess.shares))
        lower, upper = self._bounds()
        if hold:
            shares = slice(self._first_share, self._first_jump)
            lower[: self._first_share][self._n :] = -np.inf
            upper[: self._first_share][self._n :] = np.inf
            lower[shares] = upper[shares] = guess.shares.T.ravel()
        equations = np.zeros(self._first_share - self._n)
        inputs = {
            "x0": np.concatenate([part.T.ravel() for part in (guess.z, guess.shares, jumps)]),
            "lbx": lower,
            "ubx": upper,
            "lbg": np.concatenate([equations, np.zeros(2 * jumps.size)]),
            "ubg": np.concatenate([equations, np.full(2 * jumps.size, np.inf)]),
        }
        return self._read(minimise(self._programme, inputs, start, tick))

    def _bounds(self) -> tuple[Floats, Floats]:
        problem, dynamics, mesh = self._problem, self._dynamics, self._mesh
        least = dynamics.coordinates(problem.lowest[:, None])[:, 0]
        least[problem.lowest == 0] = -_BELOW_ZERO
        least[(dynamics.logarithmic & (problem.lowest <= 0)) | dynamics.absent] = -np.inf
        lower = np.tile(least, (len(mesh.nodes), 1))
        upper = np.full_like(lower, np.inf)
        lower[0] = upper[0] = dynamics.coordinates(problem.study.initial_vector[:, None])[:, 0]
        if problem.target is not None:
            end, gone = dynamics.coordinates(problem.target[:, None])[:, 0], problem.target == 0
            vanishing = dynamics.coordinates(_GONE * dynamics.sizes[:, None])[:, 0]
            lower[-1] = np.where(gone & dynamics.logarithmic, least, end - _TARGET_ROOM)
            upper[-1] = np.where(gone, vanishing, end + _TARGET_ROOM)
        fullest = np.tile(problem.high > problem.low, mesh.count)
        free = np.full(self._unknowns - self._first_jump, np.inf)
        return (
            np.concatenate([lower.ravel(), np.zeros(len(fullest)), -free]),
            np.concatenate([upper.ravel(), fullest, free]),
        )

    def _variables_at(self, times: Floats, *, projected: bool = False) -> tuple[LinearMap, Floats]:
        """The map from the unknowns to the variables at each time in turn, and the givens."""
        study, mesh = self._problem.study, self._mesh
        lagged = study.model.system.lagged
        history = compile_history(study.model.system)
        blocks = [self._state_rows(i, times) for i in range(self._n)]
        early, values = [], []
        for lag in lagged:
            then = times - study.delays[lag.delay]
            if projected and study.delays[lag.delay] > 0:
                delayed = mesh.delayed(study.delays[lag.delay])
                blocks.append(replace(delayed, columns=self._n * delayed.columns + lag.state))
            else:
                blocks.append(self._state_rows(lag.state, np.maximum(then, 0)))
            early.append(then < 0)
            past = np.tile(study.initial_vector, (len(times), 1))
            if history is not None:
                past = history.states(history.arguments(study, np.minimum(then, 0)))
            values.append(np.where(then < 0, past[:, lag.state], 0.0))
        columns = self._first_share + self._m * mesh.intervals(times)[:, None]
        blocks += [LinearMap.by_row(columns + k) for k in range(self._m)]
        givens = np.array([times, np.full(len(times), self._grain.width), *early, *values])
        return interleaved(blocks), givens

    def _state_rows(self, state: int, times: Floats, *, slope: bool = False) -> LinearMap:
        nodes, weights = self._mesh.stencil(times, slope=slope)
        if not slope:  # at a node, rounding must not tie the value to its neighbours
            on_node = np.abs(weights - weights.round()).max(axis=1, keepdims=True) < 1e-7
            weights = np.where(on_node, weights.round(), weights)
        return LinearMap.by_row(self._n * nodes + state, weights)

    def _jump_rows(self) -> LinearMap:
        """Each jump's size is at least the rise and at least the fall."""
        place = np.arange(self._unknowns - self._first_jump)[:, None]
        columns = place + np.array(
            [self._first_jump, self._first_share, self._first_share + self._m]
        )
        return stacked([LinearMap.by_row(columns, np.array([1.0, s, -s])) for s in (1, -1)])

    def _jump_charges(self) -> Floats:
        mesh, problem = self._mesh, self._problem
        step = self._grain.step
        worth = step * np.exp(-problem.discount * mesh.edges[1:-1]) * self._money / problem.annuity
        leverage = np.maximum(self._dynamics.leverage(self._grain.width), 1 / problem.horizon)
        charges = _JUMP_CHARGE * np.outer(worth, np.minimum(step * leverage, 1) ** 2)
        charges = charges / self._unit + _HOLDING * (mesh.edges[1:-1, None] > problem.foreseen)
        return np.concatenate([np.zeros(self._first_jump), charges.ravel()])

    def _assemble(self) -> NonlinearProgramme:
        """With the rents and rates at all points: f = charges·x + earn·rents, and
        g = linear x + drive rates.
        """
        dynamics, n, points = self._dynamics, self._n, self._mesh.points
        slopes = interleaved([self._state_rows(i, points, slope=True) for i in range(n)])
        linear = _matrix(stacked([slopes, self._jump_rows()]), self._unknowns)
        places = np.arange(slopes.height)
        steps = LinearMap(linear.size1(), places, places, -np.repeat(self._steps, n))
        drive, gather = _matrix(steps, len(places)), _matrix(self._gather, self._unknowns)
        earn, charges = DM(-self._steps * self._quadrature / self._unit), DM(self._jump_charges())

        x, none = MX.sym("x", self._unknowns), MX.sym("p", 0)
        of_f, of_g = MX.sym("of_f"), MX.sym("of_g", linear.size1())
        at = (casadi.reshape(gather @ x, -1, len(points)), DM(self._givens))
        f = casadi.dot(charges, x) + at_each_point(dynamics.rent, *at) @ earn
        g = linear @ x + drive @ casadi.vec(at_each_point(dynamics.rates, *at))
        pull = casadi.vec(at_each_point(dynamics.rent_gradient, *at, earn.T))
        weights = casadi.vertcat(casadi.reshape(drive.T @ of_g, n, -1), of_f * earn.T)
        jacobian = linear + drive @ along_diagonal(dynamics.slopes, *at) @ gather
        hessian = gather.T @ (along_diagonal(dynamics.hessian, *at, weights) @ gather)
        derivatives = {
            "grad_f": casadi.Function("grad_f", [x, none], [f, charges + gather.T @ pull]),
            "jac_g": casadi.Function("jac_g", [x, none], [g, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [x, none, of_f, of_g], [casadi.triu(hessian)]),
        }
        return NonlinearProgramme({"x": x, "f": f, "g": g}, derivatives)

    def _read(self, optimum: IpoptSolution) -> LocalOptimum:
        dynamics, mesh, n = self._dynamics, self._mesh, self._n
        z = optimum.x[: self._first_share].reshape(-1, n).T
        shares = optimum.x[self._first_share : self._first_jump].reshape(-1, self._m).T
        count = len(mesh.points)
        at = ((self._gather @ optimum.x).reshape(count, -1).T, self._givens)
        rent = dynamics.rent.map(count)(*at).full()[0]
        multipliers = optimum.multipliers[: n * count].reshape(count, n).T
        stretch = np.where(
            dynamics.logarithmic[:, None], dynamics.states(z[:, 1:]), dynamics.sizes[:, None]
        )
        with np.errstate(all="ignore"):
            costates = multipliers * self._unit / self._quadrature
            prices = np.where(dynamics.absent[:, None], np.nan, costates / stretch)
        gradient = dynamics.gradient.map(count)(*at, np.vstack([costates, np.ones(count)]))
        switching = gradient.full()[-self._m :] / dynamics.span[:, None]
        path = MeshPath(mesh, z, shares)
        return LocalOptimum(
            path=path,
            schedule=Schedule(mesh.edges, dynamics.efforts(shares)),
            grain=self._grain,
            value=float(rent @ (self._steps * self._quadrature)),
            prices=prices,
            switching=switching,
            defects=self._defects(optimum.x, z),
        )

    def _defects(self, x: Floats, z: Floats) -> Floats:
        mesh, times = self._mesh, self._mesh.times(_PROBES)
        gather, givens = self._variables_at(times)
        variables = (gather @ x).reshape(len(times), -1).T
        rates = self._dynamics.rates.map(len(times))(variables, givens).full()
        steps = np.repeat(mesh.lengths, len(_PROBES))
        defects = np.abs(mesh.interpolate(z, times, slope=True) - steps * rates).max(axis=0)
        return np.asarray(np.nan_to_num(defects, nan=1.0).reshape(mesh.count, -1).max(axis=1))


def _matrix(linear: LinearMap, width: int) -> DM:
    starts, rows, weights = linear.by_column(width)
    return DM(casadi.Sparsity(linear.height, width, starts.tolist(), rows.tolist()), weights)


def at_each_point(function: casadi.Function, *arguments: MX | DM) -> MX:
    """As `function.map`, for an SX function of one result: its nonzeros, a column for each point.

    Each operation acts on all the points at once. That is several times quicker than `map`, which
    interprets the whole function anew at each.
    """
    count = arguments[0].size2()
    inputs = [casadi.horzsplit(MX(argument).T) for argument in arguments]
    results = [MX(0)] * function.nnz_out(0)
    work: dict[int, MX] = {}
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, target = function.instruction_input(step), function.instruction_output(step)[-1]
        if operation == casadi.OP_OUTPUT:
            results[target] = casadi.densify(work[sources[0]])
        elif operation == casadi.OP_INPUT:
            work[target] = inputs[sources[0]][sources[1]]
        elif operation == casadi.OP_CONST:
            work[target] = MX(function.instruction_constant(step))
        elif len(sources) == 1:
            work[target] = MX.unary(operation, work[sources[0]])
        else:
            work[target] = MX.binary(operation, work[sources[0]], work[sources[1]])
    columns = [casadi.repmat(result, count // result.numel(), 1) for result in results]
    return casadi.horzcat(MX(count, 0), *columns).T


def along_diagonal(function: casadi.Function, *arguments: MX | DM) -> MX:
    """The matrices that `function` gives at each point, along a diagonal."""
    pattern = casadi.kron(casadi.Sparsity.diag(arguments[0].size2()), function.sparsity_out(0))
    return casadi.sparsity_cast(at_each_point(function, *arguments), pattern)
