"""The margins of the first payment and the development factors, and the tail factor (section 2.3)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.models.development_copula.cap import claim_cap
from runoff.models.development_copula.findings import FEW, Findings, note, warning
from runoff.models.development_copula.history import ClaimHistories
from runoff.stats.margins import Margin, NoFit, choose_margin

FEWEST_PAIRS = 10


@dataclass(frozen=True)
class PaymentSizes:
    dimension: int
    """How many payments have a law of their own."""
    margins: tuple[Margin, ...]
    """Of the first payment, then of each factor. The settlement form has its own instead."""
    tail_factor: float | None
    """Of each later payment. None where the settlement form's last laws serve for those."""
    cap: float

    @property
    def endless(self) -> list[str]:
        """The variables whose margin has no finite mean."""
        return [variable_name(number) for number, margin in enumerate(self.margins) if margin.tail_index <= 1]


def variable_name(number: int) -> str:
    return f"factor {number}" if number else "first payment"


def fit_sizes(
    histories: ClaimHistories, line: str, settings: DevelopmentCopulaSettings
) -> tuple[PaymentSizes, Findings]:
    fitted = histories.fitted[histories.payments.claim]
    numbers, values = histories.payments.number[fitted], histories.payments.value[fitted]
    dimension, findings = _dimension(numbers, settings)
    seen = [values[numbers == number] for number in range(dimension)]
    margins = []
    if settings.form == "paper":
        for number, each in enumerate(seen):
            margin, found = _margin(variable_name(number), each, settings)
            margins.append(margin)
            findings.append(found)
        findings.append(_margin_table(margins, seen))

    tail_factor = None
    if settings.form == "paper" or settings.tail_factor or dimension == 1:
        later = values[numbers >= dimension]
        tail_factor, found = _tail_factor(later if len(later) or dimension == 1 else seen[-1], histories, settings)
        findings += [found, note(f"Each payment after number {dimension} has the tail factor.")]
    cap, capped = claim_cap(histories, line, settings)
    limits = {"dimension": [dimension], "tail_factor": pl.Series([tail_factor], dtype=pl.Float64), "cap": [cap]}
    sizes = PaymentSizes(dimension=dimension, margins=tuple(margins), tail_factor=tail_factor, cap=cap)
    return sizes, Findings.joined([*findings, capped, Findings({"limits": pl.DataFrame(limits)})])


def _dimension(numbers: Ints, settings: DevelopmentCopulaSettings) -> tuple[int, list[Findings]]:
    counts = np.bincount(numbers, minlength=2)
    dimension = min(int((counts >= settings.min_observations).sum()), settings.max_dimension)
    if dimension >= 2:
        return dimension, []
    dimension = 2 if counts[1] >= FEWEST_PAIRS else 1
    few = f"Only {counts[1]} claims have paid in two periods, so every factor{' after the first' * (dimension - 1)}"
    shares = "has the law of the first" if settings.form == "settlement" and dimension == 2 else "is the tail factor"
    return dimension, [warning(f"{few} {shares}.")] * bool(counts[1])


def _tail_factor(
    factors: Floats, histories: ClaimHistories, settings: DevelopmentCopulaSettings
) -> tuple[float, Findings]:
    if settings.tail_factor:
        return settings.tail_factor, note(f"The tail factor is {settings.tail_factor:.4f}, as set.")
    if len(factors):
        mean = float(np.exp(np.log(factors).mean()))
        return mean, note(f"The tail factor is {mean:.4f}, the geometric mean of {len(factors):,} factors.")
    if (histories.is_open & (histories.made > 0)).any():
        return 1.0, warning(
            "No claim has paid in two periods, so open claims that have paid get no reserve. Use a finer grain, "
            "or set development_copula.tail_factor."
        )
    return 1.0, Findings()


def _margin(variable: str, values: Floats, settings: DevelopmentCopulaSettings) -> tuple[Margin, Findings]:
    few = len(values) < FEW
    try:
        choice = choose_margin(values, ["lognormal"] if few else settings.margins, settings.criterion)
    except NoFit as reason:
        logs = np.log(values)
        plain = Margin("lognormal", (float(logs.mean()), max(float(logs.std()), 1e-9)))
        return plain, warning(f"No candidate fits the {variable} ({reason}), so it is lognormal by its moments.")
    if few:
        said = warning(f"Only {len(values)} claims show the {variable}, so it is taken as lognormal.")
    else:
        said = note(f"The margin of the {variable} is {choice.law.name}, by {settings.criterion.upper()}.")
    return choice.law, Findings.joined([Findings.of_choice("margin", choice, variable=variable), said])


def _margin_table(margins: list[Margin], seen: list[Floats]) -> Findings:
    """As the paper's Table 9, with the fitted law beside the data."""
    rows = [
        {"variable": variable_name(number), "n": len(values), "mean": values.mean(), "median": np.median(values)}
        | {"std": values.std(), "min": values.min(), "max": values.max(), "law": margin.name}
        | {"law_median": float(margin.ppf(0.5))}
        | {"tail_index": margin.tail_index if margin.tail_index < np.inf else None}
        for number, (margin, values) in enumerate(zip(margins, seen, strict=True))
    ]
    return Findings({"margins": pl.DataFrame(rows, schema_overrides={"tail_index": pl.Float64})})
