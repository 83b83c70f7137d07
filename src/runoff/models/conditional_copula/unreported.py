"""How many claims are still to be reported, from the reporting pattern and a smoothed claim frequency."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula.copulas import recency
from runoff.models.conditional_copula.history import History
from runoff.models.interface import LineData
from runoff.stats.drift import DriftPrior, smooth
from runoff.stats.ridge import in_opposite_pairs

FREQUENCY_PRIOR = DriftPrior(drift=0.0, drift_sd=0.1, level_sd=0.04, rate_sd=0.03)
UNEXPOSED_ERROR = 100.0
STORM, LEAST_MONTHLY_SPREAD = 1.5, 0.05


@dataclass(frozen=True)
class Unreported:
    """One entry for each accident step and each lag at which it has claims to come."""

    accident_step: Ints
    lag: Ints
    expected: Floats
    """By member and entry."""


def fit_unreported(data: LineData, history: History, rng: np.random.Generator, n_pairs: int) -> Unreported:
    months, n = history.step_months, history.n_steps
    accident_step = history.claims.accident_month // months + n
    # Accidents from before the first report are seen only in part.
    counted = accident_step >= 0
    reported = np.bincount(accident_step[counted] * n + history.reporting_lag[counted], minlength=n * n).reshape(n, n)
    so_far, exposure = reported.cumsum(axis=1), _exposure(data, history)
    # A part of an accident step has only its late months, whose claims wait less for the step's end.
    is_whole = (np.arange(n) > 0) | (history.claims.accident_month.min() < (0.25 - n) * months) | (n < 3)

    growth, noise = np.zeros(n), np.zeros(n)
    for lag in range(1, n):
        weights = recency(np.arange(n - lag)[::-1] * 1.0, months) * (is_whole[: n - lag] | (lag > 1))
        new, before = reported[: n - lag, lag], so_far[: n - lag, lag - 1]
        growth[lag] = weights @ new / max(weights @ before, 1)
        fitted, used = growth[lag] * before, (weights > 0) & (before > 0)
        pearson = np.sum((new - fitted)[used] ** 2 / np.maximum(fitted[used], 1))
        dispersion = max((pearson + 1) / max(used.sum(), 1), 1)
        # The error of the pattern, and what varies from step to step beyond a Poisson count.
        noise[lag] = np.sqrt(min(dispersion / (new.sum() + 1) + (dispersion - 1) / (new.mean() + 1), 1))
    share = np.cumprod(1 + growth) / np.prod(1 + growth)

    seen = so_far[:, -1] + 0.5
    errors = np.where(exposure > 0, np.where(is_whole, 1 / np.sqrt(seen), 2.0), UNEXPOSED_ERROR)
    observed = np.log(seen / share[::-1] / np.where(exposure > 0, exposure, 1))
    frequency = smooth(observed, errors, history.years(0), FREQUENCY_PRIOR)
    # On logarithms an empty step passes for one with no information, where it shows that the line has stopped.
    accidents = np.minimum(np.exp(frequency.mean) * exposure, (seen + 3 * np.sqrt(seen)) / share[::-1])
    step, lag_of = np.nonzero((np.add.outer(np.arange(n), np.arange(n)) >= n) & (growth > 0))
    if _has_monthly_dates(data, history):
        central = _by_month(history, accidents)[step, lag_of]
    else:
        central = accidents[step] * np.diff(share, prepend=0)[lag_of]
    changes = frequency.deviations(rng, 2 * n_pairs)[::2, step] + (noise * rng.standard_normal((n_pairs, n)))[:, lag_of]
    factors = np.exp(in_opposite_pairs(changes))
    factors[1:] /= factors[1:].mean(axis=0)
    return Unreported(step - n, lag_of, central * factors)


def _has_monthly_dates(data: LineData, history: History) -> bool:
    months = (history.claims.accident_month, history.claims.entry_month)
    return not data.require_book().loss_runs and all(len(np.unique(each % 12)) == 12 for each in months)


def _by_month(history: History, accidents: Floats) -> Floats:
    """The claims to come, by accident step and lag. Months matter: an early storm is all reported, a late one not.

    Each month's accidents are a credibility blend of its own reports and its share of its step's `accidents`.
    """
    months, n_steps = history.step_months, history.n_steps
    n, claims = months * n_steps, history.claims
    month, delay = claims.accident_month + n, (claims.entry_month - claims.accident_month).clip(0)
    reported = np.bincount((month * n + delay)[month >= 0], minlength=n * n).reshape(n, n)
    so_far, ago = reported.cumsum(axis=1), np.arange(n)[::-1]
    seen, prior = so_far[:, -1], np.repeat(accidents / months, months)
    # A storm's claims all date from one day, so they count for no more than a busy month's.
    weights = recency(ago * 1.0, 1) * np.minimum(1, STORM * np.median(seen[seen > 0]) / np.maximum(seen, 1))
    weights = weights[:, None] * (np.arange(1, n) <= ago[:, None])
    growth = (weights * reported[:, 1:]).sum(axis=0) / np.maximum((weights * so_far[:, :-1]).sum(axis=0), 1)
    share = np.cumprod(np.append(1, 1 + growth)) / np.prod(1 + growth)
    due = prior * share[ago]
    spread = max((((seen - due) ** 2).sum() - seen.sum()) / (due**2).sum(), LEAST_MONTHLY_SPREAD**2)
    size = prior * (1 + spread * seen) / (1 + spread * due)
    lag = np.minimum(np.add.outer(np.arange(n) % months, np.arange(n)) // months, n_steps - 1)
    cell = (np.arange(n) // months)[:, None] * n_steps + lag
    to_come = np.outer(size, np.diff(share, prepend=0)) * (np.arange(n) > ago[:, None])
    return np.bincount(cell.ravel(), to_come.ravel(), n_steps**2).reshape(n_steps, n_steps).astype(float)


def _exposure(data: LineData, history: History) -> Floats:
    """By accident step, spreading each origin's exposure evenly over its months."""
    grid = data.grid
    with_claims = (history.claims.accident_month + grid.as_of_month + 1 - grid.first_month) // grid.origin_months
    if data.exposure is None or np.isnan(data.exposure).any() or not (data.exposure[with_claims] > 0).all():
        return np.ones(history.n_steps)
    month = grid.as_of_month + 1 + np.arange(-history.n_steps * history.step_months, 0)
    origin = np.maximum((month - grid.first_month) // grid.origin_months, 0)
    return np.asarray(data.exposure[origin].reshape(history.n_steps, -1).mean(axis=1))
