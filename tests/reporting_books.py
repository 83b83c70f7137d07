"""Synthetic books drawn from the published models themselves, so that the truth is known."""

from datetime import date

import numpy as np
import polars as pl
from support import line_data

from runoff.config.load import load_config
from runoff.models.registry import completed, fitter
from runoff.simulation.run import Job, simulate

AS_OF = date(2015, 12, 31)
MODELS = ["arrival-copula", "expense-copula", "granular-copula", "delay-mixture"]


def dates(days):
    """Of moments so many days after the end of `AS_OF`: the past is negative."""
    return pl.Series(np.datetime64(AS_OF) + 1 + np.floor(days).astype(int))


def accidents(rng, n, years=6):
    return -rng.random(n) * (AS_OF - date(AS_OF.year - years, 12, 31)).days


def book(accident, delay, wait=0.0, paid=100.0, line="main", **columns):
    """Claims that are each closed by one payment, `wait` days after the report. The future is included."""
    n = len(accident)
    return pl.DataFrame(
        {
            "claim_id": np.arange(n).astype(str),
            "line": line,
            "accident_date": dates(accident),
            "report_date": dates(accident + delay),
            "date": dates(accident + delay + wait),
            "paid": np.broadcast_to(paid, n).round(2),
            "status": "closed",
            **columns,
        }
    )


def with_payments(rng, accident, delay, claim, waits, line="main"):
    """Claims that stay open. `claim` and `waits` have an entry for each payment, whose mean is 100."""
    reports = book(accident, delay, paid=0.0, line=line).with_columns(status=pl.lit("open"))
    payments = reports[claim].with_columns(
        date=dates((accident + delay)[claim] + waits), paid=rng.gamma(2, 50, len(claim)).round(2) + 0.01
    )
    return pl.concat([reports, payments]).sort("claim_id", "date", maintain_order=True)


def unreported(frame):
    return frame.filter(pl.col("report_date") > AS_OF)


def fitted(model, frame, line=None, as_of=AS_OF, simulations=200, **settings):
    """The fit, and its forecast."""
    data, config = line_data(frame, as_of, line, **settings), load_config(simulations=simulations, **settings)
    fit = completed(fitter(model)(data, config))
    return fit, simulate(Job.of(data, model, fit, config), 1)


def estimates(fit, subject):
    rows = fit.tables["parameters"].filter(subject=subject)
    return dict(zip(rows["parameter"], rows["estimate"], strict=True))


def rejected(fit):
    return set(fit.tables["goodness_of_fit"].filter(pl.col("p_value") < 0.01)["subject"])
