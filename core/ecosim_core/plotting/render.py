"""Writes a figure as PNG, SVG or PDF. Safe on any thread; matplotlib loads on first use."""

from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.plotting.figure import Figure

FORMATS = ("png", "svg", "pdf")
WIDTH, HEIGHT = 6.5, 4.0  # inches: the text width of a journal page
DPI = 300
SIDE_RANGE = (1.5, 50.0)  # inches: from the least that has room for labels to a poster
DPI_RANGE = (30, 2400)
_MOST_PIXELS = 64_000_000  # drawing takes four bytes for each


def save_figure(
    figure: Figure,
    path: Path | str,
    *,
    width: float = WIDTH,
    height: float = HEIGHT,
    dpi: float = DPI,
) -> None:
    """Write the figure in the format that the suffix names. The size is in inches."""
    drawn = render_figure(figure, _format_of(path), width=width, height=height, dpi=dpi)
    write_atomically(path, drawn)


def render_figure(
    figure: Figure, kind: str, *, width: float = WIDTH, height: float = HEIGHT, dpi: float = DPI
) -> bytes:
    """The content of a file of this kind, which is one of FORMATS."""
    _check(kind, width, height, dpi)
    from ecosim_core.plotting.page import print_page

    if kind == "png":
        width, height = (round(side * dpi) / dpi for side in (width, height))
    return print_page(figure, kind, width, height, dpi)


def check_output(
    path: Path | str, *, width: float = WIDTH, height: float = HEIGHT, dpi: float = DPI
) -> None:
    """Raise the InputError that `save_figure` would raise for this format and size."""
    _check(_format_of(path), width, height, dpi)


def _format_of(path: Path | str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _check(kind: str, width: float, height: float, dpi: float) -> None:
    if kind not in FORMATS:
        found = f", not .{kind}" if kind else ""
        raise InputError(f"A figure's file name must end in .png, .svg or .pdf{found}.")
    least, most = SIDE_RANGE
    if not (least <= width <= most and least <= height <= most):
        raise InputError(
            f"A figure's sides must be from {least:g} to {most:g} inches long, "
            f"not {width:g} × {height:g}."
        )
    if not DPI_RANGE[0] <= dpi <= DPI_RANGE[1]:
        raise InputError(
            f"The resolution must be from {DPI_RANGE[0]} to {DPI_RANGE[1]} dpi, not {dpi:g}."
        )
    if kind == "png" and width * height * dpi**2 > _MOST_PIXELS:
        raise InputError(
            f"{width * dpi:.0f} × {height * dpi:.0f} pixels is over the limit of "
            f"{_MOST_PIXELS // 10**6} million. Lower the size or resolution, or choose PDF."
        )
