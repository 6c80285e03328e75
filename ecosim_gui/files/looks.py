"""The layout of the window and the options of its views, as a study keeps them."""

from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QComboBox

from ecosim_gui.document.preferences import packed, unpacked
from ecosim_gui.files.contents import VIEWS, Looks
from ecosim_gui.files.settings import ignored
from ecosim_gui.views.view import Option, View
from ecosim_gui.workspaces.layouts import WORKSPACES

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow

DAMAGED = "Part of the saved layout is damaged, and was ignored."


def import_views(looks: Looks) -> None:
    """For a pool thread: a workspace's first visit would otherwise hold up the window."""
    for workspace in WORKSPACES:
        if workspace.name == looks.layout.get("workspace"):
            _ = workspace.layout


class Dresser:
    """Takes the looks of a window, and puts them back."""

    def __init__(self, window: "MainWindow") -> None:
        self._window, self._desk = window, window.desk
        self._options: dict[str, tuple[Option, object]] = {}  # each with its default
        self._waiting: dict[str, Any] = {}  # for views that have not been built
        for view in self._desk.views.values():
            self._enrol(view)
        self._desk.view_added.connect(self._enrol)

    def looks(self) -> Looks:
        desk, preferences = self._desk, self._window.context.preferences
        desk.remember()
        layout = {
            "workspace": desk.workspace.name,
            "front": " ".join(name for name, view in desk.views.items() if view.on_show),
            "panels": packed(self._window.panel_state()),
        }
        for name in (workspace.name for workspace in WORKSPACES):
            if docks := preferences.text(f"{name}/docks"):
                layout[f"{name}_docks"] = docks
                layout[f"{name}_closed"] = preferences.text(f"{name}/closed")
        options = self._options.items()
        changed = {key: _value(one) for key, (one, default) in options if _value(one) != default}
        return Looks({key: text for key, text in layout.items() if text}, self._waiting | changed)

    def put_on(self, looks: Looks) -> list[str]:
        """Returns warnings. A plain model file, which has no looks, leaves the window as it is."""
        if looks == Looks():
            return []
        self._waiting = {}
        whole = self._lay_out(looks)
        self._waiting = dict(looks.options)
        return ([] if whole else [DAMAGED]) + self._set_options(list(self._options))

    def _lay_out(self, looks: Looks) -> bool:
        desk, preferences, layout = self._desk, self._window.context.preferences, looks.layout
        desk.remember()
        whole = True
        for name in (one.name for one in WORKSPACES if f"{one.name}_docks" in layout):
            if unpacked(layout[f"{name}_docks"]).isEmpty():
                whole = False
            else:
                preferences.set_text(f"{name}/docks", layout[f"{name}_docks"])
                preferences.set_text(f"{name}/closed", layout.get(f"{name}_closed", ""))
        if not (panels := unpacked(layout.get("panels", ""))).isEmpty():
            self._window.restore_panels(panels)
        elif "panels" in layout:
            whole = False
        named = {workspace.name: workspace for workspace in WORKSPACES}
        wanted = layout.get("workspace", desk.workspace.name)
        desk.enter(named.get(wanted, desk.workspace))
        for name in layout.get("front", "").split():
            if name in desk.docks:
                desk.docks[name].raise_()
        return whole and wanted in named

    def _enrol(self, view: View[Any]) -> None:
        own = {f"{view.name}-{name}": option for name, option in view.options.items()}
        self._options |= {key: (option, _value(option)) for key, option in own.items()}
        if warnings := self._set_options(list(own)):
            self._window.files.warn(" ".join(warnings))

    def _set_options(self, keys: list[str]) -> list[str]:
        warnings = []
        for key in keys:
            option, default = self._options[key]
            value, choices = self._waiting.pop(key, default), _choices(option)
            if value not in choices:
                words = ", ".join(str(choice).lower() for choice in choices)
                warnings.append(ignored(VIEWS, key, f"it must be one of {words}"))
            elif value != _value(option):
                _choose(option, choices.index(value))
        return warnings


def copy_options(original: View[Any], copy: View[Any]) -> None:
    for name, option in copy.options.items():
        if (value := _value(original.options[name])) != _value(option):
            _choose(option, _choices(option).index(value))


def _choices(option: Option) -> list[object]:
    if isinstance(option, QComboBox):
        return [option.itemText(row).lower() for row in range(option.count())]
    return [False, True]


def _value(option: Option) -> object:
    return option.currentText().lower() if isinstance(option, QComboBox) else option.isChecked()


def _choose(option: Option, place: int) -> None:
    if isinstance(option, QComboBox):
        option.setCurrentIndex(place)
        option.activated.emit(place)
    else:
        option.setChecked(bool(place))
