"""One plain sentence on a study, and a second on what its delay does.

It says only what was computed. Stability is local, so a stable equilibrium without a species is
not called the loss of that species; what the run did is a clause of its own.
"""

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.delays.wording import delay_outlook
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.focal import focal_equilibrium
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.model import names, wording
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.model.wording import capitalised
from ecosim_core.plotting.state_axes import point_of

NEAR = 0.01  # of a state's range: closer than this cannot be told apart on a plot
SHRINKING = 0.98  # a steady cycle, sampled over two stretches, can seem to shrink this much


def verdict(equilibria: Equilibria, run: Trajectory | None = None) -> str:
    """What is stable, what the delay does, and any extinction or failure in `run`."""
    if Feature.FORCING not in equilibria.study.features:
        caveat = "" if equilibria.complete else " (the search may have missed equilibria)"
        finding = _finding(equilibria, run) + caveat
    else:
        finding = "the rates change with time, so stability is not assessed"
    sentence = "; ".join([finding, *(_mishaps(run) if run else [])])
    sentences = filter(None, [sentence, _delay_sentence(equilibria, run, sentence)])
    return " ".join(f"{capitalised(text)}." for text in sentences)


def _finding(equilibria: Equilibria, run: Trajectory | None) -> str:
    index = focal_equilibrium(equilibria, run)
    if index is None:
        return _without_isolated_equilibria(equilibria)
    study, focal = equilibria.study, equilibria.equilibria[index]
    stable = [equilibrium for equilibrium in equilibria.equilibria if equilibrium.stable]
    if len(stable) > 1:
        return _several_stable(study, stable)
    if stable:
        clause = f"{_subject(study, focal)} is stable"
        if run and not run.events and _stays_away(run, point_of(focal)):
            clause += ", though this run has not settled there"
    elif focal.stable is None:
        clause = f"{_subject(study, focal)} {_why_undecided(focal)}"
    else:
        clause = _unstable(equilibria, focal)
    return "; ".join([clause, *_context(equilibria, focal)])


def _delay_sentence(equilibria: Equilibria, run: Trajectory | None, before: str) -> str:
    """On the only coexistence equilibrium, or else the focal one. It follows `before`."""
    study, found = equilibria.study, equilibria.equilibria
    if not (found and study.model.system.delays):
        return ""
    interior = [e for e in found if _is_community(study) and _coexist(e)]
    chosen = interior[0] if len(interior) == 1 else found[focal_equilibrium(equilibria, run) or 0]
    outlook, subject = delay_outlook(study, chosen), _subject(study, chosen)
    if before.startswith(subject) and ";" not in before:
        subject = "it"
    elif len(interior) == 1:
        subject = "coexistence"
    elif subject in before and sum(_present(e) == _present(chosen) for e in found) == 1:
        subject = subject.partition(" (")[0]  # its species are enough to name it again
    return outlook and f"{subject} {outlook}"


def _without_isolated_equilibria(equilibria: Equilibria) -> str:
    if equilibria.continua:
        return f"there {_continua(equilibria)}, and no isolated one"
    claim = "there is no equilibrium" if equilibria.complete else "no equilibrium was found"
    return claim + (" at or above zero" if equilibria.study.model.nonnegative else "")


def _continua(equilibria: Equilibria, also: str = "") -> str:
    first, *others = equilibria.continua
    if not others:
        return f"is {also}a {wording.shape(first.dimension)} of equilibria ({first.description})"
    curves = all(continuum.dimension == 1 for continuum in equilibria.continua)
    return f"are {also}{len(equilibria.continua)} {'lines' if curves else 'sets'} of equilibria"


def _several_stable(study: Study, stable: list[Equilibrium]) -> str:
    opening = "the outcome depends on the start"
    if len(stable) > 2 or len(study.states) > wording.MOST_LISTED:
        return f"{opening}: {len(stable)} equilibria are stable"
    if not study.model.nonnegative or all(map(_coexist, stable)):
        what = "coexistence is stable" if _is_community(study) else "there are stable equilibria"
        first, second = (wording.coordinates(equilibrium.state) for equilibrium in stable)
        return f"{opening}: {what} at {first} and at {second}"
    first, second = (_subject(study, equilibrium) for equilibrium in stable)
    return f"{opening}: {first} is stable, and so is {second}"


def _why_undecided(equilibrium: Equilibrium) -> str:
    if equilibrium.kind == "non-smooth":
        return "lies where the rates are not smooth, so its stability is undecided"
    return "is borderline (non-hyperbolic): its roots cannot tell whether it is stable"


