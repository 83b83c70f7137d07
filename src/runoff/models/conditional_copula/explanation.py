"""How each claim's reserve came about, as the tables that `runoff explain` reads."""

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.models.conditional_copula.like_claims import LikeClaims
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.stats.numerics import ratio


def explanation_tables(projection: ClaimProjection, like: LikeClaims) -> dict[str, pl.DataFrame]:
    tables = {"open_claims": _open_claims(projection, like), "like_claims": _like_claims(projection, like)}
    if projection.choices.large_claim_threshold or len(_large_claims(projection)):
        tables["large_claims"] = _large_claims(projection)
    if projection.unusual.events:
        tables["events"] = _events(projection)
    return tables


def _open_claims(projection: ClaimProjection, like: LikeClaims) -> pl.DataFrame:
    """Each column from `size` on is the claim's figure after one more step, and the last is its reserve."""
    claims, history, development = projection.sources.open_claims, projection.history, projection.development
    prices = projection.price_of_values(np.ones(projection.paid.shape[1:]))
    return pl.DataFrame(
        {
            "claim_id": projection.data.require_book().claims["claim_id"].gather(claims.claim),
            "age_months": (claims.age + 1) * history.step_months,
            "band": like.band(claims.values),
            "last_payment": history.paid[claims.row],
            "size": development.own_sizes[claims.row],
            "after_cohort": development.sizes[claims.row],
            "after_development": development.values[claims.row],
            "after_inflation": development.values[claims.row] * prices,
            "after_threshold": claims.values * prices,
            "after_tail": projection.claim_reserves[claims.claim],
        }
    ).with_columns(pl.col(pl.Float64).round(6))


def _like_claims(projection: ClaimProjection, like: LikeClaims) -> pl.DataFrame:
    """By age and band: means over the like claims, at the latest prices."""
    history, states = projection.history, projection.states
    latest, to_date = np.flatnonzero(history.is_latest), history.running_total(states.payment)
    return pl.DataFrame(
        {
            "age_months": (age + 1) * history.step_months,
            "band": band,
            "claims": len(rows),
            "youngest_months": (history.age[rows].min()) * history.step_months,
            "oldest_months": (history.age[rows].max()) * history.step_months,
            "paid_to_date": states.paid_to_date[rows - 1].mean(),
            "case_reserve": states.case_reserve[rows - 1].mean(),
            "paid_next_step": states.payment[rows].mean(),
            "closed_next_step": 1 - history.is_open[rows].mean(),
            "paid_since": (to_date[today := latest[history.claim[rows]]] - to_date[rows - 1]).mean(),
            "still_open": history.is_open[today].mean(),
            "still_reserved": projection.claim_reserves[history.claim[rows]].mean(),
        }
        for age, by_band in enumerate(like.rows)
        for band, rows in enumerate(by_band)
    )


def _large_claims(projection: ClaimProjection) -> pl.DataFrame:
    unusual, grid = projection.unusual, projection.data.grid
    large = np.flatnonzero(unusual.highest_incurred > unusual.threshold)
    large = large[np.argsort(-unusual.incurred[large], kind="stable")]
    paid, reserve = projection.paid_to_date[large], projection.claim_reserves[large]
    return (
        projection.data.require_book()
        .claims.select("claim_id", "status")[large]
        .with_columns(
            origin=pl.Series(grid.origins).gather(projection.history.origins(grid)[large]),
            paid_to_date=paid,
            case_reserve=projection.history.case_reserve[projection.history.is_latest][large],
            reserve=reserve,
            threshold=unusual.threshold,
            ultimate_above_threshold=(paid + reserve - unusual.threshold).clip(0),
            weight_in_fit=unusual.weight[large],
        )
    )


def _events(projection: ClaimProjection) -> pl.DataFrame:
    case_reserves: Floats = projection.history.case_reserve[projection.history.is_latest]
    return pl.DataFrame(
        {
            "event": name,
            "claims": int(is_in.sum()),
            "paid_to_date": projection.paid_to_date @ is_in,
            "case_reserve": case_reserves @ is_in,
            "reserve": projection.claim_reserves @ is_in,
            "share_of_incurred": float(ratio(projection.unusual.incurred @ is_in, projection.unusual.incurred.sum())),
        }
        for name, is_in in projection.unusual.events.items()
    )
