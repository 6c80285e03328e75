"""The model editor: a tab for the equations, and one for each form."""

from PySide6.QtWidgets import QTabWidget

from ecosim_gui.editor.edits import EditQueue
from ecosim_gui.editor.equations import EquationsTab
from ecosim_gui.editor.forms import (
    AboutTab,
    EconomicsTab,
    FormTab,
    HistoryTab,
    LabelsTab,
    ScenariosTab,
)
from ecosim_gui.views.context import Context

LEAST_WIDTH = 280  # pixels; its tabs would otherwise keep the panel wide


class Editor(QTabWidget):
    """The editor's tabs. Each change takes effect as it is made, and can be undone."""

    def __init__(self, context: Context) -> None:
        super().__init__(documentMode=True)
        self.setAccessibleName("Model editor")
        self.tabBar().setStyleSheet("QTabBar::tab { padding: 4px 4px; }")
        self.setMinimumWidth(LEAST_WIDTH)
        self._edits = edits = EditQueue(context, self)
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
        """Give the keyboard to the equations."""
        self.setCurrentWidget(self.equations)
        self.equations.setFocus()

    def stop(self) -> None:
        """Drop every edit that has not taken effect."""
        self._edits.stop()
        self.equations.stop()
        for page in self.findChildren(FormTab):
            page.stop()
