"""Settling, Lyapunov exponents, an orbit diagram and basins of attraction."""

import time

from measurement import MAIN_STUDIES, Measurement, in_new_process, peak_memory


def measure():
    return in_new_process(__file__)


def cases():
    import ecosim_core as eco
    from ecosim_core.analyses.basins.basins import basins
    from ecosim_core.analyses.orbit_diagram.orbit_diagram import orbit_diagram
    from ecosim_core.dynamics.attractors.attractor import settle

    for name in MAIN_STUDIES:
        study = eco.load(name)
        settle(study)
        yield f"{name}: what the run settles on", lambda _, study=study: settle(study)
    chain, blood = eco.load("hastings-powell"), eco.load("mackey-glass").with_scenario("chaos")
    yield "hastings-powell: Lyapunov exponents", lambda seen: eco.lyapunov(chain, progress=seen)
    yield "mackey-glass: Lyapunov exponents", lambda seen: eco.lyapunov(blood, progress=seen)
    yield (
        "hastings-powell: orbit diagram",
        lambda seen: orbit_diagram(chain, {"b1": (2, 3.2)}, state="z", progress=seen),
    )
    for name, scenario, limits in [
        ("lotka-volterra-competition", "founder-control", ((0, 150), (0, 150))),
        ("holling-tanner", "two-attractors", ((0, 8), (0, 5))),
    ]:
        study = eco.load(name).with_scenario(scenario)
        yield (
            f"{name}: basins",
            lambda seen, s=study, box=limits: basins(
                s, dict(zip(s.state_names, box, strict=True)), progress=seen
            ),
        )


def main():
    from ecosim_core.progress import unwatched

    for what, compute in cases():
        started = time.perf_counter()
        compute(unwatched)
        Measurement(what, time.perf_counter() - started, "s").send()
    peak_memory().send()


if __name__ == "__main__":
    main()
