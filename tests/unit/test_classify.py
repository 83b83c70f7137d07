from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from claim_files import claims, one_claim
from support import public_file

from runoff.config.load import load_config
from runoff.errors import InputError, SourceUnavailable
from runoff.ledger.classify import check_valuation_date, classify, lines_at
from runoff.ledger.read import read_ledger


def book_at(rows, as_of, line="main", **settings):
    config = load_config(**settings)
    return classify(read_ledger(rows, config), line, date.fromisoformat(as_of), config)


def statuses(text, *days, **settings):
    return [book_at(one_claim(text), day, **settings).claims["status"].item() for day in days]


def check(rows, as_of, **settings):
    config = load_config(**settings)
    check_valuation_date(read_ledger(rows, config), date.fromisoformat(as_of), config)


def test_a_stated_status_is_followed_through_a_reopening():
    rows = """
        date,paid,status
        2010-03-15,0,open
        2010-06-10,100,open
        2010-09-10,50,closed
        2012-02-01,0,open
        2015-03-01,20,closed
    """
    days = ["2010-05-31", "2010-06-30", "2010-09-30", "2012-01-31", "2012-02-29", "2014-12-31", "2015-03-31"]
    assert statuses(rows, *days) == ["rbnp", "rbns", "closed", "closed", "rbns", "rbns", "closed"]
    closed = [book_at(one_claim(rows), day).claims["closed_date"].item() for day in days[3:]]
    assert closed == [date(2010, 9, 10), None, None, date(2015, 3, 1)]


def test_rows_of_one_day_apply_in_file_order():
    assert statuses("date,paid,status\n2010-04-01,5,open\n2010-04-01,0,closed", "2010-04-30") == ["closed"]
    assert statuses("date,paid,status\n2010-04-01,0,closed\n2010-04-01,5,open", "2010-04-30") == ["rbns"]


def test_a_blank_status_keeps_the_last_one_stated():
    assert statuses("date,paid,status\n2010-04-01,5,open\n2010-05-01,5,", "2014-12-31") == ["rbns"]
    assert statuses("date,paid,status\n2010-04-01,5,closed\n2010-05-01,-1,", "2010-05-31") == ["closed"]


def test_a_claim_refunded_in_full_has_still_been_paid():
    assert statuses("date,paid,status\n2010-04-01,70,open\n2010-05-01,-70,open", "2010-12-31") == ["rbns"]


def test_an_expense_is_not_a_payment():
    assert statuses("date,paid,expense,status\n2010-04-01,0,30,open", "2010-12-31") == ["rbnp"]


def test_without_a_status_a_claim_is_open_if_it_was_paid_in_the_last_twelve_months():
    assert statuses("date,paid\n2010-12-31,10", "2011-11-30", "2011-12-31") == ["rbns", "closed"]
    assert statuses("date,paid\n2011-01-01,10", "2011-12-31", "2012-01-31") == ["rbns", "closed"]


def test_without_a_status_a_late_payment_reopens_a_claim():
    rows = "date,paid\n2010-04-10,10\n2013-02-01,-4"
    assert statuses(rows, "2012-12-31", "2013-02-28", "2014-02-28") == ["closed", "rbns", "closed"]
    assert book_at(one_claim(rows), "2013-12-31").movements.select("date", "is_open").rows() == [
        (date(2010, 3, 15), True),
        (date(2010, 4, 10), True),
        (date(2011, 4, 10), False),
        (date(2013, 2, 1), True),
    ]


def test_without_a_status_a_case_reserve_holds_a_claim_open():
    paid = "date,paid,case_reserve\n2010-04-01,10,500\n2015-06-01,0,0"
    assert statuses(paid, "2015-05-31", "2015-06-30") == ["rbns", "closed"]
    assert statuses(paid.replace(",10,", ",0,"), "2015-05-31", "2015-06-30") == ["rbnp", "closed"]


@pytest.mark.parametrize("rows", ["date,paid\n2010-03-15,0", "date,paid\n,", "date,paid,case_reserve\n2010-05-01,0,0"])
def test_without_a_status_an_unpaid_claim_stays_open_until_the_stated_age(rows):
    assert statuses(rows, "2013-02-28", "2013-03-31") == ["rbnp", "closed"]
    assert statuses(rows, "2010-08-31", "2010-09-30", unpaid_open_months=6) == ["rbnp", "closed"]


@pytest.mark.parametrize(("paid", "while_open"), [(0, "rbnp"), (10, "rbns")])
def test_a_close_date_counts_only_once_it_has_passed(paid, while_open):
    rows = f"date,paid,close_date\n2010-04-01,{paid},2010-09-30"
    assert statuses(rows, "2010-08-31", "2010-09-30") == [while_open, "closed"]
    assert book_at(one_claim(rows), "2011-12-31").claims["closed_date"].item() == date(2010, 9, 30)


def test_where_closures_are_dated_a_paid_claim_without_one_is_open():
    rows = claims(
        """
        claim_id,date,paid,close_date
        A,2010-04-01,10,2010-05-01
        B,2010-04-01,10,
        """,
        accident_date="2010-03-01",
        report_date="2010-03-15",
    )
    assert book_at(rows, "2012-12-31").claims["status"].to_list() == ["closed", "rbns"]


@pytest.mark.parametrize(
    "rows",
    [
        "date,paid,case_reserve,status\n2010-04-01,10,500,open\n2010-06-01,400,,closed",
        "date,paid,case_reserve,close_date\n2010-04-01,10,500,2010-06-01",
        "date,paid,case_reserve,close_date\n2010-04-01,10,500,2010-06-01\n2010-08-01,-5,,2010-06-01",
    ],
)
def test_closing_releases_a_case_reserve_that_is_not_restated(rows):
    assert [book_at(one_claim(rows), day).claims["case_reserve"].item() for day in ["2010-05-31", "2010-12-31"]] == [
        500,
        0,
    ]


