"""The errors of chain ladder.

Mack (1993), ASTIN Bulletin 23(2), and Mack (1999), 29(2), for the tail. Over one year: Merz and Wüthrich (2008), CAS
E-Forum.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.chain_ladder import by_pattern
from runoff.models.triangle_methods.factors import Pattern, developed, fit_pattern
from runoff.models.triangle_methods.history import ROUNDING, History, ratio
from runoff.models.triangle_methods.mack_tests import assumption_tests
from runoff.models.triangle_methods.projection import Projection
from runoff.models.triangle_methods.tails import decay_line, log_line


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(mack, data, config)


def mack(history: History) -> Projection:
    pattern = fit_pattern(history)
    recursion = _recursion(history, pattern)
    projection = by_pattern(history, pattern)
    process, parameter = recursion.process_covariance(), recursion.parameter_covariance()
    tests, rejections = assumption_tests(history, pattern)
    warnings = [*projection.warnings, *rejections]
    if (from_zero := pattern.used & (pattern.before == 0) & (pattern.after != 0)).any():
        warnings.append(
            f"Sigma leaves out growth from zero, so the error may be too low: {history.name_cells(from_zero)}."
        )
    if (unsure := recursion.factor_variance[:-1] > pattern.factors**2).any():
        warnings.append(
            f"A factor's error exceeds the factor at {history.name_ages(unsure)}, so the quantiles mean little."
        )
    if history.choices.exclude_high_low:
        warnings.append("Sigma leaves out the highest and lowest link ratios too, so the error is too low.")
    factors = projection.tables["factors"].with_columns(
        sigma=np.sqrt(recursion.sigma_squared), std_error=np.sqrt(recursion.factor_variance)
    )
    return replace(
        projection,
        sample=recursion.sample,
        covariances={
            "std": process + parameter,
            "process_std": process,
            "parameter_std": parameter,
            "one_year_std": recursion.one_year_covariance(),
        },
        tables={"factors": factors, "tests": tests},
        warnings=tuple(warnings),
    )


@dataclass(frozen=True)
class Recursion:
    """A step multiplies an amount C by its factor, with variance `sigma_squared * |C|**power`. The tail is last."""

    history: History
    pattern: Pattern
    power: int
    sigma_squared: Floats
    """By step."""
    factor_variance: Floats
    """By step: the square of the factor's standard error."""

    @property
    def amounts(self) -> Floats:
        """By origin and step: the expected amount at its start, and zero for steps that have been seen."""
        ahead = np.arange(self.history.grid.n_ages) >= self.history.known_age[:, None]
        return developed(self.history, self.pattern.factors) * ahead

    @property
    def leverage(self) -> Floats:
        """By step: what one more unit at its end adds to the ultimate."""
        return np.append(self.pattern.to_ultimate[1:], 1.0)

    def process_covariance(self) -> Floats:
        """Between the origins: the term in 1 / C of Mack's (1993) Theorem 3. Origins are independent."""
        return np.diag((self.sigma_squared * np.abs(self.amounts) ** self.power * self.leverage**2).sum(axis=1))

    def parameter_covariance(self) -> Floats:
        """The other term of Theorem 3 and, off the diagonal, its corollary: origins share the factors' errors."""
        loadings = self.amounts * self.leverage * np.sqrt(self.factor_variance)
        return np.asarray(np.einsum("is,ks->ik", loadings, loadings))  # origins i and k, step s

    def one_year_covariance(self) -> Floats:
        """Of the change in the ultimates over the next twelve months, to first order, at any grain.

        An origin that takes a step within the year feels its whole surprise. One that takes it later feels only the
        revision of the factor, which is the weighted mean of those surprises. On a yearly triangle this is Merz and
        Wüthrich's (2008) equations 3.17 and 3.18.
        """
        grid, amounts, leverage = self.history.grid, self.amounts, self.leverage
        covariance = np.zeros((grid.n_origins, grid.n_origins))
        revised = np.append(~self.pattern.chosen, False)
        old_weight = np.append(_weights(self.pattern, self.power).sum(axis=0), 0.0)
        for step, amount in enumerate(amounts.T):
            now = (amount != 0) & (step < grid.latest_age + 12 // grid.period_months)
            weights = np.abs(amount[now]) ** (2 - self.power)
            revision = ratio(weights, old_weight[step] + weights.sum()) * revised[step]
            # By origin, and origin that takes the step now: what a unit of surprise in that one's link ratio moves.
            loadings = np.outer(amount * ~now, revision)
            loadings[now] = np.diag(amount[now])
            surprises = self.factor_variance[step] + np.diag(self.sigma_squared[step] / weights)
            # Origins i and k; a and b are those that take the step. einsum adds in one order on every machine.
            with_surprises = np.einsum("ib,ba->ia", loadings, surprises)
            covariance += leverage[step] ** 2 * np.einsum("ia,ka->ik", with_surprises, loadings)
        return covariance

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Each scenario draws its own factors, then each step. Gamma laws keep an amount on its side of zero."""
        from runoff.models.triangle_methods.mack_kernel import draw_steps  # Numba is slow to load

        history, tail = self.history, self.pattern.tail
        n_ages, has_tail = history.grid.n_ages, len(tail.shares) > 0
        cells = np.zeros((history.grid.n_origins, n_ages + len(tail.shares), size))
        draw_steps(
            seed=rng.integers(np.iinfo(np.int64).max),
            latest=np.array(history.latest, float),
            known_age=np.array(history.known_age, np.int64),
            factors=np.append(self.pattern.factors, [tail.factor] * has_tail),
            factor_variance=self.factor_variance,
            sigma_squared=self.sigma_squared,
            power=self.power,
            increments=cells,
        )
        if has_tail:
            cells[:, n_ages:] = cells[:, n_ages, None] * tail.shares[:, None]
        return cells


def _weights(pattern: Pattern, power: int) -> Floats:
    return np.where(pattern.before != 0, np.abs(pattern.before) ** (2 - power), 0.0)


def _power(history: History) -> int:
    """The simple average is the best estimate where a step's variance goes with the square of the amount."""
    return 2 if history.choices.average == "simple" else 1


def sigma_squared_of(history: History, pattern: Pattern) -> Floats:
    """By step: the weighted variance of its link ratios (Mack 1993, section 3)."""
    weights = _weights(pattern, _power(history))
    n_ratios = (weights > 0).sum(axis=0)
    misses = ratio(pattern.after, pattern.before) - pattern.factors
    # Rounding must not pass for variation: the log-linear rule would follow its logarithm.
    misses[np.abs(misses) < ROUNDING] = 0.0
    estimates = np.where(n_ratios > 1, (weights * misses**2).sum(axis=0) / np.maximum(n_ratios - 1, 1), np.nan)
    if np.isnan(estimates).all() and (history.future.any(axis=1) & (history.latest != 0)).any():
        raise Unsuitable("no age has two link ratios, so their variance cannot be estimated")
    return _filled(estimates, history.sigma_rule)


def _recursion(history: History, pattern: Pattern) -> Recursion:
    power, sigma_squared = _power(history), sigma_squared_of(history, pattern)
    weights = _weights(pattern, power)
    total = pattern.before.sum(axis=0) if power == 1 else weights.sum(axis=0)
    factor_variance = sigma_squared * ratio(weights.sum(axis=0), total**2)
    choices = history.choices
    return Recursion(
        history=history,
        pattern=pattern,
        power=power,
        sigma_squared=np.append(sigma_squared, _at_tail(sigma_squared, pattern, choices.tail_sigma)),
        factor_variance=np.append(factor_variance, _at_tail(factor_variance, pattern, choices.tail_std_error)),
    )


def _filled(estimates: Floats, rule: str) -> Floats:
    """Extends sigma squared to the steps that have fewer than two link ratios."""
    filled, known = estimates.copy(), estimates[~np.isnan(estimates)]
    line = log_line(np.nan_to_num(estimates)) if rule == "log-linear" else None
    for step in np.flatnonzero(np.isnan(estimates)):
        if line:
            filled[step] = np.exp(line.at(int(step) + 1))
        elif step >= 2:
            # Mack's own rule, for the last step.
            older, newer = filled[step - 2 : step]
            filled[step] = min(newer**2 / older, older, newer) if older > 0 else 0.0
        else:
            filled[step] = known[0] if len(known) else 0.0
    return filled


def _at_tail(variances: Floats, pattern: Pattern, given_root: float | None) -> float:
    """A variance for the tail: that of the step at which the factors' own decay passes the tail factor."""
    if not len(pattern.tail.shares):
        return 0.0
    if given_root is not None:
        return given_root**2
    decay, line = decay_line(pattern.factors), log_line(variances)
    if decay is None or line is None or decay.slope >= 0 or pattern.tail.factor <= 1:
        return float(variances[-1]) if len(variances) else 0.0
    step = (np.log(pattern.tail.factor - 1) - decay.intercept) / decay.slope
    return float(np.exp(min(line.at(step), np.log(variances.max()))))
