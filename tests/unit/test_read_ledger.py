"""From sources to a ledger: loss runs, joins, exposure, bad rows and limits."""

import gzip
import hashlib
import os
import pickle
import stat
import tempfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from extracts import CLEAN, PAID, read, refusal, saved
from pandera.errors import SchemaError
from polars.testing import assert_frame_equal

from runoff.config.load import load_config
from runoff.errors import InputError, SourceUnavailable
from runoff.ledger.classify import check_valuation_date, classify
from runoff.ledger.ledger import LEDGER_COLUMNS
from runoff.ledger.read import read_ledger
from runoff.schemas.ledger import check_ledger

RUNS = """\
claim_id,accident_date,report_date,valuation_date,paid_to_date,expense_to_date,incurred_to_date,status
1,2019-01-05,2019-04-10,2019-03-31,,,50,open
2,2019-02-01,2019-02-02,2019-03-31,100,5,300,open
1,2019-01-05,2019-04-10,2019-06-30,40,1,40,closed
2,2019-01-20,2019-02-02,2019-06-30,80,,300,open
2,2019-01-20,2019-02-02,2019-09-30,90,7,,open
"""
CLAIMS = """\
Claim No,LOB,Loss Date,Report Date,Status,Close Date
1,BI,2019-01-05,2019-01-10,C,2019-08-15
2,BI,2019-02-01,2019-02-02,O,
3,PD,2019-03-01,2019-03-02,C,2019-04-02
"""
PAYMENTS = "Claim No,Payment Date,Amount\n2,2019-12-31,7\n1,2019-03-01,10\n1,2019-06-01,20\n"


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.getbasetemp()))


def statuses(ledger, line, as_of):
    return classify(ledger, line, as_of, load_config()).claims["status"].to_list()


def test_loss_runs_become_increments(tmp_path):
    ledger = read(saved(tmp_path, RUNS))
    assert ledger.layout == "snapshots"
    assert ledger.rows.select("paid", "expense", "case_reserve").rows() == [
        (0, None, 50), (40, 1, 0), (100, 5, 200), (-20, None, 220), (10, 2, None)
    ]  # fmt: skip
    assert ledger.rows["report_date"][:2].to_list() == [date(2019, 3, 31)] * 2


def test_a_blank_in_a_loss_run_is_not_a_refund(tmp_path):
    assert "row 6: paid_to_date is blank" in refusal(saved(tmp_path, RUNS.replace("09-30,90", "09-30,")))


def test_paid_in_a_loss_run_is_to_date_unless_it_keeps_falling(tmp_path):
    text = RUNS.replace("paid_to_date", "Paid")
    ledger = read(saved(tmp_path, text))
    assert ledger.rows["paid"].sum() == 130
    assert "'Paid' is read as paid to date" in ledger.warnings[0]
    assert "may not be paid to date" in refusal(saved(tmp_path, text.replace("09-30,90", "09-30,10")))


def test_the_columns_of_both_layouts_need_the_setting():
    frame = pl.read_csv(RUNS.encode()).with_columns(date=pl.lit("2019-12-31"), paid=1)
    assert "layout" in refusal(frame)
    assert "layout" in refusal(frame.drop("paid_to_date"))
    assert read(frame.drop("paid_to_date").with_columns(valuation_date=pl.lit("2019-12-31"))).layout == "transactions"
    assert read(frame, input={"layout": "transactions"}).rows["paid"].sum() == 5
    assert read(frame, input={"layout": "snapshots"}).rows["paid"].sum() == 130


def test_a_folder_or_glob_of_loss_runs_dated_by_their_names(tmp_path):
    whole = pl.read_csv(RUNS.encode())
    for (day,), run in whole.group_by("valuation_date"):
        run.drop("valuation_date").write_csv(tmp_path / f"run {day}.csv")
    saved(tmp_path, "About these files", "README.md")
    saved(tmp_path, "lock", "~$run.csv")
    exposure = saved(tmp_path, "origin,exposure\n2019,1\n", "exposure.csv")
    assert_frame_equal(read(tmp_path, exposure=exposure).rows, read(whole).rows)
    assert_frame_equal(read(None, claims=[f"{tmp_path}/run*", tmp_path / "run 2019-03-31.csv"]).rows, read(whole).rows)


