"""Saving and opening a study with three pinned runs: a built-in model, and 50 species."""

import tempfile
import time
from pathlib import Path

from measurement import Measurement, in_new_process

SPECIES = range(50)


def measure():
    return in_new_process(__file__)


def community():
    rates = (
        f"x{i}' = x{i}*(r{i} - {' - '.join(f'a{i}_{j}*x{j}' for j in SPECIES)})" for i in SPECIES
    )
    return "\n".join(
        [
            'equations = """',
            *rates,
            '"""\n[parameters]',
            *(f"r{i} = 1" for i in SPECIES),
            *(f"a{i}_{j} = {1 if i == j else 0.01}" for i in SPECIES for j in SPECIES),
            "[initial]",
            *(f"x{i} = 0.5" for i in SPECIES),
        ]
    )


def main():
    import ecosim_core as eco
    from ecosim_core.files.study.saving import Session, open_saved, save

    for name, study in (
        ("holling-tanner", eco.load("holling-tanner")),
        ("50 species", eco.loads(community())),
    ):
        study = study.with_values(dict.fromkeys(list(study.values)[:3], 0.7))
        with tempfile.TemporaryDirectory() as folder:
            path, start = Path(folder, "study.toml"), time.perf_counter()
            save(study, path, Session(pinned=(study,) * 3))
            saved = time.perf_counter()
            open_saved(path)
            Measurement(f"{name}: open", time.perf_counter() - saved, "s", None).send()
            Measurement(f"{name}: save", saved - start, "s", 1).send()


if __name__ == "__main__":
    main()
