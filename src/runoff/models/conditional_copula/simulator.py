"""Drawing scenarios from the fitted model, and from its variants."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.grid import Grid
from runoff.models.conditional_copula import kernel
from runoff.models.interface import CLAIM_COMPONENTS, Draw, Scenarios
from runoff.models.treaty import Layers


@dataclass(frozen=True)
class Calendar:
    """What all claims share in a future, by future and step. Scenarios take the futures in turn."""

    prices: Floats
    settlement: Floats


@dataclass(frozen=True)
class Simulator:
    grid: Grid
    n_claims: int
    laws: kernel.Laws
    starts: kernel.Starts
    sources: kernel.Sources
    origin_of_place: Ints
    calendar: Calendar
    members: Ints
    """Scenarios take these in turn."""
    layers: Layers | None = None

    @property
    def period_of_month(self) -> Ints:
        return np.arange(self.calendar.prices.shape[1] * self.laws.step_months) // self.grid.period_months

    @property
    def n_periods(self) -> int:
        return max(int(self.period_of_month[-1]) + 1, self.grid.n_ages - 1)

    def futures(self, rng: np.random.Generator, numbers: range) -> kernel.Futures:
        number = np.array(numbers)
        future = number % len(self.calendar.prices)
        member = self.members[number % len(self.members)]
        seeds = rng.integers(2**62, size=len(number))
        return kernel.Futures(seeds, member, self.calendar.prices[future], self.calendar.settlement[future])

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        n, cells = len(numbers), (self.grid.n_origins, self.n_periods)
        paid, counts = np.zeros((n, len(CLAIM_COMPONENTS), *cells)), np.zeros((n, *cells))
        ceded, claim_totals = np.zeros((n if self.layers else 0, *cells)), np.zeros(self.n_claims)
        layers = self.layers or Layers(np.zeros(0), np.zeros(0))
        ledgers = kernel.Ledgers(
            self.origin_of_place,
            0,
            self.period_of_month,
            layers.retention,
            layers.limit,
            paid.reshape(n, -1, self.n_periods),
            counts,
            ceded,
            claim_totals,
        )
        kernel.walk(self.laws, self.starts, self.sources, self.futures(rng, numbers), ledgers)
        return Scenarios(paid, counts, claim_totals, {"ceded": ceded} if self.layers else {})


def variants(
    whole: Simulator, central: Calendar, estimated: Calendar, tails: dict[str, Floats]
) -> dict[tuple[str, str], Draw]:
    """The sources of risk added one by one, and the margins with other tails."""
    found: dict[tuple[str, str], Draw] = {
        ("risk", "process"): replace(whole, calendar=central, members=np.zeros(1, dtype=np.int64)),
        ("risk", "process and parameter"): replace(whole, calendar=estimated),
        ("risk", "process, parameter and calendar"): whole,
        ("tail", "as fitted"): whole,
    }
    return found | {
        ("tail", case): replace(whole, laws=whole.laws._replace(paid_values=values)) for case, values in tails.items()
    }
