"""Frequency–severity: Friedland (2010), chapter 11, the first approach.

The number of reported claims and their average amount are each developed by chain ladder, and then multiplied.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, require, ultimate_claims
from runoff.models.triangle_methods.chain_ladder import by_pattern
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection


def fit(data: LineData, config: Config) -> Fit:
    measure = "incurred" if "incurred" in data.triangles else "paid"
    return fit_method(frequency_severity, data, config, measure)


def frequency_severity(history: History) -> Projection:
    require(history, "reported_count")
    counts = history.of("reported_count")
    if (claimless := (counts.latest == 0) & (history.latest != 0)).any():
        raise Unsuitable(f"{history.name_origins(claimless)} has an amount and no reported claims")
    # Factors that were chosen for the amounts hold the growth in claims as well, so they are none for the average.
    history = history.overruling(factors=())
    severities = replace(history, cumulative=ratio(history.cumulative, counts.cumulative, otherwise=np.nan))
    count_pattern, severity_pattern = fit_pattern(counts), fit_pattern(severities.overruling(tail=None))
    pattern = replace(
        severity_pattern,
        factors=count_pattern.factors * severity_pattern.factors,
        tail=fit_pattern(history).tail,
    )
    projection = by_pattern(history, pattern)

    claims = ultimate_claims(history)
    ultimates = history.latest + projection.mean[0].sum(axis=1)
    factors = {
        "age_months": history.grid.age_months,
        "count_factor": np.append(count_pattern.factors, 1.0),
        "severity_factor": np.append(severity_pattern.factors, pattern.tail.factor),
        "to_ultimate": pattern.to_ultimate,
    }
    origins = {"origin": history.grid.origins, "claims": claims, "severity": ratio(ultimates, claims, np.nan)}
    return replace(
        projection,
        tables={"factors": pl.DataFrame(factors), "origins": pl.DataFrame(origins, nan_to_null=True)},
        notes=(f"The severity is {history.measure} per reported claim.", *projection.notes),
    )
