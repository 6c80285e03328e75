"""An .ode file as the text of an ordinary model file."""

from collections.abc import Iterable, Mapping
from itertools import takewhile

from ecosim_core.errors import EquationError, InputError
from ecosim_core.files.toml_editing import Data, toml_text
from ecosim_core.files.xpp.declarations import (
    Assignment,
    Declaration,
    NamedSet,
    Ode,
    Role,
    read_ode,
)
from ecosim_core.files.xpp.formulas import SUPPLIED, number_node
from ecosim_core.files.xpp.spelling import renamings
from ecosim_core.files.xpp.translation import Translator
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.checks import Scope
from ecosim_core.model.lowering import lower, lower_formula
from ecosim_core.model.parser import parse, parse_formula
from ecosim_core.model.printing import node_text, to_text
from ecosim_core.model.syntax import Equations, Name, Position, Statement, walk
from ecosim_core.model.system import System
from ecosim_core.model.wording import shortened

_MAX_WARNINGS = 20


def model_text(ode: str, file: str) -> tuple[str, tuple[str, ...]]:
    """The model file that means what `ode` does, and warnings. Messages call it `file`.

    A mistake, or anything that EcoSim cannot run, raises an `InputError` that names its line.
    """
    try:
        content = read_ode(ode)
        text = _Import(content).text()
    except EquationError as error:
        raise InputError(f"{file}, line {error.line}: {error.problem}") from None
    places: dict[str, list[int]] = {}
    for line, remark in sorted(content.remarks):
        places.setdefault(remark, []).append(line)
    warnings = [
        f"{file}, line{'s' * (len(lines) > 1)} {shortened(', '.join(map(str, lines)))}: {remark}"
        for remark, lines in places.items()
    ]
    if (more := len(warnings) - _MAX_WARNINGS) > 1:
        warnings[_MAX_WARNINGS:] = [f"{file}: there are {more} more warnings"]
    return text, tuple(warnings)


class _Import:
    def __init__(self, ode: Ode) -> None:
        self._ode = ode
        self._options = _RunOptions(ode, ode.options)
        self._start = self._options.number("t0", 0)
        self._translator = Translator(ode, self._start)
        self._names = self._translator.names
        self._declarations = [item for item in ode.items if isinstance(item, Declaration)]

    def text(self) -> str:
        ode, translator = self._ode, self._translator
        self._check_states()
        translator.check_size(self._declarations)
        statements = self._statements()
        delayed = set(translator.delayed)  # before a history can add to them
        pasts = {
            key: node_text(translator.formula(ode.history.get(key, [number_node(0)])[0], {}))
            for key in ode.declared
            if key in delayed
        }
        frozen = translator.numbers.frozen
        for key, at in frozen.items():
            ode.remark(at, f"`{self._names[key]}` sets an index, so it becomes a constant")
        parameters = {
            self._names[d.key]: d.value for d in ode.having(Role.PARAMETER) if d.key not in frozen
        }
        scenarios = {named.name: _scenario(ode, named, self._names, frozen) for named in ode.sets}
        heading = [str(item) for item in takewhile(lambda item: isinstance(item, str), ode.items)]
        lines = self._lines(statements, parameters)[len(heading) :]
        self._check(lines, parameters, pasts, scenarios)
        initial = self._initial()
        content = {
            "description": "\n".join(comment.lstrip("#").strip() for comment in heading).strip(),
            "nonnegative": False,
            "equations": "".join(f"{text}\n" for text, _ in lines),
            "parameters": parameters,
            "initial": initial,
            "history": self._history(pasts, initial, scenarios),
            "simulation": {"t_end": self._options.duration()},
            "view": self._options.view(self._names),
            "scenarios": scenarios,
        }
        return toml_text({"format": 1} | {k: x for k, x in content.items() if x not in ("", {})})

    def _check_states(self) -> None:
        ode = self._ode
        if not ode.having(Role.STATE):
            raise Position().error("the file has no differential equation, such as `x'=-x`")
        for key, (_, at) in [*ode.initial.items(), *ode.initial_formulas.items()]:
            if ode.role(key) is not Role.STATE:
                raise at.error(f"`{shortened(key)}` has an initial value but no equation")

    def _statements(self) -> list[Statement]:
        """One for each declaration. An aux quantity gives way to the names that are in use."""
        statements, renamed = [], []
        for declaration in self._declarations:
            if declaration.role is Role.AUX:
                name = self._translator.spelling.fresh(declaration.written)
            else:
                name = self._names[declaration.key]
            if renamings([(declaration.written, name)]):
                renamed.append((declaration, name))
            statements.append(self._translator.statement(declaration, name))
        if renamed:
            changes = renamings((declaration.written, name) for declaration, name in renamed)
            self._ode.remark(renamed[0][0].at, f"in EcoSim, {shortened(changes, 400)}")
        self._check_order()
        return statements

    def _check_order(self) -> None:
        waiting = {fixed.key for fixed in self._ode.having(Role.FIXED)}
        for fixed in self._ode.having(Role.FIXED):
            waiting.remove(fixed.key)
            for node in walk(fixed.body):
                if isinstance(node, Name) and node.name in waiting:
                    self._ode.remark(
                        fixed.at,
                        f"`{self._names[node.name]}` is defined further down, so XPPAUT uses its "
                        "value from the step before; EcoSim uses its present value",
                    )

    def _lines(
        self, statements: list[Statement], parameters: dict[str, float]
    ) -> list[tuple[str, Position]]:
        """The equations, each with the place that it came from."""
        lines, remaining = [], iter(statements)
        for item in self._ode.items:
            if isinstance(item, str):
                lines.append((" ".join(item.splitlines()), Position()))
            elif (statement := next(remaining)).name not in parameters:
                lines.append((to_text(Equations((statement,))).rstrip(), item.at))
        supplied = self._translator.supplied.items()
        return lines + [(name + SUPPLIED[function], Position()) for function, name in supplied]

    def _check(
        self,
        lines: list[tuple[str, Position]],
        parameters: dict[str, float],
        pasts: dict[str, str],
        scenarios: Data,
    ) -> None:
        """Read the equations now, while a mistake can still be traced to the .ode file's line."""
        ode = self._ode
        equations = parse("\n".join(text for text, _ in lines), parameters, [at for _, at in lines])
        scope = Scope(equations, parameters)
        history = {
            self._names[key]: parse_formula(past, equations, parameters, [ode.history[key][1]]).body
            for key, past in pasts.items()
            if key in ode.history
        }
        system = lower(equations, scope, history)
        for derived in ode.having(Role.DERIVED):
            name = self._names[derived.key]
            lower_formula(Name(name, at=derived.at), scope, f"quantity `!{name}`")
        if system.delays:
            cases = [parameters | case.get("parameters", {}) for case in scenarios.values()]
            self._check_delays(system, [parameters, *cases])

    def _check_delays(self, system: System, cases: list[dict[str, float]]) -> None:
        at = min(self._translator.delayed.values())
        for delay in system.delays:
            for values in cases:
                if not 0 <= (value := evaluate(delay, values)) < float("inf"):
                    raise at.error(f"the delay `{delay}` is {value:g}; it must be zero or more")
        if self._options.number("delay", 0) <= 0:
            self._ode.remark(
                at, "without `@ delay=…` XPPAUT takes every delay as 0; EcoSim applies them"
            )

    def _initial(self) -> dict[str, float]:
        ode = self._ode
        values = {key: value for key, (value, _) in ode.initial.items()}
        for key, (formula, at) in ode.initial_formulas.items():
            values[key] = self._translator.numbers.value(formula, at, "a start", {"t": 0.0})
        return {self._names[d.key]: values.get(d.key, 0.0) for d in ode.having(Role.STATE)}

    def _history(
        self, pasts: dict[str, str], initial: dict[str, float], scenarios: Data
    ) -> dict[str, str]:
        """The past of each delayed state, unless it is EcoSim's default: the initial value."""
        moved = {name for case in scenarios.values() for name in case.get("initial", ())}
        history = {}
        for key, past in pasts.items():
            name = self._names[key]
            if past != node_text(number_node(initial[name])) or name in moved:
                history[name] = past
            if key not in self._ode.history and initial[name]:
                at = (self._ode.initial.get(key) or self._ode.initial_formulas[key])[1]
                self._ode.remark(
                    at, f"as in XPPAUT, the history of `{name}` is 0, since no `{name}(0)=` sets it"
                )
        return history


