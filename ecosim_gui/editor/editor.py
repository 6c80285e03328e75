"""The editor's tabs."""

from PySide6.QtWidgets import QTabWidget

from ecosim_gui.editor.about import AboutTab
from ecosim_gui.editor.economics import EconomicsTab
from ecosim_gui.editor.edits import Edits
from ecosim_gui.editor.equations import EquationsTab
from ecosim_gui.editor.page import Page
from ecosim_gui.editor.quantities import HistoryTab, LabelsTab
from ecosim_gui.editor.scenarios import ScenariosTab
from ecosim_gui.views.context import Context

LEAST_WIDTH = 280  # pixels; its tabs would otherwise keep the panel wide


class Editor(QTabWidget):
    """Has no OK button: each change takes effect as it is made, and can be undone."""

    def __init__(self, context: Context) -> None:
        super().__init__(documentMode=True)
        self.setAccessibleName("Model editor")
        self.tabBar().setStyleSheet("QTabBar::tab { padding: 4px 4px; }")
        self.setMinimumWidth(LEAST_WIDTH)
        self._edits = edits = Edits(context, self)
        self.equations = EquationsTab(context, edits)
        self.labels = LabelsTab(context, edits)
        self.history = HistoryTab(context, edits)
        self.economics = EconomicsTab(context, edits)
        self.scenarios = ScenariosTab(context, edits)
        self.about = AboutTab(context, edits)
        self.addTab(self.equations, "Equations")
        self.addTab(self.labels, "Labels")
        self.addTab(self.history, "History")
        self.addTab(self.economics, "Economics")
        self.addTab(self.scenarios, "Scenarios")
        self.addTab(self.about, "About")

    def start_typing(self) -> None:
        self.setCurrentWidget(self.equations)
        self.equations.setFocus()

    def stop(self) -> None:
        self._edits.stop()
        self.equations.stop()
        for page in self.findChildren(Page):
            page.stop()
