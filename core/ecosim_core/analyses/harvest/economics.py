"""A study's economics: the checks on them, their prices, and the rent as revenue less cost."""

import math
from dataclasses import dataclass

import numpy as np
import sympy

from ecosim_core.analyses.harvest import HARVEST
from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model.model import Economics
from ecosim_core.model.study import Study
from ecosim_core.model.system import Select, bottom_up, symbols_in
from ecosim_core.native.functions import compile_function

ROUNDING = 1e-9  # of the largest amount; what is left of zero
MOST_TERMS = 2_000  # opened in one rent; nested definitions could make millions

NOT_SPLIT = "Only the rent is shown: its formula does not part into a revenue and a cost."
WIDE_COST = "Cost is all that the rent subtracts, even a term that stands for a lower price."

_ZERO = sympy.S.Zero


def economics_of(study: Study) -> Economics:
    """The study's economics, or an `InputError` that says why they cannot be used."""
    economics = study.required_economics()
    if not economics.controls:
        raise InputError("The economics have no control. Add one, as `controls = { E = [0, 10] }`.")
    roles = {"a delay": study.model.system.delays, "the discount rate": (economics.discount,)}
    for role, formulas in roles.items():
        used = {symbol.name for symbol in symbols_in(formulas)}
        for control in economics.controls:
            if control.name in used:
                raise InputError(f"`{control.name}` sets {role}, so it cannot be a control too.")
    if not math.isfinite(study.discount_rate):
        raise InputError("The discount rate is not a finite number at these values.")
    return economics


def require_steady_harvests(study: Study) -> None:
    """Refuse a study without usable economics, or with a feature that no steady harvest allows."""
    HARVEST.require(study, [control.name for control in economics_of(study).controls])


def price_names(study: Study) -> tuple[str, ...]:
    """The prices and costs: parameters that matter to the rent and to nothing else."""
    economics, system = study.required_economics(), study.model.system
    own = symbols_in([economics.rent, *(switch.level for switch in economics.switches)])
    levels = [switch.level for switch in system.switches]
    own -= symbols_in([*system.rates, *system.delays, *levels, economics.discount])
    controls = {control.name for control in economics.controls}
    return tuple(p.name for p in system.parameters if p in own and p.name not in controls)


@dataclass(frozen=True, eq=False)
class RevenueAndCost:
    """What a rent adds and what it subtracts. Both are NaN throughout if it cannot be split."""

    revenue: Floats
    cost: Floats
    note: str


def revenue_and_cost(study: Study, states: Floats, values: Floats) -> RevenueAndCost:
    """Split the rent at each row of `states`, with the parameters in that row of `values`."""
    economics, system = study.required_economics(), study.model.system
    revenue, cost = _Splitter(study).parts(economics.rent)
    if revenue is not _ZERO and cost is not _ZERO:
        inputs = [*system.states, *system.parameters]
        function = compile_function(inputs, [revenue, cost], switches=economics.switches)
        amounts = function(np.hstack([states, values]))
        known = amounts[np.isfinite(amounts)]
        if known.min(initial=0) >= -ROUNDING * known.max(initial=0):
            wide = symbols_in([cost]) & set(system.states)
            return RevenueAndCost(amounts[:, 0], amounts[:, 1], WIDE_COST if wide else "")
    unknown = np.full(len(states), np.nan)
    return RevenueAndCost(unknown, unknown, NOT_SPLIT)


class _Splitter:
    """Opens the brackets that hold money, as (p q x − c), but not others, as (1 − m) or (K − x)."""

    def __init__(self, study: Study) -> None:
        system, controls = study.model.system, study.required_economics().controls
        self._prices = set(map(sympy.Symbol, price_names(study)))
        self._controls = {sympy.Symbol(control.name) for control in controls}
        self._variables = {*system.states, *self._controls}
        self._biology = set(bottom_up(system.rates))
        self._terms = 0

    def parts(self, amount: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """What is added and what is subtracted. Past MOST_TERMS, nothing more is opened."""
        self._terms += 1
        if self._terms < MOST_TERMS:
            if amount.is_Add:
                added, taken = zip(*map(self.parts, amount.args), strict=True)
                return sympy.Add(*added), sympy.Add(*taken)
            if isinstance(amount, Select) and symbols_in([amount]) & (
                self._prices or self._controls
            ):
                condition, *cases = amount.args
                added, taken = zip(*map(self.parts, cases), strict=True)
                return Select(condition, *added), Select(condition, *taken)
            if amount.is_Mul and (bracket := self._bracket(amount)) is not None:
                rest = sympy.Mul(*(factor for factor in amount.args if factor != bracket))
                more, less = self.parts(bracket)
                return (-rest * less, -rest * more) if _minus(rest) else (rest * more, rest * less)
        return (_ZERO, -amount) if _minus(amount) else (amount, _ZERO)

    def _bracket(self, product: sympy.Expr) -> sympy.Expr | None:
        """The one factor that is an amount of money, if there is no doubt which."""
        held = {f: symbols_in([f]) for f in product.args if f.is_Add or isinstance(f, Select)}
        varying = [factor for factor in held if held[factor] & self._variables]
        if symbols_in([product]) & self._prices:
            priced = [factor for factor in held if held[factor] & self._prices]
            found = [factor for factor in priced if factor in varying] or priced
        else:
            found = [factor for factor in varying if factor.is_Add and factor not in self._biology]
        return found[0] if len(found) == 1 else None


def _minus(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)
