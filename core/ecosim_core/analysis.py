"""The record that describes an analysis, and the gate that keeps it to the models it supports.

The command, the Python function, the exported script, the report's sections and the window's views
are all made from an `Analysis`. A record names its code by dotted paths, and imports nothing heavy,
so that `--help` and the start of the window stay quick. `registry` lists the records.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ecosim_core.errors import ComputationError, EcoSimError
from ecosim_core.model.features import Feature
from ecosim_core.options import Option
from ecosim_core.progress import Progress

if TYPE_CHECKING:
    from ecosim_core.model.study import Study
    from ecosim_core.plotting.figure import Figure, Table

Result = TypeVar("Result")


def always(study: Study) -> bool:
    """For what applies to every study."""
    return True


def has_parameters(study: Study) -> bool:
    """For what varies a parameter."""
    return bool(study.parameters)


def has_delay_parameters(study: Study) -> bool:
    """For what varies a delay."""
    return any(delay.free_symbols for delay in study.model.system.delays)


def has_economics(study: Study) -> bool:
    """For what needs a rent and controls."""
    return study.economics is not None


@dataclass(frozen=True)
class ReportSection:
    """A section of the report."""

    name: str
    title: str
    write: str  # the path of `write(draft) -> Iterable[Block]`
    place: int  # sections are written in this order
    default: bool = True  # whether it is written unasked
    applies_to: Callable[[Study], bool] = always
    effort: int = 1  # its rough share of the time, for progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    """Everything that the rest of EcoSim knows about one analysis."""

    name: str  # of the Python function; the command has hyphens for its underscores
    title: str  # a plural, which begins the refusal "… are not computed for models with …"
    summary: str  # one line of help
    supports: Collection[Feature]  # any other feature is refused
    refusal: type[EcoSimError] = ComputationError
    applies_to: Callable[[Study], bool] = always  # whether the window offers it

    run: str  # the path of `run(study, …, progress) -> result`, which first calls `require`
    options: Sequence[Option] = ()
    activity: str = "Computing"  # the word before the percentage done
    integrates: bool = True  # whether it waits for the solver to be compiled, the first time

    output: str  # the path of its `Output`
    csv: str  # what --csv writes
    figure: str  # what --figure draws
    script: tuple[str, str]  # a name for the result, and lines that print the gist of it
    has_warnings: bool = True  # whether the result has `warnings`

    sections: Sequence[ReportSection] = ()
    lesson_views: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by workspace

    @property
    def command(self) -> str:
        """Its name on the command line."""
        return self.name.replace("_", "-")

    def require(self, study: Study, varying: Collection[str] = ()) -> None:
        """The gate: refuse, by name, any feature of the study that is not in `supports`.

        `varying` names the parameters that the analysis moves, since a forcing whose strength is
        zero now may not stay so.
        """
        features = study.features_varying(varying) if varying else study.features
        for feature in sorted(features - set(self.supports), key=lambda feature: feature.name):
            refusal = f"{self.title} are not computed for models with {feature.title}."
            raise self.refusal(f"{refusal} {feature.remedy}".strip())


class Output(Generic[Result]):
    """A result as text, JSON, a table and a figure. Each analysis has a subclass."""

    def __init__(
        self, study: Study, result: Result, choices: Mapping[str, Any], progress: Progress
    ) -> None:
        """`choices` holds the options that were given, by keyword."""
        self.study = study
        self.result = result
        self.choices = choices
        self.progress = progress

    @classmethod
    def prepare(cls, study: Study, choices: Mapping[str, Any]) -> None:
        """Called before the computation, to refuse choices that could not be shown after it."""

    def attributes(self, *keys: str) -> dict[str, object]:
        """These attributes of the result, by name."""
        return {key: getattr(self.result, key) for key in keys}

    def warnings(self) -> Sequence[str]:
        """Sentences on what limits the result."""
        return getattr(self.result, "warnings", ())

    def text(self) -> Iterable[str | Table]:
        """Lines and tables for a terminal."""
        return [self.table()]

    def json(self) -> dict[str, object]:
        """Plain types, arrays, complex numbers and dataclasses. The command adds `warnings`."""
        raise NotImplementedError

    def table(self) -> Table:
        """The numbers, at full precision."""
        raise NotImplementedError

    def figure(self) -> Figure:
        """The plot."""
        raise NotImplementedError


@dataclass(frozen=True)
class Call:
    """An analysis with its arguments after the study, to be run or written into a script."""

    analysis: Analysis
    arguments: Mapping[str, object] = field(default_factory=dict)

    def run(self, study: Study, progress: Progress, partial: object = None) -> Any:
        """The result. `partial` is handed the results so far, if the analysis has any."""
        function = imported(self.analysis.run)
        growing = {"partial": partial} if "partial" in signature(function).parameters else {}
        return function(study, **self.arguments, progress=progress, **growing)


def imported(path: str) -> Any:
    """The function or class at a dotted path."""
    return resolve_name(":".join(path.rsplit(".", 1)))
