"""SymPy expressions as formulas to be read, with symbols of our own beside the model's.

They become syntax trees first, so users' names pass through the one printer of equations.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import sympy

from ecosim_core.model import names
from ecosim_core.model.printing import LATEX_OPERATORS, node_latex, node_text
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import (
    Binding,
    Call,
    Chain,
    Comparison,
    Delayed,
    Name,
    Negative,
    Node,
    Not,
    Number,
    Power,
    Product,
    Sum,
    Typeset,
    binding,
    children,
)
from ecosim_core.model.system import TIME, Select, SwitchKind, bottom_up
from ecosim_core.typesetting.document import Math

FIGURES = 6  # significant, in every computed number
LONGEST = 260  # symbols and operations in one formula: about five printed lines
_EXACT_FIGURES = 12  # of a constant of the equations that is no short fraction
_SMALL_DENOMINATOR = 4  # beyond this, a fraction was most likely typed as a decimal
_STEM = re.compile(r"[^\d_]*")

WIDEST = 52  # in typeset characters, which leaves room for an operator and an indent
_COMMAND = re.compile(r"\\[a-zA-Z]+")  # most stand for one letter
_UNSEEN = re.compile(r"[{}^_ ]|\\,")

Side: TypeAlias = sympy.Expr | Node | float | Sequence[sympy.Expr]
"""One side of an equation. A sequence is a sum whose terms keep their order."""


class Notation:
    """Writes the expressions of one study, and makes symbols that clash with none of its names."""

    def __init__(self, study: Study) -> None:
        system, economics = study.model.system, study.economics
        switches = (*system.switches, *system.history_switches)
        switches += economics.switches if economics else ()
        self._switches = {switch.mode: switch for switch in switches}
        taken = [*study.values, *study.initial, *study.model.equations.definitions]
        self._plain = set(taken)
        self._indexed = {stem for name in taken if (stem := _stem(name)) != name}
        self._ranks = dict.fromkeys(system.parameters, 1) | dict.fromkeys(system.states, 3)
        self._nodes: dict[sympy.Expr, Node] = {}
        for lag in system.lagged:
            delay = self.tree(system.delays[lag.delay])
            self._nodes[lag.symbol] = Delayed(system.states[lag.state].name, delay)
            self._ranks[lag.symbol] = 3

    def symbol(self, letter: str, index: object = "", rank: int = 3) -> sympy.Symbol:
        """A symbol of the report's own. It wears a hat if the model uses the letter likewise."""
        latex, text = names.latex(letter), names.display(letter)
        if letter in (self._plain if index == "" else self._indexed):
            latex, text = rf"\hat{{{latex}}}", f"{text}\u0302"
        if index != "":
            below = _inline(self.tree(index)) if isinstance(index, sympy.Expr) else None
            latex += f"_{{{below.latex if below else index}}}"
            text += f"_{below.plain if below else index}"
        return self.named(Typeset(latex, text), rank if index == "" else min(rank, 2))

    def starred(self, symbol: sympy.Symbol) -> sympy.Symbol:
        """x*, the value of a state at an equilibrium."""
        name = symbol.name
        return self.named(Typeset(names.latex(name) + "^{*}", names.display(name) + "∗"), rank=4)

    def at_time(self, symbol: sympy.Expr, time: sympy.Expr) -> sympy.Symbol:
        """x(t + τ), or any other function of one argument."""
        head, when = self.inline(symbol), self.inline(time)
        node = Typeset(rf"{head.latex}\left({when.latex}\right)", f"{head.plain}({when.plain})")
        return self.named(node, rank=4)

    def decay(self, rate: sympy.Expr, delay: sympy.Expr, rank: int = 7) -> sympy.Symbol:
        """e^(−rate · delay), with the factors in that order."""
        first = Negative(self.tree(rate))
        power = first if delay == 1 else Product((first, self.tree(delay)), ("*",))
        return self.named(_exponential(power), rank)

    def rate(self, symbol: sympy.Symbol) -> Typeset:
        """du/dt, for one of our own symbols."""
        own = self.inline(symbol)
        return Typeset(rf"\frac{{d{own.latex}}}{{dt}}", f"d{own.plain}/dt")

    def named(self, node: Typeset, rank: int = 2) -> sympy.Symbol:
        """A symbol that is set as `node`. Factors of a higher rank come later in a product."""
        symbol = sympy.Symbol(f"{node.text}#")
        self._nodes[symbol], self._ranks[symbol] = node, rank
        return symbol

    def size(self, expressions: Iterable[sympy.Expr]) -> int:
        """How many symbols and operations it takes to write them all out."""
        wanted, sizes = list(expressions), dict[sympy.Expr, int]()
        levels = [switch.level for switch in self._switches.values()]
        for node in bottom_up([*levels, *wanted]):
            parts = [self._switches[node].level] if node in self._switches else node.args
            sizes[node] = 1 + sum(sizes.get(part, 1) for part in parts)
        return sum(sizes[expression] for expression in wanted)

    def inline(self, side: Side) -> Math:
        """One unbroken formula, for running text or a table."""
        return _inline(self._side(side))

    def line(self, first: Side, *others: Side, relation: str = "=") -> tuple[Math, ...]:
        """`first` = each of `others`. A side that only repeats the one before is left out."""
        found = before = _pieces(self._side(first))
        for side in others:
            if (parts := _pieces(self._side(side))) != before or len(others) == 1:
                found, before = found + _led(relation, parts), parts
        return tuple(found)

    def _side(self, side: Side) -> Node:
        if isinstance(side, Node):
            return side
        if isinstance(side, float | int):
            return _number(side)
        return self._sum(side) if isinstance(side, Sequence) else self.tree(side)

    def tree(self, expression: sympy.Expr) -> Node:
        """The syntax tree of an expression, with terms and factors in reading order."""
        if expression in self._nodes:
            return self._nodes[expression]
        if expression in self._switches:
            switch = self._switches[expression]
            if switch.kind is SwitchKind.FLOOR:
                return Call("floor", (self.tree(switch.level),))
            return Call("if", (self.condition(expression), Number("1"), Number("0")))
        if expression.is_Symbol:
            return Name(expression.name)
        if expression.is_Add:
            return self._sum(sorted(expression.args, key=self._term_order))
        if expression.is_Mul or expression.is_Rational or _is_divisor(expression):
            return self._product(expression)
        if expression.is_Pow:
            base, exponent = map(self.tree, expression.args)
            half = expression.exp == sympy.S.Half
            return Call("sqrt", (base,)) if half else Power(base, exponent)
        if expression is sympy.pi:
            return Name("pi")
        if not expression.args:
            return _number(float(expression) if expression.is_real else math.nan)
        return self._call(expression)

    def condition(
        self, mode: sympy.Expr, held: Mapping[sympy.Symbol, sympy.Expr] | None = None
    ) -> Node:
        """Where a polynomial in the modes of switches is not zero, given those that are `held`."""
        holds = mode in self._switches
        switch = self._switches.get(mode if holds else 1 - mode)
        if switch is None or switch.kind is SwitchKind.FLOOR:
            return Comparison((self.tree(mode), Number("0")), ("!=",))
        level = switch.level.xreplace(held or {})
        terms = sympy.Add.make_args(level)
        left = sympy.Add(*(term for term in terms if not _is_negative(term)))
        strict = switch.kind is SwitchKind.POSITIVE
        operator = (">" if strict else ">=") if holds else ("<=" if strict else "<")
        return Comparison((self.tree(left), self.tree(left - level)), (operator,))

    def _call(self, call: sympy.Expr) -> Node:
        if isinstance(call, Select):
            return Call("if", (self.condition(call.args[0]), *map(self.tree, call.args[1:])))
        name, arguments = type(call).__name__.lower(), tuple(map(self.tree, call.args))
        short = name == "exp" and width(arguments[0]) < WIDEST // 2
        if short and r"\frac" not in node_latex(arguments[0]):
            return _exponential(arguments[0])
        return Call(name, arguments)

    def _sum(self, terms: Sequence[sympy.Expr]) -> Node:
        flat = [
            t for term in terms for t in sorted(sympy.Add.make_args(term), key=self._term_order)
        ]
        first, *rest = [term for term in flat if term != 0] or [sympy.S.Zero]
        if not rest:
            return self.tree(first)
        operands = [self.tree(-term if _is_negative(term) else term) for term in rest]
        operators = tuple("-" if _is_negative(term) else "+" for term in rest)
        return Sum((self.tree(first), *operands), operators)

    def _product(self, product: sympy.Expr) -> Node:
        coefficient, rest = product.as_coeff_Mul()
        above: list[Node] = []
        below: list[Node] = []
        if coefficient.is_Rational and (ratio := _as_ratio(abs(coefficient))):
            above += [Number(ratio[0])] * (ratio[0] != "1")
            below += [Number(ratio[1])] * (ratio[1] != "1")
        else:
            figures = _EXACT_FIGURES if coefficient.is_Rational else FIGURES
            number = _number(abs(float(coefficient)), figures)
            above += [number] * (number != Number("1"))
        for factor in sorted(sympy.Mul.make_args(rest), key=self._factor_order):
            if _is_divisor(factor):
                below.append(self.tree(factor.base**-factor.exp))
            elif factor != 1:
                above.append(self.tree(factor))
        above = above or [Number("1")]
        operators = ("*",) * (len(above) - 1) + ("/",) * len(below)
        node = Product((*above, *below), operators) if operators else above[0]
        if coefficient >= 0:
            return node
        if operators and not isinstance(above[0], Sum):
            return Product((Negative(above[0]), *above[1:], *below), operators)
        return Negative(node)

    def _factor_order(self, factor: sympy.Expr) -> tuple[int, str]:
        base = factor.base if factor.is_Pow else factor
        if base is sympy.pi:
            return 0, ""
        if base.is_Symbol:
            return self._ranks.get(base, 3), base.name
        return (5 if base.is_Add else 6), ""

    def _term_order(self, term: sympy.Expr) -> tuple[bool, bool, int, list[tuple[int, str]]]:
        """Positive terms first, then falling powers of our own variables, then by their symbols."""
        factors = [f for f in sympy.Mul.make_args(term) if not f.is_Number]
        order = sorted(map(self._factor_order, factors), reverse=True)
        powers = (factor.as_base_exp() for factor in factors)
        ours = [k for x, k in powers if x.is_Symbol and x.name[-1] == "#" and self._ranks[x] == 3]
        return _is_negative(term), term != TIME, -int(sum(k for k in ours if k.is_Integer)), order