@pytest.mark.parametrize(
    ("other", "complaint"),
    [(CLEAN, "same content"), (RUNS, "one layout"), (CLEAN.replace("line", "spare"), "both or neither")],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, other, complaint):
    assert complaint in refusal([saved(tmp_path, CLEAN), saved(tmp_path, other, "other.csv")])


@pytest.mark.parametrize("name", ["absent.csv", "absent*.csv", "."])
def test_what_has_not_arrived_is_unavailable(tmp_path, name):
    with pytest.raises(SourceUnavailable):
        read(tmp_path / name)


def test_rows_of_one_day_keep_their_order_in_the_file():
    frame = pl.DataFrame({"claim_id": [2, 10] * 50, "paid": range(100)}).with_columns(
        accident_date=date(2019, 1, 1), report_date=date(2019, 1, 1), date=date(2019, 1, 1)
    )
    assert read(frame).rows["paid"].to_list() == [*range(1, 100, 2), *range(0, 100, 2)]


def test_an_undated_row_closes_on_its_close_date(tmp_path):
    text = "claim_id,accident_date,report_date,date,paid,status,close_date\n"
    text += "1,2019-01-01,2019-01-02,,,closed,2019-06-15\n2,2019-01-01,2019-01-02,NA,NA,open,9999-12-31\n"
    ledger = read(saved(tmp_path, text))
    assert statuses(ledger, "main", date(2019, 5, 31)) == ["rbnp", "rbnp"]
    assert statuses(ledger, "main", date(2019, 6, 30)) == ["closed", "rbnp"]
    assert "1 placeholder close date taken as blank" in ledger.tables["sources"]["read_as"].item()


def test_a_claim_table_joins_its_payments_and_its_status_is_dated(tmp_path):
    ledger = read([saved(tmp_path, PAYMENTS, "payments.csv"), saved(tmp_path, CLAIMS)])
    assert ledger.rows.select("line", "claim_id", "paid").rows() == [
        ("BI", "1", 10), ("BI", "1", 20), ("BI", "2", 7), ("PD", "3", 0)
    ]  # fmt: skip
    assert statuses(ledger, "BI", date(2019, 7, 31)) == ["rbns", "rbnp"]
    assert statuses(ledger, "BI", date(2019, 12, 31)) == ["closed", "rbns"]
    assert [statuses(ledger, "PD", day) for day in [date(2019, 3, 31), date(2019, 4, 30)]] == [["rbnp"], ["closed"]]
    assert not ledger.warnings


def test_a_closed_claim_with_no_close_date_closes_at_its_last_payment(tmp_path):
    ledger = read([pl.read_csv(CLAIMS.encode()).drop("Close Date"), saved(tmp_path, PAYMENTS)])
    assert ledger.rows["is_open"].to_list() == [True, False, True, False]
    assert "2 closed claims with no close date" in ledger.warnings[0]


@pytest.mark.parametrize(
    ("claims", "payments", "complaint"),
    [
        ("", "9,2019-06-01,1\n", "payments.csv, row 5: claim '9' has no sound row in the claim table"),
        ("", "3,2019-01-01,1\n", "payments.csv, row 5: date 2019-01-01 is before report_date 2019-03-02"),
        ("3,BI,2019-03-01,2019-03-02,O,\n", "", "claims.csv, row 5: claim '3' is in the claim table more than once"),
        ("4,BI,2019-03-01,2019-02-02,O,\n", "", "claims.csv, row 5: report_date 2019-02-02 is before"),
    ],
)
def test_a_join_loses_no_row_in_silence(tmp_path, claims, payments, complaint):
    files = [saved(tmp_path, CLAIMS + claims), saved(tmp_path, PAYMENTS + payments, "payments.csv")]
    assert complaint in refusal(files)
    assert read(files, input={"set_aside_up_to": 0.5}).rows["paid"].sum() == 37


