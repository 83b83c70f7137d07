"""The copula between two types of claim on one policy, and what it tells of claims still unreported.

It joins the two reporting delays. Where one accident gives both claims, the other line's reported claims that have no
twin here yet are news: each may have one that is late.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.errors import Unsuitable
from runoff.ledger.book import Book
from runoff.models.granular_copula.accidents import choose_weibull
from runoff.models.reporting.delays import DelayLaw, reported_shares
from runoff.models.reporting.reports import MONTH_DAYS, Reports, evenly_thinned
from runoff.models.reporting.stage import Reporting
from runoff.models.reporting.unreported import BAND_EDGES, Unreported
from runoff.stats.copulas import FAMILIES, Copula, Independence

COPULAS = ("clayton", "clayton-180", "gumbel", "gumbel-180", "frank", "normal")
FEWEST_PAIRS = 30
MOST_PAIRS = 4000


@dataclass(frozen=True)
class Link:
    line: str
    name: str
    copula: Copula
    """Of the other line's delay, then this line's."""
    pairs: int
    same_accident: bool
    unreported: Unreported

    def note(self, plain: Unreported) -> str:
        text = f"{self.pairs:,} claims share a policy with one in {self.line}. "
        text += f"Their delays are joined by the {self.name} copula, with tau {self.copula.tau:.2f}. "
        if not self.same_accident:
            return text + "They come from different accidents, so one does not foretell the other."
        before, after = plain.waiting[:, 0].sum(), self.unreported.waiting[:, 0].sum()
        return text + f"What that line has reported moves the IBNR count from {before:,.1f} to {after:,.1f}."


def link(book: Book, others: pl.DataFrame, reporting: Reporting) -> Link | None:
    """With the line that shares the most policies. None where there are too few pairs to fit."""
    own = book.claims.drop_nulls("policy_id").select("policy_id", "accident_date", "known_date", own="claim")
    by_line = [rows for _, rows in others.sort("line", maintain_order=True).group_by("line", maintain_order=True)]
    for keys in (["policy_id", "accident_date"], ["policy_id"]):
        pairs, other = max(((_pairs(own, rows, keys), rows) for rows in by_line), key=lambda found: found[0].shape[1])
        if pairs.shape[1] >= FEWEST_PAIRS:
            break
    else:
        return None
    try:
        reports = Reports.of(other, book)
        law = choose_weibull(reports, "none").law
    except Unsuitable:
        return None
    ranks = reported_shares(reports, law)
    name, copula = _choose(ranks[:, pairs[1]], reporting.shares[:, pairs[0]])
    unreported, same_accident = reporting.unreported, len(keys) == 2
    if same_accident:
        unreported = _informed(reporting, copula, reports, law, ranks[:2].mean(axis=0), pairs[1])
    return Link(other["line"][0], name, copula, pairs.shape[1], same_accident, unreported)


def _pairs(own: pl.DataFrame, other: pl.DataFrame, keys: list[str]) -> Ints:
    """Rows of the book and of `other`. A policy's claims are matched one to one, in order of time."""

    def numbered(rows: pl.DataFrame) -> pl.DataFrame:
        ordered = rows.sort("accident_date", "known_date", maintain_order=True)
        return ordered.with_columns(turn=pl.int_range(pl.len()).over(keys))

    theirs = other.select("policy_id", "accident_date", "known_date").with_row_index("other")
    matched = numbered(own).join(numbered(theirs), on=[*keys, "turn"], maintain_order="left")
    return matched.select("own", "other").to_numpy().T.astype(np.int64)


def _choose(first: Floats, second: Floats) -> tuple[str, Copula]:
    """By BIC, from each pair's rectangle given that both were reported in time. Rows are lower, upper and limit."""
    kept = evenly_thinned(np.lexsort((*first, *second)), MOST_PAIRS)
    first, second = first[:, kept], second[:, kept]

    def log_likelihood(copula: Copula) -> float:
        corners = copula.cdf(first[[0, 0, 1, 1, 2]], second[[0, 1, 0, 1, 2]])
        inside = corners[0] - corners[1] - corners[2] + corners[3]
        return float(np.log(np.maximum(inside, 1e-12) / np.maximum(corners[4], 1e-12)).sum())

    fitted: dict[str, Copula] = {"independence": Independence()}
    fitted |= {name: FAMILIES[name].best(log_likelihood, tolerance=2e-3) for name in COPULAS}
    penalty = np.log(len(kept)) / 2
    return max(fitted.items(), key=lambda each: round(log_likelihood(each[1]) - penalty * len(each[1].parameters), 3))


def _informed(
    reporting: Reporting, copula: Copula, theirs: Reports, law: DelayLaw, ranks: Floats, paired: Ints
) -> Unreported:
    """Replaces the expected late twins of the other line's reported claims by those that its actual claims imply."""
    plain, n_nodes = reporting.unreported, len(reporting.reports.nodes)
    their_share = 1 - law.survival(plain.days_ago, plain.months_ago)
    own_share = 1 - plain.survival
    both = copula.cdf(their_share[:, None], own_share)
    has_twin = min(len(paired) / (plain.accidents * both[:, 0]).sum(), 1)
    untold = plain.waiting - has_twin * plain.accidents[:, None] * (their_share[:, None] - both)

    # Their claims, by row of `plain` and band of delay. One dated only to the month is spread over the month's rows.
    inside = theirs.months_ago < len(plain.accidents) // n_nodes
    band = np.searchsorted(BAND_EDGES[1:-1], ranks)
    month_ends = np.concatenate([[0], reporting.reports.node_weights.cumsum()])
    span = theirs.tick_days / MONTH_DAYS
    latest = np.clip(theirs.limit * span - theirs.months_ago, 0, 1 - span)
    spread = np.diff(np.clip((month_ends - latest[:, None]) / span, 0, 1), axis=1)
    rows = theirs.months_ago[:, None] * n_nodes + np.arange(n_nodes)
    single = np.ones(len(ranks), dtype=bool)
    single[paired] = False
    every, unmatched = np.zeros((2, len(plain.accidents), len(BAND_EDGES) - 1))
    for tally, claims in [(every, inside), (unmatched, inside & single)]:
        np.add.at(tally, (rows[claims], band[claims, None]), spread[claims])

    middles = (BAND_EDGES[:-1] + BAND_EDGES[1:]) / 2
    in_time = copula.conditional(own_share[:, :1], middles)
    their_has_twin = min(len(paired) / (every * in_time).sum(), 1 - 1e-6)
    chance = unmatched * their_has_twin / (1 - their_has_twin * in_time)
    told = np.zeros_like(untold)
    live = plain.survival[:, 0] > 1e-9
    for index, middle in enumerate(middles):
        told[live] += chance[live, index, None] * (1 - copula.conditional(own_share[live], middle))
    waiting = np.minimum.accumulate((untold.clip(0) + told) * (plain.survival > 0), axis=1)
    return replace(plain, waiting=waiting)
