"""What was fitted, as tables."""

import numpy as np
import polars as pl

from runoff.grid import month_end
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.like_claims import LikeClaims
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.models.conditional_copula.states import traits

CHECKED_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
CHECKED_ROWS = 50_000
NO_FITTED_TAIL = ("tail_threshold", "tail_slope", "tail_slope_error", "residual_sd", "rescaled_by")
"""Columns of `margins` that are released, and empty for empirical margins."""


def fitted_tables(projection: ClaimProjection, like: LikeClaims, outcomes: kernel.Outcomes) -> dict[str, pl.DataFrame]:
    tables = {
        "inflation": _inflation(projection),
        "dependence": _dependence(projection),
        "by_age": _by_age(projection),
        "rates": _rates(projection),
        "corrections": _corrections(projection),
        "margins": _margins(projection),
        "margin_check": _margin_check(projection, like, outcomes),
    }
    return {name: table.fill_nan(None) for name, table in tables.items()}


def _group(history: ClaimSteps, age: int) -> str:
    return f"open {age * history.step_months}-{(age + 1) * history.step_months} months"


def _inflation(projection: ClaimProjection) -> pl.DataFrame:
    """Yearly rates from each step to the next, and the price index with the latest step at 1."""
    inflation, history = projection.inflation, projection.history
    n, size = history.n_steps, history.n_steps + len(projection.timetable.prices)
    rates, errors = np.array([(np.nan, np.nan), *(inflation.yearly_rate(step - 1, step) for step in range(1, size))]).T
    months = projection.data.grid.as_of_month + (np.arange(size) + 1 - n) * history.step_months
    return pl.DataFrame(
        {
            "period_end": [month_end(int(month)) for month in months],
            "observed_index": np.exp(np.append(inflation.observed, np.full(size - n, np.nan))),
            "index_used": np.exp(inflation.index[:size]),
            "rate_used": np.expm1(np.diff(inflation.index[:size], prepend=np.nan) / history.step_years),
            "estimated_rate": np.expm1(rates),
            "standard_error": errors * np.exp(rates),
        }
    )


def _dependence(projection: ClaimProjection) -> pl.DataFrame:
    """The weights of the terms of a claim's size, then the traits' effects on its logarithm."""
    formula, history = projection.development.formula, projection.history
    names = list(traits(history, projection.states, history.moves[:0]))
    return pl.DataFrame(
        {
            "group": ["just reported"] * len(formula.priors) + ["old"] * len(formula.priors) + ["all"] * len(names),
            "outcome": "size",
            "term": [*formula.priors, *formula.priors, *names],
            "coefficient": np.append(formula.weights, formula.effects),
            "standard_error": formula.errors,
        }
    )


def _by_age(projection: ClaimProjection) -> pl.DataFrame:
    """Past payments of open claims at the latest prices, beside what the model expects one step ahead."""
    history, development = projection.history, projection.development
    moves, age = history.moves, history.age[history.moves]
    expected = development.values[moves - 1] * development.rates.pay_shares[age - 1]
    ages = np.flatnonzero(np.bincount(age))
    return pl.DataFrame(
        {
            "age_months": (ages + 1) * history.step_months,
            "observed": np.bincount(age, projection.states.payment[moves])[ages],
            "fitted": np.bincount(age, expected)[ages],
        }
    )


def _rates(projection: ClaimProjection) -> pl.DataFrame:
    """By age, on into the tail. Credibility is the share of the prior's variance that the book has removed."""
    history, rates = projection.history, projection.development.rates
    paid, carried = rates.paid_and_carried
    return pl.DataFrame(
        {
            "age_months": (np.arange(len(paid)) + 1) * history.step_months,
            "claims": np.bincount(history.age[history.moves - 1], minlength=len(paid)),
            "paid": paid,
            "carried": carried,
            "multiple": rates.multiples,
            "credibility": rates.credibility,
        }
    ).head(history.n_steps + len(projection.timetable.prices))


def _corrections(projection: ClaimProjection) -> pl.DataFrame:
    """Today's cohort factors times adequacy. Each holds for every later step, and for refunds alike."""
    history, development = projection.history, projection.development
    factors = development.cohort_factors[:, -1] * development.adequacy[-1]
    return pl.DataFrame(
        {
            "starting_group": [_group(history, age) for age in range(len(factors))],
            "months_ahead": history.step_months,
            "payments": factors,
            "refunds": factors,
        }
    )


def _margins(projection: ClaimProjection) -> pl.DataFrame:
    history = projection.history
    age, payment = history.age[history.moves - 1], projection.states.payment[history.moves]
    rows = pl.DataFrame({"age": age, "stays": history.is_open[history.moves], "amount": payment})
    amount, groups = pl.col("amount"), {each: _group(history, each) for each in range(history.n_steps)}
    return (
        rows.filter(amount != 0)
        .group_by("age", "stays")
        # The sum of floats would depend on the threads.
        .agg(
            observations=pl.len(),
            mean=amount.cast(pl.Decimal(38, 6)).sum(),
            median=amount.median(),
            largest=amount.max(),
        )
        .sort("age", "stays")
        .select(
            pl.col("age").replace_strict(groups).alias("group"),
            pl.when("stays").then(pl.lit("payment while open")).otherwise(pl.lit("closing payment")).alias("margin"),
            pl.col("observations").cast(pl.Int64),
            pl.col("mean").cast(pl.Float64) / pl.col("observations"),
            "median",
            "largest",
            *(pl.lit(None, pl.Float64).alias(name) for name in NO_FITTED_TAIL),
        )
    )


def _margin_check(projection: ClaimProjection, like: LikeClaims, outcomes: kernel.Outcomes) -> pl.DataFrame:
    """Quantiles of the past payments, beside those of payments drawn from like claims for the same rows."""
    history, rng = projection.history, np.random.default_rng(0)
    rows = rng.choice(history.moves, CHECKED_ROWS) - 1
    age, values = history.age[rows], projection.development.values[rows]
    band, cell = like.band(values), rng.integers(kernel.OUTCOME_CELLS, size=len(rows))
    paid, left = outcomes.paid[age, band, cell], outcomes.left[age, band, cell]
    drawn = values * (paid + left * outcomes.brought_forward[age, band] - paid * outcomes.put_off[age, band])
    observed, fitted = (
        np.quantile(amounts[amounts != 0], CHECKED_LEVELS) if amounts.any() else np.full(len(CHECKED_LEVELS), np.nan)
        for amounts in (projection.states.payment[history.moves], drawn)
    )
    return pl.DataFrame({"level": CHECKED_LEVELS, "observed": observed, "fitted": fitted})
