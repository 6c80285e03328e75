"""Arithmetic on runs of numbers within flat arrays."""

from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import routine


@routine
def copy(source: Floats, start: int, target: Floats, to: int, count: int) -> None:
    for k in range(count):
        target[to + k] = source[start + k]


@routine
def clear(target: Floats, start: int, count: int) -> None:
    for k in range(count):
        target[start + k] = 0.0


@routine
def add(source: Floats, start: int, factor: float, target: Floats, to: int, count: int) -> None:
    """Add a multiple of one run of numbers to another. A zero costs nothing."""
    if factor != 0:
        for k in range(count):
            target[to + k] += factor * source[start + k]


@routine
def dot(a: Floats, start: int, b: Floats, other: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[start + k] * b[other + k]
    return total
