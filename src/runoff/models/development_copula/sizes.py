"""The margins of the first payment and the development factors, the tail factor and the cap (section 2.3)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.models.development_copula.findings import FEW, Findings, note, warning
from runoff.models.development_copula.history import Histories
from runoff.stats.margins import Margin, NoFit, choose_margin

FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Sizes:
    margins: tuple[Margin, ...]
    """Of the first payment, then of each factor. Their number is the copula's dimension."""
    tail_factor: float
    cap: float


def variable_name(number: int) -> str:
    return f"factor {number}" if number else "first payment"


def fit_sizes(histories: Histories, line: str, settings: DevelopmentCopulaSettings) -> tuple[Sizes, Findings]:
    payments = histories.payments
    fitted = histories.fitted[payments.claim]
    numbers, values = payments.number[fitted], payments.value[fitted]
    counts = np.bincount(numbers, minlength=2)
    dimension = min(int((counts >= settings.min_observations).sum()), settings.max_dimension)
    findings = []
    if dimension < 2:
        dimension = 2 if counts[1] >= FEWEST_PAIRS else 1
        if counts[1]:
            findings.append(
                warning(
                    f"Only {counts[1]} claims have paid in two periods, so the tail factor stands in for every factor"
                    f"{' after the first' * (dimension - 1)}."
                )
            )
    seen = [values[numbers == number] for number in range(dimension)]
    margins = []
    for number, each in enumerate(seen):
        margin, found = _margin(variable_name(number), each, settings)
        margins.append(margin)
        findings.append(found)

    later = values[numbers >= dimension]
    basis = later if len(later) or dimension == 1 else seen[-1]
    tail_factor = settings.tail_factor or (float(np.exp(np.log(basis).mean())) if len(basis) else 1.0)
    if not len(basis) and not settings.tail_factor and (histories.is_open & (histories.made > 0)).any():
        findings.append(
            warning(
                "No claim has paid in two periods, so open claims that have paid get no reserve. Use a finer grain, "
                "or set development_copula.tail_factor."
            )
        )
    source = "as set" if settings.tail_factor else f"the geometric mean of {len(basis):,} factors"
    findings.append(note(f"Each payment after number {dimension} has the tail factor {tail_factor:.4f}, {source}."))

    limit = settings.cap.get(line) if isinstance(settings.cap, dict) else settings.cap
    if isinstance(settings.cap, dict) and settings.cap and not limit:
        named = ", ".join(map(repr, settings.cap))
        findings.append(warning(f"development_copula.cap names {named} and not {line!r}, which gets the default cap."))
    sizes = Sizes(tuple(margins), tail_factor, limit or float(payments.paid_to_date.max()))
    return sizes, Findings.joined([*findings, *_cap_findings(sizes, histories, bool(limit)), _summary(sizes, seen)])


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


def _cap_findings(sizes: Sizes, histories: Histories, is_set: bool) -> list[Findings]:
    source = "as set" if is_set else "the most that a claim has paid"
    findings = [note(f"A claim is capped at {sizes.cap:,.2f}, {source}.")]
    if endless := [variable_name(number) for number, margin in enumerate(sizes.margins) if margin.tail_index <= 1]:
        findings.append(
            warning(
                f"The fitted law has no finite mean for: {', '.join(endless)}. The reserve depends on the cap of "
                f"{sizes.cap:,.0f}; variants.csv shows how much."
            )
        )
    if over := int((histories.is_open & (histories.paid > sizes.cap)).sum()):
        findings.append(warning(f"{over:,} open claims have already paid more than the cap, and can grow no further."))
    return findings


def _summary(sizes: Sizes, seen: list[Floats]) -> Findings:
    """As the paper's Table 9, with the fitted law beside the data."""
    rows = [
        {"variable": variable_name(number), "n": len(values), "mean": values.mean(), "median": np.median(values)}
        | {"std": values.std(), "min": values.min(), "max": values.max(), "law": margin.name}
        | {"law_median": float(margin.ppf(0.5))}
        | {"tail_index": margin.tail_index if margin.tail_index < np.inf else None}
        for number, (margin, values) in enumerate(zip(sizes.margins, seen, strict=True))
    ]
    limits = {"dimension": [len(sizes.margins)], "tail_factor": [sizes.tail_factor], "cap": [sizes.cap]}
    margins = pl.DataFrame(rows, schema_overrides={"tail_index": pl.Float64})
    return Findings({"margins": margins, "limits": pl.DataFrame(limits)})
