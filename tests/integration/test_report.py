"""The report, the workbook and the charts."""

import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import openpyxl
import polars as pl
import pytest
from forecasts import Given, booked, in_latest_origin, line, one
from pytest import approx
from support import ROOT

import runoff
from runoff.demo.portfolio import portfolio
from runoff.ledger.read import read_ledger
from runoff.report import html, workbook
from runoff.report.charts import CHARTS, chart_png, chart_spec
from runoff.runs.folder import Record, write_run
from runoff.runs.stored import record_of
from runoff.schemas.results import TABLES

SCRIPT, FORMULA, RICH_TEXT = "<script>alert(1)</script>", "=1+1", "<r>&</r>"
REASON = '<img src=x onerror="alert(2)"> {{ 7 * 7 }}'


@pytest.fixture(scope="module")
def claims():
    return portfolio(3_000, seed=3).with_columns(
        pl.col("line").replace({"AB": SCRIPT, "BI": FORMULA, "APD": RICH_TEXT}),
        claim_id="</text><script>" + pl.col("claim_id"),
    )


@pytest.fixture(scope="module")
def results(claims):
    return runoff.backtest(
        claims,
        "2011-12-31",
        models="selected,chain-ladder,development-copula",
        simulations=300,
        synthetic=True,
        discount={"rate": 0.03},
        treaty=[{"line": SCRIPT, "retention": 100_000}],
        judgement=[{"line": FORMULA, "adjustment": 12_345, "reason": REASON}],
    )


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "run"
    write_run(results, out, Record("backtest"))
    return out


def whole(amount):
    return f"{amount:,.0f}"


def test_the_page_asks_for_nothing_runs_nothing_and_agrees_with_the_csv_files(folder, page):
    events = []
    for kind in ["console", "pageerror", "dialog"]:
        page.on(kind, events.append)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    address = (folder / "report.html").as_uri()
    page.goto(address)
    assert (events, requests) == ([], [address])
    assert page.locator("script, img, iframe, link[href^=http]").count() == 0
    assert {f"Line {name} Synthetic data" for name in [SCRIPT, FORMULA]} <= set(page.locator("h2").all_inner_texts())
    assert REASON in page.inner_text("main")

    reserves = pl.read_csv(folder / "reserves.csv").filter(model="selected", origin="all", component="all")
    rows = [row.split("\t") for row in page.locator("#summary tbody tr").all_inner_texts()]
    for expected, shown in zip(reserves.to_dicts(), rows, strict=True):
        assert shown[0] == ("Total" if expected["line"] == "all" else expected["line"])
        assert {whole(expected[name]) for name in ["mean", "p05", "p95", "p995"]} <= set(shown)

    cards = [card.bounding_box() for card in page.locator(".card").all()]
    assert len(cards) == 4 and all(box["y"] + box["height"] < page.viewport_size["height"] for box in cards)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("section.line svg").count() >= 20


def test_the_workbook_holds_the_csv_files_as_numbers_dates_and_text(folder, results):
    book = openpyxl.load_workbook(folder / "reserves.xlsx")
    assert len(book.sheetnames) >= len(results) + 2
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert all(sheet.freeze_panes for sheet in book)
    assert "synthetic" in book["contents"]["C2"].value
    for name in ["reserves", "cashflows", "claims", "discounted", "reinsurance", "risk_adjustment", "judgement"]:
        written = pl.read_csv(folder / f"{name}.csv", schema_overrides=TABLES[name].columns)
        header, *rows = book[name].values
        assert list(header) == written.columns
        for shown, expected in zip(rows, written.iter_rows(), strict=True):
            shown = [value.date() if isinstance(value, datetime) else value for value in shown]
            assert shown == [approx(value) if isinstance(value, float) else value for value in expected]
    assert {cell.value for cell in book["reserves"]["A"]} == {"line", SCRIPT, FORMULA, RICH_TEXT, "all"}

    header, *rows = book["triangles"].values
    assert header == ("line", "measure", "origin", *range(12, 97, 12))
    paid = [[cell for cell in row[3:] if cell is not None] for row in rows if row[:2] == (SCRIPT, "paid")]
    assert list(map(len, paid)) == list(range(8, 0, -1))
    assert sum(row[-1] for row in paid) == approx(results.claims.filter(line=SCRIPT)["paid_to_date"].sum())


