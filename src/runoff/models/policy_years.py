"""Origins by policy year. The latest policies have cover still to run, and its accidents are no part of the reserve.

A triangle method projects whole policy years, so each future cell is cut to its earned share. A claim-level model
knows only accidents that have happened, so it is fitted by accident period and its figures are then shared out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.config import Config
from runoff.grid import Grid, month_of
from runoff.ledger.book import Book
from runoff.models.interface import Draw, Exact, Fit, LineData, Margins, Scenarios
from runoff.models.registry import TRIANGLE_MODELS, Fitter, completed, fitter
from runoff.triangles.aggregate import aggregate

Move = Callable[[Floats, str], Floats]
"""Takes an array whose last axes are origin and future period, and the component that it is of."""


def fitter_for(data: LineData, model: str) -> Fitter:
    """The model's fitter, made fit for policy years if the line's origins are those."""
    if data.book is None or not data.book.by_policy:
        return fitter(model)
    return partial(_earned_part if model in TRIANGLE_MODELS else _shared_out, fitter(model))


def _earned_part(method: Fitter, data: LineData, config: Config) -> Fit:
    whole = completed(method(data, config))
    shares = earned_shares(data.require_book(), whole.n_periods)
    earned = _moved(whole, partial(_cut, shares))
    errors = whole.exact.errors
    if whole.exact.paid is not None and earned.exact.paid is not None:
        before, after = (
            np.append(by := fit.sum(axis=(0, 2)), by.sum()) for fit in (whole.exact.paid, earned.exact.paid)
        )
        errors = {
            name: error * np.divide(after, before, np.ones(len(after)), where=before != 0)
            for name, error in errors.items()
        }
    unexpired = [origin for origin, share in zip(data.grid.origins, shares, strict=True) if (share < 1).any()]
    notes = [f"Accidents still to come under the policies of {', '.join(unexpired)} are left out."] * bool(unexpired)
    return replace(earned, exact=replace(earned.exact, errors=errors), notes=(*earned.notes, *notes))


def earned_shares(book: Book, n_periods: int) -> Floats:
    """By origin and future period: the share of the cell that is for accidents up to the valuation date.

    It is the share that earlier origins paid, at that age, for accidents in as many months as this origin has had.
    """
    grid = book.grid
    origin = grid.origin_of(pl.col("origin_date"))
    months_in = month_of(pl.col("accident_date")) - grid.first_month - origin * grid.origin_months
    payments = book.movements.select("claim", "date", "paid").filter(pl.col("paid") != 0)
    cells = (
        payments.hstack(book.claims.select(origin=origin, months_in=months_in)[payments["claim"]])
        .group_by("months_in", age=grid.n_origins - pl.col("origin") + grid.period_of(pl.col("date")))
        .agg(pl.col("paid").sum().cast(pl.Float64))
        .sort("months_in", "age")
    )
    age, paid = cells["age"].to_numpy().clip(0), cells["paid"].to_numpy()
    n_ages = grid.n_ages + n_periods
    everything = np.bincount(age, paid, n_ages)
    shares = np.ones((grid.n_origins, n_periods))
    for index, start in enumerate(grid.origin_starts):
        happened = cells["months_in"].to_numpy() <= grid.as_of_month - start
        ahead = slice(grid.latest_age[index] + 1, grid.latest_age[index] + 1 + n_periods)
        earned, whole = np.bincount(age, paid * happened, n_ages)[ahead], everything[ahead]
        # An age at which nothing has been paid, as in the tail, goes by all the ages ahead.
        pooled = earned.sum() / whole.sum() if whole.sum() > 0 else 1.0
        shares[index] = np.divide(earned, whole, np.full(n_periods, pooled), where=whole > 0).clip(0, 1)
    return shares


def _cut(shares: Floats, values: Floats, component: str) -> Floats:
    return values * shares[:, : values.shape[-1]]


def _shared_out(model: Fitter, data: LineData, config: Config) -> Fit | Margins:
    book, grid = data.require_book(), data.grid
    first_accident = book.claims.select(pl.col("accident_date").min()).item()
    accident_grid = Grid.spanning(first_accident, grid.as_of, grid.origin_months, grid.year_end)
    claims = book.claims.with_columns(origin_date="accident_date")
    by_accident = replace(book, grid=accident_grid, claims=claims, by_policy=False)
    # Exposure and premium are by policy year, and so say little of an accident period.
    fit = model(
        LineData(data.line, accident_grid, aggregate(by_accident), by_accident, linked_claims=data.linked_claims),
        config,
    )
    return Margins(partial(_by_policy, fit, _policy_shares(book, accident_grid)))


def _by_policy(by_accident: Fit | Margins, shares: dict[str, Floats]) -> Fit:
    fit = _moved(completed(by_accident), partial(_share, shares))
    # Errors in closed form are shared out as the amounts are, and keep their total.
    errors = {name: np.append(error[:-1] @ shares["all"], error[-1]) for name, error in fit.exact.errors.items()}
    note = "Fitted by accident period. Each period's reserve is shared among the policy years of its claims."
    return replace(fit, exact=replace(fit.exact, errors=errors), notes=(*fit.notes, note))


def _policy_shares(book: Book, accident_grid: Grid) -> dict[str, Floats]:
    """For each component, by accident origin and policy origin: shares that add up to one over the policy origins."""
    claims = book.claims.select(
        "status",
        accident=accident_grid.origin_of(pl.col("accident_date")),
        policy=book.grid.origin_of(pl.col("origin_date")),
        delay=(pl.col("known_date") - pl.col("accident_date")).dt.total_days(),
        elapsed=(book.as_of - pl.col("accident_date")).dt.total_days(),
        case_reserve=pl.col("case_reserve").cast(pl.Float64).fill_null(0).clip(0),
    )
    accident, policy, status = (claims[name].to_numpy() for name in ("accident", "policy", "status"))
    # A claim that had the chance p of being known by now stands for (1 - p) / p that are not.
    known = np.searchsorted(np.sort(claims["delay"].to_numpy()), claims["elapsed"].to_numpy(), "right") / len(claims)
    unreported = (1 - known) / np.maximum(known, 1 / len(claims))
    reserves = claims["case_reserve"].to_numpy()
    size = reserves if reserves.any() else np.ones(len(claims))
    weights = {
        "ibnr": unreported,
        "rbnp": size * (status == "rbnp"),
        "rbns": size * (status == "rbns"),
        "reopened": 1.0 * (status == "closed"),
        "all": unreported + (status != "closed"),
    }
    shape = (accident_grid.n_origins, book.grid.n_origins)
    same_period = np.zeros(shape)
    same_period[np.arange(shape[0]), (np.arange(shape[0]) + shape[1] - shape[0]).clip(0)] = 1
    by_count = _row_shares(accident, policy, np.ones(len(claims)), same_period)
    return {component: _row_shares(accident, policy, each, by_count) for component, each in weights.items()}


def _row_shares(rows: Ints, columns: Ints, weights: Floats, otherwise: Floats) -> Floats:
    sums = np.zeros(otherwise.shape)
    np.add.at(sums, (rows, columns), weights)
    totals = sums.sum(axis=1, keepdims=True)
    return np.asarray(np.divide(sums, totals, otherwise.copy(), where=totals > 0))


def _share(shares: dict[str, Floats], values: Floats, component: str) -> Floats:
    return shares.get(component, shares["all"]).T @ values


def _moved(fit: Fit, move: Move) -> Fit:
    return replace(
        fit,
        draw=fit.draw and partial(_draw, fit.draw, fit.components, move),
        exact=replace(fit.exact, **_figures(fit.exact, fit.components, move)),
        variants={case: partial(_draw, draw, fit.components, move) for case, draw in fit.variants.items()},
    )


def _draw(draw: Draw, components: tuple[str, ...], move: Move, rng: np.random.Generator, block: range) -> Scenarios:
    scenarios = draw(rng, block)
    return replace(scenarios, **_figures(scenarios, components, move))


def _figures(figures: Scenarios | Exact, components: tuple[str, ...], move: Move) -> dict[str, Any]:
    moved: dict[str, Any] = {"extras": {name: move(values, "all") for name, values in figures.extras.items()}}
    if figures.paid is not None:
        by_component = [move(figures.paid[..., index, :, :], name) for index, name in enumerate(components)]
        moved["paid"] = np.stack(by_component, axis=-3)
    if figures.counts is not None:
        moved["counts"] = move(figures.counts, "ibnr")
    return moved
