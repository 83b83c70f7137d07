"""The IFRS 17 roll-forward of the gross liability for incurred claims, in steps that add up to the cent."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows, table_of
from runoff.booking.scenarios import share_of
from runoff.config import Config
from runoff.grid import GRAIN_MONTHS, month_number, month_of
from runoff.runs.interval import Interval, cents
from runoff.simulation.total import ALL

LABELS = {
    "opening": "Opening liability",
    "payments": "Claims and allocated expenses paid",
    "new_claims": "New claims",
    "change_in_estimate": "Change in estimate of earlier claims",
    "unallocated_expenses": "Change in unallocated expenses",
    "unwinding": "Unwinding of the discount",
    "change_of_rates": "Change of discount rates",
    "risk_release": "Release of the risk adjustment",
    "closing": "Closing liability",
}
Tables = Mapping[str, pl.DataFrame]
Steps = dict[str, int]
"""In cents."""


@dataclass(frozen=True)
class Valued:
    """One line's steps in present value, and the amounts by which its risk adjustment is shared out."""

    steps: Steps
    opening_payments: float
    expected_paid: float
    closing_value: float
    closing_value_of_new: float


@dataclass(frozen=True)
class EarlierRates:
    """The previous run's spot rates, at the terms at which it used them. All zero if it did not discount."""

    terms: Floats
    spot_rates: Floats

    @classmethod
    def of(cls, tables: Tables) -> "EarlierRates":
        if "discount_factors" not in tables:
            return cls(np.zeros(1), np.zeros(1))
        return cls(
            tables["discount_factors"]["term_years"].to_numpy(), tables["discount_factors"]["spot_rate"].to_numpy()
        )

    def factor(self, terms: Floats | float) -> Floats:
        return np.asarray((1 + np.interp(terms, self.terms, self.spot_rates)) ** -np.asarray(terms))


def roll_forward(intervals: Sequence[Interval], tables: Tables, config: Config) -> pl.DataFrame:
    previous, model = intervals[0].previous, intervals[0].model
    lines = {interval.line: _valued(interval, tables, config) for interval in intervals}
    parts: list[Rows] = []
    for line, members in {**{line: [each] for line, each in lines.items()}, ALL: list(lines.values())}.items():
        values = [sum(each.steps[step] for each in members) for step in LABELS]
        opening, closing = (_risk_adjustment(each, line, model, config) for each in (previous.tables, tables))
        risks = _risk_steps(members, opening, closing)
        steps = [(step, value, risks.get(step, 0)) for step, value in zip(LABELS, values, strict=True)]
        if "unallocated" not in {*previous.tables, *tables}:
            steps = [each for each in steps if each[0] != "unallocated_expenses"]
        parts += [
            {"line": line, "order": order, "step": step, "label": LABELS[step], "model": model, "since": previous.as_of}
            | {"best_estimate": value / 100, "risk_adjustment": risk / 100, "total": (value + risk) / 100}
            for order, (step, value, risk) in enumerate(steps, start=1)
        ]
    return table_of("roll_forward", parts)


def _valued(interval: Interval, tables: Tables, config: Config) -> Valued:
    earlier = interval.previous.tables
    opening_claims, interest = _opening(interval)
    closing_claims, effect_of_rates = _closing(interval, config)
    opening_expenses, opening_unallocated = (
        _present_values(earlier, name, interval).get(ALL, 0.0) for name in ("expenses", "unallocated")
    )
    expenses = _present_values(tables, "expenses", interval)
    closing = closing_claims + [expenses.get(origin, 0.0) for origin in interval.origins]
    closing_unallocated = _present_values(tables, "unallocated", interval).get(ALL, 0.0)
    paid_on_earlier = math.fsum(interval.paid_on_earlier + interval.expenses_on_earlier)
    paid_on_new = math.fsum(interval.paid_on_new + interval.expenses_on_new)
    of_new = math.fsum(closing * interval.new_share_of_reserve)

    # Allocated expenses are taken to be timed like the claims.
    opening_loading = 1 + share_of(opening_expenses, opening_claims)
    closing_loading = 1 + share_of(closing.sum() - closing_claims.sum(), closing_claims.sum())
    steps = {
        "opening": cents(opening_claims + opening_expenses) + cents(opening_unallocated),
        "payments": -cents(paid_on_earlier + paid_on_new),
        "new_claims": cents(paid_on_new + of_new),
        "unallocated_expenses": cents(closing_unallocated) - cents(opening_unallocated),
        "unwinding": cents(interest * float(opening_loading)),
        "change_of_rates": cents(effect_of_rates * float(closing_loading)),
        "risk_release": 0,
    }
    return Valued(
        steps=_closed(steps, cents(math.fsum(closing)) + cents(closing_unallocated)),
        opening_payments=math.fsum(interval.expected["mean"]),
        expected_paid=interval.expected_paid,
        closing_value=math.fsum(closing),
        closing_value_of_new=of_new,
    )