def _exponential(power: Node) -> Typeset:
    return Typeset(rf"\mathrm{{e}}^{{{node_latex(power)}}}", f"exp({node_text(power)})")


def _number(value: float, figures: int = FIGURES) -> Node:
    if not math.isfinite(value):
        return Typeset(r"\mathrm{undefined}", "undefined")
    size = Number(f"{abs(value):.{figures}g}")
    return Negative(size) if value < 0 else size


def _as_ratio(number: sympy.Rational) -> tuple[str, str] | None:
    """Exactly, as a small fraction or as the decimal that was typed; None if neither is short."""
    if (
        number.q > _SMALL_DENOMINATOR
        and sympy.Rational(text := f"{float(number):.{_EXACT_FIGURES}g}") == number
    ):
        return text, "1"
    return (str(number.p), str(number.q)) if max(number.p, number.q) < 10**9 else None


def _stem(name: str) -> str:
    return name[: len(match[0])] if (match := _STEM.match(name)) else name


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative)


# Breaking a formula into pieces that each fit on a line


def _inline(node: Node) -> Math:
    return Math(node_latex(node), node_text(node))


def width(node: Node) -> int:
    """Roughly how many characters wide a formula is when typeset."""
    inner = [width(child) for child in children(node)]
    match node:
        case Number(text):
            return len(text) + 2 * ("e" in text.lower())
        case Typeset(latex):
            return len(_UNSEEN.sub("", _COMMAND.sub("#", latex.replace(r"\mathrm", ""))))
        case Name(name):
            return len(names.display(name))
        case Call("if"):
            return max(inner[1] + inner[0] + 6, inner[2] + 12)
        case Call(name) | Delayed(name):
            return len(names.display(name)) + 4 + sum(inner) + len(inner)
        case Product():
            return _product_width(node, inner)
        case Power(base):
            return sum(inner) + 2 * isinstance(base, Chain)
    return sum(inner) + 3 * max(len(inner) - 1, 1)


