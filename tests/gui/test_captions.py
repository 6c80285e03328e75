from PySide6.QtCore import QSize
from PySide6.QtGui import QFont

from ecosim_core.plotting.palette import LIGHT
from ecosim_gui.plot.canvas_captions import Captions

NOTE = "Nullclines and arrows are for x₃ = 1.45, x₄ = 1.53. Grey equilibria lie off this plane."


def test_a_note_on_two_lines_is_never_cut_in_the_middle(qapp):
    font = QFont()
    font.setPixelSize(12)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # widths in fractions
    notes = [Captions(QSize(width, 500), font, LIGHT, (), NOTE) for width in range(200, 420)]
    assert [
        first for first, _ in (n._note_lines for n in notes) if not NOTE.startswith(first)
    ] == []
