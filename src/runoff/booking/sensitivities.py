"""The reserve under other inflation, other discount rates, another tail and another cap on a claim."""

from collections.abc import Iterator, Sequence

from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows
from runoff.booking.rows import rows
from runoff.config.booking import SensitivitySettings
from runoff.simulation.forecast import Draws, Forecast

UNCHANGED_CASES = {"tail": "as fitted", "cap": "1 times the cap"}
"""The topics of `Fit.variants` that are sensitivities, each with the case that is the model itself."""


def sensitivities(
    forecast: Forecast, draws: Draws, discounting: Discounting, settings: SensitivitySettings, lines: Sequence[Forecast]
) -> Iterator[Rows]:
    """`lines` are the forecasts that `forecast` is the total of, or itself alone."""
    payments, terms = draws.mean.sum(axis=0), discounting.terms
    bases = {"undiscounted": float(payments.sum()), "discounted": float(discounting.present_value(payments))}

    def changed(topic: str, case: str, undiscounted: float, discounted: float) -> Rows:
        changes = {"undiscounted": undiscounted, "discounted": discounted}
        basis = "discounted" if topic == "discount_rate" else "undiscounted"
        base, change = bases[basis], changes[basis]
        figures = {"base": base, "mean": base + change, "change": change}
        for shown in changes if discounting.settings.applies else {"undiscounted", basis}:
            figures |= {shown: bases[shown] + changes[shown], f"{shown}_change": changes[shown]}
        share = change / abs(base) if base else None
        return rows(forecast, topic=topic, case=case, basis=basis, change_share=share, **figures)

    for sign in (1, -1):
        inflation, shift = sign * settings.inflation, sign * settings.discount_rate
        inflated = payments * (1 + inflation) ** terms
        more = float(inflated.sum()) - bases["undiscounted"]
        more_discounted = float(discounting.present_value(inflated)) - bases["discounted"]
        yield changed("inflation", _shift_name(inflation), more, more_discounted)
        shifted = float((payments * discounting.factors_at(terms, shift)).sum())
        yield changed("discount_rate", _shift_name(shift), 0.0, shifted - bases["discounted"])

    # A variant has no timing of its own, so it is discounted as the reserve is.
    mean_factor = bases["discounted"] / bases["undiscounted"] if bases["undiscounted"] else 1.0
    by_line = [_variant_changes(line) for line in lines]
    for name in by_line[0]:
        if all(name in each for each in by_line):
            change = sum(each[name] for each in by_line)
            yield changed(*name, change, change * mean_factor)


def _shift_name(shift: float) -> str:
    # In words, since a spreadsheet would read "+1%" in a CSV file as a formula.
    return f"{'up' if shift > 0 else 'down'} {100 * abs(shift):g}%"


def _variant_changes(forecast: Forecast) -> dict[tuple[str, str], float]:
    """Variants rest on few scenarios but share their random numbers, so their differences are what can be trusted."""
    return {
        (topic, case): float(totals.mean() - forecast.variants[topic, UNCHANGED_CASES[topic]].mean())
        for (topic, case), totals in forecast.variants.items()
        if (topic, UNCHANGED_CASES.get(topic)) in forecast.variants and case != UNCHANGED_CASES[topic]
    }
