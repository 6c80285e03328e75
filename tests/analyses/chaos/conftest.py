import pytest
from typed_models import typed_study


@pytest.fixture(scope="session")
def typed():
    """A study from its equations, any further tables and its initial values."""

    def build(equations, tables="", nonnegative=True, **initial):
        return typed_study(equations, nonnegative=nonnegative, initial=initial, tables=tables)

    return build


@pytest.fixture(scope="session")
def lorenz(typed):
    equations = "x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z"
    return typed(equations, nonnegative=False, x=1, y=1, z=20)


@pytest.fixture(scope="session")
def ring(typed):
    """r′ = k r (mu − r²/s²), θ′ = 2k: a cycle of radius s √mu and period π/k."""
    equations = "g = mu - (x^2 + y^2)/s^2\nx' = k*(g*x - 2*y)\ny' = k*(g*y + 2*x)"
    return typed(equations, "[parameters]\nmu = 0.25\nk = 1\ns = 1", False, x=0.1, y=0)
