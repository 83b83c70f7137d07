"""What each column of a claims extract is taken to be, and the kind of table that they make."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.ledger import OPTIONAL_COLUMNS
from runoff.ledger.loss_runs import date_in_name
from runoff.ledger.synonyms import ORIGIN_SYNONYMS
from runoff.ledger.synonyms import SYNONYMS as SYNONYMS
from runoff.ledger.uses import Codes, Declared, declared_for, short_name
from runoff.reading.headers import find_header, match_headers, plain, recogniser
from runoff.reading.problems import BadData, listed, quoted
from runoff.reading.settings import each_of
from runoff.reading.sources.raw import Recognise
from runoff.reading.table import Table

Kind = Literal["transactions", "snapshots", "claims"]
FLOWS = ("paid", "expense", "recovery")
"""What changes hands. Each is given by row or, with `_to_date`, as a running total."""
INCREMENTS = (*FLOWS, "reserve_change")
BALANCES = (*(f"{flow}_to_date" for flow in FLOWS), "incurred_to_date", "case_reserve")
AMOUNTS = (*INCREMENTS, *BALANCES)
OF_THE_CLAIM = ("accident_date", "report_date")
_SHARED = ["claim_id", "line", *OF_THE_CLAIM, "status", "close_date", "policy_id", "event", "origin", "currency"]
USED = {
    "transactions": [*_SHARED, "date", "paid", "expense", "case_reserve"],
    "snapshots": [*_SHARED, "valuation_date", "paid_to_date", "expense_to_date", "incurred_to_date", "case_reserve"],
    "claims": _SHARED,
}
"""What is read wherever it is found. Other amounts are read only if the configuration names them."""
OF_PAYMENTS = ("line", "accident_date", "origin", "currency", "date", *FLOWS)
NEEDED = {"transactions": ["date", "paid"], "snapshots": ["valuation_date", "paid_to_date"], "claims": OF_THE_CLAIM}
TAKEN_NAMES = {
    *SYNONYMS.keys() - {"event"},
    *OPTIONAL_COLUMNS,
    *("claim", "is_open", "known_date", "closed_date", "closed_on", "ever_paid", "later_report_date"),
    "recovery_to_date",
}


@dataclass(frozen=True)
class Columns:
    kind: Kind
    """`claims` is a table with one row for each claim, and no amounts of its own."""
    parts: Mapping[str, tuple[str, ...]]
    """The headers of each column that is read. An amount is the sum of its parts, and a label joins them."""
    covariates: Mapping[str, str]
    declared: Declared = field(default_factory=lambda: Declared({}, {}, {}))
    date_in_name: date | None = None
    """Of a loss run that has no column for it."""
    paid_taken_as_total: bool = False
    """The table is a loss run, but its header for what was paid does not say "to date"."""
    unnumbered: bool = False
    """Its payments have no claim number or report date."""

    @property
    def headers(self) -> dict[str, str]:
        """The first header of each column."""
        return {column: headers[0] for column, headers in self.parts.items()}

    @property
    def amounts(self) -> dict[str, str]:
        """The column of each header that holds money."""
        return {header: name for name in AMOUNTS for header in self.parts.get(name, ())}

    @property
    def codes(self) -> Mapping[str, Codes]:
        return self.declared.codes

    @property
    def paid_column(self) -> str | None:
        return next((column for column in ("paid", "paid_to_date") if column in self.parts), None)

    @property
    def lacks_claim_dates(self) -> bool:
        return not self.unnumbered and any(name not in self.parts for name in OF_THE_CLAIM)


def mapping_of(config: Config) -> dict[str, tuple[str, ...]]:
    return {column: each_of(names) for column, names in config.input.columns if names is not None}


def claims_recogniser(config: Config) -> Recognise:
    named = [*mapping_of(config).values(), *(each_of(use.column) for use in config.input.use)]
    return recogniser(SYNONYMS, [name for names in named for name in names])


def identify_all(tables: Sequence[Table], config: Config) -> list[Columns]:
    """What the tables' headers mean. Whether they are enough is for `require` to say."""
    if taken := [name for name in config.covariates if name in TAKEN_NAMES]:
        raise InputError(f"covariates names {listed(taken)}, which is a column of runoff's own. Rename it in the file.")
    columns = [_identify(table, config, dated_by_name=True) for table in tables]
    if any(each.kind == "transactions" and each.paid_column for each in columns):
        columns = [
            _as_transactions(each) if each.kind == "snapshots" and not each.paid_column else each for each in columns
        ]
    if any(each.kind != "claims" and not each.date_in_name and each.lacks_claim_dates for each in columns):
        # Beside a table that needs a claim table, the date in a name is only the day of the export.
        return [
            _identify(table, config, dated_by_name=False) if each.date_in_name else each
            for table, each in zip(tables, columns, strict=True)
        ]
    return columns


