"""What the sections of one report share, each computed when first needed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.dynamics.delays.crossings import delay_analysis
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.rest import EPSILON
from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.stability.classification import smooth_linearisation
from ecosim_core.dynamics.stability.findings import Located
from ecosim_core.dynamics.stability.results import DelayAnalysis, Equilibria, Equilibrium
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.constants import evaluate
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.model.system import TIME, Switch, SwitchKind
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.typesetting.breaking import WIDEST, width
from ecosim_core.typesetting.document import Block, Cell
from ecosim_core.typesetting.notation import LONGEST, Notation
from ecosim_core.typesetting.prose import coordinates, listed

if TYPE_CHECKING:
    from ecosim_core.analyses.branches.results import Diagram
    from ecosim_core.analyses.claims.claims import CheckedClaim

MOST_FEATURED = 3  # equilibria that are followed through the delay
MOST_CONDITIONS = 6  # of switches, that a sentence can list
MOST_DELAY_WORK = 100_000  # states² × delayed states: a few seconds for one analysis

Modes = dict[sympy.Symbol, sympy.Expr]
Writer = Callable[["Work"], Iterable[Block]]


class Work:
    def __init__(self, study: Study) -> None:
        self.study, self.system = study, study.model.system
        self.progress: Progress = unwatched  # of the section being written
        self.warnings: list[str] = []
        self.claims: tuple[CheckedClaim, ...] = ()
        self.settings: list[tuple[str, str]] = []  # that a section chose, for the closing one
        self.diagram: Diagram | None = None  # the one searched for Hopf points, if any
        self.known: Equilibria | None = None  # `found`, once a section has asked for it
        self._delays: dict[tuple[int, str], DelayAnalysis | str] = {}

    @cached_property
    def notation(self) -> Notation:
        return Notation(self.study)

    @cached_property
    def found(self) -> Equilibria:
        self.known = found = equilibria(self.study, progress=portion(self.progress, 0.0, 0.6))
        self.warnings += found.warnings
        return found

    @cached_property
    def run(self) -> Trajectory:
        run = integrate(self.study, progress=portion(self.progress, 0.0, 0.5))
        self.warnings += run.warnings
        return run

    @cached_property
    def featured(self) -> list[Equilibrium]:
        """Smooth equilibria with the most species, stable ones first and saddles last."""

        def present(equilibrium: Equilibrium) -> int:
            counted = equilibrium.state.values() if self.study.model.nonnegative else ()
            return sum(value != 0 for value in counted)

        def rank(equilibrium: Equilibrium) -> tuple[bool, bool]:
            runs_off = any(root.real > 0 and not root.imag for root in equilibrium.roots)
            return not equilibrium.stable, runs_off

        smooth = [e for e in self.found.equilibria if e.kind != "non-smooth"]
        most = max(map(present, smooth), default=0)
        return sorted((e for e in smooth if present(e) == most), key=rank)[:MOST_FEATURED]

    def why_none_featured(self) -> str:
        if Feature.FORCING in self.study.features:
            return "The rates depend on time, so there is no equilibrium to linearise about."
        if self.found.equilibria:
            return "The rates are not smooth at any isolated equilibrium, so none is linearised."
        return "No isolated equilibrium was found, so there is none to linearise about."

    def place(self, equilibrium: Equilibrium) -> int:
        """Its number in the table of equilibria."""
        return self.found.equilibria.index(equilibrium) + 1

    def title(self, equilibrium: Equilibrium) -> str:
        return f"equilibrium {self.place(equilibrium)} ({coordinates(equilibrium.state)})"

    def linearised(self, equilibrium: Equilibrium) -> Linearisation:
        state = np.array(list(equilibrium.state.values()))
        found = smooth_linearisation(self.study, Located(state, EPSILON * np.abs(state)))
        if isinstance(found, str):
            raise ComputationError(found)
        return found

    def along_delay(self, equilibrium: Equilibrium, parameter: str) -> DelayAnalysis | str:
        """The critical delays, or a sentence on why there are none to give."""
        key = self.place(equilibrium), parameter
        if len(self.system.states) ** 2 * len(self.system.lagged) > MOST_DELAY_WORK:
            return "The model is too large for a report to find its critical delays."
        if key not in self._delays:
            try:
                state = list(equilibrium.state.values())
                self._delays[key] = delay_analysis(
                    self.study, state, parameter, progress=self.pulse
                )
            except (ComputationError, InputError) as error:
                self._delays[key] = names.unquoted(str(error))
        return self._delays[key]

    def pulse(self, fraction: float = 0.0) -> None:
        """A chance to cancel, from work whose share of the section is not known."""
        self.progress(0.0)

    def values_at(self, point: Mapping[str, float]) -> dict[str, float]:
        """Of every symbol, at t = 0 with the states at rest. `point` may change parameters too."""
        values = {TIME.name: 0.0, **self.study.values, **point}
        for lag in self.system.lagged:
            values[lag.symbol.name] = values[self.system.states[lag.state].name]
        economics = self.study.economics
        for switch in (*self.system.switches, *(economics.switches if economics else ())):
            values[switch.mode.name] = _mode(switch, evaluate(switch.level, values))
        return values

    def modes(self, values: Mapping[str, float], more: Sequence[Switch] = ()) -> Modes:
        """The piece of the model in which a point lies."""
        switches = (*self.system.switches, *more)
        return {switch.mode: sympy.Integer(int(values[switch.mode.name])) for switch in switches}

    def where(self, modes: Modes, point: str = "that point") -> list[Cell]:
        """A sentence that names the piece, or nothing for a model without switches."""
        notation, economics = self.notation, self.study.economics
        switches = (*self.system.switches, *(economics.switches if economics else ()))
        held = [switch for switch in switches if switch.mode in modes]
        opening = " The model has switches, and these formulas hold as long as "
        unlisted: list[Cell] = [f"{opening}each stays as it is at {point}."]
        if notation.size(switch.mode for switch in held) > 4 * LONGEST:
            return unlisted
        nodes = [
            notation.equality(s.mode, modes[s.mode])
            if s.kind is SwitchKind.FLOOR
            else notation.condition(s.mode if modes[s.mode] else 1 - s.mode, modes)
            for s in held
            if not s.level.xreplace(modes).is_number
        ]
        conditions = list(dict.fromkeys(map(notation.inline, nodes)))
        if len(conditions) > MOST_CONDITIONS or any(width(node) > WIDEST for node in nodes):
            return unlisted
        return [opening, *listed(conditions), "."] if conditions else []


def _mode(switch: Switch, level: float) -> float:
    if switch.kind is SwitchKind.FLOOR:
        return float(math.floor(level)) if math.isfinite(level) else 0.0
    return float(level > 0 if switch.kind is SwitchKind.POSITIVE else level >= 0)
