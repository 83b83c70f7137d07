"""What does not average out over claims: the errors of the parameters, the model's own error, and future prices."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.payments import expected_by_step, patterns
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.models.conditional_copula.rates import Rates
from runoff.models.conditional_copula.sources import IBNR, REOPENED, ArrivalStream
from runoff.models.interface import CLAIM_COMPONENTS
from runoff.stats.drift import Path
from runoff.stats.numerics import ratio


@dataclass(frozen=True)
class SharedRisk:
    """Factors on all the payments of a scenario. Each averages one."""

    by_step: Floats
    """By draw of the parameters, origin and step."""
    by_component: Floats
    """By draw of the parameters, component and origin."""
    of_counts: Floats
    """By draw of the parameters and origin: the part of the IBNR's factor that is in its number of claims."""
    log_prices: Path | None = None
    """By step."""

    def factors(self, rng: np.random.Generator, numbers: range) -> Floats:
        """By scenario, component, origin and step. Scenarios take the draws of the parameters in turn."""
        draw = np.array(numbers) % len(self.by_step)
        factors: Floats = self.by_component[draw][..., None] * self.by_step[draw][:, None]
        if self.log_prices is None:
            return factors
        errors = self.log_prices.deviations(rng, len(numbers)) - np.diag(self.log_prices.covariance) / 2
        return np.asarray(factors * np.exp(errors)[:, None, None])

    def count_factors(self, numbers: range) -> Floats:
        return np.asarray(self.of_counts[np.array(numbers) % len(self.of_counts)])


def no_risk(n_origins: int, n_steps: int) -> SharedRisk:
    by_component = np.ones((1, len(CLAIM_COMPONENTS), n_origins))
    return SharedRisk(np.ones((1, n_origins, n_steps)), by_component, by_component[:, IBNR])


def shared_risks(projection: ClaimProjection, rng: np.random.Generator) -> tuple[SharedRisk, SharedRisk]:
    """Parameter risk alone, then with calendar risk."""
    n, rates, n_steps = constants.PARAMETER_DRAWS, projection.development.rates, len(projection.timetable.prices)
    by_step = _step_factors(projection, rates.moved(rates.pay.deviations(rng, n), rates.change.deviations(rng, n)))
    logs = np.zeros((n, len(CLAIM_COMPONENTS), projection.data.grid.n_origins))
    unreported, *returning = projection.sources.arrivals
    logs[:, IBNR] = of_counts = projection.unreported.error.deviations(rng, n)
    for component, streams in (IBNR, [unreported]), (REOPENED, returning):
        variance = max(map(_variance_of_mean, streams), default=0.0)
        logs[:, component] += Path(np.zeros(1), np.full((1, 1), variance)).deviations(rng, n)

    model_error = Path(np.zeros(n_steps), np.full((n_steps, n_steps), constants.MODEL_ERROR**2))
    parameters = SharedRisk(
        by_step=_averaging_one(by_step),
        by_component=_averaging_one(np.exp(logs)),
        of_counts=_averaging_one(np.exp(of_counts)),
        log_prices=model_error,
    )
    with_prices = model_error.covariance + projection.inflation.future_error.covariance[:n_steps, :n_steps]
    return parameters, replace(parameters, log_prices=replace(model_error, covariance=with_prices))


def tail_factors(projection: ClaimProjection, standard_errors: float) -> Floats:
    """By origin and step, if development is so many standard errors heavier at each age that the book has not seen."""
    rates = projection.development.rates
    errors = np.sqrt(np.diag(rates.change.covariance)) * (np.arange(len(rates.multiples)) >= rates.n_ages_seen)
    return _step_factors(projection, rates.moved(0.0, standard_errors * errors))


def _step_factors(projection: ClaimProjection, moved: Rates) -> Floats:
    """By (..., origin, step): expected payments under the `moved` rates, over those under the fitted ones."""
    n_ages = projection.history.n_steps
    revalued = moved.multiples[..., :n_ages] / projection.development.rates.multiples[:n_ages]
    changed, fitted = (
        projection.timetable.folded(np.abs(expected_by_step(projection.sources, pattern)).sum(axis=-3))
        for pattern in (patterns(moved, n_ages) * revalued[..., None], projection.pattern)
    )
    return ratio(changed, fitted, otherwise=1.0)


def _averaging_one(draws: Floats) -> Floats:
    return ratio(draws, draws.mean(axis=0), otherwise=1.0)


def _variance_of_mean(arrivals: ArrivalStream) -> float:
    """Relative, of the mean amount of the past arrivals."""
    amounts = arrivals.chances * np.abs(arrivals.payments + arrivals.values)
    return float(np.log1p(ratio(amounts @ amounts, amounts.sum() ** 2)))
