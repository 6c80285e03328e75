"""Data files for the self-test to read. EcoSim otherwise writes no workbooks."""

from pathlib import Path
from xml.sax.saxutils import escape
from zipfile import ZipFile

from ecosim_core.model.observations import Observations

_SCHEMAS = "http://schemas.openxmlformats.org"
_SHEETS = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"


def write_samples(data: Observations, folder: Path) -> tuple[Path, Path]:
    """A CSV file with semicolons and decimal commas in a Windows code page, and a workbook."""
    headers = ["Time (années)", *data.values]
    columns = (data.t, *data.values.values())
    rows = [[repr(float(cell)) for cell in row] for row in zip(*columns, strict=True)]
    text, workbook = folder / "counts.csv", folder / "counts.xlsx"
    lines = "\r\n".join(";".join(row) for row in (headers, *rows))
    text.write_bytes(lines.replace(".", ",").encode("cp1252"))
    cells = [
        [f'<c t="inlineStr"><is><t>{escape(header)}</t></is></c>' for header in headers],
        *([f"<c><v>{cell}</v></c>" for cell in row] for row in rows),
    ]
    sheet = "".join(f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate(cells, 1))
    parts = {
        "_rels/.rels": _relation("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _relation("worksheet", "worksheets/sheet1.xml"),
        "xl/workbook.xml": f'<workbook xmlns="{_SHEETS}" xmlns:r="{_RELATIONS}"><sheets>'
        '<sheet name="Counts" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/worksheets/sheet1.xml": f'<worksheet xmlns="{_SHEETS}"><sheetData>{sheet}'
        "</sheetData></worksheet>",
    }
    with ZipFile(workbook, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return text, workbook


def _relation(kind: str, target: str) -> str:
    return (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{_RELATIONS}/{kind}" Target="{target}"/></Relationships>'
    )
