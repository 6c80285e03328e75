"""The bar of the Harvest workspace: what the policy must do, or else an offer of economics."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ecosim_core.analyses.harvest.usual_economics import with_usual_economics
from ecosim_core.analyses.policy.policy import default_horizon
from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.files.study.set_aside import ECONOMICS
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import Study
from ecosim_core.plotting.state_axes import state_name
from ecosim_gui.document.document import Document
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import check_box, flat_button
from ecosim_gui.widgets.containers import line_layout
from ecosim_gui.widgets.inputs import ChoiceBox, NumberField
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel

OFFER = "This model has no economics. Harvest"
USUAL = "with effort E, for the usual rent, (p q x − c) E."


class HarvestBar(QWidget):
    """Shows the plan if the model has economics, and otherwise the offer to add them."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._document = context.document
        self.plan, self.offer = PlanLine(context.document), OfferLine(context)
        self.problem = Paragraph(role="error")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(2)
        for line in (self.plan, self.offer):
            line.refused.connect(self.problem.show_text)
            layout.addWidget(line)
        layout.addWidget(self.problem)
        context.document.changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def _follow(self) -> None:
        if self.isVisible():
            priced = self._document.study.economics is not None
            self.problem.hide()
            self.plan.setVisible(priced)
            self.offer.setVisible(not priced)
            (self.plan if priced else self.offer).follow()


class PlanLine(QWidget):
    """The policy's horizon, how it ends, and the floors under the populations."""

    refused = Signal(str)  # why a number cannot be used; empty once it is taken back

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.horizon, self.floor = self._field("Horizon"), self._field("Floor")
        self.horizon.entered.connect(self._enter_horizon)
        self.reset = flat_button("↺", "Use the usual horizon")
        self.reset.clicked.connect(self._reset_horizon)
        self._unit = PlainLabel(role="muted")
        self.end_at_steady = check_box(
            "End at the steady optimum",
            "Hand the populations on at the discounted optimum, rather than sell them off",
        )
        self.end_at_steady.clicked.connect(self._set_ending)
        self.species = ChoiceBox("The population that must stay above a floor", 16)
        self.species.activated.connect(self._show_floor)
        self.floor.setPlaceholderText("no floor")
        self.floor.entered.connect(self._enter_floor)
        self.floor.emptied.connect(self._remove_floor)
        self.floors = ElidedLabel(role="muted")
        layout = line_layout(self)
        heading = PlainLabel("Policy over", "heading")
        for widget in (heading, self.horizon, self._unit, self.reset, self.end_at_steady):
            layout.addWidget(widget)
        layout.addSpacing(12)
        for part in (PlainLabel("Keep"), self.species, PlainLabel("above"), self.floor):
            layout.addWidget(part)
        layout.addWidget(self.floors, 1)

    def follow(self) -> None:
        study, plan = self._document.study, self._document.snapshot.plan
        self.horizon.set_value(plan.horizon or default_horizon(study))
        self.reset.setEnabled(plan.horizon is not None)
        self._unit.setText(study.model.time_unit[:20])
        self.end_at_steady.setChecked(plan.end_at_steady)
        _list_species(self.species, study)
        floors = ",  ".join(f"`{name}` ≥ {floor:g}" for name, floor in plan.floors)
        self.floors.setText(unquoted(floors))
        self._show_floor()

    def _field(self, purpose: str) -> NumberField:
        field = NumberField()
        field.setAccessibleName(purpose)
        field.setFixedWidth(self.fontMetrics().horizontalAdvance("0.000001") + 10)
        field.refused.connect(self.refused)
        field.reverted.connect(self._take_back)
        return field

    def _take_back(self) -> None:
        self.refused.emit("")
        self.follow()

    def _show_floor(self) -> None:
        floor = dict(self._document.snapshot.plan.floors).get(self._floored)
        self.floor.set_value(floor or 0.0)
        if floor is None:
            self.floor.clear()

    @property
    def _floored(self) -> str:
        return self._document.study.state_names[self.species.currentIndex()]

    def _enter_horizon(self, horizon: float) -> None:
        if horizon > 0:
            self._document.set_plan("change horizon", horizon=horizon)
            self._take_back()
        else:
            self.horizon.mark_invalid(True)
            self.refused.emit(f"The horizon must be a positive number, not {horizon:g}.")

    def _reset_horizon(self) -> None:
        self._document.set_plan("reset horizon", horizon=None)

    def _set_ending(self, at_steady: bool) -> None:
        self._document.set_plan("change how the policy ends", end_at_steady=at_steady)

    def _enter_floor(self, floor: float | None) -> None:
        floors = {**dict(self._document.snapshot.plan.floors), self._floored: floor}
        ordered = ((name, floors.get(name)) for name in self._document.study.state_names)
        kept = tuple(pair for pair in ordered if pair[1] is not None)
        self._document.set_plan("change floor", floors=kept)
        self._take_back()

    def _remove_floor(self) -> None:
        self._enter_floor(None)


class OfferLine(QWidget):
    """Adds a catch and the usual economics to the equation of one population."""

    refused = Signal(str)

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.species = ChoiceBox("The population to harvest", 10)
        self.accept = QPushButton("Add harvesting")
        self.accept.setProperty("role", "primary")
        self.accept.setToolTip("Add a catch q E x to its equation, with prices that you can edit")
        self.accept.clicked.connect(self._add)
        layout = line_layout(self)
        layout.addWidget(PlainLabel(OFFER, "heading"))
        layout.addWidget(self.species)
        layout.addWidget(ElidedLabel(USUAL), 1)
        layout.addWidget(self.accept)

    def follow(self) -> None:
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
            self.refused.emit(unquoted(str(error)))


def _list_species(box: ChoiceBox, study: Study) -> None:
    names = [state_name(state) for state in study.states]
    box.set_choices(names, names.index(box.currentText()) if box.currentText() in names else 0)
