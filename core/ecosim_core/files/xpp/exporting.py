"""A study as an .ode file, bracketed so that XPPAUT's precedence cannot change its formulas."""

import math
import re
import textwrap
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter

from ecosim_core.files.xpp.spelling import Spelling, for_xpp, renamings
from ecosim_core.model import names
from ecosim_core.model.checks import Use
from ecosim_core.model.model import Statements
from ecosim_core.model.parser import parse_formula
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import (
    Binding,
    Call,
    Chain,
    Comparison,
    Delayed,
    Equations,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Power,
    binding,
    walk,
)

_WIDTH = 96
_HARMLESS = str.maketrans("\\[]{}", "/()()")  # in comments, which XPPAUT might take for code
_LONGEST_LINE = 1000  # XPPAUT reads 1,024 characters of a line
_STEPS = 20_000  # at least this many in a run
# XPPAUT reads a history up to a step early, so its error falls only as fast as the step does.
_STEPS_PER_DELAY = 1000
_MAX_STEPS = 2_000_000
# What XPPAUT 6.11 was found to hold, rounded down.
_CAPACITY = {"parameters": 290, "functions": 50, "states and named quantities": 1900}


@dataclass(frozen=True)
class _FormulaContext:
    """Where a formula stands."""

    formals: tuple[str, ...] = ()  # the arguments of the XPPAUT function being written
    bound: Mapping[str, "tuple[Node, _FormulaContext]"] = field(default_factory=dict)
    lag: str = ""  # how long ago it is taken
    expanded: bool = False  # whether named quantities must be written out


def ode_text(study: Study) -> tuple[str, tuple[str, ...]]:
    """The study at its present values in XPPAUT's language, and warnings about what changed."""
    export = _Export(study)
    return export.text(), tuple(export.warnings)


