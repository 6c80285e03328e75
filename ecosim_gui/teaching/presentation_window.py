"""Presentation mode: a few plots and sliders, large, on the whole screen."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QKeyEvent, QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QGridLayout, QMenu, QVBoxLayout, QWidget

from ecosim_core.model.model import Quantity
from ecosim_gui.document.choices import MOST_PLOTS, MOST_SLIDERS, USUAL_SLIDERS, control_names
from ecosim_gui.panels.parameters import QuantityRow
from ecosim_gui.teaching.play_bar import PlayBar
from ecosim_gui.teaching.player import Player
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongView
from ecosim_gui.views.view import PlotView, View, copy_options
from ecosim_gui.widgets.buttons import flat_button, menu_button
from ecosim_gui.widgets.containers import hbox, vbox
from ecosim_gui.widgets.labels import ElidedLabel
from ecosim_gui.widgets.notices import MessageBar
from ecosim_gui.widgets.progress import JobProgress
from ecosim_gui.workspaces.explore.verdict import VerdictLine
from ecosim_gui.workspaces.layouts import RUN_VIEWS, plot_types

SCREEN = 1280, 720  # sizes are for this screen, and grow with a larger one
TYPE_PIXELS = 21
PLOT_TYPE_PIXELS = 14  # before it is enlarged
ENLARGEMENTS = {1: 1.9, 2: 1.6, 3: 1.3, 4: 1.2}  # by the number of plots
USUAL_PLOTS = 2

_SHEET = """
* {{ font-size: {size}px; }}
QGraphicsView {{ font-size: {plot}px; }}
QMenu, QToolTip, QDialog, QDialog *, MessageBar *, #remark {{ font-size: {small}px; }}
QMenu {{ menu-scrollable: 1; }}
QSlider:horizontal {{ min-height: {grip}px; }}
QSlider::groove:horizontal {{ height: {groove}px; }}
QSlider::handle:horizontal {{ width: {handle}px; margin: -{groove}px 0; border-radius: {round}px; }}
"""


class PresentationWindow(QWidget):
    """A window of its own with views of its own, so the main window stays just as it was."""

    left = Signal()

    def __init__(
        self, context: Context, originals: Mapping[str, View[Any]], window: QWidget
    ) -> None:
        """Each plot starts with the options of the main window's, among `originals`."""
        super().__init__(window, Qt.WindowType.Window)
        self.setWindowModality(Qt.WindowModality.ApplicationModal)
        self._context, self._originals, self._window = context, originals, window
        self._document = context.document
        self._usual: list[str] = []  # the plots to show if none were chosen
        self._scale = 0.0
        self.plots: dict[str, PlotView] = {}  # those on show
        self.rows: list[QuantityRow] = []
        self._made: dict[str, PlotView] = {}
        self.verdict = VerdictLine(self._context)
        self.title = ElidedLabel(role="heading")
        self.message = MessageBar(dismissible=True)
        self.remark = ElidedLabel(role="muted")
        self.player = Player(self._context, lambda: self.plots.values(), self)
        self.bar = PlayBar(self._context, self.player)
        plots_button, self.plots_menu = menu_button("Plots", "Choose the plots")
        sliders_button, self.sliders_menu = menu_button("Sliders", "Choose the sliders")
        self.run_button = flat_button("Run", "Bring the plots up to date (F5)", self._run_again)
        self.leave_button = flat_button("Leave", "Leave presentation mode (Esc)", self.close)
        for button in (plots_button, sliders_button):  # Qt leaves them lit after a choice
            button.triggered.connect(partial(_unlight, button))
        self._plot_grid, self._slider_grid = QGridLayout(), QGridLayout()
        self._slider_grid.setHorizontalSpacing(28)

        self.remark.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.remark.setObjectName("remark")
        buttons = self.run_button, plots_button, sliders_button, self.leave_button
        head = hbox((self.title, 3), (self.remark, 2), JobProgress(context.jobs), *buttons)
        body = self.message, self.verdict, (self._plot_grid, 1), self._slider_grid
        column = vbox(head, *body, self.bar, on=self, margins=(14, 4, 14, 8), spacing=4)
        column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self._connect()

    @property
    def views(self) -> list[View[Any]]:
        return [self.verdict, *self._made.values()]

    def begin(self, in_front: list[str]) -> None:
        """Fill the screen. `in_front` names the plots that the main window is showing."""
        self._usual = in_front[:USUAL_PLOTS]
        for name, view in self._made.items():
            self._match_main_window(name, view)
        self.message.clear()
        self.remark.setText("Space plays, Esc leaves")
        self.setScreen(self._window.screen())
        self.setGeometry(self._window.screen().geometry())
        self.showFullScreen()
        self._follow()
        self.activateWindow()
        self.bar.setFocus()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._context.throttle.flush()
        for view in self.views:
            view.set_on_show(False)
        self.player.stop()
        self.player.choose("")
        self.plots = {}
        super().closeEvent(event)
        self.left.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self.bar.obey(event):
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        scale = max(min(self.width() / SCREEN[0], self.height() / SCREEN[1]), 0.7)
        if scale != self._scale:
            self._scale = scale
            size, groove = round(TYPE_PIXELS * scale), round(7 * scale)
            sizes = {"size": size, "small": round(0.8 * size), "plot": PLOT_TYPE_PIXELS}
            grip = {"grip": 3 * groove + 2, "handle": 3 * groove - 4, "round": 3 * groove // 2}
            self.setStyleSheet(_SHEET.format(**sizes, **grip, groove=groove))
            self._fit()

    def _connect(self) -> None:
        self.plots_menu.aboutToShow.connect(self._list_plots)
        self.sliders_menu.aboutToShow.connect(self._list_sliders)
        keys = {"Esc": self.close, "F11": self.close, "F5": self._run_again}
        for key, command in (keys | {"F6": self.player.toggle}).items():
            QShortcut(QKeySequence(key), self).activated.connect(command)
        self.bar.recorder.announced.connect(self.remark.setText)
        for failed in (self.player.failed, self.bar.recorder.failed):
            failed.connect(self.message.show_message)
        self._document.changed.connect(self._follow)

    def _run_again(self) -> None:
        for view in self.views:
            view.run_again()

    def _follow(self) -> None:
        if not self.isVisible():
            return
        study, presentation = self._document.study, self._document.snapshot.presentation
        self.title.setText(study.model.title)
        self.setWindowTitle(f"{study.model.title} – EcoSim")
        self.verdict.setVisible(presentation.verdict)
        self.verdict.set_on_show(presentation.verdict)
        types = plot_types()
        choices = (
            presentation.plots or (),
            self._usual,
            [view.name for view in RUN_VIEWS[:USUAL_PLOTS]],
        )
        usable = ([name for name in names if types[name].applies_to(study)] for names in choices)
        if (wanted := next(filter(None, usable))) != list(self.plots):
            self._place_plots(wanted)
        self._show_sliders()

    def _place_plots(self, names: list[str]) -> None:
        for name, view in self._made.items():
            self._plot_grid.removeWidget(view)
            if name not in names:
                view.hide()
                view.set_on_show(False)
        self.plots = {name: self._made.get(name) or self._make(name) for name in names}
        self.run_button.setVisible(any(isinstance(v, LongView) for v in self.plots.values()))
        across = 2 if len(names) == 4 else len(names)
        for place, view in enumerate(self.plots.values()):
            self._plot_grid.addWidget(view, *divmod(place, across))
            view.show()
            view.set_on_show(True)
        for column in range(self._plot_grid.columnCount()):
            self._plot_grid.setColumnStretch(column, int(column < across))
        self._fit()

    def _make(self, name: str) -> PlotView:
        view = self._made[name] = plot_types()[name](self._context)
        holder = QWidget(view)  # for the controls of its title bar, which are left out
        holder.hide()
        for control in view.controls:
            control.setParent(holder)
        view.announced.connect(self.remark.setText)
        view.message.retried.connect(self._run_again)
        self._match_main_window(name, view)
        return view

    def _match_main_window(self, name: str, view: PlotView) -> None:
        if original := self._originals.get(name):
            copy_options(original, view)

    def _quantities(self) -> list[Quantity]:
        snapshot = self._document.snapshot
        study = snapshot.study
        favourites = [parameter.name for parameter in snapshot.sweep.parameters(study)[:1]]
        return snapshot.presentation.quantities(study, [*favourites, *control_names(study)])

    def _show_sliders(self) -> None:
        quantities, baseline = self._quantities(), self._document.baseline
        defaults = {q.name: q for q in (*baseline.parameters, *baseline.states)}
        for quantity in quantities[len(self.rows) :]:
            row = QuantityRow(self._context, quantity)
            row.range_button.hide()
            self._slider_grid.addWidget(row, *divmod(len(self.rows), USUAL_SLIDERS))
            self.rows.append(row)
            self._fit()
        for place, row in enumerate(self.rows):
            row.setVisible(place < len(quantities))
            self._slider_grid.setColumnStretch(place, int(place < len(quantities[:USUAL_SLIDERS])))
        for row, quantity in zip(self.rows, quantities, strict=False):
            row.show_quantity(quantity, defaults[quantity.name])
            if quantity.name in baseline.state_names:
                row.symbol.setText(f"{quantity.symbol}(0)")

    def _fit(self) -> None:
        """Resize what was measured for the usual size of type."""
        self.bar.fit()
        metrics = self.title.fontMetrics()
        self.verdict.label.setMinimumHeight(2 * metrics.lineSpacing() + 2)
        for row in self.rows:
            row.field.setFixedWidth(metrics.horizontalAdvance("0.003667") + 14)
            row.reset_button.setFixedSize(round(1.4 * metrics.height()), metrics.height() + 4)
        for view in self.plots.values():
            view.canvas.enlarge(self._scale * ENLARGEMENTS[len(self.plots)])

    # The menus

    def _list_plots(self) -> None:
        study, types = self._document.study, plot_types()
        titles = {name: view.title for name, view in types.items() if view.applies_to(study)}
        self._list(self.plots_menu, "plots", titles, list(self.plots), range(1, MOST_PLOTS + 1))
        shown = self._document.snapshot.presentation.verdict
        toggle = partial(self._choose, "verdict", not shown)
        verdict = self.plots_menu.addAction("The verdict, above the plots", toggle)
        verdict.setCheckable(True)
        verdict.setChecked(shown)

    def _list_sliders(self) -> None:
        study, shown = self._document.study, [quantity.name for quantity in self._quantities()]
        titles = {p.name: f"{p.symbol}   {p.label}" for p in study.parameters}
        titles |= {state.name: f"{state.symbol}(0)   {state.label}" for state in study.states}
        self._list(self.sliders_menu, "sliders", titles, shown, range(MOST_SLIDERS + 1))

    def _list(
        self, menu: QMenu, field: str, titles: Mapping[str, str], shown: list[str], counts: range
    ) -> None:
        """Offer the names for one `field` of the presentation, and tick those `shown`."""
        menu.clear()
        for name, title in titles.items():
            after = [other for other in shown if other != name] if name in shown else [*shown, name]
            toggle = partial(self._choose, field, tuple(after))
            action = menu.addAction(title.replace("&", "&&"), toggle)
            action.setCheckable(True)
            action.setChecked(name in shown)
            action.setEnabled(len(after) in counts)
        menu.addSeparator()
        menu.addAction("Back to the default", partial(self._choose, field, None))

    def _choose(self, field: str, value: Any) -> None:
        presentation = self._document.snapshot.presentation
        self._document.set_presentation(replace(presentation, **{field: value}))


def _unlight(button: QWidget, _chosen: object) -> None:
    button.setAttribute(Qt.WidgetAttribute.WA_UnderMouse, False)
    button.update()
