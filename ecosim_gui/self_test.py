"""`ecosim --self-test`: drives the real window through every view, export and kind of file.

It goes by the lists of workspaces and built-in models, so a new view or model is covered unasked.
"""

import logging
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from ecosim_gui.incidents import LOG
from ecosim_gui.launch import Launcher

if TYPE_CHECKING:
    from ecosim_gui.main_window import MainWindow
    from ecosim_gui.views.view import ExportableView
    from ecosim_gui.workspaces import Workspace

PATIENCE_SECONDS = 180  # for one step: the first launch on a slow, busy machine
SHORT = 0.05  # of a model's duration: a horizon that makes the policy a small problem
SIGNATURES = {".png": b"\x89PNG", ".svg": b"<svg", ".pdf": b"%PDF", ".csv": b","}
REPORTS = {".pdf": b"%PDF", ".html": b"<path transform=", ".tex": rb"\includegraphics"}
SMALL_REPORT = ("model", "jacobian", "figures")
GIF_FRAMES = 4
TYPED = "dx/dt = r*x*(1 - x(t - tau)/K)"


class _Failure(Exception):
    """Something that the self-test tried did not work."""


def self_test(launcher: Launcher, folder: Path) -> int:
    """The exit status. What was done is printed, and logged in `folder`."""
    errors = _ErrorCounter(logging.ERROR)
    console = logging.StreamHandler(sys.stdout)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False  # or a library that sets up logging would print each line again
    LOG.addHandler(errors)
    LOG.addHandler(console)
    try:
        _wait_until(lambda: bool(launcher.main_window or launcher.problem))
        _require(launcher.main_window is not None, launcher.problem)
        if launcher.main_window:
            folder.mkdir(parents=True, exist_ok=True)
            _Tour(launcher.main_window, folder).take()
    except (_Failure, OSError) as failure:
        LOG.error("failed: %s", failure)
    except Exception:
        LOG.exception("failed")
    if launcher.main_window:
        launcher.main_window.files.close_anyway()
    QApplication.closeAllWindows()
    LOG.info("The self-test %s.", "failed" if errors.count else "passed")
    return 1 if errors.count else 0


