"""The steps of the self-test, in order, and the driver that takes them.

They go by the lists of workspaces and built-in models, so a new view or model is covered unasked.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZipFile

from PySide6.QtWidgets import QWidget

from ecosim_core.analyses.parameter_maps.measures import MEASURES
from ecosim_core.files.study.library import catalogue, load
from ecosim_core.lessons.lesson import open_lesson
from ecosim_core.lessons.library import catalogue as lesson_catalogue
from ecosim_core.model.observations import Observations
from ecosim_core.plotting.figure import Figure
from ecosim_gui.document.choices import DETAILS, control_names
from ecosim_gui.jobs.error_log import LOG
from ecosim_gui.plot.export import ExportJob
from ecosim_gui.self_test.checks import require, wait_until
from ecosim_gui.shell.main_window import MainWindow
from ecosim_gui.views.view import ExportableView, PlotView
from ecosim_gui.widgets.notices import MessageBar
from ecosim_gui.workspaces.bifurcations.diagram import DiagramView
from ecosim_gui.workspaces.explore.phase_plane import PhasePlaneView
from ecosim_gui.workspaces.layouts import WORKSPACES, WORKSPACES_BY_NAME, Workspace
from ecosim_gui.workspaces.report.view import ReportView

SIGNATURES = {".png": b"\x89PNG", ".svg": b"<svg", ".pdf": b"%PDF", ".csv": b","}
REPORTS = {".pdf": b"%PDF", ".html": b"<path transform=", ".tex": rb"\includegraphics"}
SHORT = 0.05  # of a model's duration: a horizon that makes the policy a small problem
SMALL_REPORT = ("model", "jacobian", "figures")
TYPED = "dx/dt = r*x*(1 - x(t - tau)/K)"
GIF_FRAMES = 4

_SCHEMAS = "http://schemas.openxmlformats.org"
_SHEETS = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"


class Driver:
    """Operates a main window, and saves pictures and exports in `folder`."""

    def __init__(self, window: MainWindow, folder: Path) -> None:
        self.window, self.folder = window, folder
        self.document = window.context.document
        self.exported: set[str] = set()

    def open(self, name_or_path: str) -> None:
        """Open a built-in model or a file, whatever is unsaved, and wait for its plots."""
        self.window.files.load(name_or_path)
        self.settle()

    def enter(self, workspace: Workspace) -> None:
        """Switch to `workspace` as a user would."""
        self.window.top_bar.switcher.setCurrentIndex(WORKSPACES.index(workspace))
        self.settle()

    def picture_and_visit(self) -> None:
        """Take a picture of the workspace, and visit its views."""
        self.picture(self.window, self.window.dock_area.workspace.name)
        self.visit_views()

    def picture(self, window: QWidget, name: str) -> None:
        """Save a screenshot once the plots are painted."""
        path = self.folder / f"{name}.png"
        wait_until(self._painted)
        require(window.grab().save(str(path)), f"{path} cannot be written")
        LOG.info("saved %s", path.name)

    def visit_views(self) -> None:
        """Require each view of the workspace to draw, and export it on its first visit."""
        study, dock_area = self.document.study, self.window.dock_area
        for view_type in dock_area.workspace.views:
            if view_type.applies_to(study):
                dock_area.bring_forward(view_type.name)
                self.settle()
                wait_until(self._painted)
                view = dock_area.views[view_type.name]
                require(view.up_to_date, f"{study.model.name}: {view.title} was not drawn")
                if view.name not in self.exported:
                    self._export(view)
        LOG.info("drew %s in %s", study.model.name, dock_area.workspace.title)

    def _export(self, view: ExportableView[Any]) -> None:
        subject = require(view.subject(), f"{view.title} has nothing to export")
        for suffix in SIGNATURES if isinstance(subject, Figure) else [".csv"]:
            path = self.folder / f"{view.name}{suffix}"
            write = partial(view.save, ExportJob(subject, path))
            self.save(write, path, SIGNATURES[suffix], view.message)
        self.exported.add(view.name)

    def save(self, write: Callable[[], None], path: Path, mark: bytes, bar: MessageBar) -> None:
        """Require `write` to make a file at `path` that contains `mark`. If not, `bar` says why."""
        path.unlink(missing_ok=True)
        write()
        self.settle()
        require(path.exists(), f"{path.name} was not written. {bar.text}")
        require(mark in path.read_bytes(), f"{path.name} is not such a file")
        LOG.info("saved %s", path.name)

    def _painted(self) -> bool:
        plots = [view for view in self.window.dock_area.every_view if isinstance(view, PlotView)]
        return all(plot.canvas.finished for plot in plots if plot.on_show)

    def settle(self) -> None:
        """Wait for all work, and require that nothing failed."""
        window = self.window
        wait_until(lambda: not (window.context.jobs.busy() or window.context.long_jobs.pending()))
        for bar in (window.message, window.panels.model.message):
            require(not bar.text, bar.text)
        for view in window.dock_area.every_view:
            require(view.up_to_date or not view.on_show, f"{view.title}: {view.message.text}")


def take_every_step(window: MainWindow, folder: Path) -> None:
    """Visit every view and built-in model, and then every kind of file."""
    driver = Driver(window, folder)
    driver.settle()
    spaces = WORKSPACES_BY_NAME
    explore, bifurcations, harvest = (spaces[n] for n in ("explore", "bifurcations", "harvest"))
    keep_small(driver)
    driver.enter(explore)
    driver.picture_and_visit()
    present(driver, driver.folder / "run.gif")
    driver.enter(bifurcations)
    click_a_cycle(driver)
    driver.picture_and_visit()
    finish_bifurcations(driver)
    driver.enter(explore)
    for entry in catalogue():
        driver.open(entry.name)
        formulas = window.panels.model.equations.formulas
        typeset = bool(formulas) and all(formula.svg for formula in formulas)
        require(typeset, f"the equations of {entry.name} were not typeset")
        driver.visit_views()
        study = driver.document.study
        if harvest.name not in window.dock_area.bars and len(control_names(study)) > 1:
            driver.document.set_plan("self-test", horizon=study.t_end * SHORT)
            driver.enter(harvest)
            driver.picture_and_visit()
            driver.enter(explore)
    fit(driver, spaces["fit"])
    report(driver, spaces["report"])
    driver.enter(explore)
    missed = {view.name for space in WORKSPACES for view in space.views} - driver.exported
    require(not missed, f"no model has anything to show in {', '.join(sorted(missed))}")
    type_a_model(driver)
    save_and_reopen(driver, driver.folder / "typed.toml")
    export_and_import(driver, driver.folder / "typed.ode")
    export_script(driver, driver.folder / "typed.py")
    build_a_model(driver)
    take_a_lesson(driver)
    read_the_help(driver)


def keep_small(driver: Driver) -> None:
    """Choose the coarsest grids, and the lowest quarter of the first range."""
    snapshot = driver.document.snapshot
    first = snapshot.sweep.parameters(snapshot.study)[0]
    ends = ((first.name, (first.low, first.low + (first.high - first.low) / 4)),)
    least = DETAILS[0]
    driver.document.change_sweep("self-test", ends=ends, map_detail=least, orbit_detail=least)


def click_a_cycle(driver: Driver) -> None:
    """Click a stable cycle in the diagram, so that the views of cycles have one to show."""
    view, document = driver.window.dock_area.views[DiagramView.name], driver.document
    assert isinstance(view, DiagramView)
    found = require(view.job.found, "there is no diagram")
    stable = [c for branch in found.cycle_branches for c in branch.cycles if c.stable]
    require(stable, "the diagram has no stable cycle")
    cycle, state = stable[len(stable) // 2], document.study.state_names[0]
    view.canvas.clicked.emit(cycle.parameters[found.range.name], cycle.max[state])
    driver.settle()
    require(document.snapshot.cycle is not None, "a click on a cycle did not lead to it")


def finish_bifurcations(driver: Driver) -> None:
    """Draw what no view shows at first: the other measures, and the basins."""
    dock_area = driver.window.dock_area
    dock_area.bring_forward("heat-map")
    for measure in MEASURES:
        driver.document.change_sweep("self-test", measure=measure)
        driver.settle()
        LOG.info("drew a map of %s", measure)
    dock_area.bring_forward(PhasePlaneView.name)
    plane = dock_area.views[PhasePlaneView.name]
    assert isinstance(plane, PhasePlaneView)
    plane.basins.action.setChecked(True)
    driver.settle()
    require(plane.basins.job.finished, f"no basins were drawn. {plane.message.text}")
    plane.basins.action.setChecked(False)
    LOG.info("drew the basins of attraction")


def fit(driver: Driver, workspace: Workspace) -> None:
    """Import the example's own counts from a CSV file and from a workbook, and fit them."""
    window, document = driver.window, driver.document
    data_import = window.commands.data
    driver.open(data_import.example())
    shipped = document.study.data
    assert shipped is not None
    for path in write_samples(shipped, driver.folder):
        before = document.study.data
        window.files.open(str(path))
        driver.settle()
        dialog = require(data_import.dialog, f"{path.name} was not previewed")
        driver.picture(dialog, "data-preview")
        dialog.use.click()
        read = document.study.data
        same = read and all((read.values[x] == v).all() for x, v in shipped.values.items())
        require(same and read is not before, f"{path.name} was misread")
        LOG.info("read %s", path.name)
    driver.enter(workspace)
    driver.picture_and_visit()