BAD_ROWS = {
    "9,BI,2019-02-01,2019-01-31,2019-03-01,1,,": "report_date 2019-01-31 is before accident_date 2019-02-01",
    "9,BI,2019-01-01,2019-02-02,2019-02-01,1,,": "date 2019-02-01 is before report_date 2019-02-02",
    "9,BI,2019-02-30,2019-03-01,2019-03-01,1,,": "accident_date '2019-02-30' is not a date",
    "9,BI,2019-01-01,2019-03-01,9999-12-31,1,,": "date '9999-12-31' is outside the years",
    "9,BI,1900-01-01,2019-03-01,2019-03-01,1,,": "accident_date '1900-01-01' is outside the years",
    "9,BI,2019-01-01,,2019-03-01,1,,": "report_date is blank",
    "9,BI,2019-01-01,2019-03-01,,1,,": "date is blank, but the row has a payment",
    " ,BI,2019-01-01,2019-03-01,2019-03-01,1,,": "claim_id is blank",
    "9,,2019-01-01,2019-03-01,2019-03-01,1,,": "line is blank",
    "9,all,2019-01-01,2019-03-01,2019-03-01,1,,": "line 'all' is the name of the total",
    "1.23E+11,BI,2019-01-01,2019-03-01,2019-03-01,1,,": "claim_id '1.23E+11' has lost digits",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,12abc,,": "paid '12abc' is not a number",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,NaN,,": "paid 'NaN' is not a number",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,inf,,": "paid 'inf' is not a number",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,(-5),,": "paid '(-5)' is not a number",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,1e300,,": "paid '1e300' is beyond the limit",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,1,,maybe": "status 'maybe' is not a known status",
    "9,BI,2019-01-01,2019-03-01,2019-03-01,1,200.00,,": "it has 9 fields where the header has 8",
    "9,BI,2019-01-01,2019-03-01": "it has 4 fields where the header has 8",
    ",,,,,5,,": "claim_id is blank",
}


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.items())
def test_a_bad_row_stops_the_run_or_is_set_aside(tmp_path, row, cause):
    path = saved(tmp_path, f"Title\n{CLEAN}\n{row}\n")
    assert f"{path}, row 10: {cause}" in refusal(path)
    ledger = read(path, input={"set_aside_up_to": 0.2})
    assert (len(ledger.rows), ledger.rows["paid"].sum()) == (6, PAID)
    assert ledger.tables["set_aside"]["row"].to_list() == [10]


def test_all_bad_rows_go_to_a_private_file_and_none_into_the_summary(tmp_path):
    path = saved(tmp_path, CLEAN + "=SECRET(),BI,2019-01-01,2019-03-01,2019-03-01,oops,,\n" * 30)
    with pytest.raises(InputError) as caught:
        read(path)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error).count("is not a number") == 5
    listing = Path(str(error).rpartition(" is in ")[2])
    assert error.summary == f"The input has 30 bad rows, listed in {listing}"
    assert pl.read_csv(listing).select("row", "claim_id").rows() == [(row, "'=SECRET()") for row in range(8, 38)]
    assert os.name == "nt" or stat.S_IMODE(listing.stat().st_mode) == 0o600


