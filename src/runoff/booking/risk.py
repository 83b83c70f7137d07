"""Value at risk, the IFRS 17 risk adjustment, and the shape of each simulated total."""

from collections.abc import Iterator

import numpy as np

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.rows import Row, row
from runoff.config.booking import RiskSettings
from runoff.simulation.forecast import Draws, Forecast

Z95 = 1.96
BINS = 40
BINNED_LEVELS = (0.001, 0.997)


def value_at_risk(totals: Floats, level: float) -> tuple[float, float | None]:
    """The quantile and its standard error, which is read off the order statistics that bracket it with 95% confidence.

    The error is None where there are too few scenarios to bracket it.
    """
    reach = Z95 * np.sqrt(level * (1 - level) / len(totals))
    low, value, high = np.quantile(totals, np.clip([level - reach, level, level + reach], 0, 1))
    return float(value), float(high - low) / (2 * Z95) if reach < min(level, 1 - level) else None


def tail_value_at_risk(totals: Floats, level: float, threshold: float) -> tuple[float, float]:
    """The mean of the worst `1 - level` of outcomes, and its standard error. `threshold` is the value at risk."""
    excess = np.maximum(totals - threshold, 0) / (1 - level)
    return threshold + float(excess.mean()), float(excess.std(ddof=1) / np.sqrt(len(totals)))


def risk_measures(forecast: Forecast, draws: Draws, discounting: Discounting, settings: RiskSettings) -> Iterator[Row]:
    if draws.totals is None or draws.by_period is None:
        return
    bases = {"undiscounted": draws.totals}
    if discounting.settings.applies:
        bases["discounted"] = discounting.present_value(draws.by_period)
    for basis, totals in bases.items():
        ordered = np.sort(totals)
        for level in set(settings.levels):
            value, error = value_at_risk(ordered, level)
            tail, tail_error = tail_value_at_risk(ordered, level, value)
            yield row(
                forecast,
                basis=basis,
                level=level,
                var=value,
                var_error=error,
                tvar=tail,
                tvar_error=None if error is None else tail_error,
            )


def capital_years(payments: Floats, discounting: Discounting) -> float:
    """The discounted years for which one unit of capital is held.

    It runs off with the present value of the payments still to come, and each period's charge falls at its end.
    """
    at_ends = discounting.factors_at(discounting.period_ends)
    at_starts = np.concatenate([[1.0], at_ends])[:-1]
    # An expected recovery ties up capital as a payment does.
    to_come = np.cumsum((np.abs(payments) * discounting.factors)[::-1])[::-1] / at_starts
    if not to_come.any():
        return float(at_ends[:1].sum()) * discounting.period_years
    return float((to_come / to_come[0] * at_ends).sum()) * discounting.period_years


def risk_adjustment(
    forecast: Forecast, draws: Draws, discounting: Discounting, settings: RiskSettings
) -> Iterator[Row]:
    if draws.by_period is None:
        return
    payments, values = draws.mean.sum(axis=0), discounting.present_value(draws.by_period)
    best_estimate = float(discounting.present_value(payments))
    methods = {
        "confidence_level": (settings.confidence_level, 1.0),
        "cost_of_capital": (settings.capital_level, settings.cost_of_capital * capital_years(payments, discounting)),
    }
    for method, (level, multiple) in methods.items():
        quantile, error = value_at_risk(values, level)
        # The mean of a very skewed total can lie above the quantile, and bearing risk never earns a rebate.
        margin = multiple * max(quantile - best_estimate, 0.0)
        is_set = method == "confidence_level" and margin > 0
        yield row(
            forecast,
            method=method,
            best_estimate=best_estimate,
            risk_adjustment=margin,
            liability=best_estimate + margin,
            confidence_level=level if is_set else float((values <= best_estimate + margin).mean()),
            simulation_error=None if error is None else multiple * error,
        )


def distribution(forecast: Forecast, draws: Draws) -> Iterator[Row]:
    """Equal bins over nearly all of the totals, and one at each end for the rest, lest one outlier squash them."""
    if (totals := draws.totals) is None:
        return
    low, high = np.quantile(totals, BINNED_LEVELS)
    inner = np.linspace(low, high, BINS + 1) if high - low > 1e-9 * abs(high) else np.empty(0)
    edges = np.concatenate([[totals.min()], inner, [totals.max()]])
    counts = np.bincount(np.searchsorted(inner, totals, side="right"), minlength=len(edges) - 1)
    for index, count in enumerate(counts):
        yield row(forecast, bin=index + 1, lower=edges[index], upper=edges[index + 1], share=count / len(totals))
