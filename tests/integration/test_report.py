"""The report and its charts."""

import re
import zipfile
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from forecasts import Given, booked, in_latest_origin, line, one
from layout import paper_faults, screen_faults
from support import ROOT

import runoff
from runoff.demo.portfolio import portfolio
from runoff.report import html, workbook
from runoff.report.charts import CHARTS, chart_png, chart_spec
from runoff.report.formats import rounded
from runoff.report.privacy import as_shown
from runoff.report.selections import read_selections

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
    results.save(out)
    return out


@pytest.fixture(scope="module")
def year_end(claims, tmp_path_factory):
    """One line of a large book at its second year end, with many models and all that goes into the accounts."""
    money = [name for name in ("paid", "expense", "case_reserve") if name in claims.columns]
    book = claims.filter(line=FORMULA).with_columns(
        pl.col(money) * 1000, claim_id="C-" + pl.col("claim_id").str.slice(15)
    )
    settings = {
        "simulations": 200,
        "discount": {"rate": 0.03},
        "treaty": [{"retention": 100_000_000}],
        "quota_share": [{"share": 0.2}],
        "unallocated": [{"ratio": 0.06}],
    }
    opening = tmp_path_factory.mktemp("report") / "december-2014"
    runoff.reserve(book, "2014-12-31", models="selected", **settings).save(opening)
    models = "selected,chain-ladder,mack,incurred-chain-ladder,munich-chain-ladder,berquist-sherman-incurred"
    largest = runoff.open_run(opening).claims.top_k(1, by="case_reserve")["claim_id"][0]
    judgement = [
        {"origin": 2015, "weights": {"default": 0.5, "incurred-chain-ladder": 0.5}, "reason": "Too young. " * 9},
        {"line": FORMULA, "origin": 2012, "adjustment": 1e8, "reason": f"Appeals on {largest}"},
        {"line": FORMULA, "claim": largest, "reserve": 2e8, "reason": "Counsel's opinion"},
    ]
    triangle = {"paid": {"factors": [{"age_months": 24, "factor": 2.2, "reason": "Slower courts"}]}}
    settings["conditional_copula"] = {"large_claim_threshold": 1.5e8}
    settings |= {"models": models, "judgement": judgement, "triangle": triangle}
    return runoff.reserve(book, "2015-12-31", previous=opening, **settings)


def whole(amount):
    return f"{amount:z,.0f}"


def without_charts(results):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "to_svg", lambda spec, name: "")
        return html.render(results)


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
    rows = [row.split("\t") for row in page.locator("#summary-summary-by-line tbody tr").all_inner_texts()]
    for expected, shown in zip(reserves.to_dicts(), rows, strict=True):
        assert shown[0] == ("Total" if expected["line"] == "all" else expected["line"])
        assert {whole(expected[name]) for name in ["mean", "p05", "p95", "p995"]} <= set(shown)

    cards = [card.bounding_box() for card in page.locator(".card").all()]
    assert len(cards) == 4 and all(box["y"] + box["height"] < page.viewport_size["height"] for box in cards)
    assert page.locator("section.line svg").count() >= 16

    page.set_viewport_size({"width": 1300, "height": 900})
    assert screen_faults(page) + paper_faults(page, folder.parent / "three-lines.pdf") == []


