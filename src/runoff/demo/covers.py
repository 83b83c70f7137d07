"""The three covers of the synthetic portfolio, set to resemble those of Turcotte, Cossette and Pigeon (2020).

Amounts are at 2004 prices and times are in years.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cover:
    line: str
    chance: float
    """That an accident leads to a claim on this cover."""
    link: float
    """The correlation of the accident's violence with that chance, and with the size of the claim."""
    late: float
    late_delay: float
    """A share `late` of claims come some time after the accident was notified, on average `late_delay`."""
    scores: tuple[float, ...]
    costs: tuple[float, ...]
    durations: tuple[float, ...]
    """Points on a curve: a claim's normal score, its cost, and its mean time to close."""
    regularity: float
    """The gamma shape of the time to close."""
    nil: float
    paid_on_account: float
    """The share of paid claims that may have instalments before they close."""
    payments_a_year: float
    settlement_share: float
    """The mean share of the cost that waits for the closing payment."""
    opening_reserve: float
    expense_ratio: float
    refund: float
    refund_share: float
    reopening: float
    inflation: float
    premium: float
    """For one vehicle and year."""


ACCIDENT_BENEFITS = Cover(
    line="AB",
    chance=0.42,
    link=0.6,
    late=0.2,
    late_delay=0.15,
    scores=(-4, -2, 0, 1, 2, 3, 3.6),
    costs=(5, 140, 4_800, 30_000, 220_000, 1_000_000, 1_800_000),
    durations=(0.1, 0.2, 0.9, 2.5, 4.6, 6.5, 7),
    regularity=2.5,
    nil=0.13,
    paid_on_account=1.0,
    payments_a_year=4,
    settlement_share=0.3,
    opening_reserve=8_000,
    expense_ratio=0.08,
    refund=0.046,
    refund_share=0.1,
    reopening=0.041,
    inflation=0.04,
    premium=830,
)
BODILY_INJURY = Cover(
    line="BI",
    chance=0.228,
    link=0.6,
    late=0.35,
    late_delay=0.5,
    scores=(-4, -2, 0, 0.5, 1, 2, 3.5),
    costs=(1, 60, 1_700, 15_000, 66_000, 320_000, 1_800_000),
    durations=(0.2, 0.4, 1.1, 2.8, 3.8, 4.6, 5.2),
    regularity=7,
    nil=0.33,
    paid_on_account=0.34,
    payments_a_year=1.8,
    settlement_share=0.85,
    opening_reserve=15_000,
    expense_ratio=0.15,
    refund=0.011,
    refund_share=0.1,
    reopening=0.125,
    inflation=0.04,
    premium=600,
)
PHYSICAL_DAMAGE = Cover(
    line="APD",
    chance=0.61,
    link=0.4,
    late=0.03,
    late_delay=0.1,
    scores=(-4, -2, -1, 0, 1, 2, 4),
    costs=(1, 350, 1_750, 4_400, 9_600, 20_500, 90_000),
    durations=(0.1, 0.14, 0.16, 0.18, 0.2, 0.22, 0.25),
    regularity=1.5,
    nil=0.036,
    paid_on_account=1.0,
    payments_a_year=10,
    settlement_share=0.15,
    opening_reserve=4_000,
    expense_ratio=0.04,
    refund=0.032,
    refund_share=0.25,
    reopening=0.023,
    inflation=0.015,
    premium=285,
)
COVERS = (ACCIDENT_BENEFITS, PHYSICAL_DAMAGE, BODILY_INJURY)
