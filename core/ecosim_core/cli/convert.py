"""`ecosim-cli convert`."""

import argparse

from ecosim_core.cli import console

NAME = "convert"
SUMMARY = "Write a model as a model file (.toml) or an XPPAUT file (.ode)."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a built-in model's name, .toml or .ode")
    parser.add_argument("target", metavar="OUT", help="the file to write: .toml or .ode")


def run(arguments: argparse.Namespace) -> None:
    from ecosim_core.files.study.saving import convert

    for warning in convert(arguments.source, arguments.target):
        console.warn(warning)
