"""Which root is which at the two ends of a stretch, and whether any could have crossed unseen."""

from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.stretches import resolved
from ecosim_core.arrays import Complexes, Flags, Integers
from ecosim_core.dynamics.roots.near_roots import Roots

REACH = 3.0  # times its predicted move; a root further than this from the axis is no threat
ALIAS = 0.3  # of the spacing of roots; a prediction that misses by more may name the wrong one


@dataclass(frozen=True, eq=False)
class Matching:
    first: Integers  # places among the roots at the start
    last: Integers  # and of the same roots at the end
    plain: Flags  # for each pair, whether the ends show all that its real part does
    complete: bool  # whether every root that threatens the axis is in a plain pair
    balanced: bool  # whether the pairs explain the change in the number of unstable roots


_QUIET = Matching(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool), True, True)


def match(a: Roots, b: Roots, lengths: tuple[float, float]) -> Matching:
    """`lengths` turn the slopes at each end into moves over the whole stretch."""
    da, db = lengths[0] * a.slopes, lengths[1] * b.slopes
    sa, sb = a.signs, b.signs
    loose_a, loose_b = _threats(a, da) & (sa != 0), _threats(b, db) & (sb != 0)
    change = b.counts @ (sb > 0) - a.counts @ (sa > 0)
    one_sided = {*sa.tolist(), *sb.tolist()} in ({-1}, {1})
    if one_sided and not (change or loose_a.any() or loose_b.any()):
        return _QUIET
    first, last = _pairs(a, b, da, db)
    level = sa[first] == 0, sb[last] == 0
    ends, rises = (a.values.real[first], b.values.real[last]), (da.real[first], db.real[last])
    plain = resolved(ends, rises, level[0] | level[1]) | (level[0] & level[1])
    loose_a[first[plain]] = loose_b[last[plain]] = False
    explained = a.counts[first] @ ((sb[last] > 0) * 1 - (sa[first] > 0))
    complete = (plain | (sa[first] == sb[last])).all() and not (loose_a.any() or loose_b.any())
    return Matching(first, last, plain, bool(complete), bool(change == explained))


def _threats(roots: Roots, moves: Complexes) -> Flags:
    reach = REACH * np.abs(moves.real) + np.abs(moves) * roots.expected
    threats: Flags = np.abs(roots.values.real) <= reach
    return threats & (roots.values.imag < 0.8 * roots.ceiling)


def _pairs(a: Roots, b: Roots, da: Complexes, db: Complexes) -> tuple[Integers, Integers]:
    """Roots that predict each other, forwards and backwards, better than any others."""
    if not (len(da) and len(db)):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    gaps = b.values - a.values[:, None]
    misses = np.fmin(np.abs(gaps - da[:, None]) + np.abs(gaps - db), np.inf)  # for NaN
    first, last = np.arange(len(da)), misses.argmin(axis=1)
    room = 1.1 * (np.abs(da) + np.abs(db[last])) + 0.1 * np.abs(a.values)
    room = np.minimum(room + 2 * (a.noise + b.noise[last]), ALIAS * min(a.spacing, b.spacing))
    good = (misses.argmin(axis=0)[last] == first) & (misses[first, last] <= room)
    good &= (a.values.imag > 0) == (b.values.imag[last] > 0)
    return first[good], last[good]
