"""Fitting a model to counts."""

from collections.abc import Sequence

from ecosim_core import options
from ecosim_core.analysis import Analysis
from ecosim_core.errors import InputError
from ecosim_core.files.data.options import DATE_ORDERS, DECIMAL_MARKS, FLAGS, TIME_UNITS
from ecosim_core.model.features import Feature
from ecosim_core.options import Option

_GIST = """\
for name, estimate in {0}.estimates.items():
    print(name, estimate, "95% interval:", {0}.intervals[name])
print("Sum of squares:", {0}.sse, "AIC:", {0}.aic)"""


def _names(flag: str, texts: Sequence[str]) -> str:
    return ",".join(texts)


def _bounds(flag: str, texts: Sequence[str]) -> dict[str, tuple[float | None, ...]]:
    def end(name: str, text: str) -> float | None:
        if text in ("inf", "-inf"):
            return float(text)
        return options.number(f"{flag} {name}", text) if text else None

    bounds = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        if not name or ends.count(":") != 1:
            raise InputError(f"{flag} takes NAME=LOW:HIGH, not `{text}`.")
        bounds[name] = tuple(end(name, part.strip()) for part in ends.split(":"))
    return bounds


def _columns(flag: str, texts: Sequence[str]) -> dict[str, str]:
    columns = {}
    for text in texts:
        header, equals, state = text.rpartition("=")
        if not equals or not header:
            raise InputError(f"{flag} takes COLUMN=STATE, not `{text}`.")
        columns[header] = state
    return columns


def _reading(
    key: str, help: str, metavar: str = "", choices: Sequence[str] | None = None
) -> Option:
    return Option(FLAGS[key], help, metavar, keyword=f"reading.{key}", choices=choices)


FIT = Analysis(
    name="fit",
    title="Fits",
    summary="Estimate parameters, delays and initial values from counts.",
    supports={Feature.DELAY, Feature.SWITCH, Feature.FORCING},
    applies_to=lambda study: study.data is not None,
    run="ecosim_core.analyses.fit.fit.fit",
    options=(
        Option("data", "a CSV, TSV or xlsx file (default: the study's own)", "DATA"),
        Option(
            "--free",
            "what to fit (default: the parameters, and the initial values of observed states)",
            "A,B,x(0)",
            _names,
            repeated=True,
        ),
        Option("--log", "compare logarithms of the counts"),
        Option(
            "--bounds",
            "keep an estimate within a range, of which one end may be left out; may be repeated",
            "NAME=LOW:HIGH",
            _bounds,
            repeated=True,
        ),
        Option(
            "--starts", "how many starts (default: until several agree)", "N", options.whole_number
        ),
        Option("--bootstrap", "add a band from N refits", "N", options.whole_number),
        _reading("decimal", "the decimal mark", choices=DECIMAL_MARKS),
        _reading("date_order", "how to read 03/04/2020", choices=DATE_ORDERS),
        _reading("encoding", "the code page of a text file, such as cp1250 or gbk", "NAME"),
        _reading("sheet", "the sheet of a workbook", "NAME"),
        _reading("time", "the column of times", "COLUMN"),
        _reading("time_unit", "count dates in days, years…", "UNIT", TIME_UNITS),
        Option(
            FLAGS["columns"],
            "match a column to a state, or to none with COLUMN=; may be repeated",
            "COLUMN=STATE",
            _columns,
            keyword="reading.columns",
            repeated=True,
        ),
    ),
    activity="Fitting",
    output="ecosim_core.analyses.fit.output.FitOutput",
    csv="the estimates",
    figure="the fit over the counts",
    script=("fitted", _GIST),
)