def _as_transactions(reserves: Columns) -> Columns:
    """Reserves by valuation date, beside payments by transaction, move a claim on each of those dates."""
    parts = {"date" if name == "valuation_date" else name: headers for name, headers in reserves.parts.items()}
    return replace(reserves, kind="transactions", parts=parts)


def _identify(table: Table, config: Config, dated_by_name: bool) -> Columns:
    covariates = {
        name: header for name in config.covariates if (header := find_header(table.name, table.headers, [name]))
    }
    declared = declared_for(table, config.input.use)
    found = _found(table, config, declared, list(covariates.values()))
    by_use = {name: headers for name in (*AMOUNTS, "currency") if (headers := declared.meaning(name))}
    parts = {name: (header,) for name, header in found.items()} | by_use
    for name in ("claim_id", "line"):
        if headers := (*parts.get(name, ()), *declared.meaning(name)):
            parts[name] = tuple(dict.fromkeys(headers))

    undated = "date" not in parts and "valuation_date" not in parts
    pays = "paid" in parts or "paid_to_date" in parts
    in_name = date_in_name(short_name(table), config.year_end) if dated_by_name and undated and pays else None
    kind = "snapshots" if in_name else _kind(table, parts, config)
    wanted = [*USED[kind], *[*by_use, "recovery"] * (kind != "claims")]
    taken_as_total = kind == "snapshots" and "paid_to_date" not in parts and "paid" in parts and "paid" not in by_use
    if "date" in parts and "valuation_date" in parts and kind != "claims":
        # Of a table with the columns of both layouts, those of the other are the same money again.
        other = [found[name] for name in AMOUNTS if name in found and name not in wanted]
        if kind == "transactions" or "paid_to_date" in parts:
            declared = replace(declared, meanings={**declared.meanings, **dict.fromkeys(other, "ignored")})
    if kind == "snapshots":
        for flow in FLOWS:
            if (headers := parts.pop(flow, ())) and (flow in by_use or f"{flow}_to_date" not in parts):
                parts[f"{flow}_to_date"] = headers + by_use.get(f"{flow}_to_date", ())
                wanted.append(f"{flow}_to_date")
    elif kind == "transactions":
        if "date" not in parts and "valuation_date" in parts:
            parts["date"] = parts["valuation_date"]
        for flow in FLOWS:
            if f"{flow}_to_date" in by_use and flow not in by_use:
                parts.pop(flow, None)
        if "paid" not in parts:
            wanted += ["paid_to_date", *["expense_to_date"] * ("expense" not in parts)]
    if "case_reserve" not in by_use and by_use.keys() & {"reserve_change", "incurred_to_date"}:
        parts.pop("case_reserve", None)
    if config.input.origin_basis == "report" and "report_date" in parts:
        parts.setdefault("accident_date", parts["report_date"])

    # Balances and statuses belong to claims, so a table that has them has lost its claim number.
    of_claims = {"claim_id", "report_date", "status", "close_date", *BALANCES}
    unnumbered = kind == "transactions" and (config.input.layout == "payments" or not of_claims & parts.keys())
    unnumbered &= "accident_date" in parts or config.input.layout == "payments"
    parts = {name: parts[name] for name in wanted if name in parts and (name in OF_PAYMENTS or not unnumbered)}
    return Columns(kind, parts, covariates, declared, in_name, taken_as_total, unnumbered)


def _found(table: Table, config: Config, declared: Declared, covariates: list[str]) -> dict[str, str]:
    """The columns that go by a usual name, or by the one under `[input.columns]`."""
    mapping = mapping_of(config)
    # A part of a label may also be the column that it is joined to.
    taken = [header for header, meaning in declared.meanings.items() if meaning not in ("claim_id", "line")]
    free = [header for header in table.headers if header not in [*taken, *declared.codes]]
    found = match_headers(table.name, [header for header in free if header not in covariates], SYNONYMS, mapping)
    found = match_headers(table.name, covariates, {"event": SYNONYMS["event"]}, mapping) | found
    # Whether paid is net of a column of recoveries is not for its header to settle.
    for name in ("recovery", "origin"):
        if header := find_header(table.name, free, mapping.get(name, ())):
            found[name] = header
    if config.input.origin_basis == "accident":
        found.pop("origin", None)
    if config.input.origin_basis == "policy" and "origin" not in found:
        found |= match_headers(table.name, free, ORIGIN_SYNONYMS)
    return found


