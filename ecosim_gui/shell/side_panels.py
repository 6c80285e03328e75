"""The Model and Values docks at the side of the main window."""

from PySide6.QtCore import QByteArray, QObject, QSize, Qt
from PySide6.QtWidgets import QMainWindow

from ecosim_gui.panels.model import ModelPanel
from ecosim_gui.panels.parameters import ParameterPanel
from ecosim_gui.shell.dock_area import ACROSS, DOWN, LAYOUT_VERSION
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import action_button
from ecosim_gui.widgets.containers import Dock

SIDE_WIDTH = 330
SIDE_HEIGHTS = [270, 390]
EDITOR_WIDTH = 450
EDITOR_SHARE = 0.6  # of the height; the rest shows the sliders of new names


class SidePanels(QObject):
    """Places the two panels in `window`, and makes room for the editor while it is open."""

    def __init__(self, context: Context, window: QMainWindow) -> None:
        super().__init__(window)
        self._preferences, self._window = context.preferences, window
        self.model, self.values = ModelPanel(context), ParameterPanel(context)
        tip = "The equations, and where they come from."
        self.model_dock = Dock("model", "Model", tip, self.model, [self.model.edit_button])
        tip, reset = "The plots follow the sliders.", action_button(self.values.reset_action)
        self.values_dock = Dock("values", "Values", tip, self.values, [reset])
        self.docks = (self.model_dock, self.values_dock)
        self.model.editing_changed.connect(self._make_room)

    def choose_model(self) -> None:
        """Drop down the list of models."""
        _bring_forward(self.model_dock)
        self.model.selector.showPopup()

    def edit_model(self) -> None:
        """Open the editor at its equations."""
        _bring_forward(self.model_dock)
        self.model.edit()

    def focus_values(self) -> None:
        """Give the keyboard to the first slider."""
        _bring_forward(self.values_dock)
        self.values.take_focus()

    def arrange(self) -> None:
        """Put the docks where they start out."""
        for dock in self.docks:
            dock.setFloating(False)
            self._window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock, DOWN)
            dock.show()
        self._window.resizeDocks([self.model_dock], [SIDE_WIDTH], ACROSS)
        self._window.resizeDocks(self.docks, SIDE_HEIGHTS, DOWN)

    def state(self) -> QByteArray:
        """The layout of the docks, without the room that the editor has borrowed."""
        editing = self.model.edit_action.isChecked()
        return self._usual_state if editing else self._window.saveState(LAYOUT_VERSION)

    def restore(self, state: QByteArray) -> None:
        """Return to a saved `state`.

        Qt crashes if a maximised window is given two states before it is shown, so until then
        this only replaces the remembered one, which the window is about to restore.
        """
        if self._window.isVisible():
            self.model.edit_action.setChecked(False)
            self._window.restoreState(state, LAYOUT_VERSION)
        else:
            self._preferences.set_state("panels", state)

    def _make_room(self, editing: bool) -> None:
        """The editor borrows its room from the plots and the sliders, and gives it back."""
        window, dock = self._window, self.model_dock
        if editing:
            _bring_forward(dock)
            self._usual_size = dock.size()
            self._usual_state = window.saveState(LAYOUT_VERSION)
            tall = round(EDITOR_SHARE * window.height())
            size = dock.size().expandedTo(QSize(EDITOR_WIDTH, tall))
        else:
            size = self._usual_size
        window.resizeDocks([dock], [size.width()], ACROSS)
        rest = sum(one.height() for one in self.docks) - size.height()
        window.resizeDocks(self.docks, [size.height(), rest], DOWN)


def _bring_forward(dock: Dock) -> None:
    dock.show()
    dock.raise_()
