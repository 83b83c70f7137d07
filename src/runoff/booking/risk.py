"""Value at risk, the IFRS 17 risk adjustment, and the shape of each simulated total."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows, quantile, with_total
from runoff.booking.rows import rows
from runoff.config.booking import RiskSettings
from runoff.simulation.forecast import Draws, Forecast

Z95 = 1.96
BINS = 40
BINNED_LEVELS = (0.001, 0.997)
"""The quantiles between which a histogram's bins are equal."""


@dataclass(frozen=True)
class RiskAdjustment:
    best_estimate: float
    amount: float
    confidence_level: float
    """The share of scenarios that the two cover together."""
    simulation_error: float | None


def simulation_error(forecast: Forecast) -> Floats:
    """Of the mean: each origin, then the total. A model that reports an exact mean, and not its draws', has none."""
    if "simulation_error" in forecast.errors:
        return forecast.errors["simulation_error"]
    draws = forecast.headline
    if draws is None or draws.by_origin is None:
        return np.zeros(forecast.grid.n_origins + 1)
    n_scenarios = len(draws.by_origin)
    if not math.isclose(draws.by_origin.sum(dtype=np.float64) / n_scenarios, draws.mean.sum(), rel_tol=1e-7):
        return np.zeros(forecast.grid.n_origins + 1)
    return np.asarray(with_total(draws.by_origin).std(axis=0, ddof=1) / math.sqrt(n_scenarios))


def value_at_risk(ordered: Floats, level: float) -> tuple[float, float | None]:
    """The quantile and its standard error, which is read off the order statistics that bracket it with 95% confidence.

    `ordered` holds the totals, sorted. The error is None where there are too few of them to bracket it.
    """
    # The share of scenarios below the true quantile is binomial.
    reach = Z95 * np.sqrt(level * (1 - level) / len(ordered))
    low, value, high = (quantile(ordered, each) for each in (max(level - reach, 0), level, min(level + reach, 1)))
    is_bracketed = reach < min(level, 1 - level)
    return float(value), float(high - low) / (2 * Z95) if is_bracketed else None


def tail_value_at_risk(totals: Floats, level: float, threshold: float) -> tuple[float, float]:
    """The mean of the worst `1 - level` of outcomes, and its standard error. `threshold` is the value at risk.

    TVaR = VaR + E[max(X - VaR, 0)] / (1 - level).
    """
    excess = np.maximum(totals - threshold, 0) / (1 - level)
    return threshold + float(excess.mean()), float(excess.std(ddof=1) / np.sqrt(len(totals)))


def risk_measures(forecast: Forecast, draws: Draws, discounting: Discounting, settings: RiskSettings) -> Iterator[Rows]:
    if (undiscounted := draws.totals) is None or draws.by_period is None:
        return
    bases = {"undiscounted": undiscounted}
    if discounting.settings.applies:
        bases["discounted"] = discounting.present_value(draws.by_period)
    for basis, totals in bases.items():
        ordered = np.sort(totals)
        for level in set(settings.levels):
            value, error = value_at_risk(ordered, level)
            tail, tail_error = tail_value_at_risk(ordered, level, value)
            yield rows(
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
    factor_at_end = discounting.factors_at(discounting.period_ends)
    factor_at_start = np.concatenate([[1.0], factor_at_end])[:-1]
    # An expected recovery ties up capital as a payment does.
    present_values = np.abs(payments) * discounting.factors
    reserve_at_start = np.cumsum(present_values[::-1])[::-1] / factor_at_start
    if not reserve_at_start.any():
        return float(factor_at_end[:1].sum()) * discounting.period_years
    capital = reserve_at_start / reserve_at_start[0]
    return float((capital * factor_at_end).sum()) * discounting.period_years


def capital_share(forecast: Forecast, settings: RiskSettings) -> float:
    """The capital that is charged for, as a share of that for the whole run-off."""
    if settings.capital == "run-off" or "one_year" not in forecast.extras or (draws := forecast.headline) is None:
        return 1.0
    one_year, run_off = forecast.extras["one_year"].totals, draws.totals
    assert one_year is not None and run_off is not None
    needed, whole = (np.quantile(totals, settings.capital_level) - draws.mean.sum() for totals in (one_year, run_off))
    return float(max(needed, 0) / whole) if whole > 0 else 1.0


def risk_adjustments(
    draws: Draws, discounting: Discounting, settings: RiskSettings, share_of_capital: float
) -> dict[str, RiskAdjustment]:
    """By method. Each is a multiple of a value at risk's excess over the best estimate. Empty without a range."""
    if draws.by_period is None:
        return {}
    payments, values = draws.mean.sum(axis=0), np.sort(discounting.present_value(draws.by_period))
    best_estimate = float(discounting.present_value(payments))
    charge = settings.cost_of_capital * share_of_capital * capital_years(payments, discounting)
    methods = {
        "confidence_level": (settings.confidence_level, 1.0),
        "cost_of_capital": (settings.capital_level, charge),
    }
    found = {}
    for method, (level, multiple) in methods.items():
        at_risk, error = value_at_risk(values, level)
        # The mean of a very skewed total can lie above the quantile, and bearing risk never earns a rebate.
        amount = multiple * max(at_risk - best_estimate, 0.0)
        is_set = method == "confidence_level" and amount > 0
        found[method] = RiskAdjustment(
            best_estimate=best_estimate,
            amount=amount,
            confidence_level=level if is_set else float((values <= best_estimate + amount).mean()),
            simulation_error=None if error is None else multiple * error,
        )
    return found


def risk_adjustment_rows(
    forecast: Forecast, gross: dict[str, RiskAdjustment], net: dict[str, RiskAdjustment]
) -> Iterator[Rows]:
    for method, margin in gross.items():
        figures = {"confidence_level": margin.confidence_level, "simulation_error": margin.simulation_error}
        for prefix, each in {"": margin, "net_": net.get(method)}.items():
            if each is not None:
                figures[f"{prefix}best_estimate"] = each.best_estimate
                figures[f"{prefix}risk_adjustment"] = each.amount
                figures[f"{prefix}liability"] = each.best_estimate + each.amount
        yield rows(forecast, method=method, **figures)


def distribution(forecast: Forecast, draws: Draws) -> Iterator[Rows]:
    """Equal bins over nearly all of the totals, and one at each end for the rest, lest one outlier squash them."""
    if (totals := draws.totals) is None:
        return
    ordered = np.sort(totals)
    low, high = (quantile(ordered, level) for level in BINNED_LEVELS)
    inner = np.linspace(low, high, BINS + 1) if high - low > 1e-9 * abs(high) else np.empty(0)
    edges = np.concatenate([ordered[:1], inner, ordered[-1:]])
    shares = np.diff(np.searchsorted(ordered, inner), prepend=0, append=len(ordered)) / len(ordered)
    yield rows(forecast, bin=np.arange(1, len(edges)), lower=edges[:-1], upper=edges[1:], share=shares)
