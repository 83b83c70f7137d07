"""However an extract is written, it gives the ledger of the clean file, or a message that names the setting."""

import csv
from datetime import date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from extracts import (
    CLEAN,
    CLUTTER,
    DATE_FORMS,
    ENCODINGS,
    HEADER,
    HEADER_FORMS,
    NUMBER_FORMS,
    PAID,
    STATUS_FORMS,
    Form,
    read,
    refusal,
    saved,
    typed_rows,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from runoff.config.yield_curve import read_curve
from runoff.errors import InputError

CHOICES = {
    "dates": list(DATE_FORMS),
    "numbers": list(NUMBER_FORMS),
    "headers": list(HEADER_FORMS),
    "statuses": list(STATUS_FORMS),
    "encoding": ENCODINGS,
    "delimiter": [",", ";", "\t", "|"],
    "line_end": ["\n", "\r\n", "\r"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
}
ONE_CHANGE = [(key, value) for key, values in CHOICES.items() for value in values[1:]]
SHORT = "claim_id;accident_date;report_date;date;paid\n"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(saved(tmp_path_factory.mktemp("clean"), CLEAN)).rows


def test_the_clean_file_is_read_as_written(clean):
    assert clean["claim_id"].to_list() == ["A-1", "A-2", "007", "007", "007", "7"]
    assert clean["claim"].to_list() == [0, 1, 2, 2, 2, 3]
    assert clean["paid"].sum() == PAID
    assert clean["is_open"].to_list() == [None, True, True, False, True, False]
    assert clean["date"][0] == date(2019, 2, 14)
    assert clean["case_reserve"].to_list() == [None, 10, 3000, 0, Decimal("250.25"), None]


@pytest.mark.parametrize(("key", "value"), ONE_CHANGE + [("clutter", [each]) for each in CLUTTER], ids=str)
def test_each_form_gives_the_clean_ledger(tmp_path, clean, key, value):
    ledger = read(Form(**{key: value}).write(tmp_path / "claims.txt", typed_rows()))
    assert_frame_equal(ledger.rows, clean)
    assert len(ledger.warnings) == (value == "cp1252")


@st.composite
def ledgers(draw):
    """The first row shows the order of day and month and the decimal mark, as any real extract would somewhere."""
    rows, amounts = [typed_rows()[1]], st.decimals(-(10**9), 10**9, places=2)
    for _ in range(draw(st.integers(0, 6))):
        accident = draw(st.dates(date(1975, 1, 1), date(2040, 1, 1)))
        report, day = sorted(accident + timedelta(draw(st.integers(0, 900))) for _ in range(2))
        claim = draw(st.text("01A,;|'\"é", min_size=1, max_size=4))
        status = draw(st.sampled_from(["open", "closed", None]))
        line = draw(st.sampled_from(["NA", "Total loss", "1"]))
        rows.append([claim, line, accident, report, day, draw(amounts), draw(st.none() | amounts), status])
    return rows


FORMS = st.builds(
    Form,
    clutter=st.lists(st.sampled_from(CLUTTER), unique=True),
    **{key: st.sampled_from(values) for key, values in CHOICES.items()},
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(ledgers(), FORMS)
def test_a_ledger_written_in_random_forms_is_read_back(tmp_path_factory, rows, form):
    ledger = read(form.write(tmp_path_factory.getbasetemp() / "random.csv", rows))
    in_order = sorted(rows, key=lambda row: (row[1], row[0], row[4]))
    expected = [(*row[:7], row[7] and row[7] == "open") for row in in_order]
    assert ledger.rows.select(*HEADER[:7], "is_open").rows() == expected


def test_frames_and_parquet_give_the_clean_ledger(tmp_path, clean):
    frame = pl.DataFrame(typed_rows(), schema=HEADER, orient="row")
    floats = frame.with_columns(
        pl.col("paid", "case_reserve").cast(pl.Float64),
        pl.col("date").cast(pl.Datetime) + timedelta(hours=23),
        pl.col("line", "status").cast(pl.Categorical),
        spare=[1, 2],
    )
    floats.write_parquet(tmp_path / "claims.parquet")
    objects = pd.DataFrame(typed_rows(), columns=HEADER)
    sources = [frame, floats, floats.lazy(), floats.to_pandas(), objects.set_index("claim_id")]
    for source in [*sources, tmp_path / "claims.parquet", [frame[:2], frame[2:]]]:
        assert_frame_equal(read(source).rows, clean)


def workbook(path, sheets, corner=(0, 0), **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
    return path


@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbook_with_a_cover_a_title_and_a_total_gives_the_clean_ledger(tmp_path, clean, date_1904):
    table = [["Claims paid"], [], HEADER_FORMS["synonyms"], *typed_rows(), ["Grand Total", *[None] * 4, PAID]]
    sheets = {"Cover": [["Date", datetime(2020, 1, 5)]], "Empty": [], "Data": table}
    ledger = read(workbook(tmp_path / "claims.xlsx", sheets, (3, 2), date_1904=date_1904))
    assert_frame_equal(ledger.rows, clean)
    assert "header in row 6; totals in row 13" in ledger.tables["sources"]["read_as"].item()


def test_a_workbook_tells_numbers_from_text_and_errors_from_blanks(tmp_path):
    def with_paid(*amounts):
        rows = [[7, *[date(2019, 1, 1)] * 3, amount] for amount in amounts]
        return workbook(tmp_path / "claims.xlsx", {"Data": [SHORT.strip().split(";"), *rows]}, (1, 1))

    rows = read(with_paid(1.234, 123456789012.34)).rows
    assert rows.select("claim_id", "paid").rows() == [("7", Decimal("1.234")), ("7", Decimal("123456789012.34"))]
    assert read(with_paid(1.234, "2,5")).rows["paid"].to_list() == [Decimal("1.234"), Decimal("2.5")]
    assert "decimal_mark" in refusal(with_paid("1.234", 2.5))
    with xlsxwriter.Workbook(tmp_path / "failed.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B3", SHORT.strip().split(";"))
        sheet.write_row("B4", [7, 43466, 43466, 43466])
        sheet.write_formula("F4", "=1/0", None, "#DIV/0!")
    assert "[Sheet1], row 4: paid '#ERROR' is not a number" in refusal(tmp_path / "failed.xlsx")


def test_of_several_sheets_of_claims_the_user_chooses(tmp_path, clean):
    rows = typed_rows()
    path = workbook(tmp_path / "claims.xlsx", {"2018": [HEADER, *rows[:3]], "2019": [HEADER, *rows[3:]]})
    assert "sheet = '2018'" in refusal(path)
    assert "Its sheets are '2018', '2019'" in refusal(path, input={"sheet": "2020"})
    assert_frame_equal(read(path, input={"sheet": ["2018", "2019"]}).rows, clean)


def test_dates_that_fit_either_order_need_the_setting(tmp_path):
    path = saved(tmp_path, SHORT + "1;03/04/2019;05/06/2019;07/08/2019;1\n")
    assert "date_order" in refusal(path)
    assert read(path, input={"date_order": "day-first"}).rows["accident_date"].item() == date(2019, 4, 3)
    assert read(path, input={"date_order": "month-first"}).rows["accident_date"].item() == date(2019, 3, 4)
    assert "date_order" in refusal(saved(tmp_path, SHORT + "1;19-03-12;19-03-13;19-03-14;1\n"))


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", "1.234", "1234"), ("-1,234", "-1234", "-1.234")])
def test_numbers_that_fit_either_mark_need_the_setting(tmp_path, cell, point, comma):
    path = saved(tmp_path, SHORT + f"1;20190101;20190101;20190101;{cell}\n1;20190101;20190101;20190101;0\n")
    assert "decimal_mark" in refusal(path)
    assert read(path, input={"decimal_mark": "."}).rows["paid"].sum() == Decimal(point)
    assert read(path, input={"decimal_mark": ","}).rows["paid"].sum() == Decimal(comma)


def test_one_cell_settles_its_column_and_one_column_settles_another(tmp_path):
    text = SHORT.replace("paid", "paid;expense") + "1;03/04/2019;05/06/2019;07/08/2019;1.234;2.000\n"
    rows = read(saved(tmp_path, text + "1;03/04/2019;05/06/2019;13/08/2019;0,5;0\n")).rows
    assert rows.select("accident_date", "date", "paid", "expense").row(0) == (
        date(2019, 4, 3),
        date(2019, 8, 7),
        1234,
        2000,
    )


@pytest.mark.parametrize(
    ("second", "complaint"),
    [
        ("01/13/2019;2.5", "'13/01/2019' in row 2 and '01/13/2019' in row 3"),
        ("13/01/2019;2,5", "'1.5' in row 2 and '2,5' in row 3"),
        ("2019-01-13;2.5", "row 3: date '2019-01-13' is not a date in the column's form"),
    ],
)
def test_a_format_is_never_chosen_cell_by_cell(tmp_path, second, complaint):
    text = SHORT + f"1;20190101;20190101;13/01/2019;1.5\n1;20190101;20190101;{second}\n"
    assert complaint in refusal(saved(tmp_path, text))


@pytest.mark.parametrize("month", ["201903", "2019-03", "03/2019", "Mar 2019"])
def test_a_month_is_its_first_possible_day_or_the_end_of_a_loss_run(tmp_path, month):
    rows = read(saved(tmp_path, SHORT + f"1;{month};2019-03-15;{month};1\n")).rows
    assert rows.select("accident_date", "date").row(0) == (date(2019, 3, 1), date(2019, 3, 15))
    text = f"claim_id;accident_date;report_date;eval_date;paid_to_date\n1;{month};{month};{month};1\n"
    assert read(saved(tmp_path, text)).valuation_dates == [date(2019, 3, 31)]


def test_another_code_page_is_named_in_the_settings(tmp_path):
    path = tmp_path / "claims.csv"
    path.write_bytes(CLEAN.replace("Dégâts", "Ущерб").encode("cp1251"))
    assert "set encoding" in read(path).warnings[0]
    assert read(path, input={"encoding": "cp1251"}).rows["line"][-1] == "Ущерб"
    path.write_bytes(CLEAN.encode().replace(b"A-2", b"A\xff2"))
    assert "row 7: this is not text in utf-8" in refusal(path)


def test_any_other_header_or_status_is_named_in_the_settings(tmp_path, clean):
    path = saved(tmp_path, CLEAN.replace("accident_date", "Survenance").replace("closed", "clos"))
    assert "no column accident_date" in refusal(path)
    columns = {"accident_date": ["Schadentag", "survenance"]}
    assert "row 3: status 'clos' is not a known status" in refusal(path, input={"columns": columns})
    assert_frame_equal(read(path, input={"columns": columns, "closed_statuses": ["Clos"]}).rows, clean)
    assert "which no source has" in refusal(path, input={"columns": columns | {"expense": "Frais"}})


def test_two_headers_for_one_column_are_refused_unless_one_is_its_own_name(tmp_path, clean):
    frame = pl.read_csv(CLEAN.encode(), infer_schema=False).with_columns(loss_date=pl.lit("x"))
    assert_frame_equal(read(frame).rows, clean)
    assert "could each be accident_date" in refusal(frame.rename({"accident_date": "DOL"}))
    assert "could each be paid" in refusal(saved(tmp_path, CLEAN.replace("case_reserve", "paid")))
    assert read(frame, input={"columns": {"line": ""}}).rows["line"].unique().to_list() == ["main"]


def test_amounts_are_exact_and_rounding_is_counted(tmp_path):
    amounts = ["0.1", "0.2", "99999999999999.99", "0.1234567", "1e-9", "5.0000000"]
    ledger = read(saved(tmp_path, SHORT + "".join(f"1;20190101;20190101;20190101;{each}\n" for each in amounts)))
    assert ledger.rows["paid"].sum() == Decimal("100000000000005.413457")
    assert ledger.tables["sources"]["amounts_rounded"].item() == 2


def test_a_totals_row_that_disagrees_is_a_warning(tmp_path):
    assert "gives 5.00 for 'paid'" in read(saved(tmp_path, CLEAN + "TOTAL,,,,,5,,\n")).warnings[0]


@pytest.mark.parametrize(
    "day",
    [
        "Tuesday, March 12, 2019",
        "12-MAR-19 01.02.03.000000 PM",
        "Mar 12 2019 12:00:00:000AM",
        "2019-03-12-10.15.00.000000",
        "20190312101500",
        "2019-03-12 23:15 EST",
    ],
)
def test_the_timestamps_of_databases_are_days(tmp_path, day):
    assert read(saved(tmp_path, f"{SHORT}1;{day};{day};{day};5\n")).rows["date"][0] == date(2019, 3, 12)


@pytest.mark.parametrize("never", ["0000-00-00", "0", "99999999", "1900-01-01", "0001-01-01", "00/01/1900"])
def test_a_placeholder_is_a_blank_close_date_but_no_other_date(tmp_path, never):
    row = "2019-01-01;2019-01-01;2019-01-01;5"
    text = f"{SHORT.strip()};close_date\n1;{row};{never}\n2;{row};2019-02-01\n"
    assert read(saved(tmp_path, text)).rows["close_date"].to_list() == [None, date(2019, 2, 1)]
    assert "row 2: accident_date" in refusal(saved(tmp_path, text.replace("1;2019-01-01", f"1;{never}", 1)))


@pytest.mark.parametrize("foot", ["(6 rows)", "6 records", "Generated 2020-01-05"])
def test_a_query_tools_last_line_is_a_note(tmp_path, clean, foot):
    assert_frame_equal(read(saved(tmp_path, f"{CLEAN}{foot}\n")).rows, clean)


def test_invisible_marks_make_no_new_claim_and_null_is_no_claim(tmp_path):
    row = ";2019-01-01;2019-01-01;2019-01-01;5\n"
    joined = f"\ufeff{SHORT}1{row}\ufeff{SHORT}\u200b1{row}"
    assert read(saved(tmp_path, joined)).rows["claim_id"].to_list() == ["1", "1"]
    assert "row 3: claim_id is blank" in refusal(saved(tmp_path, f"{SHORT}1{row}NULL{row}"))


@pytest.mark.parametrize("text", ["term,Rate (%)\n0.5,0.25\n2,0.4", "tenor,yield\n6M,0.25%\n2Y,0.4%"])
def test_a_curve_may_state_its_units(tmp_path, text):
    assert read_curve(str(saved(tmp_path, text))) == ((0.5, 0.0025), (2, 0.004))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("term,rate\n1,0,025\n2,0,03", "row 2: it has 3 fields"),
        ("term,rate\n1,0.2%\n2,0.3", "row 3: rate '0.3' has no % sign"),
        ("term,rate %\n1,0.025\n2,0.03", "percentages or fractions"),
    ],
)
def test_a_curve_in_doubt_is_refused(tmp_path, monkeypatch, text, complaint):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match=complaint):
        read_curve(str(saved(tmp_path, text)))
