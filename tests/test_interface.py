"""The names that scripts rely on."""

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
            "basins",
            "critical_delays",
            "harvest_curves",
            "orbit_diagram",
            "sensitivity",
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
