"""What was fitted, as tables and sentences."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from runoff.config.conditional_copula import InflationRates
from runoff.grid import Grid, month_end
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.copulas import REGRESSION_NAMES, TERM_NAMES, GroupCopula
from runoff.models.conditional_copula.groups import Groups
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.inflation import Inflation
from runoff.models.conditional_copula.margins import MARGIN_NAMES, GroupMargins
from runoff.models.conditional_copula.states import States
from runoff.stats.rank_tables import score_cells

CHECKED_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
NOTABLE_OVERSIZE = 3
NOTABLE_ADEQUACY = 0.05


def inflation_table(inflation: Inflation, history: History, grid: Grid) -> pl.DataFrame:
    """Yearly rates from each step to the next, and the price index with the latest step at 1."""
    n, size = history.n_steps, len(inflation.years)
    rates = np.array([(np.nan, np.nan), *(inflation.yearly_rate(step - 1, step) for step in range(1, size))])
    return pl.DataFrame(
        {
            "period_end": [month_end(grid.as_of_month + (step + 1 - n) * history.step_months) for step in range(size)],
            "observed_index": np.exp(np.append(inflation.observed, np.full(size - n, np.nan))),
            "index_used": np.exp(inflation.index),
            "rate_used": np.expm1(np.diff(inflation.index, prepend=np.nan) * 12 / history.step_months),
            "estimated_rate": np.expm1(rates[:, 0]),
            "standard_error": rates[:, 1] * np.exp(rates[:, 0]),
        }
    ).fill_nan(None)


def inflation_note(inflation: Inflation, history: History, rates: InflationRates) -> str:
    latest = history.n_steps - 1
    past, future = (
        f"{np.expm1(rate):.1%} (standard error {error:.1%})"
        for rate, error in [inflation.yearly_rate(0, latest), inflation.yearly_rate(latest, latest + 1)]
    )
    given = [name.replace("_", " ") for name, value in rates if value is not None]
    overridden = f" The configuration sets {' and '.join(given)} instead." if given else ""
    return f"Yearly inflation of payments is estimated at {past} in the past and {future} next.{overridden}"


def adequacy_warnings(factor: float) -> tuple[str, ...]:
    if abs(factor - 1) < NOTABLE_ADEQUACY:
        return ()
    change, paying = ("stronger", "less") if factor < 1 else ("weaker", "more")
    return (
        f"Case reserves seem {change} than they were: open claims have lately paid {paying} than claims in the same "
        f"state used to. Their payments are forecast at {factor:.0%} of the past level.",
    )


def oversize_warnings(history: History, states: States) -> tuple[str, ...]:
    if not (n := int((notable := states.oversize > NOTABLE_OVERSIZE).sum())):
        return ()
    share = states.after[notable, 2].sum() / states.after[history.step == -1, 2].sum()
    return (
        f"Open claims with a case reserve over {NOTABLE_OVERSIZE} times any seen before at their age: {n}, with "
        f"{share:.0%} of all case reserves. Each is reserved in proportion to the largest seen. Review them.",
    )


def margins_table(
    groups: Groups, margins: Sequence[GroupMargins], copulas: Sequence[GroupCopula], unit: float
) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "group": groups.name(group),
            "margin": name,
            "observations": len(margin.sample),
            "mean": margin.sample.mean() * unit,
            "median": np.median(margin.sample) * unit,
            "largest": margin.sample.max() * unit,
            "tail_threshold": margin.tail.threshold * unit if margin.tail else np.nan,
            "tail_slope": margin.tail.slope if margin.tail else np.nan,
            "tail_slope_error": margin.tail.slope_error if margin.tail else np.nan,
            "residual_sd": copulas[group].residual_sd[index],
            "rescaled_by": copulas[group].scales[0, index, 0],
        }
        for group, fitted in enumerate(margins)
        for index, (name, margin) in enumerate(zip(MARGIN_NAMES, fitted.amounts, strict=True))
        if len(margin.sample)
    ).fill_nan(None)


def dependence_table(groups: Groups, copulas: Sequence[GroupCopula], states: States) -> pl.DataFrame:
    """Coefficients on normal scores, with their standard errors over the half samples."""
    terms = np.array([*TERM_NAMES, *states.trait_names])
    coefficients = np.stack([copula.coefficients for copula in copulas], axis=1)
    errors = coefficients[1:].std(axis=0)
    group, regression, term = np.nonzero(errors > 1e-9)
    return pl.DataFrame(
        {
            "group": np.array([groups.name(each) for each in range(groups.count)])[group],
            "outcome": np.array(REGRESSION_NAMES)[regression],
            "term": terms[term],
            "coefficient": coefficients[0, group, regression, term],
            "standard_error": errors[group, regression, term],
        }
    )


def by_age_table(
    history: History, states: States, margins: Sequence[GroupMargins], copulas: Sequence[GroupCopula]
) -> pl.DataFrame:
    """Past payments in today's money, by months since report, beside what the model expects one step ahead."""
    rows = np.concatenate([fitted.rows for fitted in margins])
    expected, age = np.concatenate([copula.expected_payment for copula in copulas]), history.age[rows]
    ages = np.flatnonzero(np.bincount(age))
    return pl.DataFrame(
        {
            "age_months": (ages + 1) * history.step_months,
            "observed": np.bincount(age, states.payment[rows])[ages] * states.unit,
            "fitted": np.bincount(age, expected)[ages] * states.unit,
        }
    )


def margin_check_table(margins: Sequence[GroupMargins], copulas: Sequence[GroupCopula], unit: float) -> pl.DataFrame:
    """Quantiles of the past payments, beside those of payments that the model draws for the same rows."""
    rng, observed, drawn = np.random.default_rng(0), [], []
    repeats = 1 + 50_000 // sum(len(fitted.rows) for fitted in margins)
    for fitted, copula in zip(margins, copulas, strict=True):
        for index, margin in enumerate(fitted.amounts[: kernel.CASE_MARGIN]):
            expected = np.repeat(copula.expected_scores[index], repeats)
            amounts = margin.table[score_cells(rng.normal(expected, copula.residual_sd[index]))]
            drawn.append(amounts * copula.scales[0, index, (amounts < 0) * 1])
            observed.append(margin.sample)
    observed_at, fitted_at = (np.quantile(np.concatenate(parts), CHECKED_LEVELS) * unit for parts in (observed, drawn))
    return pl.DataFrame({"level": CHECKED_LEVELS, "observed": observed_at, "fitted": fitted_at})


def corrections_table(groups: Groups, laws: kernel.Laws, n_steps: int) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "starting_group": groups.name(group),
            "months_ahead": (distance + 1) * laws.step_months,
            "payments": laws.corrections[group, distance, 0],
            "refunds": laws.corrections[group, distance, 1],
        }
        for group in range(groups.count)
        for distance in range(n_steps)
        if group != kernel.REOPENED_GROUP
    )
