"""Tests of fit, as one table and as warnings in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from runoff.models.arrivals.delays import DelayLaw, delay_ranks
from runoff.models.arrivals.reports import Reports
from runoff.stats.goodness import Transformed, Verdict
from runoff.stats.likelihood import Choice
from runoff.stats.numerics import TINY

COLUMNS = pl.Schema(
    {
        **dict.fromkeys(["subject", "law", "test"], pl.String),
        **dict.fromkeys(["n", "statistic", "p_value"], pl.Float64),
        "rejected": pl.Boolean,
    }
)


class Estimates(NamedTuple):
    """Figures for the table of parameters that have no standard error."""

    subject: str
    law: str
    values: Mapping[str, float]


@dataclass(frozen=True)
class Check:
    """The tests of one assumption."""

    subject: str
    law: str
    verdicts: Sequence[Verdict]
    consequence: str
    """What a rejection puts in doubt, as a sentence."""

    def rejects(self, significance: float) -> bool:
        return any(verdict.p_value < significance for verdict in self.verdicts)


def check_law(
    subject: str, law: str, consequence: str, low: ArrayLike, high: ArrayLike, weights: ArrayLike = 1.0
) -> Check:
    """From the fitted distribution function at the two ends of each observation."""
    values = Transformed.of(low, high, weights)
    return Check(subject, law, [values.kolmogorov_smirnov(), values.cramer_von_mises()], consequence)


def check_delay(reports: Reports, law: DelayLaw) -> Check:
    """Each delay is judged against the law cut off at the longest delay that its claim could have shown."""
    ranks = delay_ranks(reports, law)
    seen = np.maximum(ranks.limit, TINY)
    values = Transformed.of(low=ranks.lower / seen, high=ranks.upper / seen)
    verdicts = [values.kolmogorov_smirnov(), values.cramer_von_mises(), values.upper_tail()]
    consequence = "The IBNR count may be far out: compare it with chain ladder's."
    return Check("reporting delay", law.name, verdicts, consequence)


def check_table(checks: Sequence[Check], significance: float) -> pl.DataFrame:
    rows = [
        (check.subject, check.law, each.test, each.n, each.statistic, each.p_value, each.p_value < significance)
        for check in checks
        for each in check.verdicts
    ]
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


def rejections(checks: Sequence[Check], significance: float) -> list[str]:
    def told(verdict: Verdict) -> str:
        chance = "p < 0.001" if verdict.p_value < 0.001 else f"p = {verdict.p_value:.3f}"
        figure = f"{verdict.statistic:,.0f}" if abs(verdict.statistic) >= 100 else f"{verdict.statistic:.3g}"
        return f"{verdict.test} {figure}, {chance}"

    return [
        f"The data rejects the {check.law} law for the {check.subject} ({'; '.join(failed)}). {check.consequence}"
        for check in checks
        if (failed := [told(verdict) for verdict in check.verdicts if verdict.p_value < significance])
    ]


def candidate_table(choices: Mapping[str, Choice[Any]]) -> pl.DataFrame:
    """Every law that was tried, by subject."""
    parts = [choice.table().select(pl.lit(subject).alias("subject"), pl.all()) for subject, choice in choices.items()]
    return pl.concat(parts)


def parameter_table(choices: Mapping[str, Choice[Any]], others: Sequence[Estimates] = ()) -> pl.DataFrame:
    """The chosen laws' parameters, and then the `others`."""
    rows: list[tuple[str, str, str, float, float | None]] = [
        (subject, choice.law.name, name, choice.law.estimates[name], error)
        for subject, choice in choices.items()
        for name, error in choice.best.standard_errors.items()
    ]
    rows += [(each.subject, each.law, name, value, None) for each in others for name, value in each.values.items()]
    columns = dict.fromkeys(["subject", "law", "parameter"], pl.String)
    schema = pl.Schema({**columns, **dict.fromkeys(["estimate", "standard_error"], pl.Float64)})
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)
