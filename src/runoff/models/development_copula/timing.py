"""Whether and when a claim pays: the first-payment delay Q, the further payments U* and the gaps between them.

After its report, and after each payment, a claim waits for one of two things: a payment or its closure. An open claim
is censored, and it is not known which it is waiting for. Reading it as sure to pay again overstates U*, and reading it
as telling nothing understates it. So EM gives each open claim its chance of paying, from how long it has waited, and
the laws are fitted with those weights.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.models.development_copula.findings import FEW, Findings, note, warning
from runoff.models.development_copula.history import ClaimHistories
from runoff.stats.counting import CountingLaw, Sample, choose_counting
from runoff.stats.likelihood import Criterion

AT_ONCE = CountingLaw("poisson", (0.0,))
EM_STEPS = 2000
EM_TOLERANCE = 1e-6
MOST_UNSEEN = 0.02
"""A law that puts a larger share of waits beyond the length of the data is worth a warning."""
JEFFREYS = 0.5
"""Jeffreys's prior for a share: half a case each way, so that no count makes it 0 or 1."""
FOR_PAYMENT, FOR_CLOSURE = range(2)


@dataclass(frozen=True)
class Waits:
    """How long claims wait, which tells what an open one is waiting for."""

    outlasting: Floats
    """By (unpaid or paid, for a payment or for closure, periods): the chance of a longer wait."""
    dormant_pays: Floats
    """By unpaid or paid: the chance that a wait longer than any seen to end will end in a payment.

    The data cannot tell, and EM left free drifts to calling such claims sure to pay. So it is held at the share of the
    longest ended waits that paid.
    """

    def chance_of_paying(self, at_first: Floats, made: Ints, waited: Ints) -> Floats:
        """Bayes' rule on the chance that the claim had when its wait began."""
        stage, prior = np.minimum(made, 1), np.stack([at_first, 1 - at_first], axis=-1)
        now, dormant = prior * self.outlasting[stage, :, waited], prior * self.outlasting[stage, :, -1]
        paying = (now - dormant)[..., FOR_PAYMENT] + self.dormant_pays[stage] * dormant.sum(axis=-1)
        either = now.sum(axis=-1)
        return np.where(either > 0, paying / either.clip(1e-300), at_first).clip(0, 1)


@dataclass(frozen=True)
class Timing:
    first_delay: CountingLaw
    """Periods from the report to the first payment."""
    gap: CountingLaw
    """Empty periods between two payments."""
    pays: Floats
    """By the number of payments made, the chance of another. The last is zero."""
    waits: Waits

    def chance_of_paying(self, made: Ints, waited: Ints) -> Floats:
        """For claims still open `waited` periods after that of their last payment, or else of their report."""
        return self.waits.chance_of_paying(self.pays[made], made, waited)


