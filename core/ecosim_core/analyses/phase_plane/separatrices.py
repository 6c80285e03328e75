"""The paths into and out of the saddles of a planar system without delays."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.roots.linearisation import linearise
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.model.study import Study
from ecosim_core.plotting.state_axes import point_of
from ecosim_core.progress import Progress, portion

FIRST_STEP = 1e-4  # of the plot, from the saddle along an eigenvector: less than a pixel
RTOL = 1e-6  # well below FIRST_STEP, and ample for a drawing
LIFETIMES = 60  # of the slower eigenvalue: about 10 pass before a path is clear of its saddle
MAX_STEPS = 250  # for each path, so that a slider stays quick
LONGEST = 3.0  # in plot widths: a path that winds on for longer only hides the runs
FARTHEST = 100.0  # in plot widths: a path this far out is on its way to infinity
MOST_SADDLES = 12  # more would fill the plot
SINGULAR = 1e-9  # ratio of the eigenvalues below which the smaller may be a rounded zero


@dataclass(frozen=True, eq=False)
class Separatrix:
    """One branch of the stable or unstable manifold of a saddle."""

    points: Floats  # one per row, from the saddle outwards
    incoming: bool  # whether the flow along it runs into the saddle, which makes it a divide


def separatrices(
    study: Study, equilibria: Equilibria, box: Floats, progress: Progress
) -> tuple[Separatrix, ...]:
    """Both paths into and both out of each saddle, but for those along or beyond an axis.

    `study` has two states and no delays. `box` holds the plotted range of each state.
    """
    paths: list[Separatrix] = []
    widths = box[:, 1:] - box[:, :1]
    saddles = list(islice(_saddles(equilibria, box), MOST_SADDLES))
    for done, (point, rates, directions) in enumerate(saddles):
        stage = portion(progress, done / len(saddles), (done + 1) / len(saddles))
        duration = max(study.t_end, LIFETIMES / min(map(abs, rates.tolist())))
        steps = FIRST_STEP * directions / np.abs(directions / widths).max(axis=0)
        for rate, step in zip(rates, steps.T, strict=True):
            for start in ((point + step).tolist(), (point - step).tolist()):
                if study.model.nonnegative and min(start) <= 0:
                    continue
                begun = study.with_initial(dict(zip(study.state_names, start, strict=True)))
                incoming = bool(rate < 0)
                run = integrate(
                    begun,
                    duration,
                    rtol=RTOL,
                    backward=incoming,
                    max_steps=MAX_STEPS,
                    progress=stage,
                )
                points = _worth_drawing(study, np.column_stack([point, run.values]), box).T
                paths.append(Separatrix(points, incoming))
    return tuple(paths)


def _saddles(equilibria: Equilibria, box: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each saddle at zero delay, with its eigenvalues and their eigenvectors as columns.

    Those nearest to the middle of `box` come first.
    """
    # No delay can stabilise a saddle, whose determinant keeps its sign.
    unstable = [e for e in equilibria.equilibria if not (e.kind == "non-smooth" or e.stable)]
    ranges: list[list[float]] = box.tolist()

    def distance(equilibrium: Equilibrium) -> float:
        pairs = zip(equilibrium.state.values(), ranges, strict=True)
        return max(abs(x - (low + high) / 2) / (high - low) for x, (low, high) in pairs)

    for equilibrium in sorted(unstable, key=distance):
        point = point_of(equilibrium)
        jacobian = linearise(equilibria.study, point).undelayed
        if not np.isfinite(jacobian).all():
            continue
        rates, directions = np.linalg.eig(jacobian)
        least = SINGULAR * np.abs(rates).max() if equilibrium.kind == "non-hyperbolic" else 0.0
        if rates.real.min() < -least and rates.real.max() > least:
            yield point, rates.real, directions.real


def _worth_drawing(study: Study, states: Floats, box: Floats) -> Floats:
    """The path up to where it has wound on too long, gone too far, or left the populations."""
    with np.errstate(over="ignore"):
        scaled = (states - box[:, :1]) / (box[:, 1:] - box[:, :1])
    seen = np.minimum(np.maximum(scaled, 0), 1)
    length = np.hypot(*(seen[:, 1:] - seen[:, :-1])).cumsum()
    spent = (length > LONGEST) | (np.abs(scaled[:, 1:]) > FARTHEST).any(axis=0)
    if study.model.nonnegative:
        spent |= (states[:, 1:] < 0).any(axis=0)
    return states[:, : 2 + spent.argmax()] if spent.any() else states
