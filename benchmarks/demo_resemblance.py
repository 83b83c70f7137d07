"""The synthetic demo portfolio beside the figures of Turcotte, Cossette and Pigeon (2020), Tables 2–6."""

from datetime import date

import polars as pl

from runoff.demo import paper
from runoff.demo.portfolio import portfolio

LINES = ("AB", "BI", "APD")
CLAIMS = (25_045, 13_566, 36_313)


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
}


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
            refund=(paid < 0).any(),
            reopened=pl.col("reopens").any(),
            closed=(status.last() == "closed") & ~((paid != 0) & (pl.col("date").dt.year() == paper.AS_OF)).any(),
        )
    )
    size = paid.filter(pl.col("closed") & (paid > 0))
    figures = {
        "share of claims": pl.len() / len(claims),
        "with a refund": pl.col("refund").mean(),
        "reopened": pl.col("reopened").mean(),
        "closed without payment": (paid.filter("closed") == 0).mean(),
        "mean": size.mean(),
        "median": size.median(),
        "standard deviation": size.std(),
        "largest": size.max(),
    }
    by_line = claims.group_by("line").agg(**figures)
    return {name: dict(by_line.select("line", name).iter_rows()) for name in figures}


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
    patterns = [pattern(source, line) for line in LINES for source in (cells(rows), paper.triangles())]
    for year, shares in enumerate(zip(*patterns, strict=True), 1):
        print(f"| Paid in year {year} |", " | ".join(f"{share:z.1%}" for share in shares), "|")


if __name__ == "__main__":
    main()
