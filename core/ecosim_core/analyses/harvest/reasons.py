"""Why a steady harvest does not exist, in words."""

from functools import cached_property

import numpy as np

from ecosim_core.analyses.harvest.fishery import SAME, Fishery
from ecosim_core.arrays import Flags, Floats
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in
from ecosim_core.model.wording import series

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


def running_total(study: Study) -> str:
    """The reason, if a state that no rate depends on, such as the catch so far, is to blame."""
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


class Earnings:
    """What each control earns of its own at some steady states, or at a first trial if idle."""

    def __init__(self, fishery: Fishery, points: Floats) -> None:
        self._fishery, self._points = fishery, points

    def never_pay(self, fleet: Flags | slice = slice(None)) -> bool:
        """This is said only once every species has been seen present."""
        rents = self._known(fleet)
        seen = (~self._fishery.absent(self._points)).any(axis=0).all()
        return bool(seen and len(rents) and rents.max() <= 0 > rents.min())

    def why_no_break_even(self, fleet: Flags | slice = slice(None)) -> str:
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

    @cached_property
    def _rents(self) -> Floats:
        fishery, points = self._fishery, self._points.copy()
        controls = points[:, fishery.n :]
        controls[:] = np.where(controls == 0, SAME * fishery.typical[fishery.n :], controls)
        rents = fishery.at(points).values[:, fishery.own : fishery.levels]
        return np.where(controls > 0, rents, np.nan)
