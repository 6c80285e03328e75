"""The entry point of `ecosim-cli`.

A command is a module with `NAME`, `SUMMARY`, `add_arguments(parser)` and `run(arguments)`. It
imports the engine inside `run`, so that `--help` answers at once, and it fails by raising.
"""

import argparse
from collections.abc import Sequence

from ecosim_core.analyses.bifurcations import command as bifurcations
from ecosim_core.analyses.cycles import command as cycle
from ecosim_core.analyses.equilibria import command as equilibria
from ecosim_core.analyses.fit import command as fit
from ecosim_core.analyses.harvest import command as harvest
from ecosim_core.analyses.lyapunov import command as lyapunov
from ecosim_core.analyses.parameter_maps import command as map_command
from ecosim_core.analyses.policy import command as policy
from ecosim_core.analyses.simulation import command as simulate
from ecosim_core.cli import convert, models
from ecosim_core.cli.console import exit_status
from ecosim_core.numerics import blas
from ecosim_core.reporting import command as report
from ecosim_core.version import VERSION

COMMANDS = (
    models,
    simulate,
    equilibria,
    bifurcations,
    cycle,
    map_command,
    lyapunov,
    harvest,
    policy,
    fit,
    report,
    convert,
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 when done, 1 if the computation failed, 2 for bad input."""

    def run() -> None:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)

    blas.use_one_thread()
    return exit_status(run)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecosim-cli",
        description="Analyse a population model without opening the window.",
        epilog="Exit status: 0 done, 1 the computation failed, 2 bad input.",
        allow_abbrev=False,  # an option added later would change what an abbreviation means
    )
    parser.add_argument("--version", action="version", version=f"EcoSim {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        own = commands.add_parser(
            command.NAME, help=command.SUMMARY, description=command.SUMMARY, allow_abbrev=False
        )
        command.add_arguments(own)
        own.set_defaults(run=command.run)
    return parser


if __name__ == "__main__":
    raise SystemExit(main())
