"""One table of a claims extract, with its columns named and parsed."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import polars as pl

from runoff.config.input import DecimalMark, InputSettings
from runoff.ledger.columns import Columns
from runoff.reading.cells import DASHES, NULL_WORDS, UNKNOWN_WORDS
from runoff.reading.dates import Dates, parse_dates
from runoff.reading.headers import plain
from runoff.reading.labels import are_simple, parse_labels
from runoff.reading.numbers import MARKS, Numbers, parse_numbers
from runoff.reading.problems import BadData, counted, no_problems, quoted
from runoff.reading.table import Table

DATES = ("accident_date", "report_date", "date", "valuation_date", "close_date")
AMOUNTS = ("paid", "expense", "recovery", "paid_to_date", "expense_to_date", "incurred_to_date", "case_reserve")
OPEN = "open, o, op, opened, reopened, reopen, r, ro, reo, pending, active, outstanding, rbns, rbnp"
CLOSED = (
    "closed, c, cl, close, reclosed, rc, settled, finalised, finalized, closed without payment, closed with payment, "
    "closed no payment, closed nil, cwp, cwop, cnp, denied, declined, rejected, repudiated, withdrawn"
)
NO_VALUE = NULL_WORDS + UNKNOWN_WORDS + DASHES


@dataclass(frozen=True)
class Records:
    table: Table
    columns: Columns
    rows: pl.DataFrame
    """`row`, and each column that the table has, with `is_open` for the status. A bad cell is null."""
    problems: pl.DataFrame
    dates: Mapping[str, Dates]
    amounts: Mapping[str, Numbers]
    currencies: Mapping[str, str]
    how: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def paid_column(self) -> str | None:
        return next((column for column in ("paid", "paid_to_date") if column in self.amounts), None)

    @property
    def decimal_mark(self) -> DecimalMark | None:
        marks = {numbers.mark for numbers in self.amounts.values()} - {None}
        return "." if marks == {"."} else "," if marks == {","} else None


def parse_records(table: Table, columns: Columns, settings: InputSettings) -> Records:
    headers = columns.headers
    table = _without_bare_total(table, columns, settings)
    # Much of Polars' work on one column uses one core, so the kinds of column are read side by side.
    with ThreadPoolExecutor(2) as pool:
        reading_amounts = pool.submit(_amounts, table, columns, settings.decimal_mark)
        reading_labels = pool.submit(_labels, table, headers)
        by_header = parse_dates(table, [headers[name] for name in DATES if name in headers], settings.date_order)
        statuses = _statuses(table, headers["status"], settings) if "status" in headers else None
        amounts, (labels, unusable) = reading_amounts.result(), reading_labels.result()
    dates = {name: by_header[headers[name]] for name in DATES if name in headers}
    values = labels | {name: each.values for name, each in dates.items()} | {n: a.values for n, a in amounts.items()}
    problems = [table.problems, *unusable]
    how, warnings = [*table.how, *_formats(dates, amounts)], [*table.warnings]

    if "close_date" in dates and (never := dates["close_date"].never).any():
        sound = ~pl.col("row").is_in(table.rows.filter(never).implode())
        dates["close_date"] = replace(dates["close_date"], problems=dates["close_date"].problems.filter(sound))
        how.append(f"{counted(int(never.sum()), 'placeholder close date')} taken as blank")
    problems += [each.problems for each in dates.values()] + [each.problems for each in amounts.values()]
    if statuses:
        values["is_open"], unknown = statuses
        problems.append(unknown)
    if "policy_id" in headers:
        values["policy_id"] = text_or_null(table.cells[headers["policy_id"]], NO_VALUE)
    if "event" in headers:
        values["of_event"] = text_or_null(table.cells[headers["event"]], [*NO_VALUE, "0", "n", "no", "false"])
    if "recovery" in amounts:
        values["recovered"] = values.pop("recovery").fill_null(0)
        values["paid"] = values["paid"].fill_null(0) - values["recovered"]
        amounts["paid"] = replace(amounts["paid"], values=values["paid"])
    rows = pl.DataFrame({"row": table.rows} | values)
    if columns.date_in_name:
        rows = rows.with_columns(valuation_date=pl.lit(columns.date_in_name))
        how.append(f"valuation date {columns.date_in_name} taken from the name")
    problems += _blank_problems(table, columns, rows, dates, amounts)
    currencies = {sign: place for numbers in amounts.values() for sign, place in numbers.currencies.items()}
    if "currency" in headers:
        currencies |= _stated_currencies(table, headers["currency"])
    found = pl.concat(problems)
    if len(table.problems):
        # Once the fields of a row have shifted, what each of them says is beside the point.
        found = pl.concat([table.problems, found.join(table.problems, on="row", how="anti", maintain_order="left")])
    warnings += _disagreeing_totals(table, columns, amounts)
    return Records(
        table, columns, _dated_in_month(rows, dates), found, dates, amounts, currencies, tuple(how), tuple(warnings)
    )


def text_or_null(cells: pl.Series, blanks: list[str]) -> pl.Series:
    text = parse_labels(cells)
    short = text.filter(text.str.len_bytes() <= max(map(len, blanks))).unique()
    found = short.filter(short.str.to_lowercase().is_in(blanks))
    return text.set(text.is_in(found.implode()).fill_null(False), None) if len(found) else text


def _amounts(table: Table, columns: Columns, mark: DecimalMark | None) -> dict[str, Numbers]:
    headers = {name: columns.headers[name] for name in AMOUNTS if name in columns.headers}
    parsed = parse_numbers(table, list(headers.values()), mark, dash_is_zero=True)
    return {name: parsed[header] for name, header in headers.items()}


def _labels(table: Table, headers: Mapping[str, str]) -> tuple[dict[str, pl.Series], list[pl.DataFrame]]:
    labels, problems = {}, []
    for name, header in [(name, headers[name]) for name in ("claim_id", "line") if name in headers]:
        labels[name] = text = table.cells[header]
        if not are_simple(text):
            labels[name] = text = parse_labels(text)
            problems += [
                _blank(table, header, text.is_null()),
                table.blame(header, text.str.contains(r"[\x00-\x08\x0e-\x1f]"), "holds a control character"),
                table.blame(header, text.str.contains(r"^#(ERROR|N/A|REF!|VALUE!|NAME\?)$"), "is a failed formula"),
                table.blame(header, text.str.contains(r"^\d(\.\d+)?[Ee]\+\d+$"), "has lost digits in a spreadsheet"),
            ]
    if "line" in labels:
        problems.append(table.blame(headers["line"], labels["line"] == "all", "is the name of the total: rename it"))
    return labels, problems


def _blank(table: Table, header: str, blank: pl.Series, more: str = "") -> pl.DataFrame:
    if not blank.any():
        return no_problems()
    return pl.DataFrame({"row": table.rows.filter(blank)}).with_columns(cause=pl.lit(f"{header} is blank{more}"))


def _blank_problems(
    table: Table, columns: Columns, rows: pl.DataFrame, dates: Mapping[str, Dates], amounts: Mapping[str, Numbers]
) -> list[pl.DataFrame]:
    problems = []
    for name, parsed in dates.items():
        header, blank = columns.headers[name], parsed.values.is_null()
        if name == "close_date" or not blank.any():
            continue
        blank &= ~table.rows.is_in(parsed.problems["row"].implode())
        if name == "date":
            moves = [pl.col(column).fill_null(0) != 0 for column in ("paid", "expense") if column in amounts]
            moved = rows.select(pl.any_horizontal(moves)).to_series()
            problems.append(_blank(table, header, blank & moved, ", but the row has a payment"))
        else:
            problems.append(_blank(table, header, blank))
    for name in ("paid", "paid_to_date"):
        if name in amounts:
            # A blank is no payment, but NA on a dated row is a payment that nobody knows.
            unknown = amounts[name].unknown & (rows["date"].is_not_null() if name == "paid" else True)
            problems.append(table.blame(columns.headers[name], unknown, "is not a number"))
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
    for name, after in [("report_date", "accident_date"), ("date", "report_date"), ("close_date", "report_date")]:
        if name in dates and dates[name].months_only and after in rows.columns:
            same_month = pl.col(after).dt.month_start() == pl.col(name)
            rows = rows.with_columns(pl.when(same_month).then(after).otherwise(name).alias(name))
    if "valuation_date" in dates and dates["valuation_date"].months_only:
        rows = rows.with_columns(pl.col("valuation_date").dt.month_end())
    return rows


def _formats(dates: Mapping[str, Dates], amounts: Mapping[str, Numbers]) -> list[str]:
    forms = dict.fromkeys(f"dates as {each.form}" for each in dates.values() if each.form)
    return [*forms, *dict.fromkeys(MARKS[each.mark] for each in amounts.values() if each.mark)]


def _without_bare_total(table: Table, columns: Columns, settings: InputSettings) -> Table:
    """Takes off a last row that has no claim and no date, if its paid amount is the sum of the rest."""
    headers = columns.headers
    paid = headers.get("paid") or headers.get("paid_to_date")
    identifying = [headers[name] for name in ("claim_id", *DATES) if name in headers]
    if (
        table.total is not None
        or not paid
        or len(table) < 2
        or any(parse_labels(table.cells[h][-1:])[0] for h in identifying)
    ):
        return table
    try:
        amounts = _amounts(table, columns, settings.decimal_mark)
    except BadData:
        return table
    values = amounts["paid" if "paid" in amounts else "paid_to_date"].values
    if values[-1] is None or abs(values[:-1].sum() - values[-1]) >= 1:
        return table
    last = table.rows[-1]
    return replace(table.only(table.rows < last), how=(*table.how, f"totals in row {last} skipped"))


def _disagreeing_totals(table: Table, columns: Columns, amounts: Mapping[str, Numbers]) -> list[str]:
    """A totals row is the extract's own control figure."""
    name = next((name for name in ("paid", "paid_to_date") if name in amounts), None)
    if table.total is None or name is None:
        return []
    header = columns.headers[name]
    stated = parse_numbers(table.total, [header], "," if amounts[name].mark == "," else ".")[header].values[0]
    added = amounts[name].values.sum()
    # An amount that cannot be read explains a difference, and has a message of its own.
    if stated is None or abs(stated - added) < 1 or len(amounts[name].problems):
        return []
    return [
        f"{table.name}: the totals row gives {stated:,.2f} for {quoted(header)}, but the rows add up to {added:,.2f}. "
        "The extract may be incomplete."
    ]
