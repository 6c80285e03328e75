"""Direct Radau collocation: the control problem on one mesh, as a nonlinear programme.

The scaled states z are piecewise cubics, and the controls piecewise constant. The variables at
every collocation point, delayed ones too, are a fixed linear map of the unknowns, so the
derivatives are assembled from those at one instant and cost little to set up.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi
import numpy as np
from casadi import DM, MX
from scipy import sparse

from ecosim_core.analyses.policy.dynamics import ScaledDynamics
from ecosim_core.analyses.policy.ipopt import StartDistance, minimise
from ecosim_core.analyses.policy.simulation import Schedule
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.history import compile_history
from ecosim_core.progress import CheckCancelled

# Radau IIA with three stages: of order five, and stable however stiff the model is.
_POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
_DEGREE = len(_POINTS)

_POWERS = np.arange(_DEGREE + 1)
_LAGRANGE = np.linalg.inv(np.concatenate([[0.0], _POINTS])[:, None] ** _POWERS)
_QUADRATIC = np.linalg.inv(_POINTS[:, None] ** _POWERS[:-1])
_GAUSS_POINTS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1])  # exact for a quadratic times a cubic
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
_INSIDE = 1e-9  # of an interval; its last point is taken this far before a change of season

# Jumps in effort are charged for, by their size. That stops ringing on singular arcs without
# blurring a switch. The charge falls as the cube of the step, as does the gain from ringing. It
# ignores local refinement, or switches would cling to where the grid is fine.
_JUMP_CHARGE = 0.03
_HOLDING = 1e-4  # the charge where the rent no longer counts, and effort would otherwise drift
_TARGET_ROOM = 1e-5  # in z; some states reach a steady value only in the limit
_GONE = 5e-4  # of its size: where a population must end if it is absent at the steady optimum
_BELOW_ZERO = 1e-8  # in z; a state that rests at zero needs room for an interior-point method
_PROBES = np.array([0.02, 0.4, 0.85])  # between the collocation points, where the defect peaks


@dataclass(frozen=True, eq=False)
class RadauMesh:
    """Intervals between `edges`, each with three Radau points, for piecewise cubics.

    The nodes, whose values fix the cubics, are t = 0 and then the points of each interval in turn.
    """

    edges: Floats

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Floats:
        """The times of the collocation points, shape (3 × intervals,)."""
        return self.times(np.minimum(_POINTS, 1 - _INSIDE))

    @property
    def nodes(self) -> Floats:
        return np.concatenate([[0.0], self.points])

    def times(self, fractions: Floats) -> Floats:
        """The times at `fractions` of each interval in turn."""
        return (self.edges[:-1, None] + self.lengths[:, None] * fractions).ravel()

    def intervals(self, times: Floats) -> Integers:
        """The index of the interval that holds each time."""
        return np.searchsorted(self.edges[1:-1], times, side="right")

    def stencil(self, times: Floats, *, derivative: bool = False) -> tuple[Integers, Floats]:
        """The nodes and Lagrange weights that interpolate at `times`, both of shape (times, 4).

        With `derivative`, the weights give the derivative times the length of the interval.
        """
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        powers = _POWERS * theta ** np.maximum(_POWERS - 1, 0) if derivative else theta**_POWERS
        return _DEGREE * intervals[:, None] + _POWERS, powers @ _LAGRANGE

    def interpolate(self, values: Floats, times: Floats, *, derivative: bool = False) -> Floats:
        """Rows of values at the nodes, as rows of values at `times`."""
        nodes, weights = self.stencil(times, derivative=derivative)
        return np.asarray((values[:, nodes] * weights).sum(axis=-1))

    def from_points(self, values: Floats, times: Floats) -> Floats:
        """Rows of values at the collocation points alone, as rows of values at `times`."""
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        by_interval = _without_sawtooth(values.reshape(len(values), self.count, _DEGREE))
        return np.asarray((by_interval[:, intervals] * _quadratics(theta)).sum(axis=-1))

    def delayed(self, delay: float) -> sparse.csr_array:
        """The map from values at the nodes to delayed values at the collocation points.

        The delayed path is projected onto each interval's quadratics. Were it only sampled, the
        optimiser would make it wiggle between the samples, and the shadow prices would ring.
        """
        cuts = RadauMesh(np.unique(np.minimum([self.edges, self.edges + delay], self.edges[-1])))
        cuts_kept = np.repeat(cuts.lengths > _INSIDE * self.lengths.min(), _DEGREE)
        times = cuts.times(_GAUSS_POINTS)[cuts_kept]
        spans = np.outer(cuts.lengths, _GAUSS_WEIGHTS).ravel()[cuts_kept]
        intervals = self.intervals(times)
        lengths = self.lengths[intervals]
        theta = ((times - self.edges[intervals]) / lengths)[:, None]
        tests = _quadratics(theta) * (spans / lengths)[:, None] / _WEIGHTS
        points = _DEGREE * intervals[:, None] + _POWERS[:-1]
        samples = _sparse_rows(*self.stencil(np.maximum(times - delay, 0)), len(self.nodes))
        return _sparse_rows(points, tests, len(self.points)).T @ samples

    def split(self, pieces: Integers) -> "RadauMesh":
        """The mesh with each interval cut into its number of equal `pieces`."""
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
    return np.where(ragged[..., None], (values @ _WEIGHTS)[..., None], values)


@dataclass(frozen=True)
class Resolution:
    """How much detail a solve ignores."""

    width: float  # of the smoothing of switches, in scaled states
    step: float  # the time below which wiggles in effort are not worth their charge


@dataclass(frozen=True, eq=False)
class MeshPath:
    """Scaled states and controls on a mesh: a first guess, or a solution."""

    mesh: RadauMesh
    z: Floats  # shape (states, nodes)
    shares: Floats  # shape (controls, intervals)

    def on(self, mesh: RadauMesh) -> "MeshPath":
        """The same path, interpolated onto another mesh."""
        z = self.mesh.interpolate(self.z, mesh.nodes)
        middles = mesh.edges[:-1] + mesh.lengths / 2
        return MeshPath(mesh, z, self.shares[:, self.mesh.intervals(middles)])


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """A solution of the programme on one mesh, with the present value that it predicts."""

    path: MeshPath
    schedule: Schedule
    resolution: Resolution
    value: float
    prices: Floats  # current-value shadow prices, shape (states, collocation points)
    switching: Floats  # ∂H/∂u in current value, shape (controls, collocation points)
    defects: Floats  # by interval: how far z strays from the equations between the points


class Transcription:
    """The nonlinear programme for one mesh. `value_scale` is a typical present value.

    Its unknowns are z at each node, then the controls on each interval, then the size of each jump
    in a control. Its constraints are the collocation equations, and that each size is at least the
    rise and at least the fall.
    """

    def __init__(
        self, dynamics: ScaledDynamics, mesh: RadauMesh, value_scale: float, resolution: Resolution
    ) -> None:
        self._dynamics, self._mesh, self._resolution = dynamics, mesh, resolution
        self._problem = problem = dynamics.problem
        self._n, self._m = len(dynamics.sizes), len(dynamics.span)
        self._first_share = self._n * len(mesh.nodes)
        self._first_jump = self._first_share + self._m * mesh.count
        self._unknowns = self._first_jump + self._m * (mesh.count - 1)
        # The matrices that pick each kind of unknown out of them all.
        identity = sparse.eye_array(self._unknowns, format="csr")
        self._states = [identity[i : self._first_share : self._n] for i in range(self._n)]
        self._shares = identity[self._first_share : self._first_jump]
        self._jumps = identity[self._first_jump :]
        self._unit = value_scale / mesh.count  # of the objective: each interval counts about 1
        self._value_scale = value_scale
        self._steps = np.repeat(mesh.lengths, _DEGREE)
        self._quadrature = np.tile(_WEIGHTS, mesh.count) * np.exp(-problem.discount * mesh.points)
        self._gather, self._givens = self._variables_at(mesh.points, projected=True)
        self._functions, self._derivatives = self._assemble()

    def solve(
        self, guess: MeshPath, check_cancelled: CheckCancelled, start: StartDistance, hold: bool
    ) -> LocalOptimum:
        """The local optimum reached from `guess`, or an `IpoptFailure`.

        With `hold`, effort stays as guessed, and only the path and its prices are found.
        """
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
        return self._read(
            *minimise(self._functions, self._derivatives, inputs, start, check_cancelled)
        )

    def _bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper bounds of the unknowns."""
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

    def _variables_at(
        self, times: Floats, *, projected: bool = False
    ) -> tuple[sparse.csr_array, Floats]:
        """The map from the unknowns to the variables at each time in turn, and the givens.

        With `projected`, the times are the collocation points, and delays use `RadauMesh.delayed`.
        """
        study, mesh = self._problem.study, self._mesh
        lagged = study.model.system.lagged
        history = compile_history(study.model.system)
        now = self._interpolation(times)
        blocks = [now @ state for state in self._states]
        early, values = [], []
        for lag in lagged:
            then = times - study.delays[lag.delay]
            if projected and study.delays[lag.delay] > 0:
                delayed = mesh.delayed(study.delays[lag.delay])
            else:
                delayed = self._interpolation(np.maximum(then, 0))
            blocks.append(delayed @ self._states[lag.state])
            early.append(then < 0)
            past = np.tile(study.initial_vector, (len(times), 1))
            if history is not None:
                past = history.states(history.arguments(study, np.minimum(then, 0)))
            values.append(np.where(then < 0, past[:, lag.state], 0.0))
        blocks += [self._shares[self._m * mesh.intervals(times) + k] for k in range(self._m)]
        givens = np.array([times, np.full(len(times), self._resolution.width), *early, *values])
        return _interleaved(blocks), givens

    def _interpolation(self, times: Floats) -> sparse.csr_array:
        """The map from values at the nodes to values at `times`."""
        nodes, weights = self._mesh.stencil(times)
        # At a node, rounding must not tie the value to its neighbours.
        on_node = np.abs(weights - weights.round()).max(axis=1, keepdims=True) < 1e-7
        weights = np.where(on_node, weights.round(), weights)
        return _sparse_rows(nodes, weights, len(self._mesh.nodes))

    def _jump_charges(self) -> Floats:
        mesh, problem = self._mesh, self._problem
        step = self._resolution.step
        discount = np.exp(-problem.discount * mesh.edges[1:-1])
        worth = step * discount * self._value_scale / problem.annuity
        leverage = np.maximum(self._dynamics.leverage(self._resolution.width), 1 / problem.horizon)
        charges = _JUMP_CHARGE * np.outer(worth, np.minimum(step * leverage, 1) ** 2)
        too_late = mesh.edges[1:-1, None] > problem.effective_horizon
        charges = charges / self._unit + _HOLDING * too_late
        return np.concatenate([np.zeros(self._first_jump), charges.ravel()])

    def _assemble(self) -> tuple[dict[str, MX], dict[str, casadi.Function]]:
        """The objective f and the constraints g, with their derivatives.

        Over all the points, f = charges·x + earn·rents and g = linear·x + drive·rates.
        """
        dynamics, mesh, n, points = self._dynamics, self._mesh, self._n, self._mesh.points
        derivative = _sparse_rows(*mesh.stencil(points, derivative=True), len(mesh.nodes))
        equations = _interleaved([derivative @ state for state in self._states])
        rises = self._shares[self._m :] - self._shares[: -self._m]
        linear = _to_casadi(sparse.vstack([equations, self._jumps - rises, self._jumps + rises]))
        steps = np.repeat(self._steps, n)
        drive = _to_casadi(sparse.diags_array(-steps, shape=(linear.size1(), len(steps))))
        gather = _to_casadi(self._gather)
        earn, charges = DM(-self._steps * self._quadrature / self._unit), DM(self._jump_charges())

        x, none = MX.sym("x", self._unknowns), MX.sym("p", 0)
        of_f, of_g = MX.sym("of_f"), MX.sym("of_g", linear.size1())
        at = (casadi.reshape(gather @ x, -1, len(points)), DM(self._givens))
        f = casadi.dot(charges, x) + _at_each_point(dynamics.rent, *at) @ earn
        g = linear @ x + drive @ casadi.vec(_at_each_point(dynamics.rates, *at))
        rent_gradient = casadi.vec(_at_each_point(dynamics.rent_gradient, *at, earn.T))
        weights = casadi.vertcat(casadi.reshape(drive.T @ of_g, n, -1), of_f * earn.T)
        jacobian = linear + drive @ _block_diagonal(dynamics.jacobian, *at) @ gather
        hessian = gather.T @ (_block_diagonal(dynamics.hessian, *at, weights) @ gather)
        gradient = charges + gather.T @ rent_gradient
        derivatives = {  # IPOPT never reads the f and g that precede these, so they are left empty
            "grad_f": casadi.Function("grad_f", [x, none], [MX(*f.shape), gradient]),
            "jac_g": casadi.Function("jac_g", [x, none], [MX(*g.shape), jacobian]),
            "hess_lag": casadi.Function("hess_lag", [x, none, of_f, of_g], [casadi.triu(hessian)]),
        }
        return {"x": x, "f": f, "g": g}, derivatives

    def _read(self, x: Floats, multipliers: Floats) -> LocalOptimum:
        """IPOPT's solution in the model's units. The costates come from its multipliers."""
        dynamics, mesh, n = self._dynamics, self._mesh, self._n
        z = x[: self._first_share].reshape(-1, n).T
        shares = x[self._first_share : self._first_jump].reshape(-1, self._m).T
        count = len(mesh.points)
        at = ((self._gather @ x).reshape(count, -1).T, self._givens)
        rent = dynamics.rent.map(count)(*at).full()[0]
        dx_dz = np.where(
            dynamics.logarithmic[:, None], dynamics.states(z[:, 1:]), dynamics.sizes[:, None]
        )
        with np.errstate(all="ignore"):
            costates = multipliers[: n * count].reshape(count, n).T * self._unit / self._quadrature
            prices = np.where(dynamics.absent[:, None], np.nan, costates / dx_dz)
        gradient = dynamics.gradient.map(count)(*at, np.vstack([costates, np.ones(count)]))
        switching = gradient.full()[-self._m :] / dynamics.span[:, None]
        return LocalOptimum(
            path=MeshPath(mesh, z, shares),
            schedule=Schedule(mesh.edges, dynamics.efforts(shares)),
            resolution=self._resolution,
            value=float(rent @ (self._steps * self._quadrature)),
            prices=prices,
            switching=switching,
            defects=self._defects(x, z),
        )

    def _defects(self, x: Floats, z: Floats) -> Floats:
        mesh, times = self._mesh, self._mesh.times(_PROBES)
        gather, givens = self._variables_at(times)
        variables = (gather @ x).reshape(len(times), -1).T
        rates = self._dynamics.rates.map(len(times))(variables, givens).full()
        steps = np.repeat(mesh.lengths, len(_PROBES))
        defects = np.abs(mesh.interpolate(z, times, derivative=True) - steps * rates).max(axis=0)
        return np.asarray(np.nan_to_num(defects, nan=1.0).reshape(mesh.count, -1).max(axis=1))


def _sparse_rows(columns: Integers, weights: Floats, width: int) -> sparse.csr_array:
    """The matrix with weights[i, k] in row i and column columns[i, k]."""
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), (len(columns), width))


def _interleaved(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """The first row of each block, then the second of each, and so on."""
    stacked = sparse.vstack(blocks, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(blocks), -1).T.ravel()]


def _to_casadi(matrix: sparse.sparray) -> DM:
    return casadi.sparsify(DM(sparse.csc_matrix(matrix).sorted_indices()))


def _at_each_point(function: casadi.Function, *arguments: MX | DM) -> MX:
    """The results of `function` side by side, for arguments with a column for each point."""
    results: MX = function.map(arguments[0].size2())(*arguments)
    return results


def _block_diagonal(function: casadi.Function, *arguments: MX | DM) -> MX:
    """The matrices that `function` gives at each point, along a diagonal."""
    pattern = casadi.kron(casadi.Sparsity.diag(arguments[0].size2()), function.sparsity_out(0))
    return casadi.sparsity_cast(_at_each_point(function, *arguments), pattern)
