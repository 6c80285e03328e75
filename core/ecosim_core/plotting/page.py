"""Draws a figure on a page with matplotlib: axes, layers, legend and note.

matplotlib sees only positions in the frame, never the data's own values. Its logarithmic axis
overflows near 1e300, and its linear one replaces a range near 1e-300 by ±0.05. This way the file
also has the same limits and kind of ticks as the screen.
"""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, assert_never

import matplotlib
import numpy as np
from fontTools import subset
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as PageAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Page
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text as PageText
from matplotlib.textpath import text_to_path

from ecosim_core.plotting.figure import (
    Arrows,
    Band,
    Bars,
    Curve,
    Figure,
    Heat,
    Layer,
    LegendEntry,
    Points,
    Regions,
    Rule,
    Text,
    entry_of,
    legend_of,
)
from ecosim_core.plotting.fonts import families_for, is_truetype
from ecosim_core.plotting.frame import DASHES, Frame, readable_rows
from ecosim_core.plotting.images import ColourBar, cell_pixels, colour_bar_of, dot_pixels
from ecosim_core.plotting.lettering import lettering
from ecosim_core.plotting.palette import LIGHT, Pixels
from ecosim_core.plotting.scales import Tick, fitting_ticks, scales_of, split_exponent

# Lengths are in points.
_POINTS_PER_INCH = 72
_FONT = "DejaVu Sans"  # comes with matplotlib, and has Greek, subscripts and superscripts
_HEADING, _LABEL, _SMALL, _NOTE = 11.0, 9.0, 8.0, 7.0
_LINE = 1.45  # line spacing, in font sizes
_EXPONENT_SIZE = 0.8  # a little over what mathtext makes it, to allow for its spacing
_PAD = 5.0
_TICK = 3.0
_HANDLE = 2.2  # length of a legend's sample, in font sizes
_BAR = 9.0  # the width of a colour bar, and of the gap before it
_TEXT_SHARE = 0.25  # of the page's height, for the legend and again for the note
_VECTOR_DPI = 600  # of the pictures within SVG and PDF

_SETTINGS: dict[Any, Any] = {
    "font.size": _SMALL,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
    "text.color": LIGHT.colour("ink"),
    "axes.labelcolor": LIGHT.colour("ink"),
    "axes.edgecolor": LIGHT.colour("ink"),
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # TrueType; many journals refuse the default, Type 3
    "svg.fonttype": "none",
    "image.composite_image": False,
    "svg.hashsalt": "EcoSim",
    "agg.path.chunksize": 10_000,
}
# matplotlib reads some settings only from its global table, and its fonts are shared. So one
# page is drawn at a time, and the table is put back afterwards.
_ONE_AT_A_TIME = threading.Lock()

