"""What is said of a steady harvest: its stability and notes, or why there is none."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.harvest.fishery import SAME, Fishery
from ecosim_core.analyses.harvest.results import Kind, SteadyHarvest
from ecosim_core.analyses.harvest.samples import BESIDE, TRACE
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.results import LocatedEquilibrium
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in
from ecosim_core.model.wording import series
from ecosim_core.progress import Progress

ERROR = 1e-13  # relative, of a state that Newton's method has found
PLAINLY_GROWING = 1e-4  # of the largest root; the root of a species on the brink is far smaller
ROUNDING = 1e-18  # of its typical size; Newton's method leaves far less than this of a zero

NOT_OWN = "The rent shown is no one control's own."
ADDING = "The yield is negative: compared with zero, the controls add to the stock."

NO_STEADY_STATE = "No steady state with a stock was found within the bounds of the controls."
NEVER_PAYS = "Cost exceeds price, so harvesting never pays."
ALWAYS_PAYS = "Harvesting pays at every steady state found, so open access never comes to rest."
NO_BREAK_EVEN = "No steady state was found at which the effort just breaks even."
NO_JOINT_BREAK_EVEN = "No steady state was found at which each just breaks even."
BREAK_EVEN_LINE = "A continuum of steady states breaks even, and no one of them is singled out."
NO_OWN_RENT = "The controls neither earn nor cost anything, so open access does not set them."
NO_CATCH = "The controls remove nothing at any steady state found."
UNATTAINED = (
    "No steady state attains it: it is only approached, as a stock is lost or grows without limit."
)
TIED = "A continuum of steady states does equally well, and no one of them is singled out."
NEGATIVE_DISCOUNT = "The discount rate is negative, so the present value has no finite maximum."
NO_OPTIMUM = (
    "No steady state with a stock meets the conditions for an optimum, as happens when it pays "
    "to run the stock down, or to harvest in pulses."
)


def steady_harvest(
    fishery: Fishery,
    kind: Kind,
    point: Floats,
    progress: Progress,
    *,
    on_switch: bool = False,
    prices: Floats | None = None,
    remarks: Sequence[str] = (),
) -> SteadyHarvest:
    """The record of `point`, with its stability under constant controls and a note for readers."""
    n, states = fishery.n, fishery.study.state_names
    if not fishery.populations:
        point = np.where(np.abs(point) < ROUNDING * fishery.typical, 0.0, point)
    at = fishery.evaluate(point[None])
    rent, catch = (at.values[0, [fishery.rent, fishery.catch]] + 0.0).tolist()
    rent_terms = np.abs(at.jacobian[0, fishery.rent]) @ np.abs(point)
    if kind == "bionomic" and abs(rent) < SAME**2 * rent_terms:
        rent = 0.0  # it is only rounding error
    lost = (point[:n] != 0) & (point[:n] < TRACE * fishery.typical[:n]) & fishery.populations
    state, controls = np.where(lost, 0.0, point[:n]), point[n:]
    error = (BESIDE * 10 if on_switch else ERROR) * np.abs(point[:n])
    found = classify(fishery.study_at(controls), LocatedEquilibrium(point[:n], error), progress)
    stable = found.stable
    if lost.any():
        largest = max(map(abs, found.roots), default=0.0)
        growing = any(root.real > PLAINLY_GROWING * largest for root in found.roots)
        stable = False if growing else None
    invaders = _invaders(fishery, point)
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


def _invaders(fishery: Fishery, point: Floats) -> list[str]:
    """The absent species that would grow if a few arrived."""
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


def running_total(study: Study) -> str:
    """Why nothing is steady if no rate depends on some state, such as the catch so far."""
    system = study.model.system
    used = symbols_in([*system.rates, *(switch.level for switch in system.switches)])
    used |= {system.states[lag.state] for lag in system.lagged}
    for state in system.states:
        if state not in used:
            return (
                f"No rate depends on {names.display(state.name)}, so it has no one steady value. "
                "If it is a running total, remove its equation."
            )
    return ""


class OwnRents:
    """What each control earns of its own at some steady states, or at a first trial if idle."""

    def __init__(self, fishery: Fishery, points: Floats) -> None:
        self._fishery = fishery
        self._all_seen = (~fishery.absent(points)).any(axis=0).all()
        states, controls = np.hsplit(points, [fishery.n])
        controls = np.where(controls == 0, SAME * fishery.typical[fishery.n :], controls)
        values = fishery.evaluate(np.hstack([states, controls])).values
        self._rents = np.where(controls > 0, values[:, fishery.own_rents : fishery.levels], np.nan)

    def never_pay(self, fleet: Flags | slice = slice(None)) -> bool:
        """Whether the controls in `fleet` only ever lose, with every species seen present."""
        rents = self._known(fleet)
        return bool(self._all_seen and len(rents) and rents.max() <= 0 > rents.min())

    def why_no_break_even(self, fleet: Flags | slice = slice(None)) -> str:
        """A sentence on why the controls in `fleet` have no bionomic equilibrium."""
        rents = self._known(fleet)
        if not len(rents):
            return NO_STEADY_STATE
        if not rents.any():
            return NO_OWN_RENT
        if self.never_pay(fleet):
            return NEVER_PAYS
        return ALWAYS_PAYS if rents.min() > 0 else NO_BREAK_EVEN

    def missing_cases(self, isolated: Floats, others: Floats) -> tuple[str, ...]:
        """For all the controls together and each alone, why open access has no one equilibrium.

        The points at which it rests are `isolated`, and `others` that lie on a continuum.
        """
        fishery = self._fishery
        shown = [names.display(name) for name in fishery.names]
        together, alone = np.ones(fishery.m, dtype=bool), np.eye(fishery.m, dtype=bool)
        cases = [(f"{series(shown)} together", together)]
        cases += [(f"{name} alone", fleet) for name, fleet in zip(shown, alone, strict=True)]

        def among(points: Floats, fleet: Flags) -> bool:
            return bool(((points[:, fishery.n :] != fishery.idle) == fleet).all(axis=1).any())

        sentences = []
        for case, fleet in cases:
            if among(isolated, fleet):
                continue
            if among(others, fleet):
                why = BREAK_EVEN_LINE
            else:
                why = NO_JOINT_BREAK_EVEN if fleet is together else self.why_no_break_even(fleet)
            sentences.append(f"With {case}: {why[0].lower()}{why[1:]}")
        return tuple(sentences)

    def _known(self, fleet: Flags | slice) -> Floats:
        rents = self._rents[:, fleet]
        return rents[np.isfinite(rents)]
