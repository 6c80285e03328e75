"""Where the bundle and its parts are built."""

from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST = ROOT / "dist"
BUNDLE = DIST / "EcoSim"
BUILD = ROOT / "build" / "bundle"
SOURCE = BUILD / "source"
ICONS = BUILD / "icons"
DRAWING = ROOT / "resources" / "icons" / "ecosim.svg"
