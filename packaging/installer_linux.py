"""The portable archive and the Debian package."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

from bundle_contents import SYSTEM_LIBRARIES
from bundle_icons import SIZES
from bundle_paths import BUILD, BUNDLE, DIST, DRAWING, HERE, ICONS
from console import say
from ecosim_core.version import VERSION

XZ_LEVEL = 4  # level 6 takes twice as long
PROGRAMS = ("ecosim", "ecosim-cli")
CONTROL = """\
Package: ecosim
Version: {version}
Architecture: {architecture}
Maintainer: The EcoSim project
Installed-Size: {kilobytes}
Depends: {depends}
Section: science
Priority: optional
Description: analyse a population model by point and click
 EcoSim simulates differential equations with or without delays, and finds
 their equilibria, stability, bifurcations and optimal harvests.
"""


def build() -> list[Path]:
    if shutil.which("dpkg-deb"):
        return [archive(), debian_package()]
    say("This system has no dpkg-deb, so no .deb is built.")
    return [archive()]


def archive() -> Path:
    path = DIST / f"EcoSim-{VERSION}-linux-{platform.machine()}.tar.xz"
    options = ["--owner=0", "--group=0", f"--use-compress-program=xz -T0 -{XZ_LEVEL}"]
    subprocess.run(["tar", *options, "-cf", path, "-C", DIST, BUNDLE.name], check=True)
    return path


def debian_package() -> Path:
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    tree = BUILD / "deb"
    shutil.rmtree(tree, ignore_errors=True)
    shutil.copytree(BUNDLE, tree / "opt/ecosim", symlinks=True)
    share, icons = tree / "usr/share", tree / "usr/share/icons/hicolor"
    copies = {
        share / "applications/ecosim.desktop": HERE / "ecosim.desktop",
        share / "doc/ecosim/copyright": BUILD / "LICENCES.txt",
        icons / "scalable/apps/ecosim.svg": DRAWING,
        **{icons / f"{size}x{size}/apps/ecosim.png": ICONS / f"{size}.png" for size in SIZES},
    }
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    (tree / "usr/bin").mkdir()
    for program in PROGRAMS:
        (tree / "usr/bin" / program).symlink_to(f"/opt/ecosim/{program}")
    (tree / "DEBIAN").mkdir()
    (tree / "DEBIAN/control").write_text(_control(tree, architecture), "utf-8")
    subprocess.run(["chmod", "-R", "u=rwX,go=rX", tree], check=True)  # whatever the umask
    path = DIST / f"ecosim_{VERSION}_{architecture}.deb"
    options = ["--root-owner-group", "-Zxz", f"-z{XZ_LEVEL}"]
    subprocess.run(
        ["dpkg-deb", *options, "--build", tree, path], check=True, stdout=subprocess.PIPE
    )
    return path


def linked_libraries(file: str) -> list[str]:
    """The names of the libraries that `file` itself links to."""
    environment = os.environ | {"LC_ALL": "C"}
    headers = subprocess.check_output(["objdump", "-p", file], text=True, env=environment)
    return re.findall(r"^\s*NEEDED\s+(\S+)", headers, re.MULTILINE)


def _control(tree: Path, architecture: str) -> str:
    # Python and the libraries taken from this system need its C library, or a later one.
    depends = [f"libc6 (>= {platform.libc_ver()[1]})", *sorted(set(SYSTEM_LIBRARIES.values()))]
    return CONTROL.format(
        version=VERSION,
        architecture=architecture,
        kilobytes=sum(path.lstat().st_size for path in tree.rglob("*")) // 1024,
        depends=", ".join([*depends, "fonts-dejavu-core"]),
    )