def test_a_year_end_is_whole_on_a_screen_and_on_paper(year_end, page, tmp_path):
    html.write_report(year_end, tmp_path / "report.html")
    page.set_viewport_size({"width": 1300, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    assert screen_faults(page) + paper_faults(page, tmp_path / "one-line.pdf", "Letter") == []

    def rows(topic):
        first = page.locator(f"#{topic} table").first
        return [row.split("\t") for row in first.locator("tbody tr").all_inner_texts()]

    assert page.locator("h3").first.inner_text() == "Summary by origin"
    ultimates = year_end.ultimates.filter(line=FORMULA, model="selected")
    amounts = ultimates.select("paid", "case_reserve", "incurred", "broad_ibnr", "reserve", "ultimate")
    assert [row[1:7] for row in rows("summary-summary-by-origin")] == [list(map(whole, row)) for row in amounts.rows()]
    steps = year_end.liability.filter(line=FORMULA, model="selected").select("label", "amount")
    assert rows("summary-from-the-reserve-to-the-accounts") == [
        [label, whole(amount)] for label, amount in steps.rows()
    ]
    closing = one(year_end.roll_forward, line=FORMULA, step="closing")["total"]
    assert rows("summary-ifrs-17-roll-forward")[-1][-1] == whole(closing)
    assert rows("line-0-actual-against-expected")[-1][2] == whole(
        one(year_end.actual_vs_expected, line=FORMULA, measure="paid", origin="all")["actual"]
    )
    assert rows("line-0-history-of-ultimates")[-1][0] == "Reserve"
    assert whole(one(year_end.one_year, line=FORMULA, model="selected", origin="all")["p995"]) in page.inner_text(
        "#line-0-one-year-risk"
    )
    large = year_end["fits/selected/large_claims"]
    assert rows("line-0-large-claims-and-events")[-1][2] == whole(large["paid_to_date"].sum())
    assert page.locator("#line-0-paid-development .chosen").all_inner_texts() == ["2.200"]
    assert page.locator("#line-0-diagnostics .above3").count() and page.locator("#line-0-diagnostics .below3").count()
    opening = one(year_end.movement, line=FORMULA, step="opening")["amount"]
    said = page.inner_text("main")
    for words in [
        f"From {rounded(opening)} at 31 December 2014",
        "december-2014",
        "chain-ladder (paid)",
        "Slower courts",
    ]:
        assert words in said
    assert "Simulation noise" not in said

    # The search for faults does find them.
    page.add_style_tag(content="table { font-size: 22px } svg text { font-size: 19px }")
    assert {fault.split(":")[0] for fault in screen_faults(page)} >= {
        "table is clipped",
        "label is cut",
        "labels overlap",
    }


def test_claim_numbers_can_be_withheld(year_end, tmp_path):
    def named(results):
        workbook.write_workbook(results, tmp_path / "reserves.xlsx")
        with zipfile.ZipFile(tmp_path / "reserves.xlsx") as parts:
            sheets = b"".join(map(parts.read, parts.namelist())).decode()
        return [len(set(re.findall(r"C-[\w-]+", text)) & numbers) for text in (html.render(results), sheets)]

    numbers = set(year_end.claims["claim_id"])
    assert min(named(year_end)) >= 12
    private = year_end.config.model_copy(update={"report": runoff.Config(report={"claim_numbers": False}).report})
    assert named(replace(year_end, config=private)) == [0, 0]
    with pytest.raises(runoff.InputError, match="withholds claim numbers"):
        read_selections(tmp_path / "reserves.xlsx")
    assert read_selections(tmp_path / "reserves.xlsx", private) == private


def test_a_claim_number_of_digits_is_told_from_a_count_or_a_year():
    results = booked((line(), Given(in_latest_origin([[1], [2]]))), report={"claim_numbers": False})
    tables = {"claims": pl.DataFrame({"claim_id": ["7", "12", "2011", "AB 1/2"]})}
    said = "In 2011, 12 claims rose, such as '7'. See claims 7, 12 and 2011, and AB 1/2."
    (shown,) = as_shown(replace(results, tables=tables, warnings=(said,))).warnings
    assert shown.replace("(withheld)", "X") == "In 2011, 12 claims rose, such as X. See claims X, X and X, and X."


@pytest.mark.parametrize(
    ("amount", "shown"),
    [
        (13_249_000, "13.2m"),
        (-845_400, "-845k"),
        (999_700, "1.00m"),
        (1.254e9, "1.25bn"),
        (9_876, "9,876"),
        (4.2, "4.20"),
    ],
)
def test_headline_amounts_are_rounded(amount, shown):
    assert rounded(amount) == shown


def test_the_backtest_card_says_how_much_of_the_reserve_was_tested(results):
    scored = one(results.backtest, line="all", model="selected", period_end="all")
    reserve = one(results.reserves, line="all", model="selected", origin="all", component="all")["mean"]
    assert f"which are {scored['predicted'] / reserve:.0%} of the reserve" in (shown := without_charts(results))
    tail = one(results.backtest_tail, line="all", model="selected", period_end="all")
    assert f"<td>{whole(tail['predicted'])}</td>" in shown.partition(">The tail<")[2].partition("</table>")[0]


def test_a_triangle_shows_how_its_estimates_are_blended():
    paid = pl.DataFrame(
        {"origin": [2018, 2019, 2020], "12": [100, 120, 90], "24": [150, 170, None], "36": [160, None, None]}
    )
    results = runoff.triangle(paid, cumulative=True, models="selected", simulations=50)
    shown = without_charts(results).partition("Reserve by each estimate")[2].partition("</table>")[0]
    for reserve in results.reserves.filter(line="main", origin="2020", component="all")["mean"]:
        assert f"<td>{reserve:,.2f}</td></tr>" in shown


def test_a_run_stored_by_the_first_release_still_has_a_report_and_a_workbook(tmp_path):
    stored = runoff.open_run(ROOT / "tests" / "fixtures" / "run-format-1")
    reserve = one(stored.reserves, line="all", model="selected", origin="all", component="all")["mean"]
    assert whole(reserve) in html.render(stored).partition("Summary by origin")[2].partition("</table>")[0]
    workbook.write_workbook(stored, tmp_path / "reserves.xlsx")
    assert pl.read_excel(tmp_path / "reserves.xlsx", sheet_name="reserves")["mean"].equals(stored.reserves["mean"])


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


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"models": "chain-ladder"}, "No range"),
        ({"models": "delay-mixture"}, "Unreported claims (pure IBNR) alone"),
        ({"models": "arrival-copula"}, "No model gave an amount"),
        ({"models": "mack", "grain": "month"}, "2005-05"),
    ],
)
def test_runs_with_little_to_show(claims, tmp_path, settings, said):
    results = runoff.reserve(claims.filter(line=RICH_TEXT), "2006-05-31", simulations=100, **settings)
    workbook.write_workbook(results, tmp_path / "reserves.xlsx")
    assert said in without_charts(results)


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


def test_any_one_table_may_be_absent(year_end):
    tables = {name: frame for name, frame in year_end.items() if "/" not in name}
    for absent in tables:
        fewer = replace(year_end, tables={name: frame for name, frame in tables.items() if name != absent})
        assert "How much" in without_charts(fewer)


def test_a_book_with_nothing_left_to_pay():
    results = booked((line(paid=[[0]]), Given(np.zeros((2, 1, 0)))), discount={"rate": 0.02})
    assert "is 0, and 9 in 10 scenarios end between 0 and 0" in html.render(results)
    assert not any(chart_spec(results, name) for name in CHARTS.keys() - {"origins", "models", "triangle"})


def test_only_the_largest_of_many_lines_are_charted_and_detailed(monkeypatch):
    monkeypatch.setattr(html, "MOST_CHARTED_LINES", 1)
    pairs = [(line(f"L{size}"), Given(in_latest_origin([[size], [2 * size]]))) for size in (1, 3, 2)]
    sections = html.render(booked(*pairs, report={"detailed_lines": 2})).split("<section")
    assert ["<svg" in each for each in sections if "<h2>Line L" in each] == [False, True]
    assert "<summary>L1</summary>" in next(each for each in sections if "<h2>Other lines" in each)