def report(driver: Driver, workspace: Workspace) -> None:
    """Export a few sections, on the model that has conditions and the fewest claims to check."""
    window = driver.window
    stated = {entry.name: load(entry.name).model.statements for entry in catalogue()}
    fit = [name for name, its in stated.items() if its.claims and its.conditions]
    driver.open(min(fit, key=lambda name: len(stated[name].claims)))
    window.dock_area.switch_to(workspace)
    view = window.dock_area.views[ReportView.name]
    assert isinstance(view, ReportView)
    for name, section in view.sections.items():
        section.setChecked(name in SMALL_REPORT)
    driver.settle()
    require(view.paper.strips, f"no report was typeset. {view.message.text}")
    require(not view.message.text, view.message.text)
    for suffix, signature in REPORTS.items():
        path = driver.folder / f"report{suffix}"
        driver.save(partial(view.write, path), path, signature, view.message)
    driver.exported.add(view.name)
    driver.picture_and_visit()


def type_a_model(driver: Driver) -> None:
    """Type a delayed model into a blank study."""
    window, document = driver.window, driver.document
    window.files.new()
    driver.settle()
    editor = require(window.panels.model.editor, "the editor did not open")
    editor.equations.text.selectAll()
    editor.equations.text.insertPlainText(TYPED)
    wait_until(lambda: not document.draft or editor.equations.revert_button.isVisible())
    require(any(document.study.delays), f"no edit was made. {editor.equations.message.text()}")
    driver.settle()
    driver.picture(driver.window, "editor")


