"""The quality stage: what is unusual in the ledger at a valuation date."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.book import Book
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.quality import measures
from runoff.quality.measures import Measure
from runoff.quality.notes import data_notes
from runoff.schemas.quality import failures

QUALITY = dict.fromkeys(["line", "check", "outcome", "detail"], pl.String())


def judge(
    ledger: Ledger, as_of: date, config: Config, previous: Ledger | None = None, previous_as_of: date | None = None
) -> dict[str, pl.DataFrame]:
    """The tables `quality` and `data_notes`. `previous` is the ledger of the last run, to find restated amounts."""
    books = [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    return {
        "quality": quality_table(ledger, books, config, previous, previous_as_of),
        "data_notes": notes(ledger, books),
    }


def notes(ledger: Ledger, books: Sequence[Book]) -> pl.DataFrame:
    return pl.concat(data_notes(book, _rows(ledger, book.line, book.as_of)) for book in books)


def quality_table(
    ledger: Ledger,
    books: Sequence[Book],
    config: Config,
    previous: Ledger | None = None,
    previous_as_of: date | None = None,
) -> pl.DataFrame:
    found = {book.line: _measure(book, books, _rows(ledger, book.line, book.as_of)) for book in books}
    if previous is not None:
        cut = min(previous_as_of or previous.last_activity, books[0].as_of)
        # A line that has gone altogether is the largest restatement of all.
        for line in sorted({*found, *previous.rows.filter(pl.col("date") <= cut)["line"].unique()}):
            restated = measures.restated(_rows(ledger, line, cut), _rows(previous, line, cut), cut)
            found.setdefault(line, {})["restated"] = restated
    checks = {name: check for name, check in config.quality if check.action != "off"}
    figures = {line: {name: each.value for name, each in by_check.items()} for line, by_check in found.items()}
    failed = failures(figures, {name: check.limit[1] for name, check in checks.items()})
    rows = []
    for line in sorted(found):
        for name, measure in sorted(found[line].items()):
            if name not in checks:
                rows.append((line, name, "skipped", "The check is switched off."))
            elif (line, name) in failed:
                key, limit = checks[name].limit
                rows.append((line, name, checks[name].action, f"{measure.detail} The limit is {key} = {limit:g}."))
            else:
                rows.append((line, name, "skipped" if measure.value is None else "pass", measure.detail))
    return pl.DataFrame(rows, schema=QUALITY, orient="row")


def enforce(tables: Mapping[str, pl.DataFrame]) -> None:
    """Stops the run if a check that is set to stop has failed."""
    if stops := _findings(tables, "stop"):
        advice = 'Mend the data or, in the check\'s table under [quality], raise its limit or set action = "warn".'
        raise InputError("\n".join([*stops, advice]))


def quality_warnings(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    return _findings(tables, "warn")


def _findings(tables: Mapping[str, pl.DataFrame], outcome: str) -> list[str]:
    rows = tables["quality"].filter(outcome=outcome).select("line", "check", "detail").iter_rows()
    return [f"The {check} check failed on {line}. {detail}" for line, check, detail in rows]


def _rows(ledger: Ledger, line: str, as_of: date) -> pl.DataFrame:
    return ledger.rows.filter((pl.col("line") == line) & (pl.col("date") <= as_of))


def _measure(book: Book, books: Sequence[Book], rows: pl.DataFrame) -> dict[str, Measure]:
    return {
        "freshness": measures.freshness(book, rows),
        "gaps": measures.gaps(book),
        "volume": measures.volume(book),
        "mix": measures.mix(book, books),
        "duplicates": measures.duplicates(book, rows),
        "outliers": measures.outliers(book),
        "restated": Measure(None, "There is no previous run to compare with."),
    }
