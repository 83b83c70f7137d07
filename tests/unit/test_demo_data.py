from datetime import date

import polars as pl
import pytest
from scipy.stats import spearmanr
from support import line_data, public_file

from benchmarks.demo_resemblance import FURTHER_PAYMENTS, LINES, PUBLISHED, cells, features, further_payments, pattern
from runoff.demo import paper
from runoff.demo.portfolio import exposure, portfolio


@pytest.fixture(scope="module")
def rows():
    return portfolio()


@pytest.mark.parametrize("n_claims", [1, 2, 50, 5_000])
def test_the_portfolio_has_as_many_claims_as_asked(n_claims):
    assert portfolio(n_claims)["claim_id"].n_unique() == n_claims


def test_the_seed_decides_the_portfolio():
    assert portfolio(500, seed=3).equals(portfolio(500, seed=3))
    assert not portfolio(500, seed=3).equals(portfolio(500, seed=4))


def test_every_row_is_possible(rows):
    assert rows.drop_nulls().drop_nans().height == rows.height >= 500_000
    assert rows.equals(rows.sort("claim_id", "date", maintain_order=True))
    facts = rows.select(
        starts=pl.col("accident_date").min() == date(2004, 1, 1),
        ends=pl.col("date").max() == date(2016, 12, 31),
        in_order=pl.col("report_date").is_between("accident_date", "date").all(),
        reserved_while_open=((pl.col("case_reserve") > 0) == (pl.col("status") == "open")).all(),
        labelled_synthetic=pl.col("claim_id").str.starts_with("SYN-").all(),
    )
    assert all(facts.row(0)), facts


def test_the_pipeline_reads_the_portfolio_with_its_exposure(tmp_path):
    exposure(2_000).write_csv(tmp_path / "exposure.csv")
    data = line_data(portfolio(2_000), "2011-12-31", "BI", exposure=str(tmp_path / "exposure.csv"))
    assert {"paid", "incurred", "expense"} <= set(data.triangles)
    assert set(data.linked_claims["line"]) == {"AB", "APD"}
    assert len(data.exposure) == len(data.premium) == 8


@pytest.mark.parametrize(
    ("figure", "tolerance"),
    [
        ("share of claims", 0.03),
        ("with a refund", 0.2),
        ("reopened", 0.15),
        ("closed without payment", 0.2),
        ("mean", 0.15),
        ("median", 0.1),
        ("standard deviation", 0.2),
        ("largest", 0.5),
    ],
)
def test_the_claims_resemble_tables_2_and_3(rows, figure, tolerance):
    assert features(rows)[figure] == pytest.approx(PUBLISHED[figure], rel=tolerance)


def test_the_numbers_of_payments_resemble_tables_8_and_9(rows):
    found = features(rows)
    assert found["paid in two or more years"] == pytest.approx(PUBLISHED["paid in two or more years"], rel=0.1)
    for figure in ("paid in three or more", "paid in four or more", "paid in five or more"):
        assert found[figure] == pytest.approx(PUBLISHED[figure], rel=0.4, abs=0.003)
    assert further_payments(rows) == pytest.approx(FURTHER_PAYMENTS, rel=0.3)


@pytest.mark.parametrize("line", LINES)
def test_the_payment_pattern_resembles_tables_4_to_6(rows, line):
    assert pattern(cells(rows), line) == pytest.approx(pattern(paper.triangles(), line), abs=0.04)


def test_claims_on_one_policy_share_an_accident_and_their_sizes_are_dependent(rows):
    assert rows.select("policy_id", "accident_date").n_unique() == rows["policy_id"].n_unique()
    costs = rows.filter(pl.col("accident_date").dt.year() < 2009).pivot(
        "line", index="policy_id", values="paid", aggregate_function="sum"
    )
    both = costs.filter(pl.col("AB") > 0, pl.col("APD") > 0)
    assert len(both) > 1_000
    assert 0.1 < spearmanr(both["AB"], both["APD"]).statistic < 0.4


def test_claims_grow_dearer_and_the_premium_keeps_up(rows):
    paid = cells(rows).group_by("line", "origin").agg(pl.col("value").sum())
    mature = exposure().join(paid, on=["line", "origin"], maintain_order="left").filter(pl.col("origin") <= 2008)
    assert (mature["value"] / mature["premium"]).is_between(0.5, 0.9).all()
    median = rows.filter(pl.col("paid") > 0, line="AB").group_by(pl.col("date").dt.year()).agg(pl.col("paid").median())
    by_year = dict(median.rows())
    assert 1.15 < by_year[2016] / by_year[2009] < 1.5


@pytest.mark.parametrize(("line", "realised"), [("AB", 1_924), ("BI", 2_240), ("APD", 50.42)])
def test_the_papers_triangles_end_in_2016(line, realised):
    own = paper.triangles().filter(line=line).with_columns(year=pl.col("origin") + pl.col("development") - 1)
    assert (len(own), own["year"].max()) == (61, 2016)
    assert own.filter(pl.col("year") > paper.AS_OF)["value"].sum() == pytest.approx(realised)


@pytest.mark.parametrize("line", LINES)
def test_the_papers_triangles_agree_with_another_transcription(line):
    wide = pl.read_csv(public_file(f"triangles/canadian_auto_{line.lower()}.csv"))
    expected = {
        (row[0], age): value for row in wide.rows() for age, value in enumerate(row[1:], 1) if value is not None
    }
    assert {(origin, age): value for _, origin, age, value in paper.triangles().filter(line=line).rows()} == expected
