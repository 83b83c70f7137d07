"""The workbook: its formulas in LibreOffice, and reading its selections back."""

import shutil
import subprocess
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import openpyxl
import polars as pl
import pytest
from forecasts import Given, booked, in_latest_origin, line, one
from pytest import approx
from typer.testing import CliRunner

import runoff
from runoff.cli.main import app
from runoff.demo.portfolio import portfolio
from runoff.report.selections import read_selections, review
from runoff.report.sheets import tables
from runoff.report.workbook import write_workbook

FORMULA, QUOTED = "=1+1", "It's [BI]: <r>&</r>"
LINES = (FORMULA, QUOTED)
SETTINGS = {
    "models": "selected,chain-ladder,mack,cape-cod,benktander,incurred-bornhuetter-ferguson,munich-chain-ladder",
    "simulations": 100,
    "seed": 7,
    "triangle": {
        "volume": "claims",
        "trend": 0.03,
        "paid": {
            "tail": "exponential",
            "exclude": [{"origin": "2006", "age_months": 12}],
            "factors": [{"age_months": 36, "factor": 1.3, "reason": "As last year"}],
        },
        "lines": {QUOTED: {"incurred": {"average": "simple", "last_diagonals": 3}, "loss_ratio": {"2010": 40_000}}},
    },
    "judgement": [
        {"origin": 2009, "weights": {"default": 0.5, "incurred-chain-ladder": 0.5}, "reason": "=HYPERLINK()"},
        {"line": FORMULA, "adjustment": 12_345, "reason": "Court ruling"},
    ],
}


@pytest.fixture(scope="module")
def claims():
    book = portfolio(4_000, seed=3).filter(pl.col("line") != "APD")
    return runoff.load_claims(book.with_columns(pl.col("line").replace({"AB": FORMULA, "BI": QUOTED})))


def row_of(sheet, label, after=None):
    start = row_of(sheet, after) if after else 0
    return next(cell.row for cell in sheet["A"] if cell.value == label and cell.row > start)


def cell(sheet, block, row, header):
    """Under a header of the first table after the label `block`."""
    headers = sheet[row_of(sheet, "Origin", block)]
    return sheet.cell(row_of(sheet, row, block), next(each.column for each in headers if each.value == header))


def choose(sheet, column, factor, reason):
    sheet[f"{column}{row_of(sheet, 'Selected')}"] = factor
    sheet[f"{column}{row_of(sheet, 'Reason for a change')}"] = reason


def weigh(sheet, origin, reason, **inputs):
    for header, value in (inputs | {"Reason for a change": reason}).items():
        cell(sheet, "Weights and reserve", origin, header).value = value


def review_as_an_actuary(book):
    paid, reserve = book["1 1 paid"], book["1 1 reserve"]
    choose(paid, "B", f"=B{row_of(paid, 'Weighted, last 3')}*1.1", "Slower settlement")
    choose(book["1 1 incurred"], "H", 1.02, "Benchmark tail")
    weigh(reserve, "2010", "Too young", **{"chain-ladder (paid)": 0.3, "cape-cod (paid)": 0.2, "Amount added": 500})
    weigh(reserve, "2009", "Paid is steadier", **{"incurred-chain-ladder": 0, "benktander (paid)": 1})
    weigh(reserve, "2004", "All but settled", **{"incurred-bornhuetter-ferguson": 1})
    other = book["It s BI r r incurred"]
    cell(other, "Link ratios", "2008", "12–24").value = None
    other[f"B{row_of(other, 'Reason for a change')}"] = "One large claim"
    weigh(book["It s BI r r reserve"], "2010", "Case reserves are sound", **{"incurred-chain-ladder": 1})
    book.create_sheet("Scratch")["A1"] = "Selected"


