"""The bar of the Fit workspace: how to fit the data, or else how to bring some."""

from collections.abc import Sequence

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from ecosim_core.errors import InputError
from ecosim_gui.document.choices import MOST_FIT_STARTS
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import BAR_MARGINS, LINE_SPACING, DocumentForm, ProblemLine
from ecosim_gui.widgets.buttons import check_box, primary, push_button
from ecosim_gui.widgets.containers import hbox, vbox
from ecosim_gui.widgets.labels import ElidedLabel, PlainLabel, plain_tooltip
from ecosim_gui.workspaces.fit.views import apply_estimates, fit_request

INVITATION = "Drop a CSV, TSV or Excel file on the window, or:"
STARTS = "How many first guesses to search from. More are likelier to find the best fit."


class FitBar(DocumentForm):
    """Shows the fit's settings if the study has data, and otherwise buttons that bring some."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.settings, self.invitation = SettingsLine(context), QWidget()
        words = PlainLabel("Bring your counts.", "heading"), (ElidedLabel(INVITATION), 1)
        self._offers = hbox(*words, on=self.invitation, spacing=LINE_SPACING)
        self.buttons: dict[QAction, QPushButton] = {}
        lines = self.settings, self.invitation, self.settings.problem
        vbox(*lines, on=self, margins=BAR_MARGINS, spacing=2)

    def offer(self, menu: Sequence[QAction], buttons: Sequence[QAction]) -> None:
        """Show the window's commands that bring data: `menu` if there are some, else `buttons`."""
        if self.buttons:
            return
        self.settings.menu.addActions(menu)
        for action in buttons:
            button = push_button(action.text().replace("&", ""), action.toolTip(), action.trigger)
            button.setProperty("role", "primary" if action is buttons[0] else "")
            self.buttons[action] = button
            self._offers.addWidget(button)

    def follow(self) -> None:
        self.settings.setVisible(self.document.study.data is not None)
        self.invitation.setVisible(self.document.study.data is None)
        self.settings.follow()


class SettingsLine(QWidget):
    """The data's summary, the options of the fit, and Apply estimates."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._document = document = context.document
        self._job = context.long_jobs.of(fit_request)
        data = push_button("Data", "Bring other data, match their columns again, or remove them")
        self.menu = QMenu(data)
        data.setMenu(self.menu)
        self.summary = ElidedLabel(role="muted")
        self.log = check_box(
            "Log residuals", "Compare logarithms, as suits counts whose errors grow with their size"
        )
        self.log.clicked.connect(lambda log: document.set_fitting("change residuals", log=log))
        self.band = check_box("Bootstrap band", "Refit resampled data, to show how sure a curve is")
        self.band.clicked.connect(lambda on: document.set_fitting("change bootstrap band", band=on))
        self.problem = ProblemLine()
        self.starts = self.problem.add_field("Starts", self._enter_starts)
        self.starts.setPlaceholderText("auto")
        self.starts.setFixedWidth(self.fontMetrics().horizontalAdvance("auto") + 20)
        self.starts.emptied.connect(self._enter_starts)
        self.starts.reverted.connect(self.follow)
        starts = PlainLabel("Starts")
        starts.setToolTip(STARTS)
        tip = "Move the sliders to the fitted values, as one step that can be undone"
        self.apply = primary(push_button("Apply estimates", tip, self._apply))
        options = self.log, self.band, starts, self.starts
        hbox(data, (self.summary, 1), *options, self.apply, on=self, spacing=LINE_SPACING)
        self._job.changed.connect(self._offer_to_apply)

    def follow(self) -> None:
        """Show the document's data and choices."""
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

    def _enter_starts(self, starts: float | None = None) -> None:
        if starts is not None and not (1 <= starts <= MOST_FIT_STARTS and starts == int(starts)):
            raise InputError(
                f"The number of starts must be a whole number from 1 to {MOST_FIT_STARTS:,}, "
                f"not {starts:g}."
            )
        self._document.set_fitting("change starts", starts=int(starts) if starts else None)
        self.follow()
