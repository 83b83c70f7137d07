"""From a table's columns of money, and the codes that sort and sign them, to the amounts of its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from runoff.config.input import code_key
from runoff.ledger.columns import BALANCES, Columns
from runoff.ledger.uses import Codes
from runoff.reading.labels import parse_labels
from runoff.reading.money import MONEY
from runoff.reading.numbers import Numbers
from runoff.reading.problems import counted
from runoff.reading.table import Table

ANY_OTHER = "*"
NOTHING = pl.lit(0, MONEY)


@dataclass(frozen=True)
class AmountPart:
    """A column of a table's rows that goes into an amount. Parts stay apart until the rows are in order of claim."""

    amount: str
    line: str = ""
    """Where heads of payment are reserved as lines."""
    position: int = 0

    @property
    def name(self) -> str:
        return f"{self.amount}|{self.position}|{self.line}" if self.line or self.position else self.amount

    @classmethod
    def named(cls, name: str) -> "AmountPart":
        amount, position, line = name.split("|", 2) if "|" in name else (name, "0", "")
        return cls(amount, line, int(position))


def parts_of(rows: pl.DataFrame, amount: str) -> list[str]:
    return [name for name in rows.columns if name.partition("|")[0] == amount]


def total_of(rows: pl.DataFrame, amount: str) -> pl.Expr:
    """The sum of an amount's parts on each row, or null where all are blank."""
    names = parts_of(rows, amount)
    if len(names) < 2:
        return pl.col(names[0]) if names else pl.lit(None, MONEY)
    given = pl.any_horizontal(pl.col(name).is_not_null() for name in names)
    return pl.when(given).then(sum((pl.col(name).fill_null(0) for name in names), NOTHING))


def code_cells(table: Table, header: str) -> pl.Series:
    """As text, and "" where blank."""
    cells = table.cells.get_column(header)
    distinct = cells.unique()
    return cells.replace_strict(distinct, parse_labels(distinct).fill_null(""), return_dtype=pl.String)


def meanings_of(code: str, codes: Codes) -> frozenset[str] | None:
    """None for a code that the configuration does not list. A blank changes nothing unless it is listed."""
    return codes.get(code_key(code), codes.get(ANY_OTHER) if code else frozenset())


def without_ignored_parts(table: Table, columns: Columns) -> Table:
    """A code that is ignored, in a column of the claim's key, would otherwise make claims with nothing in them."""
    for header in columns.codes.keys() & set(columns.parts.get("claim_id", ())):
        cells = code_cells(table, header)
        gone = [code for code in cells.unique() if "ignored" in (meanings_of(code, columns.codes[header]) or ())]
        if count := int((ignored := cells.is_in(gone)).sum()):
            table = replace(table.only(~ignored), how=(*table.how, f"{counted(count, 'ignored row')} skipped"))
    return table


def sorted_amounts(
    table: Table, columns: Columns, numbers: Mapping[str, Numbers]
) -> dict[AmountPart, tuple[str, pl.Series]]:
    """The header that each part comes from, and its values."""
    marks = _marks(table, columns)
    parts: dict[AmountPart, tuple[str, pl.Series]] = {}
    for header, amount in columns.amounts.items():
        values = numbers[header].values
        if header in columns.declared.negated:
            values = values * -1
        shares = {amount: values} if marks is None else _sorted(values, amount, marks)
        for name, share in shares.items():
            line = columns.declared.lines.get(header, "")
            position = sum((part.amount, part.line) == (name, line) for part in parts)
            parts[AmountPart(name, line, position)] = header, share
    return parts


def _marks(table: Table, columns: Columns) -> pl.DataFrame | None:
    """For each meaning that some code has: whether any of a row's codes has it."""
    marks: dict[str, pl.Series] = {}
    for header, codes in columns.codes.items():
        cells = code_cells(table, header)
        found = {code: meanings_of(code, codes) or frozenset() for code in cells.unique()}
        for meaning in set().union(*codes.values()):
            chosen = pl.Series([code for code in found if meaning in found[code]], dtype=pl.String)
            marks[meaning] = cells.is_in(chosen.implode()) | marks.get(meaning, False)
    if columns.codes.keys() & set(columns.parts.get("claim_id", ())):
        # Each kind then has balances of its own, and those of expenses and recoveries are not the case reserve.
        apart = [marks[meaning] for meaning in ("expense", "recovery") if meaning in marks]
        marks |= {"own_balance": pl.select(pl.any_horizontal(apart)).to_series()} if apart else {}
    return pl.DataFrame(marks) if marks else None


def _sorted(values: pl.Series, amount: str, marks: pl.DataFrame) -> dict[str, pl.Series]:
    def marked(*meanings: str) -> pl.Expr:
        return pl.any_horizontal(pl.lit(False), *(meaning for meaning in meanings if meaning in marks.columns))

    value = pl.col("value")
    is_balance = amount in BALANCES
    if amount in ("case_reserve", "incurred_to_date"):
        value = pl.when(~marked("own_balance")).then(value)
    else:
        value = pl.when(~marked("ignored")).then(pl.when(marked("reversed")).then(NOTHING - value).otherwise(value))
    shares = {amount: value}
    if amount in ("paid", "paid_to_date"):
        expense, recovery, reserve = marked("expense"), marked("recovery"), marked("reserve_change", "reserve_balance")
        # Two columns of codes may cross. The case reserve is for the loss alone, so those for expenses and for
        # recoveries go nowhere, and an expense that is recovered lessens expenses.
        of_loss, ending = ~expense & ~recovery, "_to_date" * is_balance
        spent = pl.when(recovery).then(NOTHING - value.abs()).otherwise(value)
        kinds = {
            "expense": (f"expense{ending}", pl.when(expense & ~reserve).then(spent)),
            "recovery": (f"recovery{ending}", pl.when(recovery & ~expense & ~reserve).then(value)),
            "reserve_change": ("reserve_change", pl.when(marked("reserve_change") & of_loss).then(value)),
            "reserve_balance": ("case_reserve", pl.when(marked("reserve_balance") & of_loss).then(value)),
        }
        shares = {amount: pl.when(of_loss & ~reserve).then(value)}
        shares |= {name: share for kind, (name, share) in kinds.items() if kind in marks.columns}
    return marks.with_columns(value=values).select(**shares).to_dict()
