"""Double chain ladder (Martínez-Miranda, Nielsen and Verrall 2012): paid and counts give RBNS and IBNR apart."""

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, require, ultimate_claims
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection

LARGEST_SHARE = 1e6
"""An unconstrained delay with a larger share has swung out of control."""


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(double_chain_ladder, data, config)


def double_chain_ladder(history: History) -> Projection:
    """A claim reported at age j pays, l periods later, its origin's mean claim times the settlement share of l."""
    require(history, "reported_count")
    settings, n_ages = history.settings, history.grid.n_ages
    counts = history.of("reported_count")
    paid_pattern, count_pattern = fit_pattern(history.overruling(tail=None)), fit_pattern(counts)
    claims = ultimate_claims(history)
    if (claimless := (claims == 0) & (history.latest != 0)).any():
        raise Unsuitable(f"{history.name_origins(claimless)} has payments and no reported claims")

    delay = _settlement_delay(count_pattern.shares, paid_pattern.shares, settings.settlement_delay == "non-negative")
    # Each origin's mean claim is the one that makes its fitted payments to date equal to the actual ones.
    due = np.cumsum(np.convolve(count_pattern.shares, delay))[history.known_age]
    mean_claims = ratio(history.latest, claims * due)
    fitted = np.outer(claims, count_pattern.shares)
    known = fitted if settings.rbns_counts == "fitted" else _observed(counts, fitted)
    width = 2 * n_ages - 1 if settings.settlement_tail else n_ages
    ahead = np.arange(width) > history.known_age[:, None]

    def payments(reports: Floats) -> Floats:
        return np.asarray(np.array([np.convolve(row, delay)[:width] for row in reports]) * mean_claims[:, None] * ahead)

    ibnr, rbns = payments(fitted * counts.future), payments(known * ~counts.future)
    delays = {"delay_months": history.grid.period_months * np.arange(n_ages), "share": delay}
    origins = {"origin": history.grid.origins, "claims": claims, "mean_claim": mean_claims}
    has_tail = history.choices.tail not in (None, 1)
    no_tail = ["Its own tail is set by settlement_tail, so the tail factor is unused."] if has_tail else []
    return Projection(
        np.stack([ibnr, rbns]),
        tables={"settlement_delay": pl.DataFrame(delays), "origins": pl.DataFrame(origins)},
        notes=("Its RBNS covers every reported claim, paid or not.",),
        warnings=(*paid_pattern.warnings, *no_tail),
        components=("ibnr", "rbns"),
    )


def _observed(counts: History, fitted: Floats) -> Floats:
    """Reports by age. Those in a gap of the triangle are shared over it as the fit has them."""
    unknown = np.isnan(counts.incremental) & ~counts.future
    known = np.nan_to_num(counts.incremental)
    in_gaps = ratio(counts.latest - known.sum(axis=1), (fitted * unknown).sum(axis=1))
    return np.asarray(known + fitted * unknown * in_gaps[:, None])


def _settlement_delay(reporting: Floats, payment: Floats, non_negative: bool) -> Floats:
    """Solves payment pattern = reporting pattern convolved with the delay."""
    from scipy.linalg import solve_triangular, toeplitz  # slow to import, and no other triangle method needs it
    from scipy.optimize import nnls

    system = toeplitz(reporting, np.zeros(len(reporting)))
    if non_negative:
        return np.asarray(nnls(system, payment, maxiter=100 * len(payment))[0])
    delay = np.asarray(solve_triangular(system, payment, lower=True))
    if not np.abs(delay).max() < LARGEST_SHARE:
        raise Unsuitable("too few claims are reported at the first age for an unconstrained settlement delay")
    return delay
