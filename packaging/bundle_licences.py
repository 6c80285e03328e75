"""The licences of everything in the bundle, gathered from the files that went into it."""

import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from fontTools.ttLib import TTFont

from bundle_paths import HERE, ROOT
from console import SetupError

INTRODUCTION = """\
EcoSim includes the software listed below, unchanged. Each part stays under its own licence.

Qt, PySide6, Shiboken6, CasADi, FLINT, GMP and MPFR are under the GNU Lesser General Public License.
They are separate files in this program's folder, and you may replace them with other builds. The
source of each part, in the version named, is available from its makers. Qt has parts by others
built in, whose notices are on the page "Licenses Used in Qt" of its documentation."""

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
# CasADi's wheel has the licences of forty solvers, of which the bundle holds these.
_OTHER_SOLVER = re.compile(r"casadi/include/licenses/(?!casadi/|ipopt|libz-|metis|mumps|openblas)")
_FONT_RECORDS = (0, 13)  # the copyright and the licence, in a font's table of names

Section = tuple[str, str]  # heading and text


def licences(sources: Iterable[str]) -> str:
    """The text of LICENCES.txt for a bundle made of these files."""
    files = {Path(source).resolve() for source in sources}
    sections = [_python()]
    for package in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        owned = {Path(str(package.locate_file(file))).resolve() for file in package.files or ()}
        if owned & files and package.name != "ecosim-gui":
            sections.append(_package(package, owned & files))
        files -= owned
    sections += _system_libraries(files)
    standard = sorted((HERE / "licences").glob("*.txt"))
    sections += [(f"The {path.stem} licence", _read(path)) for path in standard]
    contents = "\n".join(f"  {heading}" for heading, _ in sections)
    parts = [f"{'=' * 78}\n{heading}\n{'=' * 78}\n\n{text}" for heading, text in sections]
    return "\n\n".join([INTRODUCTION, contents, *parts]) + "\n"


def _python() -> Section:
    for folder in (sysconfig.get_path("stdlib"), sys.base_prefix):
        if (path := Path(folder, "LICENSE.txt")).exists():
            return f"Python {platform.python_version()}", _read(path)
    raise SetupError("This Python has no LICENSE.txt, which the bundle must include.")


def _package(package: metadata.Distribution, bundled: set[Path]) -> Section:
    stated = _field(package, "License-Expression", "License")
    texts = [f"Licence: {stated}"] if stated and "\n" not in stated else []
    if author := _field(package, "Author", "Author-email"):
        texts.append(f"By {author}")
    for file in package.files or ():
        wanted = _LICENCE_FILE.search(str(file)) and not _OTHER_SOLVER.search(str(file))
        if wanted and file.suffix not in (".py", ".pyc"):
            texts.append(f"--- {file} ---\n{_read(Path(str(package.locate_file(file))))}")
    if not any(text.startswith("---") for text in texts):
        if not stated:
            raise SetupError(f"{package.name} is in the bundle, but states no licence.")
        texts.append(stated if "\n" in stated else "The licence's text is at the end of this file.")
    notices = {_font_notice(path): path.name for path in sorted(bundled) if path.suffix == ".ttf"}
    texts += [f"--- {name} ---\n{notice}" for notice, name in notices.items() if notice]
    return f"{package.name} {package.version}", "\n\n".join(texts)


def _field(package: metadata.Distribution, *names: str) -> str:
    """The first of these that the package fills in."""
    return next((str(text) for name in names for text in package.metadata.get_all(name, [])), "")


def _font_notice(path: Path) -> str:
    with TTFont(path) as font:
        return "\n".join(filter(None, map(font["name"].getDebugName, _FONT_RECORDS)))


def _system_libraries(files: set[Path]) -> Iterator[Section]:
    """Those of a Debian system. Elsewhere they come with Python, whose licence covers them."""
    outside = [f for f in files if not f.is_relative_to(ROOT) and ".so" in f.suffixes]
    if not outside or not shutil.which("dpkg-query"):
        return
    paths = [path for f in outside for path in (str(f), str(f).removeprefix("/usr"))]
    found = subprocess.run(["dpkg-query", "--search", *paths], capture_output=True, text=True)
    for package in sorted({line.partition(":")[0] for line in found.stdout.splitlines()}):
        if (path := Path("/usr/share/doc", package, "copyright")).exists():
            yield f"The system library {package}", _read(path)


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace").strip()
