"""The options that say how a data file is read."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from ecosim_core.cli import console
from ecosim_core.errors import InputError
from ecosim_core.files.data.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    FLAGS,
    TIME_UNITS,
    DataOptions,
)

if TYPE_CHECKING:
    from ecosim_core.model.observations import Observations
    from ecosim_core.model.study import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data")
    group.add_argument(FLAGS["decimal"], choices=DECIMAL_MARKS, help="the decimal mark")
    group.add_argument(FLAGS["date_order"], choices=DATE_ORDERS, help="how to read 03/04/2020")
    group.add_argument(FLAGS["sheet"], metavar="NAME", help="the sheet of a workbook")
    group.add_argument(FLAGS["time"], metavar="COLUMN", help="the column of times")
    group.add_argument(
        FLAGS["time_unit"], choices=TIME_UNITS, metavar="UNIT", help="count dates in days, years…"
    )
    group.add_argument(
        FLAGS["columns"],
        metavar="COLUMN=STATE",
        action="append",
        default=[],
        help="match a column to a state, or to none with COLUMN=; may be repeated",
    )


def observations(
    arguments: argparse.Namespace, study: Study, path: str | os.PathLike[str] | None
) -> Observations:
    """The data in `path`, whose warnings are printed, or without it the study's own."""
    from ecosim_core.files.data.matching import load_data

    options = _options(arguments)
    if path is None:
        if study.data is None:
            raise InputError(f"`{study.model.name}` holds no data; name a CSV, TSV or xlsx file.")
        if options != DataOptions():
            raise InputError("The options for reading data need a data file.")
        return study.data
    data = load_data(path, study, options)
    for warning in data.warnings:
        console.warn(warning)
    return data


def _options(arguments: argparse.Namespace) -> DataOptions:
    columns = {}
    for pair in arguments.column:
        header, equals, state = pair.rpartition("=")
        if not equals or not header:
            raise InputError(f"{FLAGS['columns']} takes COLUMN=STATE, not `{pair}`.")
        columns[header] = state
    single = {name: getattr(arguments, name) for name in FLAGS if name != "columns"}
    return DataOptions(**single, columns=columns)
