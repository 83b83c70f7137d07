"""Several models' forecasts of a line as one, by weights that differ from origin to origin."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.booking.risk import simulation_error
from runoff.booking.scenarios import reordered, reshaped, scaled, share_of
from runoff.config.booking import DEFAULT
from runoff.ledger.book import Book
from runoff.models.interface import CLAIM_COMPONENTS, LineData
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL, added

COMPONENT_OF_STATUS = {"rbnp": "rbnp", "rbns": "rbns", "closed": "reopened"}


def blend(
    data: LineData, forecasts: Mapping[str, Forecast], weights: Mapping[str, Floats], rng: np.random.Generator
) -> Forecast:
    """The mean is the weighted mean. Each scenario takes each origin from one model, so no variance is averaged away.

    `weights` are by origin. `forecasts` may also hold the default with no weight, to lend what the others lack.
    """
    ranked = [forecasts[name] for name in dict.fromkeys([*weights, *forecasts])]
    guide = next((each for each in ranked if each.claim_reserves is not None), None)
    ranked = [_split_like(each, guide, data) for each in ranked]
    members = ranked[: len(weights)]
    lender = next((each for each in ranked if each.paid[ALL].by_origin is not None), None)
    taken: Sequence[Floats | None] = [None] * len(members)
    if lender is not None:
        members = [_beside(lender, member) for member in members]
        taken = _choices(list(weights.values()), len(_scenarios(lender.paid[ALL])), rng)

    def mixed(parts: Sequence[Draws]) -> Draws:
        portions = [
            reshaped(part, data.grid, part.mean * weight[:, None], None if when is None else _scenarios(part) * when)
            for part, weight, when in zip(parts, weights.values(), taken, strict=True)
        ]
        return added(portions, data.grid)

    main = members[0]
    extras = [name for name in main.extras if all(name in member.extras for member in members)]
    own_errors = main.errors if len(members) == 1 else {}
    whole = replace(
        main,
        model="selected",
        paid={name: mixed([member.paid[name] for member in members]) for name in main.paid},
        extras={name: mixed([member.extras[name] for member in members]) for name in extras},
        counts=next((each.counts for each in ranked if each.counts), None),
        errors={**own_errors, "simulation_error": _simulation_error(forecasts, weights)},
        warnings=tuple(
            warning if name == DEFAULT else f"{name}: {warning}"
            for name in weights
            for warning in forecasts[name].warnings
        ),
    )
    whole = replace(whole, variants=_variants(whole, members, list(weights.values())))
    return whole if guide is None else _with_claims(whole, guide, members, list(weights.values()), data.require_book())


def claim_origins(book: Book) -> Ints:
    """By row of `Book.claims`."""
    return book.claims.select(book.grid.origin_of(pl.col("origin_date"))).to_series().to_numpy()


def reserve_by_origin(draws: Draws) -> Floats:
    return np.asarray(draws.mean.sum(axis=1))


def _scenarios(draws: Draws) -> Floats:
    assert draws.by_origin is not None
    return draws.by_origin


def _split_like(forecast: Forecast, guide: Forecast | None, data: LineData) -> Forecast:
    """Gives a forecast the components, claims, cessions and expenses that it lacks, in the guide's proportions."""
    whole, grid = forecast.paid[ALL], data.grid
    if guide is None:
        return replace(forecast, paid={ALL: whole})
    extras = dict(forecast.extras)
    for name in guide.extras.keys() - extras.keys():
        share = share_of(reserve_by_origin(guide.extras[name]), reserve_by_origin(guide.paid[ALL]))
        extras[name] = scaled(whole, grid, np.clip(share, 0, 1 if name == "ceded" else None))
    margins = Draws(whole.mean, whole.by_origin)
    if forecast.claim_reserves is not None:
        nothing = scaled(margins, grid, np.zeros(grid.n_origins))
        paid = {name: forecast.paid.get(name, nothing) for name in CLAIM_COMPONENTS}
        return replace(forecast, paid=paid | {ALL: whole}, extras=extras)
    book = data.require_book()
    by_component, by_claim = _shares(guide, book)
    paid = {name: scaled(margins, grid, share) for name, share in by_component.items()}
    claim_reserves = by_claim * reserve_by_origin(whole)[claim_origins(book)]
    return replace(forecast, paid=paid | {ALL: whole}, extras=extras, claim_reserves=claim_reserves)


def _shares(guide: Forecast, book: Book) -> tuple[dict[str, Floats], Floats]:
    """Each component's share of each origin's reserve, and each claim's. Where nothing is expected, all is IBNR."""
    assert guide.claim_reserves is not None
    origins, n_origins = claim_origins(book), book.grid.n_origins
    sizes = np.maximum(guide.claim_reserves, 0)
    held: dict[str, Floats] = {
        component: np.bincount(origins, sizes * (book.claims["status"] == status).to_numpy(), n_origins).astype(float)
        for status, component in COMPONENT_OF_STATUS.items()
    }
    on_claims = np.sum(list(held.values()), axis=0)
    unreported = np.maximum(reserve_by_origin(guide.paid["ibnr"]), 0) if "ibnr" in guide.paid else np.zeros(n_origins)
    held["ibnr"] = np.where(on_claims + unreported > 0, unreported, 1.0)
    whole = on_claims + held["ibnr"]
    return {name: held[name] / whole for name in CLAIM_COMPONENTS}, sizes / whole[origins]