def _product_width(product: Product, inner: list[int]) -> int:
    total = above = below = 0
    for (operator, factor), own in zip(product.links("*"), inner, strict=True):
        if operator == "*" and below:
            total, above, below = total + max(above, below), 0, 0
        own += 1 + 2 * isinstance(factor, Sum)
        above, below = (above + own, below) if operator == "*" else (above, below + own)
    return total + max(above, below)


def _pieces(node: Node) -> list[Math]:
    """Parts that, read in a row, are the formula. A sum is always given term by term."""
    if not isinstance(node, Sum) and (width(node) <= WIDEST or not children(node)):
        return [_inline(node)]
    match node:
        case Product() if "/" in node.operators:
            above, below = ([x for o, x in node.links("*") if o == sign] for sign in "*/")
            top = _within(_times(above), Binding.PRODUCT)
            return top + _led("/", _within(_times(below), Binding.POWER))
        case Chain():
            found: list[Math] = []
            for operator, operand in _runs(node) if isinstance(node, Product) else node.links(""):
                signed = bool(operator) and isinstance(operand, Negative)
                tight = binding(node) + (not isinstance(node, Product))
                part = _within(operand, Binding.ATOM if signed else tight)
                found += _led(operator, part) if operator else part
            return found
        case Negative(operand):
            return _around(Math("-", "-"), _within(operand, Binding.PRODUCT))
        case Not(operand):
            return _around(Math(r"\mathrm{not}\;", "not "), _within(operand, Binding.ATOM))
        case Power(base, exponent) if width(exponent) <= WIDEST // 2:
            power = Math(f")^{{{node_latex(exponent)}}}", f")^({node_text(exponent)})")
            return _around(Math("(", "("), _pieces(base), power)
        case Power(base, exponent):
            raised = _around(Math(r"\wedge (", "^("), _pieces(exponent), Math(")", ")"))
            return _within(base, Binding.ATOM) + raised
        case Call(name, arguments):
            found = []
            for argument in arguments[:-1]:
                found += _around(Math("", ""), _pieces(argument), Math(",", ","))
            opening = Math(names.latex(name) + "(", name + "(")
            return _around(opening, found + _pieces(arguments[-1]), Math(")", ")"))
    return [_inline(node)]


