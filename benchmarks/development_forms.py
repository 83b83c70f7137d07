"""The two forms of `development-copula` against what was later paid: on the synthetic demo, and on the public panel.

    python -m benchmarks.development_forms

Errors are of the total over the horizon. The panel's are averaged within a family of files, and then over the families.
"""

from pathlib import Path

import polars as pl

import runoff
from runoff.demo.portfolio import exposure, portfolio

FORMS = ("paper", "settlement")
PANEL = Path(__file__).parents[2] / "shared" / "data" / "panel.csv"


def errors(claims: Path | pl.DataFrame, year: int, horizon: int, volume: pl.DataFrame | None = None) -> pl.DataFrame:
    """One row for each line and method."""
    found = []
    for form in FORMS:
        results = runoff.backtest(
            claims,
            f"{year}-12-31",
            horizon=horizon,
            models="development-copula,chain-ladder",
            exposure=volume,
            simulations=500,
            development_copula={"form": form},
        )
        found.append(
            results["backtest"]
            .filter(pl.col("line") != "all", period_end="all")
            .select(
                "line",
                method=pl.col("model").replace("development-copula", form),
                error=pl.col("predicted") / pl.col("actual") - 1,
            )
        )
    return pl.concat(found).unique(["line", "method"], maintain_order=True)


def main() -> None:
    with pl.Config(tbl_rows=-1, float_precision=3, tbl_formatting="ASCII_MARKDOWN"):
        print(errors(portfolio(), 2011, 5, exposure()).pivot("method", index="line", values="error"))
        panel = pl.concat(
            errors(PANEL.parent / file, year, horizon).with_columns(family=pl.lit(family))
            for family, file, year, horizon in pl.read_csv(PANEL).iter_rows()
        )
        families = panel.group_by("family", "method", maintain_order=True).agg(pl.col("error").abs().mean())
        table = families.pivot("method", index="family", values="error")
        print(table, table.drop("family").mean(), sep="\n")


if __name__ == "__main__":
    main()
