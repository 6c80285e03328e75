"""XPPAUT's `@` options and named sets, as the tables of a model file."""

from collections.abc import Iterable, Mapping
from typing import Any

from ecosim_core.files.xpp.declarations import NamedSet, Ode, Role, Setting
from ecosim_core.model.wording import shortened

DEFAULT_TOTAL = 20.0
_NOT_APPLIED = {
    "trans": "EcoSim shows the run from its start",
    "fold": "angles are not wrapped round",
    "poimap": "EcoSim shows the whole run, not a section",
    "range": "EcoSim makes one run",
    "stoch": "EcoSim makes one run",
}
# XPPAUT knows an option by how it begins. Those not here are for its own solvers and windows.
_KNOWN = ("total", "t0", "meth", "delay", "xp", "yp", "zp", "dll_", *_NOT_APPLIED)
_Table = dict[str, Any]


class Options:
    """The settings that bear on the model. Of two, the later counts."""

    def __init__(self, ode: Ode, settings: Iterable[Setting]) -> None:
        self._ode = ode
        self._settings: dict[str, Setting] = {}
        for setting in settings:
            name = setting.name.lower()
            if name == "dt":
                self._settings[name] = setting
            elif name in ("t0", "range") or not (name[-1].isdigit() or name.startswith("range")):
                self._settings |= {key: setting for key in _KNOWN if name.startswith(key)}
        self._check()

    def _check(self) -> None:
        for key, (name, text, line) in self._settings.items():
            written = shortened(f"{name}={text}")
            if key == "meth" and text.lower().startswith("d"):
                raise line.refusal(f"maps (difference equations), which `{written}` asks for")
            if key == "dll_":
                raise line.refusal(f"compiled code (`{written}`)")
            if key == "dt" and self.number(key, 0) < 0:
                self._ode.remark(line.at, f"`{written}` is not applied: EcoSim runs forwards")
            if key in _NOT_APPLIED and text != "0":
                self._ode.remark(line.at, f"`{written}` is not applied: {_NOT_APPLIED[key]}")
            if key == "t0" and (start := self.number(key, 0)):
                self._ode.remark(
                    line.at, f"EcoSim's time starts at 0, so the file's `t` is `t + {start:g}`"
                )

    def number(self, key: str, default: float) -> float:
        return self._ode.value(self._settings[key]) if key in self._settings else default

    def duration(self) -> float:
        """XPPAUT takes a negative total to mean that the run does not end."""
        return abs(self.number("total", DEFAULT_TOTAL)) or DEFAULT_TOTAL

    def view(self, names: Mapping[str, str]) -> _Table:
        """The axes, where they are different states."""
        chosen = [self._settings.get(axis) for axis in ("xp", "yp", "zp")]
        keys = [setting.text.lower() if setting else "" for setting in chosen]
        return {
            view: [names[key] for key in keys[:count]]
            for view, count in (("phase", 2), ("portrait", 3))
            if len({key for key in keys[:count] if self._ode.role(key) is Role.STATE}) == count
        }


def scenario(
    ode: Ode, named: NamedSet, names: Mapping[str, str], frozen: Mapping[str, object]
) -> _Table:
    """A named set as a scenario. It cannot change the `frozen` parameters or the clock."""
    values: dict[Role | None, _Table] = {Role.PARAMETER: {}, Role.STATE: {}}
    others = []
    for setting in named.settings:
        key = setting.name.lower()
        if key in frozen or ode.role(key) is Role.NUMBER:
            raise setting.line.refusal(f"a set that changes the constant `{setting.name}`")
        if ode.role(key) in values:
            values[ode.role(key)][names[key]] = ode.value(setting)
        elif key == "t0" and ode.value(setting) != Options(ode, ode.options).number(key, 0):
            raise setting.line.refusal("a set that changes `t0`")
        else:
            others.append(setting)
    usual, options = Options(ode, ode.options), Options(ode, [*ode.options, *others])
    table = {
        "title": named.title,
        "t_end": options.duration() if options.duration() != usual.duration() else None,
        "parameters": values[Role.PARAMETER],
        "initial": values[Role.STATE],
        "view": options.view(names) if options.view(names) != usual.view(names) else None,
    }
    return {key: value for key, value in table.items() if value}
