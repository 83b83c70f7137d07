"""One claim's reserve in words, from the tables of a run."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from math import isclose
from typing import Any

import polars as pl

from runoff.errors import InputError

Row = dict[str, Any]
Tables = Mapping[str, pl.DataFrame]

MODELS = ("selected", "conditional-copula")
"""Those that record their steps, in the order in which claims.csv takes its reserves from them."""
TABLES = (
    *("claims", "judgement", "judgement_claims"),
    *(f"fits/{model}/{name}" for model in MODELS for name in ("open_claims", "like_claims")),
)
STATUSES = {"rbnp": "open, with nothing paid", "rbns": "open, and partly paid", "closed": "closed"}
STEPS = {
    "size": "Its size, a weighted sum of its state",
    "after_cohort": "Its cohort's claim counts, and changes in case reserving",
    "after_development": "Development of claims of its age, tail included",
    "after_inflation": "Future inflation",
    "after_threshold": "Its share above the large-claim threshold, at case reserve",
    "after_tail": "The tail factor of the configuration",
}


def explain(tables: Tables, claim_id: str, line: str | None = None) -> str:
    """The claim's state, what like claims went on to pay, and each adjustment on the way to its reserve."""
    claim = _find(tables["claims"], claim_id, line)
    key = {"line": claim["line"], "claim_id": claim_id}
    before_judgement = claim["reserve"] if claim.get("model_reserve") is None else claim["model_reserve"]
    recorded = [(model, _row(tables, f"fits/{model}/open_claims", **key)) for model in MODELS]
    model, steps = next(
        ((model, row) for model, row in recorded if row and _agree(row["after_tail"], before_judgement)),
        ("", None),
    )
    parts = [_state(claim, steps)]
    if steps:
        pool = {name: steps[name] for name in ("line", "age_months", "band")}
        parts.append(_like_claims(_row(tables, f"fits/{model}/like_claims", **pool) or {}))
    parts.append(_way_to_reserve(tables, claim, steps, before_judgement))
    return "\n\n".join("\n".join(part) for part in parts)


def _find(claims: pl.DataFrame, claim_id: str, line: str | None) -> Row:
    if line is not None:
        claims = claims.filter(line=line)
    found = claims.filter(claim_id=claim_id)
    if len(found) > 1:
        raise InputError(f"Claim {claim_id!r} is in the lines {', '.join(found['line'])}. Name one with --line.")
    if not len(found):
        alike = claims["claim_id"].filter(claims["claim_id"].str.contains(claim_id.strip("0 "), literal=True))
        nearest = get_close_matches(claim_id, alike.head(1_000), n=1)
        where, hint = f" in the line {line!r}" * (line is not None), "".join(f" Did you mean {n!r}?" for n in nearest)
        raise InputError(f"The run has no claim {claim_id!r}{where} that was known at its date.{hint}")
    return found.row(0, named=True)


def _row(tables: Tables, name: str, **key: object) -> Row | None:
    return next(tables[name].filter(**key).iter_rows(named=True), None) if name in tables else None


def _agree(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-6, abs_tol=1e-5)


def _money(amount: float, sign: str = "") -> str:
    """Whole units, or three digits where amounts are in thousands or millions."""
    return f"{amount:{sign},.0f}" if abs(amount) >= 100 else f"{amount:{sign}.3g}"


def _amounts(amounts: Mapping[str, float | None]) -> Iterator[str]:
    return (f"  {label:<62}{_money(amount):>14}" for label, amount in amounts.items() if amount is not None)


def _state(claim: Row, steps: Row | None) -> Iterator[str]:
    age = f" It was reported up to {steps['age_months']} months ago." if steps else ""
    status = STATUSES[claim["status"]]
    yield f"Claim {claim['claim_id']} of {claim['line']}, origin {claim['origin']}, is {status}.{age}"
    yield from _amounts(
        {
            "Paid to date": claim["paid_to_date"],
            "Paid in the last step": steps["last_payment"] if steps else None,
            "Case reserve": claim["case_reserve"],
        }
    )


def _like_claims(like: Row) -> Iterator[str]:
    ages = " to ".join(dict.fromkeys(str(like[name]) for name in ("youngest_months", "oldest_months")))
    yield f"Like claims: {like['claims']:,} past cases of a like value, open at {ages} months. At today's prices, each"
    yield from _amounts(
        {
            "had paid, on average": like["paid_to_date"],
            "had a case reserve of": like["case_reserve"] or None,
            f"paid in the next step, in which {like['closed_next_step']:.0%} closed": like["paid_next_step"],
            "has paid since, in all": like["paid_since"],
            f"is still reserved at, with {like['still_open']:.0%} open today": like["still_reserved"],
        }
    )


def _way_to_reserve(tables: Tables, claim: Row, steps: Row | None, before_judgement: float | None) -> Iterator[str]:
    if claim["reserve"] is None:
        yield "It has no reserve of its own: no model of this run reserves its line claim by claim."
        return
    if steps:
        figures = {label: steps[name] for name, label in STEPS.items()}
    elif claim["status"] == "closed":
        figures = {"Its chance of paying or recovering again, times the cost": before_judgement}
    else:
        figures = {"The model's figure, whose steps this run does not record": before_judgement}
    own = _row(tables, "judgement_claims", line=claim["line"], claim_id=claim["claim_id"])
    judged = _row(tables, "judgement", line=claim["line"], origin=claim["origin"])
    figures["Judged weights on other methods"] = own["before"] if own else claim["reserve"]
    figures["An own figure for this claim"] = claim["reserve"]

    yield f"{'How its reserve came about':<64}{'Figure':>14}{'Change':>14}"
    before = None
    for row, figure in zip(_amounts(figures), figures.values(), strict=True):
        if before is None or not _agree(figure, before):
            yield row if before is None else f"{row}{_money(figure - before, '+'):>14}"
        before = figure
    yield from _amounts({"Reserve": claim["reserve"]})
    if claim.get("p05") is not None:
        yield f"Nine times in ten it will pay between {_money(claim['p05'])} and {_money(claim['p95'])}."
    for scope, entry in ("its origin", judged), ("this claim", own):
        if entry and entry["reason"]:
            yield f"Judgement on {scope}: {entry['reason']}"
