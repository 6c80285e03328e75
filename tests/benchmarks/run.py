"""Runs the benchmarks: `python tests/benchmarks/run.py [TOPIC ...]`.

A topic is a module `bench_TOPIC.py` beside this one, whose `measure()` yields Measurements.
The exit status is 1 if any of them misses its target.
"""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

from ecosim_core.numerics import blas

TOPICS = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)


def main(argv=None):
    parser = argparse.ArgumentParser(description="Measure EcoSim against its targets.")
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"of {', '.join(TOPICS)}")
    topics = parser.parse_args(argv).topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"there is no topic {', '.join(sorted(unknown))}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    blas.use_one_thread()  # as the window and the command line do
    missed = 0
    for topic in topics:
        print(f"\n{topic}")
        for measurement in importlib.import_module(f"bench_{topic}").measure():
            print(f"  {measurement}", flush=True)
            missed += not measurement.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
