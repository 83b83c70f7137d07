"""The control totals that `runoff check` prints, to be agreed with the claims system."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.config.quality import ExtractCheck
from runoff.ledger.book import Book
from runoff.ledger.classify import check_valuation_date, classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.quality.judge import enforce, extract_table, notes, quality_table, quality_warnings
from runoff.reading.problems import counted
from runoff.triangles.exposure import by_origin

FLAGGED = ("identical rows", "repeated in a loss run")


def control_totals(ledger: Ledger, as_of: date | None, config: Config, with_quality: bool = False) -> dict[str, Any]:
    """As plain data. The suite of checks is slow to start, so it runs only if asked for or set to stop a run."""
    if as_of is None:
        day = ledger.valuation_dates[-1] if ledger.layout == "snapshots" else ledger.last_activity
    else:
        day = as_of
        check_valuation_date(ledger, day, config)
    books = [classify(ledger, line, day, config) for line in lines_at(ledger, day)]
    if as_of is not None:
        for book in books:
            for measure in ("exposure", "premium"):
                by_origin(ledger.exposure, measure, book.line, book.grid)  # Refuses an origin with no figure.
    noted, warnings, quality = notes(ledger, books), list(ledger.warnings), []
    if with_quality or any(
        check.action == "stop" and not isinstance(check, ExtractCheck) for _, check in config.quality
    ):
        judged = {"quality": quality_table(ledger, books, config)}
        enforce(judged)
        warnings += quality_warnings(judged)
        quality = judged["quality"].to_dicts()
    else:
        judged = {"quality": extract_table(ledger, books, config)}
        enforce(judged)
        warnings += quality_warnings(judged)
        repeats = noted.filter(pl.col("item").is_in(FLAGGED) & (pl.col("count") > 0))
        warnings += [
            f"Line {note['line']} has {counted(note['count'], 'duplicate row')} ({note['item']}). {note['rule']}"
            for note in repeats.to_dicts()
        ]
    given = {name: ledger.rows[name].count() > 0 for name in ("expense", "case_reserve")}
    given["recovery"] = "recovered" in ledger.rows.columns
    return {
        "as_of": day.isoformat(),
        "layout": ledger.layout,
        **_totals(books, given),
        "lines": [{"line": book.line, **_totals([book], given), "origins": list(book.grid.origins)} for book in books],
        "sources": ledger.tables["sources"].to_dicts(),
        "set_aside": ledger.tables["set_aside"].to_dicts(),
        "data_notes": noted.to_dicts(),
        "quality": quality,
        "warnings": warnings,
    }


def _totals(books: Sequence[Book], given: dict[str, bool]) -> dict[str, Any]:
    def amount(column: str) -> float:
        return float(sum(book.claims[column].sum() for book in books))

    return {
        "claims": sum(len(book.claims) for book in books),
        "paid": amount("paid_to_date"),
        "expense": amount("expense_to_date") if given["expense"] else None,
        "recovery": amount("recovery_to_date") if given["recovery"] else None,
        "case_reserve": amount("case_reserve") if given["case_reserve"] else None,
        "status": {
            status: sum(int((book.claims["status"] == status).sum()) for book in books)
            for status in ("rbnp", "rbns", "closed")
        },
    }
