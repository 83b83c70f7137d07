"""Scoring a valuation against its outcomes, on the same cells for every model."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.frames import spread, table, with_total
from runoff.booking.valuation import Valuation
from runoff.models.interface import LineData
from runoff.scoring.outcome import Outcome
from runoff.scoring.scores import crps, percentile
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


def score(valuation: Valuation, outcomes: Sequence[Outcome]) -> dict[str, pl.DataFrame]:
    """The backtest tables of one date."""
    by_line = {outcome.line: outcome for outcome in [*outcomes, _over_lines(outcomes)]}
    pairs = [(forecast, by_line[forecast.line]) for forecast in valuation.with_totals]
    parts = {
        "backtest": [
            _scored(forecast, forecast.paid[ALL], outcome.paid).with_columns(
                paid_beyond=pl.when(pl.col("period_end") == ALL).then(outcome.paid_beyond)
            )
            for forecast, outcome in pairs
            if ALL in forecast.paid
        ],
        "backtest_ibnr": [part for forecast, outcome in pairs for part in _ibnr(forecast, outcome)],
        "backtest_tail": [
            _scored(forecast, _tail(forecast.paid[ALL]), outcome.tail_paid)
            for forecast, outcome in pairs
            if ALL in forecast.paid and outcome.tail_paid is not None
        ],
        "backtest_claims": [part for data in valuation.lines for part in _claims(valuation, data, by_line[data.line])],
    }
    return {name: table(name, found) for name, found in parts.items()}


def _over_lines(outcomes: Sequence[Outcome]) -> Outcome:
    def summed(arrays: Sequence[Floats | None]) -> Floats | None:
        return None if any(array is None for array in arrays) else np.sum(np.array(arrays), axis=0)

    return Outcome(
        ALL,
        np.sum([outcome.paid for outcome in outcomes], axis=0),
        sum(outcome.paid_beyond for outcome in outcomes),
        summed([outcome.ibnr_paid for outcome in outcomes]),
        summed([outcome.ibnr_counts for outcome in outcomes]),
        tail_paid=summed([outcome.tail_paid for outcome in outcomes]),
    )


def _first_periods(values: Floats, n_periods: int) -> Floats:
    """The first `n_periods` along the last axis, then their sum. A model pays nothing after its own last period."""
    padded = np.zeros((*values.shape[:-1], n_periods))
    padded[..., : values.shape[-1]] = values[..., :n_periods]
    return with_total(padded)


def _scored(forecast: Forecast, draws: Draws, outcome: Floats) -> pl.DataFrame:
    n_periods, actual = len(outcome), with_total(outcome)
    inside = draws.mean if draws.tail is None else draws.mean - draws.tail
    columns: dict[str, object] = {
        "period_end": [*map(str, forecast.grid.period_ends(n_periods)), ALL],
        "predicted": _first_periods(inside.sum(axis=0), n_periods),
        "actual": actual,
    }
    if draws.inside_by_period is not None:
        simulated = _first_periods(draws.inside_by_period, n_periods)
        ranges = spread(simulated, ["p05", "p95"])
        columns |= {name: ranges[name] for name in ["p05", "p95"]}
        columns |= {measure.__name__: list(map(measure, simulated.T, actual)) for measure in [percentile, crps]}
    return pl.DataFrame(columns).with_columns(
        line=pl.lit(forecast.line), model=pl.lit(forecast.model), as_of=pl.lit(forecast.grid.as_of)
    )


def _tail(draws: Draws) -> Draws:
    """The cells past the oldest age seen, as the ones to score. A model that has none there has no range either."""
    if draws.tail is None or not draws.tail.any():
        return Draws(np.zeros_like(draws.mean))
    if draws.by_period is None or draws.inside_by_period is None:
        return Draws(draws.tail)
    beyond = draws.by_period.copy()
    beyond[:, : draws.inside_by_period.shape[1]] -= draws.inside_by_period
    return Draws(draws.tail, inside_by_period=beyond)


def _ibnr(forecast: Forecast, outcome: Outcome) -> Iterator[pl.DataFrame]:
    measures = {"count": (forecast.counts, outcome.ibnr_counts), "paid": (forecast.paid.get("ibnr"), outcome.ibnr_paid)}
    for measure, (draws, actual) in measures.items():
        if draws is not None and actual is not None:
            yield _scored(forecast, draws, actual).with_columns(measure=pl.lit(measure))


def _claims(valuation: Valuation, data: LineData, outcome: Outcome) -> Iterator[pl.DataFrame]:
    """Each open claim's reserve against what it later cost, for the models and for the claim handlers."""
    if data.book is None or outcome.claim_costs is None:
        return
    is_open = (data.book.claims["status"] != "closed").to_numpy()
    reserves = {each.model: each.claim_reserves for each in valuation.forecasts if each.line == data.line}
    if data.book.has_case_reserves:
        reserves["case-reserves"] = data.book.claims["case_reserve"].fill_null(0).cast(pl.Float64).to_numpy()
    for model, reserve in reserves.items():
        if reserve is not None and is_open.any():
            predicted, actual = reserve[is_open], outcome.claim_costs[is_open]
            row = {"line": data.line, "model": model, "as_of": valuation.as_of, "claims": len(actual)}
            yield pl.DataFrame([row]).with_columns(
                predicted=predicted.sum(),
                actual=actual.sum(),
                mean_absolute_error=np.abs(predicted - actual).mean(),
                root_mean_squared_error=np.sqrt(np.square(predicted - actual).mean()),
            )