def test_rows_are_set_aside_only_up_to_the_share_and_are_accounted_for(tmp_path):
    path = saved(tmp_path, CLEAN + "0,BI,2019-02-01,2019-01-01,2019-03-01,10.25,,\n" * 2)
    assert "25.00% of the rows, and set_aside_up_to allows 20.00%" in refusal(path, input={"set_aside_up_to": 0.2})
    ledger = read(path, input={"set_aside_up_to": 0.25})
    assert "Set aside 2 bad rows (25.00% of all), with 20.50 paid" in ledger.warnings[0]
    source = ledger.tables["sources"].row(0, named=True)
    assert (source["rows"], source["rows_set_aside"], source["paid"]) == (8, 2, float(PAID + Decimal("20.5")))
    assert source["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_an_open_quote_does_not_swallow_rows(tmp_path):
    text = CLEAN.replace("status\n", "status,note\n").replace("open\n", "open,\n").replace("closed\n", "closed,\n")
    text = text.replace(",,,,\n", ",,,,,\n")
    assert "row 2: a quote" in refusal(saved(tmp_path, text.replace("open,\n", 'open,"pipe\n', 1)))
    assert read(saved(tmp_path, text.replace("closed,\n", 'closed,5" pipe\n'))).rows["paid"].sum() == PAID


def test_mixed_currencies_are_refused(tmp_path):
    frame = pl.read_csv(CLEAN.encode(), infer_schema=False)
    dollars = frame.with_columns(paid="$" + pl.col("paid"))
    assert read(dollars.with_columns(ccy=pl.lit("CAD"))).rows["paid"].sum() == PAID
    for mixed in [
        frame.with_columns(currency=pl.Series(["USD"] * 5 + ["CAD"])),
        dollars.with_columns(pl.col("case_reserve") + " €"),
        saved(tmp_path, CLEAN.replace("1200.50", "£1200.50").replace("75.1", "$75.1")),
        [dollars[:3], frame[3:].rename({"paid": "Paid (EUR)"})],
    ]:
        assert "more than one currency" in refusal(mixed, input={"set_aside_up_to": 0.9})


def test_covariates_are_numbers_or_text():
    frame = pl.read_csv(CLEAN.encode(), infer_schema=False).with_columns(
        Age=pl.Series(["30", "NA", "1.5", "", "4", "5"]), postcode=pl.lit("0123"), row=pl.lit("north")
    )
    ledger = read(frame, covariates=["age", "postcode", "row"])
    assert ledger.covariates == ["age", "postcode", "row"]
    assert ledger.rows["age"].to_list() == [4, 5, 30, None, 1.5, None]
    assert ledger.rows.select("postcode", "row").row(0) == ("0123", "north")
    assert "no such column" in refusal(frame, covariates=["height"])
    assert "runoff's own" in refusal(frame, covariates=["status"])


def test_exposure_is_read_in_the_same_forms(tmp_path):
    text = (
        "Exposure\n\nLOB;Accident Year;Earned Premium;Exposure\nBI;AY 2019;1.234,5 €;10\nBI;2018;;0,5\nTotal;;;10,5\n"
    )
    (tmp_path / "exposure.csv").write_text(text, encoding="utf-16")
    exposure = read(saved(tmp_path, CLEAN), exposure=tmp_path / "exposure.csv").exposure
    assert exposure.rows() == [("BI", "2018", 0.5, None), ("BI", "2019", 10, 1234.5)]


@pytest.mark.parametrize(
    ("origin", "grain", "label"),
    [(2019.0, "year", "2019"), ("Q3 2019", "quarter", "2019Q3"), (201909, "month", "2019-09"),
     (date(2019, 7, 1), "year", "2020"), ("13/07/2019", "quarter", "2020Q1")],
)  # fmt: skip
def test_an_exposure_frame_names_its_origins_freely(origin, grain, label):
    frame = pl.DataFrame({"origin": [origin], "exposure": [2]})
    ledger = read_ledger(pl.read_csv(RUNS.encode()), load_config(grain=grain, year_end=6), frame)
    assert ledger.exposure.rows() == [("main", label, 2, None)]


@pytest.mark.parametrize(
    ("row", "cause"), [("BI,2019,2", "given twice"), ("BI,2018,-1", "is negative"), ("BI,soon,1", "is not a period")]
)
def test_bad_exposure_names_its_row(tmp_path, row, cause):
    exposure = saved(tmp_path, f"line,origin,exposure\nBI,2019,1\n{row}\n", "exposure.csv")
    message = refusal(saved(tmp_path, CLEAN), exposure=exposure)
    assert "exposure.csv, row 3" in message
    assert cause in message


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (lambda: b"", "is empty"),
        (lambda: CLEAN.encode().splitlines()[0], "no rows"),
        (lambda: b"\x00\x01\x02\x03\x04" * 50, "not a CSV, Excel or Parquet"),
        (lambda: CLEAN.encode().replace(b"status", b"status" + b",x" * 2000), "limit is 2,000"),
        (lambda: CLEAN.encode().replace(b"A-2", b"9" * 100_001), "row 7: a field is longer than the limit"),
        (lambda: b"9" * 2**21, "a field is longer than the limit"),
        (lambda: gzip.compress(b"\n" * 2**24) * 100, "200 times its size"),
        (lambda: gzip.compress(CLEAN.encode())[:-9], "damaged or incomplete gzip"),
        (lambda: CLEAN.encode().replace(b"2019-12-31", b"2190-12-31"), "limit of 100 years"),
    ],
)
def test_what_is_no_table_or_is_past_a_limit_is_refused(tmp_path, content, complaint):
    (tmp_path / "claims.csv").write_bytes(content())
    assert complaint in refusal(tmp_path / "claims.csv")


