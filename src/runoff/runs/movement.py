"""From the last run's reserve to this one's, in steps that add up to the cent, and the other tables of that change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.booking.frames import table, table_of
from runoff.booking.risk import simulation_error
from runoff.booking.to_date import to_date
from runoff.booking.valuation import Valuation
from runoff.results.results import RunTables
from runoff.runs.experience import (
    actual_vs_expected,
    extended_history,
    has_same_origins,
    with_jumps,
    with_previous_ultimates,
)
from runoff.runs.interval import Interval, cents, intervals
from runoff.runs.roll_forward import roll_forward
from runoff.runs.stored import Previous
from runoff.simulation.total import ALL

CLAIMS_SHOWN = 20
JUDGED_STEPS = {"judged_weights": "weights_effect", "judged_claims": "claims_effect", "adjustments": "adjustment"}
"""Each with its column of judgement.csv."""
Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Step:
    cents: int
    standard_error: float | None = None


def with_movement(results: RunTables, valuation: Valuation, previous: Previous) -> RunTables:
    """Adds every table that compares this run with the previous one."""
    same_origins = has_same_origins(previous, results, results.config.grain)
    tables = dict(results.tables)
    if "ultimates" in tables:
        tables["ultimates"] = with_previous_ultimates(tables["ultimates"], previous, same_origins)
        tables["ultimate_history"] = extended_history(valuation, previous, same_origins)
    before, after = (set(_totals(each).filter(line=ALL)["model"]) for each in (previous.tables, results))
    in_both = [each.model for each in valuation.totals if each.model in before & after]
    if not in_both:
        warning = f"The change since {previous.as_of} is not explained: no model reserves every line in both runs."
        return replace(results, tables=tables, warnings=(*results.warnings, warning))

    lines = intervals(valuation, previous, "selected" if "selected" in in_both else in_both[0])
    claim_changes = _claim_changes(previous.tables, results) if "claims" in previous.tables.keys() & results else None
    tables["movement"] = _movement(lines, results)
    if claim_changes is not None:
        ranked = claim_changes.drop("origin").with_columns(rank=pl.int_range(1, pl.len() + 1).over("line"))
        tables["movement_claims"] = table("movement_claims", [ranked.filter(pl.col("rank") <= CLAIMS_SHOWN)])
    tables["actual_vs_expected"] = actual_vs_expected(lines, same_origins)
    # A folder of the first release keeps too little of the run before it, which matters only in its replay.
    if "triangles" in previous.tables:
        tables["roll_forward"] = roll_forward(lines, results, results.config)
    if len(attention := with_jumps(tables, lines, claim_changes)):
        tables["attention"] = attention
    return replace(results, tables=tables)


def breaches(movement: pl.DataFrame, threshold: float) -> list[str]:
    """A sentence for each line whose estimate of earlier accidents moved by more than this share of its reserve."""
    found = []
    for (line,), rows in movement.group_by("line", maintain_order=True):
        amounts = dict(rows.select("step", "amount").iter_rows())
        moved, opening = amounts["actual_vs_expected"] + amounts["change_in_fit"], abs(amounts["opening"])
        if line != ALL and opening and abs(moved) > threshold * opening:
            found.append(f"The estimate for {line} moved by {moved:+,.0f}, {moved / opening:+.1%} of its reserve.")
    return found


def _totals(tables: Tables) -> pl.DataFrame:
    return tables["reserves"].filter(origin=ALL, component=ALL)


def _movement(lines: Sequence[Interval], tables: Tables) -> pl.DataFrame:
    steps = {interval.line: _steps(interval, tables) for interval in lines}
    steps[ALL] = {name: _summed([line[name] for line in steps.values()]) for name in steps[lines[0].line]}
    unused = [
        name for name in ("judged_weights", "judged_claims") if not any(each[name].cents for each in steps.values())
    ]
    return table_of(
        "movement",
        (
            {"line": line, "step": name, "amount": step.cents / 100, "order": order}
            | {"standard_error": step.standard_error and round(step.standard_error, 2)}
            | {"model": lines[0].model, "since": lines[0].previous.as_of}
            for line, found in steps.items()
            for order, (name, step) in enumerate((each for each in found.items() if each[0] not in unused), start=1)
        ),
    )


def _steps(interval: Interval, tables: Tables) -> dict[str, Step]:
    was, now = (_judgement(each, interval) for each in (interval.previous.tables, tables))
    closing, new_accidents = Step(0, 0.0), 0.0
    if interval.data is not None and (forecast := interval.forecast) is not None:
        reserves = forecast.paid[ALL].mean.sum(axis=1)
        closing = Step(cents(reserves.sum()), float(simulation_error(forecast)[-1]))
        judged = np.array([sum(now.get(origin, {}).values()) for origin in interval.origins])
        new_accidents = math.fsum((to_date(interval.data, "paid") + reserves - judged) * interval.new_share)

    opening = _opening(interval, is_simulated=bool(closing.standard_error))
    paid_on_earlier = cents(math.fsum(interval.paid_on_earlier))
    steps = {
        "opening": opening,
        "payments": Step(-paid_on_earlier - cents(math.fsum(interval.paid_on_new))),
        "actual_vs_expected": Step(paid_on_earlier - cents(interval.expected_paid)),
        "new_accidents": Step(cents(new_accidents)),
    }
    for name, column in JUDGED_STEPS.items():
        steps[name] = Step(cents(now.get(ALL, {}).get(column, 0.0) - was.get(ALL, {}).get(column, 0.0)))
    error = math.hypot(opening.standard_error or 0, closing.standard_error or 0)
    steps["change_in_fit"] = Step(closing.cents - sum(step.cents for step in steps.values()), error)
    # Noise cannot be told from a real change, so none is claimed. Programs look for the row.
    return steps | {"simulation_noise": Step(0, error), "closing": closing}


def _opening(interval: Interval, is_simulated: bool) -> Step:
    previous = interval.previous
    found = _totals(previous.tables).filter(line=interval.line, model=interval.model).to_dicts()
    if not found:
        return Step(0, 0.0)
    # A run that did not record its error is taken to have simulated its mean if this one does.
    assumed = is_simulated * (found[0]["std"] or 0.0) / math.sqrt(previous.simulations)
    return Step(cents(found[0]["mean"]), found[0].get("simulation_error", assumed))


def _judgement(tables: Tables, interval: Interval) -> dict[str, dict[str, float]]:
    """The effect of each kind of judgement, by origin and in all."""
    if interval.model != "selected" or "judgement" not in tables:
        return {}
    effects = {}
    for row in tables["judgement"].filter(line=interval.line).iter_rows(named=True):
        # The first release had no own figures, and recorded only the whole change and the adjustment.
        row.setdefault("weights_effect", None if row["change"] is None else row["change"] - row["adjustment"])
        effects[row["origin"]] = {column: row.get(column) or 0.0 for column in JUDGED_STEPS.values()}
    return effects


def _summed(steps: Sequence[Step]) -> Step:
    errors = [step.standard_error for step in steps if step.standard_error is not None]
    return Step(sum(step.cents for step in steps), math.hypot(*errors) if errors else None)


def _claim_changes(earlier: Tables, tables: Tables) -> pl.DataFrame:
    """Each claim whose cost, paid and reserved, has moved, the largest first. Case reserves serve at need."""
    changes = []
    for (line,), after in tables["claims"].group_by("line", maintain_order=True):
        before = earlier["claims"].filter(line=line)
        basis = "case_reserve" if before["reserve"].has_nulls() or after["reserve"].has_nulls() else "reserve"
        both = before.select(
            "claim_id", "origin", paid_before="paid_to_date", opening=basis, status_before="status"
        ).join(
            after.select("claim_id", "paid_to_date", "status", closing=basis, origin_now="origin"),
            on="claim_id",
            how="full",
            coalesce=True,
        )
        changes.append(
            both.with_columns(pl.col(pl.Float64).fill_null(0), origin=pl.coalesce("origin_now", "origin"))
            .with_columns(paid=(pl.col("paid_to_date") - pl.col("paid_before")).round(6))
            .with_columns(change=(pl.col("paid") + pl.col("closing") - pl.col("opening")).round(6))
            .filter(pl.col("change") != 0)
            .sort(-pl.col("change").abs(), "claim_id")
            .drop("paid_before", "paid_to_date", "origin_now")
            .with_columns(line=pl.lit(line), basis=pl.lit(basis))
        )
    return pl.concat(changes)
