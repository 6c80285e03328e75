"""The workspaces that need more than a visit."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ecosim_gui.jobs.incidents import LOG
from ecosim_gui.self_test.driver import Driver, Failure, require

if TYPE_CHECKING:
    from ecosim_gui.workspaces.layouts import Workspace

REPORTS = {".pdf": b"%PDF", ".html": b"<path transform=", ".tex": rb"\includegraphics"}
SMALL_REPORT = ("model", "jacobian", "figures")


def keep_small(driver: Driver) -> None:
    """The coarsest grids, and the lowest quarter of the first range."""
    from ecosim_gui.workspaces.bifurcations.requests import DETAILS

    snapshot = driver.window.context.document.snapshot
    first = snapshot.sweep.parameters(snapshot.study)[0]
    ends = first.low, first.low + (first.high - first.low) / 4
    _choose(driver, ends=((first.name, ends),), map_detail=DETAILS[0], orbit_detail=DETAILS[0])


def click_a_cycle(driver: Driver) -> None:
    """So that the views of cycles have one to show."""
    from ecosim_gui.workspaces.bifurcations.diagram import DiagramView

    view, document = driver.window.desk.views[DiagramView.name], driver.window.context.document
    if not isinstance(view, DiagramView) or not (found := view.job.found):
        raise Failure("there is no diagram")
    stable = [c for branch in found.cycle_branches for c in branch.cycles if c.stable]
    require(bool(stable), "the diagram has no stable cycle")
    cycle, state = stable[len(stable) // 2], document.study.state_names[0]
    view.canvas.clicked.emit(cycle.parameters[found.range.name], cycle.max[state])
    driver.settle()
    require(document.snapshot.cycle is not None, "a click on a cycle did not lead to it")


def finish_bifurcations(driver: Driver) -> None:
    """What no view shows at first: the other measures, and the basins."""
    from ecosim_core.analyses.parameter_maps.measures import MEASURES
    from ecosim_gui.workspaces.explore.phase_plane import PhasePlaneView

    desk = driver.window.desk
    desk.bring_forward("heat-map")
    for measure in MEASURES:
        _choose(driver, measure=measure)
        driver.settle()
        LOG.info("drew a map of %s", measure)
    desk.bring_forward(PhasePlaneView.name)
    plane = desk.views[PhasePlaneView.name]
    if isinstance(plane, PhasePlaneView):
        plane.basins.action.setChecked(True)
        driver.settle()
        require(plane.basins.job.finished, f"no basins were drawn. {plane.message.text}")
        plane.basins.action.setChecked(False)
        LOG.info("drew the basins of attraction")


def fit(driver: Driver, workspace: "Workspace") -> None:
    """The example's own counts, brought again from a CSV file and from a workbook."""
    from ecosim_gui.workspaces.fit.samples import write_samples

    window, document = driver.window, driver.window.context.document
    intake = window.commands.data
    window.files.load(intake.example())
    driver.settle()
    shipped = document.study.data
    assert shipped is not None
    for path in write_samples(shipped, driver.folder):
        before = document.study.data
        window.files.open(str(path))
        driver.settle()
        if intake.dialog is None:
            raise Failure(f"{path.name} was not previewed")
        driver.picture(intake.dialog, "data-preview")
        intake.dialog.use.click()
        read = document.study.data
        same = read and all((read.values[x] == v).all() for x, v in shipped.values.items())
        require(bool(same) and read is not before, f"{path.name} was misread")
        LOG.info("read %s", path.name)
    driver.enter(workspace)
    driver.picture_and_visit()


def report(driver: Driver, workspace: "Workspace") -> None:
    """A few sections, on the model that has conditions and the fewest claims to check."""
    from ecosim_core.files.study.library import catalogue, load
    from ecosim_gui.workspaces.report.view import ReportView

    window = driver.window
    stated = {entry.name: load(entry.name).model.statements for entry in catalogue()}
    fit = [name for name, its in stated.items() if its.claims and its.conditions]
    window.files.load(min(fit, key=lambda name: len(stated[name].claims)))
    driver.settle()
    window.desk.switch_to(workspace)
    view = window.desk.views[ReportView.name]
    assert isinstance(view, ReportView)
    for name, section in view.sections.items():
        section.setChecked(name in SMALL_REPORT)
    driver.settle()
    require(bool(view.paper.strips), f"no report was typeset. {view.message.text}")
    require(not view.message.text, view.message.text)
    for suffix, signature in REPORTS.items():
        driver.save(view, view.write, driver.folder / f"report{suffix}", signature)
    driver.exported.add(view.name)
    driver.picture_and_visit()


def _choose(driver: Driver, **choices: Any) -> None:
    document = driver.window.context.document
    document.set_sweep(replace(document.snapshot.sweep, **choices), "self-test")