def _closed(steps: Steps, closing: int) -> Steps:
    return steps | {"change_in_estimate": closing - sum(steps.values()), "closing": closing}


def _opening(interval: Interval) -> tuple[float, float]:
    """The present value of the claims at the previous date, and the interest on it since, at that date's rates."""
    previous, flows = interval.previous, interval.expected
    payments, passed = flows["mean"].to_numpy(), flows["passed"].to_numpy()
    if "discount_factors" not in previous.tables:
        return math.fsum(payments), 0.0
    rates, years = EarlierRates.of(previous.tables), interval.months / 12
    length = GRAIN_MONTHS[previous.grain]
    months_to_end = flows.select(month_of(pl.col("period_end")) - month_number(previous.as_of)).to_series().to_numpy()
    terms, starts = rates.terms[months_to_end // length - 1], (months_to_end - length) / 12
    value = math.fsum(payments * rates.factor(terms))

    # The opening grows to today, and what was expected to be paid meanwhile stops growing when it is paid.
    paid, elapsed = payments * passed, np.clip((years - starts) * 12 / length, 0, 1)
    paid_at = starts + (terms - starts) * elapsed
    left_today = (value - math.fsum(paid * rates.factor(paid_at))) / float(rates.factor(years))
    return value, left_today + math.fsum(paid) - value


def _closing(interval: Interval, config: Config) -> tuple[Floats, float]:
    """The present value of the claims by origin, and how much of that of earlier accidents is due to new rates."""
    if interval.forecast is None:
        return np.zeros(0), 0.0
    draws = interval.forecast.paid[ALL]
    discounting = Discounting.of(config.discount, interval.forecast.grid, draws)
    rates, years = EarlierRates.of(interval.previous.tables), interval.months / 12
    forward_factors = rates.factor(years + discounting.terms) / rates.factor(years)
    on_earlier = (draws.mean * (1 - interval.new_share_of_reserve[:, None])).sum(axis=0)
    return discounting.present_value(draws.mean), math.fsum(on_earlier * (discounting.factors - forward_factors))


def _present_values(tables: Tables, name: str, interval: Interval) -> dict[str, float]:
    """By origin and in all, from one of the two tables of expenses."""
    if name not in tables:
        return {}
    found = tables[name].filter(line=interval.line, model=interval.model)
    return dict(found.select("origin", pl.coalesce("discounted", "expense")).iter_rows())


def _risk_adjustment(tables: Tables, line: str, model: str, config: Config) -> float:
    """What the run put in its liability. For a run without that table, what this run's method gave then."""
    if "liability" in tables:
        return float(tables["liability"].filter(line=line, model=model, step="risk_adjustment")["amount"].sum())
    if "risk_adjustment" not in tables:
        return 0.0
    found = tables["risk_adjustment"].filter(line=line, model=model, method=config.risk.method)
    return float(found["risk_adjustment"].sum())


def _risk_steps(lines: Sequence[Valued], opening: float, closing: float) -> Steps:
    """It is released as the payments were expected to be made, and new claims take their share of the closing one."""
    released = share_of(sum(each.expected_paid for each in lines), sum(each.opening_payments for each in lines))
    on_new = share_of(sum(each.closing_value_of_new for each in lines), sum(each.closing_value for each in lines))
    steps = {
        "opening": cents(opening),
        "new_claims": cents(closing * float(np.clip(on_new, 0, 1))),
        "risk_release": -cents(opening * float(np.clip(released, 0, 1))),
    }
    return _closed(steps, cents(closing))
