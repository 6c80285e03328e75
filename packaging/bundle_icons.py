"""The application icon in each system's format, from the one drawing."""

from pathlib import Path

from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from bundle_paths import DRAWING, ICONS

SIZES = (16, 24, 32, 48, 64, 128, 256)
LARGEST = 1024  # what macOS asks for


def draw(folder: Path = ICONS) -> None:
    """Write ecosim.ico, ecosim.icns, and SIZE.png for each size."""
    folder.mkdir(parents=True, exist_ok=True)
    renderer = QSvgRenderer(str(DRAWING))
    for size in (*SIZES, LARGEST):
        image = QImage(size, size, QImage.Format.Format_ARGB32)
        image.fill(Qt.GlobalColor.transparent)
        with QPainter(image) as painter:
            renderer.render(painter)
        image.save(str(folder / f"{size}.png"))
    with Image.open(folder / f"{LARGEST}.png") as largest:
        largest.save(folder / "ecosim.ico", sizes=[(size, size) for size in SIZES])
        largest.save(folder / "ecosim.icns")
