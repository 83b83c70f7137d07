"""Claims drawn by SciPy from development-copula itself, with parameters that a fit should find."""

from datetime import date

import numpy as np
import polars as pl
from scipy import stats

FIRST_YEAR, YEARS, AS_OF = 2004, 8, date(2011, 12, 31)
NIL = 0.25
TIME_LAWS = {
    "reporting delay": ("negative-binomial", {"size": 0.8, "probability": 0.5}),
    "first payment delay": ("1-poisson", {"mean": 1.5, "mass_0": 0.4}),
    "further payments": ("negative-binomial", {"size": 2.166, "probability": 0.6}),
    "gap between payments": ("geometric", {"probability": 0.7}),
}
MARGINS = {
    "first payment": ("lognormal", {"mu": 7.855, "sigma": 1.0}),
    "factor 1": ("burr", {"shape": 0.326, "power": 8.592}),
    "factor 2": ("burr", {"shape": 0.435, "power": 8.132}),
}
CORRELATION = np.array([[1, -0.45, -0.14], [-0.45, 1, 0.18], [-0.14, 0.18, 1]])
DEGREES = 6.0
TAIL_FACTOR = 1.1


def claims(n, seed=0):
    """Their whole lives. Closure comes some time after the last payment, so an open claim may have none to come."""
    rng = np.random.default_rng(seed)
    accident = rng.integers(YEARS, size=n)
    report = accident + rng.negative_binomial(0.8, 0.5, n)
    made = (1 + rng.negative_binomial(2.166, 0.6, n)) * (rng.random(n) > NIL)
    waits = rng.geometric(0.7, (n, made.max()))
    waits[:, 0] = rng.poisson(1.5, n) * (rng.random(n) > 0.4)
    years = report[:, None] + waits.cumsum(axis=1)
    close = np.where(made > 0, years[np.arange(n), made - 1] + rng.poisson(0.6, n), report + rng.poisson(1.0, n))

    u = stats.t.cdf(stats.multivariate_t(shape=CORRELATION, df=DEGREES).rvs(n, random_state=rng), DEGREES)
    values = np.full(waits.shape, TAIL_FACTOR)
    values[:, 0] = stats.lognorm.ppf(u[:, 0], 1.0, scale=np.exp(7.855))
    values[:, 1:3] = stats.burr12.ppf(u[:, 1:], [8.592, 8.132], [0.326, 0.435])
    claim, number = np.nonzero(np.arange(made.max()) < made[:, None])
    amounts = np.diff(values.cumprod(axis=1), prepend=0)[claim, number].round(2)

    def on(years, month):
        return pl.date(pl.Series(years) + FIRST_YEAR, month, 15)

    def rows(claim, years, month, paid, status):
        return pl.select(
            claim_id=pl.Series(claim).cast(pl.String),
            accident_date=on(accident[claim], 1),
            report_date=on(report[claim], 2),
            date=on(years, month),
            paid=pl.Series(paid),
            status=pl.lit(status),
        )

    closures = rows(np.arange(n), close, 12, np.zeros(n), "closed")
    return pl.concat([rows(claim, years[claim, number], 6, amounts, "open"), closures]).sort("claim_id", "date")
