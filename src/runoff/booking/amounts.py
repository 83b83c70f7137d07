"""Judgement that is given as an amount: an own figure for a claim, or an adjustment to an origin or a line."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.blend import COMPONENT_OF_STATUS, claim_origins, reserve_by_origin
from runoff.booking.scenarios import padded, payment_pattern, reshaped, share_of
from runoff.config import Config
from runoff.config.booking import Judgement
from runoff.ledger.book import Book
from runoff.models.treaty import cession, layers
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


def claim_figures(forecast: Forecast, book: Book, entries: Sequence[Judgement]) -> pl.DataFrame:
    """One row for each named claim of this line, with its reserve `before` and `after`.

    Where the forecast has no reserve for each claim, it is taken to hold the claim's case reserve, or as much of that
    as its origin's reserve covers.
    """
    origins, before = claim_origins(book), forecast.claim_reserves
    if before is None:
        case_reserves = book.claims["case_reserve"].cast(pl.Float64).fill_null(0).to_numpy()
        held = np.bincount(origins, case_reserves, book.grid.n_origins).astype(float)
        before = case_reserves * np.clip(share_of(reserve_by_origin(forecast.paid[ALL]), held), 0, 1)[origins]
    named = pl.DataFrame(
        [(entry.claim, entry.reserve, entry.reason) for entry in entries if entry.claim is not None],
        schema={"claim_id": pl.String, "after": pl.Float64, "reason": pl.String},
        orient="row",
    )
    claims = book.claims.select(
        "claim_id",
        "status",
        pl.col("paid_to_date", "case_reserve").cast(pl.Float64),
        row=pl.int_range(pl.len()),
        origin_index=pl.Series(origins),
        origin=pl.Series(book.grid.origins).gather(origins),
        before=pl.Series(before),
    )
    return claims.join(named, on="claim_id", maintain_order="left").with_columns(
        change=pl.col("after") - pl.col("before")
    )


def with_claim_figures(forecast: Forecast, figures: pl.DataFrame, config: Config) -> Forecast:
    """Each claim's share of its component is taken out of every scenario, and its own figure is put in as certain."""
    if figures.is_empty():
        return forecast
    forecast = _with_cessions(forecast, figures, config)
    for status, component in COMPONENT_OF_STATUS.items():
        if len(claims := figures.filter(status=status)):
            name = component if component in forecast.paid else next(iter(forecast.paid))
            before, after = (_by_origin(claims, claims[column].to_numpy(), forecast) for column in ("before", "after"))
            forecast = _changed(forecast, name, _exchange(forecast.paid[name], before, after))
    reserves, ranges = forecast.claim_reserves, forecast.claim_ranges
    rows, own = figures["row"].to_numpy(), figures["after"].to_numpy()
    if reserves is not None:
        reserves = reserves.copy()
        reserves[rows] = own
    if ranges is not None:
        ranges = ranges.copy()
        ranges[rows] = own[:, None]
    return replace(forecast, claim_reserves=reserves, claim_ranges=ranges)


def with_adjustments(forecast: Forecast, entries: Sequence[Judgement]) -> Forecast:
    """They are spread like the expected payments, and held in IBNR, so that no claim's own reserve moves."""
    expected = np.maximum(forecast.paid[ALL].mean, 0)
    component = "ibnr" if "ibnr" in forecast.paid else next(iter(forecast.paid))
    for entry in sorted((entry for entry in entries if entry.adjustment), key=lambda entry: -entry.adjustment):
        covered = np.array([entry.origin in (None, origin) for origin in forecast.grid.origins])
        pattern = expected * covered[:, None]
        if not pattern.any():
            pattern[np.flatnonzero(covered)[-1], 0] = 1.0
        cells, whole = entry.adjustment * pattern / pattern.sum(), forecast.paid[ALL]
        by_origin = None if whole.by_origin is None else np.broadcast_to(cells.sum(axis=1), whole.by_origin.shape)
        if whole.by_origin is not None and 0 < -entry.adjustment <= whole.mean[covered].sum():
            by_origin = -_reduction(np.maximum(whole.by_origin, 0) * covered, -entry.adjustment)
        forecast = _changed(forecast, component, Draws(cells, by_origin))
    return forecast


