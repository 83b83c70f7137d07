"""The words that the report and the workbook use for tables and columns."""

from collections.abc import Iterable

SYNTHETIC = "These figures come from synthetic data, and describe no real insurer."

TABLES = {
    "ultimates": "Paid, case reserves, broad IBNR and the ultimate, by line, model and origin.",
    "liability": "From the gross undiscounted reserve to the figure for the accounts.",
    "reserves": "Gross undiscounted reserves by line, model, origin and component, with their ranges.",
    "judgement": "Each judgement, with the reserve before and after it and its reason.",
    "judgement_weights": "The weight and the reserve of each model that a judgement blends.",
    "judgement_claims": "The claims that were given a figure of their own.",
    "attention": "The origins that ask for attention.",
    "discounted": "Reserves before and after discounting.",
    "discount_factors": "The rate and the discount factor of each future period.",
    "risk_measures": "Value at risk and tail value at risk, with their simulation errors.",
    "risk_adjustment": "The IFRS 17 risk adjustment by confidence level and by cost of capital.",
    "diversification": "The total of the lines if independent, as modelled, and if fully dependent.",
    "correlations": "The correlations that join the lines.",
    "reinsurance": "Reserves gross, ceded and net of reinsurance.",
    "one_year": "The range of next year's payments plus the reserve that is then set.",
    "unallocated": "The reserve for unallocated expenses.",
    "recoveries": "Recoveries received and expected.",
    "expenses": "The reserve for allocated expenses, beside indemnity.",
    "sensitivities": "The reserve under other inflation, discount rates and tails.",
    "variants": "A model's total with one thing changed.",
    "movement": "How the reserve moved since the previous run.",
    "opening": "The run that this one opens from.",
    "movement_claims": "The claims that moved most since the previous run.",
    "actual_vs_expected": "Paid and incurred since the previous run, against what that run expected.",
    "roll_forward": "The IFRS 17 liability, from the previous run to this one.",
    "ultimate_history": "Each origin's ultimate at every valuation date.",
    "cashflows": "Expected undiscounted payments by origin and future period.",
    "cashflow_ranges": "Payments by future period, with their ranges.",
    "distribution": "A histogram of each simulated total.",
    "counts": "Claims incurred but not reported, by origin.",
    "counts_by_period": "Claims incurred but not reported, by the period of their report.",
    "triangles": "The triangles, one row for each cell.",
    "exhibits": "Link ratios and other diagnostic triangles, one row for each cell.",
    "link_averages": "Averages of the link ratios, and the selected factors.",
    "claims": "Each known claim with its own reserve.",
    "backtest": "Predicted against paid, by diagonal.",
    "backtest_tail": "Predicted against paid, past the oldest age seen at the valuation date.",
    "backtest_ibnr": "Unreported claims, predicted against those reported later.",
    "backtest_claims": "Each open claim's reserve against what it later cost.",
    "ranking": "The models ranked by their backtests.",
    "notes": "What each model chose, and why.",
    "quality": "The checks on whether the data is believable.",
    "data_notes": "Ordinary oddities in the data, and how each was handled.",
    "sources": "The inputs, and how each was read.",
    "set_aside": "Bad rows that were left out.",
}

PURE_IBNR, BROAD_IBNR = "Pure IBNR", "Broad IBNR"
IBNR_MEANINGS = (
    "Broad IBNR is the reserve less case reserves: it includes development on known claims. "
    "Pure IBNR is the part of the reserve that is for unreported claims alone."
)

ON_EITHER_BASIS = frozenset(
    {"chain-ladder", "mack", "calendar-chain-ladder", "bootstrap", "glm-poisson", "glm-gamma", "glm-tweedie"}
    | {"bornhuetter-ferguson", "benktander", "cape-cod"}
)
"""The methods that develop the paid or the incurred triangle, as `basis` says."""

COMPONENTS = {
    "rbns": "Open, part paid",
    "rbnp": "Open, unpaid",
    "ibnr": PURE_IBNR,
    "reopened": "May reopen",
    "all": "Reserve",
}

AVERAGES = {
    "volume": "Weighted, all",
    "volume_5": "Weighted, last 5",
    "volume_3": "Weighted, last 3",
    "simple": "Simple, all",
    "simple_5": "Simple, last 5",
    "medial": "Without high and low",
}

STEPS = {
    "opening": "Opening reserve",
    "payments": "Payments",
    "actual_vs_expected": "Paid above expected",
    "new_accidents": "New accidents",
    "judged_weights": "Judged weights",
    "judged_claims": "Own figures for claims",
    "adjustments": "Adjustments",
    "change_in_fit": "Change in estimate",
    "simulation_noise": "Simulation noise",
    "closing": "Closing reserve",
}

SHARE_COLUMNS = frozenset(
    {"percentile", "coverage", "error", "bias", "level", "confidence_level", "share", "change_share", "spot_rate"}
)
"""Fractions that are shown as percentages."""


def describe(table: str) -> str:
    if table.startswith("fits/"):
        _, model, name = table.split("/", 2)
        return f"The fit of {model}: {name.replace('_', ' ')}."
    return TABLES.get(table, f"{table.replace('_', ' ').capitalize()}.")


def spoken(model: str | None) -> str:
    """A model's name as it reads in a sentence."""
    return "the selected model" if model == "selected" else str(model)


def reading_order(tables: Iterable[str]) -> list[str]:
    """The figures to book first, then their support, then the fits."""
    known = list(TABLES)
    return sorted(tables, key=lambda name: (known.index(name) if name in TABLES else len(known), "/" in name, name))
