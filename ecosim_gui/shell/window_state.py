"""The layout of the window and the options of its views, as a study keeps them."""

from typing import Any

from ecosim_gui.document.preferences import packed, unpacked
from ecosim_gui.files.contents import VIEWS, WindowState
from ecosim_gui.files.settings import ignored
from ecosim_gui.shell.dock_area import DockArea
from ecosim_gui.shell.side_panels import SidePanels
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import Option, View, choose_option, option_choices, option_value
from ecosim_gui.workspaces.layouts import WORKSPACES, WORKSPACES_BY_NAME

DAMAGED = "Part of the saved layout is damaged, and was ignored."


class WindowStateKeeper:
    """Captures the window's state for a saved study, and restores it from one."""

    def __init__(self, context: Context, panels: SidePanels, dock_area: DockArea) -> None:
        self._context, self._panels, self._dock_area = context, panels, dock_area
        self._options: dict[str, tuple[Option, object]] = {}  # each with its default
        self._waiting: dict[str, Any] = {}  # for views that have not been built
        for view in self._dock_area.views.values():
            self._enrol(view)
        self._dock_area.view_added.connect(self._enrol)

    def capture(self) -> WindowState:
        """The layout of every workspace, and the options that differ from their defaults."""
        dock_area, preferences = self._dock_area, self._context.preferences
        dock_area.remember()
        layout = {
            "workspace": dock_area.workspace.name,
            "front": " ".join(name for name, view in dock_area.views.items() if view.on_show),
            "panels": packed(self._panels.state()),
        }
        for name in (workspace.name for workspace in WORKSPACES):
            if docks := preferences.text(f"{name}/docks"):
                layout[f"{name}_docks"] = docks
                layout[f"{name}_closed"] = preferences.text(f"{name}/closed")
        options = self._options.items()
        changed = {
            key: option_value(one)
            for key, (one, default) in options
            if option_value(one) != default
        }
        return WindowState(
            {key: text for key, text in layout.items() if text}, self._waiting | changed
        )

    def restore(self, state: WindowState) -> list[str]:
        """Apply `state` and return warnings. A plain model file has none, and changes nothing."""
        if state == WindowState():
            return []
        self._waiting = {}
        whole = self._lay_out(state)
        self._waiting = dict(state.options)
        return ([] if whole else [DAMAGED]) + self._set_options(list(self._options))

    def _lay_out(self, state: WindowState) -> bool:
        dock_area, preferences, layout = self._dock_area, self._context.preferences, state.layout
        dock_area.remember()
        whole = True
        for name in (one.name for one in WORKSPACES if f"{one.name}_docks" in layout):
            if unpacked(layout[f"{name}_docks"]).isEmpty():
                whole = False
            else:
                preferences.set_text(f"{name}/docks", layout[f"{name}_docks"])
                preferences.set_text(f"{name}/closed", layout.get(f"{name}_closed", ""))
        if not (panels := unpacked(layout.get("panels", ""))).isEmpty():
            self._panels.restore(panels)
        elif "panels" in layout:
            whole = False
        wanted = layout.get("workspace", dock_area.workspace.name)
        dock_area.enter(WORKSPACES_BY_NAME.get(wanted, dock_area.workspace))
        for name in layout.get("front", "").split():
            if name in dock_area.docks:
                dock_area.docks[name].raise_()
        return whole and wanted in WORKSPACES_BY_NAME

    def _enrol(self, view: View[Any]) -> None:
        own = {f"{view.name}-{name}": option for name, option in view.options.items()}
        self._options |= {key: (option, option_value(option)) for key, option in own.items()}
        if warnings := self._set_options(list(own)):
            self._context.messages.warned.emit(" ".join(warnings))

    def _set_options(self, keys: list[str]) -> list[str]:
        warnings = []
        for key in keys:
            option, default = self._options[key]
            value, choices = self._waiting.pop(key, default), option_choices(option)
            if value not in choices:
                words = ", ".join(str(choice).lower() for choice in choices)
                warnings.append(ignored(VIEWS, key, f"it must be one of {words}"))
            elif value != option_value(option):
                choose_option(option, choices.index(value))
        return warnings
