"""The Explore workspace as files, for a computer with no display."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim_core.cli import console
from ecosim_core.errors import InputError

if TYPE_CHECKING:
    from ecosim_core.model.study import Study

DEFAULT_FOLDER = Path("ecosim-output")


def main(argv: Sequence[str] | None = None) -> int:
    """Analyse the default study, and say where its figures and tables went."""
    return console.exit_status(lambda: _run(argv))


def write_overview(study: Study, folder: Path) -> list[Path]:
    """Print the verdict, and write each plot as PNG and its numbers as CSV. Returns the files."""
    from ecosim_core.analyses.equilibria.equilibria import equilibria
    from ecosim_core.analyses.equilibria.figures import equilibria_table, roots_figure
    from ecosim_core.analyses.equilibria.verdict import verdict
    from ecosim_core.analyses.phase_plane.figures import phase_space_figure
    from ecosim_core.analyses.phase_plane.portrait import portrait_figure
    from ecosim_core.analyses.simulation.figures import time_series_figure
    from ecosim_core.dynamics.integrators.integrate import integrate
    from ecosim_core.dynamics.stability.focal import focal_equilibrium
    from ecosim_core.plotting.render import save_figure
    from ecosim_core.plotting.tables import table_of, write_csv

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    run, found = integrate(study), equilibria(study)
    console.say(verdict(found, run))
    figures = {
        "time-series": time_series_figure(run, log=study.view.log_axis),
        "phase-plane": phase_space_figure(found, run),
        "roots": roots_figure(found, focal_equilibrium(found, run)),
    }
    if len(study.states) >= 3:
        figures["portrait"] = portrait_figure(run, equilibria=found)

    written = [folder / "equilibria.csv"]
    write_csv(equilibria_table(found), written[0])
    for name, figure in figures.items():
        picture, numbers = folder / f"{name}.png", folder / f"{name}.csv"
        save_figure(figure, picture)
        write_csv(table_of(figure), numbers)
        written += [picture, numbers]
    return written


def _run(argv: Sequence[str] | None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m ecosim_core.cli.overview",
        description="Analyse the default study and write its figures and tables to a folder.",
    )
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        type=Path,
        nargs="?",
        default=DEFAULT_FOLDER,
        help="made if need be (default: %(default)s)",
    )
    parser.add_argument("--model", help="a built-in model's name, or a model file, to use instead")
    arguments = parser.parse_args(argv)
    folder = arguments.folder

    from ecosim_core.files.study.library import default_model, load

    study = load(arguments.model or default_model())
    for warning in study.model.warnings:
        console.warn(warning)
    console.say(study.model.title)
    console.announce_first_compilation()
    written = write_overview(study, folder)
    console.say(f"Figures and tables are in {folder.resolve()}:")
    for path in written:
        console.say(f"  {path.name}")


if __name__ == "__main__":
    raise SystemExit(main())
