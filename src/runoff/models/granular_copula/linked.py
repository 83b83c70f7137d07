"""The copula between two types of claim on one policy, and what it tells of claims still unreported.

It joins the two reporting delays. Where one accident gives both claims, the other line's reported claims that have no
twin here yet are news: each may have one that is late.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.errors import Unsuitable
from runoff.ledger.book import Book
from runoff.models.arrivals.delays import DelayLaw, DelayRanks, delay_ranks
from runoff.models.arrivals.reports import MONTH_DAYS, Reports, evenly_thinned
from runoff.models.arrivals.stage import Reporting
from runoff.models.arrivals.unreported import BAND_EDGES, Unreported
from runoff.models.granular_copula.accidents import choose_weibull
from runoff.stats.copulas import FAMILIES, Copula, Independence

COPULAS = ("clayton", "clayton-180", "gumbel", "gumbel-180", "frank", "normal")
FEWEST_PAIRS = 30
"""Fewer cannot tell one copula from another."""
MOST_PAIRS = 4000
"""More would slow the fit, and one parameter does not need them."""
THETA_TOLERANCE = 2e-3
LEAST_CHANCE = 1e-12
"""Below this, a rectangle's chance is rounding."""
ALL_REPORTED = 1e-9
"""Accidents with a smaller share unreported have no twin to come."""
NEARLY_ALWAYS = 1 - 1e-6
"""The largest share of claims with a twin. At 1, a claim without one would be impossible."""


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
        before, after = plain.expected.sum(), self.unreported.expected.sum()
        return text + f"What that line has reported moves the IBNR count from {before:,.1f} to {after:,.1f}."


@dataclass(frozen=True)
class Pairs:
    other_claims: pl.DataFrame
    own: Ints
    """By pair: its row of the book."""
    other: Ints
    """By pair: its row of `other_claims`."""


@dataclass(frozen=True)
class Partners:
    """The other line's claims."""

    reports: Reports
    law: DelayLaw
    ranks: Floats
    """Of each claim's delay."""
    has_policy: Bools
    unmatched: Bools
    """Whether it has no twin among this line's reported claims."""

    def tally(self, claims: Bools, own: Reports) -> Floats:
        """By row of `Unreported` and band of delay. A claim dated only to the month is spread over the month's rows."""
        theirs, n_months, n_nodes = self.reports, len(own.monthly_counts), len(own.nodes)
        claims = claims & (theirs.months_ago < n_months)
        span = theirs.tick_days / MONTH_DAYS
        latest = np.clip(theirs.limit * span - theirs.months_ago, 0, 1 - span)[claims, None]
        spread = np.diff(np.clip((np.append(0, own.node_weights.cumsum()) - latest) / span, 0, 1), axis=1)
        rows = theirs.months_ago[claims, None] * n_nodes + np.arange(n_nodes)
        counts = np.zeros((n_months * n_nodes, len(BAND_EDGES) - 1))
        np.add.at(counts, (rows, np.searchsorted(BAND_EDGES[1:-1], self.ranks[claims, None])), spread)
        return counts


def link(book: Book, others: pl.DataFrame, reporting: Reporting) -> Link | None:
    """With the line that shares the most policies. None where there are too few pairs to fit."""
    own = book.claims.drop_nulls("policy_id").select("policy_id", "accident_date", "known_date", own="claim")
    by_line = [rows for _, rows in others.sort("line", maintain_order=True).group_by("line", maintain_order=True)]
    for keys in (["policy_id", "accident_date"], ["policy_id"]):
        pairs = max((_pairs(own, rows, keys) for rows in by_line), key=lambda found: len(found.own))
        if len(pairs.own) >= FEWEST_PAIRS:
            break
    else:
        return None
    try:
        reports = Reports.of(pairs.other_claims, book)
        law = choose_weibull(reports).law
    except Unsuitable:
        return None
    other, ranks = pairs.other_claims, delay_ranks(reports, law)
    name, copula = _choose(ranks.where(pairs.other), reporting.ranks.where(pairs.own))
    unreported, same_accident = reporting.unreported, "accident_date" in keys
    if same_accident:
        unmatched = np.ones(len(other), dtype=bool)
        unmatched[pairs.other] = False
        partners = Partners(reports, law, ranks=ranks.middle, has_policy=_has_policy(other), unmatched=unmatched)
        unreported = _informed(reporting, _has_policy(book.claims), partners, copula)
    return Link(
        line=other["line"][0],
        name=name,
        copula=copula,
        pairs=len(pairs.own),
        same_accident=same_accident,
        unreported=unreported,
    )


