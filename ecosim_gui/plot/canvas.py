"""Shows any Figure, and lets the user read, zoom, pan and rotate it. GUI thread only."""

from typing import TYPE_CHECKING, Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QFocusEvent,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QGraphicsScene, QGraphicsView, QToolTip, QWidget

from ecosim_core.plotting.figure import Axis, Figure, legend_of
from ecosim_core.plotting.frame import readable_rows
from ecosim_core.plotting.scales import Limits, Scale, scales_of, with_limits
from ecosim_gui.plot.axes import FigurePlot, FigureViewBox, PlotLayout, lay_out
from ecosim_gui.plot.captions import Captions
from ecosim_gui.plot.items import Appearance, LayerItems, view_range
from ecosim_gui.widgets.labels import plain_tooltip
from ecosim_gui.widgets.theme import theme

if TYPE_CHECKING:  # pyqtgraph has no annotations
    GraphicsView = QGraphicsView
else:
    GraphicsView = pg.GraphicsView

pg.setConfigOptions(mouseRateLimit=0)  # or a quick drag could lose its moves, and pass for a click

_KEY_ZOOM = 1.25
_KEY_PAN = 0.1  # of the plot
_KEY_TURN = 12.0  # pixels of dragging
_FONT_SHARE = 0.9  # of the application's font size
_BLANK = Figure("", Axis("", visible=False), Axis("", visible=False), ())
_DIRECTIONS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Canvas(GraphicsView):
    """A widget that shows one figure in a pyqtgraph PlotItem, between its legend and its note.

    Every coordinate in the signals and methods is a true value, on a logarithmic axis too.
    The items are filled only when it is painted, so a hidden canvas costs little.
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
        self._scale = 1.0
        self._fitted = Scale(0.0, 1.0), Scale(0.0, 1.0)
        self._zoom: tuple[Scale, Scale] | None = None
        self._captions: Captions | None = None
        self._layout: PlotLayout | None = None
        self._drawn: PlotLayout | None = None  # for which the items were last filled
        self._pressed_at: QPointF | None = None  # until the mouse has moved enough for a drag
        self._keyboard_focus = False
        super().__init__(parent)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        # The items change just before they are painted, which must not call for another painting.
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
        self.setMinimumSize(180, 120)
        scene: Any = self.scene()
        scene.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        scene.sigMouseClicked.connect(self._report_click)
        view = FigureViewBox(rotatable)
        view.sigRangeChangedManually.connect(self._follow_view)
        view.rotated.connect(self.rotated)
        self._plot, self._items = FigurePlot(view), LayerItems(view)
        scene.addItem(self._plot)
        self._show_cursor()
        theme().changed.connect(self._redraw)

    def show_figure(self, figure: Figure) -> None:
        """Show a figure. The user's zoom stays, unless the axes stand for something else."""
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
        """Whether the user has zoomed or panned."""
        return self._zoom is not None

    @property
    def finished(self) -> bool:
        """False until the latest figure has been painted."""
        return self.figure is None or self._drawn is not None

    def visible_figure(self) -> Figure | None:
        """The figure with the limits that the user chose."""
        if self.figure is None or self._zoom is None:
            return self.figure
        return with_limits(self.figure, self.limits())

    def limits(self) -> Limits:
        """The ranges of x and y on show."""
        return self._laid_out().frame.limits

    def reset_view(self) -> None:
        """Go back to the figure's own limits."""
        if self._zoom is not None:
            self._zoom = None
            self._redraw()
            self.limits_changed.emit(None)

    def zoom(self, factor: float) -> None:
        """Magnify about the centre; a factor below 1 zooms out."""
        frame, ends = self._laid_out().frame, (0.5 - 0.5 / factor, 0.5 + 0.5 / factor)
        self._zoom_to(frame.x.between(*ends), frame.y.between(*ends))

    def position_of(self, x: float, y: float) -> QPoint:
        """The pixel of the widget at which these values lie."""
        plot = self._laid_out()
        across, up = plot.frame.x.fraction(x), plot.frame.y.fraction(y)
        offset = QPointF(across * plot.frame.width, (1 - up) * plot.frame.height)
        return (QPointF(plot.area.topLeft()) + offset).toPoint()

    def sizeHint(self) -> QSize:
        return QSize(480, 270)

    # Painting

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The scene is in the widget's pixels, and the plot finds its place when it is painted."""
        self.setSceneRect(self.rect())

    def paintEvent(self, event: QPaintEvent) -> None:
        plot = self._arrange()
        if self.figure is not None and self._drawn is not plot:
            self._drawn = plot
            self._items.draw(self.figure, plot.frame, plot.look)
        super().paintEvent(event)

    def drawBackground(self, painter: QPainter, exposed: QRectF | QRect) -> None:
        painter.fillRect(exposed, QColor(theme().palette.background))

    def drawForeground(self, painter: QPainter, exposed: QRectF | QRect) -> None:
        if self.figure is None:
            painter.setFont(self.font())
            painter.scale(self._scale, self._scale)
            painter.setPen(QColor(theme().palette.colour("muted")))
            box = QRect(QPoint(), self.size() / self._scale).adjusted(16, 0, -16, 0)
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(box, flags, self._message)
        elif self._captions:
            self._captions.paint(painter)
        if self._keyboard_focus:
            painter.resetTransform()
            painter.setPen(self.palette().highlight().color())
            painter.drawRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5))

    def _redraw(self) -> None:
        self._layout = self._drawn = None
        self.viewport().update()

    def _captioned(self) -> Captions:
        figure, font = self.figure, self.font()
        font.setPointSizeF(self.fontInfo().pointSizeF() * _FONT_SHARE * self._scale)
        look = Appearance(theme().palette, font, self._scale, self.devicePixelRatioF())
        legend, note = (legend_of(figure), figure.note) if figure else ((), "")
        wanted = Captions(self.size(), look, legend, note)
        if self._captions is None or self._captions != wanted:
            self._captions, self._layout = wanted, None
        return self._captions

    def _laid_out(self) -> PlotLayout:
        captions = self._captioned()
        if self._layout is None:
            figure, room, look = self.figure or _BLANK, captions.room, captions.look
            x, y = self._zoom or self._fitted
            self._layout = lay_out(figure, x, y, room, look)
            rows = readable_rows(figure, y, self._layout.frame.height, look.metrics.height())
            if self._zoom is None and rows != y:
                self._layout = lay_out(figure, x, rows, room, look)
        return self._layout

    def _arrange(self) -> PlotLayout:
        """Bring the PlotItem up to date, before it is painted or takes a gesture."""
        plot = self._laid_out()
        self._plot.setVisible(self.figure is not None)
        if self.figure is not None:
            self._plot.arrange(plot)
        return plot

    # Moving the view

    def _zoom_to(self, x: Scale, y: Scale) -> None:
        if self.figure is not None:
            self._zoom = x, y
            self._redraw()
            self.limits_changed.emit(self.limits())

    def _follow_view(self) -> None:
        """Take the range to which the user has dragged or wheeled the ViewBox."""
        frame, ranges = self._laid_out().frame, self._plot.getViewBox().viewRange()
        self._zoom_to(*map(_moved, (frame.x, frame.y), ranges))

    def _values_at(self, position: QPointF) -> tuple[float, float] | None:
        plot = self._laid_out()
        if self.figure is None or not QRectF(plot.area).contains(position):
            return None
        return plot.frame.values_at(position.x() - plot.area.left(), position.y() - plot.area.top())

    # Mouse and keyboard

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() in (Qt.MouseButton.LeftButton, Qt.MouseButton.MiddleButton):
            self._pressed_at = event.position()
            self._arrange()
            super().mousePressEvent(event)
        event.accept()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons():
            if self._pressed_at is not None:  # pyqtgraph takes a slow, shaky click for a drag
                moved = event.position() - self._pressed_at
                if moved.manhattanLength() < QApplication.startDragDistance():
                    return
            self._pressed_at = None
            self.viewport().setCursor(Qt.CursorShape.ClosedHandCursor)
            self._arrange()
            super().mouseMoveEvent(event)
        elif values := self._values_at(event.position()):
            self.hovered.emit(*values)
        else:
            self.left.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._show_cursor()
        self._arrange()
        super().mouseReleaseEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.angleDelta().y() and abs(event.angleDelta().y()) >= abs(event.angleDelta().x()):
            self._arrange()
            super().wheelEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, plot = event.key(), self._laid_out()
        if key in _DIRECTIONS:
            right, down = _DIRECTIONS[key]
            if self._rotatable and not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.rotated.emit(right * _KEY_TURN, down * _KEY_TURN)
            else:
                x, y = right * _KEY_PAN, -down * _KEY_PAN
                self._zoom_to(plot.frame.x.between(x, 1 + x), plot.frame.y.between(y, 1 + y))
        elif key in (Qt.Key.Key_Plus, Qt.Key.Key_Equal):
            self.zoom(_KEY_ZOOM)
        elif key == Qt.Key.Key_Minus:
            self.zoom(1 / _KEY_ZOOM)
        elif key in (Qt.Key.Key_0, Qt.Key.Key_Home):
            self.reset_view()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if values := self._values_at(QRectF(plot.area).center()):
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
            tip = plain_tooltip(self._captioned().tip_at(event.pos().y()))
            QToolTip.showText(event.globalPos(), tip, self)
            return True
        return super().viewportEvent(event)

    def _report_click(self, click: Any) -> None:
        """The first half of a double click has been reported already."""
        plain = click.button() == Qt.MouseButton.LeftButton and not click.double()
        if plain and (values := self._values_at(click.scenePos())):
            self.clicked.emit(*values)

    def _show_cursor(self) -> None:
        shape = Qt.CursorShape.OpenHandCursor if self._rotatable else Qt.CursorShape.CrossCursor
        self.viewport().setCursor(shape)


def _meaning(figure: Figure) -> tuple[object, ...]:
    return figure.x.label, figure.x.log, figure.y.label, figure.y.log


def _moved(scale: Scale, ends: list[float]) -> Scale:
    """The scale that a ViewBox shows once its range has gone from that of `scale` to `ends`."""
    low, high = view_range(scale)
    return scale.between(*((end - low) / (high - low) for end in ends))
