"""A report as one HTML file, which holds no script and fetches nothing."""

import base64
from collections.abc import Iterator
from html import escape
from itertools import count

from ecosim_core.plotting.palette import LIGHT
from ecosim_core.plotting.render import render_figure
from ecosim_core.progress import Progress
from ecosim_core.typesetting.document import (
    Article,
    Block,
    Cell,
    Display,
    FigureBlock,
    Math,
    Paragraph,
    TableBlock,
)
from ecosim_core.typesetting.formulas import continuing, svg_parts
from ecosim_core.typesetting.glyphs import clean
from ecosim_core.typesetting.layout import (
    INDENT,
    PLOT_HEIGHT,
    PLOT_WIDTH,
    cells_of,
    figure_caption,
    legible,
)
from ecosim_core.version import VERSION

_WIDTH = 46  # ems
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:"
_STYLE = f"""
body {{ max-width: {_WIDTH}em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word;
  font: 18px/1.45 "STIX Two Text", "Times New Roman", Times, serif;
  color: {LIGHT.colour("ink")}; background: {LIGHT.background} }}
h1 {{ font-size: 1.75em; line-height: 1.2 }}
h2 {{ font-size: 1.25em; margin: 1.5em 0 0.5em; break-after: avoid }}
nav a {{ color: {LIGHT.colour("muted")}; margin-right: 1em; display: inline-block }}
svg {{ fill: currentColor; overflow: visible }}
p svg {{ max-width: 100% }}
.warning {{ color: {LIGHT.colour("warning")} }}
.equation {{ margin: 0.5em 0; padding-left: {INDENT + 1}em; text-indent: -{INDENT}em }}
.equation svg {{ padding: 0.15em 0 }}
.table {{ overflow-x: auto; margin: 1em 0; font-size: 0.88em }}
.caption, figcaption {{ color: {LIGHT.colour("muted")}; margin: 0.3em 0 }}
table {{ border-collapse: collapse; border: solid {LIGHT.colour("muted")}; border-width: 1px 0 }}
th {{ border-bottom: 1px solid {LIGHT.colour("muted")} }}
th, td {{ text-align: left; vertical-align: baseline; padding: 0.15em 1.1em 0.15em 0 }}
figure {{ margin: 1.2em 0; font-size: 0.88em; break-inside: avoid }}
img {{ display: block; width: 44em; max-width: 100%; margin: auto }}
"""


def html_of(report: Article, progress: Progress) -> bytes:
    """The file's content, in UTF-8. Formulas and figures are embedded as SVG."""
    figures, title = count(1), _text(report.title)
    titles = [_text(f"{n + 1}. {section.title}") for n, section in enumerate(report.sections)]
    links = " ".join(f'<a href="#s{n}">{words}</a>' for n, words in enumerate(titles))
    body = [f"<h1>{title}</h1>", f"<nav>{links}</nav>"]
    body += [f'<p class="warning">{_text(warning)}</p>' for warning in report.warnings]
    for number, section in enumerate(report.sections):
        body.append(f'<h2 id="s{number}">{titles[number]}</h2>')
        for place, block in enumerate(section.blocks):
            progress((number + place / len(section.blocks)) / len(report.sections))
            body.append(_block(block, figures))
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="EcoSim {VERSION}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *body,
        "</body>\n</html>\n",
    ]
    return "\n".join(page).encode()


def _text(text: str) -> str:
    return escape(clean(text))


def _block(block: Block, figures: Iterator[int]) -> str:
    match block:
        case Paragraph(parts):
            return f"<p>{''.join(map(_cell, parts))}</p>"
        case Display(lines):
            return "\n".join(_equation(pieces) for pieces in lines if pieces)
        case TableBlock():
            return _table(block)
        case FigureBlock(figure):
            svg = render_figure(figure, "svg", width=PLOT_WIDTH / 72, height=PLOT_HEIGHT / 72)
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            caption = _text(figure_caption(block, next(figures)))
            image = f'<img alt="{_text(figure.title)}" src="{source}">'
            return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _equation(pieces: tuple[Math, ...]) -> str:
    spaced = pieces[0], *map(continuing, pieces[1:])
    return f'<p class="equation">{"<wbr>".join(_cell(p, True) for p in spaced)}</p>'


def _table(grid: TableBlock) -> str:
    head, *rows = cells_of(grid)
    table = f"<thead>{_row('th', head)}</thead>\n" if any(head) else ""
    table += "".join(f"{_row('td', row)}\n" for row in rows)
    caption = f'<p class="caption">{_text(grid.caption)}</p>' if grid.caption else ""
    return f'<div class="table">{caption}<table>\n{table}</table></div>'


def _row(tag: str, cells: tuple[Cell, ...]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_cell(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(cell: Cell, display: bool = False) -> str:
    if isinstance(cell, str):
        return _text(cell)
    if (box := legible(cell, _WIDTH, display=display)) is None:
        return _text(cell.plain)
    view, paths = svg_parts(box)
    height = box.ascent + box.descent
    drop = box.descent + (0.15 if display else 0.0)  # with the padding
    style = f"width:{box.width:.3f}em;height:{height:.3f}em;vertical-align:{-drop:.3f}em"
    title = f"<title>{_text(cell.plain)}</title>"
    return f'<svg role="img" viewBox="{view}" style="{style}">{title}{paths}</svg>'
