"""What a study's economics must be like before a harvest can be analysed."""

import math

from ecosim_core.errors import InputError
from ecosim_core.model.model import Economics
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in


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


def price_names(study: Study) -> tuple[str, ...]:
    """The prices and costs: parameters that matter to the rent and to nothing else."""
    economics, system = study.required_economics(), study.model.system
    own = symbols_in([economics.rent, *(switch.level for switch in economics.switches)])
    levels = [switch.level for switch in system.switches]
    own -= symbols_in([*system.rates, *system.delays, *levels, economics.discount])
    controls = {control.name for control in economics.controls}
    return tuple(p.name for p in system.parameters if p in own and p.name not in controls)
