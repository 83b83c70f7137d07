"""What the folder of a `runoff triangle` run keeps of its input, and reading that back."""

from runoff.grid import OriginCalendar
from runoff.runs.folder import Record
from runoff.runs.stored import StoredRun
from runoff.triangles.ready_made import ReadyMade


def triangle_record(triangles: ReadyMade, as_of: str | None) -> Record:
    facts = {
        "origin_months": triangles.origins.months,
        "year_end": triangles.origins.year_end,
        "numbered": triangles.origins.numbered,
        "period_months": triangles.period_months,
        "has_exposure": triangles.exposure is not None,
        "how": list(triangles.how),
        "warnings": list(triangles.warnings),
    }
    exposure = {} if triangles.exposure is None else {"exposure": triangles.exposure}
    frames = {"triangles": triangles.cells} | exposure
    return Record("triangle", {"as_of": as_of, "triangles": facts}, triangles.sources, frames)


def stored_triangles(run: StoredRun) -> ReadyMade:
    facts = run.manifest.arguments["triangles"]
    return ReadyMade(
        run.frame("triangles"),
        OriginCalendar(facts["origin_months"], facts["year_end"], facts["numbered"]),
        facts["period_months"],
        run.frame("exposure") if facts["has_exposure"] else None,
        how=tuple(facts["how"]),
        warnings=tuple(facts["warnings"]),
    )