def test_a_far_cell_in_a_workbook_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "claim_id")
        sheet.write(200_000, 600, 1)
    assert "limit of 100,000,000 cells" in refusal(tmp_path / "far.xlsx")


def test_no_date_builds_a_huge_triangle(tmp_path):
    ledger = read(saved(tmp_path, CLEAN.replace("2019-05-25", "1950-05-25")))
    with pytest.raises(InputError, match="limit of 100 years"):
        check_valuation_date(ledger, date(9999, 12, 31), load_config(allow_stale=True))
    with pytest.raises(InputError, match="836 origins"):
        classify(ledger, "BI", date(2019, 12, 31), load_config(grain="month"))


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        (lambda rows: rows[:-1], "rows reconcile"),
        (lambda rows: rows.with_columns(pl.col("paid") + Decimal("0.000001")), "paid reconciles"),
        (lambda rows: rows[[0, 1, 3, 2, 4, 5]], "in order"),
        (lambda rows: rows.with_columns(accident_date=date(2030, 1, 1)), "before its accident"),
    ],
)
def test_the_schema_catches_a_damaged_ledger(tmp_path, damage, check):
    with pytest.raises(SchemaError, match=check):
        check_ledger(damage(read(saved(tmp_path, CLEAN)).rows), LEDGER_COLUMNS, 6, PAID, Decimal(0))


def transactions(headers, *cells):
    rows = [f"1,2019-01-01,2019-01-02,2019-01-03,{each}\n" for each in cells]
    return "".join([f"claim_id,accident_date,report_date,date,{headers}\n", *rows])


@pytest.mark.parametrize(
    ("texts", "doubt"),
    [
        ([transactions("paid,reserve", "0,50", "200,-200", "300,-300")], "may be the change in the reserve"),
        ([transactions("paid", "-5", "-6")], "most of 'paid' is negative"),
        ([transactions("paid,ALAE", "5,1"), transactions("paid,Fees", "6,1")], "has a column for expense"),
        ([transactions("paid", "5").replace("\n1,", "\n001,"), transactions("paid", "6")], "leading zeros"),
    ],
)
def test_a_column_that_may_mean_something_else_is_a_warning(tmp_path, texts, doubt):
    (warning,) = read([saved(tmp_path, text, f"{number}.csv") for number, text in enumerate(texts)]).warnings
    assert doubt in warning


def test_exposure_under_another_name_for_the_line_is_a_warning(tmp_path):
    claims = saved(tmp_path, transactions("paid,line", "5,BI", "5,PD"))
    exposure = saved(tmp_path, "line,origin,exposure\nBI,2019,5\npd,2019,6\n", "exposure.csv")
    assert "has nothing for 'PD'" in read(claims, exposure=exposure).warnings[0]