class _ErrorCounter(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


class _Tour:
    def __init__(self, window: "MainWindow", folder: Path) -> None:
        self._window, self._folder = window, folder
        self._exported: set[str] = set()

    def take(self) -> None:
        from ecosim_core.formats.library import catalogue
        from ecosim_gui.plan import control_names
        from ecosim_gui.workspaces import WORKSPACES

        window = self._window
        spaces = {workspace.name: workspace for workspace in WORKSPACES}
        explore, bifurcations, harvest = (spaces[n] for n in ("explore", "bifurcations", "harvest"))
        self._keep_small()
        self._enter(explore)
        self._picture_and_visit()
        self._present(self._folder / "run.gif")
        self._enter(bifurcations)
        self._click_a_cycle()
        self._picture_and_visit()
        self._finish_bifurcations()
        self._enter(explore)
        for entry in catalogue():
            window.files.load(entry.name)
            self._settle()
            formulas = window.model_panel.equations.formulas
            typeset = bool(formulas) and all(formula.svg for formula in formulas)
            _require(typeset, f"the equations of {entry.name} were not typeset")
            self._visit_views()
            study = window.context.document.study
            if harvest.name not in window.desk.strips and len(control_names(study)) > 1:
                window.context.document.set_plan("self-test", horizon=study.t_end * SHORT)
                self._enter(harvest)
                self._picture_and_visit()
                self._enter(explore)
        self._fit(spaces["fit"])
        self._report(spaces["report"])
        self._enter(explore)
        missed = {view.name for space in WORKSPACES for view in space.views} - self._exported
        _require(not missed, f"no model has anything to show in {', '.join(sorted(missed))}")
        self._type_a_model()
        self._save_and_reopen(self._folder / "typed.toml")
        self._export_and_import(self._folder / "typed.ode")
        self._export_script(self._folder / "typed.py")
        self._build_a_model()
        self._take_a_lesson()
        self._read_the_help()

    def _present(self, path: Path) -> None:
        classroom = self._window.commands.classroom
        classroom.present.trigger()
        self._settle()
        if (stage := classroom.presentation) is None:
            raise _Failure("presentation mode did not open")
        stage.player.seek(0.5)
        plots = stage.plots.values()
        _wait_until(lambda: all(plot.up_to_date and plot.canvas.finished for plot in plots))
        self._picture(stage, "presentation")
        path.unlink(missing_ok=True)
        stage.bar.recorder.record(path, GIF_FRAMES)
        self._settle()
        _require(path.exists(), f"{path.name} was not written. {stage.message.text}")
        _require(path.read_bytes().startswith(b"GIF89a"), f"{path.name} is not such a file")
        LOG.info("saved %s", path.name)
        stage.close()
        self._settle()

    def _fit(self, workspace: "Workspace") -> None:
        """The example's own counts, brought again from a CSV file and from a workbook."""
        from ecosim_gui.fit.samples import write_samples

        window, document = self._window, self._window.context.document
        intake = window.commands.data
        window.files.load(intake.example())
        self._settle()
        shipped = document.study.data
        assert shipped is not None
        for path in write_samples(shipped, self._folder):
            before = document.study.data
            window.files.open(str(path))
            self._settle()
            if intake.dialog is None:
                raise _Failure(f"{path.name} was not previewed")
            self._picture(intake.dialog, "data-preview")
            intake.dialog.use.click()
            read = document.study.data
            same = read and all((read.values[x] == v).all() for x, v in shipped.values.items())
            _require(bool(same) and read is not before, f"{path.name} was misread")
            LOG.info("read %s", path.name)
        self._enter(workspace)
        self._picture_and_visit()

    def _report(self, workspace: "Workspace") -> None:
        """A few sections, on the model that has conditions and the fewest claims to check."""
        from ecosim_core.formats.library import catalogue, load
        from ecosim_gui.report.view import ReportView

        window = self._window
        stated = {entry.name: load(entry.name).model.statements for entry in catalogue()}
        fit = [name for name, its in stated.items() if its.claims and its.conditions]
        window.files.load(min(fit, key=lambda name: len(stated[name].claims)))
        self._settle()
        window.desk.switch_to(workspace)
        view = window.desk.views[ReportView.name]
        assert isinstance(view, ReportView)
        for name, section in view.sections.items():
            section.setChecked(name in SMALL_REPORT)
        self._settle()
        _require(bool(view.paper.strips), f"no report was typeset. {view.message.text}")
        _require(not view.message.text, view.message.text)
        for suffix, signature in REPORTS.items():
            self._save(view, view.write, self._folder / f"report{suffix}", signature)
        self._exported.add(view.name)
        self._picture_and_visit()

    def _type_a_model(self) -> None:
        window, document = self._window, self._window.context.document
        window.files.new()
        self._settle()
        if (editor := window.model_panel.editor) is None:
            raise _Failure("the editor did not open")
        editor.equations.text.selectAll()
        editor.equations.text.insertPlainText(TYPED)
        _wait_until(lambda: not document.draft or editor.equations.revert_button.isVisible())
        _require(any(document.study.delays), f"no edit was made. {editor.equations.message.text()}")
        self._settle()
        self._picture(self._window, "editor")

    def _save_and_reopen(self, path: Path) -> None:
        window, document = self._window, self._window.context.document
        document.set_study(document.study.with_values(tau=0.75), "self-test")
        window.commands.pin.trigger()
        self._settle()
        window.files.write(path)
        self._reopen(path)
        _require(len(document.snapshot.pinned) == 1, f"{path.name} has lost its pinned run")

    def _export_and_import(self, path: Path) -> None:
        self._window.commands.exports.write_ode(path)
        self._reopen(path)

    def _reopen(self, path: Path) -> None:
        window, before = self._window, self._window.context.document.study
        self._settle()
        window.files.load(str(path))
        self._settle()
        after = window.context.document.study
        same = (after.values, after.initial) == (before.values, before.initial)
        _require(same and after.model is not before.model, f"{path.name} is another study")
        LOG.info("saved %s and opened it again", path.name)

    def _export_script(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        self._window.commands.exports.write_script(path)
        self._settle()
        _require(b"eco.simulate(" in path.read_bytes(), f"{path.name} simulates nothing")
        LOG.info("saved %s", path.name)

    def _build_a_model(self) -> None:
        window, before = self._window, self._window.context.document.study
        window.commands.build.trigger()
        self._settle()
        if (builder := window.commands.builder) is None:
            raise _Failure("the builder did not open")
        self._picture(builder, "builder")
        builder.build_button.click()
        self._settle()
        self._settle()  # the model is handed over once the dialog has closed
        built = window.context.document.study is not before
        _require(built, f"no model was built. {builder.message.text}")
        self._visit_views()

    def _take_a_lesson(self) -> None:
        """The first step of the first, once every one has been read."""
        from ecosim_core.lessons.library import catalogue
        from ecosim_core.lessons.reading import open_lesson

        lessons = [open_lesson(path) for path in catalogue()]
        tutor = self._window.commands.help.tutor
        self._window.files.load(lessons[0].steps[0].setup.study.model.name)  # nothing to save now
        self._settle()
        tutor.open(lessons[0].path)
        self._settle()
        _require(tutor.lesson is not None, "the lesson did not open")
        tutor.panel.choices.rows[0].choose()
        tutor.panel.onward.click()
        self._settle()
        checked = "✓" in tutor.panel.evidence.text() and not tutor.panel.message.text
        _require(checked, f"the lesson's answer was not borne out. {tutor.panel.message.text}")
        self._picture(self._window, "lesson")
        tutor.end()

    def _read_the_help(self) -> None:
        menu = self._window.commands.help
        for name, reference in (("guide", menu.guide), ("glossary", menu.glossary)):
            reference.present()
            _require(bool(reference.page.toPlainText()), f"the {name} is empty")
            self._picture(reference, name)
            reference.close()

    def _enter(self, workspace: "Workspace") -> None:
        from ecosim_gui.workspaces import WORKSPACES

        self._window.top_bar.switcher.setCurrentIndex(WORKSPACES.index(workspace))
        self._settle()

    def _picture_and_visit(self) -> None:
        self._picture(self._window, self._window.desk.workspace.name)
        self._visit_views()

    def _picture(self, window: QWidget, name: str) -> None:
        path = self._folder / f"{name}.png"
        _wait_until(self._painted)
        _require(window.grab().save(str(path)), f"{path} cannot be written")
        LOG.info("saved %s", path.name)

    def _keep_small(self) -> None:
        """The coarsest grids, and the lowest quarter of the first range."""
        from ecosim_gui.questions import DETAILS

        snapshot = self._window.context.document.snapshot
        first = snapshot.sweep.parameters(snapshot.study)[0]
        ends = first.low, first.low + (first.high - first.low) / 4
        self._choose(ends=((first.name, ends),), map_detail=DETAILS[0], orbit_detail=DETAILS[0])

    def _choose(self, **choices: Any) -> None:
        document = self._window.context.document
        document.set_sweep(replace(document.snapshot.sweep, **choices), "self-test")

    def _click_a_cycle(self) -> None:
        """So that the views of cycles have one to show."""
        from ecosim_gui.views.diagram import DiagramView

        view, document = self._window.desk.views[DiagramView.name], self._window.context.document
        if not isinstance(view, DiagramView) or not (found := view.job.found):
            raise _Failure("there is no diagram")
        stable = [c for branch in found.cycle_branches for c in branch.cycles if c.stable]
        _require(bool(stable), "the diagram has no stable cycle")
        cycle, state = stable[len(stable) // 2], document.study.state_names[0]
        view.canvas.clicked.emit(cycle.parameters[found.range.name], cycle.max[state])
        self._settle()
        _require(document.snapshot.cycle is not None, "a click on a cycle did not lead to it")

    def _finish_bifurcations(self) -> None:
        """What no view shows at first: the other measures, and the basins."""
        from ecosim_core.bifurcation.maps.measures import MEASURES
        from ecosim_gui.views.phase_plane import PhasePlaneView

        desk = self._window.desk
        desk.bring_forward("heat-map")
        for measure in MEASURES:
            self._choose(measure=measure)
            self._settle()
            LOG.info("drew a map of %s", measure)
        desk.bring_forward(PhasePlaneView.name)
        plane = desk.views[PhasePlaneView.name]
        if isinstance(plane, PhasePlaneView):
            plane.basins.action.setChecked(True)
            self._settle()
            _require(plane.basins.job.finished, f"no basins were drawn. {plane.message.text}")
            plane.basins.action.setChecked(False)
            LOG.info("drew the basins of attraction")

    def _visit_views(self) -> None:
        study, desk = self._window.context.document.study, self._window.desk
        for view_type in desk.workspace.views:
            if view_type.applies_to(study):
                desk.bring_forward(view_type.name)
                self._settle()
                _wait_until(self._painted)
                view = desk.views[view_type.name]
                _require(view.up_to_date, f"{study.model.name}: {view.title} was not drawn")
                if view.name not in self._exported:
                    self._export(view)
        LOG.info("drew %s in %s", study.model.name, desk.workspace.title)

    def _export(self, view: "ExportableView[Any]") -> None:
        from ecosim_core.figures.figure import Figure
        from ecosim_gui.export import ExportJob

        subject = view.subject()
        if subject is None:
            raise _Failure(f"{view.title} has nothing to export")
        for suffix in SIGNATURES if isinstance(subject, Figure) else [".csv"]:
            path = self._folder / f"{view.name}{suffix}"
            self._save(view, lambda to: view.save(ExportJob(subject, to)), path, SIGNATURES[suffix])
        self._exported.add(view.name)

    def _save(
        self, view: "ExportableView[Any]", write: Callable[[Path], None], path: Path, mark: bytes
    ) -> None:
        path.unlink(missing_ok=True)
        write(path)
        self._settle()
        _require(path.exists(), f"{path.name} was not written. {view.message.text}")
        _require(mark in path.read_bytes(), f"{path.name} is not such a file")
        LOG.info("saved %s", path.name)

    def _painted(self) -> bool:
        from ecosim_gui.views.plot import PlotView

        plots = [view for view in self._window.views if isinstance(view, PlotView)]
        return all(plot.canvas.finished for plot in plots if plot.on_show)

    def _settle(self) -> None:
        window = self._window
        _wait_until(lambda: not (window.context.jobs.busy() or window.context.long_jobs.pending()))
        for bar in (window.message, window.model_panel.message):
            _require(not bar.text, bar.text)
        for view in window.views:
            _require(view.up_to_date or not view.on_show, f"{view.title}: {view.message.text}")


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise _Failure(problem)


def _wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    loop = QEventLoop()
    while True:
        QTimer.singleShot(5, loop.quit)
        loop.exec()
        if condition():
            return
        _require(time.monotonic() < deadline, f"no answer in {PATIENCE_SECONDS} s")
