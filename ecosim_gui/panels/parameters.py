"""The values of the study: parameters, initial values and duration."""

from collections.abc import Callable

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QHBoxLayout, QTabWidget, QVBoxLayout, QWidget

from ecosim_core.errors import InputError
from ecosim_gui.panels.quantity_list import QuantityList
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel
from ecosim_gui.widgets.number_field import NumberField


class ParameterPanel(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._document = context, context.document
        self._extras: dict[object, QWidget] = {}
        self._added: tuple[str, ...] = ()
        self.reset_action = QAction("&Reset all values", self, iconText="Reset all")
        self.reset_action.setToolTip("Return to the scenario's values, ranges and duration")
        self.reset_action.triggered.connect(self._reset)
        self.parameters = QuantityList(context)
        self.initial = QuantityList(context)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self.parameters, "Parameters")
        self.tabs.addTab(self.initial, "Initial values")
        self.tabs.currentChanged.connect(self._follow)
        self.duration = NumberField()
        self.duration.setAccessibleName("Duration")
        self.duration.entered.connect(self._enter_duration)
        self._unit = ElidedLabel(role="muted")
        self.problem = Paragraph(role="error")
        self.duration.refused.connect(self.problem.show_text)
        self.duration.reverted.connect(self.problem.hide)

        footer = QHBoxLayout()
        footer.setContentsMargins(8, 2, 8, 2)
        footer.addWidget(PlainLabel("Duration"))
        footer.addWidget(self.duration)
        footer.addWidget(self._unit, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(footer)
        layout.addWidget(self.problem)
        self._document.changed.connect(self._follow)
        self._follow()

    def take_focus(self) -> None:
        tab = self.tabs.currentWidget()
        if isinstance(tab, QuantityList):
            (tab.rows[0].slider if tab.rows else self.duration).setFocus()
        else:
            tab.setFocus()

    def show_extra_tab(self, make: Callable[[Context], QWidget] | None) -> None:
        """Put a workspace's own tab in front, in place of the last workspace's."""
        typing_duration = self.duration.hasFocus()
        if self.tabs.currentWidget() in self._extras.values():
            self.tabs.setCurrentWidget(self.parameters)
        for extra in self._extras.values():
            self.tabs.removeTab(self.tabs.indexOf(extra))
        if make:
            if make not in self._extras:
                self._extras[make] = make(self._context)
            tab = self._extras[make]
            self.tabs.setCurrentIndex(self.tabs.addTab(tab, tab.windowTitle()))
        if self.duration.hasFocus() and not typing_duration:
            self.tabs.setFocus()  # Qt has selected the duration, which any key would overwrite

    def _follow(self) -> None:
        study, baseline = self._document.study, self._document.baseline
        if self.tabs.currentWidget() is self.parameters:
            self.parameters.show_quantities(study.parameters, baseline.parameters)
            self._reveal_newest()
        elif self.tabs.currentWidget() is self.initial:
            self.initial.show_quantities(study.states, baseline.states)
        if study.t_end != self.duration.value or not self.problem.isHidden():
            self.duration.set_value(study.t_end)
            self.problem.hide()
        self._unit.setText(study.model.time_unit)
        self.reset_action.setEnabled(study != baseline.with_view(study.view))

    def _reveal_newest(self) -> None:
        """A name that was just typed in the editor has its slider at the end of the list."""
        added = self._document.snapshot.shelf.added
        if fresh := set(added).difference(self._added, self._document.study.state_names):
            self.parameters.reveal(next(name for name in reversed(added) if name in fresh))
        self._added = added

    def _enter_duration(self, t_end: float) -> None:
        try:
            study = self._document.study.with_duration(t_end)
        except InputError as error:
            self.duration.mark_invalid(True)
            self.problem.show_text(str(error))
        else:
            self.duration.set_value(t_end)
            self.problem.hide()
            self._document.set_study(study, "change duration")

    def _reset(self) -> None:
        study = self._document.baseline.with_view(self._document.study.view)
        self._document.set_study(study, "reset all values")
