"""One synthetic book, and the shapes in which claims systems export it without losing anything."""

from datetime import date, timedelta

import numpy as np
import polars as pl

AS_OF = date(2023, 12, 31)
CLAIM = ["claim_id", "accident_date", "report_date"]
FLOWS = ["indemnity", "medical", "expense", "recovered"]
PAID = (pl.col("indemnity") + pl.col("medical")).alias("paid")
NET = (PAID - pl.col("recovered")).alias("paid")


def book(seed, n_claims=150):
    """One row for each day on which a claimant's claim moved. Some claim numbers have two claimants."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(n_claims):
        accident = date(2019, 1, 1) + timedelta(int(rng.integers(1750)))
        report = accident + timedelta(int(rng.exponential(30)))
        for claimant in range(1, 2 + (rng.random() < 0.3)):
            costs = rng.lognormal(7, 1, (rng.integers(1, 6), 2)) * (rng.random(2) < [2, 0.7])
            day, paid = report, 0
            key = (f"C{number}", claimant, accident, report)
            rows.append((*key, day, 0, 0, 0, 0, costs.sum() * rng.lognormal(0, 0.2), "open"))
            for step, (indemnity, medical) in enumerate(costs, 1):
                day += timedelta(int(rng.integers(1, 200)))
                expense = rng.lognormal(5, 1) * (rng.random() < 0.4)
                recovered = paid * rng.uniform(0.05, 0.4) * (rng.random() < 0.15)
                reserve = costs[step:].sum() * rng.lognormal(0, 0.2)
                rows.append(
                    (*key, day, indemnity, medical, expense, recovered, reserve, "open" if reserve else "closed")
                )
                paid += indemnity + medical - recovered
    names = ["number", "claimant", *CLAIM[1:], "date", *FLOWS, "case_reserve", "status"]
    frame = pl.DataFrame(rows, schema=names, orient="row", infer_schema_length=None).filter(pl.col("date") <= AS_OF)
    return frame.with_columns(
        pl.col(*FLOWS, "case_reserve").cast(pl.Float64).round(2).cast(pl.Decimal(18, 2)),
        claim_id=pl.format("{}/{}", "number", "claimant"),
    )


def so_far(amount):
    return amount.cum_sum().over("claim_id")


def plain(rows):
    return rows.select(*CLAIM, "date", NET, "expense", "case_reserve", "status")


def heads(rows):
    """With the totals that a report adds, which must not count again."""
    return rows.select(
        *CLAIM, "date", "case_reserve", "status",
        pl.col("indemnity").alias("Indemnity Paid"), pl.col("medical").alias("MedPay Amt"),
        pl.col("expense").alias("Defence Costs"), pl.col("recovered").alias("Salvage/Subro"),
        NET.alias("Net Loss"), so_far(NET).alias("Paid ITD"),
    )  # fmt: skip


def foreign_heads(rows):
    renamed = {"indemnity": "paid", "medical": "Hoitokulut", "recovered": "Takaisinsaanti"}
    rows = rows.with_columns(-pl.col("recovered")).rename(renamed)
    return rows.select(*CLAIM, "date", *renamed.values(), "expense", "case_reserve", "status")


def claimants(rows):
    return plain(rows).with_columns(claim_id=rows["number"], Osapuoli=rows["claimant"])


def running_totals(rows):
    return plain(rows).with_columns(so_far(pl.col("paid")), so_far(pl.col("expense")))


def reserve_changes(rows):
    return plain(rows).with_columns(_change()).rename({"case_reserve": "Reserve"})


def incurred_on_rows(rows):
    return plain(rows).with_columns(pl.col("case_reserve") + so_far(pl.col("paid") + pl.col("expense")))


def _change():
    return pl.col("case_reserve") - pl.col("case_reserve").shift(1, fill_value=0).over("claim_id")


def _long(rows, codes, reserve, header):
    amounts = dict(zip(codes, [PAID, pl.col("expense"), pl.col("recovered"), reserve], strict=True))
    index = [*CLAIM, "date", "status"]
    long = rows.select(*index, **amounts).unpivot(index=index, variable_name=header, value_name="Amount")
    is_balance = (pl.col(header) == codes[-1]) & reserve.meta.is_column()
    return long.filter((pl.col("Amount") != 0) | is_balance).sort("claim_id", "date", maintain_order=True)


def type_words(rows):
    return _long(rows, ["Loss payment", "ALAE", "Subrogation", "Reserve adjustment"], _change(), "Financial Type")


def type_codes_with_balances(rows):
    return _long(rows, ["ZAHLUNG", "FEE", "REGRESS", "RSV"], pl.col("case_reserve"), "Art")


def numbered_types(rows):
    """Nothing but the amounts says what the codes are."""
    return _long(rows, ["10", "20", "30", "40"], _change(), "Tapahtuma")


def debits_and_credits(rows):
    return type_words(rows).with_columns(
        pl.col("Amount").abs(), DC=pl.when(pl.col("Amount") < 0).then(pl.lit("H")).otherwise(pl.lit("S"))
    )


def eroding_reserves(rows):
    """Payments use up the reserve with no row to say so."""
    return _long(rows, ["Payment", "Expense", "Salvage", "Reserve"], _change() + PAID, "Type")


def voided_cheques(rows):
    sound = plain(rows).with_columns(pl.lit(None, pl.Date).alias("Void Date"))
    void = sound.filter(pl.col("paid") > 0).gather_every(9).with_columns(pl.col("date").alias("Void Date"))
    return pl.concat([void, sound])


def three_tables(rows):
    return {
        "claims": rows.select(CLAIM).unique(maintain_order=True),
        "t1": rows.select("claim_id", "date", NET.alias("Amount"), "expense", "status").filter(
            (pl.col("Amount") != 0) | (pl.col("status") == "closed")
        ).with_columns(pl.col("expense").fill_null(0)),
        "t2": rows.select("claim_id", "date", _change().alias("Amount")),
    }  # fmt: skip


def tables_without_one_of_claims(rows):
    return {
        "payments": rows.select(*CLAIM, "date", PAID, "expense", "status"),
        "recoveries": rows.filter(pl.col("recovered") > 0).select("claim_id", "date", Amount="recovered"),
        "reserves": rows.select("claim_id", "date", "case_reserve"),
    }


def _runs(rows, key=("claim_id",)):
    return pl.concat(
        rows.filter(pl.col("date") <= date(year, 12, 31))
        .group_by(*key, *CLAIM[1:], maintain_order=True)
        .agg(pl.col(FLOWS).sum(), pl.col("case_reserve", "status").last(), valuation_date=date(year, 12, 31))
        for year in range(2019, 2024)
    )


def gross_loss_runs(rows):
    """By claimant, on the last working day, with incurred gross of recoveries and including expenses."""
    return _runs(rows, ("number", "claimant")).select(
        pl.col("number").alias("Claim No"), pl.col("claimant").alias("Suffix"), *CLAIM[1:], "status",
        pl.col("valuation_date") - pl.duration(days=pl.col("valuation_date").dt.year() % 3),
        pl.col("indemnity").alias("Paid Indemnity"), pl.col("medical").alias("Paid Medical"),
        pl.col("expense").alias("Paid Expense"), pl.col("recovered").alias("Recoveries"),
        (PAID + pl.col("expense") + pl.col("case_reserve")).alias("Total Incurred"),
    )  # fmt: skip


def runs_named_by_month(rows):
    runs = _runs(rows).select(*CLAIM, "valuation_date", NET, "expense", "status", Reserve=NET + pl.col("case_reserve"))
    return {f"losses {day:%b %Y}": run.drop("valuation_date") for (day,), run in runs.group_by("valuation_date")}


def with_subtotals(rows):
    text = plain(rows).cast(pl.String)
    totals = plain(rows).group_by("claim_id").agg(pl.col("paid").sum().cast(pl.String))
    both = pl.concat(
        [text.with_columns(order="claim_id"), totals.with_columns(order="claim_id", claim_id=pl.lit("Subtotal"))],
        how="diagonal",
    )
    credit = pl.col("paid").str.replace(r"^-(.*)", "$1 CR")
    return both.sort("order", maintain_order=True).drop("order").with_columns(credit)


SHAPES = [
    *(heads, foreign_heads, claimants, running_totals, reserve_changes, incurred_on_rows, type_words),
    *(type_codes_with_balances, numbered_types, debits_and_credits, eroding_reserves, voided_cheques, three_tables),
    *(tables_without_one_of_claims, gross_loss_runs, runs_named_by_month, with_subtotals),
]


def descriptive_columns(rows, seed):
    """What a wide export carries along. None of it changes the money."""
    rng, n = np.random.default_rng(seed), len(rows)
    claim = rows["claim_id"].rle_id().to_numpy()

    def by_row(choices):
        return pl.Series(rng.choice(choices, n))

    def by_claim(choices):
        return pl.Series(rng.choice(choices, n)[claim])

    return {
        "Check Number": pl.Series(100_000 + rng.permutation(n)),
        "Beleg": pl.Series(np.arange(n) + 7),
        "Deductible": by_claim([0, 250, 500, 1000]),
        "Vakuutusmäärä": by_claim(rng.lognormal(11, 1, n).round(2)),
        "Initial Reserve": pl.col("case_reserve").first().over("claim_id"),
        "Claim Total Paid": NET.sum().over("claim_id"),
        "Incurred Loss To Date": so_far(NET) + pl.col("case_reserve"),
        "Reserve Movement": _change(),
        "Indemnity Part": pl.col("indemnity") - pl.col("recovered"),
        "Medical Part": pl.col("medical"),
        "Ceded Paid": NET * 0.3,
        "Viive": (pl.col("date") - pl.col("report_date")).dt.total_days(),
        "Kausi": pl.col("date").dt.strftime("%Y%m"),
        "Fraud Score": pl.Series(rng.random(n).round(3)),
        "Käsittelijä": by_row(np.arange(1, 400)),
        "Payment Method": by_row(["Cheque", "Credit card", "EFT"]),
        "Payment Type": by_row(["Partial", "Final", "Supplement"]),
        "Payee": by_row(["Claimant", "Legal", "Recovery agent"]),
        "Check Status": by_row(["Cleared", "Issued", "Outstanding"]),
        "Litigation Status": by_row(["None", "Legal action", "In recovery"]),
        "Paid For": by_row(np.arange(1, 90_000)),
        "Konto": by_row([51_000, 51_010]),
        "Reserve Band": by_row([5000, 25_000, 100_000]),
        "Benefit Type": by_row(["TTD", "PPD", "Funeral Expenses"]),
        "Coverage": by_row(["BI", "PD"]),
        "Team": by_row(["A", "B", "C", "D"]),
        "Grade": by_claim(["C", "D"]),
        "Cause": by_claim(["Vehicle recovery", "Legal expenses", "Fire"]),
        "Policy Status": by_claim(["Active", "Cancelled"]),
        "Subrogation": by_claim(["Y", "N"]),
        "Country": by_claim(["USA", "CAN", "MEX"]),
        "Reporting Currency": pl.lit("USD"),
        "Notes": by_row(["reserve raised", "void cheque returned by bank", "call back", "recovery unlikely"]),
    }