_LINE_WIDTHS = {"thin": 0.75, "normal": 1.3, "bold": 2.1}
_MARKER_SIZES = {"thin": 3.8, "normal": 6.0, "bold": 8.0}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "cross": "x"}
_HALO = 2.4  # a white rim sets a marker off from the lines that run into it
_ARROW_LENGTH = 11.0
_ARROW = Path(
    [(-1, 0), (1, 0), (0.45, 0.3), (1, 0), (0.45, -0.3)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
_DOT = 0.7
_MOST_VECTOR_DOTS = 2000  # each takes some 100 bytes of SVG; more become a picture
_MOST_PIXELS = 12e6  # in a picture within the page; matplotlib takes some 50 bytes for each


def print_page(figure: Figure, kind: str, width: float, height: float, dpi: float) -> bytes:
    """The content of a PNG, SVG or PDF file of the figure. The size is in inches."""
    file = io.BytesIO()
    with _blank_page(width, height, dpi) as page:
        _draw(page, figure, (dpi if kind == "png" else _VECTOR_DPI) / _POINTS_PER_INCH)
        _choose_fonts(page)
        page.savefig(file, format=kind, metadata={"Title": _printable(figure.title)})
        return _with_font(file.getvalue()) if kind == "svg" else file.getvalue()


def page_pixels(subject: Figure | str, width: float, height: float, dpi: float) -> Pixels:
    """A figure, or a line of text as a heading, as rows of RGBA."""
    with _blank_page(width, height, dpi) as page:
        if isinstance(subject, Figure):
            _draw(page, subject, dpi / _POINTS_PER_INCH)
        else:
            room = width * _POINTS_PER_INCH
            text = _shorten(_printable(subject), (room - 4 * _PAD) * _SMALL / _HEADING)
            page.text(2 * _PAD / room, 0.25, text, size=_HEADING)
        _choose_fonts(page)
        pixels, size = FigureCanvasAgg(page).print_to_buffer()  # type: ignore[no-untyped-call]
        return np.frombuffer(pixels, np.uint8).reshape(*size[::-1], 4)


@contextmanager
def _blank_page(width: float, height: float, dpi: float) -> Iterator[Page]:
    with _ONE_AT_A_TIME, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # Agg rounds the size down, so a product a hair too small would lose a pixel.
        yield Page((width + 1e-9, height + 1e-9), dpi=dpi)


def _choose_fonts(page: Page) -> None:
    for text in page.findobj(PageText):
        families = _families(text.get_text())
        text.set_fontfamily([*families, "sans-serif"])
        if not all(map(is_truetype, families)):
            matplotlib.rcParams["pdf.fonttype"] = 3  # as TrueType they would be invalid


def _families(text: str) -> list[str]:
    """Our own, and then any on this computer that have the letters it lacks."""
    return list(dict.fromkeys([_FONT, *families_for(_printable(text), (_FONT,))]))


def _draw(page: Page, figure: Figure, pixels_per_point: float) -> None:
    width, height = page.get_size_inches() * _POINTS_PER_INCH
    legend = _Legend(legend_of(figure), width - 2 * _PAD, height * _TEXT_SHARE)
    note = _wrap(figure.note, width - 2 * _PAD, int(height * _TEXT_SHARE / (_NOTE * _LINE)))
    top = _PAD + legend.height + _SMALL / 2
    bottom = _PAD + len(note) * _NOTE * _LINE + figure.x.visible * (_LABEL + _SMALL + 4 * _TICK)
    x, y = scales_of(figure)
    y = readable_rows(figure, y, height - top - bottom, _LINE * _SMALL)
    bar = colour_bar_of(figure)
    bar_ticks = bar.ticks(min(int((height - top - bottom) / (2.8 * _SMALL)), 8)) if bar else ()
    left = right = _PAD
    for _ in range(3):  # the margins depend on the ticks, and the ticks on the room that is left
        frame = Frame(x, y, max(width - left - right, width / 4), height - top - bottom)
        frame = frame.with_equal_aspect() if figure.equal_aspect else frame
        across = fitting_ticks(frame.x, frame.width, lambda label: _width(label) + 2.5 * _SMALL)
        up = fitting_ticks(frame.y, frame.height, lambda _: 2.8 * _SMALL)
        box = left / width, bottom / height, frame.width / width, frame.height / height
        left = _PAD + figure.y.visible * (_LABEL + 4 * _TICK + _widest(up))
        right = _PAD + figure.x.visible * _widest(across) / 2
        if bar:
            right = _PAD + 2 * _BAR + 4 * _TICK + _widest(bar_ticks) + _LABEL

    axes = page.add_axes(box, xlim=(0, frame.width), ylim=(frame.height, 0))
    axes.spines["bottom"].set_visible(figure.x.visible)
    axes.spines["left"].set_visible(figure.y.visible)
    axes.xaxis.set_visible(figure.x.visible)
    axes.yaxis.set_visible(figure.y.visible)
    _label_axis(axes.xaxis, figure.x.label, across, frame.width, lambda f: f * frame.width)
    _label_axis(axes.yaxis, figure.y.label, up, frame.height, lambda f: (1 - f) * frame.height)
    for order, layer in enumerate(figure.layers):
        _draw_layer(axes, frame, layer, 3 + order, pixels_per_point)
    for label in lettering(figure, frame, lambda text: _width(_printable(text)), 1.2 * _SMALL):
        look = {"color": LIGHT.colour(label.colour), "zorder": 3 + len(figure.layers)}
        middle = label.top + label.height / 2
        axes.text(label.left, middle, _printable(label.text), look, va="center")
    if bar:
        beside = page.add_axes((box[0] + box[2] + _BAR / width, box[1], _BAR / width, box[3]))
        _draw_bar(beside, bar, bar_ticks, frame.height)
    legend.draw(axes, min(box[0], 1 - (legend.width + _PAD) / width), 1 - _PAD / height)
    for row, line in enumerate(reversed(note)):
        baseline = (_PAD + row * _NOTE * _LINE) / height
        page.text(_PAD / width, baseline, line, size=_NOTE, color=LIGHT.colour("muted"))


def _draw_bar(axes: Axes, bar: ColourBar, ticks: tuple[Tick, ...], height: float) -> None:
    axes.imshow(bar.strip(), extent=(0, 1, 0, 1), aspect="auto", interpolation="none")
    axes.spines[:].set_visible(True)
    axes.xaxis.set_visible(False)
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")
    _label_axis(axes.yaxis, bar.label, ticks, height, lambda fraction: fraction)


def _label_axis(
    axis: PageAxis, label: str, ticks: tuple[Tick, ...], room: float, at: Callable[[float], float]
) -> None:
    major = [tick for tick in ticks if tick.label]
    axis.set_ticks(
        [at(tick.fraction) for tick in major], [_tick_text(tick) for tick in major], parse_math=True
    )
    axis.set_ticks([at(tick.fraction) for tick in ticks if not tick.label], minor=True)
    axis.set_tick_params(length=_TICK, width=0.6, pad=_TICK, colors=LIGHT.colour("ink"))
    axis.set_tick_params(which="minor", length=_TICK / 2, width=0.4)
    label = _printable(label)
    size = _LABEL * min(1.0, 1.1 * room / max(_width(label, _LABEL), 1.0))
    axis.set_label_text(label, size=max(size, _NOTE - 1))


def _tick_text(tick: Tick) -> str:
    """The only mathtext on the page. It holds digits, never a user's words."""
    base, exponent = split_exponent(tick.label)
    unspaced = base.replace("−", "{-}").replace("×", r"{\times}")
    return rf"$\mathregular{{{unspaced}^{{{exponent}}}}}$" if exponent else base


class _Legend:
    """A table of entries above the plot, where it covers no data."""

    _GAPS = 0.6, 1.5  # after a sample and between columns, in font sizes

    def __init__(self, entries: tuple[LegendEntry, ...], room: float, most_height: float) -> None:
        self.handles = [_legend_handle(entry) for entry in entries]
        self.labels = [_shorten(_printable(entry.label), room - 4 * _SMALL) for entry in entries]
        most_rows = max(int(most_height / (_SMALL * _LINE)), 1)
        widths = [_width(label) for label in self.labels]
        self.rows = next(
            (rows for rows in range(1, most_rows) if self._span(widths, rows) <= room), most_rows
        )
        while len(widths) > 1 and self._span(widths, self.rows) > room:
            more = f"+{len(entries) - len(widths) + 2} more"
            self.handles[-2:], self.labels[-2:] = [_legend_handle(None)], [more]
            widths[-2:] = [_width(more)]
        self.width = self._span(widths, self.rows)
        self.height = self.rows * _SMALL * _LINE if entries else 0.0

    def _span(self, widths: list[float], rows: int) -> float:
        columns = [max(widths[start : start + rows]) for start in range(0, len(widths), rows)]
        return sum(columns) + (len(columns) * (_HANDLE + sum(self._GAPS)) - self._GAPS[1]) * _SMALL

    def draw(self, axes: Axes, left: float, top: float) -> None:
        if not self.labels:
            return
        blanks = -len(self.labels) % self.rows  # or matplotlib would even out the columns
        axes.legend(
            self.handles + [_legend_handle(None)] * blanks,
            self.labels + [""] * blanks,
            ncols=(len(self.labels) + blanks) // self.rows,
            loc="upper left",
            bbox_to_anchor=(left, top),
            bbox_transform=axes.figure.transFigure,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            labelspacing=_LINE - 1.1,
            handlelength=_HANDLE,
            handletextpad=self._GAPS[0],
            columnspacing=self._GAPS[1],
        )


@lru_cache(maxsize=1024)  # the frames of an animation have the same words
def _width(text: str, size: float = _SMALL) -> float:
    if not text:
        return 0.0
    font = FontProperties(family=_families(text), size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


def _widest(ticks: tuple[Tick, ...]) -> float:
    parts = (split_exponent(tick.label) for tick in ticks if tick.label)
    return max(_width(base) + _EXPONENT_SIZE * _width(exponent) for base, exponent in parts)


def _shorten(text: str, room: float) -> str:
    while len(text) > 2 and (width := _width(text)) > room:
        text = text[: int(len(text) * room / width) - 1] + "…"
    return text


def _wrap(text: str, room: float, most_lines: int) -> list[str]:
    lines: list[str] = []
    for word in _printable(text).split():
        if lines and _width(f"{lines[-1]} {word}", _NOTE) <= room:
            lines[-1] += f" {word}"
        elif len(lines) == most_lines:
            return [*lines[:-1], lines[-1] + "…"]
        else:
            lines.append(word)
    return lines


def _with_font(svg: bytes) -> bytes:
    """Embed the letters in use, so that the text stays editable and looks the same anywhere."""
    options = subset.Options(drop_tables=[*subset.Options().drop_tables, "FFTM"])
    file = io.BytesIO()
    with subset.load_font(str(findfont(FontProperties(family=[_FONT]))), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join({*svg.decode(), *"&<>'\""}))
        subsetter.subset(font)
        font.save(file)
    source = f"url(data:font/ttf;base64,{base64.b64encode(file.getvalue()).decode()})"
    face = f"@font-face {{font-family: '{_FONT}'; src: {source}}}"
    return svg.replace(b"</style>", face.encode() + b"</style>", 1)


# Layers


def _draw_layer(
    axes: Axes, frame: Frame, layer: Layer, order: int, pixels_per_point: float
) -> None:
    """Draw anything but text, which must first be given room."""
    density = min(pixels_per_point, (_MOST_PIXELS / (frame.width * frame.height)) ** 0.5)
    extent = 0, frame.width, frame.height, 0
    fill = partial(axes.imshow, extent=extent, aspect="auto", interpolation="none")
    plot = partial(axes.plot, zorder=order)
    match layer:
        case Heat() | Regions():
            fill(cell_pixels(frame, layer, LIGHT, density), zorder=0)
        case Points() if layer.are_dots and len(layer.x) > _MOST_VECTOR_DOTS:
            size = max(round(_DOT * density), 1)
            fill(dot_pixels(frame, layer, LIGHT, density, size), zorder=order)
        case Points() if layer.are_dots:
            plot(*frame.markers(layer), "o", ms=2 * _DOT, mew=0, color=LIGHT.colour(layer.colour))
        case Points():
            plot(*frame.markers(layer), clip_on=False, **_marker_look(entry_of(layer)))
        case Curve():
            plot(*frame.place(layer.x, layer.y), **_line_look(entry_of(layer)))
        case Rule():
            plot(*frame.boxes(layer).reshape(-1, 2).T, **_line_look(entry_of(layer)))
        case Arrows():
            strokes = frame.arrow_strokes(layer, _ARROW_LENGTH)
            x, y = np.pad(strokes, ((0, 0), (0, 2)), constant_values=np.nan).reshape(-1, 2).T
            plot(x, y, color=LIGHT.colour(layer.colour), lw=0.55, solid_capstyle="round")
        case Band() | Bars():
            left, top, right, bottom = frame.boxes(layer).T
            colour, order = LIGHT.area(entry_of(layer)), 1 if isinstance(layer, Band) else order
            axes.bar(left, bottom - top, right - left, top, align="edge", fc=colour, zorder=order)
        case Text():
            pass
        case _:
            assert_never(layer)


def _legend_handle(entry: LegendEntry | None) -> Artist:
    """The sample beside an entry's label; blank for None."""
    if entry is None:
        return Line2D([], [], linestyle="none")
    if entry.kind in (Band, Bars, Regions):
        return Patch(facecolor=LIGHT.area(entry), linewidth=0)
    if entry.kind is Arrows:
        colour = LIGHT.colour(entry.colour)
        return Line2D([], [], color=colour, lw=0, mew=0.7, fillstyle="none", marker=_ARROW, ms=14)
    return Line2D([], [], **(_marker_look(entry) if entry.kind is Points else _line_look(entry)))


def _printable(text: str) -> str:
    """Control characters have no glyph, and would make an SVG file unreadable."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _line_look(entry: LegendEntry) -> dict[str, Any]:
    return {
        "color": LIGHT.colour(entry.colour, faded=entry.faded),
        "linewidth": _LINE_WIDTHS[entry.weight],
        "linestyle": (0, DASHES[entry.style]) if DASHES[entry.style] else "solid",
        "solid_capstyle": "round",
    }


def _marker_look(entry: LegendEntry) -> dict[str, Any]:
    colour = LIGHT.colour(entry.colour)
    halo = withStroke(linewidth=_HALO, foreground=LIGHT.background)
    return {
        "linestyle": "none",
        "marker": _MARKERS[entry.marker],
        "markersize": _MARKER_SIZES[entry.weight] * (0.85 if entry.marker == "diamond" else 1),
        "markeredgewidth": 1.1,
        "markeredgecolor": colour,
        "markerfacecolor": LIGHT.background if entry.fill == "open" else colour,
        "markerfacecoloralt": LIGHT.background,
        "path_effects": [] if entry.fill == "half" else [halo],  # it would cut between the halves
        "fillstyle": "left" if entry.fill == "half" else "full",
    }
