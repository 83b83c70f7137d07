"""Fitting mean = row * column to a table whose variance is a power of the mean."""

import numpy as np

from runoff.arrays import Bools, Floats
from runoff.errors import Unsuitable

TOLERANCE, MOST_ROUNDS = 1e-12, 20_000
"""A fit that has not settled by then has a level on its way to zero or infinity."""
LEAST_LEVEL = 1e-100
"""Stands in for a level of zero, whose negative powers would be infinite."""
POWERS = (1.01, 1.99)
"""At 1 and 2 the Tweedie density changes its form."""
LEAST_SCALE = 1e-12
TERMS_EACH_SIDE = 25
"""Of the likeliest number of claims, in the density's series. That is over twelve standard deviations."""


def balance(
    values: Floats, seen: Bools, power: float, columns: Floats, tolerance: float, rounds: int
) -> tuple[Floats, Floats, bool]:
    """The rows, the columns and whether they converged, for each table along the last axis of `values`.

    Given the columns, each row's likelihood equation has a closed form, and the other way round. Taking them in turn
    needs no matrix, so thousands of tables are fitted at once. `values` is zero where not `seen`.
    """
    mask = seen.astype(float)

    def solve(given: str, wanted: str, other: Floats) -> Floats:
        """The axes are row i, column j and table s."""
        weights = other ** (1 - power)
        top = np.einsum(f"ijs,{given}s->{wanted}s", values, weights)
        bottom = np.einsum(f"ij,{given}s->{wanted}s", mask, weights * other)
        return np.asarray(np.maximum(top / bottom, LEAST_LEVEL))

    for _ in range(rounds):
        rows = solve(given="j", wanted="i", other=columns)
        previous, columns = columns, solve(given="i", wanted="j", other=rows)
        if np.abs(columns / previous - 1).max() < tolerance:
            return rows, columns, True
    return rows, columns, False


def fit_table(values: Floats, seen: Bools, power: float) -> tuple[Floats, Floats]:
    """Rows and columns. Each must have a positive sum."""
    start = (values.sum(axis=0) / seen.sum(axis=0))[:, None]
    rows, columns, converged = balance(values[:, :, None], seen, power, start, TOLERANCE, MOST_ROUNDS)
    if not converged or min(rows.min(), columns.min()) <= LEAST_LEVEL:
        raise Unsuitable("its likelihood has no maximum here, as when old origins paid nothing at their first ages")
    return rows[:, 0], columns[:, 0]


def pearson_scale(values: Floats, seen: Bools, means: Floats, power: float) -> float:
    freedom = seen.sum() - sum(seen.shape) + 1
    return float(((values - means) ** 2 / means**power)[seen].sum() / freedom)


def likeliest_power(values: Floats, seen: Bools) -> float:
    """The Tweedie power that maximises the likelihood, with the means and the scale refitted at each."""
    from scipy.optimize import minimize_scalar  # slow to import, and nothing else here needs it

    # The power does not depend on the unit, and the density is best computed near 1.
    values = values / values[seen].mean()

    def cost(power: float) -> float:
        means = np.outer(*fit_table(values, seen, power))
        # The likeliest scale is within a few e-folds of Pearson's.
        centre = np.log(max(pearson_scale(values, seen, means, power), LEAST_SCALE))
        best = minimize_scalar(
            lambda log_scale: -tweedie_log_density(values[seen], means[seen], np.exp(log_scale), power).sum(),
            bounds=(centre - 3, centre + 2),
            options={"xatol": 1e-3},
        )
        return float(best.fun)

    return float(minimize_scalar(cost, bounds=POWERS, options={"xatol": 2e-3}).x)


def tweedie_log_density(values: Floats, means: Floats, scale: float, power: float) -> Floats:
    """Of a Poisson number of gamma amounts, summed over the numbers that matter (Dunn and Smyth 2005)."""
    from scipy.special import gammaln, logsumexp

    rate = means ** (2 - power) / (scale * (2 - power))
    shape, size = (2 - power) / (power - 1), scale * (power - 1) * means ** (power - 1)
    result, positive = -rate, values > 0
    amounts = values[positive]
    likeliest = np.maximum(np.round(amounts ** (2 - power) / (scale * (2 - power))), 1.0)[:, None]
    # The terms form a smooth bell, so where it is wide every few of them give its sum.
    stride = np.maximum(np.floor(np.sqrt(likeliest * (power - 1)) / 2), 1.0)
    counts = np.maximum(likeliest - TERMS_EACH_SIDE * stride, 1.0) + stride * np.arange(2 * TERMS_EACH_SIDE + 1)
    per_count = np.log(rate[positive]) + shape * np.log(amounts / size[positive])
    terms = counts * per_count[:, None] - gammaln(counts + 1) - gammaln(counts * shape) + np.log(stride)
    result[positive] += logsumexp(terms, axis=1) - amounts / size[positive] - np.log(amounts)
    return np.asarray(result)
