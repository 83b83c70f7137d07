"""The columns of a claims extract, their usual other names, and the kind of table that they make."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Literal

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.ledger.ledger import OPTIONAL_COLUMNS
from runoff.reading.headers import find_header, match_headers, plain, recogniser
from runoff.reading.problems import BadData, listed, quoted
from runoff.reading.sources.raw import Recognise
from runoff.reading.table import Table

# A name that could as well head a spare column, such as `product` or `state`, is left out: it would change results.
SYNONYMS = {
    "claim_id": [
        "claim no, claim number, claim num, claim nbr, claim nr, claim ref, claim reference, claim key, "
        "claim identifier, clm no, clm id, clm num, clm nbr",
        "claim, loss id, loss no, loss number, file no, file number",
        "id",
    ],
    "line": ["lob, line of business, business line, reserving line, reserving class, class of business"],
    "accident_date": [
        "loss date, date of loss, dol, date of accident, occurrence date, date of occurrence, incident date, "
        "date of incident, injury date, date of injury, acc date, accident dt, loss dt, acc dt",
        "event date, accident month, loss month",
    ],
    "report_date": [
        "reported date, date reported, date of report, reporting date, notification date, date of notification, "
        "notified date, date notified, notice date, fnol date, rept date, rpt date, report dt, rpt dt, reported on",
        "reported, open date, date opened, opened date, report month",
    ],
    "date": [
        "transaction date, trans date, txn date, tran date, trx date, date of transaction, movement date, "
        "transaction dt, trans dt, txn dt",
        "payment date, date of payment, paid date, date paid, pay date, payment dt",
        "posting date, accounting date, booking date, transaction month, payment month",
    ],
    "valuation_date": [
        "eval date, evaluation date, val date, as of date, as at date, as of, as at, snapshot date, valued as of, "
        "valued at, date of valuation, eval dt, valuation dt",
        "valuation, evaluation, valuation month, eval month",
    ],
    "paid": [
        "paid amount, amount paid, payment, payment amount, paid amt, payment amt, incremental paid, paid movement, "
        "paid loss, loss paid, paid losses, indemnity paid, paid indemnity, loss payment, payments",
        "amount, transaction amount, trans amount, txn amount",
    ],
    "paid_to_date": [
        "cumulative paid, paid cumulative, cum paid, total paid, paid total, ptd, itd paid, paid itd, "
        "total paid to date, paid loss to date, loss paid to date, total paid loss, total loss paid"
    ],
    "expense": [
        "expenses, expense paid, expenses paid, paid expense, paid expenses, expense amount, alae, paid alae, "
        "alae paid, dcc"
    ],
    "expense_to_date": [
        "expenses to date, cumulative expense, cumulative expenses, total expense, total expenses, "
        "total expense paid, expense paid to date, alae to date, total alae"
    ],
    "incurred_to_date": [
        "total incurred, incurred total, cumulative incurred, total incurred loss",
        "incurred, incurred amount, incurred loss, loss incurred, incurred amt",
    ],
    "case_reserve": [
        "case reserves, case estimate, outstanding reserve, outstanding reserves, os reserve, case outstanding, "
        "case os, reserve balance, total reserve, total reserves, total outstanding",
        "outstanding, reserve, reserves, os, outstanding amount, reserve amount",
    ],
    "status": ["claim status, open closed, open or closed, status code, claim status code"],
    "close_date": [
        "closed date, date closed, closure date, closing date, date of closure, close dt, closed dt, closed on",
        "settlement date, settled date, date settled, finalisation date",
    ],
    "policy_id": ["policy no, policy number, policy num, policy nbr, policy ref, pol no, pol id", "policy"],
    "event": [
        *("catastrophe code", "cat code", "catastrophe id", "cat id", "catastrophe no", "catastrophe number", "cat no"),
        *("cat number", "cat event", "pcs code", "event code", "event id", "event name", "catastrophe"),
    ],
    "currency": ["ccy, currency code, curr, payment currency, transaction currency"],
}
Kind = Literal["transactions", "snapshots", "claims"]
OF_THE_CLAIM = ("accident_date", "report_date")
_SHARED = ["claim_id", "line", *OF_THE_CLAIM, "status", "close_date", "policy_id", "event", "currency"]
USED = {
    "transactions": [*_SHARED, "date", "paid", "expense", "recovery", "case_reserve"],
    "snapshots": [*_SHARED, "valuation_date", "paid_to_date", "expense_to_date", "incurred_to_date", "case_reserve"],
    "claims": _SHARED,
}
NEEDED = {"transactions": ["date", "paid"], "snapshots": ["valuation_date", "paid_to_date"], "claims": OF_THE_CLAIM}
TAKEN_NAMES = {
    *SYNONYMS.keys() - {"event"},
    *OPTIONAL_COLUMNS,
    "recovery_to_date",
    "claim",
    "is_open",
    "known_date",
    "closed_date",
    "closed_on",
    "ever_paid",
    "later_report_date",
}


@dataclass(frozen=True)
class Columns:
    kind: Kind
    """`claims` is a table with one row for each claim, and no amounts of its own."""
    headers: Mapping[str, str]
    """By column, of those that are read."""
    covariates: Mapping[str, str]
    date_in_name: date | None = None
    """Of a loss run that has no column for it."""
    paid_taken_as_total: bool = False
    """The table is a loss run, but its header for what was paid does not say "to date"."""


def mapping_of(config: Config) -> dict[str, tuple[str, ...]]:
    return {column: each_of(names) for column, names in config.input.columns if names is not None}


def claims_recogniser(config: Config) -> Recognise:
    return recogniser(SYNONYMS, [name for names in mapping_of(config).values() for name in names])


def identify(table: Table, config: Config) -> Columns:
    """What the table's headers mean. Whether they are enough is for `require` to say."""
    if taken := [name for name in config.covariates if name in TAKEN_NAMES]:
        raise InputError(f"covariates names {listed(taken)}, which is a column of runoff's own. Rename it in the file.")
    covariates = {
        name: header for name in config.covariates if (header := find_header(table.name, table.headers, [name]))
    }
    free = [header for header in table.headers if header not in covariates.values()]
    found = match_headers(table.name, free, SYNONYMS, mapping_of(config))
    if header := find_header(table.name, free, mapping_of(config).get("recovery", ())):
        found["recovery"] = header
    dated = "date" in found or "valuation_date" in found
    in_name = _date_in(table.name) if not dated and "paid_to_date" in found else None
    kind = "snapshots" if in_name else _kind(table, found, config.input.layout)
    taken_as_total = kind == "snapshots" and "paid_to_date" not in found and "paid" in found
    if kind == "snapshots":
        found = {f"{column}_to_date": found[column] for column in ["paid", "expense"] if column in found} | found
    headers = {column: found[column] for column in USED[kind] if column in found}
    return Columns(kind, headers, covariates, in_name, taken_as_total)


