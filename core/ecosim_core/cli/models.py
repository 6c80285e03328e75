"""`ecosim-cli models`."""

import argparse

from ecosim_core.cli.printing import Cell, print_json, print_table

NAME = "models"
SUMMARY = "List the built-in models and their scenarios."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(arguments: argparse.Namespace) -> None:
    from ecosim_core.files.study.library import catalogue

    if arguments.json:
        models = [
            {
                "name": entry.name,
                "title": entry.title,
                "group": entry.group,
                "scenarios": [name for name, _ in entry.scenarios],
            }
            for entry in catalogue()
        ]
        print_json({"models": models})
        return
    rows: list[tuple[Cell, ...]] = []
    for entry in catalogue():
        rows += [(entry.name, "", entry.title), *(("", *named) for named in entry.scenarios)]
    print_table(("Model", "Scenario", "Title"), rows)
