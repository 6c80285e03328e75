"""Solving the collocation equations of a cycle with no delay.

Each interval's nodes then follow from its first. Eliminating them leaves a system for the first
nodes alone, a sixth of the size.
"""

from functools import cache

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.bifurcation.continuation import Solve
from ecosim_core.bifurcation.cycles.mesh import AT_GAUSS, DEGREE, GAUSS_DERIVATIVE
from ecosim_core.bifurcation.cycles.sparse import Block, factorised


def interval_matrices(pulls: Floats) -> Floats:
    """From an interval's nodes to the misses at its Gauss points, given duration × Jacobian there.

    `pulls` has the shape (intervals, points, coordinates, coordinates).
    """
    count, _, size, _ = pulls.shape
    slopes, values = _stencils(size)
    matrices: Floats = (slopes - pulls @ values).reshape(count, DEGREE * size, -1)
    return matrices


def condensed(
    pulls: Floats, others: Floats, borders: Floats, border_sizes: Floats, column_sizes: Floats
) -> Solve:
    """A solver for the equations at the Gauss points, with the full rows `borders` below them.

    `others` are the former's derivatives in the unknowns that are not nodes.
    """
    count, _, size, _ = pulls.shape
    nodes, firsts, extra = count * DEGREE * size, count * size, len(borders)
    sizes, node_sizes = column_sizes[:size], column_sizes[:nodes]
    matrices = interval_matrices(pulls * (sizes / sizes[:, None]))
    others = others.reshape(nodes, extra) * column_sizes[nodes:] / node_sizes[:, None]
    given = np.concatenate([matrices[..., :size], others.reshape(count, -1, extra)], axis=2)
    implicit = matrices[..., size:]
    # How each interval's later nodes follow from its first node and the other unknowns.
    following = -np.linalg.solve(implicit, given)

    borders = borders * column_sizes / border_sizes[:, None]
    by_interval = borders[:, :nodes].reshape(extra, count, -1).swapaxes(0, 1)
    inner = by_interval[..., size:]
    through = inner @ following[:, :-size]
    first, rest = np.arange(firsts).reshape(count, size), firsts + np.arange(extra)
    sources = np.hstack([first, rest[None].repeat(count, axis=0)])
    blocks = [
        Block(first, (first + size) % firsts, np.ones(1)),
        Block(first[..., None], sources[:, None], -following[:, -size:]),
        Block(rest[:, None], first[:, None], by_interval[..., :size] + through[..., :size]),
        Block(rest[:, None], rest, borders[:, nodes:] + through[..., size:].sum(axis=0)),
    ]
    reduced = factorised(blocks, np.ones(firsts + extra), np.ones(firsts + extra))

    def solve(right: Floats) -> Floats:
        later: Floats = (right[:nodes] / node_sizes).reshape(count, -1, 1)
        if later.any():
            later = np.asarray(np.linalg.solve(implicit, later), dtype=float)
        last = right[nodes:] / border_sizes - (inner @ later[:, :-size]).sum(axis=(0, 2))
        found = reduced(np.concatenate([later[:, -size:].ravel(), last]))
        later = later + following @ found[sources][..., None]
        nodal = np.concatenate([found[first], later[:, :-size, 0]], axis=1)
        solution: Floats = column_sizes * np.concatenate([nodal.ravel(), found[firsts:]])
        return solution

    return solve


@cache
def _stencils(size: int) -> tuple[Floats, Floats]:
    """From all coordinates at an interval's nodes to their slopes and values at each point."""
    slopes, values = (
        np.kron(weights, np.eye(size)).astype(float).reshape(DEGREE, size, -1)
        for weights in (GAUSS_DERIVATIVE, AT_GAUSS)
    )
    return slopes, values
