"""From the aggregation to the models: the latest diagonal must reconcile to the claims, exactly."""

import polars as pl

from runoff.schemas.rules import Rule, each_once, validate


def check_cells(cells: pl.DataFrame, claims: pl.DataFrame, n_origins: int) -> None:
    on_latest_diagonal = (pl.col("origin") + pl.col("age") == n_origins - 1) & ~pl.col("same_months_only")
    paid = claims["paid_to_date"].sum()
    control_totals = {
        "paid": paid,
        "incurred": claims.select(pl.col("paid_to_date").sum() + pl.col("case_reserve").sum()).item(),
        "expense": claims["expense_to_date"].sum(),
        "recovery": claims["recovery_to_date"].sum(),
        "reported_count": len(claims),
        "closed_count": (claims["status"] == "closed").sum(),
    }
    validate(
        "triangle cells",
        cells,
        {"origin": pl.Int64(), "age": pl.Int64()},
        [
            each_once(["same_months_only", "origin", "age"]),
            Rule("origins and ages count from zero", pl.min_horizontal("origin", "age") >= 0),
            Rule("every cell of the calendar is there", pl.len() == n_origins * (n_origins + 1)),
            Rule("no count is negative", pl.min_horizontal("closed_count", "open_count") >= 0),
            *(
                Rule(f"{measure} reconciles to the claims", pl.col(measure).filter(on_latest_diagonal).sum() == total)
                for measure, total in control_totals.items()
            ),
        ],
    )