def save_and_reopen(driver: Driver, path: Path) -> None:
    """Save the study with a pinned run, and open it again."""
    window, document = driver.window, driver.document
    document.set_study(document.study.with_values(tau=0.75), "self-test")
    window.commands.pin.trigger()
    driver.settle()
    window.files.write(path)
    _reopen(driver, path)
    require(len(document.snapshot.pinned) == 1, f"{path.name} has lost its pinned run")


def export_and_import(driver: Driver, path: Path) -> None:
    """Export the study for XPPAUT, and import that file."""
    driver.window.commands.exports.write_ode(path)
    _reopen(driver, path)


def export_script(driver: Driver, path: Path) -> None:
    """Export a Python script."""
    write = partial(driver.window.commands.exports.write_script, path)
    driver.save(write, path, b"eco.simulate(", driver.window.message)


def build_a_model(driver: Driver) -> None:
    """Build the builder's first design, and draw it."""
    window, before = driver.window, driver.document.study
    window.commands.build.trigger()
    driver.settle()
    builder = require(window.commands.builder, "the builder did not open")
    driver.picture(builder, "builder")
    builder.build_button.click()
    driver.settle()
    driver.settle()  # the model is handed over once the dialog has closed
    built = driver.document.study is not before
    require(built, f"no model was built. {builder.message.text}")
    driver.visit_views()


