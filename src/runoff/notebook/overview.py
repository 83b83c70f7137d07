"""What is said first of a run, on a terminal and in a notebook: the figure to book, then what stands behind it."""

from collections.abc import Iterator

import polars as pl

from runoff.notebook.display import Listing, Part, decimals_for
from runoff.results.results import RunTables
from runoff.simulation.total import ALL

OVERVIEW_TABLES = ("reserves", "liability", "backtest", "movement")
BOOKED = "selected"


def overview(run: RunTables) -> Iterator[Part]:
    label = " (synthetic data)" if run.config.synthetic else ""
    reserves = totals(run["reserves"])
    whole = reserves.filter(line=ALL, component=ALL)
    if len(whole):
        model = whole["model"][0]
        yield _headline(whole.row(0, named=True), f"at {run.as_of}{label}")
        if "backtest" in run:
            yield from _verdict(run["backtest"].filter(line=ALL, model=model))
        if "liability" in run:
            yield from _liability(run["liability"].filter(line=ALL, model=model))
    yield _reserves(reserves, f"Reserves at {run.as_of}{label}")
    if "backtest" in run:
        yield backtest_listing(run["backtest"], f"Backtest: predicted against paid{label}")
    if "movement" in run:
        yield _movement(run["movement"], label)


def totals(reserves: pl.DataFrame) -> pl.DataFrame:
    """One row for each line and model: its whole reserve, or the IBNR of a model that gives no more."""
    whole = pl.col("component") == ALL
    rows = reserves.filter(origin=ALL).filter(whole | ~whole.any().over("line", "model"))
    return _booked_first(rows).select("line", "model", "component", "mean", "std", "p05", "p95", "p995")


def backtest_listing(backtest: pl.DataFrame, title: str) -> Listing:
    error = pl.when(pl.col("actual") != 0).then(pl.col("predicted") / pl.col("actual") - 1)
    rows = _booked_first(_without_lone_total(backtest.filter(period_end=ALL))).select(
        "line",
        "model",
        pl.col("as_of").cast(pl.String),
        "predicted",
        "actual",
        error=_percent(error),
        p05="p05",
        p95="p95",
        percentile=(100 * pl.col("percentile")).round().cast(pl.Int64),
    )
    return Listing(title, ["Line", "Model", "As of", "Predicted", "Paid", "Error", "5%", "95%", "Percentile"], rows, 3)


def _headline(total: dict[str, float], when: str) -> str:
    mean, low, high = (_amount(total[name], total["mean"]) for name in ("mean", "p05", "p95"))
    spread = "" if total["p05"] is None else f" Its 90% range is {low} to {high}."
    return f"The reserve {when} is {mean}, by the model '{total['model']}'.{spread}"


def _verdict(scores: pl.DataFrame) -> Iterator[str]:
    """On the latest date. The table has the others."""
    latest = scores.filter(pl.col("as_of") == pl.col("as_of").max())
    periods = latest.filter(pl.col("period_end") != ALL)["period_end"]
    for score in latest.filter(period_end=ALL).iter_rows(named=True):
        predicted, paid = (_amount(score[name], score["predicted"]) for name in ("predicted", "actual"))
        error = f", an error of {score['predicted'] / score['actual'] - 1:+z.1%}" if score["actual"] else ""
        sentence = f"Backtest: it predicted payments of {predicted} to {periods.max()!s}, and {paid} was paid{error}."
        if score["p05"] is not None:
            is_inside = score["p05"] <= score["actual"] <= score["p95"]
            sentence += f" That is {'inside' if is_inside else 'outside'} its 90% range."
        yield sentence


def _liability(steps: pl.DataFrame) -> Iterator[Listing]:
    if len(steps) > 1:
        labels = pl.when("is_total").then("label").otherwise("  " + pl.col("label"))
        bold = steps["is_total"].arg_true().to_list()
        yield Listing("From the reserve to the liability", ["Step", "Amount"], steps.select(labels, "amount"), 1, bold)


def _reserves(reserves: pl.DataFrame, title: str) -> Listing:
    model = pl.when(pl.col("component") == ALL).then("model").otherwise(pl.col("model") + " (IBNR only)")
    rows = _without_lone_total(reserves).with_columns(model).drop("component")
    return Listing(title, ["Line", "Model", "Reserve", "Std", "5%", "95%", "99.5%"], rows, 2)


def _movement(movement: pl.DataFrame, label: str) -> Listing:
    movement = _without_lone_total(movement)
    lines = movement["line"].unique(maintain_order=True).to_list()
    # A line may be called anything, so its column is named by its place.
    placed = movement.with_columns(pl.col("line").replace_strict(lines, range(len(lines))))
    rows = placed.pivot("line", index="step", values="amount").with_columns(pl.col("step").str.replace_all("_", " "))
    rows = rows.filter(pl.col("step") != "simulation noise").sort(pl.col("step") == "closing", maintain_order=True)
    return Listing(f"Change in {movement['model'][0]} since {movement['since'][0]}{label}", ["Step", *lines], rows, 1)


def _without_lone_total(rows: pl.DataFrame) -> pl.DataFrame:
    """The total of a single line would only repeat it."""
    lines = rows.filter(pl.col("line") != ALL)
    return lines if lines["line"].n_unique() == 1 else rows


def _booked_first(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(pl.col("line").rle_id(), pl.col("model") != BOOKED, maintain_order=True)


def _amount(value: float | None, beside: float) -> str:
    return "" if value is None else f"{value:z,.{decimals_for(beside)}f}"


def _percent(share: pl.Expr) -> pl.Expr:
    return pl.when(share > 0).then(pl.lit("+")).otherwise(pl.lit("")) + (100 * share).round(1).cast(pl.String) + "%"