def _times(factors: list[Node]) -> Node:
    return Product(tuple(factors), ("*",) * len(factors[1:])) if factors[1:] else factors[0]


def _runs(product: Product) -> list[tuple[str, Node]]:
    """Its factors, with neighbours joined as far as they fit in one piece."""
    runs = [[product.operands[0]]]
    for factor in product.operands[1:]:
        if width(_times([*runs[-1], factor])) <= WIDEST:
            runs[-1].append(factor)
        else:
            runs.append([factor])
    return [("*" * bool(place), _times(run)) for place, run in enumerate(runs)]


def _led(operator: str, parts: list[Math]) -> list[Math]:
    """`parts` with an operator or relation before the first."""
    return _around(Math(f"{LATEX_OPERATORS.get(operator, operator)} ", f"{operator} "), parts)


def _within(node: Node, at_least: int) -> list[Math]:
    if binding(node) >= at_least:
        return _pieces(node)
    if width(node) <= WIDEST:
        return [Math(rf"\left({node_latex(node)}\right)", f"({node_text(node)})")]
    return _around(Math("(", "("), _pieces(node), Math(")", ")"))


def _around(before: Math, parts: list[Math], after: Math | None = None) -> list[Math]:
    parts = [Math(before.latex + parts[0].latex, before.plain + parts[0].plain), *parts[1:]]
    if after:
        parts[-1] = Math(parts[-1].latex + after.latex, parts[-1].plain + after.plain)
    return parts
