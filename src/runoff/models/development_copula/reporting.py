"""The reporting delay T, and the claims still to be reported (sections 2.2 and 2.5)."""

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.grid import Grid
from runoff.models.development_copula.findings import Findings, note, warning
from runoff.models.development_copula.history import ClaimHistories
from runoff.models.development_copula.timing import choose_time_law
from runoff.stats.counting import CountingLaw, Sample
from runoff.stats.likelihood import Criterion

LEAST_SHARE = 0.005
"""No count is scaled up from a smaller share reported."""
NEGLIGIBLE = 1e-4


def expected_reports(
    histories: ClaimHistories, grid: Grid, exposure: Floats | None, n_periods: int, criterion: Criterion
) -> tuple[Floats, Findings]:
    """The Poisson means of the IBNR claims, by origin and period of report.

    In mid-origin each period ends part of the way through the origins. Accidents before that point and after it have
    had different times to be reported, so each group has a law and a rate of its own, and the latest origin is
    developed only from the same months of earlier ones.
    """
    passed = grid.latest_origin_months
    groups = [(0, passed), (passed, grid.origin_months)] if grid.ends_in_part_origin else [(0, passed)]
    expected, findings = np.zeros((grid.n_origins, n_periods)), []
    if exposure is not None and not (exposure > 0).all():
        exposure = None
        findings.append(warning("An origin has no exposure, so each origin's claim count is estimated on its own."))
    for start, stop in groups:
        members = (start <= histories.accident_month) & (histories.accident_month < stop)
        if members.any():
            months = f"{start + 1}-{stop}" if grid.ends_in_part_origin else "all"
            reports, found = _group(histories, members, grid, start, months, exposure, n_periods, criterion)
            expected += reports
            findings += found
    return expected, Findings.joined(findings)


def _group(
    histories: ClaimHistories,
    members: Bools,
    grid: Grid,
    first_month: int,
    months: str,
    exposure: Floats | None,
    n_periods: int,
    criterion: Criterion,
) -> tuple[Floats, list[Findings]]:
    which = "" if months == "all" else f" (months {months} of each origin)"
    variable = f"reporting delay{which}"
    occurred = histories.occurred[members]
    sample = Sample.of(histories.reported[members] - occurred, upper=-1 - occurred)
    law, choice = choose_time_law(variable, sample, criterion)
    findings, longest = [choice], int(sample.upper.max())
    # The longest delay that could have been seen, by origin. It is -1 where the accidents have not happened yet.
    seen = (grid.as_of_month - grid.origin_starts - first_month) // grid.period_months
    delays = seen[:, None] + np.arange(n_periods)
    beyond = law.sf(delays)
    if longest == 0 or _tail_is_guesswork(law, longest):
        at_least = law.pmf(np.arange(longest, -1, -1)).cumsum()[::-1]
        beyond = np.append(at_least / at_least[0], 0)[np.minimum(delays, longest) + 1]
        findings.append(
            warning(
                f"The data cannot show where the {variable} ends, so no claim is expected more than {longest} periods "
                "after that of its accident. IBNR may be too low."
            )
        )
    share = 1 - beyond[:, 0]
    reported = np.bincount(histories.origin[members], minlength=grid.n_origins)
    if exposure is None:
        blind = (seen >= 0) & (share < LEAST_SHARE)
        ultimate = np.where(blind, 0, reported / share.clip(LEAST_SHARE))
        if blind.any():
            names = ", ".join(np.array(grid.origins)[blind])
            said = f"Too small a share of {names} is reported to scale up, so its IBNR is left out. Give an exposure."
            findings.append(warning(said))
    else:
        # The unreported mean is θω(1 - F₁). Section 2.5 prints θωF₁, which is the reported one.
        rate = reported.sum() / (exposure * share).sum()
        ultimate = rate * exposure * (seen >= 0)
        error = rate / np.sqrt(reported.sum())
        findings.append(note(f"Claims per unit of exposure{which}: {rate:.4g}, with standard error {error:.2g}."))
    reports = ultimate[:, None] * -np.diff(beyond, axis=1, append=0).clip(max=0)
    table = pl.DataFrame(
        {"origin": grid.origins, "accident_months": months, "reported": reported, "share_reported": share}
    ).with_columns(expected_ibnr=reports.sum(axis=1))
    return reports, [*findings, Findings({"claim_counts": table.filter(seen >= 0)})]


def _tail_is_guesswork(law: CountingLaw, longest: int) -> bool:
    """Truncated delays fix the law only up to the longest that could be seen. Past it, trust a tail that is fading."""
    beyond = float(law.sf(longest))
    return beyond > NEGLIGIBLE and beyond > float(law.sf(longest // 2)) - beyond
