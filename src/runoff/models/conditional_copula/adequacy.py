"""Whether a case reserve still means what it meant over the history.

After a strengthening, claims pay less than their case reserves used to foretell. The test is on those later payments,
and not on the size of case reserves, which also rises when claims really have become dearer.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.copulas import GroupCopula, recency
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.inflation import NO_INFORMATION, POWER, against_past
from runoff.models.conditional_copula.margins import FEWEST_FOR_OWN_MARGIN, GroupMargins
from runoff.stats.drift import DriftPrior, smooth
from runoff.stats.rank_tables import score_cells

# Most departments keep their habits, so only clear evidence moves the forecast.
PRIOR = DriftPrior(drift=0.0, drift_sd=0.001, level_sd=0.03, rate_sd=0.04, scales=((0.05, 0.96), (1.0, 0.04)))
PASSING_NOISE = 0.025
FEWEST_IN_STEP = 5


def adequacy_factor(history: History, margins: Sequence[GroupMargins], copulas: Sequence[GroupCopula]) -> float:
    """What open claims now pay, as a multiple of what claims in the same state paid on average."""
    parts, n = list(_surprises(history, margins, copulas)), history.n_steps
    if not parts:
        return 1.0
    step, surprise, weight, paid = map(np.concatenate, zip(*parts, strict=True))
    share = weight / np.bincount(step, weight, n)[step]
    errors = np.sqrt(np.bincount(step, (share * surprise) ** 2, n) + PASSING_NOISE**2)
    errors[np.bincount(step, minlength=n) < FEWEST_IN_STEP] = NO_INFORMATION
    path = smooth(np.bincount(step, share * surprise, n).astype(float), errors, history.years(1), PRIOR)
    evidence = np.bincount(step, paid, n) * recency(np.arange(n)[::-1] * 1.0, history.step_months)
    return float(np.exp(against_past(path, evidence).mean[0]))


def _surprises(
    history: History, margins: Sequence[GroupMargins], copulas: Sequence[GroupCopula]
) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
    """For each payment on an open claim: its step, its relative excess over the model's median, a weight, its size."""
    for fitted, copula in zip(margins[kernel.FIRST_OPEN_GROUP :], copulas[kernel.FIRST_OPEN_GROUP :], strict=True):
        for margin, expected in zip(fitted.amounts[: kernel.CASE_MARGIN], copula.expected_scores, strict=False):
            median = margin.table[score_cells(expected)]
            used = (median > 0) & (margin.sample > 0)
            if used.sum() < FEWEST_FOR_OWN_MARGIN:
                continue
            logs, size = np.log(margin.sample[used] / median[used]), median[used] ** POWER
            spread = logs.std() + 0.05
            powered = np.exp(POWER * np.clip(logs, -3 * spread, 2.7 * spread))
            surprise = (powered / np.average(powered, weights=size) - 1) / POWER
            step = history.step[fitted.rows][margin.chosen][used] + history.n_steps
            yield step, surprise, size / (surprise.var() + 0.02), margin.sample[used]