def _beside(lender: Forecast, member: Forecast) -> Forecast:
    """`member` with scenarios whose totals have the ranks of the lender's.

    Origins that come from different models would otherwise be independent, and their total too narrow.
    """
    lent, own = lender.paid[ALL].totals, member.paid[ALL].totals
    assert lent is not None
    if own is None:
        return _with_borrowed_scenarios(member, lender, lent)
    order = np.argsort(own, kind="stable")[np.argsort(np.argsort(lent, kind="stable"))]
    return replace(
        member,
        paid={name: reordered(draws, order) for name, draws in member.paid.items()},
        extras={name: reordered(draws, order) for name, draws in member.extras.items()},
    )


def _with_borrowed_scenarios(member: Forecast, lender: Forecast, lent_totals: Floats) -> Forecast:
    """The lender's scenarios, scaled to the member's means, so that no payment turns into a refund.

    An origin is never scaled up: its few large outcomes could be multiplied without limit. What the member expects
    beyond the lender varies as the lender's total does.
    """
    kept = np.clip(share_of(reserve_by_origin(member.paid[ALL]), reserve_by_origin(lender.paid[ALL])), 0, 1)
    outgo = np.maximum(lent_totals, 0)
    relative_total = outgo / outgo.mean() if outgo.any() else np.ones_like(outgo)

    def borrowed(own: Draws, lent: Draws) -> Draws:
        beyond = reserve_by_origin(own) - kept * reserve_by_origin(lent)
        return reshaped(lent, member.grid, own.mean, kept * _scenarios(lent) + np.outer(relative_total, beyond))

    return replace(
        member,
        paid={name: borrowed(own, lender.paid[name]) for name, own in member.paid.items()},
        extras={
            name: borrowed(own, lender.extras[name]) for name, own in member.extras.items() if name in lender.extras
        },
    )


def _choices(weights: Sequence[Floats], n_scenarios: int, rng: np.random.Generator) -> list[Floats]:
    """For each model, by scenario and origin: one where it is taken. Each gets as near its weight as can be."""
    levels = (rng.permutation(n_scenarios) + 0.5) / n_scenarios
    upper = np.cumsum(weights, axis=0)
    chosen = (levels[:, None, None] * upper[-1] >= upper).sum(axis=1)
    return [(chosen == index).astype(float) for index in range(len(weights))]


def _simulation_error(forecasts: Mapping[str, Forecast], weights: Mapping[str, Floats]) -> Floats:
    """Of the weighted mean: each origin, then the total. The models were simulated independently."""
    variance = np.zeros(len(next(iter(weights.values()))) + 1)
    for name, weight in weights.items():
        errors, scenarios = simulation_error(forecasts[name]), forecasts[name].paid[ALL].by_origin
        if scenarios is not None:
            weight_of_total = share_of((scenarios * weight).sum(axis=1).std(), scenarios.sum(axis=1).std())
            variance += (errors * np.append(weight, weight_of_total)) ** 2
    return np.sqrt(variance)


def _variants(whole: Forecast, members: Sequence[Forecast], weights: Sequence[Floats]) -> dict[tuple[str, str], Floats]:
    """A model's variant moves only its weighted part of the reserve. Of two that vary one thing, the first is kept."""
    variants: dict[tuple[str, str], Floats] = {}
    for member, weight in zip(members, weights, strict=True):
        reserves = reserve_by_origin(member.paid[ALL])
        part = (reserves * weight).sum()
        for case, totals in member.variants.items():
            variants.setdefault(case, whole.paid[ALL].mean.sum() - part + share_of(part, reserves.sum()) * totals)
    return variants


def _with_claims(
    whole: Forecast, guide: Forecast, members: Sequence[Forecast], weights: Sequence[Floats], book: Book
) -> Forecast:
    """Each claim has the weighted mean of its reserves, and the guide's range scaled to that."""
    origins, reserves = claim_origins(book), np.zeros(len(book.claims))
    for member, weight in zip(members, weights, strict=True):
        assert member.claim_reserves is not None
        reserves += weight[origins] * member.claim_reserves
    whole = replace(whole, claim_reserves=reserves)
    if guide.claim_ranges is None or guide.claim_reserves is None:
        return whole
    factors = np.where(guide.claim_reserves > 0, share_of(reserves, guide.claim_reserves), 1.0)
    return replace(whole, claim_ranges=np.sort(guide.claim_ranges * factors[:, None], axis=1))
