"""Products of expressions, as SymPy would write them but several times sooner."""

from collections.abc import Iterable
from functools import cmp_to_key

import sympy

_ONE = sympy.S.One
_IN_SYMPYS_ORDER = cmp_to_key(sympy.Basic.compare)


def product(factors: Iterable[sympy.Expr]) -> sympy.Expr:
    """Fractions and whole powers are gathered here. Anything else is left to SymPy."""
    parts = [part for factor in factors for part in sympy.Mul.make_args(factor)]
    number = _ONE
    powers: dict[sympy.Expr, sympy.Expr] = {}
    for part in parts:
        if part.is_Rational:
            number = part if number is _ONE else number * part
            continue
        base, exponent = part.as_base_exp()
        if not exponent.is_Integer or not (base.is_Symbol or base.is_Add):
            return sympy.Mul(*parts)
        powers[base] = powers[base] * part if base in powers else part
    kept = sorted((power for power in powers.values() if power is not _ONE), key=_IN_SYMPYS_ORDER)
    if len(kept) < 2 or number is sympy.S.Zero:  # a number times a sum is multiplied out
        return sympy.Mul(number, *kept)
    return sympy.Mul(*([] if number is _ONE else [number]), *kept, evaluate=False)
