"""A point as a `SteadyHarvest`: its stability, and what a reader must know about it."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.harvest.fishery import SAME, Fishery
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest
from ecosim_core.analyses.harvest.samples import BESIDE, TRACE
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.results import LocatedEquilibrium
from ecosim_core.model import names
from ecosim_core.model.wording import series
from ecosim_core.progress import Progress

ERROR = 1e-13  # relative, of a state that Newton's method has found
PLAINLY_GROWING = 1e-4  # of the largest root; the root of a species on the brink is far smaller
ROUNDING = 1e-18  # of its typical size; Newton's method leaves far less than this of a zero

NOT_OWN = "The rent shown is no one control's own."
ADDING = "The yield is negative: compared with zero, the controls add to the stock."


def described(
    fishery: Fishery,
    kind: Kind,
    point: Floats,
    progress: Progress,
    *,
    on_switch: bool = False,
    prices: Floats | None = None,
    remarks: Sequence[str] = (),
) -> SteadyHarvest:
    n, states = fishery.n, fishery.study.state_names
    if not fishery.populations:
        point = np.where(np.abs(point) < ROUNDING * fishery.typical, 0.0, point)
    rent = _rent(fishery, kind, point)
    catch = float(fishery.at(point[None]).values[0, fishery.catch]) + 0.0
    lost = (point[:n] != 0) & (point[:n] < TRACE * fishery.typical[:n]) & fishery.populations
    state, controls = np.where(lost, 0.0, point[:n]), point[n:]
    error = (BESIDE * 10 if on_switch else ERROR) * np.abs(point[:n])
    found = classify(fishery.study_at(controls), LocatedEquilibrium(point[:n], error), progress)
    stable = found.stable
    if lost.any():
        largest = max(map(abs, found.roots), default=0.0)
        growing = any(root.real > PLAINLY_GROWING * largest for root in found.roots)
        stable = False if growing else None
    invaders = invaders_at(fishery, point)
    absent = [x for x, gone in zip(states, fishery.absent(point), strict=True) if gone]
    brink = [x for x, gone in zip(states, lost, strict=True) if gone]
    notes = [
        _about(brink, "{} is at the point of being lost.", "{} are at the point of being lost."),
        _about([x for x in absent if x not in invaders], "{} is lost.", "{} are lost."),
        _about(invaders, "{} is absent, but would invade.", "{} are absent, but would invade."),
        *_bounds(fishery, kind, controls),
        "It lies on a switch." if on_switch else "",
        NOT_OWN if kind == "bionomic" and rent else "",
        ADDING if catch < 0 else "",
        *remarks,
    ]
    return SteadyHarvest(
        kind=kind,
        state=dict(zip(states, state.tolist(), strict=True)),
        controls=dict(zip(fishery.names, controls.tolist(), strict=True)),
        rent=rent,
        catch=catch,
        stable=stable,
        shadow_prices={} if prices is None else dict(zip(states, prices.tolist(), strict=True)),
        invaders=tuple(invaders),
        within_bounds=bool(fishery.within_bounds(point)),
        note=" ".join(filter(None, notes)),
    )


def _rent(fishery: Fishery, kind: Kind, point: Floats) -> float:
    """Without the rounding error that is all there is of it under open access."""
    at = fishery.at(point[None])
    rent, terms = at.values[0, fishery.rent], np.abs(at.slopes[0, fishery.rent]) @ np.abs(point)
    return 0.0 if kind == "bionomic" and abs(rent) < SAME**2 * terms else float(rent) + 0.0


def invaders_at(fishery: Fishery, point: Floats) -> list[str]:
    if not fishery.invadable(point[None])[0]:
        return []
    blocks, noise = fishery.growth_when_rare(point[None])
    rates, modes = np.linalg.eig(blocks[0])
    growing = (np.abs(modes[:, rates.real > noise[0]]) > SAME**2).any(axis=1)
    return [x for x, grows in zip(fishery.study.state_names, growing, strict=True) if grows]


def _about(species: Sequence[str], one: str, several: str) -> str:
    shown = [names.display(name) for name in species]
    if len(shown) < 2:
        return one.format(*shown) if shown else ""
    return several.format(series(shown))


def _bounds(fishery: Fishery, kind: Kind, controls: Floats) -> list[str]:
    notes = []
    for name, value, low, high in zip(
        fishery.names, controls, fishery.low, fishery.high, strict=True
    ):
        symbol, slack = names.display(name), SAME**2 * abs(value)
        if not low - slack <= value <= high + slack:
            notes.append(f"{symbol} is outside its bounds.")
        elif kind != "bionomic" and value in (low, high):
            notes.append(f"{symbol} is at its {'lower' if value == low else 'upper'} bound.")
    return notes
