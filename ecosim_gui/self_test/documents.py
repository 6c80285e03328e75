"""Models typed, built, saved and opened again."""

from pathlib import Path

from ecosim_gui.jobs.incidents import LOG
from ecosim_gui.self_test.driver import Driver, Failure, require, wait_until

TYPED = "dx/dt = r*x*(1 - x(t - tau)/K)"


def type_a_model(driver: Driver) -> None:
    window, document = driver.window, driver.window.context.document
    window.files.new()
    driver.settle()
    if (editor := window.model_panel.editor) is None:
        raise Failure("the editor did not open")
    editor.equations.text.selectAll()
    editor.equations.text.insertPlainText(TYPED)
    wait_until(lambda: not document.draft or editor.equations.revert_button.isVisible())
    require(any(document.study.delays), f"no edit was made. {editor.equations.message.text()}")
    driver.settle()
    driver.picture(driver.window, "editor")


def save_and_reopen(driver: Driver, path: Path) -> None:
    window, document = driver.window, driver.window.context.document
    document.set_study(document.study.with_values(tau=0.75), "self-test")
    window.commands.pin.trigger()
    driver.settle()
    window.files.write(path)
    _reopen(driver, path)
    require(len(document.snapshot.pinned) == 1, f"{path.name} has lost its pinned run")


def export_and_import(driver: Driver, path: Path) -> None:
    driver.window.commands.exports.write_ode(path)
    _reopen(driver, path)


def export_script(driver: Driver, path: Path) -> None:
    path.unlink(missing_ok=True)
    driver.window.commands.exports.write_script(path)
    driver.settle()
    require(b"eco.simulate(" in path.read_bytes(), f"{path.name} simulates nothing")
    LOG.info("saved %s", path.name)


def build_a_model(driver: Driver) -> None:
    window, before = driver.window, driver.window.context.document.study
    window.commands.build.trigger()
    driver.settle()
    if (builder := window.commands.builder) is None:
        raise Failure("the builder did not open")
    driver.picture(builder, "builder")
    builder.build_button.click()
    driver.settle()
    driver.settle()  # the model is handed over once the dialog has closed
    built = window.context.document.study is not before
    require(built, f"no model was built. {builder.message.text}")
    driver.visit_views()


def _reopen(driver: Driver, path: Path) -> None:
    window, before = driver.window, driver.window.context.document.study
    driver.settle()
    window.files.load(str(path))
    driver.settle()
    after = window.context.document.study
    same = (after.values, after.initial) == (before.values, before.initial)
    require(same and after.model is not before.model, f"{path.name} is another study")
    LOG.info("saved %s and opened it again", path.name)