def _reopen(driver: Driver, path: Path) -> None:
    before = driver.document.study
    driver.settle()
    driver.open(str(path))
    after = driver.document.study
    same = (after.values, after.initial) == (before.values, before.initial)
    require(same and after.model is not before.model, f"{path.name} is another study")
    LOG.info("saved %s and opened it again", path.name)


def present(driver: Driver, path: Path) -> None:
    """Enter presentation mode, and record a GIF."""
    presenter = driver.window.commands.presenter
    presenter.present.trigger()
    driver.settle()
    presentation = require(presenter.presentation, "presentation mode did not open")
    presentation.player.seek(0.5)
    plots = presentation.plots.values()
    wait_until(lambda: all(plot.up_to_date and plot.canvas.finished for plot in plots))
    driver.picture(presentation, "presentation")
    record = partial(presentation.bar.recorder.record, path, GIF_FRAMES)
    driver.save(record, path, b"GIF89a", presentation.message)
    presentation.close()
    driver.settle()


def take_a_lesson(driver: Driver) -> None:
    """Read every lesson, and take the first step of the first."""
    lessons = [open_lesson(path) for path in lesson_catalogue()]
    runner = driver.window.commands.help.lesson_runner
    driver.open(lessons[0].steps[0].setup.study.model.name)  # nothing to save now
    runner.open(lessons[0].path)
    driver.settle()
    require(runner.lesson is not None, "the lesson did not open")
    runner.panel.choices.rows[0].choose()
    runner.panel.onward.click()
    driver.settle()
    checked = "✓" in runner.panel.evidence.text() and not runner.panel.message.text
    require(checked, f"the lesson's answer was not borne out. {runner.panel.message.text}")
    driver.picture(driver.window, "lesson")
    runner.end()


def read_the_help(driver: Driver) -> None:
    """Open the guide and the glossary."""
    menu = driver.window.commands.help
    for name, reference in (("guide", menu.guide), ("glossary", menu.glossary)):
        reference.present()
        require(reference.page.toPlainText(), f"the {name} is empty")
        driver.picture(reference, name)
        reference.close()


def write_samples(data: Observations, folder: Path) -> tuple[Path, Path]:
    """Write a workbook, and a CSV file with semicolons and decimal commas in code page 1252."""
    headers = ["Time (années)", *data.values]
    columns = (data.t, *data.values.values())
    rows = [[repr(float(cell)) for cell in row] for row in zip(*columns, strict=True)]
    text, workbook = folder / "counts.csv", folder / "counts.xlsx"
    lines = "\r\n".join(";".join(row) for row in (headers, *rows))
    text.write_bytes(lines.replace(".", ",").encode("cp1252"))
    cells = [
        [f'<c t="inlineStr"><is><t>{escape(header)}</t></is></c>' for header in headers],
        *([f"<c><v>{cell}</v></c>" for cell in row] for row in rows),
    ]
    sheet = "".join(f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate(cells, 1))
    parts = {
        "_rels/.rels": _relation("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _relation("worksheet", "worksheets/sheet1.xml"),
        "xl/workbook.xml": f'<workbook xmlns="{_SHEETS}" xmlns:r="{_RELATIONS}"><sheets>'
        '<sheet name="Counts" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/worksheets/sheet1.xml": f'<worksheet xmlns="{_SHEETS}"><sheetData>{sheet}'
        "</sheetData></worksheet>",
    }
    with ZipFile(workbook, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return text, workbook


def _relation(kind: str, target: str) -> str:
    return (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{_RELATIONS}/{kind}" Target="{target}"/></Relationships>'
    )