def fit_timing(histories: ClaimHistories, criterion: Criterion) -> tuple[Timing, Findings]:
    claims, payments = histories, histories.payments
    fitted = claims.fitted[payments.claim]
    previous = np.where(payments.number == 0, claims.reported[payments.claim], np.roll(payments.period, 1))
    paid = _Spells(payments.number[fitted], (payments.period - previous).clip(0)[fitted])
    is_open, is_closed = claims.fitted & claims.is_open, claims.fitted & ~claims.is_open
    closed = _Spells(claims.made[is_closed], (claims.closed - claims.last_event).clip(0)[is_closed])
    waiting = _Spells(claims.made[is_open], -1 - claims.last_event[is_open])
    most_made = int(claims.made.max())
    shape = (most_made + 1, -int(min(claims.reported.min(), payments.period.min())) + 1)
    chances, lengths, weights = _disentangle(paid.tally(shape), closed.tally(shape), waiting.tally(shape))
    will_pay = weights[waiting.made, waiting.periods].round(6)

    def waits(after_payment: bool) -> Sample:
        ended, running = (paid.made > 0) == after_payment, (waiting.made > 0) == after_payment
        return _sample(paid.periods[ended], 1.0, waiting.periods[running] + 1, will_pay[running], after_payment)

    finished, going_on = closed.made[closed.made > 0], waiting.made > 0
    exact = np.concatenate([finished, waiting.made[going_on]])
    exact_weights = np.concatenate([np.ones(len(finished)), 1 - will_pay[going_on]])
    totals = _sample(exact, exact_weights, waiting.made[going_on] + 1, will_pay[going_on], less=1)
    first_delay, first_found = choose_time_law("first payment delay", waits(False), criterion)
    further, further_found = choose_time_law("further payments", totals, criterion)
    gap, gap_found = choose_time_law("gap between payments", waits(True), criterion)

    # Censored counts leave the far tail free, so it stops at half as many payments again as any claim has made.
    at_least = further.sf(np.arange(-1, most_made + max(most_made // 2, 3) - 1))
    pays = np.concatenate([chances[:1], at_least[1:] / at_least[:-1].clip(1e-300), [0]])
    timing = Timing(first_delay=first_delay, gap=gap, pays=pays, waits=lengths)
    nil_found = _nil_findings(timing, int((paid.made == 0).sum() + (closed.made == 0).sum()), waiting)
    unseen = [
        warning(
            f"The law of the {variable} puts {beyond:.0%} of waits beyond the length of the data, so the latest "
            "cash flows are guesswork. Check for claims that are left open with nothing to pay."
        )
        for variable, law in {"first payment delay": first_delay, "gap between payments": gap}.items()
        if (beyond := float(law.sf(shape[1] - 2))) > MOST_UNSEEN
    ]
    return timing, Findings.joined([first_found, further_found, gap_found, nil_found, *unseen])


def choose_time_law(variable: str, sample: Sample, criterion: Criterion) -> tuple[CountingLaw, Findings]:
    if not sample.values[~sample.censored].size:
        return AT_ONCE, note(f"There is no complete observation of the {variable}, which is taken as zero.")
    if sample.n < FEW:
        choice = choose_counting(sample, ["poisson", "geometric"], criterion, most_masses=0)
        said = warning(
            f"Only {sample.n:.0f} observations show the {variable}, so it has a plain {choice.law.name} law."
        )
    else:
        choice = choose_counting(sample, criterion=criterion)
        said = note(f"The law of the {variable} is {choice.law.name}, by {criterion.upper()}.")
    return choice.law, Findings.joined([Findings.of_choice("time", choice, variable=variable), said])


@dataclass(frozen=True)
class _Spells:
    """Waits: how many payments came before each, and how long it lasted or has lasted so far."""

    made: Ints
    periods: Ints

    def tally(self, shape: tuple[int, int]) -> Floats:
        cells = np.bincount(self.made * shape[1] + self.periods, minlength=shape[0] * shape[1])
        return cells.reshape(shape).astype(float)


def _disentangle(paid: Floats, closed: Floats, waiting: Floats) -> tuple[Floats, Waits, Floats]:
    """EM on counts of waits by payments made and length, assuming no law for the lengths.

    Gives the chance of another payment by payments made, the lengths, and each open wait's chance to pay.
    """
    made, waited = np.arange(len(waiting))[:, None], np.arange(waiting.shape[1])
    spells = (paid + closed + waiting).sum(axis=1).clip(1)

    def by_stage(for_payment: Floats, for_closure: Floats) -> Floats:
        both = np.stack([for_payment, for_closure], axis=1)
        return np.stack([both[0], both[1:].sum(axis=0)])

    ended = by_stage(paid, closed)
    at_least_this_long = _from_here_on(ended)
    # For unpaid and for paid claims: the longest length that a few ended waits have reached, and how those ended.
    length = (at_least_this_long.sum(axis=1)[:, 1:] >= FEW).sum(axis=1)
    longest = at_least_this_long[np.arange(len(ended)), :, length]
    dormant_pays = (longest[:, FOR_PAYMENT] + JEFFREYS) / (longest.sum(axis=1) + 2 * JEFFREYS)
    weights = dormant_pays[np.minimum(made, 1)] * np.ones_like(waiting)
    for _ in range(EM_STEPS):
        chances = (paid + weights * waiting).sum(axis=1) / spells
        leaving = ended + by_stage(weights * waiting, (1 - weights) * waiting)
        hazards = ended / _from_here_on(leaving).clip(1e-300)
        waits = Waits(outlasting=(1 - hazards).cumprod(axis=-1), dormant_pays=dormant_pays)
        before, weights = weights, waits.chance_of_paying(chances[made], made, waited)
        if np.abs(weights - before)[waiting > 0].max(initial=0) < EM_TOLERANCE:
            break
    return chances, waits, weights


def _from_here_on(counts: Floats) -> Floats:
    return counts[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _sample(exact: Ints, exact_weights: Floats | float, at_least: Ints, weights: Floats, less: int) -> Sample:
    return Sample.of(
        np.concatenate([exact, at_least]) - less,
        np.concatenate([np.broadcast_to(exact_weights, exact.shape), weights]),
        censored=np.arange(len(exact) + len(at_least)) >= len(exact),
    )


def _nil_findings(timing: Timing, decided: int, waiting: _Spells) -> Findings:
    nil = 1 - float(timing.pays[0])
    waited, claims = np.unique(waiting.periods[waiting.made == 0], return_counts=True)
    table = pl.DataFrame(
        {
            "component": ["ibnr", *["rbnp"] * len(waited)],
            "periods_since_report": pl.Series([None, *waited.tolist()], dtype=pl.Int64),
            "claims": [decided, *claims.tolist()],
            "chance": [nil, *(1 - timing.chance_of_paying(np.zeros_like(waited), waited)).tolist()],
            "standard_error": [(nil * (1 - nil) / decided) ** 0.5, *[None] * len(waited)],
        }
    )
    return Findings({"closure_without_payment": table})
