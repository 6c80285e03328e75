"""The slow half of exporting. Nothing here touches Qt, so it runs on any thread."""

from dataclasses import dataclass
from pathlib import Path

from ecosim_core.errors import InputError
from ecosim_core.plotting import render
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.plotting.tables import tab_separated, table_of, write_csv

_CLIPBOARD_DPI = 200  # sharp on a slide, and small enough for any program to paste


@dataclass(frozen=True)
class ExportJob:
    """Calling it writes the file, in the format that the suffix names. The size is in inches."""

    subject: Figure | Table
    path: Path
    width: float = render.WIDTH
    height: float = render.HEIGHT
    dpi: float = render.DPI

    def __call__(self) -> Path:
        subject = self.subject
        if self.path.suffix.lower() == ".csv":
            write_csv(table_of(subject) if isinstance(subject, Figure) else subject, self.path)
        elif isinstance(subject, Figure):
            render.save_figure(
                subject, self.path, width=self.width, height=self.height, dpi=self.dpi
            )
        else:
            raise InputError("A table's file name must end in .csv.")
        return self.path


def clipboard_content(subject: Figure | Table) -> bytes | str:
    """A PNG image of a figure, or the text of a table."""
    if isinstance(subject, Table):
        return tab_separated(subject)
    return render.render_figure(subject, "png", dpi=_CLIPBOARD_DPI)
