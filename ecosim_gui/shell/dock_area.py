"""The area that holds the views' docks, arranged as one workspace at a time."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QMainWindow, QTabWidget, QWidget

from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView, View
from ecosim_gui.widgets.buttons import command_action
from ecosim_gui.widgets.containers import Dock, vbox
from ecosim_gui.workspaces.explore.verdict import VerdictLine
from ecosim_gui.workspaces.layouts import (
    WORKSPACES,
    WORKSPACES_BY_NAME,
    DockGroup,
    ViewType,
    Workspace,
)

LAYOUT_VERSION = 1  # raising it discards saved layouts, as a change to the docks may need
ACROSS, DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
AREA = Qt.DockWidgetArea.LeftDockWidgetArea  # with no central widget, one area fills the dock area


class DockArea(QMainWindow):
    """Holds a dock for each view, open when its workspace wants it and it applies to the model.

    A workspace's views are built when it is first entered.
    """

    view_added = Signal(object)
    leaving = Signal()  # for another workspace
    entered = Signal()

    def __init__(self, context: Context, verdict: VerdictLine) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(self.DockOption.AllowNestedDocks | self.DockOption.AllowTabbedDocks)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._context = context
        self.verdict = verdict  # above the docks of every workspace
        self._opened: object = None  # the model, scenario and data that the docks were chosen for
        self._closed: set[str] = set()
        self._absent: set[str] = set()  # the first tabs that did not apply when last looked at
        self._sized = False
        self._borrowed = False  # by `show_only`, until a workspace is entered
        self.workspace = WORKSPACES[0]
        self.views: dict[str, ExportableView[Any]] = {}
        self.docks: dict[str, Dock] = {}
        self.toggles: dict[str, QAction] = {}
        self.bars: dict[str, QWidget] = {}
        self.bar_holder = QWidget()  # for the window to place
        self._bar_layout = vbox(on=self.bar_holder)
        for place in range(9):
            self.addAction(
                command_action(self, "", partial(self._focus, place), f"Alt+{place + 1}")
            )
        remembered = context.preferences.text("workspace")
        self.enter(WORKSPACES_BY_NAME.get(remembered, WORKSPACES[0]))
        context.document.changed.connect(self._follow)

    @property
    def every_view(self) -> list[View[Any]]:
        """All that have been built, with the verdict and the bars that are views."""
        bars = [bar for bar in self.bars.values() if isinstance(bar, View)]
        return [self.verdict, *bars, *self.views.values()]

    def run_again(self) -> None:
        """Bring every view that is on show up to date."""
        for view in self.every_view:
            view.run_again()

    def switch_to(self, workspace: Workspace) -> None:
        """Remember the present arrangement, and enter `workspace`."""
        self.remember()
        self.leaving.emit()
        self.enter(workspace)

    def bring_forward(self, name: str) -> None:
        """Open a view, in front of its tabs, and give it the keyboard."""
        self._set_open(name, True)
        self.docks[name].raise_()
        self.views[name].setFocus()

    def covers(self, widget: QWidget) -> bool:
        """Whether `widget` is in a dock that is closed or behind another tab."""
        behind = (self.docks[name] for name, view in self.views.items() if not view.on_show)
        return any(dock.isAncestorOf(widget) for dock in behind)

    def reset_layout(self) -> None:
        """Put the workspace's docks where they start out."""
        if self._borrowed:
            self.enter(self.workspace)
        self._arrange()

    def show_only(self, workspace: Workspace, views: Sequence[ViewType]) -> None:
        """Show just `views`, one above another, and no bar. This is never remembered."""
        self.remember()
        self._borrowed, self.workspace = True, workspace
        self._build(workspace, views)
        self._show_bar("")
        self._clear()
        self._closed = set(self.docks) - {view.name for view in views}
        docks = [self.docks[view.name] for view in views]
        for dock in docks:
            self.addDockWidget(AREA, dock, DOWN)
        self._show_docks()
        self.resizeDocks(docks, [self.height() // len(docks)] * len(docks), DOWN)
        self.entered.emit()

    def remember(self) -> None:
        """Store the workspace and its arrangement in the preferences."""
        if self._borrowed:
            return
        preferences, name = self._context.preferences, self.workspace.name
        own = {view.name for view in self.workspace.views}
        preferences.set_text("workspace", name)
        preferences.set_state(f"{name}/docks", self.saveState(LAYOUT_VERSION))
        preferences.set_text(f"{name}/closed", " ".join(sorted(self._closed & own)))
        preferences.set_text(f"{name}/absent", " ".join(sorted(self._absent)))

    def showEvent(self, event: QShowEvent) -> None:
        if not self._sized:
            self._share_out_room()

    def _add(self, view_type: ViewType) -> None:
        view = view_type(self._context)  # type: ignore[call-arg]  # subclasses supply the body
        dock = Dock(view.name, view.title, view.tip, view, view.controls)
        dock.setWindowTitle(view.tab or view.title)
        dock.setParent(self)
        dock.visibilityChanged.connect(view.set_on_show)  # also when a tab covers it
        dock.closed.connect(partial(self._set_open, view.name, False))
        toggle = QAction(view.title, self, checkable=True)
        toggle.triggered.connect(partial(self._toggle, view.name))
        self.views[view.name], self.docks[view.name], self.toggles[view.name] = view, dock, toggle
        view.led_to.connect(self._go_to)
        self.view_added.emit(view)

    def _go_to(self, workspace: str, name: str) -> None:
        self.switch_to(WORKSPACES_BY_NAME[workspace])
        self.bring_forward(name)
        self.views[name].run_again()

    def _focus(self, place: int) -> None:
        for view in self.workspace.views[place : place + 1]:
            self.bring_forward(view.name)

    def _build(self, workspace: Workspace, guests: Sequence[ViewType] = ()) -> None:
        if workspace.name not in self.bars:
            self.bars[workspace.name] = workspace.layout.bar(self._context)
            self._bar_layout.addWidget(self.bars[workspace.name])
        for view_type in (*workspace.views, *guests):
            if view_type.name not in self.views:
                self._add(view_type)

    def enter(self, workspace: Workspace) -> None:
        """Show `workspace` as it was last remembered."""
        self._borrowed, self.workspace = False, workspace
        self._build(workspace)
        self._show_bar(workspace.name)
        if not self._restore():
            self._arrange()
        self._opened = None
        self._absent = set(self._context.preferences.text(f"{workspace.name}/absent").split())
        self._follow()
        self.entered.emit()

    def _show_bar(self, wanted: str) -> None:
        for name, bar in self.bars.items():
            bar.setVisible(name == wanted)
            if isinstance(bar, View):
                bar.set_on_show(name == wanted)

    def _clear(self) -> None:
        for dock in self.docks.values():
            dock.setFloating(False)
            dock.hide()  # or the place that Qt keeps for it is saved as one on show
            self.removeDockWidget(dock)
        self._closed = set(self.docks) - {view.name for view in self.workspace.views}

    def _restore(self) -> bool:
        """Onto an empty dock area, or Qt would leave the tabs of the last arrangement on show."""
        preferences, name = self._context.preferences, self.workspace.name
        self._clear()
        if not self.restoreState(preferences.state(f"{name}/docks"), LAYOUT_VERSION):
            return False
        self._closed |= set(preferences.text(f"{name}/closed").split())
        self._sized = True
        return True

    def _arrange(self) -> None:
        """Put the docks where the workspace starts them."""
        self._clear()
        for row in self.workspace.layout.rows:
            self.addDockWidget(AREA, self._front(row.places[0]), DOWN)
            for left, right in pairwise(row.places):
                self.splitDockWidget(self._front(left), self._front(right), ACROSS)
            for place in row.places:
                if place.below:
                    self.splitDockWidget(self._front(place), self.docks[place.below[0].name], DOWN)
                for tabs in (place.views, place.below):
                    for view in tabs[1:]:
                        self.tabifyDockWidget(self.docks[tabs[0].name], self.docks[view.name])
        self._show_docks()
        self._share_out_room()

    def _share_out_room(self) -> None:
        self._sized = self.isVisible()  # until then, the dock area does not know its size
        rows = self.workspace.layout.rows
        for row in rows:
            fronts = [self._front(place) for place in row.places]
            self.resizeDocks(fronts, [round(p.width * self.width()) for p in row.places], ACROSS)
            for dock in fronts:
                dock.raise_()
            for place in (place for place in row.places if place.below):
                halves = [self._front(place), self.docks[place.below[0].name]]
                shares = (1 - place.lower, place.lower)
                heights = [round(share * row.height * self.height()) for share in shares]
                self.resizeDocks(halves, heights, DOWN)
                halves[1].raise_()
        firsts = [self._front(row.places[0]) for row in rows]
        if len(rows) > 1:
            self.resizeDocks(firsts, [round(row.height * self.height()) for row in rows], DOWN)
        self._raise_favourites()

    def _front(self, place: DockGroup) -> Dock:
        return self.docks[place.views[0].name]

    def _follow(self) -> None:
        study = self._context.document.study
        if self._opened != (study.model, study.scenario, study.data):
            self._opened = (study.model, study.scenario, study.data)
            before = self._filled_places()
            self._show_docks()
            floating = any(dock.isFloating() for dock in self.docks.values())
            if self._filled_places() > before and not floating:
                self._share_out_room()  # Qt gives a place that was empty its least size
            self._raise_returned()
            self._raise_favourites()

    def _raise_returned(self) -> None:
        """A first tab that gave way only because it did not apply takes the front again."""
        firsts = {place.views[0].name for row in self.workspace.layout.rows for place in row.places}
        absent = {name for name in firsts if not self.toggles[name].isEnabled()}
        for name in firsts & self._absent - absent - self._closed:
            self.docks[name].raise_()
        self._absent = absent

    def _filled_places(self) -> int:
        places = [place for row in self.workspace.layout.rows for place in row.places]
        parts = [tabs for place in places for tabs in (place.views, place.below)]
        return sum(any(not self.docks[view.name].isHidden() for view in tabs) for tabs in parts)

    def _raise_favourites(self) -> None:
        for name, view in self.views.items():
            if name not in self._closed and view.wants_front(self._context.document.study):
                self.docks[name].raise_()

    def _show_docks(self) -> None:
        for name, view in self.views.items():
            applies = view.applies_to(self._context.document.study)
            shown = applies and name not in self._closed
            self.docks[name].setVisible(shown)
            self.toggles[name].setEnabled(applies)
            self.toggles[name].setChecked(shown)

    def _toggle(self, name: str, *_checked: bool) -> None:
        if name in self._closed:
            self.bring_forward(name)
        else:
            self._set_open(name, False)

    def _set_open(self, name: str, wanted: bool) -> None:
        self._closed = self._closed - {name} if wanted else self._closed | {name}
        if wanted and self.dockWidgetArea(self.docks[name]) == Qt.DockWidgetArea.NoDockWidgetArea:
            self.addDockWidget(AREA, self.docks[name], DOWN)  # `show_only` left it out
        self._show_docks()