class _Export:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._equations = study.model.equations
        self._cases = [study.with_scenario(scenario.name) for scenario in study.model.scenarios]
        spelling = for_xpp()
        declared = [*study.initial, *study.values, *self._equations.definitions]
        self._names = spelling.assign(declared)
        self._renamed = renamings(self._names.items())
        arguments = [a for s in self._equations.statements for a in s.arguments if a != "t"]
        self._names |= spelling.assign(a for a in arguments if a not in self._names)
        self._writer = _FormulaWriter(self._equations, self._names, spelling)
        self.warnings: list[str] = []

    def text(self) -> str:
        model = self._study.model
        heading = [model.title, model.description, model.citation]
        if self._renamed:
            self.warnings.append(
                "XPPAUT ignores case, reserves some words and allows 10 letters, so in the file "
                f"{self._renamed}."
            )
            heading.append(f"Renamed: {self._renamed.replace('`', '')}.")
        if self._study.economics is not None:
            self.warnings.append("An .ode file cannot hold the economics, so they are left out.")
        if self._study.model.statements != Statements():
            self.warnings.append("An .ode file cannot hold the claims, conditions and bounds.")
        formulas = [*self._definitions(), *self._rates(), *self._history()]
        self._check_capacity(formulas)
        sections = [
            [line for text in heading for line in _comment(text)],
            list(self._parameters()),
            formulas,
            _listed("init", self._assignments(self._study.initial)),
            list(self._scenarios()),
            [*self._options(), "done"],
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"

    def _assignments(self, values: Mapping[str, float]) -> list[str]:
        return [f"{self._names[name]}={_plain_number(value)}" for name, value in values.items()]

    def _parameters(self) -> Iterator[str]:
        for parameter in self._study.parameters:
            unit = f" ({parameter.unit})" if parameter.unit else ""
            yield from _comment(parameter.label + unit)
            yield from _listed("par", self._assignments({parameter.name: parameter.value}))

    def _definitions(self) -> Iterator[str]:
        definitions = self._equations.definitions
        used = {name for s in self._equations.statements for name in _names_in(s.body)}
        for name in self._writer.order:
            definition, head = definitions[name], self._names[name]
            formals = tuple(self._names.get(a, a) for a in definition.arguments)
            if formals:
                head += f"({','.join(formals)})"
            elif name not in used:
                head = f"aux {head}"
            if name not in self._writer.written_out:
                yield from self._writer.lines(head, definition.body, _FormulaContext(formals))

    def _rates(self) -> Iterator[str]:
        for rate in self._equations.rates:
            yield from self._writer.lines(
                f"{self._names[rate.name]}'", rate.body, _FormulaContext()
            )

    def _history(self) -> Iterator[str]:
        """`init` alone would leave the past at 0. It must follow these lines, to override them."""
        study = self._study
        table = tomllib.loads(study.model.source).get("history", {})
        written = {names.canonical(key): str(past) for key, past in table.items()}
        for index in sorted({lag.state for lag in study.model.system.lagged}):
            state = study.states[index]
            text = written.get(state.name, _plain_number(state.value))
            past = parse_formula(text, self._equations, study.values).body
            head = f"{self._names[state.name]}(0)"
            yield from self._writer.lines(head, past, _FormulaContext(("t",), expanded=True))

    def _scenarios(self) -> Iterator[str]:
        """As comments that can be clicked. With `set` lines, `xppaut -silent` would run only those.

        XPPAUT applies one on top of another, so each sets whatever any of them changes.
        """
        study = self._study
        present = study.values | study.initial
        values = [case.values | case.initial for case in self._cases]
        changed = [name for name in present if any(v[name] != present[name] for v in values)]
        system = study.model.system
        delayed = {lag.state for lag in system.lagged}
        following = {study.states[i].name for i in delayed if system.history[i] is None}
        if moved := sorted(following.intersection(changed)):
            self.warnings.append(
                f"In XPPAUT the history of `{'`, `'.join(moved)}` will not follow a scenario's "
                "initial value."
            )
        for scenario, value in zip(study.model.scenarios, values, strict=True):
            settings = self._assignments({name: value[name] for name in changed})
            settings.append(f"total={_plain_number(scenario.t_end)}")
            title = " ".join(f"{scenario.name}: {scenario.title}".split())
            line = f'" {{{",".join(settings)}}} {title[:_WIDTH].translate(_HARMLESS)}'
            if len(line) <= _LONGEST_LINE:
                yield line
            else:
                self.warnings.append(f"The scenario `{scenario.name}` is too long for XPPAUT.")

    def _options(self) -> list[str]:
        study = self._study
        delays = [delay for delay in study.delays if delay > 0]
        step = min([study.t_end / _STEPS, *(delay / _STEPS_PER_DELAY for delay in delays)])
        step = 10.0 ** math.floor(math.log10(max(step, 10 * study.t_end / _MAX_STEPS, 1e-300)))
        if delays and min(delays) < step:
            self.warnings.append("A delay is shorter than XPPAUT's step; reduce `dt` in the file.")
        every = max(1, 10 ** math.floor(math.log10(study.t_end / step / 2000)))
        settings = [f"total={_plain_number(study.t_end)}"]
        if study.delays:
            longest = max(delay for case in (study, *self._cases) for delay in case.delays)
            settings += [f"dt={step:g}", f"nout={every}", "meth=rungekutta"]
            settings.append(f"delay={max(2 * longest, 10 * step):g}")
        else:
            settings += [f"dt={step * every:g}", "meth=cvode", "tol=1e-10", "atol=1e-20"]
        settings += ["bound=1e30", "maxstor=100000"]
        axes = study.view.portrait or study.view.phase
        settings += [f"{axis}p={self._names[s]}" for axis, s in zip("xyz", axes, strict=False)]
        return _listed("@", settings)

    def _check_capacity(self, formulas: list[str]) -> None:
        heads = [line.partition("=")[0] for line in formulas]
        functions = sum("(" in head and not head.endswith("(0)") for head in heads)
        counts = (len(self._study.parameters), functions, len(heads) - functions)
        for (what, most), count in zip(_CAPACITY.items(), counts, strict=True):
            if count > most:
                self.warnings.append(
                    f"The file has {count} {what}, and XPPAUT 6.11 holds only about {most}."
                )


def _comment(text: str) -> list[str]:
    lines = textwrap.wrap(text.translate(_HARMLESS).replace("#include", "# include"), _WIDTH)
    return [f"# {line.strip()}" for line in lines]


def _listed(command: str, items: Iterable[str]) -> list[str]:
    rows = textwrap.wrap(" ".join(items), _WIDTH, break_on_hyphens=False)
    return [f"{command} {row.replace(' ', ',')}" for row in rows]


# XPPAUT crashes on a formula of some 600 characters. The three parts of an `if`, each of this
# length, stay inside that.
_LONGEST = 130
_OPERATORS = {"and": "&", "or": "|"}
_FUNCTIONS = {"floor": "flr", "log": "ln"}
_SINGLE = re.compile(r"[\w.]+")


class _FormulaWriter:
    """Writes formulas, cutting long ones into named parts."""

    def __init__(self, equations: Equations, names: Mapping[str, str], spelling: Spelling) -> None:
        self._names = names
        self._spelling = spelling
        self._definitions = equations.definitions
        self._states = {rate.name for rate in equations.rates}
        self._parts: list[str] = []
        uses = {
            name: [used for used in _names_in(d.body) if used not in d.arguments]
            for name, d in self._definitions.items()
        }
        # XPPAUT works quantities out from the top down.
        self.order = [name for name in TopologicalSorter(uses).static_order() if name in uses]
        # XPPAUT delays states only, so a function that holds a delay is written out where used.
        self.written_out: set[str] = set()
        for name in self.order:
            definition = self._definitions[name]
            delays = any(isinstance(node, Delayed) for node in walk(definition.body))
            if definition.arguments and (delays or self.written_out.intersection(uses[name])):
                self.written_out.add(name)

    def lines(self, head: str, body: Node, context: _FormulaContext) -> list[str]:
        """`head=body`, after the definitions of any parts that were cut from it."""
        self._parts = []
        text = self.text(body, context)
        return [*self._parts, f"{head}={text}"]

    def text(self, node: Node, context: _FormulaContext, at_least: int = 0) -> str:
        """`node`, in brackets if it binds less tightly than `at_least`."""
        text = self._short(self._bare(node, context), context)
        # XPPAUT takes a minus sign only at the start of a formula or a bracket.
        loose = binding(node) < at_least or (at_least > 0 and text.startswith("-"))
        return _bracketed(text) if loose else text

    def _short(self, text: str, context: _FormulaContext) -> str:
        if len(text) <= _LONGEST:
            return text
        name = self._spelling.fresh("part")
        if context.formals:
            name += f"({','.join(context.formals)})"
        self._parts.append(f"{name}={text}")
        return name

    def _bare(self, node: Node, context: _FormulaContext) -> str:
        match node:
            case Number():
                return _plain_number(float(node.text))
            case Name():
                return self._value(node.name, context)
            case Delayed():
                return self._delayed(node, context)
            case Call():
                return self._call(node, context)
            case Power():
                sides = (self.text(x, context, Binding.ATOM) for x in (node.base, node.exponent))
                return "^".join(sides)
            case Negative():
                return "-" + self.text(node.operand, context, Binding.POWER)
            case Not():
                return f"not({self.text(node.operand, context)})"
        assert isinstance(node, Chain)
        return self._chain(node, context)

    def _chain(self, node: Chain, context: _FormulaContext) -> str:
        arithmetic = binding(node) >= Binding.SUM
        at_least = binding(node) + 1 if arithmetic else Binding.ATOM
        first, *others = [self.text(operand, context, at_least) for operand in node.operands]
        signs = [_OPERATORS.get(sign, sign) for sign in node.operators]
        if isinstance(node, Comparison):
            links = [
                f"not({left}=={right})" if sign == "!=" else left + sign + right
                for left, sign, right in zip([first, *others], signs, others, strict=False)
            ]
            first, *others = map(_bracketed, links) if len(links) > 1 else links
            signs = ["&"] * len(others)
        elif arithmetic and isinstance(node.operands[0], Negative) and first.startswith("(-"):
            first = first[1:-1]
        for sign, operand in zip(signs, others, strict=True):
            first = self._short(first, context) + sign + operand
        return first

    def _value(self, name: str, context: _FormulaContext) -> str:
        if name in context.bound:
            argument, outer = context.bound[name]
            return self.text(argument, replace(outer, lag=context.lag), Binding.ATOM)
        if name in self._definitions and (context.lag or context.expanded):
            body = self._definitions[name].body
            return self.text(body, replace(context, bound={}), Binding.ATOM)
        if context.lag and name in self._states:
            return f"delay({self._names[name]},{context.lag})"
        if context.lag and name == "t":
            return f"(t-{_bracketed(context.lag)})"
        return self._names.get(name, name)

    def _delayed(self, node: Delayed, context: _FormulaContext) -> str:
        now = replace(context, lag="")
        lags = [context.lag] if context.lag else []
        if node.delay is not None:
            lags.append(self.text(node.delay, now, Binding.SUM))
        if "t" in context.bound:  # the argument `t` may itself be an earlier time
            lags.append(f"(t-{self._value('t', now)})")
        return self._value(node.name, replace(context, lag="+".join(lags)))

    def _call(self, call: Call, context: _FormulaContext) -> str:
        name = call.name
        if name in self.written_out or (
            name in self._definitions and (context.lag or context.expanded)
        ):
            function = self._definitions[name]
            actuals = [(argument, context) for argument in call.arguments]
            bound = dict(zip(function.arguments, actuals, strict=True))
            return self.text(function.body, replace(context, bound=bound), Binding.ATOM)
        parts = [self.text(argument, context) for argument in call.arguments]
        if name in self._definitions:
            return f"{self._names[name]}({','.join(parts)})"
        if name == "if":
            return "(if({})then({})else({}))".format(*parts)
        if name == "mod" and not isinstance(call.arguments[1], Number):
            # XPPAUT's own `mod` differs from EcoSim's when the divisor is negative.
            a, b = map(_bracketed, parts)
            return f"({a}-{b}*{self._short(f'flr({a}/{b})', context)})"
        text = f"{_FUNCTIONS.get(name, name)}({','.join(parts[:2])})"
        for part in parts[2:]:  # its `min` and `max` take two arguments
            text = f"{name}({self._short(text, context)},{part})"
        return text


def _plain_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _names_in(node: Node) -> list[str]:
    return [part.name for part in walk(node) if isinstance(part, Use)]


def _bracketed(text: str) -> str:
    return text if _SINGLE.fullmatch(text) else f"({text})"
