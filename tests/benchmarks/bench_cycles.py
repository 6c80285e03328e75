"""Branches of cycles with their multipliers, and the cycle that a run settles on."""

import time

from measurement import Measurement, best_time, in_new_process, peak_memory

BRANCHES = (
    ("holling-tanner", "tau", 0, 1),
    ("leslie-gower", "tau", 0, 4),
    ("crowded-predator", "tau", 0, 1),
    ("reserve-food-chain", "K", 12, 20),
)


def measure():
    return in_new_process(__file__, OPENBLAS_NUM_THREADS="1")  # as the window sets it


def main():
    import ecosim_core as eco
    from ecosim_core.analyses.cycles.branch_switching import CycleSearch
    from ecosim_core.progress import unwatched

    for name, parameter, low, high in BRANCHES:
        study = eco.load(name)
        diagram = eco.bifurcations(study, {parameter: (low, high)})

        def work(diagram=diagram):
            return CycleSearch(diagram, unwatched).run()

        first, (seconds, found) = best_time(work, 1)[0], best_time(work, 2)
        count = sum(len(branch.cycles) for branch in found.cycle_branches)
        what = f"{name}: 50 cycles with multipliers (mean of {count})"
        Measurement(what, 50 * seconds / count, "s", 1).send()
        Measurement("  the first time, with its imports", 50 * first / count, "s", 1).send()

        study = study.with_values({parameter: high})
        eco.simulate(study, t_end=1)  # the first simulation on a computer compiles the solver
        start = time.perf_counter()
        eco.cycle(study)
        Measurement(f"{name}: the cycle a run settles on", time.perf_counter() - start, "s").send()
    peak_memory().send()


if __name__ == "__main__":
    main()
