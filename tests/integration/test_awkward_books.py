"""`selected` on books that are sound but unusual, beside the same claims in their usual form."""

from datetime import date

import polars as pl
import pytest

import runoff
from benchmarks.portfolios import Settings, build

AS_OF = date(2015, 12, 31)
YEAR = pl.col("accident_date").dt.year()


def reserve(claims, as_of=AS_OF, **settings):
    return runoff.reserve(claims, as_of, **{"models": "selected", "simulations": 300} | settings)


def total(results, component="all"):
    return results.reserves.filter(line="all", origin="all", component=component)["mean"].item()


def warns(results, words):
    return any(words in warning for warning in results.warnings)


def loss_runs(claims, days):
    return pl.concat(
        claims.filter(pl.col("date") <= day)
        .group_by("claim_id", "accident_date", "report_date", maintain_order=True)
        .agg(pl.col("case_reserve", "status").last(), paid_to_date=pl.col("paid").sum(), valuation_date=day)
        for day in days
    )


@pytest.fixture(scope="module")
def book():
    return build("liability", Settings(6_000), seed=3).claims


@pytest.fixture(scope="module")
def usual(book):
    return reserve(book)


def reserves_from(book, year):
    return book.with_columns(case_reserve=pl.when(pl.col("date").dt.year() >= year).then("case_reserve"))


def test_an_ordinary_book_gets_no_warning_from_the_model(usual):
    assert not warns(usual, "selected on")


def test_case_reserves_that_begin_late_are_left_out(book):
    late = reserve(reserves_from(book, 2014))
    assert warns(late, "does without them")
    assert total(late) == total(reserve(book.drop("case_reserve")))


def test_early_years_without_case_reserves_are_not_learnt_from(book, usual):
    late = reserve(reserves_from(book, 2010))
    assert warns(late, "only from the time since")
    assert total(late) == pytest.approx(total(usual), rel=0.1)


def test_a_claim_beyond_all_experience_is_reserved_in_proportion(book, usual):
    claim = usual.claims.filter(origin="2013").sort("case_reserve").row(-1, named=True)
    row = book.filter(pl.col("claim_id") == claim["claim_id"], pl.col("date") <= AS_OF).tail(1)
    ratios = []
    for size in (1e8, 1e9):
        results = reserve(pl.concat([book, row.with_columns(date=AS_OF, paid=0.0, case_reserve=size)]))
        own = results.claims.filter(claim_id=claim["claim_id"])["reserve"].item()
        assert warns(results, "beyond the book's experience")
        assert total(results) - own == pytest.approx(total(usual) - claim["reserve"], rel=0.25)
        ratios.append(own / size)
    assert ratios[1] == pytest.approx(ratios[0], rel=0.25)
    assert ratios[1] == pytest.approx(1, rel=0.1)


def test_year_end_loss_runs_serve_a_valuation_in_september(book):
    day = date(2015, 9, 30)
    results = reserve(loss_runs(book, [*(date(year, 12, 31) for year in range(2006, 2015)), day]), day)
    assert warns(results, "estimated from the runs on either side")
    assert total(results) == pytest.approx(total(reserve(book, day)), rel=0.15)


@pytest.mark.parametrize("has_exposure", [False, True])
def test_a_line_in_run_off_has_no_claims_to_come_in_its_empty_years(book, has_exposure):
    exposure = pl.DataFrame({"line": "main", "origin": range(2006, 2016), "exposure": [1.0] * 7 + [0.0] * 3})
    results = reserve(book.filter(YEAR <= 2012), exposure=exposure if has_exposure else None)
    counts = results["counts"].filter(pl.col("origin").is_in(["2013", "2014", "2015"]), line="main")
    assert counts["mean"].sum() <= (0 if has_exposure else 5)


def test_a_line_that_stopped_this_year_has_few_claims_to_come():
    claims = build("motor", Settings(6_000), seed=1).claims.filter(pl.col("accident_date") <= date(2015, 6, 30))
    results = reserve(claims, allow_stale=True)
    assert not warns(results, "only once it is paid")
    assert results["counts"].filter(line="all", origin="all")["mean"].item() < 5


def test_latent_claims_are_flagged(book):
    is_latent = pl.col("claim_id").str.ends_with("7")
    earlier = pl.col("accident_date").dt.offset_by("-12y")
    some = book.with_columns(pl.when(is_latent).then(earlier).otherwise("accident_date"))
    settings = {"simulations": 20, "quality": {"late_history": {"action": "warn"}}}
    assert warns(reserve(some, **settings), "no IBNR for such latent claims")
    assert warns(reserve(book.with_columns(earlier), **settings), "no reporting pattern")


