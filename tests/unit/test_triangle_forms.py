"""Triangles as systems and actuaries write them are read rightly, or refused with lines that work when pasted."""

import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from support import SHARED_DATA

import runoff
from runoff.config.load import load_config
from runoff.triangle_api import read_input
from runoff.triangles.exposure import by_origin
from runoff.triangles.ready_made import valuation_month

NAN = np.nan
PAID = np.array([[100, 150, 165], [200, 300, NAN], [400, NAN, NAN]])
YEARS = ["2019", "2020", "2021"]


def wide(header="AY,1,2,3", origins=YEARS, cells=PAID, blank=""):
    rows = [
        [origin, *(blank if np.isnan(cell) else f"{cell:g}" for cell in row)]
        for origin, row in zip(origins, cells, strict=True)
    ]
    return "\n".join([header, *map(",".join, rows)]) + "\n"


def long(header, *columns, ages=(1, 2, 3), label=None):
    rows = [
        [YEARS[origin], str(ages[age]), *[label] * bool(label), *(f"{cells[origin, age]:g}" for cells in columns)]
        for origin, age in np.argwhere(~np.isnan(columns[0]))
    ]
    return "".join(f"{line}\n" for line in [*filter(None, [header]), *map(",".join, rows)])


def by_date(header, blank=""):
    return f"{header}\n2019,100,150,165\n2020,{blank},200,300\n2021,{blank},{blank},400\n"


class Read:
    def __init__(self, path, cumulative=True, config=None, **files):
        self.file = read_input(path, cumulative, load_config(config), **files)
        self.line = self.file.lines_at(self.file.last_month)[0]
        self.grid = self.file.grid(self.line, valuation_month(self.file, None)[0])
        self.measures = {name: each.cumulative for name, each in self.file.triangles(self.line, self.grid).items()}
        self.premium = by_origin(self.file.exposure, "premium", self.line, self.grid)

    def has(self, **expected):
        np.testing.assert_equal(self.measures, expected)
        return True


