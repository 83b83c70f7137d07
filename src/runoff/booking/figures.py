"""The booking tables of one valuation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from runoff.booking.dependence import correlation_rows, diversification
from runoff.booking.discounting import Discounting, discount_factors, discounted
from runoff.booking.expenses import expenses, with_expenses
from runoff.booking.frames import Rows, table_of
from runoff.booking.judgement import SELECTED, Judged
from runoff.booking.liability import liability
from runoff.booking.one_year import one_year
from runoff.booking.recoveries import recoveries, with_recoveries
from runoff.booking.reinsurance import net_of_reinsurance, reinsurance, with_cessions
from runoff.booking.risk import capital_share, distribution, risk_adjustment_rows, risk_adjustments, risk_measures
from runoff.booking.sensitivities import sensitivities
from runoff.booking.settings import check_claims, check_names
from runoff.booking.unallocated import Loading, loadings, unallocated, with_unallocated
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL, total

Part = tuple[str, Iterable[Rows]]


def booking_tables(valuation: Valuation, config: Config) -> dict[str, pl.DataFrame]:
    """Every booking table that has rows, by the name of its file."""
    check_names({data.line: data.grid for data in valuation.lines}, config)
    check_claims({data.line: data.book.claims["claim_id"] if data.book else None for data in valuation.lines}, config)
    rows: dict[str, list[Rows]] = defaultdict(list)
    for name, found in _parts(valuation, config):
        rows[name] += found
    return {name: table_of(name, found) for name, found in rows.items() if found}


def _parts(valuation: Valuation, config: Config) -> Iterator[Part]:
    totals = {each.model: each for each in valuation.totals}
    loading = loadings(valuation.lines, config.unallocated)
    paying = [forecast for forecast in valuation.forecasts if forecast.headline]
    for model in dict.fromkeys(forecast.model for forecast in paying):
        lines = _with_extras([forecast for forecast in paying if forecast.model == model], valuation, loading, config)
        for forecast in lines:
            yield from _figures(forecast, [forecast], loading, config)
        if model in totals:
            extras_alone = [replace(forecast, paid={}, counts=None, errors={}) for forecast in lines]
            joined = replace(totals[model], extras=total(extras_alone, valuation.orders[model]).extras)
            yield from _figures(joined, lines, loading, config)
            if len(lines) > 1:
                yield "diversification", diversification(lines, joined, valuation.independent_ranks)
    yield "correlations", correlation_rows(valuation.correlations)
    yield from _judgement(valuation)
    if config.discount.applies and paying:
        grid = valuation.lines[0].grid
        longest = max(draws.mean.shape[1] for forecast in paying for draws in forecast.paid.values())
        yield "discount_factors", discount_factors(grid, Discounting(config.discount, grid.period_months / 12, longest))


def _with_extras(
    forecasts: Sequence[Forecast], valuation: Valuation, loading: Mapping[str, Loading], config: Config
) -> list[Forecast]:
    """Adds expenses, recoveries and cessions. If one line has them all lines get them, so that there is a total."""
    data = {each.line: each for each in valuation.lines}
    measures = {measure for each in valuation.lines for measure in each.triangles}
    completed = []
    for forecast in forecasts:
        if "expense" in measures:
            forecast = with_expenses(forecast, data[forecast.line])
        if "recovery" in measures:
            forecast = with_recoveries(forecast, data[forecast.line])
        if config.unallocated:
            forecast = with_unallocated(forecast, data[forecast.line], loading[forecast.line])
        completed.append(with_cessions(forecast, config))
    return completed


def _figures(
    forecast: Forecast, lines: Sequence[Forecast], loading: Mapping[str, Loading], config: Config
) -> Iterator[Part]:
    """`lines` are the forecasts that `forecast` is the total of, or itself alone."""
    if (draws := forecast.headline) is None:
        return
    discounting = Discounting.of(config.discount, forecast.grid, draws)
    yield "distribution", distribution(forecast, draws)
    yield "risk_measures", risk_measures(forecast, draws, discounting, config.risk)
    yield "reinsurance", reinsurance(forecast, draws, discounting)
    yield "expenses", expenses(forecast, draws, discounting)
    if config.discount.applies:
        yield "discounted", discounted(forecast, draws, discounting)
    if ALL not in forecast.paid:
        return  # Nobody books IBNR alone.

    share, net_draws = capital_share(forecast, config.risk), net_of_reinsurance(forecast, draws)
    gross = risk_adjustments(draws, discounting, config.risk, share)
    net = {} if net_draws is None else risk_adjustments(net_draws, discounting, config.risk, share)
    used = {loading[line.line] for line in lines}
    yield "risk_adjustment", risk_adjustment_rows(forecast, gross, net)
    yield "one_year", one_year(forecast, draws)
    yield "unallocated", unallocated(forecast, discounting, used.pop() if len(used) == 1 else None)
    yield "recoveries", recoveries(forecast, draws)
    yield (
        "liability",
        liability(forecast, draws, discounting, gross.get(config.risk.method), net.get(config.risk.method)),
    )
    yield "sensitivities", sensitivities(forecast, draws, discounting, config.sensitivity, lines)


def _judgement(valuation: Valuation) -> Iterator[Part]:
    judged = [each for each in valuation.forecasts if isinstance(each, Judged)]
    for forecast in judged:
        for name, frame in forecast.record.items():
            yield name, frame.with_columns(line=pl.lit(forecast.line)).iter_rows(named=True)
    whole = next((each.paid[ALL] for each in valuation.totals if each.model == SELECTED), None)
    if judged and whole:
        lines = pl.concat(each.record["judgement"].filter(origin=ALL) for each in judged)
        # NaN, for a line whose default could not be fitted, carries through to the total.
        effects = lines.select("change", "weights_effect", "claims_effect", "adjustment").sum().row(0, named=True)
        after = float(whole.mean.sum())
        yield (
            "judgement",
            [{"line": ALL, "origin": ALL, "before": after - effects["change"], "after": after, **effects}],
        )
