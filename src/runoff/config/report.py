"""Settings of the report and the workbook."""

from pydantic import Field

from runoff.config.section import Section


class ReportSettings(Section):
    """What report.html and reserves.xlsx show. No figure depends on these."""

    claim_numbers: bool = True
    """With `false`, both call a claim by a label such as `Claim A`, and leave out the tables that list every claim.
    The CSV files and `input/` still name claims."""
    detailed_lines: int = Field(default=12, ge=0, le=200)
    """How many lines, from the largest reserve down, have a section of the report and working sheets in the
    workbook. The others are in the summaries and the tables."""
