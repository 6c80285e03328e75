"""The report's section on the direction and stability of Hopf bifurcations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.branches.results import Diagram, SpecialPoint
from ecosim_core.analyses.critical_delays.section import along_delay
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.diagram.tables import hopf_in_words, hopf_table
from ecosim_core.analyses.equilibria.featured import featured, found_equilibria
from ecosim_core.dynamics.delays.critical_delays import delay_parameters
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import DelayAnalysis
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model import names
from ecosim_core.model.features import Feature
from ecosim_core.model.study import ranges_of
from ecosim_core.model.system import symbols_in
from ecosim_core.model.wording import series
from ecosim_core.typesetting.document import Block, Math
from ecosim_core.typesetting.draft import Draft, shared
from ecosim_core.typesetting.prose import (
    coordinates,
    formula,
    grid,
    number,
    say,
    sentence,
    show,
    transposed,
)

MOST_POINTS = 4
MOST_VARIED = 3  # parameters along which branches are followed, until one has a Hopf point
MOST_CONTINUED = 8  # states; the branches of a larger model are too many to follow unasked
MOST_BRANCHES = 16  # equilibria at the current values; each costs about 0.05 s a parameter

_SYMBOLS = {
    "l₁": Math(r"\ell_{1}", "l₁"),
    "μ₂": Math(r"\mu_{2}", "μ₂"),
    "β₂": Math(r"\beta_{2}", "β₂"),
    "T₂": Math("T_{2}", "T₂"),
}
_NORMAL_FORM = formula(
    *(r"\frac{dz}{dt}", "dz/dt"),
    *(r"= \mathrm{i}\omega z", "= iωz"),
    *(r"+ C_{1}(0)\,z\,|z|^{2}", "+ C₁(0) z |z|²"),
)
_CUBIC = (
    formula(
        *(r"C_{1}(0)", "C₁(0)"),
        *(r"= \frac{1}{2}\,p\,[f_{3}(\phi, \phi, \bar{\phi})", "= ½ p [f₃(φ, φ, φ̄)"),
        *(r"+ f_{2}(\bar{\phi}, h_{20})", "+ f₂(φ̄, h₂₀)"),
        *(r"+ 2 f_{2}(\phi, h_{11})]", "+ 2 f₂(φ, h₁₁)]"),
    ),
    formula(
        *(r"h_{20}(s)", "h₂₀(s)"),
        r"= \mathrm{e}^{2\mathrm{i}\omega s}\,\Delta(2\mathrm{i}\omega)^{-1} f_{2}(\phi, \phi)",
        "= exp(2iωs) Δ(2iω)⁻¹ f₂(φ, φ)",
    ),
    formula(r"h_{11}", "h₁₁", r"= \Delta(0)^{-1} f_{2}(\phi, \bar{\phi})", "= Δ(0)⁻¹ f₂(φ, φ̄)"),
)
_RE, _IM = r"\mathrm{Re}\,", r"\mathrm{Im}\,"
_HASSARD = (
    formula(
        r"\mu_{2}", "μ₂", rf"= -\frac{{{_RE}C_{{1}}(0)}}{{{_RE}\lambda'}}", "= −Re C₁(0)/Re λ′"
    ),
    formula(r"\beta_{2}", "β₂", rf"= 2\,{_RE}C_{{1}}(0)", "= 2 Re C₁(0)"),
    formula(
        *(r"T_{2}", "T₂"),
        rf"= -\frac{{{_IM}C_{{1}}(0) + \mu_{{2}}\,{_IM}\lambda'}}{{\omega}}",
        "= −(Im C₁(0) + μ₂ Im λ′)/ω",
    ),
)


class HopfSearch(NamedTuple):
    """The Hopf points that a report examines."""

    points: list[SpecialPoint]
    words: str  # on where they were sought
    diagram: Diagram | None = None  # that holds them, or else the first that was searched


def write(draft: Draft) -> Iterator[Block]:
    """The normal form, and its coefficients at each Hopf point that is found."""
    if Feature.FORCING in draft.study.features:
        yield say("The rates depend on time, so there is no equilibrium to bifurcate.")
        return
    if len(draft.system.states) == 1 and not draft.system.delays:
        yield say("One state without delay cannot oscillate, so there is no Hopf bifurcation.")
        return
    points, searched, _ = hopf_points(draft)
    yield say(searched)
    if not points:
        return
    yield say(
        "Near a Hopf point the oscillation has a complex amplitude that obeys the normal form "
        "below. The symbols of this section are the customary ones, and not the model's."
    )
    yield show(_NORMAL_FORM)
    yield sentence(
        "Let {} be the characteristic matrix, with null vectors {} and {} at the critical root, "
        "scaled so that {}, and let {}. With {} and {} the exact second and third derivatives of "
        "the rates,",
        *formula(r"\Delta(\lambda)", "Δ(λ)", "p", "p", "q", "q"),
        Math(r"p\,\Delta'(\mathrm{i}\omega)\,q = 1", "p Δ′(iω) q = 1"),
        Math(r"\phi(s) = \mathrm{e}^{\mathrm{i}\omega s} q", "φ(s) = exp(iωs) q"),
        *formula("f_{2}", "f₂", "f_{3}", "f₃"),
    )
    yield show(*_CUBIC)
    yield say(
        "Three numbers follow (Hassard, Kazarinoff and Wan, “Theory and Applications of Hopf "
        "Bifurcation”), in which ",
        Math(r"\lambda'", "λ′"),
        " is the derivative of the critical root in the parameter:",
    )
    yield show(*_HASSARD)
    yield say(
        "Cycles exist above the critical value if μ₂ is positive, and below it if μ₂ is negative. "
        "They attract within the centre manifold if β₂ is negative. Their period grows with their "
        "size if T₂ is positive."
    )
    table = hopf_table(draft.study, points)
    rows = [list(row[:-1]) for row in table.rows]
    head = [table.columns[0], *(_SYMBOLS.get(column, column) for column in table.columns[1:-1])]
    yield from transposed(grid("The coefficients at each Hopf point", head, rows))
    yield say("The first Lyapunov coefficient ", _SYMBOLS["l₁"], table.note.removeprefix("l₁"))
    for point in points:
        yield say(f"{hopf_in_words(point)} The equilibrium there is {coordinates(point.state)}.")


@shared
def hopf_points(draft: Draft) -> HopfSearch:
    """The Hopf points at the critical delays, or else along the first few parameters."""
    for parameter in delay_parameters(draft.system)[:MOST_VARIED]:
        analyses = [along_delay(draft, equilibrium, parameter) for equilibrium in featured(draft)]
        points = [
            p for a in analyses if not isinstance(a, str) for p in _at_critical_delays(draft, a)
        ]
        if points:
            words = f"Small cycles can be born where {names.display(parameter)} is critical."
            return HopfSearch(points[:MOST_POINTS], words)
    states = len(draft.system.states)
    if states > MOST_CONTINUED or len(found_equilibria(draft).equilibria) > MOST_BRANCHES:
        return HopfSearch(
            [],
            "This model has too many states or equilibria for a report to follow their branches. "
            "A bifurcation diagram finds its Hopf points and their coefficients.",
        )
    return _along_branches(draft)


def _at_critical_delays(draft: Draft, analysis: DelayAnalysis) -> list[SpecialPoint]:
    changes = {end for stretch in analysis.stable for end in stretch}
    crossings = [c for c in analysis.crossings if c.delay in changes] or analysis.crossings[:1]
    state, name, points = np.array(list(analysis.state.values())), analysis.parameter, []
    for crossing in crossings[:MOST_POINTS]:
        study = draft.study.with_values({name: crossing.delay})
        hopf = hopf_point(study, state, crossing.omega, name, progress=draft.check_cancelled)
        points.append(SpecialPoint("hopf", {name: crossing.delay}, analysis.state, hopf))
    return points


def _along_branches(draft: Draft) -> HopfSearch:
    """Along the first parameters of the model, over the ranges of their sliders."""
    system = draft.system
    used = symbols_in([*system.rates, *system.delays, *(s.level for s in system.switches)])
    named = {symbol.name for symbol in used}
    varied = [p for p in draft.study.parameters if p.name in named and p.low < p.high][:MOST_VARIED]
    tried, caveats, first = [], [], None
    for count, parameter in enumerate(varied):
        draft.progress(count / len(varied))
        stretch = f"{parameter.symbol} from {number(parameter.low)} to {number(parameter.high)}"
        try:
            span = ranges_of(draft.study, {parameter.name: (parameter.low, parameter.high)})[0]
            found = diagram(draft.study, span, progress=draft.check_cancelled)
        except (ComputationError, InputError) as error:
            caveats.append(f"The branches could not be followed for {stretch}. {error}")
            continue
        first = first or found
        if points := [point for point in found.points if point.hopf]:
            draft.settings.append(("Hopf points sought for", stretch))
            points.sort(key=lambda point: abs(point.parameters[parameter.name] - parameter.value))
            count_text = "one Hopf point" if len(points) == 1 else f"{len(points)} Hopf points"
            nearest = f" The nearest {MOST_POINTS} are examined." * (len(points) > MOST_POINTS)
            words = f"Following the equilibria for {stretch} finds {count_text}.{nearest}"
            return HopfSearch(points[:MOST_POINTS], " ".join([words, *found.warnings]), found)
        tried.append(stretch)
        caveats += found.warnings
    if not varied:
        return HopfSearch([], "The rates have no parameter to vary.")
    words = ""
    if tried:
        words = f"No Hopf point was found for {series(tried)}. Other values were not searched."
    return HopfSearch([], " ".join([words, *dict.fromkeys(caveats)]).strip(), first)
