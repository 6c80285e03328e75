"""Presentation mode, a lesson and the help."""

from pathlib import Path

from ecosim_gui.jobs.incidents import LOG
from ecosim_gui.self_test.driver import Driver, Failure, require, wait_until

GIF_FRAMES = 4


def present(driver: Driver, path: Path) -> None:
    classroom = driver.window.commands.classroom
    classroom.present.trigger()
    driver.settle()
    if (stage := classroom.presentation) is None:
        raise Failure("presentation mode did not open")
    stage.player.seek(0.5)
    plots = stage.plots.values()
    wait_until(lambda: all(plot.up_to_date and plot.canvas.finished for plot in plots))
    driver.picture(stage, "presentation")
    path.unlink(missing_ok=True)
    stage.bar.recorder.record(path, GIF_FRAMES)
    driver.settle()
    require(path.exists(), f"{path.name} was not written. {stage.message.text}")
    require(path.read_bytes().startswith(b"GIF89a"), f"{path.name} is not such a file")
    LOG.info("saved %s", path.name)
    stage.close()
    driver.settle()


def take_a_lesson(driver: Driver) -> None:
    """The first step of the first, once every one has been read."""
    from ecosim_core.lessons.library import catalogue
    from ecosim_core.lessons.reading import open_lesson

    lessons = [open_lesson(path) for path in catalogue()]
    tutor = driver.window.commands.help.tutor
    driver.window.files.load(lessons[0].steps[0].setup.study.model.name)  # nothing to save now
    driver.settle()
    tutor.open(lessons[0].path)
    driver.settle()
    require(tutor.lesson is not None, "the lesson did not open")
    tutor.panel.choices.rows[0].choose()
    tutor.panel.onward.click()
    driver.settle()
    checked = "✓" in tutor.panel.evidence.text() and not tutor.panel.message.text
    require(checked, f"the lesson's answer was not borne out. {tutor.panel.message.text}")
    driver.picture(driver.window, "lesson")
    tutor.end()


def read_the_help(driver: Driver) -> None:
    menu = driver.window.commands.help
    for name, reference in (("guide", menu.guide), ("glossary", menu.glossary)):
        reference.present()
        require(bool(reference.page.toPlainText()), f"the {name} is empty")
        driver.picture(reference, name)
        reference.close()
