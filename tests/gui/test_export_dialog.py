import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QSettings, QTimer

from ecosim_core.plotting.figure import Axis, Curve, Figure, Table
from ecosim_gui.plot.export import ExportDialog, ask_export, clipboard_content, put_on_clipboard

T = np.linspace(0, 1, 7)
FIGURE = Figure("Growth", Axis("t"), Axis("x"), (Curve(T, np.exp(T), "x"),))


@pytest.fixture
def settings(tmp_path):
    settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
    settings.setValue("export/folder", str(tmp_path))
    return settings


@pytest.fixture
def open_dialog(qtbot, settings):
    def opened(subject=FIGURE, name="growth"):
        dialog = ExportDialog(None, subject, name, settings)
        qtbot.addWidget(dialog)
        dialog.show()
        return dialog

    return opened


def test_typed_suffix_chooses_the_format_and_the_file_holds_the_numbers(open_dialog, tmp_path):
    dialog = open_dialog()
    dialog.file.setText("numbers.csv")
    dialog.accept()
    assert dialog.job() == tmp_path / "numbers.csv"
    written = np.loadtxt(dialog.job.path, delimiter=",", skiprows=1, encoding="utf-8")
    assert np.array_equal(written.T, [T, np.exp(T)])


def test_size_in_centimetres_is_used_and_remembered_with_the_folder(open_dialog, tmp_path):
    (tmp_path / "paper").mkdir()
    dialog = open_dialog()
    dialog.unit.setCurrentText("cm")
    dialog.width_field.setValue(12.7)
    dialog.dpi.setValue(60)
    dialog.file.setText(str(tmp_path / "paper" / "tau 0.5"))
    dialog.accept()
    with Image.open(dialog.job()) as image:
        assert (dialog.job.path.name, image.size) == ("tau 0.5.png", (300, 240))
    again = open_dialog(name="a/b")
    assert (again.width_field.value(), again.dpi.value()) == (12.7, 60)
    assert again.file.text() == str(tmp_path / "paper" / "a-b.png")


def test_changing_the_format_changes_the_suffix(open_dialog, tmp_path):
    dialog = open_dialog()
    dialog.format.setCurrentIndex(dialog.format.findData("pdf"))
    assert dialog.file.text() == str(tmp_path / "growth.pdf")


@pytest.mark.parametrize("answer", ["Replace", "Cancel"])
def test_existing_file_is_replaced_only_with_consent(open_dialog, tmp_path, qapp, answer):
    def reply():
        buttons = qapp.activeModalWidget().buttons()
        next(button for button in buttons if answer in button.text()).click()

    (tmp_path / "old.png").touch()
    dialog = open_dialog()
    dialog.file.setText("old")
    QTimer.singleShot(0, reply)
    dialog.accept()
    assert (dialog.job is not None) == (answer == "Replace")


@pytest.mark.parametrize(
    ("name", "dpi", "words"),
    [("", 300, "a name"), ("missing/a", 300, "does not exist"), ("a", 2400, "over the limit")],
)
def test_problem_is_shown_and_the_dialog_stays_open(open_dialog, name, dpi, words):
    dialog = open_dialog()
    dialog.file.setText(name)
    dialog.dpi.setValue(dpi)
    dialog.accept()
    assert dialog.problem.isVisible()
    assert words in dialog.problem.text()
    assert dialog.job is None


def test_damaged_settings_give_the_defaults(open_dialog, settings):
    for key in ("format", "width", "unit", "dpi"):
        settings.setValue(f"export/{key}", "nan")
    dialog = open_dialog()
    assert dialog.pixels.text() == "1950 × 1200 pixels"


def test_table_is_offered_as_csv(qapp, settings, tmp_path):
    QTimer.singleShot(0, lambda: qapp.activeModalWidget().accept())
    job = ask_export(None, Table("", ("x",), ((1.0,),)), "table", settings)
    assert job.path == tmp_path / "table.csv"


def test_figure_is_copied_as_an_image(qapp):
    put_on_clipboard(clipboard_content(FIGURE))
    assert qapp.clipboard().image().size().toTuple() == (1300, 800)
    qapp.clipboard().clear()
