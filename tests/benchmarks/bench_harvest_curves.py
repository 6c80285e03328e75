"""The curves of the Harvest workspace on the main studies, each in a process of its own."""

import sys
import time

from measurement import MAIN_STUDIES, Measurement, in_new_process, peak_memory


def measure():
    for name in MAIN_STUDIES:
        yield from in_new_process(__file__, name)


def _curves(name):
    from ecosim_core import load
    from ecosim_core.analyses.harvest.curves.discount_curve import discount_curve
    from ecosim_core.analyses.harvest.curves.effort_curves import effort_curves
    from ecosim_core.analyses.harvest.curves.effort_map import effort_map

    study = load(name)
    analyses = {"against effort": effort_curves, "against the discount rate": discount_curve}
    if len(study.economics.controls) > 1:
        analyses["over two controls"] = effort_map
    for what, analysis in analyses.items():
        start = time.perf_counter()
        analysis(study)
        Measurement(f"{name}: harvest {what}", time.perf_counter() - start, "s", 2).send()
    peak_memory().send()


if __name__ == "__main__":
    _curves(sys.argv[1])