def make_mistakes(book):
    paid, reserve = book["1 1 paid"], book["1 1 reserve"]
    choose(paid, "B", 2.5, None)
    choose(paid, "C", "1,5x", "A typing slip")
    choose(paid, "D", "=1/0", "A broken formula")
    choose(paid, "E", -1, "A sign")
    weigh(reserve, "2010", "Too much", **{"chain-ladder (paid)": 0.7, "cape-cod (paid)": 0.7})
    weigh(reserve, "2008", None, **{"Amount added": 1e6})
    cell(reserve, "Weights and reserve", "2007", "Reserve").value = 5
    cell(reserve, "Ultimate by method", "2007", "munich-chain-ladder").value = 5


def lean_on_a_held_method(book):
    choose(book["1 1 paid"], "B", 3.0, "Slower settlement")
    weigh(book["1 1 reserve"], "2010", "Uses both triangles", **{"munich-chain-ladder": 1})


def review_in_may(book):
    choose(book["1 1 paid"], "B", 9.0, "Slower settlement")
    for origin in ("2009", "2010"):
        weigh(book["1 1 reserve"], origin, "Too young", **{"chain-ladder (paid)": 1})


def save_as_it_is(book):
    pass


@pytest.fixture(scope="module")
def runs(claims):
    may = {"models": "selected,chain-ladder", "simulations": 100}
    return {
        "year": runoff.reserve(claims, "2010-12-31", **SETTINGS),
        "may": runoff.reserve(claims, "2010-05-31", **may),
    }


