"""The booking tables of one valuation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from runoff.booking.dependence import correlation_rows, diversification, independent_ranks
from runoff.booking.discounting import Discounting, discount_factors, discounted
from runoff.booking.expenses import expenses, with_expenses
from runoff.booking.frames import table
from runoff.booking.reinsurance import reinsurance, with_cessions
from runoff.booking.risk import distribution, risk_adjustment, risk_measures
from runoff.booking.rows import Row
from runoff.booking.sensitivities import sensitivities
from runoff.booking.settings import check_names
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.schemas.results import TABLES
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL, total

Part = tuple[str, Iterable[Row]]


def booking_tables(valuation: Valuation, config: Config) -> dict[str, pl.DataFrame]:
    """Every booking table that has rows, by the name of its file."""
    check_names({data.line: data.grid for data in valuation.lines}, config)
    rows: dict[str, list[Row]] = defaultdict(list)
    for name, found in _parts(valuation, config):
        rows[name] += found
    return {
        name: table(name, [pl.DataFrame(found, schema=TABLES[name].columns)]) for name, found in rows.items() if found
    }


def _parts(valuation: Valuation, config: Config) -> Iterator[Part]:
    data = {each.line: each for each in valuation.lines}
    has_expenses = any("expense" in each.triangles for each in valuation.lines)
    totals = {each.model: each for each in valuation.totals}
    independent = independent_ranks(len(data), config) if any(valuation.orders.values()) else None
    paying = [forecast for forecast in valuation.forecasts if forecast.headline]
    for model in dict.fromkeys(forecast.model for forecast in paying):
        lines = [forecast for forecast in paying if forecast.model == model]
        if config.treaty:
            lines = [with_cessions(forecast, config.treaty) for forecast in lines]
        if has_expenses:
            lines = [with_expenses(forecast, data[forecast.line]) for forecast in lines]
        for forecast in lines:
            yield from _figures(forecast, [forecast], config)
        if model in totals:
            joined = total(lines, valuation.orders[model]) if config.treaty or has_expenses else totals[model]
            yield from _figures(joined, lines, config)
            if len(lines) > 1:
                yield "diversification", diversification(lines, joined, independent)
    yield "correlations", correlation_rows(valuation.correlations)
    yield "judgement", _judgement(valuation)
    if config.discount.applies and paying:
        grid = valuation.lines[0].grid
        longest = max(draws.mean.shape[1] for forecast in paying for draws in forecast.paid.values())
        yield "discount_factors", discount_factors(grid, Discounting(config.discount, grid.period_months / 12, longest))


def _figures(forecast: Forecast, lines: Sequence[Forecast], config: Config) -> Iterator[Part]:
    if (draws := forecast.headline) is None:
        return
    discounting = Discounting.of(config.discount, forecast.grid, draws)
    yield "distribution", distribution(forecast, draws)
    yield "risk_measures", risk_measures(forecast, draws, discounting, config.risk)
    yield "reinsurance", reinsurance(forecast, draws, discounting)
    yield "expenses", expenses(forecast, draws, discounting)
    if config.discount.applies:
        yield "discounted", discounted(forecast, draws, discounting)
    # A margin on IBNR alone is nothing that anyone books.
    if ALL in forecast.paid:
        yield "risk_adjustment", risk_adjustment(forecast, draws, discounting, config.risk)
        yield "sensitivities", sensitivities(forecast, draws, discounting, config.sensitivity, lines)


def _judgement(valuation: Valuation) -> Iterator[Row]:
    judged = [each for each in valuation.forecasts if "judgement" in each.tables]
    for forecast in judged:
        yield from forecast.tables["judgement"].with_columns(line=pl.lit(forecast.line)).iter_rows(named=True)
    whole = next((each.paid[ALL] for each in valuation.totals if each.model == "selected"), None)
    if judged and whole:
        lines = pl.concat(each.tables["judgement"].filter(origin=ALL) for each in judged)
        after, changes = float(whole.mean.sum()), lines["change"]
        change = None if changes.has_nulls() else float(changes.sum())
        before = None if change is None else after - change
        figures = {"before": before, "after": after, "change": change, "adjustment": lines["adjustment"].sum()}
        yield {"line": ALL, "origin": ALL, **figures}
