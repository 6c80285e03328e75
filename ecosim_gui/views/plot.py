"""A view that shows one Figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.images import reading_at
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import ExportableView
from ecosim_gui.widgets.buttons import action_button
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.wording import with_symbols

if TYPE_CHECKING:
    from ecosim_core.plotting.animation import Steady


@dataclass(frozen=True)
class Plot:
    figure: Figure
    warning: str = ""
    caption: str = ""  # what the plot shows, in words


class PlotView(ExportableView[Plot]):
    """Has zoom, reset, read-out and export. A subclass need only supply `work`."""

    def __init__(self, context: Context, *, rotatable: bool = False) -> None:
        self.canvas = Canvas(rotatable=rotatable)
        super().__init__(context, self.canvas)
        self.steady: Steady | None = None  # the axes to keep to while a parameter is swept
        self.caption = Paragraph()
        self.caption.setContentsMargins(6, 0, 6, 2)
        self.caption.hide()
        self.column.addWidget(self.caption)
        self.copy_action = self.add_command("Copy picture", self._copy_picture, "Ctrl+C")
        self.reset_action = self.add_command("Reset view", self.reset_view, "0")
        self.reset_action.setIconText("↺")
        self.reset_action.setToolTip("Reset view (0). Scroll to zoom, drag to move.")
        self.controls.insert(0, action_button(self.reset_action))
        self.canvas.hovered.connect(self._read_out)
        self.canvas.left.connect(self._clear_read_out)

    def draw(self, result: Plot) -> None:
        self.canvas.show_figure(result.figure)
        self.caption.show_text(with_symbols(result.caption))

    def show_words(self, text: str) -> None:
        self.canvas.show_message(text)
        self.caption.hide()

    def warning(self, result: Plot) -> str:
        return result.warning

    def subject(self) -> Figure | None:
        return self.canvas.visible_figure()

    def start_afresh(self) -> None:
        self.canvas.blockSignals(True)
        self.canvas.reset_view()
        self.canvas.blockSignals(False)

    def reset_view(self) -> None:
        self.canvas.reset_view()

    def _copy_picture(self) -> None:
        self.copy()

    def _read_out(self, x: float, y: float) -> None:
        figure = self.canvas.figure
        if figure and figure.x.visible:
            place = f"{figure.x.label}: {x:.5g}     {figure.y.label}: {y:.5g}"
            self.pointed_at.emit(f"{reading_at(figure, x, y)}     {place}".lstrip())

    def _clear_read_out(self) -> None:
        self.pointed_at.emit("")
