"""Which column, sheet or block of a triangle file holds which measure."""

import re
from collections.abc import Sequence

from runoff.ledger.periods import folded

AMOUNTS = ("paid", "incurred", "case_reserve")
COUNTS = ("reported_count", "closed_count", "open_count")
VOLUMES = ("exposure", "premium")
BALANCES = ("case_reserve", "open_count")
"""These stand at a date, and do not add up over the ages."""
UNNAMED, FACTORS, OTHER = "unnamed", "factors", "other"

FACTOR_WORDS = (
    r"[lc]dfs?|ata|atu|factors?|faktor\w*|links?|ratios?|age to \w+|to ult\w*|average|avg|mean|median|selected"
)
TOTAL_NAME = re.compile(r"(?i)\b(totals?|all|combined|overall|sum|summe|gesamt\w*|whole|gross)\b")
COUNT_WORDS = r"counts?|cnt|number|numbers|no|nbr?|num|n|anzahl|nombre"
# In order: the first rule whose words are all in a name gives its measure.
RULES: Sequence[tuple[str, Sequence[str]]] = [
    (FACTORS, [FACTOR_WORDS]),
    (OTHER, [r"[au]?lae|dcce?|expenses?|salvage|subro\w*|recover(y|ies)|ceded|ibnr|bulk|ultimate|written|unearned"]),
    ("premium", [r"prem|premiums?|n?ep|gep|pramien?|primes?|primas?"]),
    ("exposure", [r"exposures?"]),
    (OTHER, [r"closed|settled", r"with|without|nil"]),
    ("closed_count", [r"closed|settled|finali[sz]ed", COUNT_WORDS]),
    ("open_count", [r"open|outstanding|pending", COUNT_WORDS]),
    (OTHER, [r"paid|payments?", COUNT_WORDS]),
    ("reported_count", [COUNT_WORDS, r"reported|notified|incurred|claims?|counts?"]),
    ("incurred", [r"incurred|incur|^inc$|inc loss|aufwand|schadenaufwand|charges?|incurridos?"]),
    ("incurred", [r"reported", r"loss|losses|amounts?"]),
    ("paid", [r"paid|pd|payments?|\w*zahlung\w*|bezahlt|paiements?|payes?|reglements?|pagos?|pagados?|betaald"]),
    ("case_reserve", [r"case|outstanding|os|o s|oslr"]),
    ("closed_count", [r"^closed( claims)?$"]),
    ("open_count", [r"^open( claims)?$"]),
    (UNNAMED, [r"^(values?|amounts?|cumulative|incremental)$"]),
]


def measure_named(name: str) -> str | None:
    """A measure or a volume, `FACTORS`, something `OTHER`, or an `UNNAMED` amount. None if the name says nothing."""
    words = _words(name)
    return next((measure for measure, needs in RULES if all(re.search(rf"\b(?:{n})\b", words) for n in needs)), None)


def says_cumulative(name: str) -> bool | None:
    """Whether the name says that amounts are to date, or that they are increments. None if it says neither."""
    words = _words(name)
    to_date = re.search(r"\b(cum|cumul\w*|kumul\w*|to date|itd|ptd)\b", words)
    increments = re.search(r"\b(incr|increment\w*|changes?|movements?)\b", words)
    return bool(to_date) if bool(to_date) != bool(increments) else None


def _words(name: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).replace("#", " no ")
    # Paid loss and ALAE is paid, and so is paid net of recoveries.
    text = re.sub(r"[\W_]+", " ", folded(apart).replace("&", " and ").replace("+", " and "))
    return re.sub(r"\b(and|net of|gross of|incl\w*|excl\w*) \w+", "", text).strip()
