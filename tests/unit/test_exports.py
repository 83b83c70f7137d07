"""No money is dropped or doubled in silence. Set RUNOFF_EXPORT_SEEDS to try more generated books."""

import os
import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from export_shapes import AS_OF, CLAIM, SHAPES, book, descriptive_columns, heads, plain, runs_named_by_month, type_words
from extracts import read, refusal, saved

from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.doubts.doubt import Unsettled
from runoff.ledger.loss_runs import date_in_name
from runoff.ledger.read import read_ledger
from runoff.ledger.starter import starter
from runoff.triangles.aggregate import aggregate

SEEDS = int(os.environ.get("RUNOFF_EXPORT_SEEDS", 1))
# Whatever tables a configuration has, the lines can be added at its end.
EXISTING = "seed = 1\n[input]\nset_aside_up_to = 0\n[input.columns]\npolicy_id = ''\n"


def offered(claims, **settings):
    """The settings with the lines that use what was found, and with those that ignore it."""
    with pytest.raises(Unsettled) as caught:
        read(claims, **settings)
    answers = str(caught.value).split("To ignore it, add these instead:")
    return [tomllib.loads(EXISTING + lines[lines.index("\n[[input.use]]\n") :]) for lines in answers]


def settled(claims):
    try:
        return read(claims)
    except Unsettled:
        return read(claims, **offered(claims)[0])


def triangles(ledger):
    config = load_config()
    return {line: aggregate(classify(ledger, line, AS_OF, config)) for line in lines_at(ledger, AS_OF)}


def totals(ledger):
    claims = classify(ledger, "main", ledger.last_activity, load_config()).claims
    return tuple(claims[name].sum() for name in ("paid_to_date", "expense_to_date", "recovery_to_date", "case_reserve"))


def transactions(headers, *rows, claim="1"):
    """Each row is a day later. One that starts with a claim's name and a colon is that claim's."""
    lines = [f"claim_id,accident_date,report_date,date,{headers}"]
    for day, row in enumerate(rows, 2):
        name, _, cells = row.rpartition(":")
        lines.append(f"{name or claim},2019-01-01,2019-01-02,2019-01-{day:02},{cells}")
    return pl.read_csv("\n".join(lines).encode(), infer_schema=False)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
def test_every_shape_of_one_book_gives_the_same_triangles(tmp_path, shape, seed):
    rows = book([seed, SHAPES.index(shape)])
    tables = shape(rows)
    for name, table in (tables if isinstance(tables, dict) else {"claims": tables}).items():
        table.write_csv(tmp_path / f"{name}.csv")
    found, expected = triangles(settled(tmp_path))["main"], triangles(read(plain(rows)))["main"]
    for measure, triangle in expected.items():
        np.testing.assert_array_equal(found[measure].cumulative, triangle.cumulative, err_msg=measure)
    if "recovery" in found:
        assert np.nansum(found["recovery"].incremental) == pytest.approx(float(rows["recovered"].sum()))


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("header", ["paid", "Amount"])
def test_descriptive_columns_and_parts_stop_nothing(header, seed):
    rows = book(seed)
    wide = plain(rows).hstack(rows.select(**descriptive_columns(rows, seed))).rename({"paid": header})
    assert read(wide).rows.equals(read(plain(rows)).rows)


def test_what_describes_a_claim_in_its_loss_runs_stops_nothing():
    runs = pl.concat(run.with_columns(as_of=pl.lit(name[7:])) for name, run in runs_named_by_month(book(0, 40)).items())
    size = pl.col("claim_id").rank("dense") * 37.15
    age = (pl.col("as_of").str.tail(4).cast(pl.Int64) - 2018) * 365 - pl.col("report_date").dt.ordinal_day()
    described = runs.drop("Reserve").with_columns(Benefit=size, Estimate=size * 9, Days_Open=age)
    assert len(read(described).rows) == len(runs)


def test_the_lines_that_ignore_a_column_read_the_file_as_it_stands():
    rows = book(0, 30)
    assert totals(read(heads(rows), **offered(heads(rows))[1]))[0] == rows["indemnity"].sum()


