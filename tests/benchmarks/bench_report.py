"""A whole report, composed and written as PDF, on the main studies and on large models."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from measurement import MAIN_STUDIES, Measurement, in_new_process, peak_memory


def measure():
    return in_new_process(__file__, OPENBLAS_NUM_THREADS="1")  # as the window sets it


def community(size, delayed):
    """Every species competes with every other, each pair at its own rate. The first is fished."""
    rates, values = [], ["tau = 0.5"] * delayed + ["E = 0.1"]
    for i in range(size):
        others = [j for j in range(size) if j != i]
        own = f"x{i}(t - tau)" if delayed else f"x{i}"
        rivals = " - ".join(f"a{i}_{j}*x{j}" for j in others)
        rates.append(f"x{i}' = x{i}*(r{i} - {own} - {rivals})" + " - E*x0" * (i == 0))
        values += [f"r{i} = {1 + i / 100}"]
        values += [f"a{i}_{j} = {(1 + (3 * i + 7 * j) % 10) / 400}" for j in others]
    return "\n".join(
        [
            *("format = 1", 'title = "Community"', 'equations = """', *rates, '"""'),
            *("[parameters]", *values, "[initial]", *(f"x{i} = 0.5" for i in range(size))),
            *("[economics]", 'rent = "(5*x0 - 1)*E"', 'discount = "0.05"'),
            "controls = { E = [0, 1] }",
        ]
    )


def timed_report(study, path):
    """The seconds for the whole report, and those of them that its claims spend on policies."""
    start, solves = time.perf_counter(), []
    from ecosim_core import report
    from ecosim_core.analyses.policy.policy import policy

    def timed_policy(*arguments, **options):
        begun = time.perf_counter()
        found = policy(*arguments, **options)
        solves.append(time.perf_counter() - begun)
        return found

    with patch("ecosim_core.analyses.claims.measurements.policy", timed_policy):
        report(study, path)
    return time.perf_counter() - start, sum(solves)


def main():
    from ecosim_core import load, loads

    studies = [(name, load(name), 10) for name in MAIN_STUDIES]
    studies += [("20 species", loads(community(20, False)), 30)]
    studies += [("20 species with a delay", loads(community(20, True)), 30)]
    with tempfile.TemporaryDirectory() as folder:
        for name, study, target in studies:
            whole, solving = timed_report(study, Path(folder) / "report.pdf")
            Measurement(f"{name}: report as PDF", whole, "s", None if solving else target).send()
            if solving:
                Measurement("  without the optimal policy", whole - solving, "s", target).send()
    peak_memory().send()


if __name__ == "__main__":
    main()
