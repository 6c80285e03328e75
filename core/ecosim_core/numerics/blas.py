"""Keeping linear algebra on one thread: the matrices are small, and idle BLAS threads spin."""

import os

_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_thread() -> None:
    """Limit BLAS to one thread, unless the user has chosen. Call it before importing NumPy."""
    for setting in _SETTINGS:
        os.environ.setdefault(setting, "1")
