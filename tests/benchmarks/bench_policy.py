"""The optimal policy: a singular arc with two controls, and pulse fishing."""

import time

from measurement import Measurement, in_new_process, peak_memory

# The model, its delay, the horizon, and the seconds allowed for a first and for the final policy.
CASES = (("crowded-predator", 0.08, 10, None, 2), ("holling-tanner", 0.1, 50, 3, 20))


def measure():
    return in_new_process(__file__, OPENBLAS_NUM_THREADS="1")  # as the window sets it


def solve(study, horizon):
    """The seconds until the first policy, and until the last."""
    import ecosim_core as eco

    shown, start = [], time.perf_counter()
    eco.policy(study, horizon, partial=lambda _: shown.append(time.perf_counter()))
    return shown[0] - start, time.perf_counter() - start


def main():
    import ecosim_core as eco

    for name, delay, horizon, first_target, target in CASES:
        study = eco.load(name).with_values(tau=delay)
        eco.simulate(study, t_end=1)  # the first simulation on a computer compiles the solver
        first, last = solve(study, horizon)
        Measurement(f"{name}: a first policy, horizon {horizon}", first, "s", first_target).send()
        Measurement(f"{name}: the best policy found", last, "s", target).send()
    peak_memory().send()


if __name__ == "__main__":
    main()
