"""What does not average out over claims: prices, the pace of settlement, and the model's own error."""

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula.copulas import recency
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.inflation import Inflation, against_past
from runoff.models.conditional_copula.simulator import Calendar
from runoff.stats.drift import DriftPrior, Path, smooth

SETTLEMENT_PRIOR = DriftPrior(drift=0.0, drift_sd=0.01, level_sd=0.04, rate_sd=0.01)
MODEL_ERROR = 0.02
"""The standard deviation of a factor on all payments, for what resampling cannot see."""
N_FUTURES = 8_190
"""Even, so that opposite futures pair up, and sharing only a factor of two with the number of members."""


def fit_settlement(history: History, chance_of_staying: Floats, n_future: int) -> Path:
    """The coming shift in the log odds that an open claim stays open, against the average of the fit."""
    rows, n = history.was_open & history.is_observed, history.n_steps
    step, chance = history.step[rows] + n, chance_of_staying[rows]
    information = np.bincount(step, chance * (1 - chance), n) + 0.01
    shifts = np.bincount(step, history.is_open[rows] - chance, n) / np.maximum(information, 1)
    path = smooth(shifts, information**-0.5, history.years(n_future), SETTLEMENT_PRIOR)
    return against_past(path, information * recency(np.arange(n)[::-1] * 1.0, history.step_months))


def calendars(
    inflation: Inflation, settlement: Path, unit: float, rng: np.random.Generator
) -> tuple[Calendar, Calendar, Calendar]:
    """The expected calendar, then with the model's error, then with calendar risk too. Mean prices are the same."""
    central = Calendar(unit * np.exp(inflation.future)[None], settlement.mean[None])
    model_error = Path(np.zeros(1), np.array([[MODEL_ERROR**2]])).deviations(rng, N_FUTURES)
    price_error = model_error + inflation.future_error.deviations(rng, N_FUTURES)

    def prices(errors: Floats) -> Floats:
        return np.asarray(central.prices * np.exp(errors) / np.exp(errors).mean(axis=0))

    return (
        central,
        Calendar(prices(model_error), np.repeat(central.settlement, N_FUTURES, axis=0)),
        Calendar(prices(price_error), settlement.mean + settlement.deviations(rng, N_FUTURES)),
    )