@pytest.mark.parametrize(
    ("headers", "rows", "expected"),
    [
        ("Paid,Legal Fees,Subrogation", ["100,5,0", "200,0,30"], (270, 5, 30, 0)),
        ("Loss Paid,Med Paid,Total Payments", ["100,50,150", "200,0,200"], (350, 0, 0, 0)),
        ("Indemnity Paid,Gross Paid", ["100,150", "200,270"], (420, 0, 0, 0)),
        ("paid,Ind Reserve,Med Reserve", ["0,500,300", "200,300,"], (200, 0, 0, 600)),
        ("Amount,Dr/Cr", ["500,DR", "200,CR"], (300, 0, 0, 0)),
        ("Amount,Voided", ["500,Y", "500,N"], (500, 0, 0, 0)),
        ("Paid,Entry", ["500,Payment", "500,Reversal", "80,Payment"], (80, 0, 0, 0)),
        ("Amount,Code", ["900,R", "500,P", "40,E"], (500, 40, 0, 900)),
        ("Amount,Type,Cost Type", ["900,Res,Loss", "70,Res,Exp", "50,Pay,Exp", "9,Pay,Loss"], (9, 50, 0, 900)),
        ("Amount,Type", ["900,Reserve balance", "-100,Reserve change", "9,Payment"], (9, 0, 0, 800)),
        ("Wage Loss Paid,Med Paid", ["100,50", "200,0"], (350, 0, 0, 0)),
        ("Amount,TC", ["900,01", "500,02", "40,07"], (460, 0, 40, 900)),
        ("Paid,Narrative", ["500,Repair invoice", "40,Salvage sale"], (460, 0, 40, 0)),
        ("Paid,Status", ["500,Void", "500,Cleared"], (500, 0, 0, 0)),
        ("Paid,Cheque State", ["500,Cancelled", "500,Presented"], (500, 0, 0, 0)),
        ("Paid,Direction", ["500,Out", "40,In"], (460, 0, 0, 0)),
        ("Amount,Payment Method", ["900,Reserve", "500,Cheque", "40,Recovery"], (460, 0, 40, 900)),
        ("Paid,Third Party Receipts", ["500,40", "90,"], (550, 0, 40, 0)),
        ("Paid,Row", ["500,Detail", "90,Detail", "590,Claim Total"], (590, 0, 0, 0)),
        ("Paid,Basis", ["500,Gross", "400,Net"], (500, 0, 0, 0)),
        ("Indemnity Paid,Medical Paid", ["500,500", "90,90"], (1180, 0, 0, 0)),
        ("paid,reserve,Garantie", ["0,900,RC", "200,0,DOM"], (200, 0, 0, 900)),
    ],
)  # fmt: skip
def test_a_few_rows_are_settled_by_their_words(headers, rows, expected):
    claims = transactions(headers, *rows)
    assert totals(read(claims, **offered(claims)[0])) == expected


@pytest.mark.parametrize(
    ("headers", "rows", "paid"),
    [
        ("Amount,Type", ["500,Payment", "-200,Recovery"], 300),
        ("Amount,Check Status", ["500,Issued", "-500,Void", "90,Issued"], 90),
        ("Paid,Reserve,Type", ["0,900,Reserve", "500,400,Payment"], 500),
        ("Paid,Gross Paid,Recovery", ["500,500,0", "-100,0,100"], 400),
        ("Amount,Transaction Description,Entered By", ["500,Roof,AB", "90,Doctor visit,CD"], 590),
        ("Paid,Gross Amount,Deductible", ["500,750,250", "100,100,0"], 600),
    ],
)
def test_amounts_that_are_netted_already_stop_nothing(headers, rows, paid):
    assert totals(read(transactions(headers, *rows)))[0] == paid


