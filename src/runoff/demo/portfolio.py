"""A synthetic motor portfolio. No row of it is real.

Each accident has a hidden violence, which decides the covers that it touches and how much each costs. A claim's cost
sets how long it takes, and is paid out over that time while its handler's estimate closes in on it.
"""

import numpy as np
import polars as pl
from scipy.special import ndtri

from runoff.arrays import Floats, Ints
from runoff.demo.covers import COVERS, Cover
from runoff.demo.events import Events, dates, events, repeat, transactions

FIRST_YEAR = 2004
YEARS = 13
GROWTH = 0.01
ACCIDENTS_PER_VEHICLE = 0.06
CLAIMS_PER_ACCIDENT = sum(cover.chance for cover in COVERS)
VOLUME = (1 + GROWTH) ** np.arange(YEARS) / np.sum((1 + GROWTH) ** np.arange(YEARS))
"""Each year's share of the vehicles insured."""


def portfolio(n_claims: int = 100_000, seed: int = 0) -> pl.DataFrame:
    """The transactions of `n_claims` synthetic claims, with accidents from 2004, as extracted on 31 December 2016."""
    if n_claims < 1:
        raise ValueError("A portfolio needs at least one claim.")
    rng = np.random.default_rng(seed)
    claims = _claims(rng, n_claims)
    economy = np.r_[0, rng.normal(0, 0.01, YEARS).cumsum()]
    history = []
    for cover in COVERS:
        own = claims.with_row_index("claim").filter(line=cover.line)
        claim, report, violence = (own[column].to_numpy() for column in ("claim", "report", "violence"))
        prices = np.exp(economy) * (1 + cover.inflation) ** np.arange(YEARS + 1)
        history += [_priced(part, claim.astype(np.int64), prices) for part in _develop(rng, cover, report, violence)]
    described = claims.select(
        claim_id=_numbered("SYN-", pl.int_range(1, n_claims + 1)),
        line="line",
        policy_id=_numbered("POL-", pl.col("policy") + 1),
        accident_date=dates(claims["accident"].to_numpy(), FIRST_YEAR),
        report_date=dates(claims["report"].to_numpy(), FIRST_YEAR),
    )
    rows = transactions(described, history, FIRST_YEAR, until=YEARS)
    # A second review on one day that keeps the reserve leaves no row.
    repeated = pl.all_horizontal(pl.all() == pl.all().shift(1)).fill_null(False)
    return rows.filter(~repeated)


def exposure(n_claims: int = 100_000) -> pl.DataFrame:
    """The vehicle-years and earned premium behind `portfolio(n_claims)`."""
    vehicles = VOLUME * n_claims / CLAIMS_PER_ACCIDENT / ACCIDENTS_PER_VEHICLE
    return pl.concat(
        pl.DataFrame(
            {
                "line": cover.line,
                "origin": FIRST_YEAR + np.arange(YEARS),
                "exposure": vehicles.round(2),
                "premium": (vehicles * cover.premium * (1 + cover.inflation) ** np.arange(YEARS)).round(2),
            }
        )
        for cover in COVERS
    )


def _numbered(prefix: str, number: pl.Expr) -> pl.Expr:
    return prefix + number.cast(pl.String).str.zfill(7)


def _claims(rng: np.random.Generator, n_claims: int) -> pl.DataFrame:
    """One row per claim reported by the end, in order of report."""
    n = int(1.1 * n_claims / CLAIMS_PER_ACCIDENT) + 200  # more accidents than are needed: the spare ones are cut below
    winter = 1 + 0.15 * np.cos(2 * np.pi * np.arange(12) / 12)
    by_month = np.outer(VOLUME * rng.lognormal(0, 0.03, YEARS), winter).ravel()
    accident = (rng.choice(12 * YEARS, n, p=by_month / by_month.sum()) + rng.random(n)) / 12
    violence = rng.normal(size=n)
    notified = accident + np.minimum(rng.lognormal(np.log(2 / 365) - 0.3 * violence, 1.3), 2)
    accidents = pl.DataFrame({"policy": np.arange(n), "accident": accident, "violence": violence})
    by_cover = [
        accidents.with_columns(
            line=pl.lit(cover.line),
            report=notified + (rng.random(n) < cover.late) * rng.exponential(cover.late_delay, n),
        ).filter(_linked(rng, violence, cover.link) > -ndtri(cover.chance), pl.col("report") < YEARS)
        for cover in COVERS
    ]
    return pl.concat(by_cover).sort("policy", "line").head(n_claims).sort("report", "policy", "line")