def _unstable(equilibria: Equilibria, focal: Equilibrium) -> str:
    study, found = equilibria.study, equilibria.equilibria
    peers = [e for e in found if not study.model.nonnegative or _coexist(e)]
    if len(found) > 1 and len(peers) != 1 and all(e.stable is False for e in found):
        which = "isolated equilibria" if equilibria.continua else "equilibria"
        return f"{'both' if len(found) == 2 else f'all {len(found)}'} {which} are unstable"
    spirals = focal.roots and focal.roots[0].real > 0 and focal.roots[0].imag != 0
    how = ": small disturbances oscillate and grow" if spirals else ""
    return f"{_subject(study, focal)} is unstable{how}"


def _context(equilibria: Equilibria, focal: Equilibrium) -> list[str]:
    """What else a reader needs when the focal equilibrium is not one of coexistence."""
    community = _is_community(equilibria.study)
    if community and _coexist(focal):
        return []
    if equilibria.continua:
        return [f"there {_continua(equilibria, 'also ')}"]
    if not community:
        return []
    interior = [equilibrium for equilibrium in equilibria.equilibria if _coexist(equilibrium)]
    if not interior:
        if equilibria.complete:
            return ["there is no coexistence equilibrium"]
        return ["no coexistence equilibrium was found"]
    if any(equilibrium.stable is None for equilibrium in interior):
        return ["the stability of coexistence is undecided"]
    if len(interior) == 1:
        return [f"{_subject(equilibria.study, interior[0])} is unstable"]
    return [f"the {len(interior)} coexistence equilibria are unstable"]


def _subject(study: Study, equilibrium: Equilibrium) -> str:
    """The equilibrium as the subject of a clause."""
    state, present = equilibrium.state, _present(equilibrium)
    if study.model.nonnegative and not present:
        return {1: "extinction", 2: "extinction of both species"}.get(
            len(state), "extinction of all species"
        )
    if not _is_community(study):
        return f"the equilibrium at {wording.coordinates(state)}"
    if not _coexist(equilibrium):
        absent = wording.listing([name for name in state if name not in present])
        left = wording.coordinates({name: state[name] for name in present})
        return f"the equilibrium without {absent} ({left})"
    if len(state) > wording.MOST_LISTED:
        return f"coexistence of all {len(state)} species"
    return f"coexistence at {wording.coordinates(state)}"


def _mishaps(run: Trajectory) -> list[str]:
    """A clause for each kind of event in the run."""
    clauses = []
    for kind, one, many in (
        ("extinction", "dies out", "die out"),
        ("zero-crossing", "goes negative", "go negative"),
    ):
        times = {e.state: e.time for e in reversed(run.events) if e.kind == kind and e.state}
        if times:
            who = wording.listing([name for name in run.study.state_names if name in times])
            what = f"{one} near" if len(times) == 1 else f"{many} by"
            clauses.append(f"{who} {what} t = {wording.number(max(times.values()))}")
    if stop := run.stop:
        who = names.display(stop.state) if stop.state else "a state"
        what = {
            "blow-up": f"{who} blows up",
            "chatter": "a switch chatters",
            "undefined": "the rates become undefined",
        }.get(stop.kind, "the solver has to stop")
        clauses.append(f"{what} near t = {wording.number(stop.time)}")
    return [f"in this run {' and '.join(clauses)}"] if clauses else []


def _stays_away(run: Trajectory, point: Floats) -> bool:
    """Whether the run ends visibly far from `point`, and is getting no closer."""
    scale = np.maximum(np.abs(point), np.abs(run.values).max(axis=1))
    scale[scale == 0] = 1
    half, last = np.searchsorted(run.t, run.t[-1] * np.array([0.5, 0.75]))
    if half == last:
        return False
    distance = np.abs(run.values[:, half:] / scale[:, None] - (point / scale)[:, None]).max(axis=0)
    before, after = distance[: last - half].max(), distance[last - half :].max()
    return bool(after > NEAR and after > SHRINKING * before)


def _is_community(study: Study) -> bool:
    return study.model.nonnegative and len(study.states) > 1


def _present(equilibrium: Equilibrium) -> list[str]:
    return [name for name, value in equilibrium.state.items() if value > 0]


def _coexist(equilibrium: Equilibrium) -> bool:
    return all(value > 0 for value in equilibrium.state.values())
