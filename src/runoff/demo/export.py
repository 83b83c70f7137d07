"""The tutorial's files: two lines of the synthetic portfolio, as a claims system would export them."""

from pathlib import Path

import polars as pl

from runoff.demo.portfolio import exposure, portfolio
from runoff.errors import InputError

N_CLAIMS = 20_000
LINES = {"AB": "Benefits", "BI": "Injury"}
HEADERS = {
    "claim_id": "Claim Number",
    "line": "Line of Business",
    "accident_date": "Date of Loss",
    "report_date": "Date Reported",
    "date": "Transaction Date",
    "paid": "Amount Paid",
    "expense": "Expense Paid",
    "case_reserve": "Case Reserve",
    "status": "Claim Status",
}


def write_example(folder: Path) -> list[Path]:
    """Writes the claims and their premium, and returns the files. It replaces none."""
    claims, premium = folder / "synthetic-claims.csv", folder / "synthetic-premium.csv"
    for path in (claims, premium):
        if path.exists():
            raise InputError(f"{path} exists already. Remove it, or choose another folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    rows = _in_lines(portfolio(N_CLAIMS)).with_columns(pl.col("status").str.to_titlecase())
    rows.select(*HEADERS).rename(HEADERS).write_csv(claims, date_format="%d/%m/%Y")
    _in_lines(exposure(N_CLAIMS)).write_csv(premium)
    return [claims, premium]


def _in_lines(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("line").is_in(list(LINES))).with_columns(pl.col("line").replace(LINES))
