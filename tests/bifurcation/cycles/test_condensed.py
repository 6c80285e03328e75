import numpy as np
import pytest

from ecosim_core.bifurcation.cycles.condensed import condensed
from ecosim_core.bifurcation.cycles.mesh import DEGREE, GAUSS, GAUSS_DERIVATIVE, basis


@pytest.mark.parametrize(("count", "size", "extra"), [(10, 1, 2), (12, 3, 4), (140, 2, 2)])
def test_condensing_solves_the_whole_system(count, size, extra):
    random = np.random.default_rng(0)
    nodes = count * DEGREE * size
    pulls = random.normal(size=(count, DEGREE, size, size)) / 3
    others, borders = random.normal(size=(nodes, extra)), random.normal(size=(extra, nodes + extra))
    whole = np.vstack([np.hstack([np.zeros((nodes, nodes)), others]), borders])
    weights = basis(GAUSS)
    for interval, point, node in np.ndindex(count, DEGREE, DEGREE + 1):
        row, column = size * (DEGREE * interval + point), size * (DEGREE * interval + node) % nodes
        whole[row : row + size, column : column + size] += (
            GAUSS_DERIVATIVE[point, node] * np.eye(size)
            - weights[point, node] * pulls[interval, point]
        )
    sizes = np.append(np.resize(random.uniform(0.1, 10, size), nodes), np.arange(1.0, extra + 1))
    solve = condensed(pulls, others, borders, np.full(extra, 1e3), sizes)
    for right in (random.normal(size=len(whole)), np.eye(len(whole))[-1]):
        assert whole @ solve(right) == pytest.approx(right, abs=1e-9)
