"""The manual's links lead somewhere, and it names all that the registry offers."""

import re
from pathlib import Path

import pytest

from ecosim_core.registry import ANALYSES
from ecosim_core.reporting import REPORT

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]

every_analysis = pytest.mark.parametrize("analysis", [*ANALYSES, REPORT], ids=lambda one: one.name)


def prose(page):
    """The text of a page without its blocks of code."""
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives to the headings of a page."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor, which may be empty, of each relative link or image."""
    for target in re.findall(r"\]\(([^)]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_index_links_to_every_page():
    index = DOCS / "README.md"
    linked = {file for file, _ in links(index)}
    assert {page.resolve() for page in DOCS.rglob("*.md") if page != index} <= linked


@every_analysis
def test_each_command_has_a_section_that_names_its_flags(analysis):
    sections = prose(DOCS / "command-line.md").split("\n## ")
    (section,) = (text for text in sections if text.startswith(f"`{analysis.command} MODEL"))
    flags = {option.flag for option in analysis.options if option.flag.startswith("--")}
    assert flags <= set(re.findall(r"--[a-z-]+", section))


@every_analysis
def test_each_function_is_in_the_page_on_python(analysis):
    assert f"| `{analysis.name}(study" in prose(DOCS / "python.md")
