"""Shows any Figure, and lets the user read, zoom, pan and rotate it. GUI thread only."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QFocusEvent,
    QFontMetrics,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QGraphicsView, QToolTip, QWidget

from ecosim_core.plotting.figure import Figure, legend_of
from ecosim_core.plotting.frame import readable_rows
from ecosim_core.plotting.images import colour_bar_of
from ecosim_core.plotting.scales import Limits, Scale, scales_of, with_limits
from ecosim_gui.plot.canvas_captions import Captions
from ecosim_gui.plot.canvas_picture import Picture
from ecosim_gui.plot.canvas_surround import Plot, Surround
from ecosim_gui.widgets.labels import plain_tooltip
from ecosim_gui.widgets.theme import theme

if TYPE_CHECKING:  # pyqtgraph has no annotations
    GraphicsView = QGraphicsView
else:
    from pyqtgraph import GraphicsView

_ZOOM_STEP = 1.25  # for a key, or for one notch of the wheel
_NOTCH = 120
_KEY_PAN = 0.1  # of the plot
_KEY_TURN = 12.0  # pixels of dragging
_FONT_SHARE = 0.9  # of the application's font size
_DIRECTIONS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Canvas(GraphicsView):
    """Every coordinate in the signals and methods is a true value, on a logarithmic axis too.

    All layers go into one image. pyqtgraph's own plot items take several times as long to update.
    """

    hovered = Signal(float, float)
    left = Signal()
    clicked = Signal(float, float)
    limits_changed = Signal(object)  # Limits, or None after a reset
    rotated = Signal(float, float)  # pixels dragged rightwards and downwards

    def __init__(self, parent: QWidget | None = None, *, rotatable: bool = False) -> None:
        self.figure: Figure | None = None
        self._message = ""
        self._rotatable = rotatable
        self._fitted = Scale(0.0, 1.0), Scale(0.0, 1.0)
        self._zoom: tuple[Scale, Scale] | None = None
        self._captions: Captions | None = None
        self._surround: Surround | None = None
        self._plot: Plot | None = None
        self._picture: Picture | None = None
        self._grip: QPointF | None = None  # where the mouse last was, while a button is down
        self._dragging = False
        self._keyboard_focus = False
        self._scale = 1.0  # all lengths below are in units of so many pixels
        super().__init__(parent)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(180, 120)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._show_cursor()
        self._next_slice = QTimer(self, singleShot=True, interval=0)
        self._next_slice.timeout.connect(self.viewport().update)
        theme().changed.connect(self._redraw)

    def show_figure(self, figure: Figure) -> None:
        """The user's zoom stays, unless the axes now stand for something else."""
        same = self.figure is not None and _meaning(self.figure) == _meaning(figure)
        if not same:
            self._zoom = None
            self.setAccessibleName(figure.title)
        self.figure, self._fitted = figure, scales_of(figure, self._fitted if same else None)
        self._redraw()

    def show_message(self, text: str) -> None:
        """Show words in place of a plot."""
        self.figure, self._zoom, self._message = None, None, text
        self._redraw()

    def enlarge(self, scale: float) -> None:
        """Draw type, lines and markers `scale` times their usual size."""
        self._scale = scale
        self._redraw()

    @property
    def zoomed(self) -> bool:
        return self._zoom is not None

    @property
    def finished(self) -> bool:
        """False until the whole figure has been painted."""
        return self.figure is None or (self._picture is not None and self._picture.finished)

    def visible_figure(self) -> Figure | None:
        """The figure with the limits that the user chose."""
        if self.figure is None or self._zoom is None:
            return self.figure
        return with_limits(self.figure, self.limits())

    def limits(self) -> Limits:
        return self._laid_out().frame.limits

    def set_limits(self, limits: Limits) -> None:
        if self.figure is not None:
            self._zoom_to(*scales_of(with_limits(self.figure, limits)))

    def reset_view(self) -> None:
        if self._zoom is not None:
            self._zoom = None
            self._redraw()
            self.limits_changed.emit(None)

    def zoom(self, factor: float) -> None:
        """Magnify about the centre; a factor below 1 zooms out."""
        self._magnify(QRectF(self._laid_out().area).center(), factor, factor)

    def position_of(self, x: float, y: float) -> QPoint:
        plot = self._laid_out()
        across, up = plot.frame.x.fraction(x), plot.frame.y.fraction(y)
        offset = QPointF(across * plot.frame.width, (1 - up) * plot.frame.height)
        return ((QPointF(plot.area.topLeft()) + offset) * self._scale).toPoint()

    def sizeHint(self) -> QSize:
        return QSize(480, 270)

    # Painting

    def resizeEvent(self, event: QResizeEvent) -> None:
        """pyqtgraph would refit its empty scene, and that repaints the whole window at once."""

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            self._paint(painter)

    def _paint(self, painter: QPainter) -> None:
        whole = self.viewport().rect()
        if self.figure is None:
            painter.fillRect(whole, QColor(theme().palette.background))
            painter.setPen(QColor(theme().palette.colour("muted")))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.scale(self._scale, self._scale)
            painter.drawText(
                QRect(QPoint(), self._room).adjusted(16, 0, -16, 0), flags, self._message
            )
        else:
            image = self._painted(self.figure).image
            if self._scale != 1:  # the image may be a pixel short
                painter.fillRect(whole, QColor(theme().palette.background))
            painter.drawImage(QRectF(QPointF(), image.deviceIndependentSize() * self._scale), image)
        if self._keyboard_focus:
            painter.resetTransform()
            painter.setPen(self.palette().highlight().color())
            painter.drawRect(whole.adjusted(0, 0, -1, -1))

    @property
    def _room(self) -> QSize:
        return self.size() / self._scale

    def _redraw(self) -> None:
        self._plot = self._picture = None
        self.viewport().update()

    def _painted(self, figure: Figure) -> Picture:
        plot = self._laid_out()
        if self._picture is None:
            assert self._surround and self._captions
            plot.caption(self._captions)
            self._picture = Picture(figure, self._surround, plot)
        if not self._picture.finished:
            self._picture.paint_slice()
        if not self._picture.finished:
            self._next_slice.start()
        return self._picture

    def _captioned(self) -> Captions:
        figure, font = self.figure, self.font()
        font.setPointSizeF(self.fontInfo().pointSizeF() * _FONT_SHARE)
        if self._scale != 1:  # widths that were fitted to small pixels do not scale
            font.setHintingPreference(font.HintingPreference.PreferNoHinting)
        legend, note = (legend_of(figure), figure.note) if figure else ((), "")
        wanted = Captions(self._room, font, theme().palette, legend, note)
        if self._captions is None or self._captions != wanted:
            self._captions, self._picture = wanted, None
        return self._captions

    def _surrounded(self) -> Surround:
        figure, captions = self.figure, self._captioned()
        wanted = Surround(
            captions.size,
            self.devicePixelRatioF() * self._scale,
            captions.font,
            captions.palette,
            captions.line,
            captions.legend_bottom,
            captions.note_top,
            figure.x.label if figure and figure.x.visible else None,
            figure.y.label if figure and figure.y.visible else None,
            colour_bar_of(figure) if figure else None,
        )
        if self._surround is None or self._surround != wanted:
            self._surround, self._plot, self._picture = wanted, None, None
        return self._surround

    def _laid_out(self) -> Plot:
        surround = self._surrounded()
        if self._plot is None:
            equal_aspect = self.figure is not None and self.figure.equal_aspect
            self._plot = surround.lay_out(*(self._zoom or self._fitted), equal_aspect)
            if self.figure is not None and self._zoom is None:
                (x, y), line = self._fitted, QFontMetrics(surround.font).height()
                rows = readable_rows(self.figure, y, self._plot.frame.height, line)
                if rows != y:
                    self._plot = surround.lay_out(x, rows, equal_aspect)
        return self._plot

    # Moving the view

    def _zoom_to(self, x: Scale, y: Scale) -> None:
        if self.figure is not None:
            self._zoom = x, y
            self._redraw()
            self.limits_changed.emit(self.limits())

    def _magnify(self, about: QPointF, across: float, up: float) -> None:
        plot = self._laid_out()
        x = (about.x() - plot.area.left()) / plot.frame.width
        y = 1 - (about.y() - plot.area.top()) / plot.frame.height
        self._zoom_to(
            plot.frame.x.between(x - x / across, x + (1 - x) / across),
            plot.frame.y.between(y - y / up, y + (1 - y) / up),
        )

    def _pan(self, right: float, down: float) -> None:
        """Move the data by so many pixels."""
        frame = self._laid_out().frame
        x, y = -right / frame.width, down / frame.height
        self._zoom_to(frame.x.between(x, 1 + x), frame.y.between(y, 1 + y))

    def _values_at(self, position: QPointF) -> tuple[float, float] | None:
        plot = self._laid_out()
        if self.figure is None or not QRectF(plot.area).contains(position):
            return None
        return plot.frame.values_at(position.x() - plot.area.left(), position.y() - plot.area.top())

    # Mouse and keyboard

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() in (Qt.MouseButton.LeftButton, Qt.MouseButton.MiddleButton):
            self._grip, self._dragging = event.position(), False

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The first press already counted as a click. Only a drag can follow the second."""
        self.mousePressEvent(event)
        self._dragging = True

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip is None or not event.buttons():
            self._report_position(event.position() / self._scale)
            return
        step = event.position() - self._grip
        if not self._dragging and step.manhattanLength() < QApplication.startDragDistance():
            return
        self._grip, self._dragging = event.position(), True
        self.viewport().setCursor(Qt.CursorShape.ClosedHandCursor)
        if self._rotatable and event.buttons() == Qt.MouseButton.LeftButton and not _shift(event):
            self.rotated.emit(step.x(), step.y())
        else:
            self._pan(step.x() / self._scale, step.y() / self._scale)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        was_click = self._grip is not None and not self._dragging
        self._grip = None
        self._show_cursor()
        values = self._values_at(event.position() / self._scale)
        if was_click and values and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(*values)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Over an axis, zoom along that axis only."""
        if self.figure is None or not event.angleDelta().y():
            return
        factor = _ZOOM_STEP ** (event.angleDelta().y() / _NOTCH)
        at, area = event.position() / self._scale, self._laid_out().area
        free = not self.figure.equal_aspect
        on_x, on_y = free and at.y() > area.bottom(), free and at.x() < area.left()
        self._magnify(at, 1 if on_y and not on_x else factor, 1 if on_x and not on_y else factor)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, area = event.key(), self._laid_out().area
        if key in _DIRECTIONS:
            right, down = _DIRECTIONS[key]
            if self._rotatable and not _shift(event):
                self.rotated.emit(right * _KEY_TURN, down * _KEY_TURN)
            else:
                self._pan(-right * _KEY_PAN * area.width(), -down * _KEY_PAN * area.height())
        elif key in (Qt.Key.Key_Plus, Qt.Key.Key_Equal):
            self.zoom(_ZOOM_STEP)
        elif key == Qt.Key.Key_Minus:
            self.zoom(1 / _ZOOM_STEP)
        elif key in (Qt.Key.Key_0, Qt.Key.Key_Home):
            self.reset_view()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if values := self._values_at(QRectF(area).center()):
                self.clicked.emit(*values)
        else:
            event.ignore()

    def focusInEvent(self, event: QFocusEvent) -> None:
        tabbed = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)
        self._keyboard_focus = event.reason() in tabbed
        self.viewport().update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._keyboard_focus = False
        self.viewport().update()

    def leaveEvent(self, event: QEvent) -> None:
        self.left.emit()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        event.ignore()  # the menu is the parent's

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            tip = plain_tooltip(self._captioned().tip_at(round(event.pos().y() / self._scale)))
            QToolTip.showText(event.globalPos(), tip, self)
            return True
        return super().viewportEvent(event)

    def _report_position(self, position: QPointF) -> None:
        if values := self._values_at(position):
            self.hovered.emit(*values)
        else:
            self.left.emit()

    def _show_cursor(self) -> None:
        shape = Qt.CursorShape.OpenHandCursor if self._rotatable else Qt.CursorShape.CrossCursor
        self.viewport().setCursor(shape)


def _meaning(figure: Figure) -> tuple[object, ...]:
    return figure.x.label, figure.x.log, figure.y.label, figure.y.log


def _shift(event: QMouseEvent | QKeyEvent) -> bool:
    return bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
