"""XPPAUT's built-in functions, and what stands for each in EcoSim."""

from collections.abc import Collection

from ecosim_core.model import names
from ecosim_core.model.syntax import Call
from ecosim_core.model.wording import shortened

RENAMED = {"flr": "floor"}
# The rest of the line that defines a function which EcoSim lacks. Each is exact.
SUPPLIED = {
    "ceil": "(z) = -floor(-z)",
    "asin": "(z) = 2*atan(z/(1 + sqrt(1 - z^2)))",
    "acos": "(z) = pi/2 - 2*atan(z/(1 + sqrt(1 - z^2)))",
    # Each piece stays smooth a little past its edges, where an integrator may try it.
    "atan2": (
        "(y, x) = if(x > 0, 2*atan(y/(sqrt(x^2 + y^2) + x)), if(x^2 + y^2 > 0, "
        "if(y >= 0, pi, -pi) - 2*atan(y/(sqrt(x^2 + y^2) - x)), 0))"
    ),
    # The remainder as C gives it, plus b if that is negative.
    "mod": (
        "(a, b) = if(b > 0, mod(a, b), if(a >= 0, mod(a, -b), mod(a, b) + if(mod(a, b) < 0, b, 0)))"
    ),
}
_UNARY = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs heav sign flr ceil"
_ARGUMENTS = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys(("atan2", "mod", "max", "min", "shift", "delay"), 2),
    **dict.fromkeys(("if", "sum", "del_shft"), 3),
}
_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("erf", "erfc", "lgamma"), "special functions"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
    **dict.fromkeys(("ishift", "set", "hom_bcs"), "XPPAUT's internal functions"),
}


def check_call(call: Call, declared: Collection[str]) -> None:
    """Raise unless `call` is a sound use of a built-in function that EcoSim can run."""
    name, given = shortened(call.name), len(call.arguments)
    if name in _REFUSED:
        raise call.at.error(f"EcoSim cannot run {_REFUSED[name]}, such as `{name}`")
    if name not in _ARGUMENTS:
        if call.name in declared:
            raise call.at.error(f"`{name}` is not a function; write `*` for a product")
        hint = names.suggestion(name, [*_ARGUMENTS, *declared])
        raise call.at.error(f"the function `{name}` is not defined{hint}")
    if given != (wanted := _ARGUMENTS[name]):
        plural = "s" * (wanted > 1)
        raise call.at.error(f"`{name}` takes {wanted} argument{plural}, but is given {given}")