@pytest.mark.parametrize(
    ("means", "noise"),
    [([1.03**step for step in range(6)], 0), ([3, 7], 0.2), ([2, 3, 5], 0), ([1, 2, 4], 0.3), ([4, 3, 2, 1], 0.5)],
)
def test_running_totals_are_told_from_payments_that_rise(means, noise):
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(7, 1, (60, 1)) * means * rng.lognormal(0, noise, (60, len(means)))
    claims = pl.DataFrame({"claim_id": np.arange(amounts.size) // len(means), "paid": amounts.ravel().round(2)})
    claims = claims.with_columns(accident_date=AS_OF, report_date=AS_OF, date=AS_OF)
    assert len(read(claims).rows) == amounts.size
    if len(means) > 3:
        assert "running total" in refusal(claims.with_columns(pl.col("paid").cum_sum().over("claim_id")))


def test_running_totals_are_found_where_no_claim_has_three_payments():
    amounts = np.random.default_rng(0).lognormal(7, 1, 400).round(2)
    claims = pl.DataFrame({"claim_id": np.arange(400) // 2, "paid": amounts})
    claims = claims.with_columns(accident_date=AS_OF, report_date=AS_OF, date=AS_OF)
    assert len(read(claims).rows) == 400
    assert "running total" in refusal(claims.with_columns(pl.col("paid").cum_sum().over("claim_id")))


def test_payments_may_be_written_as_money_going_out():
    claims = transactions("paid", "500 CR", "70 CR", "20 DR")
    assert totals(read(claims, input={"use": [{"column": "paid", "negated": True}]}))[0] == 550


def test_expenses_inside_a_total_are_a_warning():
    (warning,) = read(transactions("Paid,Ind Paid,ALAE", "110,100,10", "50,50,0")).warnings
    assert "'Paid' includes 'ALAE'" in warning


def test_a_loss_run_with_a_row_for_each_head_keeps_expenses_out_of_the_reserve():
    claims = transactions("Bucket,Total Paid,Outstanding", "Indemnity,1000,10", "Medical,200,20", "Expense,150,30")
    claims = claims.drop("date").with_columns(valuation_date=AS_OF)
    assert totals(settled(claims)) == (1200, 150, 0, 30)


def test_a_bad_cell_hides_neither_the_column_in_use_nor_the_spare_one():
    claims = transactions("Amount,Medical Paid", "#REF!,5", "500,TBC", "20,9")
    assert offered(claims)[0]["input"]["use"] == [{"column": ["Amount", "Medical Paid"], "means": "paid"}]


def loss_run(headers, *rows):
    return transactions(headers, *rows).drop("date").with_columns(valuation_date=AS_OF)


def test_a_payment_that_is_part_of_incurred_is_not_thereby_paid():
    claims = loss_run("Paid to Date,Medical Paid,Outstanding,Total Incurred", "a:100,50,900,1050", "b:70,5,0,75")
    assert totals(settled(claims)) == (225, 0, 0, 900)


def test_a_row_of_totals_among_coverages_is_no_claim():
    ledger = settled(loss_run("Coverage,Total Paid,Outstanding", "BI,100,900", "PD,50,10", "Total,150,910"))
    assert (totals(ledger), len(ledger.rows)) == ((150, 0, 0, 910), 2)


def test_extracts_that_overlap_are_refused_unless_confirmed():
    later = plain(book(0, 20))
    both = [later.filter(pl.col("date").dt.year() < 2022), later]
    lines = refusal(both).partition("configuration:")[2]
    assert len(read(both, **tomllib.loads(lines)).rows) == sum(map(len, both))


def test_each_periods_payments_are_not_taken_for_a_total():
    runs = loss_run("Total Paid", *(f"{claim}:{100 + claim}" for claim in range(6)))
    before = runs.with_columns(valuation_date=date(2022, 12, 31))
    assert "falls back to nothing" in refusal([before, runs.with_columns(pl.lit("0").alias("Total Paid"))])


def test_a_total_on_every_payment_and_a_rate_of_exchange_are_warnings():
    rows = plain(book(0, 60)).with_columns(pl.col("paid").sum().over("claim_id"), FX_Rate=pl.col("date").dt.month())
    level, rate = read(rows).warnings
    assert ("same on every payment" in level, "'FX_Rate' varies" in rate) == (True, True)


def test_payments_that_a_join_has_copied_count_once():
    rows = plain(book(0, 30)).drop("case_reserve", "status").with_columns(Driver=1)
    copies = rows.filter(pl.col("claim_id") < "C2").with_columns(Driver=2)
    assert totals(settled(pl.concat([rows, copies])))[:2] == totals(read(rows))[:2]


def test_a_new_code_stops_the_run_and_its_lines_join_the_others():
    use = {"column": "Type", "payment": "PAY", "reserve_change": 40}
    claims = transactions("Amount,Type", "900,40", "500,pay", "100,SALV")
    more = offered(claims, input={"use": [use]})[0]["input"]["use"]
    assert totals(read(claims, input={"use": [use, *more]})) == (400, 0, 100, 900)


def test_a_rare_code_is_found_in_a_table_that_is_sampled(monkeypatch):
    monkeypatch.setattr("runoff.ledger.doubts.sample.SAMPLE_ROWS", 20)
    claims = plain(book(0)).with_columns(Cheque=pl.lit("Cleared"))
    claims[int(claims["paid"].arg_max()), "Cheque"] = "Stopped"
    assert "'Cheque' has 'Stopped'" in refusal(claims)


def test_one_claim_number_in_two_branches_is_two_claims():
    claims = plain(book(0, 20)).with_columns(Niederlassung=pl.lit("N"))
    later = claims.with_columns(pl.col(pl.Date) - pl.duration(days=40), Niederlassung=pl.lit("S"))
    assert settled(pl.concat([claims, later])).rows["claim"].n_unique() == 2 * claims["claim_id"].n_unique()


@pytest.mark.parametrize("header", ["Paid In", "Währung"])
def test_two_currencies_under_any_header_are_never_added(header):
    claims = transactions(f"paid,{header}", "100,EUR", "7000,JPY")
    using, ignoring = offered(claims)
    assert "more than one currency" in refusal(claims, **using)
    assert totals(read(claims, **ignoring))[0] == 7100


def test_heads_of_payment_can_be_lines():
    rows = book(0, 30)
    claims = rows.select(*CLAIM, "date", "indemnity", "medical", "expense", line=pl.lit("WC"))
    use = [{"column": head, "means": "paid", "line": head} for head in ("indemnity", "medical")]
    assert "none to 'expense'" in refusal(claims, input={"use": use})
    found = triangles(read(claims, input={"use": [*use, {"column": "expense", "means": "expense", "line": "medical"}]}))
    for head in ("indemnity", "medical"):
        alone = triangles(read(rows.select(*CLAIM, "date", paid=head)))["main"]
        np.testing.assert_array_equal(found[f"WC/{head}"]["paid"].cumulative, alone["paid"].cumulative)
    assert ["expense" in each for each in found.values()] == [False, True]


@pytest.mark.parametrize(
    ("use", "complaint"),
    [
        ({"column": "Medcal", "means": "paid"}, "no source has"),
        ({"column": "paid", "file": "other.csv", "means": "paid"}, "not among the sources"),
        ({"column": "paid"}, "needs means"),
        ({"column": "paid", "payment": "A", "ignored": "a"}, "twice"),
    ],
)
def test_a_use_that_cannot_apply_is_refused(use, complaint):
    with pytest.raises(InputError, match=complaint):
        read(transactions("paid", "5"), input={"use": [use]})


def test_a_bad_row_is_set_aside_from_every_amount():
    claims = transactions("A,B,R", "100,50,0", "x,7,2", "10,0,5")
    use = [{"column": ["A", "B"], "means": "paid"}, {"column": "R", "means": "recovery"}]
    assert totals(read(claims, input={"use": use, "set_aside_up_to": 0.5})) == (155, 0, 5, 0)


def test_a_subtotal_that_does_not_add_up_is_a_bad_row(tmp_path):
    text = "claim_id,accident_date,report_date,date,paid\n1,Jan-19,Feb-19,Mar-19,100\n1 Total,,,,{}\n"
    text += "2,Jan-19,Feb-19,Mar-19,50\n2 Total,,,,50\n"
    ledger = read(saved(tmp_path, text.format(100)))
    assert (ledger.rows["paid"].sum(), ledger.rows["date"][0], ledger.warnings) == (150, date(2019, 3, 1), ())
    assert "row 3: accident_date is blank" in refusal(saved(tmp_path, text.format(130)))


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("run_2023-11.csv", "2023-11-30"), ("LR202302.xlsx", "2023-02-28"), ("30.06.2023.csv", "2023-06-30"),
        ("losses 12-31-2023.csv", "2023-12-31"), ("book.xlsx [Sept 2023]", "2023-09-30"), ("Q1 2023", "2023-03-31"),
        ("YE2022.csv", "2022-12-31"), ("29 Dec 2023.csv", "2023-12-29"), ("01.02.2023.csv", None),
        ("2019-2023.csv", None), ("2023-02-30.csv", None), ("claims.csv", None),
        ("LossRun_Dec21.csv", "2021-12-31"), ("bdx 12-31-21.csv", "2021-12-31"), ("4Q21.csv", "2021-12-31"),
    ],
)  # fmt: skip
def test_a_name_dates_a_loss_run_only_where_it_gives_one_date(name, day):
    assert date_in_name(name, 12) == (day and date.fromisoformat(day))


def test_a_run_taken_after_the_month_end_brings_no_later_claim_into_it():
    runs = pl.DataFrame(
        {
            "claim_id": ["1", "2", "1", "2"],
            "report_date": ["2022-05-01", "2023-01-02"] * 2,
            "valuation_date": ["2023-01-03"] * 2 + ["2023-12-31"] * 2,
            "paid_to_date": [10, 5, 30, 8],
        }
    ).with_columns(accident_date="report_date")
    ledger = read(runs)
    assert ledger.rows.select("claim_id", "date", "paid").rows() == [
        ("1", date(2022, 12, 31), 10), ("1", date(2023, 12, 31), 20), ("2", date(2023, 12, 31), 8)
    ]  # fmt: skip
    assert "left to the next run" in ledger.warnings[1]


def test_init_puts_in_force_only_what_the_words_settle(tmp_path):
    rows = book(0, 40)

    def after_init(table):
        table.write_csv(tmp_path / "claims.csv")
        text = starter([str(tmp_path / "claims.csv")], tmp_path, load_config()).text
        return read_ledger(None, load_config(saved(tmp_path, text, "runoff.toml")))

    assert totals(after_init(type_words(rows)))[::3] == totals(read(plain(rows)))[::3]
    with pytest.raises(Unsettled, match="Hoitokulut"):
        after_init(plain(rows).with_columns(Hoitokulut=rows["medical"]))


def test_an_event_code_reaches_the_book():
    claims = transactions("paid,CAT Code", "a:5,Hail 19", "a:5,", "b:5,N/A")
    assert classify(read(claims), "main", AS_OF, load_config()).claims["event"].to_list() == ["Hail 19", None]
