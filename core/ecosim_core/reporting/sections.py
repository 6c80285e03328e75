"""The sections that belong to no one analysis: the model, the figures and reproduction."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence

from ecosim_core.analyses.bifurcations.section import hopf_points
from ecosim_core.analyses.claims.conditions import bounds
from ecosim_core.analyses.claims.figures import with_bounds
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.critical_delays.section import along_delay
from ecosim_core.analyses.diagram.figures import diagram_figure
from ecosim_core.analyses.equilibria.closed_forms import AGREES
from ecosim_core.analyses.equilibria.featured import (
    described,
    featured,
    found_equilibria,
    number_of,
)
from ecosim_core.analyses.equilibria.figures import roots_figure
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.analyses.phase_plane.figures import phase_space_figure
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.dynamics.delays.critical_delays import delay_parameters
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.features import Feature
from ecosim_core.model.model import Quantity
from ecosim_core.model.printing import head_of, to_text
from ecosim_core.model.syntax import Statement, walk
from ecosim_core.model.system import TIME
from ecosim_core.typesetting.document import Block, Cell, FigureBlock, TableBlock
from ecosim_core.typesetting.draft import Draft
from ecosim_core.typesetting.notation import FIGURES, LONGEST
from ecosim_core.typesetting.prose import grid, name_math, number, say, show
from ecosim_core.version import VERSION

MOST_WRITTEN = 3000  # symbols and operations of the equations: about four pages
MOST_TABLED = 60  # parameters or states; the closing section lists them all
VALUES_A_PARAGRAPH = 200
MOST_SWEPT = 30  # states, for the rightmost root along a delay


def write_model(draft: Draft) -> Iterator[Block]:
    """The equations, the tables of parameters and initial values, and the history."""
    study, model = draft.study, draft.study.model
    citation = model.citation.rstrip(".")
    yield from map(say, filter(None, (model.description, citation and f"Source: {citation}.")))
    count, delays = len(study.states), len(draft.system.delays)
    kind = "delay" if delays else "ordinary"
    equation = f"{kind} differential equation"
    system = f"one {equation}" if count == 1 else f"a system of {count} {equation}s"
    forced = Feature.FORCING in draft.study.features_varying(draft.study.values)
    traits = [" Its rates depend on time."] * forced
    traits += [" Its rates change formula at switches."] * bool(draft.system.switches)
    yield say(f"The model is {system}.{''.join(traits)}")
    yield from _equations(draft, model.equations.statements)
    for caption, quantities in (("Parameters", study.parameters), ("Initial values", study.states)):
        if quantities:
            yield _quantities(caption, quantities[:MOST_TABLED])
        if len(quantities) > MOST_TABLED:
            yield say(f"The other {len(quantities) - MOST_TABLED} are in the closing section.")
    if delays:
        yield from _history(draft)


def _equations(draft: Draft, statements: Sequence[Statement]) -> Iterator[Block]:
    lines, room = [], MOST_WRITTEN
    for statement in statements:
        if (size := sum(1 for _ in walk(statement.body))) <= room:
            room -= size
            lines.append(draft.notation.line(head_of(statement), statement.body))
    yield from [show(*lines)] if lines else []
    if missing := len(statements) - len(lines):
        yield say(f"The size budget leaves out {missing} of the equations. See the model file.")


def _quantities(caption: str, quantities: Sequence[Quantity]) -> TableBlock:
    columns: dict[str, Sequence[Cell]] = {
        "Symbol": [name_math(q.name) for q in quantities],
        "Value": [f"{q.value:.12g}".replace("-", "−") for q in quantities],
        "Unit": [q.unit for q in quantities],
        "Meaning": [q.label for q in quantities],
    }
    used = {title: cells for title, cells in columns.items() if any(cells)}
    return grid(caption, list(used), zip(*used.values(), strict=True))


def _history(draft: Draft) -> Iterator[Block]:
    notation, system = draft.notation, draft.system
    given = {x: h for x, h in zip(system.states, system.history, strict=True) if h is not None}
    if not given:
        yield say("Before the start, each state is held at its initial value.")
    elif notation.size(given.values()) > LONGEST:
        yield say("The history before the start is too long to print. See the model file.")
    else:
        yield say("Before the start, each state is held at its initial value, except that")
        yield show(*(notation.line(notation.at_time(x, TIME), past) for x, past in given.items()))


def write_figures(draft: Draft) -> Iterator[Block]:
    """The run, the phase plane, the roots and, if there are any, delays and a diagram.

    A figure that cannot be drawn leaves its reason, and the rest are kept.
    """
    drawers = (_time_series, _phase_space, _roots, _along_delay, _diagram)
    for count, draw in enumerate(drawers):
        draft.progress(0.5 * (count > 0) + 0.5 * count / len(drawers))
        try:
            picture = draw(draft)
        except (ComputationError, InputError) as error:
            yield say(f"A figure could not be drawn. {error}")
        else:
            yield from [picture] if picture else []


def _time_series(draft: Draft) -> FigureBlock:
    run = draft.run
    figure = time_series_figure(run, log=draft.study.view.log_axis)
    if stated := bounds(draft.study, run):
        figure = with_bounds(figure, run, stated)
    caption = f"The run from the initial values to t = {number(run.t[-1])}."
    return FigureBlock(figure, f"{caption} {verdict(found_equilibria(draft), run)}")


def _phase_space(draft: Draft) -> FigureBlock:
    single = len(draft.system.states) == 1
    caption = "The rate against the state." if single else "The phase plane, with the same run."
    return FigureBlock(phase_space_figure(found_equilibria(draft), draft.run), caption)


def _roots(draft: Draft) -> FigureBlock | None:
    if not featured(draft):
        return None
    main = featured(draft)[0]
    figure = roots_figure(found_equilibria(draft), number_of(draft, main) - 1)
    return FigureBlock(figure, f"The characteristic roots of {described(draft, main)}.")


def _along_delay(draft: Draft) -> FigureBlock | None:
    parameters = delay_parameters(draft.system)
    if not (parameters and featured(draft)) or len(draft.system.states) > MOST_SWEPT:
        return None
    analysis = along_delay(draft, featured(draft)[0], parameters[0])
    if isinstance(analysis, str):
        return None
    caption = f"The real part of its rightmost root as {names.display(parameters[0])} grows."
    return FigureBlock(delay_figure(analysis, progress=draft.check_cancelled), caption)


def _diagram(draft: Draft) -> FigureBlock | None:
    search = draft.known(hopf_points)
    if search is None or search.diagram is None or not search.diagram.branches:
        return None
    name = search.diagram.range.name
    figure = diagram_figure(search.diagram, current=draft.study.values[name])
    return FigureBlock(figure, f"The equilibria as {names.display(name)} varies.")


def write_reproduction(draft: Draft) -> Iterator[Block]:
    """The version, exact values and tolerances from which the report can be made again."""
    study, model = draft.study, draft.study.model
    digest = hashlib.sha256(to_text(model.equations).encode()).hexdigest()[:16]
    scenario = f", starting from its scenario “{study.scenario}”" if study.scenario else ""
    yield say(
        f"EcoSim {VERSION} derived this report from the model “{model.name}”{scenario}. The same "
        "version gives it again from the same equations and these values, which are exact."
    )
    yield from _values("Parameters", study.values)
    yield from _values("Initial values", study.initial)
    rows = [
        ("Version of EcoSim", VERSION),
        ("Fingerprint of the equations (SHA-256)", digest),
        ("Duration of the run", f"{study.t_end!r} {model.time_unit}".strip()),
        ("Relative tolerance of the run", f"{DEFAULT_RTOL:g}"),
        ("Closed forms agree with the equilibria to", f"{AGREES:g}, relative"),
        ("Significant figures shown", str(FIGURES)),
        ("Size budget of one formula", f"{LONGEST} symbols and operations"),
    ]
    if study.economics:
        rows.append(("Discount rate", repr(study.discount_rate)))
        for control in study.economics.controls:
            bounds = f"{control.low!r} to {control.high!r}"
            rows.append((f"Bounds of {names.display(control.name)}", bounds))
    yield grid("Settings and tolerances", ("Setting", "Value"), [*rows, *draft.settings])


def _values(title: str, values: Mapping[str, float]) -> Iterator[Block]:
    texts = [f"{name} = {repr(float(value)).removesuffix('.0')}" for name, value in values.items()]
    for start in range(0, len(texts), VALUES_A_PARAGRAPH):
        yield say(f"{title}: {', '.join(texts[start : start + VALUES_A_PARAGRAPH])}.")
