"""Keeping linear algebra on one thread: the matrices are small, and idle BLAS threads spin."""

import os

_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_thread() -> None:
    """For a program's entry point. It works only before NumPy is imported."""
    for setting in _SETTINGS:
        os.environ.setdefault(setting, "1")