def test_the_triangle_method_reserves_nothing_for_years_without_business(book):
    results = reserve(book.filter(YEAR <= 2010), models="calendar-chain-ladder")
    by_origin = results.reserves.filter(pl.col("origin") != "all", line="main")["mean"]
    assert by_origin[4] > 0
    assert by_origin[5:].to_list() == [0] * 5


def test_one_old_claim_does_not_change_how_a_young_book_is_fitted():
    claims = build("medical", Settings(20_000), seed=1).claims
    young = claims.filter(YEAR == 2015)
    with_stray = pl.concat([claims.filter(claim_id="C0000001"), young])
    assert total(reserve(with_stray)) == pytest.approx(total(reserve(young)), rel=0.15)


def test_a_new_line_is_reserved_at_no_less_than_its_case_reserves(book):
    new = book.filter(YEAR == 2015, pl.col("accident_date").dt.month() > 9)
    results = reserve(new, simulations=2_000)
    row = results.reserves.filter(line="all", origin="all").row(0, named=True)
    case_reserves = results.claims["case_reserve"].sum()
    assert case_reserves < row["mean"] < 2 * case_reserves
    assert row["std"] > 0.2 * row["mean"]
    assert warns(reserve(new.drop("case_reserve")), "no estimate")


def test_a_treaty_may_name_a_later_origin_but_not_a_wrong_one(book):
    def ceded(*origins):
        treaty = [{"origin": origin, "retention": 50_000} for origin in origins]
        return reserve(book, treaty=treaty, simulations=20)["reinsurance"]

    assert ceded("2015", "2016").equals(ceded("2015"))
    for wrong in ("1999", "2016Q1"):
        with pytest.raises(runoff.InputError, match="origins run from 2006 to 2015"):
            ceded(wrong)


def test_a_standard_figure_is_no_case_reserve(book):
    standard = pl.when(pl.col("date").dt.year() < 2015, pl.col("case_reserve") > 0).then(500.0)
    results = reserve(book.with_columns(standard.otherwise("case_reserve").alias("case_reserve")))
    assert total(results) == total(reserve(book.drop("case_reserve")))


def test_dormant_files_keep_the_case_reserves_and_their_clear_out_is_flagged(book):
    day, is_last = date(2015, 9, 30), pl.col("claim_id") != pl.col("claim_id").shift(-1)
    dormant = is_last & (pl.col("status") == "closed") & (pl.col("date") < day)
    cleared = book.filter(dormant).with_columns(date=day, paid=0.0)
    left_open = book.with_columns(status=pl.when(dormant).then(pl.lit("open")).otherwise("status"))
    # No claim of this book closes before the clear-out, which is also how a purged extract looks.
    results = reserve(pl.concat([left_open, cleared]), quality={"late_history": {"action": "warn"}})
    assert warns(results, "dormant files")
    assert not warns(results, "no case reserve")


def test_a_ledger_of_payments_alone_misses_no_unpaid_claim(book):
    payments = book.filter(pl.col("paid") != 0).drop("case_reserve", "status")
    results = reserve(payments.filter(pl.col("date") <= AS_OF))
    later = book.filter(YEAR <= 2015, pl.col("date") > AS_OF)["paid"].sum()
    assert warns(results, "only once it is paid")
    assert total(results) == pytest.approx(later, rel=0.25)


def test_a_rule_that_closes_live_claims_is_flagged(book):
    settled = book.group_by("claim_id", "accident_date", "report_date").agg(pl.col("date").max(), pl.col("paid").sum())
    extract = settled.with_columns(pl.when(pl.col("date") <= AS_OF).then(pl.col("date", "paid")))
    assert warns(reserve(extract, simulations=20), "raise unpaid_open_months")
    assert not warns(reserve(extract, simulations=20, unpaid_open_months=600), "raise unpaid_open_months")


@pytest.mark.parametrize("day", [date(2015, 3, 10), date(2013, 12, 30)])
def test_a_storm_that_is_all_reported_adds_no_claims_to_come(day):
    claims = build("motor", Settings(10_000), seed=2).claims
    shift = pl.lit(day) - pl.col("accident_date")
    storm = claims.filter(YEAR.is_between(2006, 2007)).with_columns(
        pl.col("accident_date", "report_date", "date") + shift, claim_id="storm " + pl.col("claim_id")
    )
    calm, stormy = (
        reserve(rows)["counts"].filter(line="all", origin="all")["mean"].item()
        for rows in (claims, pl.concat([claims, storm]))
    )
    assert stormy == pytest.approx(calm, rel=0.4)
