"""Each quality check passes on steady claims and fails on the flaw that it looks for."""

from datetime import date

import polars as pl
import pytest
from extracts import read, saved
from polars.testing import assert_frame_equal
from support import public_file

import runoff
from runoff.config.load import load_config
from runoff.quality.judge import enforce, judge

AS_OF = date(2019, 12, 31)
DAY, MONTH = pl.col("date"), pl.col("date").dt.strftime("%Y-%m")


@pytest.fixture(scope="module")
def steady():
    """Two claims a day in each of two lines, each paid and closed on the day."""
    days = pl.date_range(date(2017, 1, 1), AS_OF, eager=True).to_frame("date")
    rows = days.join(pl.DataFrame({"line": ["A", "A", "B", "B"]}), how="cross", maintain_order="left_right")
    return rows.with_row_index("claim_id").with_columns(
        accident_date="date", report_date="date", paid=100.0 + pl.col("claim_id") % 50, status=pl.lit("closed")
    )


def findings(rows, previous=None, as_of=AS_OF, **quality):
    earlier = (read(previous), date(2019, 11, 30)) if previous is not None else ()
    table = judge(read(rows), as_of, load_config(quality=quality), *earlier)["quality"]
    return {(row["line"], row["check"]): (row["outcome"], row["detail"]) for row in table.to_dicts()}


def warned(found):
    return {key: detail for key, (outcome, detail) in found.items() if outcome == "warn"}


def without(rows, where):
    return rows.filter(~(where & (pl.col("line") == "A")))


def paying(rows, where, amount):
    return rows.with_columns(paid=pl.when(where & (pl.col("line") == "A")).then(amount).otherwise("paid"))


def test_steady_claims_pass_every_check(steady):
    found = findings(steady, steady.filter(MONTH < "2019-12"))
    assert len(found) == 2 * 13 + 6
    assert {outcome for outcome, _ in found.values()} == {"pass"}


@pytest.mark.parametrize(
    ("check", "flaw", "detail"),
    [
        ("freshness", lambda rows: without(rows, MONTH >= "2019-11"), "2019-10-31, 61 days before"),
        ("gaps", lambda rows: without(rows, MONTH == "2018-06"), "no payments in 2018-06"),
        ("volume", lambda rows: without(rows, date(2019, 12, 10) < DAY), "20 claims reported, where 62 is usual"),
        ("mix", lambda rows: paying(rows, (MONTH > "2019") & (DAY.dt.day() < 10), 0), "30% of closures"),
        ("duplicates", lambda rows: pl.concat([rows, rows[:2]]), "that is read: 2 of 2,192."),
        ("outliers", lambda rows: paying(rows, pl.col("claim_id") == 1, 149_000), "1,000.0 times"),
    ],
)
def test_each_flaw_is_found_on_its_line(steady, check, flaw, detail):
    found = warned(findings(flaw(steady)))
    assert detail in found["A", check]
    assert {line for line, _ in found} == {"A"}


def test_a_line_that_shrinks_moves_the_mix(steady):
    found = warned(findings(without(steady, (MONTH > "2019") & (pl.col("claim_id") % 4 == 0))))
    assert "33% of all new claims in the last 12 months, against 50%" in found["A", "mix"]


def test_restatements_are_found_even_where_they_cancel_or_a_line_has_gone(steady):
    previous = steady.filter(MONTH < "2019-12")
    moved = paying(paying(steady, pl.col("claim_id") == 0, 110), pl.col("claim_id") == 1, 91)
    assert list(found := warned(findings(moved, previous))) == [("A", "restated")]
    assert "on 2 claims since the previous run, by 20.00 in all" in found["A", "restated"]
    assert not warned(findings(moved, previous, restated={"max_share": 0.001}))
    assert "(100.00%)" in warned(findings(steady.filter(line="B"), previous))["A", "restated"]


def test_a_missing_loss_run_is_a_gap_but_a_new_rhythm_is_not():
    def runs(*months):
        return pl.DataFrame({"valuation_date": [f"2019-{month:02}" for month in months]}).with_columns(
            claim_id=1, accident_date=date(2019, 1, 1), report_date=date(2019, 1, 1), paid_to_date=5
        )

    assert "between 2019-06-30 and 2019-08-31" in warned(findings(runs(4, 5, 6, 8, 9, 10, 11, 12)))["main", "gaps"]
    assert not warned(findings(runs(1, 2, 3, 6, 9, 12)))


def test_a_check_warns_stops_or_is_off(steady):
    doubled = pl.concat([steady, steady[:1]])
    results = runoff.reserve(doubled, AS_OF, models="chain-ladder", simulations=2)
    assert any(warning.startswith("The duplicates check failed on A.") for warning in results.warnings)
    assert results["data_notes"].filter(line="A", item="identical rows").select("count", "amount").row(0) == (1, 100)
    with pytest.raises(runoff.InputError, match=r"duplicates check failed on A.*max_share = 0"):
        runoff.reserve(doubled, AS_OF, quality={"duplicates": {"action": "stop"}})
    tables = judge(read(doubled), AS_OF, load_config(quality={"duplicates": {"action": "off"}}))
    assert tables["quality"].filter(check="duplicates")["outcome"].to_list() == ["skipped"] * 2
    enforce(tables)


def test_later_rows_change_no_finding(steady):
    flawed = paying(pl.concat([steady, steady[-4:]]), DAY == AS_OF, -1e9)
    day = date(2019, 5, 31)
    whole, cut = (judge(read(rows), day, load_config()) for rows in (flawed, flawed.filter(day >= DAY)))
    for name in ("quality", "data_notes"):
        assert_frame_equal(whole[name], cut[name])


def counts(ledger, as_of):
    notes = judge(ledger, as_of, load_config())["data_notes"].filter(pl.col("count") > 0)
    return {item: (count, amount) for item, count, amount in notes.select("item", "count", "amount").iter_rows()}


def test_the_oddities_of_loss_runs_are_counted_at_the_date(tmp_path):
    text = """claim_id,accident_date,report_date,valuation_date,paid_to_date,status
        early,2019-01-05,2019-04-10,2019-03-31,0,open
        early,2019-01-05,2019-04-10,2019-06-30,0,closed
        refund,2019-01-05,2019-01-10,2019-03-31,100,closed
        refund,2019-01-06,2019-01-10,2019-06-30,70,open
        refund,2019-01-06,2019-01-10,2019-06-30,70,open
        gone,2019-01-05,2019-01-10,2019-03-31,8,open
        gone,2019-01-05,2019-01-10,2019-03-31,9,open
    """
    ledger = read(saved(tmp_path, text))
    first = {"early claims": (1, None), "repeated in a loss run": (1, None)}
    assert counts(ledger, date(2019, 3, 31)) == first
    assert counts(ledger, date(2019, 6, 30)) == first | {
        "refunds": (1, -30),
        "nil closures": (1, None),
        "reopenings": (1, None),
        "reopened claims": (1, None),
        "corrected accident dates": (1, None),
        "vanished claims": (1, 9),
        "identical rows": (1, 0),
    }


def test_the_known_flaws_of_the_public_loss_runs_are_counted():
    found = counts(read(public_file("workers_comp.csv")), AS_OF)
    items = ["refunds", "reopened claims", "corrected accident dates", "vanished claims"]
    assert [found[item][0] for item in items] == [153, 89, 3, 2]
