"""The bundle, for every system. bundle.py prepares what this reads, and then runs PyInstaller."""

import os
import sys
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.building.osx import BUNDLE
from PyInstaller.utils.hooks import collect_data_files, collect_submodules

import bundle_contents as contents
from bundle_licences import licences
from bundle_paths import BUILD, HERE, ICONS, SOURCE
from ecosim_core.version import VERSION
from installer_linux import linked_libraries

FONT_PACKAGES = ("latex2mathml", "ziafont", "ziamath")

found = Analysis(
    [str(HERE / "frozen.py")],
    pathex=[str(SOURCE)],
    binaries=contents.solver_plugin(),
    datas=contents.own_data() + [f for name in FONT_PACKAGES for f in collect_data_files(name)],
    hiddenimports=[
        *contents.own_modules(),
        *collect_submodules("flint", lambda name: ".test" not in name),  # imported from C
        *("ziafont.fonts", "ziamath.fonts"),
    ],
    excludes=contents.EXCLUDED_MODULES,
    noarchive=True,  # or each of the two programs would hold its own copy of every module
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
)
scripts = [script for script in found.scripts if script[0] != "pyi_rth_mplconfig"]
files = contents.used([*found.binaries, *found.datas])
if sys.platform == "linux":
    files = contents.without_spare_libraries(files, linked_libraries)

notice = BUILD / "LICENCES.txt"
entries = [*files, *found.graph.make_pure_toc(), *scripts]
sources = [source for _, source, kind in entries if kind != "SYMLINK"]
notice.write_text(licences(s for s in sources if s and Path(s).is_file()), "utf-8")
files.append((notice.name, str(notice), "DATA"))

modules = PYZ(found.pure)
programs = [
    EXE(
        modules,
        scripts,
        [("X utf8", None, "OPTION")],  # also where the environment names no locale
        exclude_binaries=True,
        name=name,
        console=console,
        icon=str(ICONS / "ecosim.ico") if sys.platform == "win32" else None,
        upx=False,
        codesign_identity=os.environ.get("ECOSIM_SIGNING_IDENTITY") or None,
        entitlements_file=str(HERE / "entitlements.plist"),
    )
    for name, console in (("ecosim", False), ("ecosim-cli", True))
]
folder = COLLECT(*programs, files, name="EcoSim", upx=False)

if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="EcoSim.app",
        icon=str(ICONS / "ecosim.icns"),
        bundle_identifier="org.ecosim.EcoSim",
        version=VERSION,
        info_plist={
            "CFBundleExecutable": "ecosim",
            "LSBackgroundOnly": False,  # PyInstaller would take it from the console program
            "LSMinimumSystemVersion": "14.0",
            "NSHighResolutionCapable": True,
        },
    )
