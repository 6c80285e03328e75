"""Which populations stay at zero, and which stay clear of it.

Beyond what the form of a rate shows, this is found by trying the rates at scattered states. That
sees a harvest that stops below a threshold, and births from an earlier generation.
"""

import math

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.transforms import has_own_factor
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Study

_PROBES = 256
_DECADES = 3  # by which they are scattered to each side of the states' sizes
_TRACE = 1e-60  # a population so small that a rate proportional to it is below its square root


def staying_absent(study: Study, sizes: Floats) -> Flags:
    """The states of size zero that nothing else can move from it."""
    absent: Flags = sizes == 0
    while absent.any():
        rates = _probed(study, np.where(absent, 0.0, np.where(sizes > 0, sizes, 1.0)))
        moved = absent & (np.abs(rates) > 0).any(axis=0)
        if not moved.any():
            break
        absent = absent & ~moved
    return absent


def barred_from_zero(study: Study, sizes: Floats) -> Flags:
    """The states that, once positive, remain so. A mistake could end a branch, not falsify it."""
    rates = _near_zero(study, sizes)
    if study.model.nonnegative and (rates > -1).all():
        return np.ones(len(sizes), dtype=bool)
    return np.asarray((np.abs(rates) < 1).all(axis=0))


def keeps_positive(study: Study, sizes: Floats) -> bool:
    """Whether no state falls when it is at zero and the others are positive."""
    return bool((_near_zero(study, sizes) > -1).all())


def _near_zero(study: Study, sizes: Floats) -> Floats:
    """A column for each state: its rate when it is all but zero, in units of a negligible rate."""
    rates = np.zeros((_PROBES, len(sizes)))
    for state in np.flatnonzero((sizes > 0) & ~has_own_factor(study.model.system)).tolist():
        rates[:, state] = _probed(study, sizes, state)[:, state] / math.sqrt(_TRACE) / sizes[state]
    return rates


def _probed(study: Study, sizes: Floats, scarce: int | None = None) -> Floats:
    field = VectorField(study.model.system)
    typical = field.with_lagged(sizes)
    decades = np.random.default_rng(0).uniform(-_DECADES, _DECADES, (_PROBES, len(typical)))
    states = typical * 10**decades
    if scarce is not None:
        states[:, scarce] = _TRACE * sizes[scarce]
    return field.rates(states, study.parameter_vector)
