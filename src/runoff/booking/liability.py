"""From the gross, undiscounted reserve to the figure in the accounts."""

from collections.abc import Iterator

from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows
from runoff.booking.risk import RiskAdjustment
from runoff.booking.rows import rows
from runoff.simulation.forecast import Draws, Forecast

LABELS = {
    "before_recoveries": "Future payments before recoveries",
    "recoveries": "Expected recoveries",
    "reserve": "Reserve, gross and undiscounted",
    "allocated_expenses": "Allocated expenses",
    "unallocated_expenses": "Unallocated expenses",
    "undiscounted": "Reserve with expenses",
    "discounting": "Discounting",
    "best_estimate": "Present value",
    "risk_adjustment": "Risk adjustment",
    "gross_liability": "Gross liability",
    "excess_of_loss": "Excess of loss",
    "quota_share": "Quota share",
    "ceded_discounting": "Discounting of what is ceded",
    "ceded_risk_adjustment": "Risk adjustment ceded",
    "net_liability": "Net liability",
}
TOTALS = ("reserve", "undiscounted", "best_estimate", "gross_liability", "net_liability")


def liability(
    forecast: Forecast, draws: Draws, discounting: Discounting, gross: RiskAdjustment | None, net: RiskAdjustment | None
) -> Iterator[Rows]:
    """Each total is the one before it plus the steps between. A step that does not apply is left out."""
    extras, reserve = forecast.extras, float(draws.mean.sum())

    def amount(*parts: Draws) -> float:
        return sum(float(part.mean.sum()) for part in parts)

    def discount(*parts: Draws) -> float:
        return sum(float(discounting.present_value(part.mean).sum()) for part in parts) - amount(*parts)

    def present(*names: str) -> list[Draws]:
        return [extras[name] for name in names if name in extras]

    steps: dict[str, float] = {}
    if recoveries := present("recovery"):
        steps |= {"before_recoveries": reserve + amount(*recoveries), "recoveries": -amount(*recoveries)}
    steps["reserve"] = reserve

    expenses = {"allocated_expenses": present("expense"), "unallocated_expenses": present("unallocated")}
    payments = [draws, *present("expense", "unallocated")]
    steps |= {step: amount(*parts) for step, parts in expenses.items() if parts}
    if len(payments) > 1:
        steps["undiscounted"] = amount(*payments)
    best_estimate = amount(*payments)
    if discounting.settings.applies:
        best_estimate += discount(*payments)
        steps |= {"discounting": discount(*payments), "best_estimate": best_estimate}
    if gross is not None:
        steps["risk_adjustment"] = gross.amount
    steps["gross_liability"] = best_estimate + steps.get("risk_adjustment", 0.0)

    if layer := present("ceded"):
        proportional = present("quota_share", "quota_share_expense")
        ceded = {"excess_of_loss": -amount(*layer)} if amount(*layer) or not proportional else {}
        if proportional:
            ceded["quota_share"] = -amount(*proportional)
        if discounting.settings.applies:
            ceded["ceded_discounting"] = -discount(*layer, *proportional)
        if gross is not None and net is not None:
            ceded["ceded_risk_adjustment"] = net.amount - gross.amount
        steps |= ceded | {"net_liability": steps["gross_liability"] + sum(ceded.values())}

    for order, (step, value) in enumerate(steps.items(), start=1):
        yield rows(forecast, order=order, step=step, label=LABELS[step], amount=value + 0.0, is_total=step in TOTALS)