_DEFAULT_TOTAL = 20.0
_NOT_APPLIED = {
    "trans": "EcoSim shows the run from its start",
    "fold": "angles are not wrapped round",
    "poimap": "EcoSim shows the whole run, not a section",
    "range": "EcoSim makes one run",
    "stoch": "EcoSim makes one run",
}
# XPPAUT knows an option by how it begins. Those not here are for its own solvers and windows.
_KNOWN = ("total", "t0", "meth", "delay", "xp", "yp", "zp", "dll_", *_NOT_APPLIED)


class _RunOptions:
    """The settings that bear on the model. Of two, the later counts."""

    def __init__(self, ode: Ode, settings: Iterable[Assignment]) -> None:
        self._ode = ode
        self._settings: dict[str, Assignment] = {}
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
        return abs(self.number("total", _DEFAULT_TOTAL)) or _DEFAULT_TOTAL

    def view(self, names: Mapping[str, str]) -> Data:
        """The axes, where they are different states."""
        chosen = [self._settings.get(axis) for axis in ("xp", "yp", "zp")]
        keys = [setting.text.lower() if setting else "" for setting in chosen]
        return {
            view: [names[key] for key in keys[:count]]
            for view, count in (("phase", 2), ("portrait", 3))
            if len({key for key in keys[:count] if self._ode.role(key) is Role.STATE}) == count
        }


def _scenario(
    ode: Ode, named: NamedSet, names: Mapping[str, str], frozen: Mapping[str, object]
) -> Data:
    """A named set as a scenario. It cannot change the `frozen` parameters or the clock."""
    values: dict[Role | None, Data] = {Role.PARAMETER: {}, Role.STATE: {}}
    usual, others = _RunOptions(ode, ode.options), []
    for setting in named.settings:
        key = setting.name.lower()
        if key in frozen or ode.role(key) is Role.NUMBER:
            raise setting.line.refusal(f"a set that changes the constant `{setting.name}`")
        if ode.role(key) in values:
            values[ode.role(key)][names[key]] = ode.value(setting)
        elif key == "t0" and ode.value(setting) != usual.number(key, 0):
            raise setting.line.refusal("a set that changes `t0`")
        else:
            others.append(setting)
    options = _RunOptions(ode, [*ode.options, *others])
    table = {
        "title": named.title,
        "t_end": options.duration() if options.duration() != usual.duration() else None,
        "parameters": values[Role.PARAMETER],
        "initial": values[Role.STATE],
        "view": options.view(names) if options.view(names) != usual.view(names) else None,
    }
    return {key: value for key, value in table.items() if value}
