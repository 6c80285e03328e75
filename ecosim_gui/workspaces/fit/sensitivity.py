"""Which parameters matter most to the selected equilibrium."""

from dataclasses import dataclass

from ecosim_core.analyses.equilibria.equilibria import why_none
from ecosim_core.analyses.sensitivity import SENSITIVITY
from ecosim_core.analyses.sensitivity.figures import (
    sensitivity_figure,
    sensitivity_in_words,
    unanswered_figure,
)
from ecosim_core.analyses.sensitivity.perturbation import NoElasticity
from ecosim_core.analyses.sensitivity.sensitivity import Subject, Target, at_equilibrium, at_time
from ecosim_core.analysis import Call
from ecosim_core.dynamics.delays.critical_delays import delay_parameters
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.model import names
from ecosim_core.model.study import Study
from ecosim_core.model.wording import coordinates
from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.frame import bars_of
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import Selection
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.jobs.results import selected_equilibrium
from ecosim_gui.views.context import Context
from ecosim_gui.views.state_choosers import symbol_width
from ecosim_gui.views.view import Plot, PlotView
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.inputs import ChoiceBox

TARGETS: dict[Target, str] = {
    "state": "Equilibrium",
    "real-part": "Leading root",
    "frequency": "Frequency",
    "critical-delay": "Critical delay",
    "time": "End of the run",
}


@dataclass(frozen=True)
class Ranking(Plot):
    """A plot of elasticities, with the equilibria and the index of the one that it is about."""

    found: Equilibria | None = None
    selected: int | None = None
    call: Call | None = None  # that gives the elasticities, if there are any


class SensitivityView(PlotView):
    """The elasticities of a chosen quantity to each parameter, as bars."""

    analysis = SENSITIVITY
    name = "sensitivity"
    title = "Sensitivity"
    tip = (
        "Elasticities: the percentage by which the chosen quantity changes when one parameter is "
        "1% larger. The parameter that matters most is at the top; drag upwards for any others."
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.target = ChoiceBox(
            "The quantity: a population at equilibrium, the leading root's real part or "
            "frequency, the delay at which stability changes, or a population as the run ends",
            10,
        )
        self.target.setAccessibleName("Quantity")
        self.target.addItems(list(TARGETS.values()))
        self.which = ChoiceBox("Which population or delay", 2, self._pick)
        self.equilibrium = ChoiceBox("The equilibrium", 6, self._select)
        self._picked: dict[Target, str] = {}
        row = hbox(self.target, self.which, (self.equilibrium, 1), margins=(6, 2, 6, 0))
        self.column.insertLayout(0, row)
        self.target.activated.connect(self.start_afresh)
        self.add_option("quantity", self.target)

    def follow(self, snapshot: Snapshot) -> None:
        known, name = self._names(snapshot.study), self._name(snapshot.study)
        symbols = [names.display(one) for one in known]
        self.which.setMinimumContentsLength(symbol_width(symbols))
        self.which.set_choices(symbols, known.index(name) if name else -1)
        self.which.setVisible(len(known) > 1)

    def work(self, snapshot: Snapshot) -> Work[Plot]:
        results, study = self.context.results, snapshot.study
        subject = Subject(self._target, self._name(study) or "", study.t_end)

        def ranking(progress: Progress) -> Ranking:
            found, index, arguments = None, None, dict[str, object](of=str(subject))
            try:
                if subject.target == "time":
                    answer = at_time(study, subject, progress)
                else:
                    found, index = selected_equilibrium(results, snapshot, progress)
                    if index is None:
                        raise NoElasticity(why_none(found))
                    arguments["equilibrium"] = index + 1
                    answer = at_equilibrium(study, found.equilibria[index], subject, progress)
            except NoElasticity as error:
                return Ranking(unanswered_figure(str(error)), "", "", found, index)
            words, call = sensitivity_in_words(answer), Call(SENSITIVITY, arguments)
            return Ranking(sensitivity_figure(answer), "", words, found, index, call)

        return ranking

    def draw(self, result: Plot) -> None:
        if bars_of(result.figure):
            super().draw(result)
        else:
            self.show_words(result.figure.note)
        if isinstance(result, Ranking):
            listed = result.found.equilibria if result.found else ()
            places = [f"at {coordinates(one.state)}" for one in listed]
            self.equilibrium.set_choices(places, result.selected or 0)
            self.equilibrium.setVisible(bool(places))

    def calls(self) -> list[Call]:
        call = self.result.call if isinstance(self.result, Ranking) else None
        return [call] if call and self.up_to_date else []

    def subject(self) -> Figure | None:
        return super().subject() or (self.result.figure if self.result else None)

    @property
    def _target(self) -> Target:
        return list(TARGETS)[self.target.currentIndex()]

    def _names(self, study: Study) -> tuple[str, ...]:
        if self._target == "critical-delay":
            return delay_parameters(study.model.system)
        return study.state_names if self._target in ("state", "time") else ()

    def _name(self, study: Study) -> str | None:
        known, picked = self._names(study), self._picked.get(self._target)
        return picked if picked in known else next(iter(known), None)

    def _pick(self, row: int) -> None:
        self._picked[self._target] = self._names(self.context.document.study)[row]
        self.start_afresh()
        self.refresh()

    def _select(self, row: int) -> None:
        if isinstance(self.result, Ranking) and self.result.found:
            self.start_afresh()
            self.context.document.select(Selection.of(self.result.found, row))

    def _read_out(self, x: float, y: float) -> None:
        figure = self.canvas.figure
        readings = [
            f"{name}: elasticity {length:.6g}"
            for bars in (bars_of(figure) if figure else ())
            for name, length, row in zip(bars.long_names, bars.x, bars.y, strict=True)
            if row == round(y)
        ]
        self.pointed_at.emit("".join(readings))
