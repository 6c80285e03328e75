"""A report as plain text, for the clipboard."""

from collections.abc import Iterable

from ecosim_core.typesetting.document import Block, Cell, Display, Document, Grid, Paragraph


def plain_text(report: Document) -> str:
    paragraphs = [report.title, *report.warnings]
    for number, section in enumerate(report.sections, 1):
        paragraphs += [f"{number}. {section.title}", *map(_block, section.blocks)]
    return "\n\n".join(paragraphs) + "\n"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return _joined("", block.parts)
    if isinstance(block, Display):
        return "\n".join(_joined(" ", pieces) for pieces in block.lines)
    if isinstance(block, Grid):
        return "\n".join([block.caption, *(_joined("\t", r) for r in (block.head, *block.rows))])
    return f"[Figure: {block.caption}]"


def _joined(separator: str, cells: Iterable[Cell]) -> str:
    return separator.join(cell if isinstance(cell, str) else cell.plain for cell in cells)
