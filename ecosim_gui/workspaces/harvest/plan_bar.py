"""The bar of the Harvest workspace: what the policy must do, or else an offer of economics."""

from PySide6.QtWidgets import QWidget

from ecosim_core.analyses.harvest.usual_economics import with_usual_economics
from ecosim_core.analyses.policy.policy import default_horizon
from ecosim_core.errors import Cancelled, EcoSimError, InputError
from ecosim_core.files.study.set_aside import ECONOMICS
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import Study
from ecosim_core.plotting.state_axes import state_name
from ecosim_gui.document.document import Document
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import BAR_MARGINS, LINE_SPACING, DocumentForm, ProblemLine
from ecosim_gui.widgets.buttons import check_box, flat_button, primary, push_button
from ecosim_gui.widgets.containers import hbox, vbox
from ecosim_gui.widgets.inputs import ChoiceBox
from ecosim_gui.widgets.labels import ElidedLabel, PlainLabel

OFFER = "This model has no economics. Harvest"
USUAL = "with effort E, for the usual rent, (p q x − c) E."


class HarvestBar(DocumentForm):
    """Shows the plan if the model has economics, and otherwise the offer to add them."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.problem = ProblemLine()
        self.plan = PlanLine(context.document, self.problem)
        self.offer = OfferLine(context, self.problem)
        vbox(self.plan, self.offer, self.problem, on=self, margins=BAR_MARGINS, spacing=2)

    def follow(self) -> None:
        priced = self.document.study.economics is not None
        self.problem.hide()
        self.plan.setVisible(priced)
        self.offer.setVisible(not priced)
        (self.plan if priced else self.offer).follow()


class PlanLine(QWidget):
    """The policy's horizon, how it ends, and the floors under the populations."""

    def __init__(self, document: Document, problem: ProblemLine) -> None:
        super().__init__()
        self._document = document
        self.horizon = problem.add_field("Horizon", self._enter_horizon)
        self.reset = flat_button(
            "↺", "Use the usual horizon", lambda: document.set_plan("reset horizon", horizon=None)
        )
        self._unit = PlainLabel(role="muted")
        self.end_at_steady = check_box(
            "End at the steady optimum",
            "Hand the populations on at the discounted optimum, rather than sell them off",
        )
        self.end_at_steady.clicked.connect(self._set_ending)
        self.species = ChoiceBox("The population that must stay above a floor", 16)
        self.species.activated.connect(self._show_floor)
        self.floor = problem.add_field("Floor", self._enter_floor)
        self.floor.setPlaceholderText("no floor")
        self.floor.emptied.connect(lambda: self._enter_floor(None))
        self.floor.emptied.connect(problem.hide)
        self.floor.reverted.connect(self._show_floor)
        self.floors = ElidedLabel(role="muted")
        span = PlainLabel("Policy over", "heading"), self.horizon, self._unit, self.reset
        keep = PlainLabel("Keep"), self.species, PlainLabel("above"), self.floor, (self.floors, 1)
        line = hbox(*span, self.end_at_steady, *keep, on=self, spacing=LINE_SPACING)
        line.insertSpacing(line.indexOf(keep[0]), 12)

    def follow(self) -> None:
        """Show the document's plan."""
        study, plan = self._document.study, self._document.snapshot.plan
        self.horizon.set_value(plan.horizon or default_horizon(study))
        self.reset.setEnabled(plan.horizon is not None)
        self._unit.setText(study.model.time_unit[:20])
        self.end_at_steady.setChecked(plan.end_at_steady)
        _list_species(self.species, study)
        floors = ",  ".join(f"`{name}` ≥ {floor:g}" for name, floor in plan.floors)
        self.floors.setText(unquoted(floors))
        self._show_floor()

    def _show_floor(self) -> None:
        floor = dict(self._document.snapshot.plan.floors).get(self._floored)
        self.floor.set_value(floor or 0.0)
        if floor is None:
            self.floor.clear()

    @property
    def _floored(self) -> str:
        return self._document.study.state_names[self.species.currentIndex()]

    def _enter_horizon(self, horizon: float) -> None:
        if not horizon > 0:
            raise InputError(f"The horizon must be a positive number, not {horizon:g}.")
        self._document.set_plan("change horizon", horizon=horizon)

    def _set_ending(self, at_steady: bool) -> None:
        self._document.set_plan("change how the policy ends", end_at_steady=at_steady)

    def _enter_floor(self, floor: float | None) -> None:
        floors = {**dict(self._document.snapshot.plan.floors), self._floored: floor}
        ordered = ((name, floors.get(name)) for name in self._document.study.state_names)
        kept = tuple(pair for pair in ordered if pair[1] is not None)
        self._document.set_plan("change floor", floors=kept)
        self._show_floor()


class OfferLine(QWidget):
    """Adds a catch and the usual economics to the equation of one population."""

    def __init__(self, context: Context, problem: ProblemLine) -> None:
        super().__init__()
        self._context, self._problem = context, problem
        self.species = ChoiceBox("The population to harvest", 10)
        tip = "Add a catch q E x to its equation, with prices that you can edit"
        self.accept = primary(push_button("Add harvesting", tip, self._add))
        words = PlainLabel(OFFER, "heading"), self.species, (ElidedLabel(USUAL), 1)
        hbox(*words, self.accept, on=self, spacing=LINE_SPACING)

    def follow(self) -> None:
        """List the study's populations."""
        _list_species(self.species, self._context.document.study)

    def _add(self) -> None:
        document = self._context.document
        study = document.study
        state = study.state_names[self.species.currentIndex()]

        def added(priced: Study) -> None:
            if document.study is study:
                new = {*ECONOMICS, *priced.values.keys() - study.values.keys()}
                set_aside = document.snapshot.set_aside.without(new)
                document.edit_model(priced, "add harvesting", set_aside=set_aside)

        self._context.jobs.submit(
            self, lambda _progress: with_usual_economics(study, state), added, self._fail
        )

    def _fail(self, error: EcoSimError) -> None:
        if not isinstance(error, Cancelled):
            self._problem.show_error(error)


def _list_species(box: ChoiceBox, study: Study) -> None:
    names = [state_name(state) for state in study.states]
    box.set_choices(names, names.index(box.currentText()) if box.currentText() in names else 0)
