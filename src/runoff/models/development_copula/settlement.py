"""The settlement form: each factor depends on paid to date, and on whether it is the claim's last.

The paper draws a factor without regard to either, so where claims pay a little and then settle, it goes on to multiply
claims that are already of settled size.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special, stats

from runoff.arrays import Floats
from runoff.models.development_copula.findings import FEW, Findings, note
from runoff.models.development_copula.history import ClaimHistories
from runoff.models.development_copula.sizes import variable_name

KINDS = ("interim", "last")
STRONGEST_CORRELATION = 0.99


@dataclass(frozen=True)
class FactorLaw:
    """Empirical margins of a factor and of paid to date before it, joined by a normal copula."""

    values: Floats
    """In order. For a claim's first payment these are amounts."""
    paid_before: Floats
    """In order."""
    correlation: float

    def from_score(self, scores: Floats) -> Floats:
        return np.asarray(np.quantile(self.values, special.ndtr(scores), method="inverted_cdf"))

    def paid_score(self, paid: Floats) -> Floats:
        rank = (self.paid_before.searchsorted(paid, "left") + self.paid_before.searchsorted(paid, "right") + 1) / 2
        return np.asarray(special.ndtri(rank / (len(self.paid_before) + 1)))


@dataclass(frozen=True)
class SettlementLaws:
    laws: tuple[tuple[FactorLaw, ...], ...]
    """By payment and then by `KINDS`. The last payment's laws serve all later ones."""


def fit_settlement(histories: ClaimHistories, dimension: int) -> tuple[SettlementLaws, Findings]:
    payments = histories.payments
    is_latest = payments.number == histories.made[payments.claim] - 1
    # An open claim's latest payment may prove to be either kind.
    is_known = ~(is_latest & histories.is_open[payments.claim])
    group = np.minimum(payments.number, max(dimension - 1, 1))
    paid_before = np.where(payments.number > 0, np.roll(payments.paid_to_date, 1), 0.0)

    laws, rows = [], []
    for number in range(dimension):
        either = histories.fitted[payments.claim] & (group == number)
        pair = []
        for kind in KINDS:
            own = either & is_known & (is_latest == (kind == "last"))
            chosen = own if own.sum() >= FEW else either
            law = _factor_law(payments.value[chosen], paid_before[chosen])
            pair.append(law)
            rows.append(
                {"variable": variable_name(number), "payment": kind, "n": len(law.values), "pooled": own.sum() < FEW}
                | {"mean": law.values.mean(), "median": np.median(law.values), "max": law.values[-1]}
                | {"correlation_with_paid": law.correlation if number else None}
            )
        laws.append(tuple(pair))
    said = "Last and interim payments have empirical margins of their own, each joined to paid to date."
    table = pl.DataFrame(rows, schema_overrides={"correlation_with_paid": pl.Float64, "pooled": pl.Boolean})
    return SettlementLaws(tuple(laws)), Findings.joined([note(said), Findings({"settlement": table})])


def _factor_law(values: Floats, paid_before: Floats) -> FactorLaw:
    """The correlation is that of the normal scores of the ranks (van der Waerden)."""
    correlation = 0.0
    if np.ptp(values) > 0 and np.ptp(paid_before) > 0:
        scores = [special.ndtri(stats.rankdata(each) / (len(each) + 1)) for each in (values, paid_before)]
        correlation = float(np.clip(np.corrcoef(scores)[0, 1], -STRONGEST_CORRELATION, STRONGEST_CORRELATION))
    return FactorLaw(values=np.sort(values), paid_before=np.sort(paid_before), correlation=correlation)
