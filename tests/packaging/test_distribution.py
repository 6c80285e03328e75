"""The wheel holds the whole program and nothing else, and declares what it imports."""

import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
FOLDERS = {
    "ecosim_core": "core/ecosim_core",
    "ecosim_gui": "ecosim_gui",
    "ecosim_resources": "resources",
}


def source_files():
    """Each file's name in the wheel, and its path."""
    return {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}": path
        for package, folder in FOLDERS.items()
        for path in (ROOT / folder).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_the_wheel_holds_every_file_of_the_three_packages_and_no_other(tmp_path):
    for folder in (*FOLDERS.values(), "packaging"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert shipped == set(source_files())


def test_the_dependencies_are_exactly_what_the_source_imports():
    modules = [path for path in source_files().values() if path.suffix == ".py"]
    imported = {package for path in modules for package in imported_packages(path)}
    providers = metadata.packages_distributions()
    needed = {
        canonicalize_name(providers[package][0])
        for package in imported - set(FOLDERS) - sys.stdlib_module_names
    }
    declared = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]
    assert needed == {canonicalize_name(Requirement(line).name) for line in declared}


def test_every_dependency_is_pinned_within_its_range_and_so_are_theirs():
    lines = (ROOT / "packaging/constraints.txt").read_text("utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    waiting = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]
    while waiting:
        requirement = Requirement(waiting.pop())
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier
            waiting += metadata.requires(requirement.name) or []
