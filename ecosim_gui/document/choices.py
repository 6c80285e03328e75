"""What the user has chosen in each workspace, as immutable records that a snapshot holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import InputError
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study

Ends = tuple[float, float]  # of a varied range
Bounds = tuple[float, float]  # of a fitted value

_SAME = 1e-3  # relative; at a fold, two routes to one equilibrium agree to only a few figures
DETAILS = (0.2, 0.5, 1.0, 2.0)  # resolutions of maps and orbit diagrams, as multiples of the usual
MOST_FIT_STARTS = 10_000  # as many as a fit accepts
MOST_PLOTS, MOST_SLIDERS = 4, 6  # more could not be read at 1280×720
USUAL_SLIDERS = 3  # one row


@dataclass(frozen=True)
class Selection:
    """The selected equilibrium: the `rank`-th of those at which just the species `present` live.

    This survives a change of parameters. A row number would pass to another equilibrium whenever
    one above it came or went.
    """

    present: frozenset[str]
    rank: int

    @classmethod
    def of(cls, found: Equilibria, index: int) -> Self:
        """The selection that stands for `found.equilibria[index]`."""
        present = _present(found.equilibria[index])
        return cls(present, _rows_with(present, found).index(index))

    @classmethod
    def at(cls, found: Equilibria, state: Mapping[str, float]) -> Self | None:
        """The equilibrium that has this state, if it is among those found."""
        states = [equilibrium.state for equilibrium in found.equilibria]
        sizes = {name: max(abs(other[name]) for other in [state, *states]) or 1.0 for name in state}
        gaps = [max(abs(other[n] - state[n]) / sizes[n] for n in state) for other in states]
        return cls.of(found, gaps.index(min(gaps))) if gaps and min(gaps) < _SAME else None

    def index_in(self, found: Equilibria) -> int | None:
        """Its index in `found.equilibria`, or None if there is no such equilibrium."""
        rows = _rows_with(self.present, found)
        return rows[self.rank] if self.rank < len(rows) else None


def _present(equilibrium: Equilibrium) -> frozenset[str]:
    return frozenset(name for name, value in equilibrium.state.items() if value != 0)


def _rows_with(present: frozenset[str], found: Equilibria) -> list[int]:
    return [row for row, other in enumerate(found.equilibria) if _present(other) == present]


def with_swapped(names: Sequence[str], place: int, name: str) -> tuple[str, ...]:
    """`names` with `name` at `place`. If it was at another place, the two change places."""
    swaps = {names[place]: name, name: names[place]}
    return tuple(swaps.get(old, old) for old in names)


def with_value(study: Study, name: str, value: float) -> Study:
    """The study with another value of a parameter, or initial value of a state."""
    setter = study.with_initial if name in study.state_names else study.with_values
    return setter({name: value})


def delay_names(study: Study) -> list[str]:
    """The parameters that enter a delay."""
    used = {symbol.name for delay in study.model.system.delays for symbol in delay.free_symbols}
    return [name for name in study.values if name in used]


@dataclass(frozen=True)
class SweepChoices:
    """What the Bifurcations workspace varies and computes. What was not chosen has a default."""

    names: tuple[str, ...] = ()  # of the first and second parameters
    ends: tuple[tuple[str, Ends], ...] = ()  # ranges that do not follow their sliders
    state: str = ""
    cycles: bool = True
    measure: str = "stability"
    map_detail: float = 1.0  # times the usual number of values
    orbit_detail: float = 1.0

    def parameters(self, study: Study) -> tuple[Quantity, ...]:
        """The one or two varied parameters, each with its range as `low` and `high`."""
        known = {parameter.name: parameter for parameter in study.parameters}
        delay = delay_names(study)[:1]
        chosen = [known[name] for name in dict.fromkeys([*self.names, *delay, *known])][:2]
        ends = dict(self.ends)
        return tuple(
            replace(p, low=ends[p.name][0], high=ends[p.name][1]) if p.name in ends else p
            for p in chosen
        )

    def state_in(self, study: Study) -> str:
        """The name of the state that is plotted."""
        return self.state or study.state_names[0]

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        known = study.values
        return replace(
            self,
            names=tuple(name for name in self.names if name in known),
            ends=tuple(pair for pair in self.ends if pair[0] in known),
            state=self.state if self.state in study.state_names else "",
        )

    def varying(self, study: Study, place: int, name: str) -> Self:
        """With `name` as the first or second parameter. If it was the other, the two swap."""
        names = [parameter.name for parameter in self.parameters(study)]
        return replace(self, names=with_swapped(names, place, name))

    def over(self, name: str, ends: Ends | None) -> Self:
        """With another range for `name`. None returns to its slider's."""
        others = tuple(pair for pair in self.ends if pair[0] != name)
        return replace(self, ends=(*others, (name, ends)) if ends else others)


