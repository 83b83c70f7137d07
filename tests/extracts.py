"""One small set of transactions, and ways of writing it as claims systems and spreadsheets do."""

import csv
import gzip
import io
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest

from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.ledger.read import read_ledger

HEADER = ["claim_id", "line", "accident_date", "report_date", "date", "paid", "case_reserve", "status"]
CLEAN = """\
claim_id,line,accident_date,report_date,date,paid,case_reserve,status
007,Dégâts,2018-03-12,2018-03-20,2018-04-03,1200.50,3000,open
007,Dégâts,2018-03-12,2018-03-20,2019-01-15,1234567.89,0,closed
007,Dégâts,2018-03-12,2018-03-20,2019-02-01,-1200.00,250.25,open
7,Dégâts,2018-11-30,2019-01-02,2019-01-02,0,,closed
A-1,BI,2019-02-01,2019-02-14,,,,
A-2,BI,2019-05-25,2019-06-01,2019-12-31,75.1,10,open
"""
PAID = Decimal("1234643.49")


def typed_rows(text=CLEAN):
    def typed(name, cell):
        if cell and name.endswith("date"):
            return date.fromisoformat(cell)
        return Decimal(cell) if cell and name in ("paid", "case_reserve") else cell or None

    return [[typed(*pair) for pair in row.items()] for row in csv.DictReader(io.StringIO(text))]


def grouped(amount, thousands=",", mark="."):
    return f"{amount:,.2f}".translate({ord(","): thousands, ord("."): mark})


def serial(day):
    return str((day - date(1899, 12, 30)).days)


DATE_FORMS = {
    "iso": "{:%Y-%m-%d}".format,
    "iso with a time": "{:%Y-%m-%d} 23:59:01".format,
    "iso with a zone": "{:%Y-%m-%d}T23:30:00.123-05:00".format,
    "year first with slashes": "{:%Y/%m/%d}".format,
    "day first": "{:%d/%m/%Y}".format,
    "day first with points": "{:%d.%m.%Y}".format,
    "day first with dashes": "{:%d-%m-%Y}".format,
    "day first with a short year": "{:%d/%m/%y}".format,
    "month first": "{:%m/%d/%Y}".format,
    "month first with a time": "{0.month}/{0.day}/{0.year} 1:05:00 PM".format,
    "named month": "{:%d-%b-%Y}".format,
    "named month with a short year": "{:%d-%b-%y}".format,
    "written out": "{0:%B} {0.day}, {0.year}".format,
    "sas": lambda day: f"{day:%d%b%Y}:00:00:00".upper(),
    "compact": "{:%Y%m%d}".format,
    "serial": serial,
    "serial with a time": lambda day: serial(day) + ".75",
}
NUMBER_FORMS = {
    "plain": str,
    "padded": " {} ".format,
    "scientific": "{:E}".format,
    "decimal comma": lambda amount: grouped(amount, "", ","),
    "thousands commas": grouped,
    "thousands points": lambda amount: grouped(amount, ".", ","),
    "thousands spaces": lambda amount: grouped(amount, "\u00a0", ","),
    "thousands apostrophes": lambda amount: grouped(amount, "'"),
    "dollars": lambda amount: "-" * (amount < 0) + "$" + grouped(abs(amount)),
    "euros": lambda amount: grouped(amount, ".", ",") + " €",
    "currency code": lambda amount: "CAD " + grouped(amount),
    "brackets": lambda amount: f"({grouped(-amount)})" if amount < 0 else grouped(amount),
    "accounting": lambda amount: (
        f" $({grouped(-amount)})" if amount < 0 else f" ${grouped(amount)} " if amount else "$ -"
    ),
    "trailing minus": lambda amount: f"{abs(amount)}{'-' * (amount < 0)}",
}
HEADER_FORMS = {
    "plain": HEADER,
    "shouted": [f" {name.upper().replace('_', ' ')} " for name in HEADER],
    "camel": [name.title().replace("_", "") for name in HEADER],
    "synonyms": ["Claim No.", "LOB", "loss_date", "Date Reported", "Txn Date", "Amount", "O/S Reserve", "Claim Status"],
}
STATUS_FORMS = {"words": ("open", "closed"), "letters": ("O", "C"), "others": ("Re-opened", "SETTLED")}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
CLUTTER = ["title", "blank rows", "total", "bare total", "spare columns", "offset", "footer", "repeated header", "gzip"]


@dataclass
class Form:
    dates: str = "iso"
    numbers: str = "plain"
    headers: str = "plain"
    statuses: str = "words"
    encoding: str = "utf-8"
    delimiter: str = ","
    line_end: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    clutter: list = field(default_factory=list)

    def cell(self, name, value):
        if isinstance(value, date):
            return DATE_FORMS[self.dates](value)
        if isinstance(value, Decimal):
            return NUMBER_FORMS[self.numbers](value)
        return STATUS_FORMS[self.statuses][value == "closed"] if value and name == "status" else value or ""

    def write(self, path, rows):
        header = HEADER_FORMS[self.headers]
        grid = [header, *([self.cell(*pair) for pair in zip(HEADER, row, strict=True)] for row in rows)]
        if "repeated header" in self.clutter:
            grid.insert(2, header)
        if {"total", "bare total"} & set(self.clutter):
            total = self.cell("paid", sum((row[5] or 0 for row in rows), Decimal(0)))
            grid.append(["Total" * ("total" in self.clutter), "", "", "", "", total, "", ""])
        if "spare columns" in self.clutter:
            grid = [[*row, "Notes" if row is header else 'a; b,\t"c"|\nd', ""] for row in grid]
        if "offset" in self.clutter:
            grid = [[""] * 3] * 2 + [["", "", *row] for row in grid]
        if "blank rows" in self.clutter:
            grid = [*grid[:-1], [], [""] * len(grid[-1]), ["  "], grid[-1], []]
        grid = [["Claims, by line; confidential"], ["Date", "1 Jan 2020"], []] * ("title" in self.clutter) + grid
        grid += [["End of report"]] * ("footer" in self.clutter)
        text = io.StringIO()
        # Cells with any kind of line end need quotes, which the writer gives only for its own kind.
        csv.writer(text, delimiter=self.delimiter, lineterminator="\n", quoting=self.quoting).writerows(grid)
        data = text.getvalue().replace("\n", self.line_end).encode(self.encoding)
        path.write_bytes(gzip.compress(data) if "gzip" in self.clutter else data)
        return path


def saved(folder, text, name="claims.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read(claims, /, **settings):
    return read_ledger(claims, load_config(**settings))


def refusal(claims, **settings):
    """The message. The list of bad rows that goes with it is not left behind."""
    with TemporaryDirectory() as folder, patch("tempfile.tempdir", folder), pytest.raises(InputError) as caught:
        read(claims, **settings)
    return str(caught.value)