def test_a_sheet_that_is_too_long_keeps_the_largest_claims_and_says_so(results, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    workbook.write_workbook(results, tmp_path / "cut.xlsx")
    book = openpyxl.load_workbook(tmp_path / "cut.xlsx")
    assert [cell.value for cell in book["claims"]["F"][1:]] == approx(
        results.claims["reserve"].top_k(10).sort(descending=True).to_list()
    )
    assert "INCOMPLETE" in {row[0]: row[2] for row in book["contents"].values}["claims"]


def test_the_same_results_give_the_same_files(results, folder, tmp_path):
    workbook.write_workbook(results, tmp_path / "again.xlsx")
    assert (tmp_path / "again.xlsx").read_bytes() == (folder / "reserves.xlsx").read_bytes()
    assert html.render(results) == (folder / "report.html").read_text(encoding="utf-8")


def test_notebooks_get_the_charts_with_units_on_their_axes(results):
    for name in ["distribution", "origins", "triangle", "cashflows", "models", "backtest", "claims"]:
        spec = results.chart(name, line=SCRIPT).to_dict()  # Altair checks it against Vega-Lite's schema.
        assert spec["title"]["subtitle"] == "Synthetic data"
        axes = [layer["encoding"].get(axis, {}) for layer in spec["layer"] for axis in "xy"]
        assert all(re.search(r"\(.+\)$", axis["title"]) for axis in axes if axis.get("type") == "quantitative")
    assert chart_png(results, "distribution").startswith(b"\x89PNG")
    for name, where, message in [("pie", None, "no chart"), ("models", "x", "no line"), ("triangle", None, "one line")]:
        with pytest.raises(runoff.InputError, match=message):
            results.chart(name, line=where)


def test_what_changed_comes_from_the_previous_run(claims, tmp_path):
    settings = {"models": "mack", "simulations": 200}
    ledger = read_ledger(claims.filter(line=SCRIPT), runoff.Config())
    write_run(
        runoff.reserve(ledger, "2010-12-31", **settings),
        tmp_path / "a",
        record_of("reserve", [date(2010, 12, 31)], ledger),
    )
    later = runoff.reserve(ledger, "2011-12-31", previous=tmp_path / "a", **settings)
    opening = one(later.movement, line="all", step="opening")["amount"]
    assert f"From {whole(opening)} at 31 December 2010." in html.render(later)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"models": "chain-ladder"}, "No range"),
        ({"models": "delay-mixture"}, "Unreported claims (IBNR) alone"),
        ({"models": "arrival-copula"}, "No model gave an amount"),
        ({"models": "mack", "grain": "month"}, "2005-05"),
    ],
)
def test_runs_with_little_to_show(claims, tmp_path, settings, said):
    results = runoff.reserve(claims.filter(line=RICH_TEXT), "2006-05-31", simulations=100, **settings)
    workbook.write_workbook(results, tmp_path / "reserves.xlsx")
    assert said in html.render(results)


def test_fit_diagnostics_are_charted_and_rows_set_aside_are_counted():
    results = booked((line(), Given(in_latest_origin([[1], [2]]))))
    pairs = {"line": "main", "observed": [5.0, 900.0], "fitted": [4.0, 1000.0]}
    more = {
        "fits/selected/by_age": pl.DataFrame(pairs | {"age_months": [12, 24]}),
        "fits/selected/margin_check": pl.DataFrame(pairs | {"level": [0.1, 0.9]}),
        "set_aside": pl.DataFrame({"source": "a.csv", "row": [2, 3], "cause": "no date", "paid": [1200.5, None]}),
    }
    page = html.render(replace(results, tables=results.tables | more))
    assert ">Fitted payment (currency units, log scale)</text>" in page and ">Observed</text>" in page
    assert "2 bad rows, with 1,200.50 in the paid column" in page


def test_any_one_table_may_be_absent(results, monkeypatch):
    monkeypatch.setattr(html, "to_svg", lambda spec, name: "")
    one_line = {
        name: frame.filter(pl.col("line").is_in([SCRIPT])) if "line" in frame.columns else frame
        for name, frame in results.items()
        if "/" not in name
    }
    for absent in one_line:
        fewer = replace(results, tables={name: frame for name, frame in one_line.items() if name != absent})
        assert "How much" in html.render(fewer)


def test_a_book_with_nothing_left_to_pay():
    results = booked((line(paid=[[0]]), Given(np.zeros((2, 1, 0)))), discount={"rate": 0.02})
    assert "is 0, and 9 in 10 scenarios end between 0 and 0" in html.render(results)
    assert not any(chart_spec(results, name) for name in CHARTS.keys() - {"origins", "models", "triangle"})


def test_only_the_largest_of_many_lines_are_charted(monkeypatch):
    monkeypatch.setattr(html, "MOST_CHARTED_LINES", 1)
    pairs = [(line(f"L{size}"), Given(in_latest_origin([[size], [2 * size]]))) for size in (1, 3, 2)]
    sections = html.render(booked(*pairs)).split("<section")
    assert ["<svg" in each for each in sections if "<h2>Line L" in each] == [False, False, True]


def test_the_manual_names_every_table_and_column():
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    for name, layout in TABLES.items():
        _, found, after = manual.partition(f"### {name}.csv")
        assert found, name
        assert not [column for column in layout.columns if f"`{column}`" not in after.split("\n#")[0]], name