def _pairs(own: pl.DataFrame, other: pl.DataFrame, keys: list[str]) -> Pairs:
    """A policy's claims are matched one to one, in order of time."""

    def numbered(rows: pl.DataFrame) -> pl.DataFrame:
        ordered = rows.sort("accident_date", "known_date", maintain_order=True)
        return ordered.with_columns(turn=pl.int_range(pl.len()).over(keys))

    theirs = other.select("policy_id", "accident_date", "known_date").with_row_index("other")
    matched = numbered(own).join(numbered(theirs), on=[*keys, "turn"], maintain_order="left")
    own_rows, other_rows = matched.select("own", "other").to_numpy().T.astype(np.int64)
    return Pairs(other_claims=other, own=own_rows, other=other_rows)


def _choose(first: DelayRanks, second: DelayRanks) -> tuple[str, Copula]:
    """By BIC, from each pair's rectangle given that both were reported in time."""
    kept = evenly_thinned(np.lexsort((*first, *second)), MOST_PAIRS)
    first, second = first.where(kept), second.where(kept)

    def log_likelihood(copula: Copula) -> float:
        inside = (
            copula.cdf(first.lower, second.lower)
            - copula.cdf(first.lower, second.upper)
            - copula.cdf(first.upper, second.lower)
            + copula.cdf(first.upper, second.upper)
        )
        both_reported = copula.cdf(first.limit, second.limit)
        return float(np.log(np.maximum(inside, LEAST_CHANCE) / np.maximum(both_reported, LEAST_CHANCE)).sum())

    fitted: dict[str, Copula] = {"independence": Independence()}
    fitted |= {name: FAMILIES[name].best(log_likelihood, tolerance=THETA_TOLERANCE) for name in COPULAS}
    penalty = np.log(len(kept)) / 2
    name = max(fitted, key=lambda name: round(log_likelihood(fitted[name]) - penalty * len(fitted[name].parameters), 3))
    return name, fitted[name]


def _has_policy(claims: pl.DataFrame) -> Bools:
    return claims["policy_id"].is_not_null().to_numpy()


def _informed(reporting: Reporting, has_policy: Bools, partners: Partners, copula: Copula) -> Unreported:
    """Replaces the expected late twins of the other line's reported claims by those that its actual claims imply.

    A pair is seen only if both claims give their policy, which one with no transaction yet does not.
    """
    plain, own = reporting.unreported, reporting.reports

    def named_share(reports: Reports, named: Bools) -> Floats:
        with_policy, claims = (np.bincount(reports.months_ago, each, len(own.monthly_counts)) for each in (named, None))
        return np.asarray(np.where(claims > 0, with_policy / claims.clip(1), named.mean())[plain.months_ago])

    own_named, their_named = named_share(own, has_policy), named_share(partners.reports, partners.has_policy)
    # By row, and for this line by future month too: the share of claims that is reported.
    own_share, their_share = 1 - plain.survival, 1 - partners.law.survival(plain.days_ago, plain.months_ago)
    both, pairs = copula.cdf(their_share[:, None], own_share), float((~partners.unmatched).sum())
    has_twin = min(pairs / (plain.accidents * both[:, 0] * own_named * their_named).sum(), 1)
    # The claims to come, less the twins of those that the other line would be expected to have reported.
    untold = plain.waiting - has_twin * plain.accidents[:, None] * (their_share[:, None] - both)

    # By row and band of the other line's delay: the twins that its actual claims imply, seen or not.
    middles = (BAND_EDGES[:-1] + BAND_EDGES[1:]) / 2
    would_be_seen = copula.conditional(own_share[:, :1], middles) * own_named[:, None]
    their_has_twin = min(pairs / (partners.tally(partners.has_policy, own) * would_be_seen).sum(), NEARLY_ALWAYS)
    single = partners.tally(partners.has_policy & partners.unmatched, own) / (1 - their_has_twin * would_be_seen)
    twins = their_has_twin * (single + partners.tally(~partners.has_policy, own))
    told, live = np.zeros_like(untold), plain.unreported_share > ALL_REPORTED
    for band, middle in enumerate(middles):
        told[live] += twins[live, band, None] * (1 - copula.conditional(own_share[live], middle))
    waiting = np.minimum.accumulate((untold.clip(0) + told) * (plain.survival > 0), axis=1)
    return replace(plain, waiting=waiting)