def _kind(table: Table, parts: Mapping[str, tuple[str, ...]], config: Config) -> Kind:
    if "date" not in parts and "valuation_date" not in parts:
        return "claims"
    if stated := config.input.layout:
        return "transactions" if stated == "payments" else stated
    if "valuation_date" not in parts:
        return "transactions"
    if "date" not in parts or "paid" not in parts:
        return "snapshots"
    # Transactions may be stamped with the one date of their extract.
    if "paid_to_date" in parts or table.cells[parts["valuation_date"][0]].drop_nulls().n_unique() > 1:
        raise InputError(
            f"{table.name} has the columns of both transactions and loss runs. "
            'Set layout = "transactions" or "snapshots" under [input] in the configuration.'
        )
    return "transactions"


def is_joined(columns: Sequence[Columns]) -> bool:
    """Whether the input is a claim table with a table of amounts that needs it."""
    of_amounts = [each for each in columns if each.kind != "claims"]
    return any(each.lacks_claim_dates for each in of_amounts) and len(of_amounts) < len(columns)


def missing_from(table: Table, columns: Columns, everything: Sequence[Columns]) -> list[str]:
    """`everything` is all the tables of the input, which may make up for each other."""
    joined = is_joined(everything)
    has_claim_table = any(each.kind == "claims" and not each.lacks_claim_dates for each in everything)
    if columns.kind == "claims" and has_claim_table and not columns.parts.keys() & set(OF_THE_CLAIM):
        return ["date"]
    needed = ["claim_id", *NEEDED[columns.kind]] if joined else ["claim_id", *OF_THE_CLAIM]
    if not joined:
        needed += NEEDED["transactions" if columns.kind == "claims" else columns.kind]
    given = {*columns.parts, *["valuation_date"] * bool(columns.date_in_name)}
    if columns.unnumbered:
        given |= {"claim_id", "report_date"}
    if columns.kind == "transactions" and "paid_to_date" in given:
        given.add("paid")
    others = [each for each in everything if each is not columns and each.kind == columns.kind and each.paid_column]
    if columns.amounts and others:
        # Reserves, expenses or recoveries in a table of their own. One with spare columns may have its paid among them.
        declared = columns.amounts.keys() & columns.declared.meanings.keys()
        if declared or columns.lacks_claim_dates or not unused_headers(table, columns):
            given.update(["paid", "paid_to_date"])
        if not given & set(OF_THE_CLAIM) and any(not each.lacks_claim_dates for each in others):
            given.update(OF_THE_CLAIM)
    return [column for column in needed if column not in given]


def unused_headers(table: Table, columns: Columns) -> list[str]:
    """Those that are neither read nor ignored by the configuration."""
    used = {header for headers in columns.parts.values() for header in headers}
    used |= {*columns.covariates.values(), *columns.codes, *columns.declared.meaning("ignored")}
    return [header for header in table.headers if header not in used]


def require(table: Table, columns: Columns, everything: Sequence[Columns]) -> None:
    if not (missing := missing_from(table, columns, everything)):
        return
    spare = {plain(header): header for header in unused_headers(table, columns)}
    nearest = difflib.get_close_matches(plain(missing[0]), spare, n=1)
    nearest = nearest or [name for name in spare if missing[0].partition("_")[0] in name]
    example = spare[nearest[0]] if nearest else "its header"
    layouts = " Transactions have date and paid; loss runs have valuation_date and paid_to_date."
    if columns.kind == "claims" and "date" in missing:
        layouts += " A loss run may give its valuation date in its name instead, as the one date in run 2023-12-31.csv."
    payments = (
        ' If there is none, set layout = "payments" under [input], and the triangle methods will reserve the payments.'
    )
    of_claims = set(missing) <= {"claim_id", "report_date"} and columns.kind == "transactions"
    summary = f"{table.name} has no column {' or '.join(missing)}."
    # Without a header row, what stands for the headers is a claim.
    raise BadData(
        f"{summary}{layouts * (missing[-1] not in ['claim_id', *OF_THE_CLAIM])} Its headers are "
        f"{listed(table.headers)}. Rename the column, or name it under [input.columns] in the configuration, as in "
        f"{missing[0]} = {quoted(example)}. `runoff init` writes one to start from.{payments * of_claims}",
        summary,
    )
