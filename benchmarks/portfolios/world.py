"""What all the claims of a book share: its volume, its prices and the habits of its claims department."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from runoff.arrays import Floats
from runoff.demo.events import Events

History = tuple[Floats, Floats, list[Events]]
"""Accident times, report times and all that follows."""

MONTHS = np.arange(120 * 12 + 1) / 12
"""The times at which prices and the department's pace are tabulated. No claim outlasts them."""


@dataclass(frozen=True)
class Settings:
    """The defaults are a steady book."""

    n_claims: int
    accident_years: int = 10
    tail: float = 0.5
    """From 0, the lightest sizes that are usual for the family, to 1, the heaviest."""
    speed: float = 1.0
    """Of settlement, as a multiple of the family's usual speed."""
    delay: float = 1.0
    """Of reporting, as a multiple of the family's usual delay."""
    growth: float = 0.0
    frequency_noise: float = 0.0
    """The standard deviation of an accident year's log frequency."""
    season: float = 0.0
    inflation: float = 0.0
    inflation_noise: float = 0.0
    """The standard deviation of a calendar year's rate. Successive years have correlation 0.5."""
    adequacy: float = 1.0
    """The claim handlers' bias: below 1 their estimates are low."""
    speed_drift: float = 0.0
    adequacy_drift: float = 0.0
    """Both drifts are changes in the logarithm, spread over `drift_years` from `drift_start`."""
    drift_start: float = 0.0
    drift_years: float = 1.0
    has_case_reserves: bool = True
    has_status: bool = True

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Settings":
        def log_uniform(low: float, high: float) -> float:
            return float(low * (high / low) ** rng.random())

        def drift() -> float:
            return float(rng.choice([-1, 0, 1], p=[0.125, 0.75, 0.125]) * rng.uniform(0.15, 0.4))

        years = int(rng.integers(6, 13))
        return cls(
            n_claims=round(log_uniform(1_000, 50_000)),
            accident_years=years,
            tail=rng.random(),
            speed=log_uniform(0.65, 1.5),
            delay=log_uniform(0.5, 2.0),
            growth=rng.uniform(-0.05, 0.12),
            frequency_noise=rng.uniform(0.0, 0.08),
            season=rng.uniform(0.0, 0.25),
            inflation=rng.uniform(0.0, 0.08),
            inflation_noise=rng.uniform(0.005, 0.025),
            adequacy=log_uniform(0.7, 1.3),
            speed_drift=drift(),
            adequacy_drift=drift(),
            drift_start=rng.uniform(1, years - 1),
            drift_years=rng.uniform(2, 6),
            has_case_reserves=rng.random() > 1 / 3,
            has_status=rng.random() > 1 / 5,
        )

    def drifted(self, time: Floats) -> Floats:
        """The share of the drift that has happened."""
        return np.clip((time - self.drift_start) / self.drift_years, 0, 1)


@dataclass(frozen=True)
class World:
    settings: Settings
    prices: Floats
    work_done: Floats
    """The department's clock, which runs fast when it settles quickly. Both are tabulated at `MONTHS`."""

    @classmethod
    def draw(cls, rng: np.random.Generator, settings: Settings) -> "World":
        shocks = rng.normal(size=len(MONTHS) // 12)
        shocks[1:] *= np.sqrt(1 - 0.5**2)
        rates = np.log1p(settings.inflation) + settings.inflation_noise * lfilter([1], [1, -0.5], shocks)
        pace = settings.speed * np.exp(settings.speed_drift * settings.drifted(MONTHS[1:]))
        return cls(settings, np.exp(np.r_[0, np.repeat(rates, 12).cumsum() / 12]), np.r_[0, pace.cumsum() / 12])

    def accidents(self, rng: np.random.Generator, n: int) -> Floats:
        settings = self.settings
        month = np.arange(12 * settings.accident_years)
        year_effect = rng.lognormal(0, settings.frequency_noise, settings.accident_years)[month // 12]
        season = 1 + settings.season * np.cos(2 * np.pi * (month / 12 + rng.random()))
        weight = (1 + settings.growth) ** (month / 12) * year_effect * season
        return np.sort(rng.choice(month, n, p=weight / weight.sum()) + rng.random(n)) / 12

    def price(self, time: Floats) -> Floats:
        return np.interp(time, MONTHS, self.prices)

    def after(self, start: Floats, work: Floats | float) -> Floats:
        """When something begun at `start` is done, if it takes `work` years at the family's usual speed."""
        done = np.interp(np.interp(start, MONTHS, self.work_done) + work, self.work_done, MONTHS)
        return np.maximum(done, start + 1e-6)

    def estimate(self, amount: Floats | float, time: Floats) -> Floats:
        """The case reserve booked at `time` for a cost thought to be `amount` at the first year's prices."""
        settings = self.settings
        return amount * self.price(time) * settings.adequacy * np.exp(settings.adequacy_drift * settings.drifted(time))
