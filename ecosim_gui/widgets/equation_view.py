"""Typeset equations on screen."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from ecosim_core.model.printing import to_latex, to_text
from ecosim_core.model.syntax import Equations
from ecosim_core.progress import Progress
from ecosim_core.typesetting.formulas import FONT_SIZE, DrawnFormula, typeset
from ecosim_gui.widgets.theme import theme

# Lengths are in pixels.
_LEAST_SCALE = 13 / FONT_SIZE  # below 13 pixels a subscript cannot be read
_MARGIN = 6
_GAP = 5
_TALLEST_HINT = 200


class EquationView(QAbstractScrollArea):
    """Shows formulas, shrunk to fit as far as they stay readable, and then scrolled."""

    def __init__(self, whole: bool = False) -> None:
        """A `whole` one asks for its full height, so as not to scroll within a sheet that does."""
        super().__init__()
        self._tallest = math.inf if whole else _TALLEST_HINT
        self.formulas: tuple[DrawnFormula, ...] = ()
        self._boxes: list[QRectF] = []
        self._extent = QSize(0, 0)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("Equations")
        self.horizontalScrollBar().setSingleStep(20)
        self.verticalScrollBar().setSingleStep(20)
        theme().changed.connect(self.viewport().update)

    def show_formulas(self, formulas: Sequence[DrawnFormula]) -> None:
        """Replace the formulas, and scroll to the first."""
        self.formulas = tuple(formulas)
        self.setAccessibleDescription("\n".join(formula.text for formula in self.formulas))
        self.horizontalScrollBar().setValue(0)
        self.verticalScrollBar().setValue(0)
        self._arrange()
        self.viewport().update()

    def sizeHint(self) -> QSize:
        scrolls = self._extent.width() > self.width()
        bar = self.horizontalScrollBar().sizeHint().height() if scrolls else 0
        return QSize(280, int(min(self._extent.height() + bar, self._tallest)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        scroll = -self.horizontalScrollBar().value(), -self.verticalScrollBar().value()
        ink = theme().palette.colour("ink")
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(ink))
            for formula, place in zip(self.formulas, self._boxes, strict=True):
                box = place.translated(*scroll)
                if not box.intersects(event.rect()):
                    continue
                if formula.svg:
                    QSvgRenderer(formula.in_colour(ink)).render(painter, box)
                else:
                    painter.drawText(box, Qt.TextFlag.TextSingleLine, formula.text)

    def _arrange(self) -> None:
        # Room for the scroll bar is always left, or its coming and going would change the scale.
        room = self.width() - 2 * _MARGIN - self.verticalScrollBar().sizeHint().width()
        widest = max([1.0, *(formula.width for formula in self.formulas)])
        scale = min(max(room / widest, _LEAST_SCALE), 1.0)
        metrics, top = self.fontMetrics(), float(_MARGIN)
        self._boxes = []
        for formula in self.formulas:
            if formula.svg:
                size = formula.width * scale, formula.height * scale
            else:
                size = metrics.horizontalAdvance(formula.text) + 1, metrics.height()
            self._boxes.append(QRectF(_MARGIN, top, *size))
            top += math.ceil(size[1]) + _GAP
        right = max((box.right() for box in self._boxes), default=0)
        self._extent = QSize(math.ceil(right) + _MARGIN, int(top))
        view = self.viewport().size()
        self.horizontalScrollBar().setRange(0, max(self._extent.width() - view.width(), 0))
        self.horizontalScrollBar().setPageStep(view.width())
        self.verticalScrollBar().setRange(0, max(self._extent.height() - view.height(), 0))
        self.verticalScrollBar().setPageStep(view.height())
        self.updateGeometry()


def typeset_equations(
    equations: Equations, progress: Progress, count: int | None = None
) -> tuple[DrawnFormula, ...]:
    """The first `count` lines, or all. Each is typeset apart, so that the work can be cancelled."""
    lines = list(zip(to_latex(equations), to_text(equations).splitlines(), strict=True))[:count]
    formulas: list[DrawnFormula] = []
    for latex, plain in lines:
        progress(len(formulas) / len(lines))
        formulas += typeset([latex], [plain])
    return tuple(formulas)
