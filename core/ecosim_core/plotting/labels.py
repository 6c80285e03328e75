"""What axes and columns are called, in the model's own words."""

from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study


def state_name(state: Quantity) -> str:
    """`Prey x`, or the symbol alone when the state has no other label."""
    if state.label in ("", state.name, state.symbol):
        return state.symbol
    if state.label == f"{state.name}s":  # not `Hares Hare`
        return state.label
    return f"{state.label}{'' if state.label[-1].isalpha() else ','} {state.symbol}"


def state_label(state: Quantity) -> str:
    """`Prey x (tonnes)`."""
    return with_unit(state_name(state), state.unit)


def time_label(study: Study) -> str:
    """`Time t (years)`."""
    return with_unit("Time t", study.model.time_unit)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