@pytest.fixture(scope="module")
def written(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    for name, results in runs.items():
        write_workbook(results, folder / f"{name}.xlsx")
        with pytest.MonkeyPatch.context() as patch:  # The long tables only slow the editing of a copy.
            patch.setattr(tables, "MOST_ROWS", 2)
            write_workbook(results, folder / f"{name}-sheets.xlsx")
    return folder


@pytest.fixture(scope="module")
def typed(written):
    return openpyxl.load_workbook(written / "year.xlsx")


@pytest.fixture(scope="module")
def stored(written):
    return openpyxl.load_workbook(written / "year-sheets.xlsx", data_only=True)


@pytest.fixture(scope="module")
def saved(written):
    """Each edited copy by its edit, once LibreOffice has calculated and saved it. The edits drop every stored value."""
    if shutil.which("soffice") is None:
        pytest.skip("LibreOffice is not on PATH")
    edits = dict.fromkeys([save_as_it_is, review_as_an_actuary, make_mistakes, lean_on_a_held_method], "year")
    edits[review_in_may] = "may"
    for edit, run in edits.items():
        book = openpyxl.load_workbook(written / f"{run}-sheets.xlsx")
        for name in book.sheetnames[book.sheetnames.index("contents") + 2 :]:
            del book[name]
        edit(book)
        book.save(written / f"{edit.__name__}.xlsx")
    names = {edit: f"{edit.__name__}.xlsx" for edit in edits}
    profile = f"-env:UserInstallation={(written / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "saved", *names.values()]
    subprocess.run(command, cwd=written, check=True, capture_output=True, timeout=300)
    return {edit: written / "saved" / name for edit, name in names.items()}


def assert_summary_agrees(path, results, methods):
    summary = openpyxl.load_workbook(path, data_only=True)["Summary"]
    titles = {"all": "All lines"} | {name: f"Line {name}" for name in LINES}
    headers = {"paid": "Paid", "broad_ibnr": "Broad IBNR", "reserve": "Reserve", "ultimate": "Ultimate"}
    for row in results.ultimates.iter_rows(named=True):
        where = f"{titles[row['line']]}, by the selected model", row["origin"].replace("all", "Total")
        if row["model"] == "selected":
            assert [cell(summary, *where, header).value for header in headers.values()] == [
                approx(row[name], abs=0.01) for name in headers
            ]
        elif row["model"] in methods:
            assert cell(summary, *where, f"Ultimate by {methods[row['model']]}").value == approx(row["ultimate"])


LIVE = {name: f"{name} (paid)" for name in ["chain-ladder", "mack", "cape-cod", "benktander"]}
LIVE["incurred-bornhuetter-ferguson"] = "incurred-bornhuetter-ferguson"


def test_libreoffice_recalculates_every_formula_to_the_value_stored_with_it(runs, typed, stored, saved):
    calculated = openpyxl.load_workbook(saved[save_as_it_is], data_only=True)
    assert typed.sheetnames[0] == typed.active.title == "Summary"
    live = [(sheet.title, each.coordinate) for sheet in typed for row in sheet for each in row if each.data_type == "f"]
    assert len(live) > 900
    for sheet, address in live:
        assert calculated[sheet][address].value == approx(stored[sheet][address].value, abs=1e-6), (sheet, address)
    assert_summary_agrees(saved[save_as_it_is], runs["year"], LIVE)
    assert {each.value for each in calculated["ultimates"]["A"]} == {"line", FORMULA}
    assert "=HYPERLINK()" in cell(calculated["1 1 reserve"], "Weights in the run", "2009", "Reason").value


def test_the_sheets_average_the_link_ratios_as_the_run_does(runs, stored):
    sheet = stored["1 1 paid"]
    for average, name in {
        "volume": "Weighted, all",
        "volume_3": "Weighted, last 3",
        "simple_5": "Simple, last 5",
    }.items():
        expected = runs["year"].link_averages.filter(line=FORMULA, measure="paid", average=average)["factor"]
        assert [each.value for each in sheet[row_of(sheet, name)][1:7]] == approx(expected.to_list())


def test_a_new_run_agrees_with_the_edited_workbook(claims, runs, saved, tmp_path):
    out = tmp_path / "reviewed.toml"
    done = CliRunner().invoke(app, ["selections", str(saved[review_as_an_actuary]), "--out", str(out)])
    assert done.exit_code == 0 and not done.stderr
    assert "the incurred tail is 1.0200, not 1.0000. Benchmark tail" in done.stdout
    again = runoff.reserve(claims, "2010-12-31", config=out)
    assert_summary_agrees(saved[review_as_an_actuary], again, LIVE)
    for name in LINES:
        before, after = (
            one(each.ultimates, line=name, model="selected", origin="all") for each in (runs["year"], again)
        )
        assert abs(after["reserve"] - before["reserve"]) > 1000
    chosen = again.link_averages.filter(source="chosen")
    assert set(chosen["reason"]) == {"As last year", "Slower settlement", "One large claim"}
    assert set(one(again.judgement, line=FORMULA, origin="2004")["reason"].split("; ")) == {
        "All but settled",
        "Court ruling",
    }


def test_a_part_year_agrees_too(claims, saved):
    again = runoff.reserve(claims, "2010-05-31", config=read_selections(saved[review_in_may]))
    assert_summary_agrees(saved[review_in_may], again, {"chain-ladder": "chain-ladder (paid)"})


def test_an_unchanged_workbook_gives_back_the_settings_of_its_run(runs, written, saved):
    for path in (written / "year.xlsx", saved[save_as_it_is]):
        found = review(path)
        assert (found.config, found.changes, found.cautions) == (runs["year"].config, (), ())
    elsewhere = runoff.Config(claims=("claims.csv",), seed=99)
    assert read_selections(path, elsewhere) == runs["year"].config.model_copy(update={"claims": ("claims.csv",)})


def test_it_warns_where_a_new_run_will_differ(saved):
    (caution,) = review(saved[lean_on_a_held_method]).cautions
    assert "holds munich-chain-ladder as values" in caution


def test_every_mistake_is_named_with_its_cell(saved):
    with pytest.raises(runoff.InputError) as raised:
        read_selections(saved[make_mistakes])
    sheet = openpyxl.load_workbook(saved[make_mistakes])["1 1 paid"]
    row = row_of(sheet, "Selected")
    for expected in [
        f"'1 1 paid', cell B{row + 1}: the factor went from",
        f"cell C{row}: '1,5x' is not a number",
        f"cell D{row}: '#DIV/0!' is not a number",
        f"cell E{row}: a factor must be above 0",
        "they are -40.0%, 70.0%, 70.0%",
        "the weights or the amount added for 2008 changed. Say why",
        "its formula was typed over",
        "this column is not the run's any more",
    ]:
        assert expected in str(raised.value)


def test_files_that_cannot_be_read_back(written, tmp_path):
    (tmp_path / "text.xlsx").write_text("origin,factor")
    openpyxl.Workbook().save(tmp_path / "other.xlsx")
    openpyxl.load_workbook(written / "may-sheets.xlsx").save(tmp_path / "uncalculated.xlsx")
    causes = {"absent": "cannot be opened", "text": "not a workbook", "other": "no sheet", "uncalculated": "no values"}
    book = openpyxl.load_workbook(written / "may-sheets.xlsx", data_only=True)
    book.save(tmp_path / "pasted.xlsx")
    for name in book.sheetnames[2:8]:
        book[name].delete_rows(4, 2)
    book.save(tmp_path / "unlabelled.xlsx")
    for name, cause in (causes | {"pasted": "no formulas", "unlabelled": "has 0 sheets with selections"}).items():
        with pytest.raises(runoff.InputError, match=f"{name}.xlsx.*{cause}"):
            read_selections(tmp_path / f"{name}.xlsx")


def test_the_tables_follow_as_numbers_dates_and_text(runs, typed):
    results, book = runs["year"], typed
    first = book.sheetnames.index("contents")
    assert len(book.sheetnames) - first >= len(results) + 2
    assert not any(each.data_type == "f" for sheet in book.worksheets[first:] for row in sheet for each in row)
    assert all(sheet.freeze_panes for sheet in book)
    for name in ["reserves", "cashflows", "claims", "risk_adjustment", "judgement", "liability", "exhibits"]:
        header, *rows = book[name].values
        assert list(header) == results[name].columns
        for shown, expected in zip(rows, results[name].iter_rows(), strict=True):
            assert [value.date() if isinstance(value, datetime) else value for value in shown] == list(expected)
    header, *rows = book["triangles"].values
    assert header == ("line", "measure", "origin", *range(12, 85, 12))
    paid = [[each for each in row[3:] if each is not None] for row in rows if row[:2] == (FORMULA, "paid")]
    assert list(map(len, paid)) == list(range(7, 0, -1))
    assert sum(row[-1] for row in paid) == approx(results.claims.filter(line=FORMULA)["paid_to_date"].sum())


def test_awkward_values_survive_and_a_long_sheet_keeps_the_largest_claims(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 10)
    odd = {
        "text": [" <b>&amp; ", "bell\x07 _x0041_", "x" * 40_000],
        "number": [1e-300, np.inf, None],
        "period_end": ["2011-12-31", "all", None],
        "day": [date(1999, 1, 2), None, None],
    }
    results = booked((line(), Given(in_latest_origin([[1], [2]]))))
    more = {"odd": pl.DataFrame(odd), "claims": runs["year"].claims}
    write_workbook(replace(results, tables=results.tables | more), tmp_path / "odd.xlsx")
    shown = pl.read_excel(tmp_path / "odd.xlsx", sheet_name="odd", columns=["text"])["text"]
    assert shown.to_list() == [*odd["text"][:2], "x" * 32_767]
    book = openpyxl.load_workbook(tmp_path / "odd.xlsx")
    assert [row[1:] for row in book["odd"].values][1:3] == [
        (1e-300, datetime(2011, 12, 31), datetime(1999, 1, 2)),
        ("inf", "all", None),
    ]
    largest = runs["year"].claims["reserve"].top_k(10).sort(descending=True)
    assert [each.value for each in book["claims"]["F"][1:]] == largest.to_list()
    assert "INCOMPLETE" in {row[0]: row[2] for row in book["contents"].values}["claims"]
