"""The steady states that meet the first-order conditions for a most valuable harvest.

With H = objective + λ·f in current values, they are f = 0, H_x + Σ e^(−δτ) H_x(t−τ) = δλ, and
H_u = 0 or u at a bound with the right sign. At δ = 0 these are the conditions for a maximum among
steady states. A switch that is held adds its level to H, with a multiplier of its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.analyses.harvest.fishery import SAME, Fishery, Quantities
from ecosim_core.analyses.harvest.samples import (
    TRACE,
    SteadySamples,
    constraints,
    genuine,
    joined,
    switched_on,
)
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.numerics.newton import SINGULAR, Linearised, gauss_newton, least_squares
from ecosim_core.progress import Progress, unwatched

LEVEL = 1e-9  # of its terms; a derivative or multiplier this small has either sign
NO_PRICE = 1e-14  # of its scale; a smaller shadow price is rounding error
CURVED = 1e-7  # of the Hessian; a smaller curvature has either sign
FREQUENCIES = np.logspace(-2.5, 1.5, 40)  # of the fastest rate, at which effort is tried varying
MOST_EXCHANGES = 6  # rounds of taking up and letting go of bounds


@dataclass(frozen=True, eq=False)
class StationaryPoints:
    """Solutions of the first-order conditions, and whether each is isolated."""

    samples: SteadySamples
    multipliers: Floats  # λ, then that of the switch
    isolated: Flags


@dataclass(frozen=True, eq=False)
class SteadyOptimisation:
    """The conditions for maximising one of a fishery's quantities at one discount rate."""

    fishery: Fishery
    objective: int  # its place among the quantities
    discount: float

    def stationary(
        self, starts: SteadySamples, progress: Progress, *, exchange: bool
    ) -> StationaryPoints:
        """The distinct solutions within the bounds that Gauss–Newton reaches from `starts`.

        With `exchange`, a start may take up or let go of bounds, as in an active-set method. That
        is for when there are too many sets of borders to give each its own starts.
        """
        fishery, found = self.fishery, []
        for _ in range(MOST_EXCHANGES if exchange else 1):
            ended, multipliers, solved = self._solve(starts, progress)
            pushing = self._pushing(ended, multipliers)
            good = solved & fishery.within_bounds(ended.points) & ~pushing.any(axis=1)
            found.append((ended[good], multipliers[good]))
            starts = self._exchanged(ended, pushing & solved[:, None])
        ended, multipliers = joined([s for s, _ in found]), np.vstack([p for _, p in found])
        isolated = self._equations(ended, multipliers).isolated()
        order = np.lexsort((-ended.pinned.sum(axis=1), ~isolated))
        kept = order[fishery.distinct(ended.points[order])]
        kept = kept[~self._better_across(ended[kept])]
        return StationaryPoints(ended[kept], multipliers[kept], isolated[kept])

    def gains(self, sample: SteadySamples, multipliers: Floats, *, varying: bool) -> Flags:
        """Whether some small change of the free controls gains at second order: first a slow one,
        then, if `varying`, one at each of a range of frequencies.

        This is the π test of Bittanti, Fronza and Guardabassi, "Periodic control: a frequency
        domain approach", with s = δ/2 + iω for the sake of discounting.
        """
        fishery, n = self.fishery, self.fishery.n
        at = fishery.evaluate(sample.points)
        steady = constraints(fishery, sample, at)
        free, imposed, scales = steady.free[0], steady.imposed[0], steady.scales[0]
        spare = int(free.sum() - imposed.sum())
        if spare <= 0:
            return np.zeros(1, dtype=bool)
        fastest = np.abs(np.linalg.eigvals(at.jacobian[0, :n, :n])).max() + self.discount
        rates = self.discount / 2 + 1j * np.append(0, fastest * FREQUENCIES if varying else [])
        spread = np.array([fishery.delay_factors(s)[:, None] * fishery.folding for s in rates])
        motion = at.gradients[0, [*range(n), sample.level[0]]] @ spread
        motion[:, range(n), range(n)] -= rates[:, None]
        motion = (motion * scales / steady.sizes()[0, :, None])[:, imposed][:, :, free]
        allowed = np.linalg.svd(motion)[2][:, -spare:].conj().transpose(0, 2, 1)
        changes = (spread * scales)[:, :, free] @ allowed
        hessian = fishery.hessians(sample.points, self._weights(sample, multipliers, at))[0]
        curvature = np.linalg.eigvalsh(changes.conj().transpose(0, 2, 1) @ hessian @ changes)
        terms = np.abs(changes).transpose(0, 2, 1) @ np.abs(hessian) @ np.abs(changes)
        return np.asarray(curvature[:, -1] > CURVED * terms.max(axis=(1, 2)))

    def shadow_prices(self, sample: SteadySamples, multipliers: Floats) -> Floats:
        """λ for each state. An absent species has one too, unless it outgrows the discount."""
        fishery, n = self.fishery, self.fishery.n
        prices, absent = multipliers[0, :n].copy(), fishery.absent(sample.points)[0]
        system = self._equations(sample, multipliers)
        prices[np.abs(prices) <= NO_PRICE * system.scales[0, n + fishery.m : -1]] = 0.0
        if absent.any():
            places = np.flatnonzero(absent)
            block = system.jacobians[0][np.ix_(places, n + fishery.m + places)]
            fading = np.linalg.eigvals(block).real.max() < -SINGULAR * np.abs(block).max()
            gains = system.residuals[0, places]
            prices[absent] = np.linalg.solve(block, -gains) if fading else np.nan
        return prices

    def _solve(
        self, starts: SteadySamples, progress: Progress
    ) -> tuple[SteadySamples, Floats, Flags]:
        """Where each start ended, its multipliers, and whether they solve the conditions."""
        width = starts.points.shape[1]

        def equations(unknowns: Floats, rows: Integers) -> Linearised:
            return self._equations(starts[rows].moved(unknowns[:, :width]), unknowns[:, width:])

        first = self._equations(starts, np.zeros((len(starts), self.fishery.n + 1)))
        residuals, jacobians = first.scaled()
        guesses = least_squares(jacobians[:, :width, width:], -residuals[:, :width])
        unknowns = np.hstack([starts.points, guesses * first.scales[:, width:]])
        unknowns, solved = gauss_newton(equations, unknowns, width, progress)
        ended = starts.moved(unknowns[:, :width])
        return ended, unknowns[:, width:], solved & genuine(self.fishery, ended)

    def _weights(self, samples: SteadySamples, multipliers: Floats, at: Quantities) -> Floats:
        """(samples, quantities): the coefficient of each quantity in H."""
        weights = np.zeros(at.values.shape)
        weights[:, : self.fishery.n], weights[:, self.objective] = multipliers[:, :-1], 1
        weights[np.arange(len(samples)), samples.level] += multipliers[:, -1]
        return weights

    def _equations(self, samples: SteadySamples, multipliers: Floats) -> Linearised:
        """The derivative of H in each coordinate, then the constraints; in the point, then λ."""
        fishery, points = self.fishery, samples.points
        n, width, at = fishery.n, points.shape[1], fishery.evaluate(points)
        steady, weights = constraints(fishery, samples, at), self._weights(samples, multipliers, at)
        discounted = fishery.delay_factors(self.discount)[:, None] * fishery.folding
        gradients = at.gradients @ discounted
        gradients[:, range(n), range(n)] -= self.discount
        held = gradients[np.arange(len(points)), samples.level] * (samples.side != 0)[:, None]
        jacobians = np.zeros((len(points), width + n + 1, width + n + 1))
        hessians = fishery.hessians(points, weights)
        jacobians[:, :width, :width] = discounted.T @ hessians @ fishery.folding
        jacobians[:, :width, width:-1] = gradients[:, :n].transpose(0, 2, 1)
        jacobians[:, :width, -1] = held
        jacobians[:, width:, :width] = steady.jacobians
        objective_size = (np.abs(at.jacobian[:, self.objective]) * steady.scales).sum(
            axis=1, keepdims=True
        )
        flows = steady.sizes() + self.discount * np.pad(steady.scales[:, :n], ((0, 0), (0, 1)))
        prices = np.maximum(
            np.abs(multipliers), np.where(objective_size > 0, objective_size, 1.0) / flows
        )
        return Linearised(
            np.hstack([(weights[:, None] @ gradients)[:, 0], steady.residuals]),
            jacobians,
            np.hstack([steady.scales, np.where(steady.imposed, prices, 0.0)]),
            np.hstack([steady.free, steady.imposed]),
            np.hstack([steady.free, steady.imposed]),
        )

    def _pushing(self, samples: SteadySamples, multipliers: Floats) -> Flags:
        """For each coordinate, then the switch, whether leaving the border held there gains."""
        fishery, points = self.fishery, samples.points
        n, width = fishery.n, points.shape[1]
        system = self._equations(samples, multipliers)
        gradients = (system.residuals / system.sizes())[:, :width]
        rising = (gradients[:, n:] > LEVEL) & (points[:, n:] < fishery.high)
        falling = (gradients[:, n:] < -LEVEL) & (points[:, n:] > fishery.low)
        recovering = (gradients[:, :n] > 0) & (points[:, :n] != 0)
        leaving = samples.side * multipliers[:, -1] < -LEVEL * system.scales[:, -1]
        return np.column_stack(
            [np.hstack([recovering, rising | falling]) & samples.pinned, leaving]
        )

    def _better_across(self, samples: SteadySamples) -> Flags:
        """Whether a point held at a switch is beaten on the other side of it."""
        better, held = np.zeros(len(samples), dtype=bool), samples.side != 0
        if held.any():
            here = samples[held]
            there, multipliers, solved = self._solve(replace(here, side=-here.side), unwatched)
            old, new = (
                self.fishery.evaluate(s.points).values[:, self.objective] for s in (here, there)
            )
            beside = solved & self.fishery.same(here.points, there.points).all(axis=1)
            tied = np.abs(new - old) <= SAME * np.abs(old)
            better[held] = beside & np.where(
                tied, self._pushing(there, multipliers)[:, -1], new > old
            )
        return better

    def _exchanged(self, samples: SteadySamples, pushing: Flags) -> SteadySamples:
        """Those that overshot a bound, now held at it, and those that pushed off one, now free."""
        fishery, n = self.fishery, self.fishery.n
        points, pinned = samples.points.copy(), samples.pinned.copy()
        faded = np.abs(points[:, n:]) < TRACE * fishery.typical[n:]
        points[:, n:] = np.where(faded, 0.0, points[:, n:]).clip(fishery.low, fishery.high)
        caught = (points[:, n:] == fishery.low) | (points[:, n:] == fishery.high)
        pinned[:, n:] = caught & ~pushing[:, n:-1]
        changed = (pinned != samples.pinned).any(axis=1) & np.isfinite(points).all(axis=1)
        return switched_on(fishery, replace(samples, points=points, pinned=pinned)[changed])