def control_names(study: Study) -> list[str]:
    """The parameters that a manager sets; none if the study has no economics."""
    return [control.name for control in study.economics.controls] if study.economics else []


def with_usable_discount(study: Study, rate: float) -> Study:
    """The study at this discount rate. A negative one is refused, as it has no optimum."""
    if rate < 0:
        raise InputError(f"The discount rate must be zero or more, not {rate:g}.")
    return study.with_discount(rate)


@dataclass(frozen=True)
class HarvestPlan:
    """What the Harvest workspace plans for. What was not chosen has a default."""

    horizon: float | None = None
    floors: tuple[tuple[str, float], ...] = ()  # in the order of the states
    end_at_steady: bool = False
    control: str = ""  # along the curves
    pair: tuple[str, ...] = ()  # the controls of the map

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        controls, floors = control_names(study), dict(self.floors)
        return replace(
            self,
            floors=tuple((name, floors[name]) for name in study.state_names if name in floors),
            control=self.control if self.control in controls else "",
            pair=self.pair if set(self.pair) <= set(controls) else (),
        )

    def control_in(self, study: Study) -> str:
        """The control along the effort curves."""
        return self.control or next(iter(control_names(study)), "")

    def pair_in(self, study: Study) -> tuple[str, ...]:
        """The two controls of the effort map."""
        return self.pair or tuple(control_names(study)[:2])


def estimable(study: Study) -> dict[str, Quantity]:
    """All that can be fitted, by the names that a fit takes: `r`, and `x(0)`."""
    initial = {f"{state.name}(0)": state for state in study.states}
    return {parameter.name: parameter for parameter in study.parameters} | initial


@dataclass(frozen=True)
class AppliedFit:
    """Lets a fit stay up to date when the study has moved to its estimates."""

    before: object  # the values that the fit was asked at
    after: object


@dataclass(frozen=True)
class FitChoices:
    """What the Fit workspace estimates, and how. What was not chosen has a default."""

    free: tuple[str, ...] | None = None  # in the order of `estimable`
    bounds: tuple[tuple[str, Bounds], ...] = ()  # likewise; an end may be infinite
    log: bool = False
    starts: int | None = None
    band: bool = True
    applied: AppliedFit | None = field(default=None, compare=False)  # not saved

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        names, bounds = estimable(study), dict(self.bounds)
        free = None if self.free is None else tuple(n for n in names if n in self.free)
        kept = tuple((name, bounds[name]) for name in names if name in bounds)
        return replace(self, free=free, bounds=kept)


@dataclass(frozen=True)
class PresentationChoices:
    """What presentation mode shows. None stands for the default."""

    plots: tuple[str, ...] | None = None  # names of views
    sliders: tuple[str, ...] | None = None  # of parameters and states
    verdict: bool = True

    def quantities(self, study: Study, favourites: list[str]) -> list[Quantity]:
        """Those with a slider. By default `favourites` come first, then the other parameters."""
        known = {quantity.name: quantity for quantity in (*study.parameters, *study.states)}
        usual = list(dict.fromkeys([*favourites, *study.values]))[:USUAL_SLIDERS]
        return [known[name] for name in (usual if self.sliders is None else self.sliders)]

    def within(self, study: Study) -> Self:
        """The choices that still apply once the model has been edited."""
        if not self.sliders:
            return self
        known = {*study.values, *study.state_names}
        return replace(self, sliders=tuple(name for name in self.sliders if name in known) or None)
