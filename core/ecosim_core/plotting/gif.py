"""Writes figures as an animated GIF. Safe on any thread."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from ecosim_core.errors import InputError
from ecosim_core.files.atomic import write_atomically
from ecosim_core.plotting.animation import Shot, Still
from ecosim_core.plotting.page import page_pixels
from ecosim_core.progress import Progress, portion, unwatched

MOST_FRAMES, MOST_PLOTS = 200, 3  # all frames are held at once, at a byte a pixel: 220 MB at most
PLOT_SIZE = 4.0, 3.2  # inches; small, so that the type is large beside the plot
HEADING_HEIGHT = 0.3
DPI = 160  # two plots are 1280 pixels wide
LAST_FRAME_MS = 1500  # time to take in the end before it starts again
_LEAST_FRAME_MS = 20  # browsers slow down anything quicker
_COLOURS = 255  # one place is left for "as in the frame before"


def save_gif(
    shots: Sequence[Shot], path: Path | str, seconds: float, progress: Progress = unwatched
) -> None:
    """A loop that takes about `seconds`. If it fails or is cancelled, the file is untouched."""
    if not 2 <= len(shots) <= MOST_FRAMES:
        raise InputError(f"A GIF must have from 2 to {MOST_FRAMES} frames, not {len(shots)}.")
    last = _picture(shots[-1](portion(progress, 0, 0)))
    frames: list[Image.Image] = []
    for done, shot in enumerate(shots[:-1]):
        stage = portion(progress, done / len(shots), (done + 1) / len(shots))
        stage(0.0)
        picture = _picture(shot(stage))
        if not frames:
            palette = _palette([picture, last])
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    frames.append(last.quantize(palette=palette, dither=Image.Dither.NONE))
    each = max(10 * round(100 * seconds / len(frames[1:])), _LEAST_FRAME_MS)  # GIF counts in 10 ms
    durations = [each] * len(frames[1:]) + [LAST_FRAME_MS]
    file = io.BytesIO()
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    progress(1.0)
    write_atomically(path, file.getvalue())


def _picture(still: Still) -> Image.Image:
    if not 1 <= len(still.figures) <= MOST_PLOTS:
        raise InputError(f"A GIF holds from 1 to {MOST_PLOTS} plots, not {len(still.figures)}.")
    plots = np.hstack([page_pixels(figure, *PLOT_SIZE, DPI) for figure in still.figures])
    half = PLOT_SIZE[0] * len(still.figures) / 2, HEADING_HEIGHT
    heading = np.hstack([page_pixels(text, *half, DPI) for text in (still.reading, still.title)])
    return Image.fromarray(np.vstack([heading, plots])).convert("RGB")


def _palette(pictures: Sequence[Image.Image]) -> Image.Image:
    """The commonest colours, no two alike. One palette keeps the frames from flickering."""
    pixels = np.vstack([np.asarray(picture) for picture in pictures]).reshape(-1, 3)
    _, places, counts = np.unique(
        pixels @ np.array([1 << 16, 1 << 8, 1]), return_index=True, return_counts=True
    )
    colours = pixels[places[np.argsort(-counts)]]
    _, distinct = np.unique(colours // 8, axis=0, return_index=True)
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours[np.sort(distinct)[:_COLOURS]].tobytes())
    return palette
