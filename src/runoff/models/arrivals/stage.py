"""The first step of all four models: choose the law of the delay, and count the unreported claims under it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.errors import Unsuitable
from runoff.grid import Grid
from runoff.models.arrivals.checks import (
    Check,
    Estimates,
    candidate_table,
    check_delay,
    check_table,
    parameter_table,
    rejections,
)
from runoff.models.arrivals.delays import (
    NEWTON_STEPS,
    WELL_SEEN,
    DelayFit,
    DelayLaw,
    DelayRanks,
    delay_ranks,
    extrapolation_warnings,
    fit_delay,
)
from runoff.models.arrivals.rates import Pooling
from runoff.models.arrivals.reports import Reports
from runoff.models.arrivals.unreported import Unreported, month_shares
from runoff.stats.likelihood import Choice, Criterion, NoFit, choose


@dataclass(frozen=True)
class Reporting:
    """The fitted delay and accident rates of one line, and the unreported claims that follow from them."""

    reports: Reports
    choice: Choice[DelayLaw]
    pooling: Pooling
    unreported: Unreported
    ranks: DelayRanks

    @classmethod
    def of(
        cls,
        grid: Grid,
        reports: Reports,
        choice: Choice[DelayLaw],
        pool: Callable[[Floats, Floats], Pooling] = Pooling.steady,
    ) -> "Reporting":
        assert isinstance(choice.best, DelayFit)
        pooling = pool(reports.monthly_counts, month_shares(reports, choice.law))
        unreported = Unreported.of(grid, reports, choice.best, pooling)
        return cls(reports, choice, pooling, unreported, ranks=delay_ranks(reports, choice.law))

    @property
    def law(self) -> DelayLaw:
        return self.choice.law

    @property
    def rates(self) -> Floats:
        """Accidents a month, by months ago."""
        return self.pooling.rates(month_shares(self.reports, self.law))

    @property
    def mature(self) -> Bools:
        """The claims from a time whose accidents are nearly all reported, so that neighbours in the data were so."""
        return np.asarray(self.ranks.limit >= WELL_SEEN)

    def findings(
        self,
        significance: float,
        checks: Sequence[Check],
        choices: Mapping[str, Choice[Any]],
        estimates: Sequence[Estimates],
    ) -> tuple[dict[str, pl.DataFrame], list[str]]:
        """The tables that all four models have, and the warnings, with a model's own parts added."""
        checks = [check_delay(self.reports, self.law), *checks]
        choices = {"reporting delay": self.choice, **choices}
        tables = {
            "parameters": parameter_table(choices, estimates),
            "candidates": candidate_table(choices),
            "goodness_of_fit": check_table(checks, significance),
            "accident_months": self.unreported.month_table(self.pooling),
        }
        return tables, rejections(checks, significance) + extrapolation_warnings(self.reports, self.law)


def choose_delay(
    reports: Reports, starts: Iterable[DelayLaw], criterion: Criterion = "aic", steps: int = NEWTON_STEPS
) -> Choice[DelayLaw]:
    try:
        return choose({start.name: partial(fit_delay, reports, start, steps) for start in starts}, criterion)
    except NoFit as reason:
        raise Unsuitable(f"no law fits the reporting delay: {reason}") from None
