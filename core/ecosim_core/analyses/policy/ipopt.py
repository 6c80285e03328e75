"""IPOPT through CasADi: silent, one solve at a time, and cancellable."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

import casadi
import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.progress import CheckCancelled

_ONE_AT_A_TIME = threading.Lock()  # its linear solver, MUMPS, keeps global state
_WAIT = 0.03  # seconds between looks at whether a waiting solve was cancelled

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",  # or a stray ipopt.opt in the working folder would be obeyed
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.nlp_scaling_method": "none",
    "ipopt.acceptable_tol": 1e-5,
    "ipopt.max_iter": 300,
    "ipopt.mumps_mem_percent": 100,  # spare room, taken anew at each step; it grows if need be
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
}
_FROM_NEARBY = {
    "ipopt.tol": 1e-9,
    "ipopt.bound_push": 1e-4,
    "ipopt.bound_frac": 1e-4,
    "ipopt.slack_bound_push": 1e-4,
    "ipopt.bound_mult_init_method": "mu-based",
}

StartDistance = Literal["afar", "near", "close"]
"""How far the optimum may be from the guess. "near" lets a switch leave its old grid point."""

_STARTS: dict[StartDistance, dict[str, Any]] = {
    "afar": {"ipopt.mu_strategy": "adaptive", "ipopt.tol": 1e-7},
    "near": _FROM_NEARBY | {"ipopt.mu_init": 3e-2},
    "close": _FROM_NEARBY | {"ipopt.mu_init": 1e-5},
}


class IpoptFailure(Exception):
    """IPOPT stopped short of an optimum."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.infeasible = status == "Infeasible_Problem_Detected"


def minimise(
    functions: Mapping[str, casadi.MX],
    derivatives: Mapping[str, casadi.Function],
    inputs: Mapping[str, Floats],
    start: StartDistance,
    check_cancelled: CheckCancelled,
) -> tuple[Floats, Floats]:
    """A local minimum x of f and the Lagrange multipliers of g there, or an `IpoptFailure`.

    `functions` holds x, f and g, and `inputs` holds x0 and the bounds on x and g, as CasADi names
    them. Steps are first taken as the linear solver gives them, which is quicker; the test for an
    optimum is the same. If that fails, the solve is repeated with every step checked and refined.
    """
    options = {**_OPTIONS, **_STARTS[start], **derivatives}
    unchecked = options | {"ipopt.fast_step_computation": "yes"}
    with suppress(IpoptFailure):
        return _run(functions, inputs, unchecked, check_cancelled)
    return _run(functions, inputs, options, check_cancelled)


def _run(
    functions: Mapping[str, casadi.MX],
    inputs: Mapping[str, Floats],
    options: dict[str, Any],
    check_cancelled: CheckCancelled,
) -> tuple[Floats, Floats]:
    while not _ONE_AT_A_TIME.acquire(timeout=_WAIT):
        check_cancelled()
    try:
        callback = _IterationCallback(check_cancelled)
        options = options | {"iteration_callback": callback}
        solver = casadi.nlpsol("policy", "ipopt", functions, options)
        found = solver(**inputs)
        statistics = solver.stats()
        del solver  # freeing it calls MUMPS too
    finally:
        _ONE_AT_A_TIME.release()
    if callback.raised is not None:
        raise callback.raised
    if not statistics["success"]:
        raise IpoptFailure(statistics["return_status"])
    return np.ravel(found["x"].full()), np.ravel(found["lam_g"].full())


class _IterationCallback(casadi.Callback):
    """Stops a cancelled solve, and keeps the exception, which cannot pass through IPOPT."""

    def __init__(self, check_cancelled: CheckCancelled) -> None:
        super().__init__()
        self._check_cancelled = check_cancelled
        self.raised: BaseException | None = None
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, place: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        try:
            self._check_cancelled()
        except BaseException as error:
            self.raised = error
        return [int(self.raised is not None)]