@pytest.fixture
def saved(tmp_path):
    def save(text, name="triangle.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def offered(path, cumulative=True, match=None):
    """The settings that the refusal of this file offers."""
    with pytest.raises(runoff.InputError, match=match) as refusal:
        Read(path, cumulative)
    return tomllib.loads(str(refusal.value).partition("--config:")[2])


@pytest.mark.parametrize(
    "text",
    [
        wide("AY,Current,Lag 1,Lag 2"),
        wide("AY,Year 1,Year 2,Year 3 and later"),
        wide("AY,At end of accident year,One year later,Two years later"),
        wide("AY,End of year,12 months later,24 months later"),
        wide("Survenance,N,N+1,N+2"),
        wide("Jahr,12 Monate,24 Monate,36 Monate"),
        wide("AY,1st year,2nd year,3rd year"),
        wide("AY,0-12,13-24,25-36"),
        wide(origins=["AY19", "AY20", "AY21"]),
        wide(origins=["Accident year 2019", "Accident year 2020*", "Accident year 2021 (a)"]),
        wide(blank="#N/A"),
        wide("AY,1,2,3,IBNR", cells=np.column_stack([PAID, [5, 40, 290]])),
        wide("AY,Premium 000,1,2,3", cells=np.column_stack([[600, 700, 800], PAID])),
        wide(blank="#DIV/0!"),
        wide(blank="-"),
        by_date("AY,Dec-19,Dec-20,Dec-21"),
        by_date("AY,Dez 19,Dez 20,Dez 21", "XXX"),
        by_date("AY,YE 2019,YE 2020,YE 2021", "."),
        by_date("AY,As at 31/12/2019,As at 31/12/2020,As at 31/12/2021"),
        "Age,2019,2020,2021\n12,100,200,400\n24,150,300,\n36,165,,\n",
        "Valued,2019,2020,2021\n2019,100,,\n2020,150,200,\n2021,165,300,400\n",
        wide() + "\nVol. wtd,1.500,1.100,\nSelected LDF,1.5,1.1,1\n% paid,61%,91%,100%\n",
        wide() + "\nAge-to-age,12-24,24-36,\n2019,1.500,1.100,\n2020,1.500,,\nAverage,1.500,1.100,\n",
        wide("AY,1,2,3\n2005-2018,900,950,960") + "12-24,1.5,,\nMax,2,1,\n",
        wide("AY,1,2,3\n2018 & prior,900,950,960"),
        "AY,1,2,3,Latest\n2019,100,150,165,165\n2020,200,300,,300\n2021,400,,,400\n",
        ",origin,1,2,3\n0,2019,100,150,165\n1,2020,200,300,\n2,2021,400,,\n",
        long("Loss Year,Maturity,Net Paid Losses", PAID, ages=(12, 24, 36)),
        long("Schadenjahr,Abwicklungsjahr,Betrag", PAID, ages=(0, 1, 2)),
        long("origin,dev,Incremental paid,Cumulative paid", np.diff(PAID, prepend=0), PAID),
    ],
)
def test_labels_and_layouts_give_one_triangle(saved, text):
    read = Read(saved(text))
    assert read.has(paid=PAID) and (read.grid.origins, read.grid.as_of) == (tuple(YEARS), date(2021, 12, 31))


@pytest.mark.parametrize(
    ("origins", "as_of"),
    [
        (["2020H2", "2021H1", "2021H2"], date(2021, 12, 31)),
        (["S1 2020", "S2 2020", "S1 2021"], date(2021, 6, 30)),
        (["Jul-Dec 2020", "Jan-Jun 2021", "Jul-Dec 2021"], date(2021, 12, 31)),
        (["2020 M11", "2020 M12", "2021 M01"], date(2021, 1, 31)),
        (["4Q20", "1Q21", "2Q21"], date(2021, 6, 30)),
        (["Nov-20", "Dec-20", "Jan-21"], date(2021, 1, 31)),
        (["déc. 2020", "janv. 2021", "févr. 2021"], date(2021, 2, 28)),
        (["01/07/2020", "01/10/2020", "01/01/2021"], date(2021, 3, 31)),
        (["7/1/2018", "7/1/2019", "7/1/2020"], date(2021, 6, 30)),
        (["18/19", "19/20", "20/21"], date(2021, 12, 31)),
        ([f"2{year:03}-07-01 - 2{year + 1:03}-06-30" for year in (18, 19, 20)], date(2021, 6, 30)),
    ],
)
def test_origins_of_each_length(saved, origins, as_of):
    read = Read(saved(wide(origins=origins)))
    assert read.has(paid=PAID) and read.grid.as_of == as_of


def test_a_year_and_a_quarter_in_two_columns_are_one_origin(saved):
    read = Read(saved(wide("Accident year,Accident quarter,1,2,3", ["2020,4", "2021,1", "2021,2"])))
    assert read.has(paid=PAID) and read.grid.origins == ("2020Q4", "2021Q1", "2021Q2")


def test_what_is_left_out_is_said(saved):
    warnings = Read(saved(wide("AY,1,2,3+\nPrior,900,950,960") + "LDF,1.5,1.1,\n")).file.warnings
    for words in ["'Prior' holds several origins", "left out: 'LDF'", "'3+' is read as that one age"]:
        assert any(words in warning for warning in warnings)


@pytest.mark.parametrize(
    "text",
    [
        long("origin,dev,Case Incurred,Paid Loss,Paid ALAE", 2 * PAID, PAID, PAID / 10),
        long("origin,dev,paid,Outstanding", PAID, PAID),
        long("origin,dev,Basis,value", 2 * PAID, label="Incurred") + long("", PAID, label="Paid"),
        wide("Type,AY,1,2,3", [f"Paid,{year}" for year in YEARS])
        + wide("", ["Incurred,2019", ",2020", ",2021"], 2 * PAID),
        "Incurred claims,,,\n" + wide(cells=2 * PAID) + "\nPaid claims,,,\n" + wide(),
        wide("AY,Paid,,,Incurred,,\n,1,2,3,1,2,3", cells=np.hstack([PAID, 2 * PAID])),
        wide("Paid,1,2,3") + wide("Incurred,1,2,3", cells=2 * PAID),
        wide("AY,Paid 1,Paid 2,Paid 3,Incurred 1,Incurred 2,Incurred 3", cells=np.hstack([PAID, 2 * PAID])),
    ],
)
def test_several_measures_in_one_table(saved, text):
    assert Read(saved(text)).has(paid=PAID, incurred=2 * PAID)


def test_a_file_given_for_a_measure_yields_that_measure(saved):
    both = saved(long("origin,dev,paid,incurred", PAID, 2 * PAID), "both.csv")
    assert Read(saved(wide()), incurred=both, closed_counts=saved(wide(cells=PAID / 5), "closed.csv")).has(
        paid=PAID, incurred=2 * PAID, closed_count=PAID / 5
    )


def test_balances_are_not_accumulated_and_two_counts_give_the_third(saved):
    steps = np.diff(PAID, prepend=0)
    text = long("origin,dev,paid,case reserve,Reported count,Open claims", steps, 500 - PAID, steps, PAID * 0 + 7)
    assert Read(saved(text), cumulative=False).has(
        paid=PAID, incurred=PAID * 0 + 500, reported_count=PAID, open_count=PAID * 0 + 7, closed_count=PAID - 7
    )


def test_sheets_are_measures_by_their_names_or_by_the_configuration(tmp_path):
    def workbook(*names):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            book.add_worksheet("Notes").write(0, 0, "Prepared for the year end")
            for name, cells in zip(names, [2 * PAID, PAID], strict=True):
                sheet = book.add_worksheet(name)
                for row, line in enumerate(wide(cells=cells).split()):
                    sheet.write_row(row, 0, line.split(","))
        return tmp_path / "book.xlsx"

    assert Read(workbook("Reported losses", "Payments")).has(paid=PAID, incurred=2 * PAID)
    assert offered(workbook("T1", "T2")) == {"triangle_file": {"paid": ["T1", "T2"]}}
    named = {"triangle_file": {"paid": "T2", "incurred": "T1"}}
    assert Read(workbook("T1", "T2"), config=named).has(paid=PAID, incurred=2 * PAID)


STEPS = np.array([[100, 0, 15], [200, 100, NAN], [400, NAN, NAN]])
LAST_IS_NIL = np.array([[100, 50, 15], [200, NAN, NAN], [400, NAN, NAN]])


@pytest.mark.parametrize(
    ("text", "cumulative", "paid"),
    [
        (wide("AY,1,2,Later"), True, PAID),
        (wide() + "Ultimate,165,330,660\n", True, PAID),
        (long("origin,dev,Paid,Medical", PAID / 2, PAID / 2), True, PAID),
        (long("origin,dev,Paid,Salvage", PAID + 20, PAID * 0 + 20), True, PAID),
        (long("origin,dev,Basis,value", PAID / 2, label="Net") + long("", PAID, label="Gross"), True, PAID),
        (wide("AY,Laufend,1,2"), True, PAID),
        (wide("AY,1,2,3,Booked", cells=np.column_stack([PAID, [170, 340, 690]])), True, PAID),
        (long("origin,dev,Paid indemnity,Paid medical", PAID * 0.6, PAID * 0.4), True, PAID),
        (long("origin,dev,Sparte,value", PAID, label="A") + long("", 2 * PAID, label="B"), True, PAID),
        (long("origin,dev,value", PAID / 2) + long("", PAID / 2), True, PAID),
        (long("origin,lag,age,value", PAID, label="9"), True, PAID),
        (long("origin,dev,value", np.where(STEPS == 0, NAN, STEPS)), False, STEPS.cumsum(axis=1)),
        (long("origin,dev,value", LAST_IS_NIL), False, [[100, 150, 165], [200, 200, NAN], [400, NAN, NAN]]),
        (
            "AY,Dec-19,Dec-20,Dec-21,Sep-22\n2019,100,150,165,166\n2020,,200,300,320\n2021,,,400,550\n2022,,,,90\n",
            True,
            PAID,
        ),
    ],
)
def test_the_lines_that_a_refusal_offers_work_when_pasted(saved, text, cumulative, paid):
    assert Read(saved(text), cumulative, offered(saved(text), cumulative)).has(paid=np.array(paid))


def test_a_dash_is_zero_in_the_past_and_blank_in_the_future(saved):
    text = "AY,1,2,3\n2019,100, -   ,15\n2020,200,-,-\n2021,400,-,-\n"
    assert Read(saved(text), cumulative=False).has(paid=np.array([[100, 100, 115], [200, 200, NAN], [400, NAN, NAN]]))
    missing_history = Read(saved("AY,1,2,3\n2019,-,150,165\n2020,200,300,\n2021,-,,\n"))
    assert missing_history.has(paid=np.array([[NAN, 150, 165], [200, 300, NAN], [0, NAN, NAN]]))


def test_payments_dated_by_the_day_are_added_up_by_month(saved):
    days = [("01-05", "01-20", 60), ("01-09", "01-21", 40), ("01-05", "03-02", 15), ("02-11", "02-28", 200)]
    text = "Date of service,Paid date,Paid\n" + "".join(f"2023-{a},2023-{b},{paid}\n" for a, b, paid in days)
    assert Read(saved(text), cumulative=False).has(paid=np.array([[100, 100, 115], [200, 200, NAN]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide(cells=np.array([[100, 50, 15], [200, 100, NAN], [400, NAN, NAN]])), "pass --incremental"),
        (by_date("AY,09,10,11"), "seems to be in calendar periods"),
        (long("origin,dev,Ccy,value", PAID, label="GBP") + long("", PAID, label="JPY"), "currenc"),
        (by_date("AY,2019,2020,Current"), "head it with its date"),
        ("AY,1,2,3,4\n2018,10,90,70,30\n2019,10,90,70,\n2020,10,90,,\n2021,10,,,\n", "pass --incremental"),
        (wide("AY,61,62,63"), "still to come"),
        (wide().replace("300", "#REF!"), "a formula that failed"),
        (wide(origins=["2019", "2020", "20X1"]), "origin '20X1'"),
    ],
)
def test_a_triangle_that_cannot_be_right_is_refused(saved, text, message):
    with pytest.raises(runoff.InputError, match=message):
        Read(saved(text))


def test_a_line_that_totals_the_others_is_not_counted_twice(saved):
    def read(name):
        lines = long("origin,dev,line,value", PAID, label="A") + long("", 2 * PAID, label="B")
        return Read(saved(lines + long("", 3 * PAID, label=name))).file

    assert set(read("All classes").cells["line"]) == {"A", "B"}
    assert "'C' is the sum of the others" in read("C").warnings[0]


def test_recoveries_that_lower_late_amounts_a_little_are_not_refused(saved):
    salvaged = np.array([[100, 98, 97], [200, 195, NAN], [400, NAN, NAN]])
    assert not Read(saved(wide(cells=salvaged))).file.warnings


JULY = ["2018-07-01", "2019-07-01", "2020-07-01"]
QUARTERS = ["2020Q3", "2020Q4", "2021Q1"]


@pytest.mark.parametrize(
    ("origins", "periods"),
    [
        (JULY, JULY),
        (JULY, ["2019-06-30", "2020-06-30", "2021-06-30"]),
        (JULY, ["2018/19", "2019/20", "2020/21"]),
        (QUARTERS, ["2020-07-01", "2020-10-01", "2021-01-01"]),
        (
            QUARTERS,
            [f"{month:%b-%y}" for month in pl.date_range(date(2020, 7, 1), date(2021, 3, 1), "1mo", eager=True)],
        ),
        (["2020H1", "2020H2", "2021H1"], ["2020Q1", "2020Q2", *QUARTERS, "2021Q2"]),
        (["1", "2", "3"], ["1", "2", "3"]),
    ],
)
def test_exposure_follows_the_triangles_calendar(saved, origins, periods):
    each = len(periods) // 3
    exposure = pl.DataFrame({"origin": periods, "premium": np.repeat([600, 1200, 1800], each) / each})
    assert list(Read(saved(wide(origins=origins)), exposure=exposure).premium) == [600, 1200, 1800]


@pytest.mark.parametrize(
    "text",
    [
        wide("AY,Net earned premium,1,2,3", cells=np.column_stack([[600, 700, 800], PAID])),
        "Age,2019,2020,2021\nPremium,600,700,800\n12,100,200,400\n24,150,300,\n36,165,,\n",
    ],
)
def test_premium_in_the_triangles_own_file(saved, text):
    read = Read(saved(text))
    assert read.has(paid=PAID) and list(read.premium) == [600, 700, 800]


SAMPLES = "current dec-19 factor-rows half-years jan-23 last-plus na paid-and-incurred transposed xxx years-later"


def test_the_sample_exports_give_their_reserves():
    if not (folder := SHARED_DATA.parent / "exports" / "triangles").is_dir():
        pytest.skip("the sample exports in ../shared/exports are not here")

    def reserve(name, cumulative=True, models="chain-ladder", **settings):
        results = runoff.triangle(folder / name, cumulative=cumulative, models=models, simulations=2, **settings)
        return round(results.reserves.filter(line="all", origin="all")["mean"].item(), 2)

    assert {reserve(f"{name}.csv") for name in SAMPLES.split()} == {reserve("health-lag.csv", False)} == {2705.77}
    assert (reserve("dash.csv", False), reserve("paid-claims.csv")) == (128.05, 60)
    assert reserve("no-row-for-zero.csv", False, **offered(folder / "no-row-for-zero.csv", False)) == 1983.47
    for name in ["paid-and-incurred.csv", "two-sheets.xlsx"]:
        assert reserve(name, triangle={"basis": "incurred"}) == 16621.55
    for name in ["july", "quarters"]:
        options = {"exposure": folder / f"{name}-premium.csv", "triangle": {"loss_ratio": 0.8}}
        assert reserve(f"{name}.csv", models="bornhuetter-ferguson", **options) == 2480.14
