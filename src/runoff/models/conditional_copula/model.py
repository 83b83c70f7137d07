"""Fitting `conditional-copula`: first each claim's expected payments, then how claims spread around them."""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.config import Config
from runoff.models.conditional_copula import findings
from runoff.models.conditional_copula.diagnostics import fitted_tables
from runoff.models.conditional_copula.explanation import explanation_tables
from runoff.models.conditional_copula.like_claims import find_like_claims, outcome_tables
from runoff.models.conditional_copula.projection import ClaimProjection, project
from runoff.models.conditional_copula.risk import shared_risks, tail_factors
from runoff.models.conditional_copula.simulator import claim_ranges, claim_simulator
from runoff.models.interface import CLAIM_COMPONENTS, Draw, Exact, Fit, LineData, Margins
from runoff.models.treaty import Layers, layers

FIT_SEED = 0
"""The fit's own random numbers do not follow the run's seed, so that one book has one fit."""


def fit(data: LineData, config: Config) -> Margins:
    projection = project(data, config.conditional_copula.of_line(data.line), config.unpaid_open_months)
    return Margins(partial(_with_range, projection, layers(config.treaty, data.line, data.grid)))


def _with_range(projection: ClaimProjection, treaty: Layers | None) -> Fit:
    rng, like = np.random.default_rng(FIT_SEED), find_like_claims(projection)
    outcomes = outcome_tables(projection, like)
    parameter_risk, all_risk = shared_risks(projection, rng)
    ranges = claim_ranges(projection, outcomes, rng)
    process = claim_simulator(projection, outcomes, treaty, rng)
    whole = replace(process, risk=all_risk)
    variants: dict[tuple[str, str], Draw] = {
        ("risk", "process"): process,
        ("risk", "process and parameter"): replace(process, risk=parameter_risk),
        ("risk", "process, parameter and calendar"): whole,
    }
    if projection.choices.tail is None:
        for case, errors in {"as fitted": 0, "lighter": -1, "heavier": 1}.items():
            by_step = all_risk.by_step * tail_factors(projection, errors)
            variants["tail", case] = replace(process, risk=replace(all_risk, by_step=by_step))
    return Fit(
        CLAIM_COMPONENTS,
        projection.timetable.n_periods,
        whole,
        Exact(projection.paid, whole.counts, claim_reserves=projection.claim_reserves, claim_ranges=ranges),
        tables=fitted_tables(projection, like, outcomes) | explanation_tables(projection, like),
        notes=tuple(findings.notes(projection)),
        warnings=tuple(findings.warnings(projection)),
        variants=variants,
    )
