"""What each mechanism of `conditional-copula` earns: its errors with that one switched off, over those with it on.

    python -m benchmarks.ablation [--portfolios 200] [--first-seed 0] [--panel PANEL.csv]

The books are synthetic, with 4,000 claims each, where a mechanism's noise shows as well as its gain. With
`--panel` they are those of `benchmarks.accuracy panel`, where the whole reserve is not known.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.accuracy import Case, errors, generated, panel, show
from runoff.config.conditional_copula import LineChoices
from runoff.errors import Unsuitable
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.projection import project

CLAIMS = 4_000
NEVER = 1e9


def _fixed(priors: dict[str, constants.WeightPrior]) -> dict[str, constants.WeightPrior]:
    return {term: prior._replace(young_sd=1e-4, old_sd=1e-4) for term, prior in priors.items()}


def _vague(prior: constants.AgePrior) -> constants.AgePrior:
    return prior._replace(sd=10 * prior.sd, correlation=0.01)


SWITCHED_OFF = {
    "nothing": {"ROUNDS": constants.ROUNDS},
    "a claim's size, beyond one for each": {
        name: _fixed({"claim": constants.WeightPrior(1, 0, 1, 0)})
        for name in ("TERMS_WITH_CASE_RESERVES", "TERMS_WITHOUT_CASE_RESERVES")
    },
    "the book's own weights of the size": {
        name: _fixed(getattr(constants, name)) for name in ("TERMS_WITH_CASE_RESERVES", "TERMS_WITHOUT_CASE_RESERVES")
    },
    "the pull towards claim counts": {"COUNTS_WEIGHT": 0.0},
    "changes of adequacy": {"ADEQUACY_DRIFTS": {1e-6: 1.0}},
    "credibility by age": {name: _vague(getattr(constants, name)) for name in ("PAY_RATE", "GROWTH", "CARRY")},
    "limits on one claim's surprise": {"LARGEST_MOVE": NEVER, "LARGEST_SURPRISE": NEVER},
    "old claims' large reserves in full": {"WHOLE_ABOVE_SHARE": NEVER},
    "the book's own inflation": {"INFLATION": replace(constants.INFLATION, drift_sd=1e-4, level_sd=1e-4, rate_sd=1e-4)},
    "inflation's return to the usual": {"INFLATION_PERSISTENCE": 1.0},
    "late reports' own cost": {"PROMPT_CLAIMS": NEVER},
}


def _errors(each: Case) -> list[dict[str, object]]:
    rows = []
    for name, changed in SWITCHED_OFF.items():
        with patch.multiple(constants, **changed):
            projection = project(each.data, LineChoices(), unpaid_open_months=36)
        paid = projection.paid.sum(axis=0)
        rows.append(errors(each, name, paid * each.data.grid.inside(paid.shape[1]), paid.sum(), None))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--portfolios", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--panel", type=Path)
    options = parser.parse_args()
    rows = []
    for each in panel(options.panel) if options.panel else generated(options.portfolios, options.first_seed, CLAIMS):
        try:
            rows += _errors(each)
        except Unsuitable:
            continue
    means = pl.DataFrame(rows).group_by("case_reserves", "method", maintain_order=True)
    figures = pl.col("miss", "by_year", *([] if options.panel else ["whole_miss"]))
    ratios = means.agg(figures.abs().mean()).with_columns((figures / figures.first()).over("case_reserves"))
    with pl.Config(fmt_str_lengths=max(map(len, SWITCHED_OFF))):
        show(ratios.sort("case_reserves", descending=True, maintain_order=True).rename({"method": "switched off"}))
    print(f"{len(np.unique([row['case'] for row in rows]))} books")


if __name__ == "__main__":
    main()
