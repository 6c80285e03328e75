"""The bar of the Fit workspace: how to fit the data, or else how to bring some."""

from collections.abc import Sequence

from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QMenu, QPushButton, QVBoxLayout, QWidget

from ecosim_gui.document.choices import MOST_FIT_STARTS
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.widgets.containers import line_layout
from ecosim_gui.widgets.inputs import NumberField
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel, plain_tooltip
from ecosim_gui.workspaces.fit.requests import apply_estimates, fit_request

INVITATION = "Drop a CSV, TSV or Excel file on the window, or:"
STARTS = "How many first guesses to search from. More are likelier to find the best fit."


class FitBar(QWidget):
    """Shows the fit's settings if the study has data, and otherwise buttons that bring some."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._document = context.document
        self.settings, self.invitation = SettingsLine(context), QWidget()
        self._offers = line_layout(self.invitation)
        self._offers.addWidget(PlainLabel("Bring your counts.", "heading"))
        self._offers.addWidget(ElidedLabel(INVITATION), 1)
        self.buttons: dict[QAction, QPushButton] = {}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(2)
        for part in (self.settings, self.invitation, self.settings.problem):
            layout.addWidget(part)
        context.document.changed.connect(self._follow)

    def offer(self, menu: Sequence[QAction], buttons: Sequence[QAction]) -> None:
        """Show the window's commands that bring data: `menu` if there are some, else `buttons`."""
        if self.buttons:
            return
        self.settings.menu.addActions(menu)
        for action in buttons:
            button = self.buttons[action] = QPushButton(action.text().replace("&", ""))
            button.setToolTip(action.toolTip())
            button.setProperty("role", "primary" if action is buttons[0] else "")
            button.clicked.connect(action.trigger)
            self._offers.addWidget(button)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def _follow(self) -> None:
        if self.isVisible():
            self.settings.setVisible(self._document.study.data is not None)
            self.invitation.setVisible(self._document.study.data is None)
            self.settings.follow()


class SettingsLine(QWidget):
    """The data's summary, the options of the fit, and Apply estimates."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._document = context.document
        self._job = context.long_jobs.of(fit_request)
        data = QPushButton("Data")
        data.setToolTip("Bring other data, match their columns again, or remove them")
        self.menu = QMenu(data)
        data.setMenu(self.menu)
        self.summary = ElidedLabel(role="muted")
        self.log = check_box(
            "Log residuals", "Compare logarithms, as suits counts whose errors grow with their size"
        )
        self.log.clicked.connect(self._set_log)
        self.band = check_box("Bootstrap band", "Refit resampled data, to show how sure a curve is")
        self.band.clicked.connect(self._set_band)
        self.problem = Paragraph(role="error")
        self.starts = NumberField()
        self.starts.setAccessibleName("Starts")
        self.starts.setPlaceholderText("auto")
        self.starts.setFixedWidth(self.fontMetrics().horizontalAdvance("auto") + 20)
        self.starts.entered.connect(self._enter_starts)
        self.starts.emptied.connect(self._enter_starts)
        self.starts.refused.connect(self.problem.show_text)
        self.starts.reverted.connect(self.follow)
        starts = PlainLabel("Starts")
        starts.setToolTip(STARTS)
        self.apply = QPushButton("Apply estimates")
        self.apply.setProperty("role", "primary")
        self.apply.setToolTip(
            "Move the sliders to the fitted values, as one step that can be undone"
        )
        self.apply.clicked.connect(self._apply)
        layout = line_layout(self)
        layout.addWidget(data)
        layout.addWidget(self.summary, 1)
        for part in (self.log, self.band, starts, self.starts, self.apply):
            layout.addWidget(part)
        self._job.changed.connect(self._offer_to_apply)

    def follow(self) -> None:
        data, choices = self._document.study.data, self._document.snapshot.fitting
        if data:
            words = f"{data.t.size:,} rows from {data.start:.6g} to {data.t[-1]:.6g}. {data.source}"
            self.summary.setText(words)
            self.summary.setToolTip(plain_tooltip(words))
        self.log.setChecked(choices.log)
        self.band.setChecked(choices.band)
        self.starts.set_value(choices.starts or 0)
        self.starts.setToolTip(STARTS)
        if choices.starts is None:
            self.starts.clear()
        self.problem.hide()
        self._offer_to_apply()

    def _offer_to_apply(self) -> None:
        found, study = self._job.found, self._document.study
        fitted = found.study if found and found.intervals and self._job.current else study
        self.apply.setEnabled((fitted.values, fitted.initial) != (study.values, study.initial))

    def _apply(self) -> None:
        if self._job.found and self._job.current:
            apply_estimates(self._document, self._job.found)

    def _set_log(self, log: bool) -> None:
        self._document.set_fitting("change residuals", log=log)

    def _set_band(self, band: bool) -> None:
        self._document.set_fitting("change bootstrap band", band=band)

    def _enter_starts(self, starts: float | None = None) -> None:
        if starts is None or (1 <= starts <= MOST_FIT_STARTS and starts == int(starts)):
            self._document.set_fitting("change starts", starts=int(starts) if starts else None)
            self.follow()
        else:
            self.starts.mark_invalid(True)
            self.problem.show_text(
                f"The number of starts must be a whole number from 1 to {MOST_FIT_STARTS:,}, "
                f"not {starts:g}."
            )
