"""The synthetic demo portfolio beside the figures of Turcotte, Cossette and Pigeon (2020), Tables 2–6, 8 and 9."""

from datetime import date

import polars as pl

from runoff.demo import paper
from runoff.demo.portfolio import portfolio

LINES = ("AB", "BI", "APD")
CLAIMS = (25_045, 13_566, 36_313)
FIRST_PAYMENTS = (15_565, 5_529, 26_108)
"""Table 9's closed claims that had a payment."""


def _shares(counts: tuple[int, ...], totals: tuple[int, ...]) -> dict[str, float]:
    return {line: count / total for line, count, total in zip(LINES, counts, totals, strict=True)}


PUBLISHED: dict[str, dict[str, float]] = {
    "share of claims": _shares(CLAIMS, (sum(CLAIMS),) * 3),
    "with a refund": _shares((281 + 463, 26 + 46, 242 + 803), CLAIMS),
    "reopened": _shares((364 + 474, 642 + 628, 310 + 481), CLAIMS),
    "closed without payment": _shares((2_410, 3_370, 961), (2_410 + 12_883, 3_370 + 5_529, 961 + 26_108)),
    "mean": {"AB": 18_260, "BI": 21_300, "APD": 6_152},
    "median": {"AB": 4_050, "BI": 1_206, "APD": 4_596},
    "standard deviation": {"AB": 60_539, "BI": 80_767, "APD": 5_717},
    "largest": {"AB": 2_312_000, "BI": 2_147_000, "APD": 102_300},
    "paid in two or more years": _shares((8_929, 1_374, 3_444), FIRST_PAYMENTS),
    "paid in three or more": _shares((4_142, 635, 87), FIRST_PAYMENTS),
    "paid in four or more": _shares((1_715, 280, 0), FIRST_PAYMENTS),
    "paid in five or more": _shares((628, 114, 0), FIRST_PAYMENTS),
}
FURTHER_PAYMENTS = {
    "AB": 2.166 * (1 - 0.682) / 0.682,
    "BI": 0.078 + (1 - 0.645 - 0.078) * 1.859,
    "APD": 0.113 + (1 - 0.810 - 0.113) * (1 - 0.755) / 0.755,
}
"""The means of Table 8's laws for the number of years with a payment after the first."""


def features(rows: pl.DataFrame) -> dict[str, dict[str, float]]:
    """The figures of `PUBLISHED` at the paper's date. As there, a claim paid in the latest year is not yet closed."""
    paid, status = pl.col("paid"), pl.col("status")
    claims = (
        rows.filter(pl.col("date") <= date(paper.AS_OF, 12, 31))
        .with_columns(
            reopens=(status == "open") & (status.shift(1) == "closed") & ~pl.col("claim_id").is_first_distinct()
        )
        .group_by("line", "claim_id", maintain_order=True)
        .agg(
            paid.sum(),
            years=pl.col("date").dt.year().filter(paid != 0).n_unique(),
            refund=(paid < 0).any(),
            reopened=pl.col("reopens").any(),
            closed=(status.last() == "closed") & ~((paid != 0) & (pl.col("date").dt.year() == paper.AS_OF)).any(),
        )
    )
    size, years = (column.filter(pl.col("closed") & (paid > 0)) for column in (paid, pl.col("years")))
    figures = {
        "share of claims": pl.len() / len(claims),
        "with a refund": pl.col("refund").mean(),
        "reopened": pl.col("reopened").mean(),
        "closed without payment": (paid.filter("closed") == 0).mean(),
        "mean": size.mean(),
        "median": size.median(),
        "standard deviation": size.std(),
        "largest": size.max(),
        "paid in two or more years": (years >= 2).mean(),
        "paid in three or more": (years >= 3).mean(),
        "paid in four or more": (years >= 4).mean(),
        "paid in five or more": (years >= 5).mean(),
    }
    by_line = claims.group_by("line").agg(**figures)
    return {name: dict(by_line.select("line", name).iter_rows()) for name in figures}


def further_payments(rows: pl.DataFrame) -> dict[str, float]:
    """By line: the mean number of years with a payment after the first, on the origins that have had ten years."""
    years = (
        rows.filter(pl.col("paid") != 0, pl.col("accident_date").dt.year() <= 2007)
        .group_by("line", "claim_id")
        .agg(years=pl.col("date").dt.year().n_unique())
    )
    return dict(years.group_by("line").agg(pl.col("years").mean() - 1).iter_rows())


def cells(rows: pl.DataFrame) -> pl.DataFrame:
    """The payments in the layout of `paper.triangles()`."""
    origin = pl.col("accident_date").dt.year()
    return rows.select("line", origin=origin, development=pl.col("date").dt.year() - origin + 1, value="paid")


def pattern(cells: pl.DataFrame, line: str) -> list[float]:
    """Each year's share of the first eight years' payments, over the origins that the paper follows for all eight."""
    complete = cells.filter(pl.col("line") == line, pl.col("origin") <= 2009)
    amounts = [float(complete.filter(development=year)["value"].sum()) for year in range(1, 9)]
    return [amount / sum(amounts) for amount in amounts]


def main() -> None:
    rows = portfolio()
    demo = features(rows)
    print("| |", " | ".join(f"{line} demo | {line} paper" for line in LINES), "|")
    print("|---|" + "---:|" * 6)
    for name, published in PUBLISHED.items():
        pairs = [figure for line in LINES for figure in (demo[name][line], published[line])]
        print(f"| {name.capitalize()} |", " | ".join(f"{x:.1%}" if x < 1 else f"{x:,.0f}" for x in pairs), "|")
    further = [source[line] for line in LINES for source in (further_payments(rows), FURTHER_PAYMENTS)]
    print("| Further years with a payment |", " | ".join(f"{mean:.2f}" for mean in further), "|")
    patterns = [pattern(source, line) for line in LINES for source in (cells(rows), paper.triangles())]
    for year, shares in enumerate(zip(*patterns, strict=True), 1):
        print(f"| Paid in year {year} |", " | ".join(f"{share:z.1%}" for share in shares), "|")


if __name__ == "__main__":
    main()
