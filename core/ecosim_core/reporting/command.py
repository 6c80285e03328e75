"""What the `report` command prints and writes beside the report itself."""

from collections.abc import Iterator

from ecosim_core.analyses.claims.figures import claims_table
from ecosim_core.analysis import Output
from ecosim_core.errors import InputError
from ecosim_core.plotting.figure import Figure, Table
from ecosim_core.reporting.report import Report
from ecosim_core.typesetting.document import FigureBlock

_CLAIM_KEYS = ("name", "claim", "printed", "computed", "reproduced", "note")


class ReportOutput(Output[Report]):
    """The output of `report`."""

    def text(self) -> Iterator[str | Table]:
        if self.result.claims:
            yield self.table()
        yield f"Wrote {self.choices['out']}"

    def json(self) -> dict[str, object]:
        return {
            "claims": [{key: getattr(c, key) for key in _CLAIM_KEYS} for c in self.result.claims],
            "sections": [section.name for section in self.result.sections],
        }

    def table(self) -> Table:
        return claims_table(self.result.claims)

    def figure(self) -> Figure:
        for block in (block for section in self.result.sections for block in section.blocks):
            if isinstance(block, FigureBlock):
                return block.figure
        raise InputError("The report was written, but it has no figure for --figure.")
