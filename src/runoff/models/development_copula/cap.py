"""The most that one claim can cost, and what it means when the simulation leans on that."""

import numpy as np

from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.models.development_copula.findings import Findings, note, warning
from runoff.models.development_copula.history import ClaimHistories

FAR_MORE_OFTEN = 3
"""Simulated claims at the cap, against one more than the real claims that have passed half of it."""


def claim_cap(histories: ClaimHistories, line: str, settings: DevelopmentCopulaSettings) -> tuple[float, Findings]:
    findings = []
    limit = settings.cap.get(line) if isinstance(settings.cap, dict) else settings.cap
    if isinstance(settings.cap, dict) and settings.cap and not limit:
        named = ", ".join(map(repr, settings.cap))
        findings.append(warning(f"development_copula.cap names {named} and not {line!r}, which gets the default cap."))
    cap = limit or float(histories.payments.paid_to_date.max())
    source = "as set" if limit else "the most that a claim has paid"
    findings.append(note(f"A claim is capped at {cap:,.2f}, {source}."))
    if over := int((histories.is_open & (histories.paid > cap)).sum()):
        findings.append(warning(f"{over:,} open claims have already paid more than the cap, and can grow no further."))
    return cap, Findings.joined(findings)


def reliance_on_cap(histories: ClaimHistories, cap: float, reaching: float, endless: list[str], form: str) -> Findings:
    """`reaching` is how many claims reach the cap in a scenario, and `endless` names the margins with no mean."""
    no_mean = (
        f"The fitted law has no finite mean for: {', '.join(endless)}. The reserve depends on the cap of "
        f"{cap:,.0f}; variants.csv shows how much."
    )
    real = int(np.sum(histories.paid > cap / 2))
    if reaching <= FAR_MORE_OFTEN * (real + 1):
        return warning(no_mean) if endless else Findings()
    cause = (
        " The paper's form draws a factor without regard to paid to date, or to whether the payment is the last, so it "
        'multiplies claims that are already of settled size. Set development_copula.form = "settlement".'
    )
    overrun = (
        f"About {reaching:,.0f} claims a scenario reach the cap of {cap:,.0f}, where {real:,} real ones have passed "
        f"half of it, so the reserve is likely to be too high.{cause * (form == 'paper')}"
    )
    # Margins with a mean overrun just as much, so the want of one is no cause for alarm here.
    return Findings(warnings=(overrun,), notes=(no_mean,) * bool(endless))
