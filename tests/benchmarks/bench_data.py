"""Loading 100,000 rows of a time and two counts, and saving a study that holds them."""

import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from measurement import Measurement, in_new_process, peak_memory

ROWS = 100_000


def measure():
    return in_new_process(__file__)


def timed(what, work, target=None):
    start = time.perf_counter()
    result = work()
    Measurement(f"100,000 rows: {what}", time.perf_counter() - start, "s", target).send()
    return result


def main():
    import numpy as np

    from ecosim_core.files.data.matching import load_data
    from ecosim_core.files.study.library import load
    from ecosim_core.files.study.saving import open_saved, save

    sys.path.append(str(Path(__file__).parents[1]))
    from workbooks import sheet, write_workbook

    study = load("lotka-volterra")
    counts = np.random.default_rng(0).lognormal(7, 1, (ROWS, 2)).tolist()
    hours = (datetime(2000, 1, 1) + timedelta(hours=n) for n in range(ROWS))
    dated = (
        f"{t:%d/%m/%Y %H:%M};{x:,.2f};{y:,.2f}" for t, (x, y) in zip(hours, counts, strict=True)
    )
    rows = [["t", "Hare", "Lynx"], *([n / 8, *pair] for n, pair in enumerate(counts))]
    with tempfile.TemporaryDirectory() as folder:
        plain, awkward, saved = (Path(folder, name) for name in ("a.csv", "b.csv", "c.toml"))
        plain.write_text("\n".join(",".join(map(str, row)) for row in rows))
        awkward.write_text("\n".join(["Date;Hare;Lynx", *dated]), "utf-16")
        book = write_workbook(Path(folder, "d.xlsx"), Counts=sheet(rows))
        data = timed("load CSV", lambda: load_data(plain, study), 2)
        timed("load UTF-16 with dates and grouped thousands", lambda: load_data(awkward, study), 2)
        timed("load xlsx", lambda: load_data(book, study), 2)
        timed("save the study", lambda: save(study.with_data(data), saved), 1)
        timed("save it again", lambda: save(study.with_data(data), saved), 1)
        timed("reopen it", lambda: open_saved(saved), 2)
        Measurement("  its size", saved.stat().st_size / 1e6, "MB").send()
    peak_memory().send()


if __name__ == "__main__":
    main()
