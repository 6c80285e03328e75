"""The names that scripts rely on."""

import subprocess
import sys

import pytest

import ecosim_core as eco


def test_the_public_names_are_these_and_all_exist():
    assert dir(eco) == sorted(
        [
            "Cancelled",
            "ComputationError",
            "EcoSimError",
            "InputError",
            "Study",
            "__version__",
            "bifurcations",
            "convert",
            "cycle",
            "equilibria",
            "fit",
            "harvest",
            "load",
            "loads",
            "map",
            "lyapunov",
            "models",
            "policy",
            "report",
            "save",
            "simulate",
        ]
    )
    assert all(getattr(eco, name) for name in dir(eco))
    with pytest.raises(AttributeError):
        _ = eco.integrate


def test_a_script_can_list_load_change_and_analyse():
    assert "logistic" in [entry.name for entry in eco.models()]
    study = eco.load("logistic").with_values(K=42)
    assert list(eco.simulate(study, t_end=500).final.values()) == [pytest.approx(42)]
    stable = [e for e in eco.equilibria(study).equilibria if e.stable]
    assert [list(e.state.values()) for e in stable] == [[pytest.approx(42)]]


@pytest.mark.parametrize("first", ["pass", "from ecosim_core.harvest import results"])
def test_harvest_is_the_function_whatever_was_imported_before(first):
    script = f"""
{first}
import ecosim_core as eco
from ecosim_core import harvest
from ecosim_core.harvest import steady
assert eco.harvest is harvest is steady.harvest
"""
    subprocess.run([sys.executable, "-c", script], check=True)
