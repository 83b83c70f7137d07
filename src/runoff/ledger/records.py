"""One table of a claims extract, with its columns named and parsed."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from runoff.config.input import DecimalMark, InputSettings
from runoff.ledger.amounts import NOTHING, AmountPart, code_cells, parts_of, sorted_amounts, without_ignored_parts
from runoff.ledger.columns import FLOWS, Columns
from runoff.reading.cells import DASHES, NULL_WORDS, UNKNOWN_WORDS
from runoff.reading.dates import Dates, parse_dates
from runoff.reading.headers import plain
from runoff.reading.labels import are_simple, parse_labels
from runoff.reading.numbers import MARKS, Numbers, parse_numbers
from runoff.reading.problems import counted, no_problems
from runoff.reading.spill import release
from runoff.reading.subtotals import disagreeing_total, without_totals
from runoff.reading.table import Table

DATES = ("accident_date", "report_date", "date", "valuation_date", "close_date")
OPEN = "open, o, op, opened, reopened, reopen, r, ro, reo, pending, active, outstanding, rbns, rbnp"
CLOSED = (
    "closed, c, cl, close, reclosed, rc, settled, finalised, finalized, closed without payment, closed with payment, "
    "closed no payment, closed nil, cwp, cwop, cnp, denied, declined, rejected, repudiated, withdrawn"
)
NO_VALUE = NULL_WORDS + UNKNOWN_WORDS + DASHES
NO_EVENT = [*NO_VALUE, "0", "n", "no", "false"]


@dataclass(frozen=True)
class Records:
    table: Table
    columns: Columns
    rows: pl.DataFrame
    """`row`, each `AmountPart`, and the other columns read, with `is_open` for the status. A bad cell is null."""
    problems: pl.DataFrame
    numbers: Mapping[str, Numbers]
    """By header, as they stand in the table."""
    parts: Mapping[AmountPart, str]
    """The header that each comes from."""
    currencies: Mapping[str, str]
    how: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def decimal_mark(self) -> DecimalMark | None:
        marks = {numbers.mark for numbers in self.numbers.values()} - {None}
        return "." if marks == {"."} else "," if marks == {","} else None


def parse_records(table: Table, columns: Columns, settings: InputSettings) -> Records:
    headers, table = columns.headers, without_ignored_parts(table, columns)
    dated = {name: headers[name] for name in DATES if name in headers}
    first_amount = headers[columns.paid_column] if columns.paid_column else next(iter(columns.amounts), None)
    if first_amount:
        table = without_totals(table, first_amount, headers.get("claim_id"), [*dated.values()], settings.decimal_mark)
    # Much of Polars' work on one column uses one core, so the kinds of column are read side by side.
    with ThreadPoolExecutor(2) as pool:
        reading_numbers = pool.submit(
            parse_numbers, table, [*columns.amounts], settings.decimal_mark, dash_is_zero=True
        )
        reading_labels = pool.submit(_labels, table, columns)
        by_header = parse_dates(table, [*dated.values()], settings.date_order)
        statuses = _statuses(table, headers["status"], settings) if "status" in headers else None
        numbers, (labels, unusable) = reading_numbers.result(), reading_labels.result()
    dates = {name: by_header[header] for name, header in dated.items()}
    parts = sorted_amounts(table, columns, numbers)
    values = labels | {name: each.values for name, each in dates.items()}
    values |= {part.name: amounts for part, (_, amounts) in parts.items()}
    problems = [table.problems, *unusable]
    how, warnings = [*table.how, *_formats(dates, numbers)], [*table.warnings]

    if "close_date" in dates and (never := dates["close_date"].never).any():
        sound = ~pl.col("row").is_in(table.rows.filter(never).implode())
        dates["close_date"] = replace(dates["close_date"], problems=dates["close_date"].problems.filter(sound))
        how.append(f"{counted(int(never.sum()), 'placeholder close date')} taken as blank")
    problems += [each.problems for each in dates.values()] + [each.problems for each in numbers.values()]
    if statuses:
        values["is_open"], unknown = statuses
        problems.append(unknown)
    if "policy_id" in headers:
        values["policy_id"] = text_or_null(table.cells[headers["policy_id"]], NO_VALUE)
    if "event" in headers:
        values["of_event"] = text_or_null(table.cells[headers["event"]], NO_EVENT)
    rows = _dated_in_month(pl.DataFrame({"row": table.rows} | values), dates)
    if columns.date_in_name:
        rows = rows.with_columns(valuation_date=pl.lit(columns.date_in_name))
        how.append(f"valuation date {columns.date_in_name} taken from the name")
    if columns.unnumbered:
        rows = _as_claims(rows)
    if columns.kind == "snapshots" and columns.paid_column:
        blank = [numbers[header].values.is_null() for header in columns.parts["paid_to_date"]]
        rows = rows.with_columns(paid_is_blank=pl.all_horizontal(blank))
    problems += _blank_problems(table, columns, rows, dates, numbers)
    currencies = {sign: place for each in numbers.values() for sign, place in each.currencies.items()}
    for header in columns.parts.get("currency", ()):
        currencies |= _stated_currencies(table, header)
    found = pl.concat(problems)
    if len(table.problems):
        # Once the fields of a row have shifted, what each of them says is beside the point.
        found = pl.concat([table.problems, found.join(table.problems, on="row", how="anti", maintain_order="left")])
    # An amount that cannot be read explains a difference, and has a message of its own.
    if table.total is not None and first_amount and not len((paid := numbers[first_amount]).problems):
        warnings += disagreeing_total(table, first_amount, Decimal(paid.values.sum()), "," if paid.mark == "," else ".")
    sources = {part: header for part, (header, _) in parts.items()}
    return Records(table, columns, rows, found, numbers, sources, currencies, tuple(how), tuple(warnings))


def with_positive_recoveries(tables: Sequence[Records]) -> list[Records]:
    """Systems write recoveries with either sign, but no book gives back more than it recovered."""
    totals: dict[str, Decimal] = {}
    columns = [
        {part.name: header for part, header in each.parts.items() if part.amount.startswith("recovery")}
        for each in tables
    ]
    for each, recoveries in zip(tables, columns, strict=True):
        for name, header in recoveries.items():
            totals[header] = totals.get(header, Decimal(0)) + Decimal(each.rows[name].sum())
    tables = list(tables)
    for number, (each, recoveries) in enumerate(zip(tables, columns, strict=True)):
        if negative := [name for name, header in recoveries.items() if totals[header] < 0]:
            rows = each.rows.with_columns((NOTHING - pl.col(name)).alias(name) for name in negative)
            tables[number] = replace(each, rows=rows, how=(*each.how, "recoveries as negative amounts"))
    return tables


def text_or_null(cells: pl.Series, blanks: list[str]) -> pl.Series:
    text = cells if are_simple(cells.drop_nulls()) else parse_labels(cells)
    short = text.filter(text.str.len_bytes() <= max(map(len, blanks))).unique()
    found = short.filter(short.str.to_lowercase().is_in(blanks))
    return text.set(text.is_in(found.implode()).fill_null(False), None) if len(found) else text


def _labels(table: Table, columns: Columns) -> tuple[dict[str, pl.Series], list[pl.DataFrame]]:
    labels, problems = {}, []
    for name in (name for name in ("claim_id", "line") if name in columns.parts):
        header, *further = columns.parts[name]
        text = table.cells[header]
        if not are_simple(text):
            text = parse_labels(text)
            problems += [
                _blank(table, header, text.is_null()),
                table.blame(header, text.str.contains(r"[\x00-\x08\x0e-\x1f]"), "holds a control character"),
                table.blame(header, text.str.contains(r"^#(ERROR|N/A|REF!|VALUE!|NAME\?)$"), "is a failed formula"),
                table.blame(header, text.str.contains(r"^\d(\.\d+)?[Ee]\+\d+$"), "has lost digits in a spreadsheet"),
            ]
        for part in further:
            # With no slash inside a further part, two keys cannot be joined into the same text.
            text = text + "/" + code_cells(table, part).str.replace_many({"%": "%25", "/": "%2F"})
        labels[name] = text
        release()
    if "line" in labels:
        header = columns.headers["line"]
        problems.append(table.blame(header, labels["line"] == "all", "is the name of the total: rename it"))
    return labels, problems


def _as_claims(rows: pl.DataFrame) -> pl.DataFrame:
    """Each payment as a claim of its own, under a name that a later extract would give it too."""
    position = pl.int_range(1, pl.len() + 1).over("accident_date", "date")
    return rows.with_columns(
        claim_id=pl.format("{} {} {}", "accident_date", "date", position), report_date="date", is_open=False
    )


def _blank(table: Table, header: str, blank: pl.Series, more: str = "") -> pl.DataFrame:
    if not blank.any():
        return no_problems()
    return pl.DataFrame({"row": table.rows.filter(blank)}).with_columns(cause=pl.lit(f"{header} is blank{more}"))


def _blank_problems(
    table: Table, columns: Columns, rows: pl.DataFrame, dates: Mapping[str, Dates], numbers: Mapping[str, Numbers]
) -> list[pl.DataFrame]:
    problems = []
    for name, parsed in dates.items():
        header, blank = columns.headers[name], parsed.values.is_null()
        if name == "close_date" or not blank.any():
            continue
        blank &= ~table.rows.is_in(parsed.problems["row"].implode())
        if name == "date" and not columns.unnumbered:
            flows = [part for flow in FLOWS for part in [*parts_of(rows, flow), *parts_of(rows, f"{flow}_to_date")]]
            moved = rows.with_columns(moved=pl.any_horizontal(False, *(pl.col(f).fill_null(0) != 0 for f in flows)))
            problems.append(_blank(table, header, blank & moved["moved"], ", but the row has a payment"))
        else:
            problems.append(_blank(table, header, blank))
    for header, name in columns.amounts.items():
        if name in ("paid", "paid_to_date"):
            # A blank is no payment, but NA on a dated row is a payment that nobody knows.
            unknown = numbers[header].unknown & (rows["date"].is_not_null() if "date" in dates else True)
            problems.append(table.blame(header, unknown, "is not a number"))
    return problems


def _statuses(table: Table, header: str, settings: InputSettings) -> tuple[pl.Series, pl.DataFrame]:
    def key(word: str) -> str:
        return plain(word) or word.strip()

    meanings = {key(word): True for word in OPEN.split(",")} | {key(word): False for word in CLOSED.split(",")}
    meanings |= {key(word): True for word in settings.open_statuses}
    meanings |= {key(word): False for word in settings.closed_statuses}
    cells = table.cells[header]
    text = cells if cells.dtype == pl.String else parse_labels(cells)
    words = text.drop_nulls().unique().to_list()

    def among(chosen: list[str]) -> pl.Series:
        return text.is_in(pl.Series(chosen, dtype=pl.String).implode()).fill_null(False)

    is_open = among([word for word in words if meanings.get(key(word)) is True])
    is_closed = among([word for word in words if meanings.get(key(word)) is False])
    unknown = among([word for word in words if key(word) not in meanings and word.strip().lower() not in NO_VALUE])
    complaint = "is not a known status: add it to open_statuses or closed_statuses under [input]"
    return is_open.set(~is_open & ~is_closed, None), table.blame(header, unknown, complaint)


def _stated_currencies(table: Table, header: str) -> dict[str, str]:
    stated = pl.DataFrame({"sign": text_or_null(table.cells[header], NO_VALUE), "row": table.rows}).drop_nulls()
    firsts = stated.unique("sign", keep="first", maintain_order=True).head(100)
    return {sign: f"{table.name}, row {row}" for sign, row in firsts.iter_rows()}


def _dated_in_month(rows: pl.DataFrame, dates: Mapping[str, Dates]) -> pl.DataFrame:
    """Gives a day to dates that have only a month: the last for a loss run, else the first that is possible."""
    known = "report_date" if "report_date" in dates else "accident_date"
    for name, after in [("report_date", "accident_date"), ("date", known), ("close_date", known)]:
        if name in dates and dates[name].months_only and after in rows.columns:
            same_month = pl.col(after).dt.month_start() == pl.col(name)
            rows = rows.with_columns(pl.when(same_month).then(after).otherwise(name).alias(name))
    if "valuation_date" in dates and dates["valuation_date"].months_only:
        rows = rows.with_columns(pl.col("valuation_date").dt.month_end())
    return rows


def _formats(dates: Mapping[str, Dates], amounts: Mapping[str, Numbers]) -> list[str]:
    forms = dict.fromkeys(f"dates as {each.form}" for each in dates.values() if each.form)
    return [*forms, *dict.fromkeys(MARKS[each.mark] for each in amounts.values() if each.mark)]