def _kind(table: Table, found: Mapping[str, str], stated: Kind | None) -> Kind:
    if "date" not in found and "valuation_date" not in found:
        return "claims"
    if stated:
        return stated
    transactions = "date" in found and "paid" in found
    # Transactions may be stamped with the one date of their extract.
    several_runs = "valuation_date" in found and table.cells[found["valuation_date"]].drop_nulls().n_unique() > 1
    if transactions and "valuation_date" in found and ("paid_to_date" in found or several_runs):
        raise InputError(
            f"{table.name} has the columns of both transactions and loss runs. "
            'Set layout = "transactions" or "snapshots" under [input] in the configuration.'
        )
    if transactions or ("valuation_date" not in found and "paid_to_date" not in found):
        return "transactions"
    return "snapshots"


def _date_in(name: str) -> date | None:
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", PurePath(name).name)
    try:
        return date(*map(int, found[0])) if len(found) == 1 else None
    except ValueError:
        return None


def missing_from(columns: Columns, joined: bool) -> list[str]:
    """`joined` is whether the input has both a claim table and a table of amounts."""
    needed = ["claim_id", *NEEDED[columns.kind]] if joined else ["claim_id", *OF_THE_CLAIM]
    if not joined:
        needed += NEEDED["transactions" if columns.kind == "claims" else columns.kind]
    given = {*columns.headers, *["valuation_date"] * bool(columns.date_in_name)}
    return [column for column in needed if column not in given]


def unused_headers(table: Table, columns: Columns) -> list[str]:
    used = {*columns.headers.values(), *columns.covariates.values()}
    return [header for header in table.headers if header not in used]


def require(table: Table, columns: Columns, joined: bool) -> None:
    if not (missing := missing_from(columns, joined)):
        return
    spare = {plain(header): header for header in unused_headers(table, columns)}
    nearest = difflib.get_close_matches(plain(missing[0]), spare, n=1)
    example = spare[nearest[0]] if nearest else "its header"
    layouts = " Transactions have date and paid; loss runs have valuation_date and paid_to_date."
    summary = f"{table.name} has no column {' or '.join(missing)}."
    # Without a header row, what stands for the headers is a claim.
    raise BadData(
        f"{summary}{layouts * (missing[-1] not in ['claim_id', *OF_THE_CLAIM])} Its headers are "
        f"{listed(table.headers)}. Rename the column, or name it under [input.columns] in the configuration, as in "
        f"{missing[0]} = {quoted(example)}. `runoff init` writes one to start from.",
        summary,
    )
