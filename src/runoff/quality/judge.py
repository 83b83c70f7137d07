"""The quality stage: what is unusual in the ledger at a valuation date."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.config.quality import ExtractCheck, QualitySettings
from runoff.errors import InputError
from runoff.ledger.book import Book
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.quality import measures
from runoff.quality.completeness import WHOLE_EXTRACT, completeness
from runoff.quality.extracts import claim_histories, extract_measures, payment_measures
from runoff.quality.measures import Finding
from runoff.quality.notes import data_notes
from runoff.reading.spill import release
from runoff.schemas.quality import failures

QUALITY = dict.fromkeys(["line", "check", "outcome", "detail"], pl.String())
Found = dict[str, dict[str, Finding]]
"""By line, then check."""


def judge(
    ledger: Ledger,
    as_of: date,
    config: Config,
    previous: Ledger | None = None,
    previous_as_of: date | None = None,
    books: Sequence[Book] | None = None,
) -> dict[str, pl.DataFrame]:
    """The tables `quality` and `data_notes`. `previous` is the ledger of the last run, to find restated amounts."""
    books = books or [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    return {
        "quality": quality_table(ledger, books, config, previous, previous_as_of),
        "data_notes": notes(ledger, books),
    }


def notes(ledger: Ledger, books: Sequence[Book]) -> pl.DataFrame:
    return pl.concat(data_notes(book, rows) for book, rows in _with_rows(ledger, books))


def quality_table(
    ledger: Ledger,
    books: Sequence[Book],
    config: Config,
    previous: Ledger | None = None,
    previous_as_of: date | None = None,
) -> pl.DataFrame:
    """Every check on every line, judged by the Great Expectations suite."""
    found = _on_the_extract(ledger, books)
    for book, rows in _with_rows(ledger, books):
        found[book.line] |= _measure(book, books, rows)
    if previous is not None:
        cut = min(previous_as_of or previous.last_activity, books[0].as_of)
        # A line that has gone altogether is the largest restatement of all.
        for line in sorted(
            {*(book.line for book in books), *previous.rows.filter(pl.col("date") <= cut)["line"].unique()}
        ):
            found[line]["restated"] = measures.restated(ledger.dated_by(line, cut), previous.dated_by(line, cut), cut)
    figures = {line: {name: each.value for name, each in by_check.items()} for line, by_check in found.items()}
    return _table(found, failures(figures, _limits(config)), config)


def extract_table(ledger: Ledger, books: Sequence[Book], config: Config) -> pl.DataFrame:
    """The checks on how the extract was taken, without the seconds that the suite takes to load."""
    found, limits = _on_the_extract(ledger, books), _limits(config)
    failed = {
        (line, name)
        for line, by_check in found.items()
        for name, measure in by_check.items()
        if name in limits and (measure.value or 0) > limits[name]
    }
    return _table(found, failed, config)


def enforce(tables: Mapping[str, pl.DataFrame]) -> None:
    """Stops the run if a check that is set to stop has failed."""
    if stops := _findings(tables, "stop"):
        checks = tables["quality"].filter(outcome="stop")["check"].unique(maintain_order=True)
        stops_unasked = [name for name in checks if isinstance(getattr(QualitySettings(), name), ExtractCheck)]
        advice = ['Mend the data or, in the check\'s table under [quality], raise its limit or set action = "warn".']
        overruling = ["If the extract is right as it is, overrule the check by adding this to the configuration:"]
        overruling += [f'\n    [quality.{name}]\n    action = "warn"' for name in stops_unasked]
        raise InputError(
            "\n".join(stops + advice * (len(checks) > len(stops_unasked)) + overruling * bool(stops_unasked))
        )


def quality_warnings(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    return _findings(tables, "warn")


def _findings(tables: Mapping[str, pl.DataFrame], outcome: str) -> list[str]:
    """What the whole extract fails is said once, and not again for each line."""
    failed = tables["quality"].filter(outcome=outcome)
    is_whole = pl.col("line") == WHOLE_EXTRACT
    rows = failed.filter(is_whole | ~is_whole.any().over("check")).select("line", "check", "detail").iter_rows()
    return [
        f"The {check} check failed on {'the whole extract' if line == WHOLE_EXTRACT else line}. {detail}"
        for line, check, detail in rows
    ]


def _limits(config: Config) -> dict[str, float]:
    return {name: check.limit[1] for name, check in config.quality if check.action != "off"}


def _table(found: Found, failed: set[tuple[str, str]], config: Config) -> pl.DataFrame:
    rows = []
    for line in sorted(found):
        for name, measure in sorted(found[line].items()):
            check = getattr(config.quality, name)
            if check.action == "off":
                rows.append((line, name, "skipped", "The check is switched off."))
            elif (line, name) in failed:
                key, limit = check.limit
                detail = f"{measure.detail} The limit is {key} = {limit:g}. {measure.advice}"
                rows.append((line, name, check.action, detail.rstrip()))
            else:
                rows.append((line, name, "skipped" if measure.value is None else "pass", measure.detail))
    return pl.DataFrame(rows, schema=QUALITY, orient="row")


def _on_the_extract(ledger: Ledger, books: Sequence[Book]) -> Found:
    """For each line and, since thin lines show little alone, for all together."""
    as_of, runs = books[0].as_of, books[0].loss_runs
    found: Found = defaultdict(dict)
    for line, measure in completeness(ledger, as_of).items():
        found[line]["completeness"] = measure
    histories = {book.line: claim_histories(book, rows) for book, rows in _with_rows(ledger, books)}
    if len(books) > 1:
        histories[WHOLE_EXTRACT] = pl.concat(histories.values())
    for line, claims in histories.items():
        is_whole = line == WHOLE_EXTRACT or len(books) == 1
        found[line] |= (
            extract_measures(claims, as_of, runs, is_whole) if books[0].has_claims else payment_measures(claims, as_of)
        )
    return found


def _with_rows(ledger: Ledger, books: Sequence[Book]) -> Iterator[tuple[Book, pl.DataFrame]]:
    """One line's rows at a time, so that a ledger on disk is never in memory whole."""
    for book in books:
        yield book, ledger.dated_by(book.line, book.as_of)
        release()


def _measure(book: Book, books: Sequence[Book], rows: pl.DataFrame) -> dict[str, Finding]:
    return {
        "freshness": measures.freshness(book, rows),
        "gaps": measures.gaps(book),
        "volume": measures.volume(book),
        "mix": measures.mix(book, books),
        "duplicates": measures.duplicates(book, rows),
        "outliers": measures.outliers(book),
        "restated": Finding(None, "There is no previous run to compare with."),
    }
