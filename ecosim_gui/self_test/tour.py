"""The order of the self-test, and its verdict.

It goes by the lists of workspaces and built-in models, so a new view or model is covered unasked.
"""

import logging
import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

from ecosim_gui.app.launch import Launcher
from ecosim_gui.jobs.incidents import LOG
from ecosim_gui.self_test import analyses, documents, teaching
from ecosim_gui.self_test.driver import Driver, Failure, require, wait_until

SHORT = 0.05  # of a model's duration: a horizon that makes the policy a small problem


def self_test(launcher: Launcher, folder: Path) -> int:
    """The exit status. What was done is printed, and logged in `folder`."""
    errors = _ErrorCounter(logging.ERROR)
    console = logging.StreamHandler(sys.stdout)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False  # or a library that sets up logging would print each line again
    LOG.addHandler(errors)
    LOG.addHandler(console)
    try:
        wait_until(lambda: bool(launcher.main_window or launcher.problem))
        require(launcher.main_window is not None, launcher.problem)
        if launcher.main_window:
            folder.mkdir(parents=True, exist_ok=True)
            _tour(Driver(launcher.main_window, folder))
    except (Failure, OSError) as failure:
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


def _tour(driver: Driver) -> None:
    from ecosim_core.files.study.library import catalogue
    from ecosim_gui.document.plan import control_names
    from ecosim_gui.workspaces.layouts import WORKSPACES

    window = driver.window
    spaces = {workspace.name: workspace for workspace in WORKSPACES}
    explore, bifurcations, harvest = (spaces[n] for n in ("explore", "bifurcations", "harvest"))
    analyses.keep_small(driver)
    driver.enter(explore)
    driver.picture_and_visit()
    teaching.present(driver, driver.folder / "run.gif")
    driver.enter(bifurcations)
    analyses.click_a_cycle(driver)
    driver.picture_and_visit()
    analyses.finish_bifurcations(driver)
    driver.enter(explore)
    for entry in catalogue():
        window.files.load(entry.name)
        driver.settle()
        formulas = window.model_panel.equations.formulas
        typeset = bool(formulas) and all(formula.svg for formula in formulas)
        require(typeset, f"the equations of {entry.name} were not typeset")
        driver.visit_views()
        study = window.context.document.study
        if harvest.name not in window.desk.strips and len(control_names(study)) > 1:
            window.context.document.set_plan("self-test", horizon=study.t_end * SHORT)
            driver.enter(harvest)
            driver.picture_and_visit()
            driver.enter(explore)
    analyses.fit(driver, spaces["fit"])
    analyses.report(driver, spaces["report"])
    driver.enter(explore)
    missed = {view.name for space in WORKSPACES for view in space.views} - driver.exported
    require(not missed, f"no model has anything to show in {', '.join(sorted(missed))}")
    documents.type_a_model(driver)
    documents.save_and_reopen(driver, driver.folder / "typed.toml")
    documents.export_and_import(driver, driver.folder / "typed.ode")
    documents.export_script(driver, driver.folder / "typed.py")
    documents.build_a_model(driver)
    teaching.take_a_lesson(driver)
    teaching.read_the_help(driver)