def _reduction(payments: Floats, amount: float) -> Floats:
    """By scenario and origin. Every scenario gives up the same sum, or all that it has, and on average `amount`."""
    totals = payments.sum(axis=1, keepdims=True, dtype=np.float64)
    sums = np.sort(np.append(totals, 0.0))
    mean_given_up = (np.cumsum(sums) + sums * np.arange(len(totals), -1, -1)) / len(totals)
    given_up = np.minimum(totals, np.interp(amount, mean_given_up, sums))
    return payments * share_of(given_up, totals)


def _by_origin(claims: pl.DataFrame, amounts: Floats, forecast: Forecast) -> Floats:
    return np.bincount(claims["origin_index"].to_numpy(), amounts, forecast.grid.n_origins).astype(float)


def _exchange(draws: Draws, removed: Floats, certain: Floats) -> Draws:
    """The change in `draws` when a part with the mean `removed` gives way to a certain amount. Both are by origin."""
    reserves = reserve_by_origin(draws)
    share = np.clip(share_of(removed, reserves), 0, 1)
    shift = certain - (removed - share * reserves)
    cells = shift[:, None] * payment_pattern(draws.mean) - share[:, None] * draws.mean
    return Draws(cells, None if draws.by_origin is None else shift - share * draws.by_origin)


def _with_cessions(forecast: Forecast, figures: pl.DataFrame, config: Config) -> Forecast:
    """The layer is applied to each own figure.

    What the model had ceded on the claim is not kept. It is taken as the layer applied to the model's reserve or, if
    that is more, as the claim's proportion of what its origin cedes.
    """
    ceded, cover = forecast.extras.get("ceded"), layers(config.treaty, forecast.line, forecast.grid)
    if ceded is None or cover is None:
        return forecast

    def in_layer(column: str) -> Floats:
        claims = figures.select("paid_to_date", column, "origin_index").iter_rows()
        amounts = [cession(paid, reserve, cover.retention[at], cover.limit[at]) for paid, reserve, at in claims]
        return _by_origin(figures, np.array(amounts), forecast)

    of_origin = np.maximum(reserve_by_origin(ceded), 0)
    share = share_of(_by_origin(figures, figures["before"].to_numpy(), forecast), reserve_by_origin(forecast.paid[ALL]))
    removed = np.clip(np.maximum(in_layer("before"), share * of_origin), 0, of_origin)
    change = _exchange(ceded, removed, in_layer("after"))
    return replace(forecast, extras={**forecast.extras, "ceded": _plus(ceded, change, forecast)})


def _plus(draws: Draws, change: Draws, forecast: Forecast) -> Draws:
    n_periods = max(draws.mean.shape[1], change.mean.shape[1])
    mean = padded(draws.mean, n_periods) + padded(change.mean, n_periods)
    by_origin = None if draws.by_origin is None or change.by_origin is None else draws.by_origin + change.by_origin
    return reshaped(draws, forecast.grid, mean, by_origin)


def _changed(forecast: Forecast, component: str, change: Draws) -> Forecast:
    """Adds `change` to a component and to the whole."""
    paid = {**forecast.paid} | {name: _plus(forecast.paid[name], change, forecast) for name in (component, ALL)}
    extras, gross = dict(forecast.extras), paid[ALL].by_origin
    if (ceded := extras.get("ceded")) and ceded.by_origin is not None and gross is not None:
        # No scenario cedes more than it now pays.
        extras["ceded"] = reshaped(ceded, forecast.grid, ceded.mean, np.minimum(ceded.by_origin, np.maximum(gross, 0)))
    # A model's formulas for its errors hold only while every scenario moves alike.
    is_shift = change.by_origin is None or not np.ptp(change.by_origin, axis=0).any()
    errors = {name: values for name, values in forecast.errors.items() if is_shift or name == "simulation_error"}
    variants = {case: totals + change.mean.sum() for case, totals in forecast.variants.items()}
    return replace(forecast, paid=paid, extras=extras, errors=errors, variants=variants)