def _linked(rng: np.random.Generator, score: Floats, correlation: float) -> Floats:
    return np.asarray(correlation * score + np.sqrt(1 - correlation**2) * rng.normal(size=len(score)))


def _develop(rng: np.random.Generator, cover: Cover, report: Floats, violence: Floats) -> list[Events]:
    """What happens to the claims on one cover, at 2004 prices."""
    n = len(report)
    every = np.arange(n)
    # Violent accidents are over-represented among claims, so the score is taken by rank within the cover.
    score = _linked(rng, ndtri((violence.argsort().argsort() + 0.5) / max(n, 1)), cover.link)
    cost = np.exp(np.interp(score, cover.scores, np.log(cover.costs)))
    pays = rng.random(n) > cover.nil
    duration = np.interp(np.where(pays, score, score - 1), cover.scores, cover.durations)
    duration *= rng.gamma(cover.regularity, 1 / cover.regularity, n)
    close = report + duration

    has_instalments = pays & (_linked(rng, score, cover.link) >= -ndtri(cover.paid_on_account))
    interim, _ = repeat(rng.poisson(cover.payments_a_year * duration * has_instalments))
    interim_progress = rng.beta(1, 1.5, len(interim))
    weight = rng.gamma(1.2, size=len(interim))
    total_weight = np.bincount(interim, weight, n)
    on_account = cost * rng.beta(4 * (1 - cover.settlement_share), 4 * cover.settlement_share, n) * (total_weight > 0)
    instalment = on_account[interim] * weight / total_weight[interim]
    settlement = (cost - on_account) * pays

    reviewed, _ = repeat(1 + rng.poisson(duration))
    progress = rng.beta(1, 1.5, len(reviewed))
    # The handler knows the payment plan, but starts from the standard reserve and with an error that fades.
    to_come = (cost - on_account)[reviewed] + on_account[reviewed] * (1 - progress) ** 1.5
    error = (1 - 0.7 * progress) * rng.normal(0, 0.6, n)[reviewed] + rng.normal(0, 0.15, len(reviewed))
    opinion = to_come * (cover.opening_reserve / to_come) ** (0.3 * (1 - progress)) * np.exp(error)
    fees = cover.expense_ratio * cost * (cover.opening_reserve / cost) ** 0.25 * rng.lognormal(-0.2, 0.6, n)
    return [
        events(every, report, estimate=cover.opening_reserve),
        events(reviewed, report[reviewed] + progress * duration[reviewed], estimate=opinion),
        events(interim, report[interim] + interim_progress * duration[interim], paid=instalment),
        events(every, close, paid=settlement, expense=fees * np.where(pays, 1, 0.3), is_open=False),
        *_after_closing(rng, cover, close, duration, cost * pays),
    ]


def _after_closing(
    rng: np.random.Generator, cover: Cover, close: Floats, duration: Floats, cost: Floats
) -> list[Events]:
    """Reopenings, and the refunds that come once a claim is finally closed."""
    again = np.flatnonzero(rng.random(len(close)) < cover.reopening)
    reopened = close[again] + rng.exponential(0.15 + 0.2 * duration[again])
    last_close = close.copy()
    last_close[again] = reopened + rng.exponential(0.05 + 0.3 * duration[again])
    further = (cost[again] + 0.1 * cover.opening_reserve) * rng.gamma(1.5, 0.15, len(again))
    guess = further * rng.lognormal(0, 0.7, len(again))
    further *= rng.random(len(again)) > cover.nil

    refunded = np.flatnonzero((cost > 0) & (rng.random(len(close)) < cover.refund))
    received = last_close[refunded] + rng.gamma(0.7, 0.8, len(refunded))
    refund = cost[refunded] * rng.beta(4 * cover.refund_share, 4 * (1 - cover.refund_share), len(refunded))
    return [
        events(again, reopened, estimate=guess),
        events(again, last_close[again], paid=further, expense=cover.expense_ratio * guess, is_open=False),
        events(refunded, received, paid=-refund, is_open=False),
    ]


def _priced(part: Events, claim: Ints, prices: Floats) -> Events:
    """At the prices of the day, and numbered as in the whole portfolio."""
    price = np.interp(part.time, np.arange(len(prices)), prices)
    return part._replace(
        claim=claim[part.claim], paid=part.paid * price, expense=part.expense * price, estimate=part.estimate * price
    )
