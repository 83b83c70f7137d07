"""The reserve under other inflation, other discount rates and another large-claim tail."""

from collections.abc import Iterator, Sequence

from runoff.booking.discounting import Discounting
from runoff.booking.rows import Row, row
from runoff.config.booking import SensitivitySettings
from runoff.simulation.forecast import Draws, Forecast

UNCHANGED_CASES = {"tail": "as fitted", "cap": "1 times the cap"}
"""The topics of `Fit.variants` that concern large claims, each with the case that is the model itself."""


def sensitivities(
    forecast: Forecast, draws: Draws, discounting: Discounting, settings: SensitivitySettings, lines: Sequence[Forecast]
) -> Iterator[Row]:
    """`lines` are the forecasts that `forecast` is the total of, or itself alone."""
    payments, terms = draws.mean.sum(axis=0), discounting.terms
    reserve, present_value = float(payments.sum()), float(discounting.present_value(payments))

    def changed(topic: str, case: str, base: float, change: float) -> Row:
        share = change / abs(base) if base else None
        return row(forecast, topic=topic, case=case, base=base, mean=base + change, change=change, change_share=share)

    for sign in (1, -1):
        inflation, shift = sign * settings.inflation, sign * settings.discount_rate
        inflated = float((payments * (1 + inflation) ** terms).sum())
        shifted = float((payments * discounting.factors_at(terms, shift)).sum())
        yield changed("inflation", _shift_name(inflation), reserve, inflated - reserve)
        yield changed("discount_rate", _shift_name(shift), present_value, shifted - present_value)
    changes = [_large_claim_changes(line) for line in lines]
    for name in changes[0]:
        if all(name in each for each in changes):
            yield changed(*name, reserve, sum(each[name] for each in changes))


def _shift_name(shift: float) -> str:
    # In words, since a spreadsheet would read "+1%" in a CSV file as a formula.
    return f"{'up' if shift > 0 else 'down'} {100 * abs(shift):g}%"


def _large_claim_changes(forecast: Forecast) -> dict[tuple[str, str], float]:
    """Variants rest on few scenarios but share their random numbers, so their differences are what can be trusted."""
    return {
        (topic, case): float(totals.mean() - forecast.variants[topic, UNCHANGED_CASES[topic]].mean())
        for (topic, case), totals in forecast.variants.items()
        if (topic, UNCHANGED_CASES.get(topic)) in forecast.variants and case != UNCHANGED_CASES[topic]
    }
