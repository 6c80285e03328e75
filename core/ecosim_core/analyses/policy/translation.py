"""SymPy expressions as CasADi's, with switches smoothed so that the optimiser can see across."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add, mul

import casadi
import sympy
from casadi import SX

from ecosim_core.model.graph import bottom_up
from ecosim_core.model.system import Select, Switch, SwitchKind

# Smoothing evaluates a formula a little beyond its switch, where a root or logarithm may have no
# value. Their arguments are held above this, which leaves second derivatives finite.
_LEAST_ARGUMENT = 1e-100


class Translator:
    """`blur(level)` is the width over which a switch is smoothed, or None to leave it sharp."""

    def __init__(
        self,
        symbols: Mapping[sympy.Symbol, SX],
        switches: Sequence[Switch],
        blur: Callable[[SX], SX | None],
    ) -> None:
        self._values: dict[sympy.Expr, SX] = dict(symbols)
        self._ramps: dict[sympy.Expr, tuple[sympy.Expr, SX]] = {}
        self.sharp_modes: list[SX] = []
        self.smoothed = False
        for switch in switches:
            level = self(switch.level)
            width = blur(level)
            if width is None:
                self._values[switch.mode] = _sharp(switch.kind, level)
                self.sharp_modes.append(self._values[switch.mode])
            else:
                self._values[switch.mode] = _smooth(switch.kind, level, width)
                self._ramps[switch.mode] = (switch.level, _ramp(level, width))
                self.smoothed = True

    def __call__(self, expression: sympy.Expr) -> SX:
        for node in bottom_up([expression]):
            if node not in self._values:
                self._values[node] = self._node(node, [self._values[a] for a in node.args])
        return self._values[expression]

    def _node(self, node: sympy.Expr, arguments: list[SX]) -> SX:
        if not node.args:
            return SX(float(node) if node.is_extended_real else math.nan)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, arguments)
        if isinstance(node, Select):
            if (kink := self._kink(*node.args)) is not None:
                return kink
            share, chosen, other = arguments
            return casadi.if_else(share != 0, share * chosen, 0) + casadi.if_else(
                share != 1, (1 - share) * other, 0
            )
        if node.is_Pow:
            base, exponent = arguments
            whole = exponent.is_constant() and float(exponent).is_integer()
            return (base if whole else casadi.fmax(base, _LEAST_ARGUMENT)) ** exponent
        if isinstance(node, sympy.log):
            return casadi.log(casadi.fmax(arguments[0], _LEAST_ARGUMENT))
        value: SX = getattr(casadi, type(node).__name__)(*arguments)
        return value

    def _kink(self, share: sympy.Expr, chosen: sympy.Expr, other: sympy.Expr) -> SX | None:
        """A `min` or `max`, rounded off. Blending its sides would raise a bump that traps."""
        for mode, on, off in ((share, chosen, other), (1 - share, other, chosen)):
            if mode in self._ramps:
                level, ramp = self._ramps[mode]
                if level in (on - off, off - on):
                    return self._values[off] + (ramp if level == on - off else -ramp)
        return None


def _ramp(level: SX, width: SX) -> SX:
    """max(level, 0), convex and smooth, in a form that cannot overflow."""
    size = casadi.if_else(level >= 0, level, -level)
    return (level + size) / 2 + width * casadi.log1p(casadi.exp(-size / width))


def _sharp(kind: SwitchKind, level: SX) -> SX:
    if kind is SwitchKind.FLOOR:
        return casadi.floor(level)
    return level > 0 if kind is SwitchKind.POSITIVE else level >= 0


def _smooth(kind: SwitchKind, level: SX, width: SX) -> SX:
    if kind is SwitchKind.FLOOR:
        nearest = casadi.floor(level + 0.5)
        return nearest + (casadi.tanh((level - nearest) / width) - 1) / 2
    return (1 + casadi.tanh(level / width)) / 2
