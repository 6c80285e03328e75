"""A figure being painted into an image, a little at a time."""

import time
from collections import deque
from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from ecosim_core.plotting.figure import Band, Curve, Figure, Heat, Points, Regions
from ecosim_core.plotting.raster import Raster
from ecosim_gui.plot.canvas_layers import draw_layer, draw_lettering
from ecosim_gui.plot.canvas_surround import Plot, Surround

_SLICE = 0.010  # seconds; four canvases can each take one and hold the window under 50 ms
_ORDINARY_SLICE = 0.030  # an ordinary figure would flicker if it were shown half drawn
_ORDINARY_POINTS = 50_000


class Picture:
    """An ordinary figure is finished in the first slice. A huge one fills in over several."""

    def __init__(self, figure: Figure, surround: Surround, plot: Plot) -> None:
        backdrop, corner = plot.backdrop, (plot.area.left(), plot.area.top())
        pixels = np.frombuffer(backdrop.constBits(), np.int64).reshape(backdrop.height(), -1).copy()
        self.image = QImage(pixels.data, backdrop.width(), backdrop.height(), backdrop.format())
        self.image.setDevicePixelRatio(surround.ratio)
        self._raster = Raster(pixels, plot.frame, corner, surround.ratio)
        self._font, self._plot = surround.font, plot
        self._painter = QPainter()  # open only during a slice, so the image can always be shown
        points = sum(
            len(layer.x)
            for layer in figure.layers
            if isinstance(layer, Curve) or (isinstance(layer, Points) and not layer.are_dots)
        )
        self._slice = _ORDINARY_SLICE if points <= _ORDINARY_POINTS else _SLICE
        grounds_first = sorted(
            figure.layers, key=lambda layer: not isinstance(layer, Band | Heat | Regions)
        )
        self._layers: deque[tuple[bool, Iterator[None]]] = deque(
            # A marker on the edge is drawn whole; everything else is cut off there.
            (
                not isinstance(layer, Points),
                draw_layer(self._painter, self._raster, plot.frame, layer, surround.palette),
            )
            for layer in grounds_first
        )
        self._layers.append(
            (True, draw_lettering(self._painter, plot.frame, figure, surround.palette))
        )

    @property
    def finished(self) -> bool:
        return not self._layers

    def paint_slice(self) -> None:
        painter = self._painter
        painter.begin(self.image)
        try:
            painter.setFont(self._font)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_layers(time.perf_counter() + self._slice)
        finally:
            painter.end()

    def _paint_layers(self, deadline: float) -> None:
        frame = self._plot.frame
        self._painter.translate(self._plot.area.topLeft())
        self._painter.setClipRect(QRectF(-1, -1, frame.width + 2, frame.height + 2))
        while self._layers:
            clipped, steps = self._layers[0]
            self._painter.setClipping(clipped)
            for _ in steps:
                if time.perf_counter() > deadline:
                    return
            self._layers.popleft()
