"""`runoff triangle` and `runoff.triangle()`: reading, holding out, scoring and replaying."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from support import public_file

import runoff
from runoff.config import Config
from runoff.demo import paper
from runoff.replay import replay
from runoff.triangle_api import read_input
from runoff.triangles.ready_made import valuation_month

ROWS = "{},100,150,165\n{},200,300,\n{},400,,\n"
WIDE = "origin,1,2,3\n" + ROWS.format(2019, 2020, 2021)


@pytest.fixture
def read(tmp_path):
    """The grid and the cumulative cells that the models are given of a file with this text."""

    def cut(text, cumulative=True, as_of=None, **settings):
        (tmp_path / "triangle.csv").write_text(text)
        triangles = read_input(tmp_path / "triangle.csv", cumulative, Config(**settings))
        grid = triangles.grid("main", valuation_month(triangles, as_of)[0])
        return grid, triangles.triangles("main", grid)["paid"].cumulative

    return cut


def long(developments, header="origin,development,value"):
    cells = [(2019, 100), (2019, 150), (2019, 165), (2020, 200), (2020, 300), (2021, 400)]
    rows = [f"{origin},{age},{value}" for (origin, value), age in zip(cells, developments, strict=True)]
    return "\n".join([header, *reversed(rows)])


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace("1,2,3", "0,1,2"),
        WIDE.replace("1,2,3", "12,24,36"),
        WIDE.replace("1,2,3", "1.2E+01,24.0,36"),
        WIDE.replace("origin,1,2,3", "Accident Year,12 months,24 months,36 months"),
        WIDE.replace("origin,1,2,3", ",dev1,dev2,dev3"),
        WIDE.replace(",\n", ",NA\n"),
        WIDE.replace("origin,", "Accident year,Development year,,\n,"),
        WIDE.replace("origin,", ",Development year,,\n,"),
        "Paid, in thousands\n\n" + WIDE.replace(",", ";") + "Total;700;450;165\n",
        "origin,1,2,3\n" + ROWS.format("2019-01-01", "2020-01-01", "2021-01-01"),
        "origin,1,2,3\n" + ROWS.format("31/12/2019", "31/12/2020", "31/12/2021"),
        "origin,2019,2020,2021\n2019,100,150,165\n2020,,200,300\n2021,,,400\n",
        long([1, 2, 3, 1, 2, 1]),
        long([12, 24, 36, 12, 24, 12]),
        long([2019, 2020, 2021, 2020, 2021, 2021]),
        long(f"{year}-12-31" for year in [2019, 2020, 2021, 2020, 2021, 2021]),
        long(f"{year}-01-01" for year in [2019, 2020, 2021, 2020, 2021, 2021]),
        long(f"{year}-01-01" for year in [2020, 2021, 2022, 2021, 2022, 2022]),
    ],
)
def test_every_way_to_write_a_triangle_gives_the_same_one(read, text):
    grid, cumulative = read(text)
    assert (grid.as_of, grid.origins, list(grid.age_months)) == (
        date(2021, 12, 31),
        ("2019", "2020", "2021"),
        [12, 24, 36],
    )
    np.testing.assert_array_equal(cumulative, [[100, 150, 165], [200, 300, np.nan], [400, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("origins", "ages", "settings", "labels", "as_of"),
    [
        (["2020Q4", "2021Q1", "2021Q2"], "1,2,3", {}, None, date(2021, 6, 30)),
        (["2020Q4", "2021Q1", "2021Q2"], "3,6,9", {}, None, date(2021, 6, 30)),
        (["2020-11", "2020-12", "2021-01"], "0,1,2", {}, None, date(2021, 1, 31)),
        (["2020-10", "2021-01", "2021-04"], "1,2,3", {}, ["2020Q4", "2021Q1", "2021Q2"], date(2021, 6, 30)),
        (["2019", "2020", "2021"], "5,17,29", {}, None, date(2021, 5, 31)),
        (["2018/19", "2019/20", "2020/21"], "1,2,3", {"year_end": 3}, ["2019", "2020", "2021"], date(2021, 3, 31)),
        (["2018-07-01", "2019-07-01", "2020-07-01"], "1,2,3", {}, ["2019", "2020", "2021"], date(2021, 6, 30)),
        (["1", "2", "3"], "1,2,3", {}, None, date(2003, 12, 31)),
    ],
)
def test_origins_set_the_calendar(read, origins, ages, settings, labels, as_of):
    grid, _ = read(f"origin,{ages}\n" + ROWS.format(*origins), **settings)
    assert (list(grid.origins), grid.as_of, list(grid.latest_age)) == (labels or origins, as_of, [2, 1, 0])


@pytest.mark.parametrize("ages", ["3,6,9,12,15,18,21,24", "1,2,3,4,5,6,7,8"])
def test_yearly_origins_with_quarterly_ages(read, ages):
    grid, _ = read(f"origin,{ages}\n2020,1,2,3,4,5,6,7,8\n2021,1,2,3,4,,,,\n")
    assert (grid.period_months, grid.as_of, list(grid.latest_age)) == (3, date(2021, 12, 31), [7, 3])


def test_an_origin_that_the_file_skips_keeps_its_place(read):
    grid, cumulative = read("origin,1,2,3\n2019,100,150,165\n2021,400,,\n")
    assert grid.origins == ("2019", "2020", "2021") and np.isnan(cumulative[1]).all()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE.replace("300", "3oo"), {}, r"row 3: 2 '3oo' is not a number"),
        (WIDE + "2020,1,,\n", {}, r"row 5: origin 2020 at development 1 is given more than once"),
        (WIDE.replace("2020", "20X0"), {}, r"row 3: origin '20X0'"),
        (WIDE.replace("100,150", "100,"), {"cumulative": False}, r"row 2: an increment before development 3"),
        (WIDE.replace(",\n", ",0\n").replace(",,", ",0,"), {}, "filled in"),
        (WIDE.replace(",\n", ",0\n").replace(",,", ",0,"), {"cumulative": False}, "filled in"),
        (long([2018, 2020, 2021, 2020, 2021, 2021]), {}, "before the origin begins"),
        ("origin,1,2,3\n" + ROWS.format(98, 99, "00"), {}, "four digits"),
        (WIDE.replace("1,2,3", "1,2+,3"), {}, r"development '2\+' is not an age"),
        ("claim_id,paid\na,1\n", {}, "is not a triangle"),
        ("origin,1,2\n2020,,\n", {}, "no amounts"),
        ("origin,1,2\n", {}, "no amounts"),
        (WIDE, {"as_of": 2022}, "from 2019-12-31 to 2021-12-31"),
        (WIDE, {"as_of": "2020-06-30"}, "not one of the triangle's diagonals"),
        (WIDE, {"as_of": "soon"}, "should be like 2011"),
        (WIDE, {"cumulative": None}, "cumulative=True or cumulative=False"),
    ],
)
def test_bad_input_is_refused_with_its_cause(read, text, options, message):
    with pytest.raises(runoff.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("lost", ["", "#REF!"])
def test_an_age_that_has_lost_its_header_is_not_dropped(read, lost):
    with pytest.raises(runoff.InputError, match="is not an age"):
        read(WIDE.replace("origin,1,", f"origin,{lost},"))


def test_after_missing_history_the_first_increment_is_unknown():
    frame = pd.DataFrame({1: [None, 200, 400], 2: [150, 300, None], 3: [165, None, None]}, index=[2019, 2020, 2021])
    results = runoff.triangle(frame.rename_axis("origin"), cumulative=True, models="chain-ladder")
    assert results.triangles.filter(origin="2019")["incremental"].to_list() == [None, None, 15]
    assert results.reserves.filter(line="main", origin="all")["mean"].item() == approx(30 + 260)


@pytest.fixture(scope="module")
def canadian():
    return runoff.triangle(paper.triangles(), cumulative=False, as_of=2011, simulations=200)


def test_the_canadian_triangles_are_scored_on_2012_to_2016(canadian):
    mack = canadian.backtest.filter(model="mack", period_end="all")
    assert mack["predicted"][:3].to_list() == approx([2165.54, 42.71, 3484.83], abs=0.005)
    assert mack["actual"][:3].to_list() == approx([1924, 50.42, 2240])
    on_bi = canadian.backtest.filter(line="BI")
    assert set(on_bi["period_end"]) == {"all", *(f"{year}-12-31" for year in range(2012, 2017))}
    assert {"selected", "chain-ladder", "bootstrap", "glm-poisson", "glm-gamma", "glm-tweedie"} <= set(on_bi["model"])
    assert any(warning.startswith("glm-gamma was skipped on APD: a gamma") for warning in canadian.warnings)


def test_held_out_cells_change_no_figure(canadian):
    known = paper.triangles().filter(pl.col("origin") + pl.col("development") <= 2012)
    results = runoff.triangle(known, cumulative=False, as_of=2011, simulations=200)
    assert results.reserves.equals(canadian.reserves) and "backtest" not in results


def test_without_a_date_every_cell_is_used_and_the_run_says_so():
    results = runoff.triangle(paper.triangles(), cumulative=False, models="chain-ladder")
    assert results.as_of == date(2016, 12, 31) and "--as-of 2011" in results.warnings[0]


def test_cells_past_the_oldest_age_seen_are_not_scored():
    bi = paper.triangles().filter(line="BI")
    results = runoff.triangle(bi, cumulative=False, as_of=2005, models="chain-ladder")
    whole = results.backtest.filter(line="BI", period_end="all").row(0, named=True)
    assert (whole["predicted"], whole["actual"]) == approx((7 * 17 / 9, 21))
    assert whole["paid_beyond"] == bi.filter(pl.col("origin") <= 2005, pl.col("development") > 2)["value"].sum()


def test_chain_ladder_gives_table_3_of_zaroudi_et_al():
    results = runoff.triangle(
        public_file("triangles/iranian_motor_counts.csv"), cumulative=True, as_of=2015, models="chain-ladder"
    )
    latest = results.triangles.group_by("origin").agg(pl.col("cumulative").last())
    projected = results.cashflows.join(latest, on="origin", maintain_order="left").select(
        (pl.col("cumulative") + pl.col("mean").cum_sum().over("origin")).round()
    )
    printed = [
        [24_125],
        [26_168, 26_181],
        [23_427, 23_473, 23_485],
        [23_176, 23_321, 23_367, 23_379],
        [23_719, 24_389, 24_542, 24_590, 24_603],
    ]
    assert projected.to_series().to_list() == [count for row in printed for count in row]


def test_the_command_starts_no_prefect_and_its_run_replays(tmp_path):
    files = {"paid": WIDE, "counts": "origin,1,2,3\n2019,8,10,10\n2020,16,20,\n2021,30,,\n"}
    files["exposure"] = "line,origin,exposure\nmain,2019,10\nmain,2020,20\nmain,2021,30\n"
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    command = [sys.executable, "-X", "importtime", "-m", "runoff.cli.main", "triangle", "paid.csv", "--out", "run"]
    refused = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert refused.returncode == 2 and "--cumulative or --incremental" in refused.stderr

    command += ["--cumulative", "--counts", "counts.csv", "--exposure", "exposure.csv", "--simulations", "50"]
    command += ["--models", "mack,cape-cod,double-chain-ladder"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "290.00" in done.stdout and " prefect" not in done.stderr
    assert pl.read_csv(tmp_path / "run" / "reserves.csv", infer_schema=False)["model"].n_unique() == 3
    for name in files:
        (tmp_path / f"{name}.csv").unlink()
    comparison = replay(tmp_path / "run", tmp_path / "again")
    assert "reserves" in comparison.same and not comparison.different
