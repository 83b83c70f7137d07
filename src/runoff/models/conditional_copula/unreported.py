"""How many claims are still to be reported, from the reporting pattern and a smoothed claim frequency."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Bools, Floats
from runoff.errors import Unsuitable
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.interface import LineData
from runoff.stats.drift import NO_INFORMATION, Path, smooth
from runoff.stats.numerics import ratio, sums


@dataclass(frozen=True)
class UnreportedCounts:
    expected: Floats
    """By origin and future month of report."""
    error: Path
    """Of the logarithm of each origin's count, with a mean of zero."""


def fit_unreported(data: LineData, history: ClaimSteps, in_event: Bools) -> UnreportedCounts:
    months, n, grid = history.step_months, history.n_steps, data.grid
    reported, of_events = (_by_month_and_delay(history, chosen) for chosen in (~in_event, in_event))
    if not reported.any():
        raise Unsuitable("every accident is older than the first report, so it has no reporting pattern")
    # By accident month and delay: the step of the accident, and the steps from it to the report.
    month, delay = np.indices(reported.shape)
    step, lag = month // months, np.minimum((month % months + delay) // months, n - 1)

    def by_step(values: Floats) -> Floats:
        return sums((step * n + lag).ravel(), values.ravel(), n * n).reshape(n, n)

    # A part of an accident step has only its late months, whose claims wait less for the step's end.
    is_whole = (np.arange(n) > 0) | reported[: -(-months // 4)].any() | (n < constants.FEWEST_STEPS)
    shares, pattern_errors = _pattern(by_step(reported), is_whole)
    accidents, frequency = _accidents(data, history, by_step(reported).sum(axis=1), shares[::-1], is_whole)
    if _has_monthly_dates(data, history):
        expected = _by_month(reported, of_events.sum(axis=1), np.repeat(accidents / months, months))
    else:
        # Within a step, late claims fall as they have in the past.
        accidents += by_step(of_events).sum(axis=1) / shares[::-1]
        like = np.tile(reported.reshape(n, months, -1).sum(axis=0), (n, 1))
        expected = ratio(like, by_step(like)[step, lag]) * accidents[step] * np.diff(shares, prepend=0)[lag]

    ahead = month + delay - n * months
    # An unreported accident of the oldest step may be older than the oldest origin.
    origin = (month - n * months + grid.as_of_month + 1 - grid.first_month).clip(0) // grid.origin_months
    expected *= ahead >= 0
    by_origin, of_step, of_lag = (np.zeros((grid.n_origins, size)) for size in (n * months, n, n))
    for totals, column in (by_origin, ahead.clip(0)), (of_step, step), (of_lag, lag):
        np.add.at(totals, (origin, column), expected)
    errors = [
        Path(np.zeros(n), covariance).contrast(ratio(totals, totals.sum(axis=1, keepdims=True))).covariance
        for totals, covariance in [(of_step, frequency.covariance), (of_lag, np.diag(pattern_errors**2))]
    ]
    return UnreportedCounts(by_origin, Path(np.zeros(grid.n_origins), errors[0] + errors[1]))


def _by_month_and_delay(history: ClaimSteps, chosen: Bools) -> Floats:
    """Claims reported. Accidents from before the first report's step are seen only in part, and left out."""
    n, claims = history.step_months * history.n_steps, history.claims
    month, delay = claims.accident_month + n, (claims.entry_month - claims.accident_month).clip(0)
    return np.bincount((month * n + delay)[chosen & (month >= 0)], minlength=n * n).reshape(n, n).astype(float)


def _pattern(reported: Floats, is_whole: Bools) -> tuple[Floats, Floats]:
    """By lag: chain ladder's share of claims reported, and the relative error of that lag's count."""
    n, so_far = len(reported), reported.cumsum(axis=1)
    growth, errors = np.zeros(n), np.zeros(n)
    for lag in range(1, n):
        is_used = is_whole[: n - lag] | (lag > 1)
        new, before = reported[: n - lag, lag][is_used], so_far[: n - lag, lag - 1][is_used]
        growth[lag] = new.sum() / max(before.sum(), 1)
        fitted, used = growth[lag] * before, before > 0
        pearson = np.sum((new - fitted)[used] ** 2 / np.maximum(fitted[used], 1))
        dispersion = max((pearson + 1) / max(used.sum(), 1), 1)
        # The error of the pattern, and what varies from step to step beyond a Poisson count.
        errors[lag] = np.sqrt(
            min(dispersion / (new.sum() + 1) + (dispersion - 1) / (new.sum() / max(len(new), 1) + 1), 1)
        )
    return np.cumprod(1 + growth) / np.prod(1 + growth), errors


def _accidents(
    data: LineData, history: ClaimSteps, seen: Floats, shares: Floats, is_whole: Bools
) -> tuple[Floats, Path]:
    """By step: all its accidents, and the smoothed logarithm of their frequency."""
    exposure, seen = _exposure(data, history), seen + 0.5  # Anscombe's half, for the logarithm of a count
    errors = np.where((exposure > 0) & is_whole, 1 / np.sqrt(seen), NO_INFORMATION)
    observed = np.log(seen / shares / np.where(exposure > 0, exposure, exposure.max()))
    frequency = smooth(observed, errors, history.years(0), constants.FREQUENCY)
    # On logarithms an empty step passes for one with no information, where it shows that the line has stopped.
    most = (seen + constants.BEYOND_CHANCE * np.sqrt(seen)) / shares
    return np.minimum(np.exp(frequency.mean) * exposure, most), frequency


def _has_monthly_dates(data: LineData, history: ClaimSteps) -> bool:
    months = (history.claims.accident_month, history.claims.entry_month)
    return not data.require_book().loss_runs and all(np.bincount(each % 12, minlength=12).all() for each in months)


def _by_month(reported: Floats, of_events: Floats, prior: Floats) -> Floats:
    """Expected claims by accident month and delay. Months matter: an early storm is all reported, a late one not.

    Each month's accidents are a credibility blend of its own reports and the `prior`.
    """
    so_far, months_ago = reported.cumsum(axis=1), np.arange(len(reported))[::-1]
    seen = so_far[:, -1]
    # A storm's claims all date from one day, so they count for no more than a busy month's.
    busy = constants.STORM * np.median(seen[seen > 0])
    weights = np.minimum(1, busy / np.maximum(seen, 1))
    weights = weights[:, None] * (np.arange(1, len(seen)) <= months_ago[:, None])
    growth = (weights * reported[:, 1:]).sum(axis=0) / np.maximum((weights * so_far[:, :-1]).sum(axis=0), 1)
    shares = np.cumprod(np.append(1, 1 + growth)) / np.prod(1 + growth)
    due = prior * shares[months_ago]
    spread = max((((seen - due) ** 2).sum() - seen.sum()) / (due**2).sum(), constants.LEAST_MONTHLY_SPREAD**2)
    accidents = prior * (1 + spread * seen) / (1 + spread * due)
    # Last months that are silent beyond chance show that the line has stopped.
    is_silent = seen[::-1].cumsum()[::-1] == 0
    if (missed := due @ is_silent) > constants.BEYOND_CHANCE**2:
        accidents[is_silent] = prior[is_silent] / (1 + missed)
    return np.outer(accidents + of_events / shares[months_ago], np.diff(shares, prepend=0))


def _exposure(data: LineData, history: ClaimSteps) -> Floats:
    """By accident step, spreading each origin's exposure evenly over its months."""
    grid = data.grid
    if data.exposure is None or np.isnan(data.exposure).any() or not (data.exposure[history.origins(grid)] > 0).all():
        return np.ones(history.n_steps)
    month = grid.as_of_month + 1 + np.arange(-history.n_steps * history.step_months, 0)
    origin = np.maximum((month - grid.first_month) // grid.origin_months, 0)
    return np.asarray(data.exposure[origin].reshape(history.n_steps, -1).mean(axis=1))