def test_a_file_without_case_reserves_is_given_none():
    book = book_at(one_claim("date,paid,status\n2010-04-01,10,closed"), "2010-12-31")
    assert book.claims["case_reserve"].item() is None
    assert not book.has_case_reserves


def test_a_claim_whose_transactions_all_come_later_is_open_and_shows_nothing_of_them():
    rows = one_claim("date,paid,expense,case_reserve,status,policy_id\n2011-02-01,900,30,50,closed,P7")
    book = book_at(rows, "2010-12-31")
    known = book.claims.select("status", "paid_to_date", "expense_to_date", "case_reserve", "policy_id", "known_date")
    assert known.row(0) == ("rbnp", 0, 0, None, None, date(2010, 3, 15))
    assert book.movements["date"].to_list() == [date(2010, 3, 15)]


def test_nothing_carries_over_from_the_claim_before():
    rows = claims(
        """
        claim_id,date,paid,case_reserve,status
        A,2010-04-01,10,500,closed
        B,2010-04-01,0,,
        """,
        accident_date="2010-03-01",
        report_date="2010-03-15",
    )
    assert book_at(rows, "2011-12-31").claims.select("status", "case_reserve").row(1) == ("rbnp", None)


TWO_LINES = """
    claim_id,line,accident_date,report_date,date,paid,status
    1,motor,2010-03-01,2010-03-15,2010-04-01,0.1,open
    1,motor,2010-03-01,2010-03-15,2010-05-01,0.2,open
    2,motor,2008-12-30,2011-01-01,2011-01-01,7,open
    1,home,2010-03-01,2011-02-01,2011-03-10,40,closed
"""


def test_claims_and_lines_reported_later_are_unknown():
    ledger = read_ledger(claims(TWO_LINES), load_config())
    assert lines_at(ledger, date(2010, 12, 31)) == ["motor"]
    assert lines_at(ledger, date(2011, 2, 28)) == ["home", "motor"]
    book = book_at(claims(TWO_LINES), "2010-12-31", "motor")
    assert book.claims.select("claim_id", "paid_to_date").rows() == [("1", Decimal("0.3"))]
    assert book.grid.origins == ("2010",)
    with pytest.raises(InputError, match="first is reported on 2010-03-15"):
        lines_at(ledger, date(2010, 2, 28))


LOSS_RUNS = """
    claim_id,accident_date,report_date,valuation_date,paid_to_date,incurred_to_date,status
    A,2010-03-01,2010-03-15,2010-06-30,0,100,open
    A,2010-03-01,2010-03-15,2010-12-31,60,90,open
    A,2009-03-01,2010-03-15,2011-12-31,55,55,closed
    B,2010-04-01,2010-05-01,2010-12-31,10,10,closed
    B,2010-04-01,2010-05-01,2011-12-31,10,10,closed
    C,2010-12-01,2011-01-20,2010-12-31,0,30,open
    C,2010-12-01,2011-01-20,2011-12-31,5,30,open
"""


def test_in_loss_runs_a_claim_is_known_from_its_first_snapshot():
    assert book_at(claims(LOSS_RUNS), "2010-06-30").claims["claim_id"].to_list() == ["A"]
    known = book_at(claims(LOSS_RUNS), "2010-12-31").claims
    assert known.select("status", "paid_to_date", "case_reserve", "report_date", "known_date").rows() == [
        ("rbns", 60, 30, date(2010, 3, 15), date(2010, 6, 30)),
        ("closed", 10, 0, date(2010, 5, 1), date(2010, 12, 31)),
        ("rbnp", 0, 30, date(2010, 12, 31), date(2010, 12, 31)),
    ]


def test_a_corrected_accident_date_applies_from_the_correction():
    dates = [book_at(claims(LOSS_RUNS), day).claims["accident_date"][0] for day in ["2010-12-31", "2011-12-31"]]
    assert dates == [date(2010, 3, 1), date(2009, 3, 1)]


def test_the_valuation_date_must_be_a_month_end():
    with pytest.raises(InputError, match="Try 2011-02-28"):
        check(claims(TWO_LINES), "2011-02-15")


def test_an_extract_is_stale_from_the_month_after_its_last_activity():
    check(claims(TWO_LINES), "2011-03-31")
    with pytest.raises(SourceUnavailable, match=r"2011-03-10.*--allow-stale"):
        check(claims(TWO_LINES), "2011-04-30")
    check(claims(TWO_LINES), "2011-04-30", allow_stale=True)


def test_a_date_between_loss_runs_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="2010-06-30, 2010-12-31") as refusal:
        check(claims(LOSS_RUNS), "2010-09-30", allow_stale=True)
    assert not isinstance(refusal.value, SourceUnavailable)


def test_a_loss_run_that_has_yet_to_come_is_worth_waiting_for():
    with pytest.raises(SourceUnavailable, match="2011-12-31"):
        check(claims(LOSS_RUNS), "2012-12-31")


def test_workers_compensation_has_its_published_counts_and_total():
    known = book_at(public_file("workers_comp.csv"), "2015-12-31", "WC").claims
    assert dict(known.group_by("status").agg(pl.len()).rows()) == {"rbnp": 26, "rbns": 204, "closed": 1658}
    assert known["paid_to_date"].sum() == Decimal("14029330.50")
